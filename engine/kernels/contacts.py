"""Whether meshes touch: both trees are descended together, and triangles are tested for a separating axis.

Gottschalk, Lin and Manocha, "OBBTree: A Hierarchical Structure for Rapid Interference Detection", 1996.
"""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I64, I64_2D, U32, Bools
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import FOLDS
from esper3d.engine.kernels.mesh_tree import (
    ITEM,
    LEAF,
    SLACK,
    MeshTree,
    Points,
    in_lane,
    link_at,
    placed_boxes,
    placed_corners,
    points_at,
    tree_of,
    used_lanes,
)
from esper3d.engine.kernels.points import Axes, Point, axes_at, cross, dot, minus, plus, point_at
from esper3d.engine.kernels.searching import Search, axes_of_volume, reach_of
from esper3d.engine.kernels.simd import Lanes, bits_of, greatest, lowest_bit, maximum, minimum

Triangle = tuple[Point, Point, Point]


@inline
def _girth(point: Point) -> float:
    return abs(point[0]) + abs(point[1]) + abs(point[2])


@routine
def _separates(axis: Point, first: Triangle, second: Triangle, slack: float) -> bool:
    a, b, c = dot(axis, first[0]), dot(axis, first[1]), dot(axis, first[2])
    d, e, f = dot(axis, second[0]), dot(axis, second[1]), dot(axis, second[2])
    gap = max(min(a, min(b, c)) - max(d, max(e, f)), min(d, min(e, f)) - max(a, max(b, c)))
    return gap > slack * _girth(axis)


@inline
def _edges(corners: Triangle) -> Triangle:
    return minus(corners[1], corners[0]), minus(corners[2], corners[1]), minus(corners[0], corners[2])


@routine
def _triangles_touch(first: Triangle, second: Triangle) -> bool:
    """For two whose boxes overlap. Either may have shrunk to a line or a point."""
    ours, theirs, between = _edges(first), _edges(second), minus(second[0], first[0])
    slack = SLACK * (_girth(first[0]) + _girth(ours[0]) + _girth(ours[1]) + _girth(theirs[0]) + _girth(theirs[1]))
    for edges in (ours, theirs):
        if _separates(cross(edges[0], edges[1]), first, second, slack):
            return False
    for own in ours:
        for other in theirs:
            normal = cross(own, other)
            # The second and third part those in one plane; the last two, parallel lines and a point beside a line.
            in_plane = cross(normal, own), cross(normal, other)
            for axis in (normal, *in_plane, cross(cross(own, between), own), cross(cross(other, between), other)):
                if _separates(axis, first, second, slack):
                    return False
    return True


@inline
def _span(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes]:
    lo, hi = minimum(minimum(a, b), c), maximum(maximum(a, b), c)
    return (lo + hi) * 0.5, (hi - lo) * 0.5


@routine
def _boxes(floats: Array, item: int, axes: Axes) -> tuple[Points, Points]:
    """The centres and half sizes of a record's children or triangles."""
    if not item & LEAF:
        return placed_boxes(floats, item, axes)
    a, b, c = placed_corners(floats, item ^ LEAF, axes)
    x, y, z = _span(a[0], b[0], c[0]), _span(a[1], b[1], c[1]), _span(a[2], b[2], c[2])
    slack = (abs(x[0]) + abs(y[0]) + abs(z[0]) + x[1] + y[1] + z[1]) * SLACK
    return (x[0], y[0], z[0]), (x[1] + slack, y[1] + slack, z[1] + slack)


@routine
def _triangle(floats: Array, pack: int, axes: Axes, lane: int) -> Triangle:
    a, b, c = placed_corners(floats, pack, axes)
    return in_lane(a, lane), in_lane(b, lane), in_lane(c, lane)


@inline
def _overlapping(boxes: tuple[Points, Points], center: Point, half: Point) -> int:
    centers, halves = boxes
    apart = (abs(centers[0] - center[0]) > halves[0] + half[0]) | (abs(centers[1] - center[1]) > halves[1] + half[1])
    lanes: int = ~bits_of(apart | (abs(centers[2] - center[2]) > halves[2] + half[2]))
    return lanes


@inline
def _size(item: int, halves: Points) -> float:
    """How much is gained by descending: nothing in a pack."""
    size: float = -1.0 if item & LEAF else greatest(halves[0] + halves[1] + halves[2])
    return size


