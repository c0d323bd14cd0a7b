"""Spare objects to write into. Writing one that a draw has read makes a driver wait for that draw, or copy it."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator
from itertools import chain
from typing import Generic, TypeVar

from esper3d.engine.recent import TURNS_KEPT

Item = TypeVar("Item")
_MOST_TURNS = 64  # in a frame, since a game may draw for ever and show nothing


class FrameCounter:
    """Our window says when it shows a frame. Elsewhere, a frame ends when one of its draws is asked for again."""

    def __init__(self) -> None:
        self.number = 0
        self._turns: list[Hashable] = []
        self._is_told = False

    def begin_turn(self, what: Hashable) -> None:
        if len(self._turns) >= _MOST_TURNS or (not self._is_told and what in self._turns):
            self.number, self._turns = self.number + 1, []
        self._turns.append(what)

    def note_shown(self) -> None:
        self.number, self._turns, self._is_told = self.number + 1, [], True


class Ring(Generic[Item]):
    """As many of one thing as a frame writes and reads in turn. Mostly that is one."""

    def __init__(self, frames: FrameCounter, make: Callable[[], Item], release: Callable[[Item], object]) -> None:
        self._frames, self._make, self._release = frames, make, release
        self.current, self._read_in = make(), -1
        self._spares = deque[tuple[Item, int]]()  # each with the frame that last read it, oldest first

    def __iter__(self) -> Iterator[Item]:
        return chain([self.current], (item for item, _ in self._spares))

    def for_reading(self) -> Item:
        self._read_in = self._frames.number
        return self.current

    def for_writing(self) -> Item:
        """One that this frame has not read. It becomes the current one."""
        frame, spares = self._frames.number, self._spares
        while spares and spares[0][1] < frame - TURNS_KEPT:
            self._release(spares.popleft()[0])
        if self._read_in == frame:
            # The newest that is free, so that any beyond the need grow old.
            free = next((index for index in reversed(range(len(spares))) if spares[index][1] < frame), None)
            following = self._make() if free is None else spares[free][0]
            if free is not None:
                del spares[free]
            spares.append((self.current, frame))
            self.current, self._read_in = following, -1
        return self.current

    def discard(self) -> None:
        items = list(self)
        self._spares.clear()
        for item in items:
            self._release(item)
