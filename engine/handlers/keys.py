"""Telling when two of a game's shapes are equal, even if they are mutable or cannot be hashed."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from esper3d.components.tracked import Tracked

_DEEPEST = 4


class _Itself:
    """Equal by identity. It holds the object, so that its id is not used again."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.value is self.value


def is_value(value: object) -> bool:
    """Whether it is hashed by what it holds, and so never changes."""
    if isinstance(value, tuple):
        return all(map(is_value, value))
    if dataclasses.is_dataclass(value) and type(value).__hash__ not in (None, object.__hash__):
        return all(is_value(getattr(value, field.name, None)) for field in dataclasses.fields(value))
    try:
        hash(value)
    except (TypeError, ValueError):
        return False
    return value is None or type(value).__hash__ is not object.__hash__


def key_of(value: Any, depth: int = 0) -> Any:
    """Of the state that it has now."""
    kind: Any = type(value)
    if is_value(value):
        return kind, value
    if depth > _DEEPEST or isinstance(value, Tracked | type):
        return _Itself(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, value.dtype.str, hashlib.sha1(value.tobytes(), usedforsecurity=False).digest()
    if isinstance(value, list | tuple):
        return kind, *(key_of(item, depth + 1) for item in value)
    if isinstance(value, dict):
        return kind, *((name, key_of(item, depth + 1)) for name, item in value.items())
    if dataclasses.is_dataclass(value) and kind.__eq__ is not object.__eq__:
        return kind, *(key_of(getattr(value, field.name, None), depth + 1) for field in dataclasses.fields(value))
    # What it refers to may be a whole game, so only its own state counts.
    state = key_of(getattr(value, "__dict__", None), _DEEPEST - 1) if not depth else None
    return (kind, state) if state and kind.__eq__ is not object.__eq__ and _is_plain(value) else (_Itself(value), state)


def _is_plain(value: object) -> bool:
    """Whether all that it holds is in its `__dict__`."""
    return hasattr(value, "__dict__") and not any(vars(kind).get("__slots__") for kind in type(value).__mro__)
