"""Layers, by which cameras and queries leave things out."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any

from esper3d.components.checks import refusal

LAYER_COUNT = 32
DEFAULT_LAYERS, ALL_LAYERS = 1, (1 << LAYER_COUNT) - 1  # as masks


class Layers:
    """The layers, from 0 to 31, that a subtree is in. The nearest wins; with none above, it is layer 0. Immutable."""

    __slots__ = ("_mask",)

    def __init__(self, *numbers: int) -> None:
        self._mask = _mask_of("layers", numbers)

    def __iter__(self) -> Iterator[int]:
        return (number for number in range(LAYER_COUNT) if self._mask >> number & 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layers) and other._mask == self._mask

    def __hash__(self) -> int:
        return self._mask

    def __repr__(self) -> str:
        return f"Layers({', '.join(map(str, self))})"


def _mask_of(name: str, value: Any) -> int:
    try:
        numbers = set(map(operator.index, value if isinstance(value, Iterable) else (value,)))
        if all(0 <= number < LAYER_COUNT for number in numbers):
            return sum(1 << number for number in numbers)
    except TypeError:
        pass
    raise refusal(name, f"whole numbers from 0 to {LAYER_COUNT - 1}", value)


def layer_mask(name: str, value: Any) -> int:
    """Of one layer's number, or of several; `None` means all."""
    return ALL_LAYERS if value is None else value._mask if isinstance(value, Layers) else _mask_of(name, value)


def as_layers(name: str, value: Any) -> Layers:
    layers = Layers()
    layers._mask = layer_mask(name, value)
    return layers
