"""Casting rays.

Triangles are brought into the ray's own space, where it runs from the origin along +Z, and tested there by edge
functions: Woop, Benthin and Wald, "Watertight Ray/Triangle Intersection", 2013. That takes no inverse of a row's
matrix, so a flattened mesh is hit like any other. Boxes are tested by slabs (Kay and Kajiya, 1986).
"""

from math import copysign, inf, sqrt
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64, F64_2D, I32, I64, I64_2D, U32
from esper3d.engine.kernels.billboards import turned_axes
from esper3d.engine.kernels.bvh import branch_of
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, truth, wide
from esper3d.engine.kernels.layout import ANCHOR, FOLDED, FOLDS, IS_SPHERE, TURNS, WIDTH, BranchArray, Bvh
from esper3d.engine.kernels.mesh_tree import (
    CUBE,
    ITEM,
    LEAF,
    MeshTree,
    Points,
    in_lane,
    is_beyond,
    link_at,
    placed_boxes,
    placed_corners,
    points_at,
    push_children,
    tree_of,
)
from esper3d.engine.kernels.points import (
    Axes,
    Point,
    against,
    along,
    axes_at,
    cofactors,
    cross,
    dot,
    minus,
    placed,
    plus,
    point_at,
    times,
    unit,
)
from esper3d.engine.kernels.searching import (
    Search,
    axes_of_volume,
    boxes_of_branch,
    held_by,
    next_folded,
    push_members,
    reach_of,
)
from esper3d.engine.kernels.simd import Lanes, bits_of, lowest_bit, maximum, minimum, viewer_of_rows

# A triangle is widened by this share of itself, which closes the cracks that rounding leaves between objects.
_OVERLAP = 1e-9
NO_HIT, NO_TRIANGLE = -2, -1

# The distance; the triangle, or one of the two above; a normal in the ray's space; the weights of two corners.
Strike = tuple[float, int, Point, tuple[float, float]]


class Rays(NamedTuple):
    origins: F64_2D  # n x 3, or 1 x 3 for all
    directions: F64_2D  # likewise; of any length but zero
    reach: float
    back_faces: bool


class Merged(NamedTuple):
    """Clusters: trees that each stand for several members of the BVH, which have one world matrix."""

    # A cluster: its tree as `tree_of` reads it; likewise each triangle's row and own number; and one of its rows.
    clusters: I64_2D
    loose: I64  # a branch of the BVH: the lanes that lead to other members. Empty if there are no clusters.


_OWNERS, _OWNER_COUNT, _ANY_ROW, CLUSTER_COLUMNS = 2, 3, 4, 5
_pairs_at = viewer_of_rows(2)


class Found(NamedTuple):
    """One item a ray."""

    entity: I64
    distance: F64
    point: F64_2D
    normal: F64_2D
    row: U32
    triangle: I32


@inline
def _space_of(origin: Point, direction: Point) -> Axes:
    """Duff and others, "Building an Orthonormal Basis, Revisited", 2017."""
    largest = max(abs(direction[0]), max(abs(direction[1]), abs(direction[2])))
    x, y, z = unit((direction[0] / largest, direction[1] / largest, direction[2] / largest), direction)
    sign = copysign(1.0, z)
    a = -1 / (sign + z)
    return (1 + sign * x * x * a, sign * x * y * a, -sign * x), (x * y * a, sign + y * y * a, -y), (x, y, z), origin


@inline
def _seen_along(ray: Axes, axes: Axes) -> Axes:
    return against(ray, axes[0]), against(ray, axes[1]), against(ray, axes[2]), against(ray, minus(axes[3], ray[3]))


@inline
def _reciprocal(direction: Point, scale: float) -> Point:
    """Kept finite, since a ray that lies in a box's side would give 0 times infinity."""
    x, y, z = direction
    return scale / (x + copysign(1e-200, x)), scale / (y + copysign(1e-200, y)), scale / (z + copysign(1e-200, z))


