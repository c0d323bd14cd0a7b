"""Spare objects to write into. Writing one that a draw has read makes a driver wait for that draw, or copy it."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator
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
        # Spares, each with the frame that last read it, oldest first: those that are free, and those of one frame.
        self._free, self._spent = deque[tuple[Item, int]](), list[tuple[Item, int]]()

    def __iter__(self) -> Iterator[Item]:
        return iter([self.current, *(item for item, _ in (*self._free, *self._spent))])

    def for_reading(self) -> Item:
        self._read_in = self._frames.number
        return self.current

    def for_writing(self) -> Item:
        """One that this frame has not read. It becomes the current one."""
        # An item leaves one place before it enters another, so that an interrupt cannot leave it in both.
        frame, free = self._frames.number, self._free
        if self._spent and self._spent[0][1] != frame:
            spent, self._spent = self._spent, []
            free += spent
        while free and free[0][1] < frame - TURNS_KEPT:
            self._release(free.popleft()[0])
        if self._read_in == frame:
            following = free.pop()[0] if free else self._make()  # the newest, so that any beyond the need grow old
            former, self.current, self._read_in = self.current, following, -1
            self._spent.append((former, frame))
        return self.current

    def discard(self) -> None:
        items = list(self)
        self._free.clear()
        self._spent.clear()
        for item in items:
            self._release(item)
