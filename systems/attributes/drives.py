"""Cells that set a component's values, and sets that make an entity's children."""

from collections.abc import Callable
from typing import Any, SupportsIndex

import esper

from esper3d.components import Parent
from esper3d.engine.adaptive.cells import Cell
from esper3d.engine.adaptive.evaluation import LOCK
from esper3d.engine.adaptive.sets import CellSet, Feed
from esper3d.systems.attributes.facts import Node
from esper3d.systems.attributes.reactor import Effect, Reactor


class ValueDrive(Effect):
    __slots__ = ("_cell", "_kind", "_name")

    def __init__(self, reactor: Reactor, node: Node, kind: type, name: str, cell: Cell[Any]) -> None:
        super().__init__(reactor, node)
        self._kind, self._name, self._cell = kind, name, cell

    def _compute(self) -> Any:
        component = self._reactor.facts.held_by(self.node.entity, self._kind)
        return None if component is None else (component, self._cell.value)

    def apply(self, result: Any) -> None:
        if result is not None:
            setattr(result[0], self._name, result[1])
            self._reactor.facts.report_edit(self.node.entity, self._kind)

    def __repr__(self) -> str:
        return f"the cell that drives {self._kind.__name__}.{self._name} of entity {self.node.entity}"


class ChildrenDrive(Effect):
    __slots__ = ("_children", "_feed", "_left_over", "_make")
    needs_current_world = True

    def __init__(self, reactor: Reactor, node: Node, members: CellSet[Any], make: Callable[[Any], Any]) -> None:
        super().__init__(reactor, node)
        self._feed, self._make = Feed(members), make
        self._children: dict[Any, int] = {}
        former = reactor.effect(node, CellSet)
        self._left_over: list[int] = []  # by the drive that this one replaces
        if isinstance(former, ChildrenDrive):
            self._left_over += (*former._left_over, *former._children.values())

    def _compute(self) -> Any:
        return self._feed.source._read()

    def apply(self, result: Any) -> None:
        if not esper.entity_exists(self.node.entity):  # an outer set has just let it go
            return
        with LOCK:
            changes = [(member, member in self._feed.source._members) for member in self._feed.touched]
            self._feed.touched.clear()
        while self._left_over:
            if esper.entity_exists(child := self._left_over.pop()):
                esper.delete_entity(child)
        link = Parent(self.node.entity)
        for at, (member, is_in) in enumerate(changes):
            if is_in and member not in self._children:
                try:
                    self._children[member] = self._spawn(member, link)
                except Exception as error:
                    self._reactor.report(self, error)
                except BaseException:  # such as Ctrl-C: the rest are for the next time
                    with LOCK:
                        self._feed.touched.update(dict.fromkeys(member for member, _ in changes[at:]))
                    raise
            elif not is_in and esper.entity_exists(child := self._children.pop(member, 0)):
                esper.delete_entity(child)

    def _spawn(self, member: Any, link: Parent) -> int:
        made = self._make(member)
        if isinstance(made, tuple | list):
            return esper.create_entity(*made, link)
        if not isinstance(made, SupportsIndex) or not esper.entity_exists(child := made.__index__()):
            raise ValueError(f"make must give an entity or a tuple of components, not {made!r}")
        esper.add_component(child, link)
        return child

    def __repr__(self) -> str:
        return f"the set that drives the children of entity {self.node.entity}"