@inline
def _slabs(lo: Points, hi: Points, origin: Point, reciprocal: Point, reach: float) -> tuple[int, Lanes]:
    """Which boxes the ray enters, and where."""
    x0, x1 = (lo[0] - origin[0]) * reciprocal[0], (hi[0] - origin[0]) * reciprocal[0]
    y0, y1 = (lo[1] - origin[1]) * reciprocal[1], (hi[1] - origin[1]) * reciprocal[1]
    z0, z1 = (lo[2] - origin[2]) * reciprocal[2], (hi[2] - origin[2]) * reciprocal[2]
    enters = maximum(maximum(minimum(x0, x1), minimum(y0, y1)), maximum(minimum(z0, z1), 0.0)) * (1 - _OVERLAP)
    leaves = minimum(minimum(maximum(x0, x1), maximum(y0, y1)), minimum(maximum(z0, z1), reach))
    return ~bits_of(enters > leaves), enters


@inline
def _around_axis(center: Points, half: Points, reach: float) -> tuple[int, Lanes]:
    """The same, more loosely, for boxes in the ray's space."""
    enters = maximum(center[2] - half[2], 0.0)
    beside = (abs(center[0]) > half[0]) | (abs(center[1]) > half[1])
    return ~bits_of(beside | (enters > minimum(center[2] + half[2], reach))), enters


@inline
def _strike_pack(tree: MeshTree, pack: int, axes: Axes, side: float, after: tuple[float, int], best: Strike) -> Strike:
    a, b, c = placed_corners(tree.floats, pack, axes)
    u, v, w = b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]
    area = u + v + w
    overlap = abs(area) * _OVERLAP
    inside = (minimum(minimum(u, v), w) + overlap > 0.0) | (maximum(maximum(u, v), w) < overlap)
    has_area = abs(area) > (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]) * 1e-14
    lanes = bits_of(inside & has_area & ~(area * side > 0.0))
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        first, share = in_lane(a, lane), 1 / area[lane]
        to_b, to_c, weights = minus(in_lane(b, lane), first), minus(in_lane(c, lane), first), (v[lane], w[lane])
        distance = first[2] + (weights[0] * to_b[2] + weights[1] * to_c[2]) * share
        triangle = link_at(tree, pack, lane)
        is_after = distance > after[0] or (distance == after[0] and triangle > after[1])
        if is_after and (distance < best[0] or (distance == best[0] and not 0 <= best[1] < triangle)):
            best = distance, triangle, cross(to_b, to_c), (weights[0] * share, weights[1] * share)
    return best


@routine
def _strike_mesh(
    tree: MeshTree, axes: Axes, side: float, after: tuple[float, int], reach: float, stack: Array, floor: int
) -> Strike:
    """The first triangle past a distance and triangle. `side` is 0 for both sides, 1 for fronts and -1 for backs."""
    best = reach, wide(NO_HIT), (0.0, 0.0, 0.0), (0.0, 0.0)
    rows = cofactors(axes)
    volume = dot(rows[0], axes[0])
    is_flat = volume * volume <= 1e-10 * dot(axes[0], axes[0]) * dot(axes[1], axes[1]) * dot(axes[2], axes[2])
    origin = times(against(rows, axes[3]), -1 / volume)
    reciprocal = _reciprocal((rows[0][2], rows[1][2], rows[2][2]), volume)
    stack[index_of(floor)], top = 0, floor + 1
    while top > floor:
        top -= 1
        entry = stack[index_of(top)]
        if is_beyond(entry, best[0]):
            continue
        record = entry & (LEAF - 1)
        if entry & LEAF:
            best = _strike_pack(tree, record, axes, side, after, best)
            continue
        if is_flat:
            center, half = placed_boxes(tree.floats, record, axes)
            lanes, enters = _around_axis(center, half, best[0])
        else:
            lo, hi = points_at(tree.floats, record, wide(0)), points_at(tree.floats, record, wide(1))
            lanes, enters = _slabs(lo, hi, origin, reciprocal, best[0])
        top = push_children(tree, record, lanes, enters, stack, top)
    return best


