"""Validation of users' values. Kernels trust their input, so everything passes through here first."""

import math
import operator
import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Tuples, numpy, PyGLM and pygame vectors all serve, and they share no type.
VectorLike: TypeAlias = Any
Floats: TypeAlias = tuple[float, ...]
T = TypeVar("T")

# Squares of coordinates must fit in the float32 that the BVH works in.
LIMIT = 1e18
MAX_SIDE = 16384  # of a picture
_TEXT, _NOT_VECTORS, _NUMBERS = (str, bytes), (set, dict, bytes), (int, float, np.number)


def refusal(name: str, expected: str, value: object) -> ValueError:
    return ValueError(f"{name} must be {expected}, not {reprlib.repr(value)}")


def number(name: str, value: Any, low: float = -LIMIT, high: float = LIMIT) -> float:
    try:
        if not isinstance(value, _TEXT) and low <= (result := float(value)) <= high:
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    if high < LIMIT:
        raise refusal(name, f"a number from {low:g} to {high:g}", value)
    kind = "a number" if high == math.inf else "a finite number"
    raise refusal(name, f"{kind} of {low:g} or more" if low > -LIMIT else kind, value)


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise refusal(name, "above 0", value)
    return result


def non_negative(name: str, value: Any) -> float:
    return number(name, value, 0)


def fraction(name: str, value: Any) -> float:
    return number(name, value, 0, 1)


def is_whole(value: Any, low: int = 0, high: float = math.inf) -> bool:
    try:
        return low <= operator.index(value) <= high
    except TypeError:
        return False


def whole(name: str, value: Any, low: int, high: int) -> int:
    if not is_whole(value, low, high):
        raise refusal(name, f"a whole number from {low} to {high}", value)
    return operator.index(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer):
        raise refusal(name, "True or False", value)
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, "one of " + ", ".join(map(repr, choices)), value)
    return value


def function(name: str, value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise refusal(name, "a function", value)
    checked: Callable[..., Any] = value
    return checked


def optional(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    return lambda name, value: None if value is None else check(name, value)


def vector(name: str, value: VectorLike, length: int = 3) -> Floats:
    try:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if len(items) == length and not isinstance(items, _NOT_VECTORS) and math.hypot(*items) < LIMIT:
            return tuple(map(float, items))
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(name, f"{length} finite numbers (below {LIMIT:g})", value)


def vector_or_number(name: str, value: VectorLike, length: int = 3) -> Floats:
    if isinstance(value, _NUMBERS):
        return vector(name, (number(name, value),) * length, length)
    return vector(name, value, length)


def picture_size(name: str, value: Any) -> tuple[int, int]:
    try:
        width, height = map(operator.index, value)
        if 0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE:
            return width, height
    except (TypeError, ValueError):
        pass
    raise refusal(name, f"a width and a height from 1 to {MAX_SIDE} pixels", value)


def entity_ids(name: str, value: Any) -> tuple[int, ...]:
    """With 0 for `None`."""
    try:
        return tuple([0 if entity is None else operator.index(entity) for entity in value])
    except TypeError:
        raise refusal(name, "a list of entity ids", value) from None


def numeric_array(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiu":
            return array
    except (TypeError, ValueError):
        pass
    raise refusal(name, "an array of numbers", value)


def require_finite(name: str, array: Array) -> None:
    # min and max propagate NaN, and need no temporary array.
    if array.size and not (float(array.min()) > -LIMIT and float(array.max()) < LIMIT):
        index = tuple(np.argwhere(~(np.abs(array.astype(np.float64)) < LIMIT))[0].tolist())
        raise ValueError(f"{name} must be finite (below {LIMIT:g}), but item {index[0]} holds {array[index]}")


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def kept(array: Array, dtype: type, copy: bool) -> Array:
    """A read-only, contiguous form of the array. With `copy`, it shares no memory that the caller can write to."""
    own: Array = np.array(array, dtype, order="C", copy=True if copy and _can_change(array) else None)
    return read_only(own.view() if np.may_share_memory(own, array) else own)


def _can_change(array: Array) -> bool:
    return array.flags.writeable or (isinstance(array.base, np.ndarray) and array.base.flags.writeable)
