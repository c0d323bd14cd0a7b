"""A tree's uniforms: checking their values, and packing them into a material's texels."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from esper3d.components import Texture
from esper3d.components.checks import Array, Floats, flag, number, numeric_array, refusal, require_finite, vector
from esper3d.components.color import rgb, rgba, srgb_from_linear
from esper3d.components.material import as_texture
from esper3d.engine.shading.semantics import MATRIX, SCALAR, Type

MAX_TEXELS = 256
_LARGEST_WHOLE = 2**24  # values travel as float32
_KINDS = {"TEX2D": "a 2D texture", "TEXCUBE": "a Texture.cube", "TEXSHADOW": "a Texture.depth"}


class Slot(NamedTuple):
    """A uniform as the weaver knows it."""

    name: str
    node: str  # that has it as an input which nothing matched; empty for a declared one
    variable: str
    type: Type
    default: Floats | None
    range: tuple[float, float] | None

    @property
    def label(self) -> str:
        return f"{self.node}.{self.name}" if self.node else self.name


def checked(name: str, kind: Type, value: Any) -> Any:
    """As a number, a tuple, a tuple of a matrix's rows, or a `Texture`."""
    if kind.is_texture:
        texture = None if value is None else as_texture(name, value)
        if texture is not None and kind.kind != _kind_of(texture):
            raise refusal(name, _KINDS[kind.kind], texture)
        return texture
    if kind.kind == SCALAR:
        return _item(name, kind, value)
    if kind.kind == MATRIX:
        matrix, size = numeric_array(name, value), kind.dimension
        if matrix.shape != (size, size):
            raise refusal(name, f"a {size} x {size} matrix", value)
        require_finite(name, matrix)
        return tuple(map(tuple, matrix.astype(float).tolist()))
    if kind.precision == "F" and kind.dimension > 2 and (kind.meaning == "RGB" or isinstance(value, str)):
        return _color(name, kind.dimension, value)
    items = vector(name, value, kind.dimension)
    if kind.unit and not any(items):
        raise refusal(name, "longer than zero", value)
    return items if kind.precision == "F" else tuple(_item(name, kind, item) for item in items)


def _kind_of(texture: Texture) -> str:
    return "TEXCUBE" if texture.is_cube else "TEXSHADOW" if texture.is_depth else "TEX2D"


def _item(name: str, kind: Type, value: Any) -> Any:
    if kind.precision == "F":
        return number(name, value)
    whole = value if isinstance(value, np.bool_) else number(name, value, -_LARGEST_WHOLE, _LARGEST_WHOLE)
    if whole != int(whole):
        raise refusal(name, "a whole number", value)
    return int(whole) if kind.precision == "I" else flag(name, int(whole))


def _color(name: str, size: int, value: Any) -> Floats:
    """Unlike a material's colour, it may be brighter than 1."""
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return (rgb if size == 3 else rgba)(name, value)
    return (*vector(name, value), 1.0) if size == 4 and len(value) == 3 else vector(name, value, size)


def default_of(slot: Slot) -> Any:
    """Where the atom gives none: white, the identity, +Z for a direction, and otherwise zero."""
    kind, size, given = slot.type, slot.type.dimension, slot.default
    if kind.is_texture:
        return None
    if kind.kind == MATRIX:
        return checked(slot.name, kind, np.eye(size) if given is None else np.reshape(given, (size, size)).T)
    if given is None or (kind.unit and not any(given)):
        is_direction = kind.unit or kind.meaning in ("NOR", "VEC")
        axis = min(size - 1, 2) if is_direction else 3 if kind.meaning == "PNT" else -1
        given = tuple(float(kind.meaning == "RGB" or index == axis) for index in range(kind.floats))
    items = given * (kind.floats // len(given))
    if kind.precision != "F":
        items = tuple(map(int if kind.precision == "I" else bool, items))
    return items[0] if kind.kind == SCALAR else items


@lru_cache(64)
def stand_in(kind: Type, color: Floats | None) -> Texture:
    """For a texture that was not given: of one colour, and casting no shadow."""
    if kind.kind == "TEXSHADOW":
        return Texture.depth([[1.0]])
    texel = np.clip(np.reshape(color or (1.0,) * 4, (1, 1, 4)), 0, 1)
    if kind.meaning == "RGB":  # numbers are linear, and this texture is read as sRGB
        texel[..., :3] = srgb_from_linear(texel[..., :3])
    return Texture.cube([texel] * 6) if kind.kind == "TEXCUBE" else Texture(texel, mipmaps=False)


class Packing:
    """Where each uniform that is numbers lies in a run of vec4. A vector or a matrix's column never spans two."""

    def __init__(self, slots: list[Slot]) -> None:
        self.places: dict[Slot, list[tuple[int, int]]] = {}  # for each column: its texel, and its first item there
        used: list[int] = []
        for slot in sorted(slots, key=lambda slot: (slot.type.kind == MATRIX, -slot.type.dimension)):
            size = slot.type.dimension or 1
            for _ in range(slot.type.floats // size):
                texel = next((index for index, count in enumerate(used) if count + size <= 4), len(used))
                used += [0] * (texel == len(used))
                self.places.setdefault(slot, []).append((texel, used[texel]))
                used[texel] += size
        self.texels = len(used)

    def expression(self, slot: Slot) -> str:
        size = slot.type.dimension or 1
        columns = ", ".join(f"e3_values_{texel}.{'xyzw'[at : at + size]}" for texel, at in self.places[slot])
        return columns if slot.type.kind != MATRIX and slot.type.precision == "F" else f"{slot.type.storage}({columns})"

    def pack(self, values: dict[Slot, Any]) -> Array:
        texels = [0.0] * (4 * self.texels)
        for slot, places in self.places.items():
            value = values[slot]
            if slot.type.unit:
                value = (np.array(value) / np.linalg.norm(value)).tolist()
            columns = zip(*value, strict=True) if slot.type.kind == MATRIX else [np.ravel(value).tolist()]
            for (texel, at), column in zip(places, columns, strict=True):
                texels[4 * texel + at : 4 * texel + at + len(column)] = column
        return np.array(texels, np.float32).reshape(-1, 4)
