"""A scene's side of the dependency graph: it marks what changed there, and applies what cells drive."""

import weakref
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

from esper3d.components import driven
from esper3d.components.checks import refusal
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.adaptive import evaluation
from esper3d.engine.adaptive.evaluation import LOCK, Derived, is_evaluating
from esper3d.systems.attributes.facts import Facts, Node
from esper3d.systems.errors import SceneError, shortened
from esper3d.systems.steps import Steps, entity_id

_SPARE_ROUNDS = 100
_ALREADY_HELD = nullcontext()


class Cache(Protocol):
    def _drop(self, node: Node) -> None: ...


class Effect(Derived):
    """Something that is done to the scene whenever what `_compute` reads has changed."""

    __slots__ = ("_applied_at", "_reactor", "node")
    needs_current_world = False

    def __init__(self, reactor: "Reactor", node: Node) -> None:
        super().__init__()
        self._reactor, self.node, self._applied_at = reactor, node, -1

    def apply(self, result: Any) -> None:
        raise NotImplementedError

    def _on_doubt(self) -> None:
        self._reactor.make_due(self)


class Reactor:
    """It is made when a scene first needs one. While nothing changes, a step only finds a few containers empty."""

    is_in_rule = staticmethod(is_evaluating)

    def __init__(self, steps: Steps) -> None:
        self.lock, self._steps = steps.lock, steps
        self.facts = Facts(steps.mirror, self._catch_up_loudly)
        self.attributes: weakref.WeakSet[Cache] = weakref.WeakSet()
        self._effects: dict[Node, dict[Any, Effect]] = {}
        self._due: dict[Effect, None] = {}
        self._is_settling = False
        self.facts.on_loss.append(self._lose)
        evaluation.outsides.add(self)

    def reading(self) -> AbstractContextManager[Any]:
        """For a read from anywhere: a rule finds all current already, and must not start the steps."""
        if is_evaluating():
            return _ALREADY_HELD
        self._catch_up_loudly()
        return self.lock

    def node(self, place: Any) -> Node:
        facts = self.facts
        if isinstance(place, Node):
            if place._facts is not facts:
                raise refusal("a node", "of this scene", place)
            facts.current(place)
            return place
        if not isinstance(place, Sequence) or isinstance(place, str) or not place:
            return facts.node_of_entity(entity_id("entity", place))
        path = [entity_id("each item of a path", each) for each in place]
        node = facts.node_of_entity(path[0])
        for entity in path[1:]:
            if (below := facts.child_of(node, entity)) is None:
                names = shortened(path, ", ")
                raise SceneError(f"({names}) is no path: entity {entity} is not below {node._entity}", path)
            node = below
        return node

    def effect(self, node: Node, key: Any) -> Effect | None:
        return self._effects.get(node, {}).get(key)

    def finish(self, node: Node, keys: list[Any]) -> None:
        """Before effects are stopped, so that what they leave does not depend on whether the scene was read."""
        self.facts.poll()
        if any(self.effect(node, key) in self._due for key in keys):
            self.catch_up()

    def set_effect(self, node: Node, key: Any, effect: Effect | None) -> None:
        effects = self._effects.setdefault(node, {})
        if former := effects.pop(key, None):
            self._stop(former)
        if effect is not None:
            effects[key] = effect
            self.make_due(effect)
        elif not effects:
            del self._effects[node]

    def make_due(self, effect: Effect) -> None:
        self._due[effect] = None
        driven.due.add(weakref.ref(self))

    def catch_up(self) -> None:
        """Faults are kept for the scene's own next step."""
        with self.lock:
            self._steps.take_in()
            self.settle()
            self._steps.move()

    def catch_up_for_a_read(self) -> None:
        # A step reads components too, and must not find the scene changing under it.
        if not is_evaluating() and not self.lock._is_owned():  # type: ignore[attr-defined]
            self.catch_up()

    def settle(self) -> None:
        """Apply effects until none is due. One may move what another reads."""
        if is_evaluating():
            return
        if self._is_settling:
            self.facts.poll()
            return
        self._is_settling, steps, rounds = True, self._steps, 0
        try:
            while True:
                self.facts.poll()
                if self._effects and (self._due or self.facts.reads_matrices):
                    steps.move()
                if not self._due:
                    return
                with uninterrupted:
                    if not (due := self._take_due()):
                        return
                    if (rounds := rounds + 1) > _SPARE_ROUNDS + len(self._effects):
                        self._break_loop(due)
                        return
                    self._apply(due)
                    steps.mirror.run()
        finally:
            self._is_settling = False

    def _catch_up_loudly(self) -> None:
        with self.lock:
            self._steps.transform()

    def _take_due(self) -> list[Effect]:
        is_current = self._steps.mirror.world.is_current()
        with LOCK:
            driven.due.discard(weakref.ref(self))
            return [effect for effect in self._due if is_current or not effect.needs_current_world]

    def _apply(self, due: list[Effect]) -> None:
        """All are evaluated first, so that a transaction on another thread shows whole or not at all."""
        results = []
        try:
            with LOCK:
                for effect in due:
                    self._due.pop(effect, None)
                    try:
                        results.append((effect, effect._read(catches_up=False)))
                    except Exception as error:
                        self.report(effect, error)
            for effect, result in results:
                if effect._applied_at != effect._changed_at and effect._sources:  # one that is stopped has none
                    try:
                        effect.apply(result)
                    except Exception as error:
                        self.report(effect, error)
                    effect._applied_at = effect._changed_at
        except BaseException:  # such as Ctrl-C
            self._due.update(dict.fromkeys(due))
            raise

    def report(self, effect: Effect, error: Exception) -> None:
        fault = SceneError(f"{effect!r} failed: {type(error).__name__}: {error}", [effect.node.entity])
        fault.__cause__ = error
        self._steps.mirror.errors.append(fault)

    def _break_loop(self, due: list[Effect]) -> None:
        for effect in due:
            for key in [key for key, each in self._effects.get(effect.node, {}).items() if each is effect]:
                self.set_effect(effect.node, key, None)
            message = f"{effect!r} keeps changing what it reads, so it is stopped"
            self._steps.mirror.errors.append(SceneError(message, [effect.node.entity]))

    def _stop(self, effect: Effect) -> None:
        effect._retire()
        self._due.pop(effect, None)

    def _lose(self, node: Node) -> None:
        for effect in self._effects.pop(node, {}).values():
            self._stop(effect)
        for attribute in self.attributes:
            attribute._drop(node)
