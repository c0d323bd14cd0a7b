"""Columns that grow together."""

import contextlib
import mmap
import sys
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from esper3d.components.checks import Array

Columns = TypeVar("Columns")

# From this size on, huge pages save more in address translation than their rounding wastes.
_HUGE_PAGES_FROM = 2 << 20


class Table(Generic[Columns]):
    """A named tuple of zeroed arrays. `columns` is replaced when the table grows, so it must not be kept.

    Each column is an anonymous memory map: aligned to cache lines, costing nothing until written, and on Linux
    grown without a copy. A column is given as the dtype of one of its items, with a number of items an entry.
    """

    def __init__(self, kind: Callable[..., Columns], capacity: int, **items: tuple[Any, int]) -> None:
        self._kind = kind
        self._items = {name: (np.dtype(dtype), count) for name, (dtype, count) in items.items()}
        self.memory = {name: _map(capacity * dtype.itemsize * count) for name, (dtype, count) in self._items.items()}
        self.capacity = capacity
        self.columns = self._wrap()

    def reserve(self, needed: int) -> None:
        if needed <= self.capacity:
            return
        capacity = 2 * needed
        del self.columns  # a map cannot move while an array points into it
        try:
            for name, (dtype, count) in self._items.items():
                self.memory[name] = _grown(self.memory[name], capacity * dtype.itemsize * count)
            self.capacity = capacity
        finally:
            self.columns = self._wrap()

    def _wrap(self) -> Columns:
        arrays = {
            name: np.frombuffer(self.memory[name], dtype, self.capacity * count)
            for name, (dtype, count) in self._items.items()
        }
        return self._kind(**arrays)


class Slots:
    """Hands out small integers from `first` on, and reuses those that come back."""

    def __init__(self, first: int = 1) -> None:
        self.end: int = first
        self.free: list[int] = []

    def take(self) -> int:
        if self.free:
            return self.free.pop()
        self.end += 1
        return self.end - 1

    def take_many(self, count: int) -> Array:
        """As an array, in rising order."""
        kept = max(0, len(self.free) - count)
        reused, start = np.sort(np.array(self.free[kept:], np.int64)), self.end
        del self.free[kept:]
        self.end += count - len(reused)
        return np.concatenate([reused, np.arange(start, self.end)])


def _map(size: int) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)


def _grown(memory: mmap.mmap, size: int) -> mmap.mmap:
    if sys.platform == "linux":
        with contextlib.suppress(BufferError):
            memory.resize(size)
    if len(memory) < size:
        old, memory = memory, _map(size)
        memory[: len(old)] = old
    if sys.platform == "linux" and size >= _HUGE_PAGES_FROM:
        with contextlib.suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
    return memory