@routine
def _strike_sphere(axes: Axes, back_faces: bool, reach: float) -> Strike:
    """In the unit sphere's space, the ray is where the planes x = 0 and y = 0 of its own space meet."""
    x, y = (axes[0][0], axes[1][0], axes[2][0]), (axes[0][1], axes[1][1], axes[2][1])
    line = cross(x, y)
    length = dot(line, line)
    middle = times(cross(minus(times(x, axes[3][1]), times(y, axes[3][0])), line), 1 / length)
    best = reach, wide(NO_HIT), line, (0.0, 0.0)
    if dot(middle, middle) <= 1:
        forwards = copysign(sqrt((1 - dot(middle, middle)) / length), along(axes, line)[2])
        point = minus(middle, times(line, forwards))
        if back_faces and placed(axes, point)[2] < 0:
            point = plus(middle, times(line, forwards))
        if 0 <= placed(axes, point)[2] <= reach:
            best = placed(axes, point)[2], wide(NO_TRIANGLE), along(cofactors(axes), point), (0.0, 0.0)
    return best


@inline
def _normal(ray: Axes, strike: Strike) -> Point:
    return along(ray, unit(times(strike[2], -copysign(1.0, strike[2][2])), (0.0, 0.0, -1.0)))


@inline
def _wins(strike: Strike, row: int, best: Strike, best_row: int) -> bool:
    """Of two that coincide the lower row wins, whatever the order in which they are met."""
    return strike[1] != NO_HIT and (strike[0] < best[0] or not 0 < best_row < row)


@inline
def _side(nodes: Array, row: int, back_faces: bool) -> float:
    return 0.0 if back_faces else 1.0 - 2.0 * wide(nodes[index_of(row)].mirrored)


@inline
def _strike_cluster(
    search: Search, clusters: Array, cluster: int, ray: Axes, back_faces: bool, reach: float, stack: Array
) -> tuple[Strike, int]:
    """With its row."""
    owners = _pairs_at(clusters[cluster, _OWNERS], clusters[cluster, _OWNER_COUNT], np.int32)
    row, after = clusters[cluster, _ANY_ROW], (0.0, wide(-1))
    axes, side = _seen_along(ray, axes_at(search.world, row)), _side(search.nodes, row, back_faces)
    while True:
        strike = _strike_mesh(tree_of(clusters, cluster), axes, side, after, reach, stack, wide(0))
        if strike[1] == NO_HIT:
            return strike, row
        row, after = wide(owners[index_of(strike[1]), 0]), (strike[0], strike[1])
        if held_by(search, row)[1]:
            return (strike[0], wide(owners[index_of(strike[1]), 1]), strike[2], strike[3]), row


@kernel
def mark_ways(branches: BranchArray, slots: U32, lanes: I64) -> None:
    """Set the bits of the lanes that lead from the anchor to these slots of the BVH."""
    for index in range(len(slots)):
        slot = wide(slots[index])
        while slot:
            lanes[branch_of(slot)] |= 1 << (slot & (WIDTH - 1))
            slot = wide(branches[branch_of(slot)].slot)
        lanes[ANCHOR] = 1


