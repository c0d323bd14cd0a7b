"""`Shape` and `Style` components: each is simplified into components that the rest of the scene knows."""

import copy
from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from esper3d.components import Handlers, Material, Mesh, Parent, PartOf, Shape, Style, Tessellation, Transform
from esper3d.components.handlers import OPENGL
from esper3d.components.renderers import RENDERER_ATTRIBUTES
from esper3d.engine import paths
from esper3d.engine.errors import HandlerError
from esper3d.engine.graph import Edited
from esper3d.engine.handlers.geometry import joined
from esper3d.engine.handlers.keys import is_value, key_of
from esper3d.engine.handlers.lookup import Lookup, Memory, Scope, Simplified
from esper3d.engine.kernels.layout import COPY
from esper3d.systems.errors import SceneError
from esper3d.systems.kinds import OUR_KINDS, SHAPING
from esper3d.systems.sync import Sync

_NOT_ATTRIBUTES = (Transform, Parent, Mesh, Shape, Style, Handlers)


def is_component(attribute: object) -> bool:
    return type(attribute) in OUR_KINDS and not isinstance(attribute, _NOT_ATTRIBUTES)


class Outcome:
    """What a shape or a style comes to. Equal ones share this."""

    __slots__ = ("__weakref__", "components", "parts", "used")

    def __init__(self, components: dict[type, Any], parts: list[dict[type, Any]], used: set[Simplified]) -> None:
        self.components, self.parts, self.used = components, parts, used


class Applied(NamedTuple):
    source: Shape | Style
    scope: Scope
    state: tuple[Hashable, ...]
    outcome: Outcome
    displaced: dict[type, Any]  # the entity's own components, which come back
    children: list[int]


_NOTHING = Outcome({}, [], set())


