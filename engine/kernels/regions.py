"""Meshes against a ball, and against a convex region of planes (n, d) that keep n . p + d >= 0.

Clipping is that of Sutherland and Hodgman, "Reentrant Polygon Clipping", 1974. It takes lines and points too.
"""

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I64, I64_2D, U32_2D, Bools
from esper3d.engine.kernels.closest import closest_of_mesh
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.mesh_tree import (
    CUBE,
    FAN,
    LEAF,
    MeshTree,
    in_lane,
    link_at,
    placed_boxes,
    placed_corners,
    push_children,
    tree_of,
)
from esper3d.engine.kernels.points import (
    Axes,
    Point,
    axes_at,
    dot,
    minus,
    placed,
    plus,
    point_at,
    times,
)
from esper3d.engine.kernels.simd import bits_of
from esper3d.engine.kernels.solids import cube_holds

# A plane adds one corner; but with rounding, up to half as many again. Six planes then make 28 of 3.
_MOST_CORNERS = 32


def room_to_clip() -> Array:
    return np.empty((2 * _MOST_CORNERS, 3))


@inline
def _put(points: Array, index: int, point: Point) -> None:
    points[index, 0], points[index, 1], points[index, 2] = point


@inline
def _height(planes: Array, plane: int, point: Point) -> float:
    height: float = dot(point_at(planes, plane), point) + planes[plane, 3]
    return height


@inline
def _keeps(planes: Array, point: Point) -> bool:
    keeps = True
    for plane in range(len(planes)):
        keeps &= _height(planes, plane, point) >= 0
    return keeps


@routine
def _clip(planes: Array, corners: Array, count: int) -> int:
    """Clip the polygon at the start of `corners`, in place. Returns how many corners are left."""
    for plane in range(len(planes)):
        if not count:
            break
        kept, last = _MOST_CORNERS, point_at(corners, count - 1)
        for index in range(count):
            corner = point_at(corners, index)
            before, height = _height(planes, plane, last), _height(planes, plane, corner)
            if (before < 0) != (height < 0):
                _put(corners, kept, plus(last, times(minus(corner, last), before / (before - height))))
                kept += 1
            if height >= 0:
                _put(corners, kept, corner)
                kept += 1
            last = corner
        count = kept - _MOST_CORNERS
        for index in range(count):
            _put(corners, index, point_at(corners, _MOST_CORNERS + index))
    return count


@routine
def _reaches_in(tree: MeshTree, axes: Axes, planes: Array, corners: Array, stack: Array) -> bool:
    stack[0], top = 0, wide(1)
    while top:
        top -= 1
        record = stack[top] & (LEAF - 1)
        if stack[top] & LEAF:
            a, b, c = placed_corners(tree.floats, record, axes)
            for lane in range(FAN):
                _put(corners, wide(0), in_lane(a, lane))
                _put(corners, wide(1), in_lane(b, lane))
                _put(corners, wide(2), in_lane(c, lane))
                if link_at(tree, record, lane) >= 0 and _clip(planes, corners, wide(3)):
                    return True
            continue
        (center, half), outside = placed_boxes(tree.floats, record, axes), 0
        for plane in range(len(planes)):
            x, y, z = point_at(planes, plane)
            height = center[0] * x + center[1] * y + center[2] * z + planes[plane, 3]
            outside |= bits_of(height + half[0] * abs(x) + half[1] * abs(y) + half[2] * abs(z) < 0.0)
        top = push_children(tree, record, ~outside, half[0], stack, top)
    return False


@kernel
def touch_planes(
    trees: I64_2D, meshes: I64, matrices: F64_2D, planes: F64_2D, inside: Point, corners: F64_2D, stack: I64, out: Bools
) -> None:
    """Whether each placed mesh reaches into the region, of which `inside` is any point. A CUBE is solid."""
    for index in range(len(meshes)):
        mesh, axes = wide(meshes[index]), axes_at(matrices, index)
        is_plain = mesh == CUBE and (_keeps(planes, axes[3]) or cube_holds(axes, inside))
        out[index] = is_plain or _reaches_in(tree_of(trees, mesh), axes, planes, corners, stack)


@kernel
def touch_ball(trees: I64_2D, meshes: I64, matrices: F64_2D, radius: float, stack: I64, out: Bools) -> None:
    """The same for a ball around the origin."""
    limit = radius * radius
    for index in range(len(meshes)):
        mesh, axes = wide(meshes[index]), axes_at(matrices, index)
        is_plain = mesh == CUBE and (dot(axes[3], axes[3]) <= limit or cube_holds(axes, (0.0, 0.0, 0.0)))
        out[index] = is_plain or closest_of_mesh(tree_of(trees, mesh), axes, limit, limit, stack, wide(0))[1] >= 0


@kernel
def widen_extent(
    positions: F32_2D,
    indices: U32_2D,
    matrices: F64_2D,
    planes: F64_2D,
    orthographic: bool,
    corners: F64_2D,
    extent: F64_2D,
) -> None:
    """Widen lo and hi, 2 x 2, around the projection of what the planes keep of a mesh at each place in view space."""
    for place in range(len(matrices)):
        axes = axes_at(matrices, place)
        for primitive in range(len(indices)):
            count, is_whole = indices.shape[1], True
            for index in range(count):
                x, y, z = point_at(positions, indices[primitive, index])
                corner = placed(axes, (np.float64(x), np.float64(y), np.float64(z)))
                _put(corners, index, corner)
                is_whole &= _keeps(planes, corner)
            for index in range(count if is_whole else _clip(planes, corners, count)):
                for axis in range(2):
                    seen = corners[index, axis] / (1.0 if orthographic else -corners[index, 2])
                    extent[0, axis], extent[1, axis] = min(extent[0, axis], seen), max(extent[1, axis], seen)
