"""Playing clips. All that an animator shows follows from the clock and from what was last asked of it."""

import operator
import weakref
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Protocol

from esper3d.components.checks import choice, entity_ids, flag, is_whole, non_negative, number, refusal
from esper3d.components.clip import Clip

MAX_LAYERS = 8


class Layer(NamedTuple):
    """A clip that fades in over those before it. `since` and `began` are in the animator's own time."""

    clip: Clip | None = None  # none for the rest pose
    start: float = 0.0  # the clip's time at `since`
    since: float = 0.0
    speed: float = 1.0
    loop: bool = False
    began: float = 0.0
    fade: float = 0.0
    is_frozen: bool = False  # it is the pose that was shown when there came to be too many layers

    def time_at(self, now: float) -> float:
        time, duration = self.start + (now - self.since) * self.speed, self.clip.duration if self.clip else 0.0
        if self.loop and duration and not 0 <= time <= duration:
            return time % duration
        return min(max(time, 0.0), duration)


class Stage(Protocol):
    """The scene that an animator is in."""

    @property
    def now(self) -> float: ...

    def update(self, animator: "Animator", poses: bool, freezes: bool) -> None:
        """Take in its new state. With `poses`, move its targets; with `freezes`, first note where they are."""


def _no_stage() -> None:
    return None


class Animator:
    """Plays clips on `targets`, the entities that their channels name by index. `None` or 0 is no entity.

    It follows `scene.clock`, and rests until `play` is called.
    """

    __slots__ = ("_clips", "_is_paused", "_layers", "_since", "_stage", "_targets", "_time")

    # Set from above. A new animator does not know its scene until that has looked at esper's changes.
    _sync_scenes: ClassVar[Callable[[], None]] = staticmethod(lambda: None)

    def __init__(self, clips: Iterable[Clip], targets: Iterable[int | None]) -> None:
        self._clips, self._targets = tuple(clips) if isinstance(clips, Iterable) else (), entity_ids("targets", targets)
        if not isinstance(clips, Iterable) or not all(isinstance(clip, Clip) for clip in self._clips):
            raise refusal("clips", "a list of Clips", clips)
        count = len(self._targets)
        if short := next((clip for clip in self._clips if clip._targets_needed > count), None):
            raise ValueError(f"clip {short.name!r} animates target {short._targets_needed - 1}, but there are {count}")
        self._layers: tuple[Layer, ...] = (Layer(),)
        self._is_paused = False
        self._time = self._since = 0.0  # its own time, which stands while it is paused; and the clock's at that moment
        self._stage: Callable[[], Stage | None] = _no_stage  # or a weak reference

    @property
    def clips(self) -> tuple[Clip, ...]:
        """Those that it can play."""
        return self._clips

    @property
    def targets(self) -> tuple[int, ...]:
        return self._targets

    @property
    def clip(self) -> Clip | None:
        """The one that was last played; `None` at first and after `stop`."""
        return self._layers[-1].clip

    @property
    def time(self) -> float:
        """Seconds into the clip. Assigning is `seek`."""
        return self._layers[-1].time_at(self._now())

    @time.setter
    def time(self, seconds: float) -> None:
        self.seek(seconds)

    @property
    def speed(self) -> float:
        """Of the clip; below 0 it runs backwards. `play` sets it anew."""
        return self._layers[-1].speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._change_last(False, speed=number("speed", speed))

    @property
    def loop(self) -> bool:
        """Whether the clip starts again at its end. `play` sets it anew."""
        return self._layers[-1].loop

    @loop.setter
    def loop(self, loop: bool) -> None:
        self._change_last(False, loop=flag("loop", loop))

    @property
    def paused(self) -> bool:
        """Whether `pause` holds it."""
        return self._is_paused

    @property
    def finished(self) -> bool:
        """Whether a clip that does not loop has reached its end, where it holds its pose."""
        last = self._layers[-1]
        if last.clip is None or last.loop:
            return False
        return self.time <= 0 if last.speed < 0 else self.time >= last.clip.duration

    @property
    def playing(self) -> bool:
        """Whether it has a clip, and is neither paused nor finished."""
        return self.clip is not None and not self._is_paused and not self.finished

    def play(self, name: str | int = 0, *, loop: bool = True, speed: float = 1.0, fade: float = 0.0) -> None:
        """Start a clip, by name or number, from its beginning; or with a negative `speed`, from its end.

        For `fade` seconds it is blended in over what was playing. What it does not animate goes back to rest.
        """
        clip, speed = self._find(name), number("speed", speed)
        self._add(Layer(clip, clip.duration if speed < 0 else 0.0, speed=speed, loop=flag("loop", loop)), fade)

    def stop(self, fade: float = 0.0) -> None:
        """Go back to rest, over `fade` seconds: to the values that the targets had before a clip took them over."""
        self._add(Layer(), fade)

    def seek(self, seconds: float) -> None:
        """Jump to a time in the clip. Past either end, a loop wraps around, and any other clip stays at that end."""
        seconds = number("seconds", seconds)
        if self.clip is None:
            raise ValueError("there is no clip to seek in: call play() first")
        self._change_last(True, start=self._layers[-1]._replace(start=seconds, since=0.0).time_at(0.0))

    def pause(self) -> None:
        """Hold the pose, and any fade, until `resume` or `play`."""
        self._set_paused(True)

    def resume(self) -> None:
        """Go on after `pause`."""
        self._set_paused(False)

    def _find(self, name: Any) -> Clip:
        if not self._clips:
            raise ValueError("this Animator has no clips")
        if is_whole(name, 0, len(self._clips) - 1):
            return self._clips[operator.index(name)]
        names = [clip._name for clip in self._clips]
        return self._clips[names.index(choice("name", name, names))]

    def _add(self, layer: Layer, fade: float) -> None:
        fade, now = non_negative("fade", fade), self._begin_change()
        whole = max(at for at, each in enumerate(self._layers) if not at or now >= each.began + each.fade)
        below = self._layers[whole:] if fade else ()
        if freezes := len(below) == MAX_LAYERS:
            below = (Layer(is_frozen=True),)
        self._layers, self._is_paused = (*below, layer._replace(since=now, began=now, fade=fade)), False
        self._end_change(True, freezes)

    def _change_last(self, poses: bool, **values: Any) -> None:
        now, last = self._begin_change(), self._layers[-1]
        self._layers = (*self._layers[:-1], last._replace(start=last.time_at(now), since=now)._replace(**values))
        self._end_change(poses)

    def _set_paused(self, is_paused: bool) -> None:
        self._begin_change()
        self._is_paused = is_paused
        self._end_change(False)

    def _now(self) -> float:
        stage = self._stage()
        return self._time + (stage.now - self._since) if stage and not self._is_paused else self._time

    def _begin_change(self) -> float:
        if not self._stage():
            Animator._sync_scenes()
        self._move_to(self._stage())
        return self._time

    def _end_change(self, poses: bool, freezes: bool = False) -> None:
        if stage := self._stage():
            stage.update(self, poses, freezes)

    def _move_to(self, stage: Stage | None) -> None:
        """Count its own time on from the present moment of a stage."""
        self._time, self._since = self._now(), stage.now if stage else 0.0
        self._stage = weakref.ref(stage) if stage else _no_stage

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in Animator.__slots__} | {
            "_time": self._now(),
            "_stage": _no_stage,
        }

    def __repr__(self) -> str:
        doing = "at rest" if self.clip is None else f"at {self.time:g} s of {self.clip.name!r}"
        return f"<Animator of {len(self._clips)} clips, {doing}>"