class Shapes:
    def __init__(self, mirror: Sync) -> None:
        self.memory: Memory = WeakValueDictionary()
        self.applied: dict[type, dict[int, Applied]] = {Shape: {}, Style: {}}
        self._mirror, self._graph = mirror, mirror.graph
        self._outcomes = WeakValueDictionary[Hashable, Outcome]()
        self._renewed: dict[Hashable, Outcome] = {}  # in this run
        self._due: set[int] = set()
        self._moved: set[int] = set()  # entities whose subtrees may inherit something else
        self._edition, self._generation = 0, mirror.generation  # the first counts changes to tables
        self._graph.followers.append(self._edited)
        Handlers.default._subscribe(mirror.shaping_inbox)

    def settle(self) -> None:
        """It may change the world, and must then be called again."""
        mirror, arrivals = self._mirror, self._mirror.arrivals
        if self._generation != mirror.generation:
            self._generation, self.applied = mirror.generation, {Shape: {}, Style: {}}
            self._due.update(mirror.rare[Shape], mirror.rare[Style])
        if not (mirror.shaping_inbox or self._due or self._moved or any(arrivals[kind] for kind in SHAPING)):
            return
        self._take_news()
        due, self._due, scopes = sorted(self._due), set(), {0: Scope()}
        # Styles first, since one may give a tessellation.
        for kind in (Style, Shape):
            try:
                for entity in due:
                    self._update(kind, entity, scopes)
            except BaseException:  # such as Ctrl-C in a simplifier
                self._due.update(due)
                mirror.shaping_inbox.add(self)
                raise
            if kind is Style and any(entity in self.applied[Style] for entity in due) and mirror.world.has_changes():
                self._due.update(due)
                break
        self._renewed.clear()

    def report_edit(self, entity: int, kind: type) -> None:
        """Have an entity's `Shape` or `Style` simplified again, as if it had been given anew."""
        if (applied := self.applied[kind].get(entity)) is not None:
            self.applied[kind][entity] = applied._replace(source=copy.copy(applied.source))
            self._due.add(entity)
            self._mirror.shaping_inbox.add(self)

    def scope_of(self, row: int, known: dict[int, Scope]) -> Scope:
        """`known` holds row 0, and gains those on the way up."""
        waiting, rare = [], self._mirror.rare
        if not rare[Handlers] and not rare[Tessellation]:
            return known[0]
        while row not in known:
            waiting.append(row)
            row = self._graph.parent_of(row)
        scope = known[row]
        for row in reversed(waiting):
            entity = self._graph.table.columns.entity.item(row)
            if table := rare[Handlers].get(entity):
                scope = scope._replace(tables=(table, *scope.tables))
            known[row] = scope = scope._replace(tessellation=rare[Tessellation].get(entity, scope.tessellation))
        return scope

    def _take_news(self) -> None:
        mirror, arrivals, rare = self._mirror, self._mirror.arrivals, self._mirror.rare
        if any(isinstance(each, Handlers) for each in mirror.shaping_inbox):
            self._edition += 1
            self._due.update(rare[Shape], rare[Style])
        mirror.shaping_inbox.clear()
        for entity in arrivals[Handlers] & rare[Handlers].keys():
            rare[Handlers][entity]._subscribe(mirror.shaping_inbox)
        self._due |= arrivals[Shape] | arrivals[Style]
        for entity in (self._moved | arrivals[Tessellation] | arrivals[Handlers]) & mirror.row_of.keys():
            row = mirror.row_of[entity]
            if self._graph.table.columns.nodes["child"].item(row):
                below = self._graph.table.columns.entity[paths.subtree(self._graph, row)].tolist()
                self._due.update(rare[Shape].keys() & below, rare[Style].keys() & below)
            self._due.add(entity)
        for entities in (self._moved, *(arrivals[kind] for kind in SHAPING)):
            entities.clear()

    def _update(self, kind: type, entity: int, scopes: dict[int, Scope]) -> None:
        mirror, before = self._mirror, self.applied[kind].get(entity)
        if (source := mirror.rare[kind].get(entity)) is None:
            if before is not None:
                self._withdraw(entity, self.applied[kind].pop(entity))
            return
        scope = self.scope_of(mirror.row_of[entity], scopes)
        if kind is Style:  # what it gives must not change what it is given
            scope = scope._replace(tessellation=Tessellation())
        values = (source.value,) if kind is Shape else source.attributes
        is_same = before is not None and before.source is source
        if before is not None and is_same and (before.scope, before.state[0]) == (scope, self._edition):
            return
        state = (self._edition, *map(key_of, values))
        # A mutable object that is given again may have changed in a way that its key does not show.
        is_stale = before is not None and not is_same and before.state == state and not is_value(values)
        outcome = self._outcome(entity, source, scope, state, is_stale)
        if before is not None and _are_alike(before.outcome, outcome):
            self.applied[kind][entity] = before._replace(source=source, scope=scope, state=state, outcome=outcome)
        elif outcome.parts and not mirror.world.is_current():  # esper creates entities in the current world alone
            self._due.add(entity)
            mirror.shaping_inbox.add(self)
        else:
            if before is not None:
                self._withdraw(entity, before)
            self.applied[kind][entity] = Applied(source, scope, state, outcome, *self._give(entity, outcome))

    def _outcome(
        self, entity: int, source: Shape | Style, scope: Scope, state: tuple[Hashable, ...], is_stale: bool
    ) -> Outcome:
        key = (isinstance(source, Shape), scope, state)
        if (outcome := (self._renewed if is_stale else self._outcomes).get(key)) is not None:
            return outcome
        lookup = Lookup(OPENGL, self.memory, is_component)
        lookup.stale.update(state[1:] if is_stale else ())
        try:
            if isinstance(source, Shape):
                outcome = self._cut(lookup, source, scope)
            else:
                given = lookup.attributes(source.attributes, scope)
                kept = [each for each in given if not isinstance(each, RENDERER_ATTRIBUTES)]
                outcome = Outcome({_kind_of(each): each for each in kept}, [], lookup.used)
        except Exception as cause:  # a game's own function may raise anything
            reason = str(cause) if isinstance(cause, HandlerError) else f"a handler raised {cause!r}"
            error = SceneError(f"the {type(source).__name__} of entity {entity} has no effect: {reason}", [entity])
            error.__cause__ = cause
            self._mirror.errors.append(error)
            return _NOTHING
        self._outcomes[key] = self._renewed[key] = outcome
        return outcome

    def _cut(self, lookup: Lookup, shape: Shape, scope: Scope) -> Outcome:
        """One mesh for each material and mode."""
        groups = defaultdict[tuple[Material | None, str], list[Any]](list)
        for piece in lookup.pieces(shape.value, scope):
            groups[piece.material, piece.content.mode].append((piece.content, piece.matrix))
        own: dict[type, Any] = {Mesh: None}
        parts: list[dict[type, Any]] = []
        for (material, _), group in groups.items():
            mesh = joined(group)
            if material is None and own[Mesh] is None:
                own[Mesh] = mesh
            else:
                parts.append({Mesh: mesh} if material is None else {Mesh: mesh, Material: material})
        return Outcome(own, parts, lookup.used)

    def _give(self, entity: int, outcome: Outcome) -> tuple[dict[type, Any], list[int]]:
        world = self._mirror.world
        displaced = {kind: world.entities[entity].get(kind) for kind in outcome.components}
        for kind, component in outcome.components.items():
            if component is not displaced[kind]:
                world.put(entity, kind, component)
        children = world.create_many([{PartOf: PartOf(entity)} for _ in outcome.parts], ()) if outcome.parts else []
        for child, components in zip(children, outcome.parts, strict=True):
            for kind, component in (components | {Parent: Parent(entity), PartOf: PartOf(entity)}).items():
                world.put(child, kind, component)
        return displaced, children

    def _withdraw(self, entity: int, applied: Applied) -> None:
        world = self._mirror.world
        if not world.exists(entity):
            return
        for kind, component in applied.outcome.components.items():
            if world.entities[entity].get(kind) is component and component is not applied.displaced[kind]:
                world.put(entity, kind, applied.displaced[kind])
                world.has_changes()  # an esper that has to be polled is looked at here
        for child in filter(world.exists, applied.children):
            world.delete_later(child)
            world.put(child, Mesh, world.entities[child].get(Mesh))  # so that its going is seen

    def _edited(self, edited: Edited) -> None:
        rare = self._mirror.rare
        if (rare[Shape] or rare[Style]) and (rare[Tessellation] or rare[Handlers]):
            columns = self._graph.table.columns
            now = columns.nodes[edited.rows]
            has_moved = (now["parent"] != edited.before["parent"]) & (now["flags"] & COPY == 0)
            self._moved.update(np.unique(columns.entity[edited.rows[has_moved]]).tolist())


def _kind_of(component: object) -> type:
    return next((kind for kind in (Material, Tessellation) if isinstance(component, kind)), type(component))


def _are_alike(first: Outcome, second: Outcome) -> bool:
    """As after a change to a table that concerns other types."""
    return (
        first is second
        or (first.components, first.parts) == (second.components, second.parts)
        or (bool(first.used) and first.used == second.used)
    )
