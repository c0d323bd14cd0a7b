"""Culling by rooms and portals, after Luebke and Georges, "Portals and Mirrors", 1995.

Each room gets the rectangle of the picture through which it can be seen. Rectangles only grow, so loops of rooms end.
The outdoors is the last room. A doorway is the box from a portal to the nearest points of its rooms.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I64, I64_2D, U32
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import Rows
from esper3d.engine.kernels.screen import Screen, in_view_space, project, project_box
from esper3d.engine.kernels.simd import Lanes, bits_of, load, maximum, minimum, store, widen
from esper3d.engine.kernels.volumes import Matrix, load_matrix

# A wall that ends this near to a room's side, in the room's units, belongs to both sides of it.
_TOUCHING = 1e-3
_THICKEST_WALL = 1.0  # metres
_APART, _OVERLAPPING, _WITHIN = range(3)


class Rooms(NamedTuple):
    rows: I64
    boxes: F64_2D  # 6 columns: lo and hi, in its own space
    inverses: F64_2D  # scratch, 12 columns: from the world to its own space
    windows: F64_2D  # scratch, a room and one more, 4 columns: left, bottom, -right, -top
    reached: I64  # scratch, a room and a portal


class Portals(NamedTuple):
    links: I64_2D  # 5 columns: row, room, other room, open, first corner; one more row ends the corners
    corners: F64_2D
    doorways: F64_2D  # scratch, 6 columns
    windows: F64_2D  # scratch, as the rooms'


@inline
def _moved(matrix: Matrix, point: Lanes) -> Lanes:
    return matrix[3] + matrix[0] * point[0] + matrix[1] * point[1] + matrix[2] * point[2]


@routine
def _invert(world: Array, row: int, inverses: Array, room: int) -> None:
    """A room that is scaled flat gets NaN, and so holds nothing."""
    for axis in range(3):
        u, v = 3 * ((axis + 1) % 3), 3 * ((axis + 2) % 3)
        for column in range(3):
            i, j = (column + 1) % 3, (column + 2) % 3
            inverses[room, 3 * column + axis] = (
                world[row, u + i] * world[row, v + j] - world[row, u + j] * world[row, v + i]
            )
    determinant = (
        world[row, 0] * inverses[room, 0] + world[row, 1] * inverses[room, 3] + world[row, 2] * inverses[room, 6]
    )
    store(inverses, room, 0, load(inverses, room, 0, 9) * (1 / determinant if determinant else np.nan))
    store(inverses, room, 9, load(world, 0, 9, 3))
    store(inverses, room, 9, _moved(load_matrix(inverses, room), load(world, row, 9, 3)) * -1.0)


@inline
def _relation(rooms: Rooms, room: int, lo: Lanes, hi: Lanes) -> int:
    matrix, half = load_matrix(rooms.inverses, room), (hi - lo) * 0.5
    center = _moved(matrix, lo + half)
    half = abs(matrix[0]) * half[0] + abs(matrix[1]) * half[1] + abs(matrix[2]) * half[2] + _TOUCHING
    low, high = load(rooms.boxes, room, 0, 3), load(rooms.boxes, room, 3, 3)
    if bits_of((center + half > low) & (center - half < high)) != 7:
        return _APART
    return _WITHIN if bits_of((center - half > low) & (center + half < high)) == 7 else _OVERLAPPING


@inline
def _is_in_doorway(portals: Portals, portal: int, lo: Lanes, hi: Lanes) -> bool:
    low, high = load(portals.doorways, portal, 0, 3), load(portals.doorways, portal, 3, 3)
    return bool(bits_of((hi + _TOUCHING > low) & (lo - _TOUCHING < high)) == 7)


@inline
def _is_empty(window: Lanes) -> bool:
    return not (window[0] + window[2] <= 0 and window[1] + window[3] <= 0)


@inline
def _widen(windows: Array, index: int, x: float, y: float) -> None:
    windows[index, 0], windows[index, 1] = min(windows[index, 0], x), min(windows[index, 1], y)
    windows[index, 2], windows[index, 3] = min(windows[index, 2], -x), min(windows[index, 3], -y)


@routine
def _place_portal(world: Array, rooms: Rooms, portals: Portals, portal: int, screen: Screen, pose: Array) -> None:
    links, eye = portals.links, load(pose, 3, 0, 3)
    matrix, first, stop = load_matrix(world, links[portal, 0]), links[portal, 4], links[portal + 1, 4]
    lo = hi = _moved(matrix, load(portals.corners, stop - 1, 0, 3))
    before = in_view_space(pose, lo - eye)
    for side in range(4):
        portals.windows[portal, side] = np.inf
    for corner in range(first, stop):
        point = _moved(matrix, load(portals.corners, corner, 0, 3))
        lo, hi = minimum(point, lo), maximum(point, hi)
        for side in range(1, 3):
            room = links[portal, side]
            if room < len(rooms.rows):
                local = maximum(_moved(load_matrix(rooms.inverses, room), point), load(rooms.boxes, room, 0, 3))
                nearest = _moved(load_matrix(world, rooms.rows[room]), minimum(local, load(rooms.boxes, room, 3, 3)))
                lo, hi = minimum(nearest, lo), maximum(nearest, hi)
        here = in_view_space(pose, point - eye)
        if here[2] >= screen.near:
            x, y, _ = project(screen, (here[0], here[1], here[2]))
            _widen(portals.windows, portal, x, y)
        if (here[2] >= screen.near) != (before[2] >= screen.near):
            cut = here + (before - here) * ((screen.near - here[2]) / (before[2] - here[2]))
            x, y, _ = project(screen, (cut[0], cut[1], screen.near))
            _widen(portals.windows, portal, x, y)
        before = here
    store(portals.doorways, portal, 0, lo)
    store(portals.doorways, portal, 3, hi)


@inline
def _open_wide(rooms: Rooms, room: int, screen: Screen) -> None:
    _widen(rooms.windows, room, 0.0, 0.0)
    _widen(rooms.windows, room, 1.0 * screen.width, 1.0 * screen.height)


@kernel
def look_through_portals(
    world: F64_2D, rooms: Rooms, portals: Portals, has_outdoors: bool, screen: Screen, pose: F64_2D
) -> bool:
    """Find each room's rectangle. Returns False if the camera is nowhere that rooms and portals describe."""
    outdoors, eye, links = len(rooms.rows), load(pose, 3, 0, 3), portals.links
    middle = eye - load(pose, 2, 0, 3) * screen.near
    reach = abs(load(pose, 0, 0, 3)) * (screen.width / screen.x_scale) + abs(load(pose, 1, 0, 3)) * (
        screen.height / screen.y_scale
    )
    lo, hi = minimum(middle - reach * (screen.near / 2), eye), maximum(middle + reach * (screen.near / 2), eye)
    for room in range(outdoors + 1):
        for side in range(4):
            rooms.windows[room, side] = np.inf

    is_indoors = False
    for room in range(outdoors):
        _invert(world, rooms.rows[room], rooms.inverses, room)
        relation = _relation(rooms, room, lo, hi)
        if relation != _APART:
            _open_wide(rooms, room, screen)
            is_indoors |= relation == _WITHIN
    for portal in range(len(links) - 1):
        _place_portal(world, rooms, portals, portal, screen, pose)
        if _is_in_doorway(portals, portal, lo, hi):
            _open_wide(rooms, links[portal, 1], screen)
            _open_wide(rooms, links[portal, 2], screen)
            is_indoors = True
    if not (is_indoors and has_outdoors):
        _open_wide(rooms, outdoors, screen)
    if not is_indoors:  # it may be inside a wall, and see through that
        for room in range(outdoors):
            if _relation(rooms, room, lo - _THICKEST_WALL, hi + _THICKEST_WALL) != _APART:
                _open_wide(rooms, room, screen)

    has_grown = True
    while has_grown:
        has_grown = False
        for portal in range(len(links) - 1):
            for side in range(2 * links[portal, 3]):
                through = maximum(
                    load(rooms.windows, links[portal, 1 + side], 0, 4), load(portals.windows, portal, 0, 4)
                )
                beyond = load(rooms.windows, links[portal, 2 - side], 0, 4)
                if not _is_empty(through) and bits_of(through < beyond):
                    store(rooms.windows, links[portal, 2 - side], 0, minimum(through, beyond))
                    has_grown = True
    return is_indoors or has_outdoors


