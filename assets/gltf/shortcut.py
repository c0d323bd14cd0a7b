"""A quick way to the channels that exporters really write, as one character can have ten thousand.

It reads the JSON bare and refuses nothing: on anything unusual it gives way to the careful path, which names the fault.
"""

from typing import Any

import numpy as np

from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.resources import Resources
from esper3d.assets.limits import Budget
from esper3d.components.checks import LIMIT, Array

_FLOAT, _FLOAT32 = 5126, np.dtype("<f4")
_KINDS = {"translation": ("VEC3", 3), "rotation": ("VEC4", 4), "scale": ("VEC3", 3), "times": ("SCALAR", 1)}
_INTERPOLATIONS = {"LINEAR": "linear", "STEP": "step"}
_NO_LENGTH = 1e-30  # of a quaternion, squared

Keys = tuple[int, str, Array, Array, str]  # the file's node and path; times, values and interpolation


class Shortcut:
    def __init__(self, document: Fields, resources: Resources, budget: Budget) -> None:
        self._document, self._resources, self._budget = document, resources, budget
        self._accessors, self._views = document.raw("accessors"), document.raw("bufferViews")
        self._buffers: dict[int, memoryview] = {}
        self._times: dict[int, Array] = {}

    def keys(self, animation: Fields) -> list[Keys] | None:
        """Of all its channels, as valid as a `Channel` needs them."""
        try:
            samplers = animation.raw("samplers")
            keys = [self._channel(channel, samplers) for channel in animation.raw("channels")]
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            return None
        self._budget.spend(sum(each[3].nbytes for each in keys))
        turns = [values for _, path, _, values, _ in keys if path == "rotation"]
        others = [values for _, path, _, values, _ in keys if path != "rotation"]
        with np.errstate(all="ignore"):
            if others and not np.abs(np.concatenate(others)).max() < LIMIT:
                return None
            lengths = np.square(np.concatenate(turns)).sum(axis=1) if turns else np.ones(1)
            return keys if lengths.min() > _NO_LENGTH and lengths.max() < LIMIT else None

    def _channel(self, channel: Any, samplers: Any) -> Keys:
        target, sampler = channel["target"], samplers[_natural(channel["sampler"])]
        path, input = target["path"], _natural(sampler["input"])
        if (times := self._times.get(input)) is None:
            times = self._times[input] = self._rising(input)
        values = self._floats(_natural(sampler["output"]), path)
        if len(values) != len(times) or path == "times":
            raise ValueError
        return _natural(target["node"]), path, times, values, _INTERPOLATIONS[sampler.get("interpolation", "LINEAR")]

    def _rising(self, index: int) -> Array:
        times = self._floats(index, "times")[:, 0]
        with np.errstate(invalid="ignore"):
            if not (times[0] > -LIMIT and times[-1] < LIMIT and (times[1:] >= times[:-1]).all()):
                raise ValueError
        return times

    def _floats(self, index: int, path: str) -> Array:
        accessor, (kind, width) = self._accessors[index], _KINDS[path]
        view = self._views[_natural(accessor["bufferView"])]
        if accessor["componentType"] != _FLOAT or accessor["type"] != kind or "sparse" in accessor:
            raise ValueError
        if (content := self._buffers.get(number := _natural(view["buffer"]))) is None:
            content = self._buffers[number] = self._resources.buffer(self._document.item("buffers", number))
        count, offset = _natural(accessor["count"]), _natural(accessor.get("byteOffset", 0))
        start, length = _natural(view.get("byteOffset", 0)), _natural(view["byteLength"])
        if "byteStride" in view or offset + 4 * width * count > length or start + length > len(content):
            raise ValueError
        values: Array = np.ndarray((count, width), _FLOAT32, content, start + offset)
        if not values.flags.aligned:
            raise ValueError
        return values


def _natural(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError
    return value
