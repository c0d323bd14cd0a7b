"""Which way each impostor is seen from. Directions fall into the bins of an octahedral map, as in frame.glsl."""

from math import inf

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, I32
from esper3d.engine.kernels.compiler import inline, kernel, wide

BINS_A_SIDE = 32
TILE_SIDE, ATLAS_TILES_A_SIDE = 32, 64
NO_BIN = BINS_A_SIDE**2  # for an instance that is scaled flat
Vector = tuple[float, float, float]


@inline
def _column(instances: Array, index: int, column: int) -> Vector:
    return (
        1.0 * instances[index, 4 * column],
        1.0 * instances[index, 4 * column + 1],
        1.0 * instances[index, 4 * column + 2],
    )


@inline
def _triple(a: Vector, b: Vector, c: Vector) -> float:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@inline
def _bin(place: float) -> int:
    place = (place + 1) * (BINS_A_SIDE / 2)
    return wide(min(place, BINS_A_SIDE - 1.0)) if place > 0 else 0


@kernel
def find_bins(instances: F32_2D, center: Vector, back: Vector, orthographic: bool, out: I32) -> None:
    """Instances are relative to the eye; `center` is in their own space."""
    for index in range(len(instances)):
        x, y, z, origin = (
            _column(instances, index, 0),
            _column(instances, index, 1),
            _column(instances, index, 2),
            _column(instances, index, 3),
        )
        eye = back if orthographic else (-origin[0], -origin[1], -origin[2])
        determinant, pull = _triple(x, y, z), 0.0 if orthographic else 1.0
        u = _triple(eye, y, z) / determinant - pull * center[0]
        v = _triple(x, eye, z) / determinant - pull * center[1]
        w = _triple(x, y, eye) / determinant - pull * center[2]
        length = abs(u) + abs(v) + abs(w)
        u, w = u / length, w / length
        if v < 0:
            u, w = (1 - abs(w)) * (1 if u >= 0 else -1), (1 - abs(u)) * (1 if w >= 0 else -1)
        out[index] = _bin(w) * BINS_A_SIDE + _bin(u) if 0 < length < inf else NO_BIN
