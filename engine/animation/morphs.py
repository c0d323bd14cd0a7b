"""The `Morph`s of a graph's rows, for players to write and for poses to read."""

from typing import Any, NamedTuple

import numpy as np

from esper3d.components import Morph
from esper3d.components.checks import Array
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.addresses import NO_SPAN, span_of
from esper3d.engine.kernels.playing import MORPH
from esper3d.engine.table import Slots, Table


class _Columns(NamedTuple):
    morphs: Array


def covering(by_row: Array, row: int) -> Array:
    """The same array, or a longer one with zeros at its end."""
    return by_row if row < len(by_row) else np.concatenate([by_row, np.zeros(row + 1, by_row.dtype)])


class Morphs:
    def __init__(self, graph: Graph, inbox: set[Any]) -> None:
        self.of_row = np.zeros(1, np.uint32)
        self._table, self._free = Table(_Columns, 64, morphs=(MORPH, 1)), Slots()
        self._graph, self._inbox = graph, inbox
        self._slots: dict[Morph, int] = {}
        self._held: dict[int, tuple[Morph, set[int]]] = {}  # with its rows
        self._arrays: dict[int, tuple[Array, Array]] = {}  # what the addresses point into
        self._due: set[int] = set()
        self._overheard: dict[Morph, int] = {}  # by a rule or another scene; with the changes that they know of

    @property
    def records(self) -> Array:
        return self._table.columns.morphs

    def slot_of(self, row: int) -> int:
        return int(self.of_row.item(row)) if row < len(self.of_row) else 0

    def weights_of(self, row: int) -> Array:
        return self._arrays[slot][0] if (slot := self.slot_of(row)) else np.zeros(0)

    def place(self, row: int, morph: Morph | None) -> None:
        """It takes effect in `finish`."""
        self.of_row = covering(self.of_row, row)
        if before := self.of_row.item(row):
            self._held[before][1].discard(row)
            self._due.add(before)
        slot = 0 if morph is None else self._slots.get(morph) or self._register(morph)
        self.of_row[row] = slot
        if slot:
            self._held[slot][1].add(row)
            self._due.add(slot)

    def changed(self, morph: Morph) -> None:
        self._due.add(self._slots[morph])

    def finish(self) -> None:
        while self._due:
            morph, rows = self._held[slot := self._due.pop()]
            changes = self.records["changes"].item(slot) + 1
            self._overheard.pop(morph, None)
            if rows:
                arrays = self._arrays[slot] = morph._values["weights"], np.fromiter(rows, np.int64, len(rows))
                self.records[slot] = (*map(span_of, arrays), changes)
                self._graph.moved += rows
                if len(morph._inboxes) > 1:
                    self._overheard[morph] = changes
            else:
                self.records[slot] = (NO_SPAN, NO_SPAN, changes)
                morph._unsubscribe(self._inbox)
                del self._slots[morph], self._held[slot]
                self._arrays.pop(slot, None)
                self._free.free.append(slot)

    def announce(self) -> None:
        """After players have written weights."""
        for morph, known in self._overheard.items():
            if self.records["changes"].item(self._slots[morph]) != known:
                morph._changed()

    def _register(self, morph: Morph) -> int:
        slot = self._slots[morph] = self._free.take()
        self._table.reserve(slot + 1)
        self._held[slot] = morph, set()
        morph._subscribe(self._inbox)
        return slot