@routine
def _meshes_touch(first: MeshTree, first_axes: Axes, second: MeshTree, second_axes: Axes, stack: Array) -> bool:
    stack[0], top = 0, wide(1)
    while top:
        top -= 1
        own, other = stack[top] >> 32, stack[top] & ITEM
        own_record, other_record = own & (LEAF - 1), other & (LEAF - 1)
        ours, theirs = _boxes(first.floats, own, first_axes), _boxes(second.floats, other, second_axes)
        own_size, other_size = _size(own, ours[1]), _size(other, theirs[1])
        # A pack, or a branch that is much the smaller, waits for the other.
        own_waits = own_size < 0 or 2 * own_size < other_size
        other_waits = other_size < 0 or 2 * other_size < own_size
        lanes, met = used_lanes(first, own_record), 0
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            near = _overlapping(theirs, in_lane(ours[0], lane), in_lane(ours[1], lane))
            near &= used_lanes(second, other_record)
            if own_waits and not other_waits:
                near, met = near & ~met, met | near
            while near:
                beside = lowest_bit(near)
                near = 0 if other_waits and not own_waits else near & (near - 1)
                if own & other & LEAF:
                    triangle = _triangle(first.floats, own_record, first_axes, lane)
                    if _triangles_touch(triangle, _triangle(second.floats, other_record, second_axes, beside)):
                        return True
                else:
                    below = other if other_waits else link_at(second, other_record, beside)
                    stack[top] = (own if own_waits else link_at(first, own_record, lane)) << 32 | below
                    top += 1
    return False


@kernel
def touch_pairs(
    trees: I64_2D, meshes: I64, matrices: F64_2D, pairs: I64_2D, one_is_enough: bool, stack: I64, out: Bools
) -> None:
    """Set `out` where a pair of placed meshes touch."""
    for index in range(len(pairs)):
        own, other = pairs[index, 0], pairs[index, 1]
        a, b = axes_at(matrices, own), axes_at(matrices, other)
        # From the first one's origin, so that nothing is lost far from the world's.
        a, b = (a[0], a[1], a[2], (0.0, 0.0, 0.0)), (b[0], b[1], b[2], minus(b[3], a[3]))
        out[index] = _meshes_touch(tree_of(trees, meshes[own]), a, tree_of(trees, meshes[other]), b, stack)
        if out[index] and one_is_enough:
            return


@inline
def _lanes_meeting(tree: MeshTree, record: int, low: Point, high: Point) -> int:
    lo, hi = points_at(tree.floats, record, wide(0)), points_at(tree.floats, record, wide(1))
    apart = (lo[0] > high[0]) | (lo[1] > high[1]) | (lo[2] > high[2])
    apart = apart | (hi[0] < low[0]) | (hi[1] < low[1]) | (hi[2] < low[2])
    lanes: int = used_lanes(tree, record) & ~bits_of(apart)
    return lanes


@kernel
def keep_near(search: Search, tree: MeshTree, origin: Point, listed: U32, stack: I64) -> int:
    """Move the rows whose meshes' boxes meet one of a tree's to the front. Returns how many.

    The tree is as for `pair_boxes`, and is measured from `origin`.
    """
    count = 0
    for index in range(len(listed)):
        row = listed[index]
        mesh = search.traits[row].own_mesh if search.nodes[row].flags & FOLDS else search.nodes[row].mesh
        box = axes_of_volume(axes_at(search.world, row), search.volume, search.finest[mesh])
        center, half = minus(box[3], origin), (reach_of(box, wide(0)), reach_of(box, wide(1)), reach_of(box, wide(2)))
        stack[0], top = 0, wide(mesh != 0)
        while top:
            top -= 1
            item = stack[top]
            lanes = _lanes_meeting(tree, item & (LEAF - 1), minus(center, half), plus(center, half))
            if lanes and item & LEAF:
                listed[count], count = row, count + 1
                break
            while lanes:
                stack[top] = link_at(tree, item, lowest_bit(lanes))
                top, lanes = top + 1, lanes & (lanes - 1)
    return count


@kernel
def pair_boxes(tree: MeshTree, lows: F32_2D, highs: F32_2D, are_its_own: bool, stack: I64, out: I64_2D) -> int:
    """Pair boxes with those that they overlap in a tree, whose triangles each run from a box's lo to its hi.

    It writes as far as `out` has room, and returns how many there are. With the tree's own boxes, each pair comes once.
    """
    count = 0
    for index in range(len(lows)):
        low, high = point_at(lows, index), point_at(highs, index)
        stack[0], top = 0, wide(1)
        while top:
            top -= 1
            item = stack[top]
            record = item & (LEAF - 1)
            lanes = _lanes_meeting(tree, record, low, high)
            while lanes:
                link = link_at(tree, record, lowest_bit(lanes))
                lanes &= lanes - 1
                if not item & LEAF:
                    stack[top] = link
                    top += 1
                elif link < index or not are_its_own:
                    if count < len(out):
                        out[count, 0], out[count, 1] = link, index
                    count += 1
    return count
