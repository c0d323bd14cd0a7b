"""Building the BVH anew: median splits along the longest axis put the rows in order, then they are packed upwards."""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D
from esper3d.engine.kernels.bvh import append, new_branch, settle
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import (
    ANCHOR,
    ARRIVING,
    CULLABLE,
    FIRST_FREE,
    FIRST_WORN,
    MEMBERS,
    RESERVED_BRANCHES,
    USED,
    Bvh,
    Rows,
)
from esper3d.engine.kernels.simd import load, maximum, minimum, prefetch, store
from esper3d.engine.kernels.volumes import box_of_row

# Members a branch: about what insertion and removal settle at, and it leaves room for newcomers.
FILL = 12
_SAMPLES_FOR_AXIS = 64
_ROW = 3  # the column of a point that holds its row


@inline
def _longest_axis(points: Array, start: int, stop: int) -> int:
    lo = hi = load(points, start, 0, 4)
    for index in range(start, stop, 1 + (stop - start) // _SAMPLES_FOR_AXIS):
        lo, hi = minimum(lo, load(points, index, 0, 4)), maximum(hi, load(points, index, 0, 4))
    size = hi - lo
    return 0 if size[0] >= size[1] and size[0] >= size[2] else 1 if size[1] >= size[2] else 2


@inline
def _partition(points: Array, start: int, stop: int, axis: int, pivot: float, with_equal: bool) -> int:
    """Lomuto's, with no branch to mispredict. Returns where the points that are not below the pivot start."""
    edge = start
    for index in range(start, stop):
        point, key = load(points, index, 0, 4), points[index, axis]
        store(points, index, 0, load(points, edge, 0, 4))
        store(points, edge, 0, point)
        edge += (key < pivot) | (with_equal & (key == pivot))
    return edge


@routine
def _select(points: Array, start: int, stop: int, middle: int) -> None:
    """Quickselect: no point before `middle` lies further along the longest axis than one after it."""
    axis = _longest_axis(points, start, stop)
    random = start
    while start < middle < stop:
        random = (random * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = points[start + (random * (stop - start) >> 31), axis]
        edge = _partition(points, start, stop, axis, pivot, False)
        if edge == start:
            start = _partition(points, start, stop, axis, pivot, True)
        elif edge <= middle:
            start = edge
        else:
            stop = edge


@routine
def _put_in_order(points: Array, count: int, stops: Array) -> None:
    """Order points so that every aligned run of FILL**k is compact. `stops` is a stack of ranges still to split."""
    start, depth = 0, 1
    stops[0] = count
    while depth:
        stop = wide(stops[depth - 1])
        if stop - start <= FILL:
            start, depth = stop, depth - 1
            continue
        unit = FILL
        while unit * FILL < stop - start:
            unit *= FILL
        middle = start + (stop - start + unit - 1) // unit // 2 * unit
        _select(points, start, stop, middle)
        stops[depth] = middle
        depth += 1


@kernel
def build(bvh: Bvh, rows: Rows, volume: F64_2D, row_count: int, points: F32_2D) -> None:
    """Build a tree of all n cullable rows, in n / (FILL - 1) branches. `points` is n x 4 of scratch."""
    nodes, branches = rows.nodes, bvh.branches
    rows.arriving[0] = count = 0
    for row in range(row_count):
        nodes[row].marks &= ~ARRIVING
        if nodes[row].flags & CULLABLE:
            box = box_of_row(rows, volume, row)
            for axis in range(3):
                points[count, axis] = box[axis] - box[axis + 3]
            points[count, _ROW] = row
            count += 1
    _put_in_order(points, count, bvh.scratch)

    for branch in range(bvh.counts[USED]):
        branches[branch].count, branches[branch].stale, branches[branch].worn = 0, False, False
    bvh.counts[USED], bvh.counts[FIRST_FREE], bvh.counts[FIRST_WORN] = RESERVED_BRANCHES, 0, 0
    bvh.counts[MEMBERS] = count
    level = first_below = wide(0)
    while count:
        first = parent = bvh.counts[USED]
        for index in range(count):
            if index % FILL == 0:
                parent = new_branch(bvh, level)
            if level:
                append(bvh, nodes, parent, settle(bvh, first_below + index), first_below + index)
            else:
                if index + FILL < count:
                    prefetch(rows.world, wide(points[index + FILL, _ROW]))
                    prefetch(nodes, wide(points[index + FILL, _ROW]))
                row = wide(points[index, _ROW])
                append(bvh, nodes, parent, box_of_row(rows, volume, row), row)
        level, first_below, count = level + 1, first, bvh.counts[USED] - first
        if count == 1:
            append(bvh, nodes, wide(ANCHOR), settle(bvh, first), first)
            break