@inline
def _window_of(rooms: Rooms, portals: Portals, place: int) -> Lanes:
    """Of a room; or, for the complement of a portal, of its doorway, which is seen from both its rooms."""
    first, second = (place, place) if place >= 0 else (portals.links[~place, 1], portals.links[~place, 2])
    return minimum(load(rooms.windows, first, 0, 4), load(rooms.windows, second, 0, 4))


@inline
def _shows_in(window: Lanes, rectangle: tuple[float, float, float, float]) -> bool:
    left, bottom, right, top = rectangle
    return not (right < window[0] or top < window[1] or left > -window[2] or bottom > -window[3] or _is_empty(window))


@kernel
def drop_out_of_sight(
    rows: Rows,
    boxes: F32_2D,
    layout: tuple[Rooms, Portals, bool],
    screen: Screen,
    pose: F64_2D,
    visible: U32,
    dropped: I64,
) -> int:
    """Move the rows that stay to the front of `visible`, and write the others' entities. Returns how many stay."""
    rooms, portals, leads_out = layout
    outdoors, places = len(rooms.rows), 0
    for place in range(1 - len(portals.links), outdoors):
        if not _is_empty(_window_of(rooms, portals, place)):
            rooms.reached[places], places = place, places + 1

    kept = home = 0
    # Where a portal leads out of the rooms, all that is not wholly in a room may be seen through it.
    indoors = _WITHIN if leads_out else _OVERLAPPING
    for index in range(len(visible)):
        row = visible[index]
        slot = wide(rows.nodes[row].slot)
        rectangle = project_box(screen, pose, boxes, slot)[0]
        lo, hi = widen(load(boxes, slot, 0, 3)), widen(load(boxes, slot, 3, 3)) * -1.0
        stays = False
        for at in range(places - 1, -1, -1):
            place = rooms.reached[at]
            if _shows_in(_window_of(rooms, portals, place), rectangle):
                stays = (
                    _relation(rooms, place, lo, hi) != _APART if place >= 0 else _is_in_doorway(portals, ~place, lo, hi)
                )
                if stays:
                    break
        if not stays and _shows_in(_window_of(rooms, portals, outdoors), rectangle):
            tried = 0  # culling lists neighbours together, so the last row's room is tried first
            while tried < outdoors and _relation(rooms, home, lo, hi) < indoors:
                home, tried = home + 1 if home + 1 < outdoors else 0, tried + 1
            stays = tried == outdoors
        visible[kept], dropped[index - kept] = row, rows.entity[row]
        kept += stays
    return kept
