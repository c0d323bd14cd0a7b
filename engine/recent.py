"""A cache of what recent frames used."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")
TURNS_KEPT = 16  # draws; a frame may have one for each camera


class Recent(Generic[Value]):
    def __init__(self, release: Callable[[Value], object] = lambda value: None) -> None:
        self._items: dict[Hashable, tuple[Value, int]] = {}  # in order of last use, each with its turn
        self._release, self._turn = release, 0

    def get(self, key: Hashable, make: Callable[[], Value], serves: Callable[[Value], bool] | None = None) -> Value:
        known = self._items.get(key)
        value = known[0] if known is not None and (serves is None or serves(known[0])) else make()
        if known is not None:
            del self._items[key]
            if value is not known[0]:
                self._release(known[0])
        self._items[key] = (value, self._turn)
        return value

    def end_turn(self) -> None:
        self._turn += 1
        while self._items and self._items[key := next(iter(self._items))][1] < self._turn - TURNS_KEPT:
            self._release(self._items.pop(key)[0])

    def clear(self) -> None:
        while self._items:
            self._release(self._items.popitem()[1][0])
