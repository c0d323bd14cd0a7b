"""Culling by a baked PVS."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.jit.signatures import ArrayOf
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I32, I64, U32, U64_2D
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.lattice import REACH, Grid, Triple
from esper3d.engine.kernels.layout import NodeArray
from esper3d.engine.kernels.space import TILES_A_CELL, Runs, cell_target, run_at

UNBAKED = -1
_MOST_ROWS = 20_000  # of lattice points around the near plane
_MOST_CELLS = 4096  # under one object; a larger one is kept
SETTINGS = np.dtype(
    [
        ("origin", "f8", 3),
        ("steps_a_metre", "f8"),
        ("tiles", "i8", 3),
        ("steps", "i8"),
        ("occluders", "i8"),
        ("strict", "i8"),
    ]
)
SettingsArray: TypeAlias = Annotated[Array, ArrayOf(SETTINGS)]
# From the camera; and the occluders that are not as they were baked.
SEEN, MISSING = 0, 1


class Lookup(NamedTuple):
    """Sets are rows of uint64, a bit a target. It has few parts, since each adds to the cost of a call."""

    settings: SettingsArray  # one SETTINGS
    firsts: U32  # these three are `Runs` of indices into `sets`
    ends: U32
    values: I32
    sets: U64_2D
    working: U64_2D  # two sets: SEEN, and MISSING
    target_of_row: I32  # -1 for a row that is no baked occluder, as are those past the end


@inline
def _in_steps(lookup: Lookup, axis: int, place: float) -> float:
    return float((place - lookup.settings[0].origin[axis]) * lookup.settings[0].steps_a_metre)


@inline
def _is_seen(lookup: Lookup, target: int) -> bool:
    return bool(wide(lookup.working[SEEN, index_of(target >> 6)]) >> (target & 63) & 1)


@inline
def _near_plane_span(lookup: Lookup, pose: Array, lens: tuple[float, float, float], axis: int) -> tuple[float, float]:
    half_width, half_height, near = lens
    middle = _in_steps(lookup, axis, pose[3, axis] - pose[2, axis] * near)
    reach = (abs(pose[0, axis]) * half_width + abs(pose[1, axis]) * half_height) * near * lookup.settings[
        0
    ].steps_a_metre + REACH
    return middle - reach, middle + reach


@inline
def _gather_in_tile(lookup: Lookup, tile: int, steps: int, lo: Triple, hi: Triple) -> tuple[int, int]:
    """Add the sets of a box of a tile's points to those seen. Returns how many points have one, and how many do not."""
    runs, side = Runs(lookup.firsts, lookup.ends, lookup.values), steps + 1
    run = run_at(runs, tile, (lo[2] * side + lo[1]) * side + lo[0])
    last, baked, unbaked = UNBAKED, 0, 0
    for z in range(lo[2], hi[2] + 1):
        for y in range(lo[1], hi[1] + 1):
            place, stop = (z * side + y) * side + lo[0], (z * side + y) * side + hi[0] + 1
            while place < stop:
                while runs.ends[index_of(run)] <= place:
                    run += 1
                found, points = wide(runs.values[index_of(run)]), min(wide(runs.ends[index_of(run)]), stop) - place
                place += points
                baked, unbaked = (baked, unbaked + points) if found == UNBAKED else (baked + points, unbaked)
                if found != last and found != UNBAKED:
                    last = found
                    for word in range(lookup.sets.shape[1]):
                        lookup.working[SEEN, word] |= lookup.sets[index_of(found), word]
    return baked, unbaked


