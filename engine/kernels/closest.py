"""The surface that is closest to a point, by branch and bound. All is measured in world space, from that point."""

from math import inf

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import I64
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import ANCHOR, IS_SPHERE, Bvh
from esper3d.engine.kernels.mesh_tree import (
    CUBE,
    FAN,
    LEAF,
    MeshTree,
    in_lane,
    is_beyond,
    link_at,
    placed_boxes,
    placed_corners,
    push_children,
    tree_of,
)
from esper3d.engine.kernels.points import Axes, Point, axes_at, cross, dot, minus, plus, times, unit
from esper3d.engine.kernels.searching import (
    Search,
    axes_of_volume,
    boxes_of_branch,
    held_by,
    next_folded,
    push_members,
    reach_of,
)
from esper3d.engine.kernels.simd import Lanes, bits_of, maximum
from esper3d.engine.kernels.solids import closest_of_ball, cube_holds

# The squared distance, the triangle or -1, the closest point, and the triangle's normal at any length.
Closest = tuple[float, int, Point, Point]


@inline
def _on_edge(start: Point, end: Point, best: Point) -> Point:
    edge = minus(end, start)
    point = plus(start, times(edge, min(max(-dot(start, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0)))
    return point if dot(point, point) < dot(best, best) else best


@routine
def _on_triangle(a: Point, b: Point, c: Point) -> tuple[Point, Point]:
    """The point closest to the origin, and the normal, which is zero if there is no area."""
    ab, ac = minus(b, a), minus(c, a)
    normal = cross(ab, ac)
    area = dot(normal, normal)
    if area <= 1e-20 * dot(ab, ab) * dot(ac, ac):
        normal = (0.0, 0.0, 0.0)
    else:
        u, v = dot(cross(ac, a), normal), dot(cross(a, ab), normal)
        if u >= 0 and v >= 0 and u + v <= area:
            return times(normal, dot(a, normal) / area), normal
    return _on_edge(a, b, _on_edge(b, c, _on_edge(c, a, a))), normal


@inline
def _squared_gaps(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    x, y, z = maximum(x, 0.0), maximum(y, 0.0), maximum(z, 0.0)
    return x * x + y * y + z * z


@routine
def closest_of_mesh(tree: MeshTree, axes: Axes, limit: float, enough: float, stack: Array, floor: int) -> Closest:
    """To the origin, within a squared distance of `limit`. Any within `enough` ends the search."""
    best = limit, wide(-1), axes[3], axes[3]
    stack[floor], top = 0, floor + 1
    while top > floor:
        top -= 1
        entry = stack[top]
        record = entry & (LEAF - 1)
        if is_beyond(entry, best[0]):
            continue
        if not entry & LEAF:
            center, half = placed_boxes(tree.floats, record, axes)
            gaps = _squared_gaps(abs(center[0]) - half[0], abs(center[1]) - half[1], abs(center[2]) - half[2])
            top = push_children(tree, record, ~bits_of(gaps > best[0]), gaps, stack, top)
            continue
        a, b, c = placed_corners(tree.floats, record, axes)
        for lane in range(FAN):
            if link_at(tree, record, lane) >= 0:
                point, normal = _on_triangle(in_lane(a, lane), in_lane(b, lane), in_lane(c, lane))
                if dot(point, point) <= best[0]:
                    best = dot(point, point), link_at(tree, record, lane), point, normal
                    if best[0] <= enough:
                        return best
    return best


@inline
def _gap_to_cube(axes: Axes) -> float:
    squared = 0.0
    for axis in range(3):
        squared += max(abs(axes[3][axis]) - reach_of(axes, axis), 0.0) ** 2
    return squared


@routine
def _closest_of_bounds(cube: MeshTree, axes: Axes, is_ball: bool, limit: float, stack: Array, floor: int) -> Closest:
    """Bounds are solid. Any triangle from 0 says that they are within the limit."""
    origin = (0.0, 0.0, 0.0)
    if is_ball:
        point = closest_of_ball(axes)
    elif cube_holds(axes, origin):
        point = origin
    else:
        return closest_of_mesh(cube, axes, limit, -inf, stack, floor)
    return dot(point, point), wide(0 if dot(point, point) <= limit else -1), point, origin


@kernel
def find_closest(search: Search, bvh: Bvh, point: Point, reach: float, stack: I64) -> tuple[int, int, Closest]:
    """Returns a mesh whose tree it needs first, or 0; the row, or 0; and what it found, with a unit normal.

    The CUBE must have its tree.
    """
    best, best_row = (reach * reach, wide(-1), point, point), wide(0)
    stack[0], top = ANCHOR, wide(1)
    while top:
        top -= 1
        entry = stack[top]
        member = row = entry & (LEAF - 1)
        if is_beyond(entry, best[0]):
            continue
        if not entry & LEAF:
            lo, hi = boxes_of_branch(bvh.boxes, member)
            x, y = maximum(lo[0] - point[0], point[0] - hi[0]), maximum(lo[1] - point[1], point[1] - hi[1])
            gaps = _squared_gaps(x, y, maximum(lo[2] - point[2], point[2] - hi[2]))
            top = push_members(bvh, member, ~bits_of(gaps > best[0]), gaps, stack, top)
            continue
        while row:
            here, row = row, next_folded(search.nodes, row, member)
            mesh, shape = held_by(search, here)
            if not shape:
                continue
            world = axes_at(search.world, here)
            axes = world[0], world[1], world[2], minus(world[3], point)
            box = axes_of_volume(axes, search.volume, shape)
            if _gap_to_cube(box) > best[0]:
                continue
            if not search.trees[mesh, 0]:
                return mesh, best_row, best
            tree = tree_of(search.trees, mesh)
            if mesh == CUBE:
                found = _closest_of_bounds(tree, box, search.volume[shape, IS_SPHERE] != 0, best[0], stack, top)
            else:
                found = closest_of_mesh(tree, axes, best[0], -inf, stack, top)
            if found[1] >= 0 and (found[0] < best[0] or not 0 < best_row < here):
                best, best_row = (found[0], wide(-1) if mesh == CUBE else found[1], found[2], found[3]), here
    away = unit(times(best[2], -1.0), (0.0, 1.0, 0.0))
    normal = unit(times(best[3], -1.0 if dot(best[3], best[2]) > 0 else 1.0), away)
    return wide(0), best_row, (best[0], best[1], plus(point, best[2]), normal)
