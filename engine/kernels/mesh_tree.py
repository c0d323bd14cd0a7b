"""The tree of boxes over one mesh's triangles: eight wide, and tested in float64, eight at a time.

It is an array of records of float32, and record 0 is the root. A branch holds its children's boxes, as six runs of
eight: lo, then hi. A pack holds triangles, as nine runs: three corners. The last run of either is int32 links: to
records, with LEAF set for a pack; or to the mesh's triangles. An unused lane links to -1.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, I32_2D
from esper3d.engine.kernels.compiler import index_of, inline, wide
from esper3d.engine.kernels.points import Axes
from esper3d.engine.kernels.simd import Lanes, bits_of, float_bits, load, lowest_bit, viewer_of_rows, widen

FAN, LINKS, RECORD = 8, 72, 80
LEAF = 1 << 30
ITEM = (1 << 32) - 1
# No tree is deeper than 36, nor the scene's than 32. A walk of two trees at once leaves up to 64 pairs a step.
STACK = 64 * 2 * 36
# The mesh slot that has the tree of a cube from -1 to 1, which stands in for boxes.
CUBE = 0
# Of a coordinate's size: many times what float64 loses on the way to a test.
SLACK = 1e-12

# Eight points, as their x, y and z.
Points = tuple[Lanes, Lanes, Lanes]

_records_at = viewer_of_rows(RECORD)


class MeshTree(NamedTuple):
    floats: F32_2D
    links: I32_2D  # the same memory, as int32


@inline
def tree_of(trees: Array, mesh: int) -> MeshTree:
    """`trees` has an address and a number of records for each mesh slot; the address is 0 until it is built."""
    address, count = trees[index_of(mesh), 0], trees[index_of(mesh), 1]
    return MeshTree(_records_at(address, count, np.float32), _records_at(address, count, np.int32))


@inline
def used_lanes(tree: MeshTree, record: int) -> int:
    used: int = bits_of(load(tree.links, record, LINKS, FAN) > -1)
    return used


@inline
def link_at(tree: MeshTree, record: int, lane: int) -> int:
    return wide(tree.links[index_of(record), index_of(LINKS + lane)])


@inline
def points_at(floats: Array, record: int, which: int) -> Points:
    """Of a branch, lo (0) or hi (1); of a pack, a corner."""
    first = 3 * FAN * which
    x, y = widen(load(floats, record, first, FAN)), widen(load(floats, record, first + FAN, FAN))
    return x, y, widen(load(floats, record, first + 2 * FAN, FAN))


@inline
def _placed_points(axes: Axes, points: Points) -> Points:
    (a, b, c, origin), (x, y, z) = axes, points
    return (
        x * a[0] + y * b[0] + z * c[0] + origin[0],
        x * a[1] + y * b[1] + z * c[1] + origin[1],
        x * a[2] + y * b[2] + z * c[2] + origin[2],
    )


@inline
def placed_corners(floats: Array, pack: int, axes: Axes) -> tuple[Points, Points, Points]:
    a, b, c = points_at(floats, pack, wide(0)), points_at(floats, pack, wide(1)), points_at(floats, pack, wide(2))
    return _placed_points(axes, a), _placed_points(axes, b), _placed_points(axes, c)


@inline
def placed_boxes(floats: Array, branch: int, axes: Axes) -> tuple[Points, Points]:
    """The centres and half sizes of boxes around a branch's boxes once they are placed. It needs no inverse."""
    lo, hi = points_at(floats, branch, wide(0)), points_at(floats, branch, wide(1))
    x, y, z = (hi[0] - lo[0]) * 0.5, (hi[1] - lo[1]) * 0.5, (hi[2] - lo[2]) * 0.5
    a, b, c, origin = axes
    slack = SLACK * (abs(origin[0]) + abs(origin[1]) + abs(origin[2]))
    return _placed_points(axes, (lo[0] + x, lo[1] + y, lo[2] + z)), (
        x * abs(a[0]) + y * abs(b[0]) + z * abs(c[0]) + slack,
        x * abs(a[1]) + y * abs(b[1]) + z * abs(c[1]) + slack,
        x * abs(a[2]) + y * abs(b[2]) + z * abs(c[2]) + slack,
    )


@inline
def in_lane(points: Points, lane: int) -> tuple[float, float, float]:
    return points[0][lane], points[1][lane], points[2][lane]


@inline
def is_beyond(entry: int, distance: float) -> bool:
    """An entry of a stack is the high half of a distance's bits, and then an item. So entries sort by distance."""
    beyond: bool = entry > float_bits(distance) | ITEM
    return beyond


@inline
def push_in_order(stack: Array, floor: int, top: int, distance: float, item: int) -> None:
    """Add an entry at `top`, and keep those from `floor` on in order, with the nearest on top."""
    entry = float_bits(distance) & ~ITEM | item
    while top > floor and stack[index_of(top - 1)] < entry:
        stack[index_of(top)] = stack[index_of(top - 1)]
        top -= 1
    stack[index_of(top)] = entry


@inline
def push_children(tree: MeshTree, branch: int, lanes: int, distances: Lanes, stack: Array, top: int) -> int:
    """Returns the new top."""
    floor, lanes = top, lanes & used_lanes(tree, branch)
    while lanes:
        lane = lowest_bit(lanes)
        push_in_order(stack, floor, top, distances[lane], link_at(tree, branch, lane))
        top, lanes = top + 1, lanes & (lanes - 1)
    return top