@routine
def _gather_sets(grid: Grid, lookup: Lookup, pose: Array, lens: tuple[float, float, float]) -> bool:
    """Every sightline starts on the near plane, so join the sets around it. Returns whether they can be relied on."""
    (x0, x1), (y0, y1) = _near_plane_span(lookup, pose, lens, wide(0)), _near_plane_span(lookup, pose, lens, wide(1))
    z0, z1 = _near_plane_span(lookup, pose, lens, wide(2))
    tiles, steps = grid
    is_inside = (
        x0 > 0 and y0 > 0 and z0 > 0 and x1 < tiles[0] * steps and y1 < tiles[1] * steps and z1 < tiles[2] * steps
    )
    if not is_inside or (y1 - y0) * (z1 - z0) > _MOST_ROWS:
        return False
    for word in range(lookup.sets.shape[1]):
        lookup.working[SEEN, word] = 0
    first, last, baked, unbaked = (wide(x0) + 1, wide(y0) + 1, wide(z0) + 1), (wide(x1), wide(y1), wide(z1)), 0, 0
    for z in range(first[2] // steps, last[2] // steps + 1):
        for y in range(first[1] // steps, last[1] // steps + 1):
            for x in range(first[0] // steps, last[0] // steps + 1):
                lo = max(first[0] - x * steps, 0), max(first[1] - y * steps, 0), max(first[2] - z * steps, 0)
                top = steps - 1  # the next tile has the points beyond
                hi = min(last[0] - x * steps, top), min(last[1] - y * steps, top), min(last[2] - z * steps, top)
                counts = _gather_in_tile(lookup, (z * tiles[1] + y) * tiles[0] + x, steps, lo, hi)
                baked, unbaked = baked + counts[0], unbaked + counts[1]
    gone = np.uint64(0)
    for word in range((lookup.settings[0].occluders + 63) >> 6):
        gone |= lookup.working[SEEN, word] & lookup.working[MISSING, word]
    return not gone and (not unbaked if lookup.settings[0].strict else baked > unbaked)


@inline
def _tile_span(grid: Grid, lookup: Lookup, boxes: Array, slot: int, axis: int) -> tuple[int, int, bool]:
    """The first tiles of the first and last cells within reach of a box, and whether it reaches out of the grid."""
    size, count = grid.steps * TILES_A_CELL, grid.tiles[axis] // TILES_A_CELL
    lo = (_in_steps(lookup, axis, boxes[slot, axis]) - REACH) / size
    hi = (_in_steps(lookup, axis, -boxes[slot, axis + 3]) + REACH) / size
    first, stop = wide(min(max(lo, 0.0), count)), wide(min(max(hi + 1, 0.0), count))
    return first * TILES_A_CELL, stop * TILES_A_CELL, lo < 0 or hi > count


@routine
def _is_in_seen_space(grid: Grid, occluders: int, lookup: Lookup, boxes: Array, slot: int) -> bool:
    x0, x1, out_x = _tile_span(grid, lookup, boxes, slot, wide(0))
    y0, y1, out_y = _tile_span(grid, lookup, boxes, slot, wide(1))
    z0, z1, out_z = _tile_span(grid, lookup, boxes, slot, wide(2))
    if (out_x or out_y or out_z) and _is_seen(lookup, cell_target(grid, occluders, (wide(0), wide(0), grid.tiles[2]))):
        return True
    if (x1 - x0) * (y1 - y0) * (z1 - z0) > _MOST_CELLS * TILES_A_CELL**3:
        return True
    for z in range(z0, z1, TILES_A_CELL):
        for y in range(y0, y1, TILES_A_CELL):
            for x in range(x0, x1, TILES_A_CELL):
                if _is_seen(lookup, cell_target(grid, occluders, (x, y, z))):
                    return True
    return False


@kernel
def drop_unseen(
    lookup: Lookup,
    nodes: NodeArray,
    entities: I64,
    boxes: F32_2D,
    pose: F64_2D,
    lens: tuple[float, float, float],
    visible: U32,
    dropped: I64,
) -> int:
    """Move the rows that stay to the front of `visible`, and write the others' entities. Returns how many stay.

    `lens` is the half width and half height at one metre, and near.
    """
    settings = lookup.settings[0]
    grid, occluders = (
        Grid((settings.tiles[0], settings.tiles[1], settings.tiles[2]), settings.steps),
        settings.occluders,
    )
    if not _gather_sets(grid, lookup, pose, lens):
        return len(visible)
    kept = 0
    for index in range(len(visible)):
        row = visible[index]
        target = wide(lookup.target_of_row[row]) if row < len(lookup.target_of_row) else -1
        if target >= 0:
            stays = _is_seen(lookup, target)
        else:
            stays = _is_in_seen_space(grid, occluders, lookup, boxes, wide(nodes[row].slot))
        visible[index_of(kept)], dropped[index_of(index - kept)] = row, entities[row]
        kept += stays
    return kept
