"""Keyframes. They are immutable, so that every character shares them."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from esper3d.components.checks import Array, choice, is_whole, kept, numeric_array, refusal, require_finite

PATHS, INTERPOLATIONS = ("position", "rotation", "scale", "weights"), ("step", "linear", "cubic")
_WIDTHS = {"position": 3, "rotation": 4, "scale": 3}


class Channel:
    """The keys of one property of one entity: `target` is an index into the targets of an `Animator`.

    `path` is `"position"`, `"rotation"`, `"scale"`, or `"weights"` for the target's `Morph`. `times` are seconds, in
    rising order. `interpolation` is `"step"`, `"linear"` or `"cubic"`; a cubic key has three values, as in glTF: the
    tangent in, the value, the tangent out. `values` may have any shape that lists them key by key.
    """

    __slots__ = ("_interpolation", "_path", "_target", "_times", "_values")

    def __init__(self, target: int, path: str, times: Any, values: Any, interpolation: str = "linear") -> None:
        if not is_whole(target, 0, (1 << 24) - 1):
            raise refusal("target", "an index into an Animator's targets", target)
        self._target, self._path = operator.index(target), choice("path", path, PATHS)
        self._interpolation = choice("interpolation", interpolation, INTERPOLATIONS)
        self._times = _times(times)
        self._values = _values(values, path, len(self._times), interpolation == "cubic")

    @classmethod
    def _of_checked(cls, target: int, path: str, times: Array, values: Array, interpolation: str) -> "Channel":
        """For a loader that has checked thousands together. The arrays are read-only, and in their final shapes."""
        channel = cls.__new__(cls)
        channel._target, channel._path, channel._interpolation = target, path, interpolation
        channel._times, channel._values = times, values
        return channel

    @property
    def target(self) -> int:
        return self._target

    @property
    def path(self) -> str:
        return self._path

    @property
    def interpolation(self) -> str:
        return self._interpolation

    @property
    def times(self) -> Array:
        return self._times

    @property
    def values(self) -> Array:
        """Keys x width; if cubic, keys x 3 x width."""
        return self._values

    def __repr__(self) -> str:
        return f"<Channel of {len(self._times)} {self._interpolation} keys for the {self._path} of {self._target}>"


class Clip:
    """Channels that play together. It lasts from 0 to its last key. Of two for one property, the later wins."""

    __slots__ = ("__weakref__", "_channels", "_duration", "_name", "_targets_needed")

    def __init__(self, name: str, channels: Iterable[Channel]) -> None:
        if not isinstance(name, str):
            raise refusal("name", "a string", name)
        given = tuple(channels) if isinstance(channels, Iterable) else (None,)
        if not all(isinstance(channel, Channel) for channel in given):
            raise refusal("channels", "a list of Channels", channels)
        self._name, self._channels = name, tuple({(one.target, one.path): one for one in given if one}.values())
        self._duration = max([0.0, *(channel.times.item(-1) for channel in self._channels)])
        self._targets_needed = max((channel.target + 1 for channel in self._channels), default=0)

    @property
    def name(self) -> str:
        """What `Animator.play` knows it by."""
        return self._name

    @property
    def channels(self) -> tuple[Channel, ...]:
        """In the order given."""
        return self._channels

    @property
    def duration(self) -> float:
        """Seconds up to its last key."""
        return self._duration

    def __repr__(self) -> str:
        return f"<Clip {self._name!r} of {len(self._channels)} channels and {self._duration:g} s>"


def _times(given: Any) -> Array:
    times = numeric_array("times", given)
    if not times.size or times.shape not in ((times.size,), (times.size, 1)):
        raise ValueError(f"times must have shape (keys,), with at least one key, not {times.shape}")
    times = times.reshape(-1)
    require_finite("times", times)
    if (falls := times[1:] < times[:-1]).any():
        key = int(falls.argmax()) + 1
        raise ValueError(f"times must rise, but key {key} is at {times[key]}, after one at {times[key - 1]}")
    return kept(times, np.float32 if times.dtype == np.float32 else np.float64, True)


def _values(given: Any, path: str, keys: int, is_cubic: bool) -> Array:
    values, count = numeric_array("values", given), 3 * keys if is_cubic else keys
    width = _WIDTHS.get(path, max(1, values.size // count))
    if values.size != count * width or (path in _WIDTHS and values.ndim > 1 and values.shape[-1] != width):
        each = f"{'3 x ' * is_cubic}{_WIDTHS.get(path, 'n')}"
        raise ValueError(f"values must hold {each} numbers for each of {keys} keys, not have shape {values.shape}")
    require_finite("values", values)
    values = values.reshape((keys, 3, width) if is_cubic else (keys, width))
    if path == "rotation" and not (turns := (np.abs(values[:, 1] if is_cubic else values) > 1e-18).any(axis=1)).all():
        raise ValueError(f"values must be quaternions, but that of key {turns.argmin()} is zero")
    return kept(values, np.float32 if values.dtype == np.float32 else np.float64, True)