@kernel
def cast(
    search: Search, bvh: Bvh, merged: Merged, rays: Rays, span: tuple[int, int], stack: I64, found: Found
) -> tuple[int, int]:
    """Returns the first ray of the span that is not done; if there is one, also the mesh whose tree it needs.

    The boxes of `bvh` have a row a branch.
    """
    nodes, (clusters, loose), (start, stop) = search.nodes, merged, span
    for index in range(start, stop):
        origin = point_at(rays.origins, min(index, len(rays.origins) - 1))
        ray = _space_of(origin, point_at(rays.directions, min(index, len(rays.directions) - 1)))
        best, best_row = (rays.reach, wide(NO_HIT), origin, (0.0, 0.0)), wide(0)
        for cluster in range(len(clusters)):
            strike, row = _strike_cluster(search, clusters, cluster, ray, rays.back_faces, best[0], stack)
            if _wins(strike, row, best, best_row):
                best, best_row = strike, row

        stack[0], top = ANCHOR, loose[ANCHOR] if len(loose) else wide(1)
        reciprocal = _reciprocal(ray[2], 1.0) if top else origin
        while top:
            top -= 1
            entry = stack[index_of(top)]
            if is_beyond(entry, best[0]):
                continue
            member = row = entry & (LEAF - 1)
            if not entry & LEAF:
                lo, hi = boxes_of_branch(bvh.boxes, member)
                lanes, enters = _slabs(lo, hi, origin, reciprocal, best[0])
                top = push_members(bvh, member, lanes & (loose[member] if len(loose) else -1), enters, stack, top)
                continue
            while row:
                here, row = row, next_folded(nodes, row, member)
                mesh, shape = held_by(search, here)
                if not shape or (mesh and not search.arrays[index_of(mesh)].triangles):
                    continue
                flags, axes = nodes[index_of(here)].flags, axes_at(search.world, here)
                if flags & TURNS:
                    pose = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), times(ray[2], -1.0), origin
                    axes = turned_axes(search.world, nodes, search.traits, here, pose, truth(False))
                axes = _seen_along(ray, axes)
                if not mesh or flags & (FOLDS | FOLDED):
                    box = axes_of_volume(axes, search.volume, shape)
                    if abs(box[3][0]) > reach_of(box, wide(0)) or abs(box[3][1]) > reach_of(box, wide(1)):
                        continue
                    axes = axes if mesh else box
                if not mesh and search.volume[shape, IS_SPHERE]:
                    strike = _strike_sphere(axes, rays.back_faces, best[0])
                elif search.trees[index_of(mesh), 0]:
                    tree, side = tree_of(search.trees, mesh), _side(nodes, here, rays.back_faces)
                    strike = _strike_mesh(tree, axes, side, (0.0, wide(-1)), best[0], stack, top)
                else:
                    return index, mesh
                if _wins(strike, here, best, best_row):
                    best, best_row = (strike[0], NO_TRIANGLE if mesh == CUBE else strike[1], strike[2], strike[3]), here

        at = index_of(index)
        found.entity[at], found.row[at], found.triangle[at] = search.entity[index_of(best_row)], best_row, best[1]
        found.distance[at] = best[0] if best_row else inf
        point, normal = plus(origin, times(ray[2], best[0])), _normal(ray, best)
        if not best_row:
            point = normal = (0.0, 0.0, 0.0)
        found.point[at, 0], found.point[at, 1], found.point[at, 2] = point
        found.normal[at, 0], found.normal[at, 1], found.normal[at, 2] = normal
    return stop, 0


@kernel
def list_along(bvh: Bvh, origin: Point, direction: Point, reach: float, stack: I64, out: I64) -> int:
    """Write an entry, as stacks have them, for each member whose box a ray enters, as far as there is room.

    Returns how many there are.
    """
    reciprocal, count = _reciprocal(direction, 1.0), 0
    stack[0], top = ANCHOR, wide(1)
    while top:
        top -= 1
        entry = stack[top]
        if entry & LEAF:
            out[min(count, len(out) - 1)] = entry ^ LEAF
            count += 1
        else:
            lo, hi = boxes_of_branch(bvh.boxes, entry & ITEM)
            lanes, enters = _slabs(lo, hi, origin, reciprocal, reach)
            top = push_members(bvh, entry & ITEM, lanes, enters, stack, top)
    return count


@kernel
def cast_at(
    trees: I64_2D,
    mesh: int,
    matrix: F64_2D,
    line: F64_2D,
    side: float,
    after: tuple[float, int],
    reach: float,
    stack: I64,
) -> Strike:
    """At one mesh, placed by a matrix of 1 x 12. `line` is the origin and direction. The normal is in world space."""
    ray = _space_of(point_at(line, wide(0)), point_at(line, wide(1)))
    axes = _seen_along(ray, axes_at(matrix, wide(0)))
    strike = _strike_mesh(tree_of(trees, mesh), axes, side, after, reach, stack, wide(0))
    return strike[0], strike[1], _normal(ray, strike), strike[3]
