"""The part of `Scene` through which a game adds its own kinds of node and its own operations."""

from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar

from esper3d.components import Shape, Style
from esper3d.components.checks import VectorLike, function, optional, refusal
from esper3d.engine import Cell, CellSet, paths
from esper3d.engine.adaptive.cells import checked_cell
from esper3d.systems.attributes import attribute
from esper3d.systems.attributes.attribute import Attribute, Place
from esper3d.systems.attributes.choosing import Choosing
from esper3d.systems.attributes.drives import ChildrenDrive, ValueDrive
from esper3d.systems.attributes.facts import Node
from esper3d.systems.attributes.reactor import Reactor
from esper3d.systems.kinds import OUR_KINDS
from esper3d.systems.scene_base import SceneBase
from esper3d.systems.steps import entity_id
from esper3d.systems.subscription import RenderChanges, Subscription
from esper3d.systems.tracking import Axes, Tracking, parts_of

T = TypeVar("T")


class OpenGraph(SceneBase):
    __slots__ = ()

    def __init__(self) -> None:
        super().__init__()
        self._own_reactor: Reactor | None = None
        self._choosing: Choosing | None = None

    def inherited(
        self, kind: type, combine: Callable[[Any, Any], Any] | None = None, default: Any = None
    ) -> Attribute[Any]:
        """For each entity, the nearest `kind` of component at or above it, or else `default`.

        With `combine(above, own)`, each component on the way down is folded into the value, which starts as `default`.
        """
        return attribute.inherited(self._reactor(kind), kind, optional(function)("combine", combine), default)

    def synthesized(self, kind: type, combine: Callable[[Any, list[Any]], T]) -> Attribute[T]:
        """For each entity, `combine(own, below)`: of its `kind` of component or `None`, and its children's values."""
        return attribute.synthesized(self._reactor(kind), kind, function("combine", combine))

    def attribute(self, default_rule: Callable[[Node], T]) -> Attribute[T]:
        """The general form: `default_rule(node)` serves where none that is added by `Attribute.rule` does."""
        return Attribute(self._reactor(), function("default_rule", default_rule))

    def node(self, place: Place) -> Node:
        """An entity's original place, or the end of a path, as rules and cells read it."""
        reactor = self._reactor()
        with reactor.reading():
            return reactor.node(place)

    def changed(self, entity: int, kind: type) -> None:
        """Report an edit in place: to a component of a game's own `kind`, or to what a `Shape` or `Style` holds."""
        entity, reactor = entity_id("entity", entity), self._reactor(kind)
        with self._steps.lock:
            self._steps.mirror.world.has_changes()  # an esper that has to be polled is looked at here
            if kind not in self._steps.mirror.world.entities.get(entity, ()):
                raise self._steps.lacking(entity, f"has no {kind.__name__}")
            reactor.facts.report_edit(entity, kind)
            if kind in (Shape, Style):
                self._steps.shapes.report_edit(entity, kind)

    def choose(self, kind: type[T], rule: Callable[[Node, T], Any] | None) -> None:
        """Let entities that have a `kind` show only the children that `rule(node, component)` gives; `None` ends that.

        The rule gives a child, several or `None`, as nodes or entities. It is asked for each path.
        """
        reactor, rule = self._reactor(kind), optional(function)("rule", rule)
        if kind in OUR_KINDS:
            raise refusal("kind", "a game's own type of component", kind)
        with reactor.reading():
            self._choosing = self._choosing or Choosing(reactor)
            self._choosing.set_rule(kind, rule)

    def drive(self, entity: int, kind: type, /, **cells: Cell[Any] | None) -> None:
        """Keep values of an entity's component equal to cells, as in `drive(door, Transform, position=cell)`.

        `None` stops a drive, and so does the entity's deletion.
        """
        entity, reactor = entity_id("entity", entity), self._reactor(kind)
        with self._steps.lock:
            self._steps.take_in()
            if (component := self._steps.mirror.world.entities.get(entity, {}).get(kind)) is None:
                raise self._steps.lacking(entity, f"has no {kind.__name__}")
            for name, cell in cells.items():
                optional(checked_cell)(name, cell)
                if not hasattr(type(component), name) and not hasattr(component, name):
                    raise ValueError(f"a {kind.__name__} has no {name} to drive")
            node = reactor.node(entity)
            reactor.finish(node, [(kind, name) for name, cell in cells.items() if cell is None])
            for name, cell in cells.items():
                drive = None if cell is None else ValueDrive(reactor, node, kind, name, cell)
                reactor.set_effect(node, (kind, name), drive)

    def drive_children(
        self, entity: int, members: CellSet[Any] | None, make: Callable[[Any], Any] | None = None
    ) -> None:
        """Give an entity a child for each member of a set, and delete it when the member leaves. `None` stops.

        `make(member)` gives a new entity, or a tuple of components for one.
        """
        entity, reactor = entity_id("entity", entity), self._reactor()
        if members is not None and not isinstance(members, CellSet):
            raise refusal("members", "a CellSet or None", members)
        with self._steps.lock:
            self._steps.take_in()
            node = reactor.node(entity)
            if members is None:
                reactor.finish(node, [CellSet])
            drive = None if members is None else ChildrenDrive(reactor, node, members, function("make", make))
            reactor.set_effect(node, CellSet, drive)

    def track(
        self,
        kind: type,
        position: Axes | None = None,
        *,
        rotation: str | None = None,
        angle: str | None = None,
        axis: VectorLike = (0, 1, 0),
        scale: Axes | None = None,
    ) -> Tracking:
        """In each `esper.process()`, copy fields of a game's own `kind` of component into its entity's `Transform`.

        `position` and `scale` are each three of: a field's name, a number, or `None` to leave that axis alone. One name
        stands for a vector as `position`, and a number as `scale`. `rotation` names a quaternion; or `angle` names
        degrees about `axis`. An entity with no `Transform` is given one. Each frame reads every such component.
        """
        parts = parts_of(position, rotation, angle, axis, scale)
        with self._steps.lock:
            self._steps.take_in()
            return Tracking(self._steps, kind, parts)

    def subscribe(self, callback: Callable[[RenderChanges], object]) -> Subscription:
        """In each `esper.process()` in which render objects came, went or changed, call back once with those.

        The first call adds all that there are.
        """
        with self._steps.lock:
            self._steps.sync()
            return Subscription(self._steps, function("callback", callback))

    def path(self, id: SupportsIndex) -> tuple[int, ...]:
        """The entities from a root down to one of `view.ids`, or to a render object. Ids are reused once they go."""
        steps = self._steps
        with steps.lock:
            steps.sync()
            row = id.__index__() if isinstance(id, SupportsIndex) else 0
            if not (0 < row < steps.graph.slots.end and steps.graph.table.columns.entity[row]):
                raise refusal("id", "that of a path which is in the scene", id)
            return paths.path_of(steps.graph, row)

    def _reactor(self, *kinds: type) -> Reactor:
        if self._own_reactor is not None and not kinds:
            return self._own_reactor
        with self._steps.lock:
            if self._own_reactor is None:
                self._own_reactor = Reactor(self._steps)
                self._steps.react = self._own_reactor.settle
            for kind in kinds:
                self._own_reactor.facts.watch(kind)
            return self._own_reactor
