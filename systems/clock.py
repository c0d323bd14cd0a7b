"""A scene's time."""

from collections.abc import Callable
from time import perf_counter

from esper3d.components.checks import non_negative, number


class Clock:
    """`time` is in seconds since the first frame; `dt` is the length of the last one.

    It follows real time, a tick each `esper.process()`, until the game calls `advance`. From then on only the game
    moves it, unless it sets `automatic` again.
    """

    __slots__ = ("_last_tick", "_on_change", "_time", "automatic", "dt")

    def __init__(self, on_change: Callable[[float], None]) -> None:
        self._time = self.dt = 0.0
        self.automatic = True
        self._last_tick: float | None = None
        self._on_change = on_change

    @property
    def time(self) -> float:
        return self._time

    @time.setter
    def time(self, seconds: float) -> None:
        self._time = number("time", seconds)
        self._on_change(self._time)

    def advance(self, seconds: float) -> None:
        """Move time on by so many seconds, and stop following real time."""
        self.dt = non_negative("seconds", seconds)
        self.automatic = False
        self.time += self.dt

    def _tick(self) -> None:
        now = perf_counter()
        if self.automatic:
            self.dt = 0.0 if self._last_tick is None else now - self._last_tick
            self._time += self.dt
            self._on_change(self._time)
        self._last_tick = now
