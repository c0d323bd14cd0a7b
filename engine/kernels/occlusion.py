"""Per-frame occlusion: occluders are drawn from near to far, then BVH branches and rows are tested against them.

An occluder is also tested triangle by triangle as it is drawn. In `rows.scratch` it counts as hidden until one shows.
"""

from typing import Any, NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I64, U32
from esper3d.engine.kernels.bvh import branch_of
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, truth, wide
from esper3d.engine.kernels.layout import MAX_ROWS, ROW_BITS, UNDER_TRAITS, AddressArray, Bvh, Rows, StateArray
from esper3d.engine.kernels.raster import (
    DepthBuffer,
    clear,
    draw_triangle,
    is_covered,
    rectangle_around,
    uncovered_part,
    with_margin,
)
from esper3d.engine.kernels.screen import Point, Rectangle, Screen, in_view_space, nearness, project, project_box
from esper3d.engine.kernels.simd import float_bits, load, triples_at
from esper3d.engine.kernels.volumes import Matrix, load_matrix

_FEWEST_PIXELS = 24  # in an occluder's rectangle
_MOST_TRIANGLES_A_PIXEL = 2
_ENTITY_FIELD = 0xFFFF << ROW_BITS  # of a key, between the depth and the row
_LEVELS_TESTED = 3  # of branches, from the leaves up; higher ones are seldom hidden, and large to test
# Sides of triangles, as they run in the picture. Clockwise is the next bit.
_COUNTER_CLOCKWISE, _BOTH = 1, 3
_IN_DOUBT, _HIDDEN = 0, 1


class Occluders(NamedTuple):
    arrays: AddressArray  # of `Shapes`
    state: StateArray  # of `Materials`
    required_flags: int
    most_triangles: int


@routine
def _is_hidden(buffer: DepthBuffer, screen: Screen, pose: Array, boxes: Array, slot: int) -> bool:
    rectangle, depth = project_box(screen, pose, boxes, slot)
    return depth > screen.near and is_covered(buffer, screen, rectangle, with_margin(screen, nearness(screen, depth)))


@kernel
def choose_occluders(
    rows: Rows, boxes: F32_2D, occluders: Occluders, screen: Screen, pose: F64_2D, visible: U32, keys: I64
) -> int:
    """Write a key, of depth, entity and row, for each row that is worth drawing. Returns how many.

    The order of drawing affects how much is hidden. Ties go by entity, since rows depend on a scene's past edits.
    Only paths of one entity, and ids that share their low 16 bits, still go by row.
    """
    count = 0
    for index in range(len(visible)):
        row = wide(visible[index])
        node, rows.scratch[row] = rows.nodes[row], _IN_DOUBT
        triangles = occluders.arrays[node.mesh].triangles
        is_marked = node.flags & occluders.required_flags == occluders.required_flags
        is_whole = not (node.flags & UNDER_TRAITS and rows.traits[row].is_cut)
        is_rigid = not occluders.arrays[node.shape].part
        if is_marked and is_whole and is_rigid and triangles and occluders.state[node.material].solid_sides:
            (left, bottom, right, top), depth = project_box(screen, pose, boxes, wide(node.slot))
            pixels = (min(right, screen.width) - max(left, 0.0) + 1) * (min(top, screen.height) - max(bottom, 0.0) + 1)
            if pixels >= _FEWEST_PIXELS and triangles <= pixels * _MOST_TRIANGLES_A_PIXEL:
                rank = float_bits(max(depth - screen.near, 0.0) + 1.0) & ~(_ENTITY_FIELD | MAX_ROWS)
                keys[count] = rank | ((rows.entity[row] << ROW_BITS) & _ENTITY_FIELD) | row
                rows.scratch[row] = _HIDDEN
                count += 1
    return count


@inline
def _onto_near_plane(screen: Screen, kept: Point, cut: Point) -> Point:
    share = (screen.near - kept[2]) / (cut[2] - kept[2])
    return project(screen, (kept[0] + (cut[0] - kept[0]) * share, kept[1] + (cut[1] - kept[1]) * share, screen.near))


@routine
def _draw_clipped(buffer: DepthBuffer, screen: Screen, p: Point, q: Point, r: Point) -> None:
    """What the near plane cuts off is not in the picture, so it hides nothing."""
    cut = (p[2] < screen.near) + (q[2] < screen.near) + (r[2] < screen.near)
    while (p[2] < screen.near) != (cut == 1):  # until p is alone on its side
        p, q, r = q, r, p
    if cut == 1:
        fan = _onto_near_plane(screen, q, p), project(screen, q), project(screen, r), _onto_near_plane(screen, r, p)
    else:
        fan = project(screen, p), _onto_near_plane(screen, p, q), _onto_near_plane(screen, p, r), p
    for index in range(1, 4 - cut):
        draw_triangle(buffer, screen, fan[0], fan[index], fan[index + 1], truth(True))


@inline
def _vertex(view_from_local: Matrix, positions: Array, index: int) -> Point:
    index = min(index_of(index), index_of(len(positions) - 1))  # with `copy=False`, a user can spoil the indices
    x, y, z, origin = view_from_local
    point = origin + x * positions[index, 0] + y * positions[index, 1] + z * positions[index, 2]
    return point[0], point[1], point[2]


