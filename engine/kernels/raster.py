"""A conservative depth buffer: a pixel gets a depth only when occluders cover all of it, at that depth or nearer.

A pixel that no one triangle covers is settled by its edges. Triangles that all face the camera cover it if one holds
its centre and, inside the pixel, every piece of edge is matched by another that runs the opposite way: their union
then has no border there. Each edge adds `hash(line, end) - hash(line, start)` to the pixels that it crosses, with its
ends clamped to the pixel, so matched pieces sum to zero however they are divided, across meshes and T-junctions.
Any gap wider than 2**-20 pixels leaves its edges unmatched.

That holds for any subset of the triangles, so which ones a pixel gathers into its working layer affects only how
much is hidden. The idea of such a layer is from Hasselgren et al., "Masked Software Occlusion Culling", 2016.
"""

from typing import NamedTuple

import numpy as np

from esper3d.engine.kernels.arrays import F32, F32_2D, I32_2D
from esper3d.engine.kernels.compiler import index_of, inline, routine, wide
from esper3d.engine.kernels.screen import Point, Rectangle, Screen
from esper3d.engine.kernels.simd import Lanes, bits_of, least, load, maximum, minimum, store, where

TILE = 4  # pixels a side; one lane a pixel
_STEPS_A_PIXEL, _STEPS_OF_SLOPE = 1 << 20, 1 << 29
_OFF_THE_STEPS = 0.3819660112501051  # so that round coordinates do not sit where rounding changes
_ROUNDING = 1e-3  # pixels; far more than float32 loses across the buffer
_LANE_PLACES = np.array([[lane % TILE for lane in range(16)], [lane // TILE for lane in range(16)]])
_LANE_CENTERS, _LANE_STEPS = (_LANE_PLACES + 0.5).astype(np.float32), (_LANE_PLACES * _STEPS_A_PIXEL).astype(np.int32)
# Fragments whose depths differ by more than this share belong to different surfaces.
_SAME_SURFACE = 0.02
LAYERS = 2
_FLOAT32_ERROR = 1e-5  # of a depth; what is behind by less may still win the GPU's depth test

# Of an edge: its line's hash, the axis that it is measured along, and its start and end on that axis in steps.
Piece = tuple[int, int, int, int]
_NO_PIECE = (0, 0, 0, 0)


class DepthBuffer(NamedTuple):
    """A row a tile. Depths are nearnesses."""

    covered: F32_2D  # 16 columns: whatever is less near than this is hidden
    tile_covered: F32  # the least of those
    layer_far: F32_2D  # 16 columns a layer: its farthest point, negated once it holds the centre; 0 while empty
    layer_edges: I32_2D  # 16 columns a layer: the sum of its edges


@inline
def _clamp(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inline
def _steps(pixels: float, limit: int) -> int:
    return wide((_clamp(pixels, -1.0, limit + 1.0) + 1) * _STEPS_A_PIXEL + _OFF_THE_STEPS) - _STEPS_A_PIXEL


@inline
def clear(buffer: DepthBuffer, screen: Screen) -> None:
    nothing = load(_LANE_CENTERS, 0, 0, 16) * 0.0
    for row in range(screen.height // TILE):
        for column in range(screen.left // TILE, screen.right // TILE):
            tile = row * (screen.width // TILE) + column
            buffer.tile_covered[tile] = 0
            store(buffer.covered, tile, 0, nothing)
            for layer in range(LAYERS):
                store(buffer.layer_far, tile, 16 * layer, nothing)


@inline
def _distance_from(start: Point, end: Point) -> tuple[float, float, float]:
    """As a x + b y + c: positive on the left of the line, and 0.5 where the line meets a pixel's corner."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    scale = 1 / (abs(dx) + abs(dy))
    return -dy * scale, dx * scale, (dy * start[0] - dx * start[1]) * scale


@inline
def _piece(screen: Screen, start: Point, end: Point) -> Piece:
    dx, dy = end[0] - start[0], end[1] - start[1]
    along_x = abs(dx) > abs(dy) * 1.0001
    slope = (dy if along_x else dx) / (dx if along_x else dy)
    offset = start[1] - slope * start[0] if along_x else start[0] - slope * start[1]
    line = wide((slope + 2) * _STEPS_OF_SLOPE + _OFF_THE_STEPS) * 2 + along_x
    line = line * 0x2545F4914F6CDD1D + wide((_clamp(offset, -4096.0, 4096.0) + 4096) * _STEPS_A_PIXEL + _OFF_THE_STEPS)
    line = (line ^ line >> 29) * 0x3C79AC492BA7B653 >> 32
    first, last = (start[0], end[0]) if along_x else (start[1], end[1])
    limit = screen.width if along_x else screen.height
    return line, wide(not along_x), _steps(first, limit), _steps(last, limit)


@inline
def _scramble(values: Lanes) -> Lanes:
    values *= 0x2C1B3C6D
    values = (values ^ values >> 15) * 0x297A2D39
    return values ^ values >> 13


@inline
def _edge_sum(piece: Piece, distances: Lanes, column: int, row: int) -> Lanes:
    line, axis, first, last = piece
    crossed = abs(distances) < 0.5 + _ROUNDING
    low = load(_LANE_STEPS, axis & 1, 0, 16) + (row if axis else column) * (TILE * _STEPS_A_PIXEL)
    if not bits_of(crossed):
        return low * 0
    high = low + _STEPS_A_PIXEL
    ends = _scramble(minimum(maximum(low, last), high) ^ line) - _scramble(minimum(maximum(low, first), high) ^ line)
    return where(crossed, ends, 0)


@inline
def _gather(
    buffer: DepthBuffer, tile: int, mask: Lanes, fragment: tuple[Lanes, Lanes, Lanes, Lanes], gap: tuple[float, float]
) -> Lanes:
    """Add a fragment to the working layer of its surface. Returns the depth of the pixels that this closes, else 0."""
    near, far, edges, holds_center = fragment
    closed = near * 0.0
    for layer in range(LAYERS):
        state, total = load(buffer.layer_far, tile, 16 * layer, 16), load(buffer.layer_edges, tile, 16 * layer, 16)
        depth, slack = abs(state), abs(state) * gap[0] + gap[1]
        joins = (near > depth - slack) & (far < depth + slack) & (depth > 0)
        taken = mask if layer == LAYERS - 1 else mask & (joins | (depth == 0))
        total = where(taken, where(joins, total, 0) + edges, total)
        depth = where(joins, minimum(depth, far), far)
        centered = holds_center | (joins & (state < 0))
        closes = taken & centered & (total == 0)
        closed = where(closes, depth, closed)
        state = where(closes, 0.0, where(taken, where(centered, depth * -1.0, depth), state))
        store(buffer.layer_far, tile, 16 * layer, state)
        store(buffer.layer_edges, tile, 16 * layer, total)
        mask &= ~taken
        if not bits_of(mask):
            break
    return closed


@inline
def _tiles_of(screen: Screen, rectangle: Rectangle, padding: float) -> tuple[int, int, int, int]:
    """The first column and row of tiles, and those after the last."""
    left, bottom, right, top = rectangle
    return (
        wide(_clamp(left - padding, screen.left, screen.right) / TILE),
        wide(_clamp(bottom - padding, 0.0, screen.height) / TILE),
        wide(_clamp(right + (padding + TILE), screen.left, screen.right) / TILE),
        wide(_clamp(top + (padding + TILE), 0.0, screen.height) / TILE),
    )


@inline
def rectangle_around(p: Point, q: Point, r: Point) -> Rectangle:
    return (
        min(p[0], min(q[0], r[0])),
        min(p[1], min(q[1], r[1])),
        max(p[0], max(q[0], r[0])),
        max(p[1], max(q[1], r[1])),
    )


@inline
def _near_rectangle(x: Lanes, y: Lanes, rectangle: Rectangle, reach: float) -> Lanes:
    left, bottom, right, top = rectangle
    return (x > left - reach) & (x < right + reach) & (y > bottom - reach) & (y < top + reach)


@inline
def with_margin(screen: Screen, near: Lanes) -> Lanes:
    return near * (1 + _FLOAT32_ERROR) + screen.resolution


@routine
def draw_triangle(buffer: DepthBuffer, screen: Screen, p: Point, q: Point, r: Point, draws: bool) -> bool:
    """Returns whether any of it may show; without `draws`, it only tells that. Corners run counter-clockwise."""
    area = (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])
    box = rectangle_around(p, q, r)
    # An edge is counted wherever its line crosses the columns or rows that it spans, which is up to a pixel away.
    first_column, first_row, columns, rows = _tiles_of(screen, box, 1.0)
    if not 1e-9 < area < 1e18:
        return not area < 1e-9
    nearest, farthest = max(p[2], max(q[2], r[2])), min(p[2], min(q[2], r[2]))
    to_q, to_r = (q[2] - p[2]) / area, (r[2] - p[2]) / area
    slope_x, slope_y = to_q * (r[1] - p[1]) - to_r * (q[1] - p[1]), to_r * (q[0] - p[0]) - to_q * (r[0] - p[0])
    at_origin, spread = p[2] - slope_x * p[0] - slope_y * p[1], (abs(slope_x) + abs(slope_y)) * (0.5 + _ROUNDING)
    gap = (0.0, _SAME_SURFACE * screen.height / screen.y_scale) if screen.orthographic else (_SAME_SURFACE, 0.0)
    e, f, g = _distance_from(p, q), _distance_from(q, r), _distance_from(r, p)
    pieces = (_NO_PIECE, _NO_PIECE, _NO_PIECE)
    if draws:
        pieces = _piece(screen, p, q), _piece(screen, q, r), _piece(screen, r, p)

    shows = False
    for row in range(first_row, rows):
        y = load(_LANE_CENTERS, 1, 0, 16) + row * TILE
        for column in range(first_column, columns):
            tile = index_of(row * (screen.width // TILE) + column)
            if buffer.tile_covered[tile] > with_margin(screen, nearest):
                continue
            x = load(_LANE_CENTERS, 0, 0, 16) + column * TILE
            to_e, to_f, to_g = x * e[0] + y * e[1] + e[2], x * f[0] + y * f[1] + f[2], x * g[0] + y * g[1] + g[2]
            inside = minimum(to_e, minimum(to_f, to_g))
            plane, covered = x * slope_x + y * slope_y + at_origin, load(buffer.covered, tile, 0, 16)
            near = maximum(minimum(plane + spread, nearest), farthest)
            in_front = (inside > -1.5) & ~(covered > with_margin(screen, near))
            if not bits_of(in_front):
                continue
            if not shows:
                shows = (
                    bits_of(in_front & (inside > -0.5 - _ROUNDING) & _near_rectangle(x, y, box, 0.5 + _ROUNDING)) != 0
                )
            if not draws:
                continue
            far = minimum(maximum(plane - spread, farthest), nearest)
            whole = inside > 0.5 + _ROUNDING
            found = where(whole, far, 0.0)
            if bits_of(in_front & ~whole):
                edges = _edge_sum(pieces[0], to_e, column, row) + _edge_sum(pieces[1], to_f, column, row)
                edges += _edge_sum(pieces[2], to_g, column, row)
                holds_center = (inside > -_ROUNDING) & _near_rectangle(x, y, box, _ROUNDING)
                partial = in_front & ~(edges == 0) & (far > 0)
                found = maximum(found, _gather(buffer, tile, partial, (near, far, edges, holds_center), gap))
            covered = maximum(found, covered)
            store(buffer.covered, tile, 0, covered)
            buffer.tile_covered[tile] = least(covered)
    return shows


@inline
def _shows_in_tile(
    buffer: DepthBuffer, screen: Screen, column: int, row: int, rectangle: Rectangle, near: float
) -> bool:
    tile = index_of(row * (screen.width // TILE) + column)
    if buffer.tile_covered[tile] > near:
        return False
    x, y = load(_LANE_CENTERS, 0, 0, 16) + column * TILE, load(_LANE_CENTERS, 1, 0, 16) + row * TILE
    uncovered = ~(load(buffer.covered, tile, 0, 16) > near)
    return bool(bits_of(_near_rectangle(x, y, rectangle, 0.5 + _ROUNDING) & uncovered))


@inline
def is_covered(buffer: DepthBuffer, screen: Screen, rectangle: Rectangle, near: float) -> bool:
    """Whether all of a rectangle is covered by something nearer than `near`."""
    first_column, first_row, columns, rows = _tiles_of(screen, rectangle, _ROUNDING)
    for row in range(first_row, rows):
        for column in range(first_column, columns):
            if _shows_in_tile(buffer, screen, column, row, rectangle, near):
                return False
    return True


@routine
def uncovered_part(buffer: DepthBuffer, screen: Screen, rectangle: Rectangle, near: float) -> Rectangle:
    """A rectangle around all that keeps `is_covered` from holding. If nothing does, its left is past its right."""
    first_column, first_row, columns, rows = _tiles_of(screen, rectangle, _ROUNDING)
    left, bottom, right, top = screen.width, screen.height, -TILE, -TILE
    for row in range(first_row, rows):
        for column in range(first_column, columns):
            if _shows_in_tile(buffer, screen, column, row, rectangle, near):
                left, bottom, right, top = (
                    min(left, column * TILE),
                    min(bottom, row * TILE),
                    max(right, column * TILE),
                    row * TILE,
                )
    return left - _ROUNDING, bottom - _ROUNDING, right + TILE + _ROUNDING, top + TILE + _ROUNDING
