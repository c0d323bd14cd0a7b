"""Keeping the copies that instances show in step with their originals."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.graph import Edited, Graph
from esper3d.engine.kernels import copies as kernels
from esper3d.engine.kernels.layout import COPY, USE, Copies
from esper3d.engine.kernels.structure import EDIT_COLUMNS, PARENT, ROW
from esper3d.engine.table import Table

MAX_COPIES = 1 << 23


class Refusal(NamedTuple):
    """The new links that must be undone before instances can grow. All are original rows."""

    holders: list[int]  # of an `Instance`
    children: dict[int, int]  # with the entity of the parent that each had before
    cycle: list[int]  # each above the next; empty where there would be too many copies
    copies: float


class Instancing:
    """Copies go as soon as their place does. They come in `grow`, once all edits are in and their number is known."""

    def __init__(self, graph: Graph) -> None:
        self.version = 0  # counts the times that copies came or went
        self.count = 0
        self._graph = graph
        plain = dict.fromkeys(("first", "counts", "target", "shown"), ("u4", 1))
        self._table = Table(Copies, graph.table.capacity, links=((USE, (1,)), 1), memo=("f8", 1), **plain)
        self._holders = defaultdict[int, set[int]](set)  # by the row that they show
        self._new_holders: dict[int, None] = {}
        self._new_children: dict[int, int] = {}

    @property
    def columns(self) -> Copies:
        self._table.reserve(self._graph.slots.end)
        return self._table.columns

    def copies_of(self, originals: Array) -> Array:
        columns, originals = self.columns, originals.astype(np.int64)
        found = np.empty(int(columns.counts[originals].sum()), np.int64)
        kernels.list_copies(columns, originals, found)
        return found

    def originals_of(self, copies: Array) -> Array:
        originals: Array = self.columns.links["slot"][copies, 0]
        return originals

    def copy_below(self, parent: int, original: int) -> int:
        return kernels.copy_below(self._graph.table.columns.nodes, self.columns, parent, original)

    def are_roots(self, copies: Array) -> Array:
        """Whether each is where an instance starts, and not a child in the original."""
        roots: Array = self.columns.shown[self._graph.table.columns.nodes["parent"][copies]] == copies
        return roots

    def show(self, roots: dict[int, int]) -> None:
        """Set the root that each of these holders shows; 0 for none."""
        target = self.columns.target
        changed = [holder for holder, root in roots.items() if target.item(holder) != root]
        for holder in changed:
            self._forget_holder(holder)
            if root := roots[holder]:
                target[holder], self._new_holders[holder] = root, None
                self._holders[root].add(holder)
        holders = np.array(changed, np.int64)
        shown = self.columns.shown[np.concatenate([holders, self.copies_of(holders)])]
        self._remove(shown[shown != 0])

    def edited(self, edited: Edited) -> None:
        columns, nodes, rows = self.columns, self._graph.table.columns.nodes, edited.rows
        is_freed = self._graph.table.columns.entity[rows] == 0
        if is_freed.any():
            self._take_freed(rows[is_freed], edited.before[is_freed])
        rows, former = rows[~is_freed], edited.before["parent"][~is_freed]
        is_original = nodes["flags"][rows] & COPY == 0
        if not edited.is_for_all_paths or not is_original.any():
            return
        rows, former = rows[is_original], former[is_original]
        parents = nodes["parent"][rows]
        if (has_moved := parents != former).any():
            arrived = has_moved & (columns.counts[parents] > 0)
            pairs = zip(rows[arrived].tolist(), self._graph.table.columns.entity[former[arrived]].tolist(), strict=True)
            self._new_children = dict(pairs) | self._new_children
            copies = self.copies_of(rows[has_moved])
            self._remove(copies[~self.are_roots(copies)])
        if len(copies := self.copies_of(rows)):
            edits = np.empty((len(copies), EDIT_COLUMNS), np.int64)
            edits[:, ROW], edits[:, PARENT] = copies, nodes["parent"][copies]
            self._repeat_originals(edits)

    def follow_moves(self, written: Array) -> None:
        kernels.follow_moves(self._graph.table.columns, self._table.columns, written)

    def grow(self) -> Refusal | None:
        """Make the copies that are missing; or make none, and say why."""
        if not self._new_holders and not self._new_children:
            return None
        columns, parents = self.columns, self._graph.table.columns.nodes["parent"]
        holders, children = np.array(list(self._new_holders), np.int64), np.array(list(self._new_children), np.int64)
        children = children[columns.counts[parents[children]] > 0]
        above = np.concatenate([holders, parents[children]])
        tops = np.concatenate([columns.target[holders], children])
        sizes, _, cycle = self._measure(tops)
        if cycle:
            return self._refuse_cycle(cycle)
        places = columns.counts[above].astype(np.int64)
        with np.errstate(over="ignore"):
            needs = sizes * (places + (np.arange(len(tops)) < len(holders)))
            needed = float(needs.sum())
        room = min(MAX_COPIES - self.count, self._graph.rows_left)
        if needed > room:
            return self._refuse_size(holders, children, tops, needs > room, needed)

        is_root = np.arange(len(tops)) < len(holders)
        in_originals = np.column_stack([tops, above, is_root])[: len(holders)]
        in_copies = np.column_stack([tops.repeat(places), self.copies_of(above), is_root.repeat(places)])
        del columns, parents  # or the tables could not grow in place
        self._new_holders, self._new_children = {}, {}
        if needed:
            edits = np.empty((int(needed), EDIT_COLUMNS), np.int64)
            edits[:, ROW] = self._graph.take_rows(len(edits))
            seeds = np.concatenate([in_originals, in_copies])
            kernels.expand(self._graph.table.columns.nodes, self.columns, seeds, edits)
            self.count, self.version = self.count + len(edits), self.version + 1
            self._repeat_originals(edits)
        return None

    def _repeat_originals(self, edits: Array) -> None:
        kernels.repeat_originals(self._graph.table.columns, self.columns, edits)
        self._graph.apply(edits, is_for_all_paths=False)

    def _remove(self, copies: Array) -> None:
        if len(copies):
            self._graph.remove_subtrees(copies.tolist())

    def _forget_holder(self, holder: int) -> None:
        target = self._table.columns.target
        if root := target.item(holder):
            target[holder] = 0
            self._new_holders.pop(holder, None)
            self._holders[root].discard(holder)
            if not self._holders[root]:
                del self._holders[root]

    def _take_freed(self, rows: Array, before: Array) -> None:
        columns, was_copy = self.columns, before["flags"] & COPY != 0
        if was_copy.any():
            kernels.unlink(columns, rows[was_copy], before["parent"][was_copy])
            self.count, self.version = self.count - int(was_copy.sum()), self.version + 1
        originals = rows[~was_copy]
        for holder in originals[columns.target[originals] != 0].tolist():
            self._forget_holder(holder)
        for row in originals.tolist():
            self._new_children.pop(row, None)
            for holder in list(self._holders.get(row, ())):
                self._forget_holder(holder)
        self._remove(self.copies_of(originals))

    def _measure(self, tops: Array) -> tuple[Array, Array, list[int]]:
        """The rows in a copy of each, the originals that were reached, and a cycle if there is one."""
        room = self._graph.slots.end - self.count + 1
        sizes, stack, visited = np.empty(len(tops)), np.empty((room, 2), np.uint32), np.empty(room, np.uint32)
        count, depth = kernels.measure(self._graph.table.columns.nodes, self.columns, tops, sizes, stack, visited)
        path = stack[:depth, 0].tolist()
        return sizes, visited[:count], path[path.index(path[-1]) : -1] if path else []

    def _refuse_cycle(self, cycle: list[int]) -> Refusal:
        """A cycle has a link that is new. The last `Instance` to arrive is blamed before any `Parent`."""
        target, links = self.columns.target, list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
        showing = {above for above, below in links if target.item(above) == below}
        if culprits := [holder for holder in self._new_holders if holder in showing]:
            return Refusal(culprits[-1:], {}, cycle, 0)
        child = next(below for above, below in links if above not in showing and below in self._new_children)
        return Refusal([], {child: self._new_children.pop(child)}, cycle, 0)

    def _refuse_size(self, holders: Array, children: Array, tops: Array, is_too_large: Array, needed: float) -> Refusal:
        """An explosion is refused whole, or its lower levels would still fill the memory."""
        if not is_too_large.any():
            is_too_large[:] = True
        is_blamed = is_too_large[: len(holders)] | np.isin(holders, self._measure(tops[is_too_large])[1])
        undone = {child: self._new_children.pop(child) for child in children[is_too_large[len(holders) :]].tolist()}
        return Refusal(holders[is_blamed].tolist(), undone, [], self.count + needed)