@inline
def _is_clockwise(screen: Screen, p: Point, q: Point, r: Point) -> bool:
    """Of corners in view space, which may be behind the eye."""
    ax, ay, az, bx, by, bz = q[0] - p[0], q[1] - p[1], q[2] - p[2], r[0] - p[0], r[1] - p[1], r[2] - p[2]
    if screen.orthographic:
        return ax * by < ay * bx
    return p[0] * (ay * bz - az * by) + p[1] * (az * bx - ax * bz) + p[2] * (ax * by - ay * bx) < 0


@routine
def _draw_mesh(
    buffer: DepthBuffer, screen: Screen, window: Rectangle, mesh: Any, view_from_local: Matrix, sides: int, draws: bool
) -> bool:
    """Draw the triangles with given sides to the camera, or only test them. Returns whether any shows in `window`."""
    positions = triples_at(mesh.positions, mesh.vertices, np.float32)
    indices = triples_at(mesh.indices, mesh.triangles, np.uint32)
    shows = False
    for triangle in range(len(indices)):
        p = _vertex(view_from_local, positions, indices[triangle, 0])
        q = _vertex(view_from_local, positions, indices[triangle, 1])
        r = _vertex(view_from_local, positions, indices[triangle, 2])
        if min(p[2], min(q[2], r[2])) < screen.near:
            clockwise = _is_clockwise(screen, p, q, r)
            if draws and sides >> clockwise & 1 and max(p[2], max(q[2], r[2])) >= screen.near:
                _draw_clipped(buffer, screen, p, r if clockwise else q, q if clockwise else r)
            continue
        p, q, r = project(screen, p), project(screen, q), project(screen, r)
        box, clockwise = rectangle_around(p, q, r), (q[0] - p[0]) * (r[1] - p[1]) < (q[1] - p[1]) * (r[0] - p[0])
        # One branch, and mostly a predictable one.
        if (
            (box[0] < window[2])
            & (box[1] < window[3])
            & (box[2] > window[0])
            & (box[3] > window[1])
            & (sides >> clockwise)
        ):
            if not is_covered(buffer, screen, box, with_margin(screen, max(p[2], max(q[2], r[2])))):
                shows |= draw_triangle(buffer, screen, p, r if clockwise else q, q if clockwise else r, draws)
            if shows and not draws:
                break
    return shows


@kernel
def draw_occluders(
    buffer: DepthBuffer, screen: Screen, pose: F64_2D, rows: Rows, boxes: F32_2D, occluders: Occluders, keys: I64
) -> None:
    """Draw the rows of sorted keys, as far as they are not hidden and the budget of triangles lasts.

    Threads may share out the screen's columns.
    """
    clear(buffer, screen)
    budget = occluders.most_triangles
    for index in range(len(keys)):
        row = keys[index] & MAX_ROWS
        node = rows.nodes[row]
        mesh = occluders.arrays[node.mesh]
        if mesh.triangles > budget:
            rows.scratch[row] = _IN_DOUBT
            continue
        rectangle, depth = project_box(screen, pose, boxes, wide(node.slot))
        shows = depth <= screen.near
        window = uncovered_part(
            buffer, screen, rectangle, with_margin(screen, nearness(screen, max(depth, screen.near)))
        )
        if window[0] < window[2]:
            budget -= mesh.triangles
            x, y, z, origin = load_matrix(rows.world, row)
            place = in_view_space(pose, origin - load(pose, 3, 0, 3))
            matrix = in_view_space(pose, x), in_view_space(pose, y), in_view_space(pose, z), place
            solid = _BOTH if occluders.state[node.material].solid_sides == 2 else _COUNTER_CLOCKWISE << node.mirrored
            shows |= _draw_mesh(buffer, screen, window, mesh, matrix, solid, truth(True))
            if not shows and solid != _BOTH:  # a game that draws by itself may draw back faces too
                shows = _draw_mesh(buffer, screen, window, mesh, matrix, _BOTH ^ solid, truth(False))
        if shows:
            rows.scratch[row] = _IN_DOUBT


@kernel
def drop_hidden(
    buffer: DepthBuffer, screen: Screen, pose: F64_2D, rows: Rows, bvh: Bvh, visible: U32, dropped: I64
) -> int:
    """Move the rows that stay to the front of `visible`, and write the others' entities. Returns how many stay.

    Culling lists a branch's rows together, so the verdicts on the branches above the last row mostly serve the next.
    """
    # For each level, the branch last tested; negated if it is hidden.
    verdicts, kept = bvh.scratch, 0
    for level in range(_LEVELS_TESTED):
        verdicts[level] = 0
    for index in range(len(visible)):
        row = visible[index]
        hidden = rows.scratch[row] == _HIDDEN
        for level in range(_LEVELS_TESTED - 1, -1, -1):
            branch = branch_of(rows.nodes[row].slot)
            for _ in range(level):
                branch = branch_of(bvh.branches[branch].slot)
            if branch and not hidden:
                if abs(verdicts[level]) != branch:
                    is_hidden = _is_hidden(buffer, screen, pose, bvh.boxes, wide(bvh.branches[branch].slot))
                    verdicts[level] = -branch if is_hidden else branch
                hidden = verdicts[level] < 0
        if hidden or _is_hidden(buffer, screen, pose, bvh.boxes, wide(rows.nodes[row].slot)):
            dropped[index - kept] = rows.entity[row]
        else:
            visible[kept] = row
            kept += 1
    return kept
