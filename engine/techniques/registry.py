"""Which entities have techniques, and so which apply to a row."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from esper3d.components import RenderTexture, Technique
from esper3d.components.tracked import Tracked
from esper3d.engine import paths
from esper3d.engine.graph import Edited, Graph


class Use(NamedTuple):
    """A technique in one place. Equal ones that do not depend on their place are one use, with row 0."""

    number: int  # stands for the technique, since a user's may not be hashable
    row: int


Plan = tuple[Use, ...]  # outermost first


class TechniqueRegistry:
    def __init__(self, graph: Graph) -> None:
        self.held: dict[int, tuple[Technique, ...]] = {}  # by entity
        self.feeders: dict[RenderTexture, int] = {}  # each with the entity that draws it
        self.version = 0
        self._graph = graph
        self._changed: set[Any] = set()
        self._numbered: dict[int, Technique] = {}
        self._numbers: dict[Hashable, int] = {}  # by likeness
        self._plans: dict[tuple[int, int], Plan] = {}  # by camera and row

    def place(self, entity: int, techniques: tuple[Technique, ...]) -> None:
        before = self.held.pop(entity, ())
        if not before and not techniques:
            return
        if self._forget not in self._graph.followers:
            self._graph.followers.append(self._forget)
        for texture in (texture for each in before for texture in each._feeds()):
            if self.feeders.get(texture) == entity:
                del self.feeders[texture]
        if techniques:
            self.held[entity] = techniques
        for technique in techniques:
            self.feeders |= dict.fromkeys(technique._feeds(), entity)
            if isinstance(technique, Tracked):
                technique._subscribe(self._changed)
        self._forget()

    def refresh(self) -> None:
        if self._changed:
            self._changed.clear()
            self._forget()

    def technique(self, use: Use) -> Technique:
        return self._numbered[use.number]

    def may_cut(self, entity: int) -> bool:
        return any(each._may_cut for each in self.held.get(entity, ()))

    def plan(self, camera_row: int, row: int) -> Plan:
        """For a row that has techniques, or 0."""
        plans, waiting = self._plans, []
        while row and (camera_row, row) not in plans:
            waiting.append(row)
            row = int(paths.techniques_of(self._graph, self._graph.parent_of(row)))
        if (camera_row, row) not in plans:
            plans[camera_row, 0] = self._extended((), camera_row)
        plan = plans[camera_row, row]
        for row in reversed(waiting):
            plan = plans[camera_row, row] = self._extended(plan, row)
        return plan

    def _extended(self, plan: Plan, row: int) -> Plan:
        for technique in self.held.get(self._graph.table.columns.entity.item(row), ()):
            if not technique._feeds():
                likeness = technique._likeness()
                number = id(technique) if likeness is None else self._numbers.setdefault(likeness, id(technique))
                self._numbered.setdefault(number, technique)
                use, replaced = (
                    Use(number, row * (likeness is None)),
                    None if technique.accumulates else type(technique),
                )
                plan = (*(each for each in plan if each != use and type(self.technique(each)) is not replaced), use)
        return plan

    def _forget(self, edited: Edited | None = None) -> None:
        self.version += 1
        self._plans, self._numbers, self._numbered = {}, {}, {}
