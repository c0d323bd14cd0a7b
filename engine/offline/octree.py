"""Radiance's primitives, as text and as the frozen octree that an `instance` shows.

Radiance can share geometry only through such a file or through a shell command. Writing the file here means that an
export needs no Radiance, and runs nothing when it is read. The layout is the one that its `oconv -f` writes.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array

_MAGIC = 287  # for object numbers of four bytes
_EMPTY, _FULL, _BRANCH = b"\0", b"\1", b"\2"
_FEW, _MOST_IN_LEAF, _USUAL_DEPTH, _DEEPEST = 16, 500, 7, 14
_OCTANTS = np.array([(index & 1, index >> 1 & 1, index >> 2) for index in range(8)])


class Primitive(NamedTuple):
    modifier: str
    type: str
    name: str
    strings: Sequence[str] = ()
    reals: Sequence[float] = ()

    def text(self) -> str:
        strings = " ".join([str(len(self.strings)), *self.strings])
        reals = f"{len(self.reals)}{' %.12g' * len(self.reals)}" % tuple(self.reals)
        return f"{self.modifier} {self.type} {self.name}\n{strings}\n0\n{reals}\n"


class _TooCrowded(Exception):
    pass


def frozen_octree(primitives: Sequence[Primitive]) -> bytes | None:
    """Of triangles and their modifiers. `None` if too many meet in one place for Radiance."""
    numbers = np.array([index for index, each in enumerate(primitives) if each.type == "polygon"])
    if not len(numbers):
        return None
    corners = np.array([primitives[index].reals for index in numbers.tolist()]).reshape(-1, 3, 3)
    lo, hi = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    # Off centre, so that faces do not lie in the walls of cells.
    size = float((hi - lo).max()) * 1.02 + 1e-5
    origin = (lo + hi) / 2 - size * 0.5037
    try:
        tree = _node(corners, numbers, origin, size, 0)
    except _TooCrowded:
        return None
    header = b"#?RADIANCE\nFORMAT=Radiance_octree\n\n" + struct.pack(">h", _MAGIC)
    cube = b"".join(_string(repr(value)) for value in (*origin.tolist(), size))
    return header + cube + _string("") + struct.pack(">i", len(primitives)) + tree + _scene(primitives)


def _node(corners: Array, numbers: Array, origin: Array, size: float, depth: int) -> bytes:
    if not len(numbers):
        return _EMPTY
    if len(numbers) <= (_FEW if depth < _USUAL_DEPTH else _MOST_IN_LEAF):
        return _FULL + np.append(len(numbers), numbers).astype(">i4").tobytes()
    if depth == _DEEPEST:
        raise _TooCrowded
    half = size / 2
    origins = origin + half * _OCTANTS
    touching = _touching(corners, origins + half / 2, half / 2 * 1.0001 + 1e-6)
    return _BRANCH + b"".join(
        _node(corners[own], numbers[own], low, half, depth + 1) for own, low in zip(touching, origins, strict=True)
    )


def _touching(corners: Array, centers: Array, reach: float) -> Array:
    """Cubes by triangles, by the separating axes of Akenine-Möller's test."""
    edges = np.roll(corners, -1, axis=1) - corners
    across = np.cross(edges[:, :, None], np.eye(3)).reshape(-1, 9, 3)
    normals = np.cross(edges[:, :1], edges[:, 1:2])
    axes = np.concatenate([np.broadcast_to(np.eye(3), corners.shape), normals, across], axis=1)
    spans, radii, places = axes @ corners.transpose(0, 2, 1), np.abs(axes).sum(axis=2) * reach, axes @ centers.T
    lows, highs = (spans.min(axis=2) - radii)[..., None], (spans.max(axis=2) + radii)[..., None]
    touching: Array = np.all((places >= lows) & (places <= highs), axis=1).T
    return touching


def _scene(primitives: Sequence[Primitive]) -> bytes:
    types = list(dict.fromkeys(each.type for each in primitives))
    parts, latest = [*map(_string, types), _string("")], {"void": -1}
    for index, each in enumerate(primitives):
        parts += [struct.pack(">bi", types.index(each.type), latest[each.modifier]), _string(each.name)]
        parts += [struct.pack(">h", len(each.strings)), *map(_string, each.strings), struct.pack(">h", len(each.reals))]
        for mantissa, exponent in map(math.frexp, each.reals):
            is_tiny = exponent < -127
            parts.append(
                struct.pack(">ib", 0, 0) if is_tiny else struct.pack(">ib", int(mantissa * 0x7FFFFFFF), exponent)
            )
        if each.type != "polygon":
            latest[each.name] = index
    return b"".join(parts) + b"\xff"


def _string(text: str) -> bytes:
    return text.encode("ascii") + b"\0"
