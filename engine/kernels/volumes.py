"""World-space volumes of rows, and the float32 boxes that the BVH keeps of them.

The box of a transformed box is Arvo's ("Transforming Axis-Aligned Bounding Boxes", Graphics Gems, 1990).
"""

import numpy as np

from esper3d.components.checks import LIMIT, Array
from esper3d.engine.kernels.arrays import F64_2D
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import BACKGROUND, CENTER, HALF_SIZE, IS_SPHERE, TURNS, Rows
from esper3d.engine.kernels.simd import Lanes, join, load, maximum, minimum, narrow, square_root, store
from esper3d.engine.kernels.tree import following

Matrix = tuple[Lanes, Lanes, Lanes, Lanes]

# Eight float32 rounding errors. A box padded by this much of each coordinate survives a float32 plane test.
PADDING = 2.0**-21
_LARGEST = 2 * LIMIT


@inline
def load_matrix(world: Array, row: int) -> Matrix:
    return load(world, row, 0, 3), load(world, row, 3, 3), load(world, row, 6, 3), load(world, row, 9, 3)


@inline
def dot(first: Lanes, second: Lanes) -> float:
    products = first * second
    result: float = products[0] + products[1] + products[2]
    return result


@inline
def world_center(matrix: Matrix, volume: Array, shape: int) -> Lanes:
    x, y, z, origin = matrix
    return origin + x * volume[shape, CENTER] + y * volume[shape, CENTER + 1] + z * volume[shape, CENTER + 2]


@inline
def world_half_axes(matrix: Matrix, volume: Array, shape: int) -> tuple[Lanes, Lanes, Lanes]:
    x, y, z, _ = matrix
    return x * volume[shape, HALF_SIZE], y * volume[shape, HALF_SIZE + 1], z * volume[shape, HALF_SIZE + 2]


@inline
def world_half_size(matrix: Matrix, volume: Array, shape: int) -> Lanes:
    x, y, z = world_half_axes(matrix, volume, shape)
    if volume[shape, IS_SPHERE]:
        return square_root(x * x + y * y + z * z)
    return abs(x) + abs(y) + abs(z)


@inline
def squared_stretch(matrix: Matrix) -> float:
    """The square of the most that a matrix lengthens anything: exact without shear, and never less (Gershgorin)."""
    x, y, z, _ = matrix
    xy, xz, yz = abs(dot(x, y)), abs(dot(x, z)), abs(dot(y, z))
    return max(dot(x, x) + xy + xz, max(dot(y, y) + xy + yz, dot(z, z) + xz + yz))


@inline
def _padded(center: Lanes, half_size: Lanes) -> Lanes:
    half_size += (abs(center) + half_size) * PADDING
    box = join(narrow(center - half_size), narrow(center * -1.0 - half_size))
    return minimum(maximum(box, -_LARGEST), _LARGEST)


@inline
def padded_box(matrix: Matrix, volume: Array, shape: int) -> Lanes:
    """The row's box for the BVH. It is finite even if the matrix has overflowed."""
    return _padded(world_center(matrix, volume, shape), world_half_size(matrix, volume, shape))


@routine
def swept_box(world: Array, nodes: Array, traits: Array, volume: Array, row: int) -> Lanes:
    """The same for a row that TURNS: around all the places that its billboards can take it to."""
    matrix, shape = load_matrix(world, row), nodes[row].shape
    center, half_size = world_center(matrix, volume, shape), world_half_size(matrix, volume, shape)
    reach, billboard = np.sqrt(dot(half_size, half_size)), wide(traits[row].billboard)
    for _ in range(traits[row].billboards):
        pivot = load(world, billboard, 9, 3)
        reach += np.sqrt(dot(center - pivot, center - pivot))
        center, billboard = pivot, wide(traits[nodes[billboard].parent].billboard)
    return _padded(center, load(world, 0, 9, 3) + reach)  # row 0 is at the origin


@inline
def box_of_row(rows: Rows, volume: Array, row: int) -> Lanes:
    if rows.nodes[row].flags & TURNS:
        return swept_box(rows.world, rows.nodes, rows.traits, volume, wide(row))
    return padded_box(load_matrix(rows.world, row), volume, rows.nodes[row].shape)


@inline
def box_size(box: Lanes) -> float:
    """Width plus height plus depth. Unlike area or volume, it tells flat and thin boxes apart."""
    size: float = -((box[0] + box[3]) + (box[1] + box[4]) + (box[2] + box[5]))
    return size


@kernel
def subtree_box(rows: Rows, volume: F64_2D, top: int, out: F64_2D) -> None:
    """Write lo and hi, 2 x 3, around the subtree's volumes; around the origin of `top` if it has none."""
    origin = load(rows.world, top, 9, 3)
    lo, hi = origin + np.inf, origin - np.inf
    row = top
    while row:
        shape = rows.nodes[row].shape
        if shape and not rows.nodes[row].flags & BACKGROUND:
            matrix = load_matrix(rows.world, row)
            center, half_size = world_center(matrix, volume, shape), world_half_size(matrix, volume, shape)
            lo, hi = minimum(center - half_size, lo), maximum(center + half_size, hi)
        row = following(rows.nodes, row, top)
    if lo[0] > hi[0]:
        lo = hi = origin
    store(out, 0, 0, lo)
    store(out, 1, 0, hi)
