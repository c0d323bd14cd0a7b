"""`Switch` components: all children but one are vetoed, on every path."""

from collections import defaultdict

import numpy as np

from esper3d.components import Switch
from esper3d.components.checks import Array
from esper3d.engine import paths
from esper3d.engine.graph import Edited
from esper3d.engine.kernels.layout import BY_SWITCH, COPY, VETOED
from esper3d.systems.sync import Sync


class Switches:
    def __init__(self, mirror: Sync) -> None:
        self._mirror, self._graph = mirror, mirror.graph
        self._held: dict[int, Switch] = {}
        self._holders = defaultdict[Switch, set[int]](set)
        self._due: set[int] = set()
        self._graph.followers.append(self._edited)

    def settle(self) -> None:
        mirror, due = self._mirror, self._due
        for entity in mirror.arrivals[Switch]:
            self._let_go(entity)
            if switch := mirror.rare[Switch].get(entity):
                self._held[entity] = switch
                self._holders[switch].add(entity)
                switch._subscribe(mirror.inbox)
            due.add(entity)
        mirror.arrivals[Switch].clear()
        while mirror.inbox:
            due.update(self._holders[mirror.inbox.pop()])
        while due:
            if row := mirror.row_of.get(entity := due.pop()):
                self._choose(row, self._held.get(entity))

    def _let_go(self, entity: int) -> None:
        if switch := self._held.pop(entity, None):
            self._holders[switch].discard(entity)
            if not self._holders[switch]:
                del self._holders[switch]
                switch._unsubscribe(self._mirror.inbox)

    def _choose(self, row: int, switch: Switch | None) -> None:
        graph = self._graph
        children = paths.children_of(graph, row)
        children = children[graph.table.columns.nodes["flags"][children] & COPY == 0]
        are_vetoed = np.full(len(children), switch is not None)
        if switch is not None and switch.index is not None and switch.index < len(children):
            are_vetoed[switch.index] = False
        changes = are_vetoed != self._are_vetoed(children)
        rows, indices = paths.with_copies(graph, children[changes])
        applies = ~graph.copier.are_roots(rows) if graph.copier else slice(None)
        graph.veto(rows[applies], BY_SWITCH, are_vetoed[changes][indices][applies])

    def _are_vetoed(self, rows: Array) -> Array:
        columns = self._graph.table.columns
        found: Array = (columns.nodes["marks"][rows] & VETOED != 0) & (columns.traits["vetoes"][rows] & BY_SWITCH != 0)
        return found

    def _edited(self, edited: Edited) -> None:
        if not self._held:
            return
        graph, columns = self._graph, self._graph.table.columns
        former, now = edited.before["parent"], columns.nodes[edited.rows]
        has_moved, is_copy = former != now["parent"], (now["flags"] | edited.before["flags"]) & COPY != 0
        parents = np.concatenate([former[has_moved & ~is_copy], now["parent"][has_moved & ~is_copy]])
        self._due |= self._held.keys() & columns.entity[parents].tolist()
        if graph.copier and len(copies := edited.rows[is_copy & (edited.entities_before == 0)]):
            copies = copies[~graph.copier.are_roots(copies)]
            graph.veto(copies, BY_SWITCH, self._are_vetoed(graph.copier.originals_of(copies)))
