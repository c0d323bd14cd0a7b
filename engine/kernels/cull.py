"""Frustum culling through the BVH, with outside, inside and intersecting.

The BVH's float32 boxes settle all that is clearly in or out. A row that they leave in doubt is tested in float64, so
the result depends neither on the tree's shape nor on the distance from the origin.
"""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D, U32
from esper3d.engine.kernels.bvh import first_slot
from esper3d.engine.kernels.compiler import index_of, inline, kernel, wide
from esper3d.engine.kernels.frustum import MAX_PLANES, Planes
from esper3d.engine.kernels.layout import ANCHOR, IS_SPHERE, TURNS, WIDTH, Bvh, Rows
from esper3d.engine.kernels.simd import Lanes, bits_of, copy_items, load, prefetch, square_root
from esper3d.engine.kernels.volumes import load_matrix, world_center, world_half_axes, world_half_size

_LOOK_AHEAD = 8
_OUTSIDE = (1 << MAX_PLANES) - 1


@inline
def _weights(coarse: Array) -> tuple[Lanes, ...]:
    lo = load(coarse, 0, 0, 16), load(coarse, 1, 0, 16), load(coarse, 2, 0, 16)
    return (*lo, load(coarse, 3, 0, 16), load(coarse, 4, 0, 16), load(coarse, 5, 0, 16), load(coarse, 6, 0, 16))


@inline
def _classify(weights: tuple[Lanes, ...], boxes: Array, slot: int) -> int:
    """0 if the box is inside; with a bit of _OUTSIDE if it is outside; else it intersects."""
    from_lo = weights[6] + weights[0] * boxes[slot, 0] + weights[1] * boxes[slot, 1] + weights[2] * boxes[slot, 2]
    from_hi = weights[3] * boxes[slot, 3] + weights[4] * boxes[slot, 4] + weights[5] * boxes[slot, 5]
    verdict: int = bits_of(from_lo + from_hi < 0)
    return verdict


@inline
def _along_normals(exact: Array, vector: Lanes) -> Lanes:
    return load(exact, 0, 0, 8) * vector[0] + load(exact, 1, 0, 8) * vector[1] + load(exact, 2, 0, 8) * vector[2]


@inline
def _reaches_in(exact: Array, rows: Rows, volume: Array, row: int) -> bool:
    matrix, shape = load_matrix(rows.world, row), rows.nodes[row].shape
    if volume[shape, IS_SPHERE]:
        x, y, z = world_half_axes(matrix, volume, shape)
        x, y, z = _along_normals(exact, x), _along_normals(exact, y), _along_normals(exact, z)
        reach = square_root(x * x + y * y + z * z)
    else:
        half = world_half_size(matrix, volume, shape)
        reach = abs(load(exact, 0, 0, 8)) * half[0] + abs(load(exact, 1, 0, 8)) * half[1]
        reach += abs(load(exact, 2, 0, 8)) * half[2]
    return not bits_of(_along_normals(exact, world_center(matrix, volume, shape)) + load(exact, 3, 0, 8) + reach < 0)


@inline
def _branch(queued: int) -> int:
    return (~queued if queued < 0 else queued) & 0x7FFFFFFF


@kernel
def cull(bvh: Bvh, rows: Rows, volume: F64_2D, planes: Planes, accept_all: bool, out: U32) -> tuple[int, int]:
    """Write the rows that reach into the planes. Returns their number, and boxes tested.

    `out` has room for all members, and WIDTH more.
    """
    branches, items, boxes, queue, weights = bvh.branches, bvh.items, bvh.boxes, bvh.scratch, _weights(planes.coarse)
    # Breadth first, so that memory can be asked for ahead. A branch wholly inside is queued as its complement.
    queue[0] = ~ANCHOR if accept_all else ANCHOR
    visited, queued, tested = 0, 1, 0
    while visited < queued and branches[_branch(queue[visited])].level:
        inside, branch = queue[visited] < 0, _branch(queue[visited])
        first, members = first_slot(branch), branches[branch].count
        visited += 1
        tested += 0 if inside else members
        for slot in range(first, first + members):
            verdict = 0 if inside else _classify(weights, boxes, slot)
            queue[index_of(queued)] = wide(items[slot]) ^ -(verdict == 0)
            queued += not verdict & _OUTSIDE

    count, doubts = 0, len(out)
    for index in range(visited, queued):
        if index + _LOOK_AHEAD < queued:
            prefetch(items, first_slot(_branch(queue[index + _LOOK_AHEAD])))
        branch = _branch(queue[index])
        first, members = first_slot(branch), branches[branch].count
        if queue[index] < 0:
            copy_items(out, count, items, first, WIDTH)
            count += members
            continue
        tested += members
        for slot in range(first, first + members):
            verdict = _classify(weights, boxes, slot)
            out[index_of(count)] = out[index_of(doubts - 1)] = items[slot]
            count += verdict == 0
            doubts -= (verdict != 0) & (verdict & _OUTSIDE == 0)

    for index in range(doubts, len(out)):
        if index + _LOOK_AHEAD < len(out):
            prefetch(rows.world, out[index + _LOOK_AHEAD])
            prefetch(rows.nodes, out[index + _LOOK_AHEAD])
        row = wide(out[index])
        out[count] = row
        count += _reaches_in(planes.exact, rows, volume, row) | (rows.nodes[row].flags & TURNS != 0)
    return count, tested


@kernel
def recheck_billboards(rows: Rows, volume: F64_2D, planes: Planes, listed: U32) -> int:
    """With their turned matrices in place: move the rows that still reach in to the front. Returns how many."""
    count = 0
    for index in range(len(listed)):
        row = wide(listed[index])
        listed[count] = row
        count += not rows.nodes[row].flags & TURNS or _reaches_in(planes.exact, rows, volume, row)
    return count
