"""Choosing levels of detail, and dropping what is too small to see.

An error of e local units, stretched by s and seen from d metres, spans e s / d times the pixels that a metre has at a
distance of one. So each row has an allowance, the error that it can afford there, and takes the last level within it.
d is to the nearest point of the row's box, so it does not change as the camera turns.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32, F32_2D, F64, F64_2D, I64, U8, U32
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.layout import (
    BY_DISTANCE,
    DETAILED,
    FADES,
    LEVELS,
    OPAQUE_QUEUE,
    OVERRIDDEN,
    TURNS,
    LevelArray,
    NodeArray,
    Rows,
    StateArray,
)
from esper3d.engine.kernels.simd import Lanes, bits_of, count_bits, load, maximum, widen
from esper3d.engine.kernels.volumes import dot, load_matrix, squared_stretch, world_center, world_half_size

# A coarser level is taken once its error is this share of the allowance; or it fades in until then.
HYSTERESIS, _FADED_IN = 0.9, 0.8
COARSEST = LEVELS - 1


class Selection(NamedTuple):
    limits: F32_2D  # these three are `Details`
    levels: LevelArray
    styles: U8
    holds: F32  # for each LOD and memory: the squared distances between which an unscaled row keeps its level
    stretches: F32  # of rows
    memory: U8  # for each row, COARSEST less the level that this view last gave it; so 0 knows nothing
    shares: F32  # scratch, for each row that fades: how far its next level has come
    allowance: float  # squared: in metres; in perspective, at a distance of one
    orthographic: bool


@inline
def _gap(lo: Lanes, negated_hi: Lanes, eye: Lanes) -> float:
    """The squared distance to a box."""
    outside = maximum(maximum(lo - eye, negated_hi + eye), 0.0)
    return dot(outside, outside)


@inline
def _gap_to_slot(boxes: Array, slot: int, eye: Lanes) -> float:
    return _gap(widen(load(boxes, slot, 0, 3)), widen(load(boxes, slot, 3, 3)), eye)


@inline
def look_of(selection: Selection, nodes: Array, row: int, level: int) -> tuple[int, int, int]:
    """A row's mesh and material at a level; and the level's own material, or 0."""
    node = nodes[row]
    if not node.flags & DETAILED:
        return wide(node.mesh), wide(node.material), 0
    look = selection.levels[node.mesh, index_of(level)]
    applies = look.material != 0 and not node.flags & OVERRIDDEN
    return wide(look.mesh), wide(look.material if applies else node.material), wide(look.material)


@inline
def standing_level(selection: Selection, nodes: Array, row: int, distance: float) -> int:
    """The level that a row with an LOD had, if it clearly keeps it; else -1. This settles nearly all rows.

    `distance` is squared and to the centre; for an orthographic view it is 1.
    """
    node, memory, stretch = nodes[row], selection.memory[row], selection.stretches[row]
    at = index_of(2 * (LEVELS * wide(node.mesh) + memory))
    stays = (selection.holds[at] * stretch < distance) & (distance < selection.holds[at + index_of(1)] * stretch)
    return COARSEST - wide(memory) if stays & (node.shape == node.mesh) & (node.flags & TURNS == 0) else -1


@routine
def choose_level(
    selection: Selection, nodes: Array, state: Array, boxes: Array, eye: Lanes, row: int
) -> tuple[int, bool]:
    """The level of a row with an LOD, and whether the next is fading in."""
    node = nodes[row]
    style, gap = selection.styles[node.mesh], _gap_to_slot(boxes, node.slot, eye)
    if style & BY_DISTANCE:
        offset = widen(load(boxes, node.slot, 0, 3) - load(boxes, node.slot, 3, 3)) * 0.5 - eye
        allowance = dot(offset, offset) * (1 + 2.0**-20) if gap else 0.0
    else:
        allowance = selection.allowance * (1.0 if selection.orthographic else gap) / selection.stretches[row]
    limits = load(selection.limits, node.mesh, 0, LEVELS)
    level = count_bits(bits_of(limits < allowance))
    if selection.levels[node.mesh, index_of(level)].mesh == node.mesh:  # an impostor, which cannot blend
        level -= state[look_of(selection, nodes, row, level)[1]].queue != OPAQUE_QUEUE

    share = 0.0
    if style & FADES:
        if level and state[look_of(selection, nodes, row, level)[1]].queue == OPAQUE_QUEUE:
            start, stop = selection.limits[node.mesh, level - 1], selection.limits[node.mesh, level]
            share = (allowance - start) / (min(start / (_FADED_IN * _FADED_IN), stop) - start)
            share = (
                share
                if share < 1 and state[look_of(selection, nodes, row, level - 1)[1]].queue == OPAQUE_QUEUE
                else 0.0
            )
        level -= share > 0
        selection.shares[row] = share
    else:
        settled = count_bits(bits_of(limits < allowance * (HYSTERESIS * HYSTERESIS)))
        level = min(level, max(COARSEST - wide(selection.memory[row]), settled))
    selection.memory[row] = COARSEST - level
    return level, share > 0


@kernel
def gather_shares(selection: Selection, nodes: NodeArray, rows: U32, out: F32) -> None:
    for index in range(len(rows)):
        node = nodes[rows[index]]
        out[index] = (
            selection.shares[rows[index]] if node.flags & DETAILED and selection.styles[node.mesh] & FADES else 0
        )


@kernel
def drop_small(
    rows: Rows, boxes: F32_2D, pose: F64_2D, orthographic: bool, least: float, visible: U32, dropped: I64
) -> int:
    """Move the rows that stay to the front of `visible`, and write the others' entities. Returns how many stay.

    `least` is the diagonal that a box needs: in metres; in perspective, at a distance of one.
    """
    eye, kept = load(pose, 3, 0, 3), 0
    for index in range(len(visible)):
        row = visible[index]
        slot = rows.nodes[row].slot
        diagonal = widen(load(boxes, slot, 0, 3) + load(boxes, slot, 3, 3))
        visible[index_of(kept)], dropped[index_of(index - kept)] = row, rows.entity[row]
        kept += dot(diagonal, diagonal) >= least * least * (1.0 if orthographic else _gap_to_slot(boxes, slot, eye))
    return kept


@kernel
def keep_flagged(nodes: NodeArray, flag: int, rows: U32, out: U32) -> int:
    count = 0
    for index in range(len(rows)):
        out[index_of(count)] = rows[index]
        count += nodes[rows[index]].flags & flag != 0
    return count


@kernel
def measure_groups(
    world: F64_2D, proxies: F64_2D, rows: U32, eye: F64_2D, allowance: float, orthographic: bool, out: F64
) -> None:
    """Raise `out` to each proxy's error as a share of its allowance. `proxies` is by row: a volume, then the error."""
    for index in range(len(rows)):
        row = wide(rows[index])
        matrix = load_matrix(world, row)
        center, half = world_center(matrix, proxies, row), world_half_size(matrix, proxies, row)
        gap = 1.0 if orthographic else _gap(center - half, center * -1.0 - half, load(eye, 0, 0, 3))
        share = proxies[row, -1] * np.sqrt(squared_stretch(matrix) / gap) / allowance
        out[index] = max(out[index], share if share >= 0 else np.inf)


@kernel
def look_from(
    selection: Selection, nodes: NodeArray, state: StateArray, boxes: F32_2D, pose: F64_2D, row: int, noise: float
) -> tuple[int, int]:
    """The mesh and material that a row with an LOD draws at a pixel. An impostor counts as the level before it."""
    level, fades = choose_level(selection, nodes, state, boxes, load(pose, 3, 0, 3), row)
    level += fades and noise < selection.shares[row]
    level -= selection.levels[nodes[row].mesh, level].mesh == nodes[row].mesh
    return look_of(selection, nodes, row, level)[:2]
