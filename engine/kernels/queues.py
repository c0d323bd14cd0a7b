"""Sort keys for the queues, and what is read off them once they are sorted.

    opaque        | 0 | pipeline, textures, mesh, mirrored | distance, near first | row |
                        `------------------- for speed alone ----------------'
    translucent   | distance, far first: 39 bits                             | row: 24 |
                    `--------------- for a right picture -----------------'

An opaque key's fields are as wide as the scene needs, and the distance gets what is left. If even the batch does
not fit, draws are cut by comparing the rows themselves. With LODs in the scene, a mesh is an LOD and a level.
The row makes the order the same in every frame.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from esper3d.engine.kernels.arrays import F32, F32_2D, F64_2D, I32_2D, I64, U32
from esper3d.engine.kernels.compiler import index_of, inline, kernel, wide
from esper3d.engine.kernels.detail import COARSEST, Selection, choose_level, look_of, standing_level
from esper3d.engine.kernels.layout import (
    DETAILED,
    MAX_ROWS,
    OVERRIDDEN,
    TRANSLUCENT_QUEUE,
    TRIANGLES,
    NodeArray,
    Rows,
    StateArray,
)
from esper3d.engine.kernels.simd import float_bits, load, narrow, prefetch, store
from esper3d.engine.kernels.volumes import dot, load_matrix, world_center, world_half_axes

_POSITIVE = 2**63 - 1
_LOOK_AHEAD = 16
_ONE = cast(float, np.float32(1))
# Columns of a draw.
FIRST, COUNT, DRAW_MESH, PIPELINE, TEXTURES, MIRRORED, LEVEL, LEVEL_MATERIAL, DRAW_COLUMNS = range(9)
# An instance is its axes and origin as four vec4, with these in the gaps. The last two serve levels of detail alone.
# Handedness is a sign; its size is 1 more than the number of the scope of light.
MATERIAL_FLOAT, HANDEDNESS_FLOAT, SHARE_FLOAT, TILE_FLOAT, INSTANCE_FLOATS = 3, 7, 11, 15, 16


class Listing(NamedTuple):
    entities: I64
    rows: U32


class KeyLayout(NamedTuple):
    texture_sets: int
    shapes: int  # counting each level
    levels: int
    batch_bits: int
    row_bits: int


@inline
def _rank(distance: float, orthographic: bool) -> int:
    """63 bits that sort as the distance does. Only an orthographic one can be negative, and needs a bit for that."""
    bits: int = float_bits(distance)
    if orthographic:
        return ((bits ^ (bits >> 63 & _POSITIVE)) >> 1) + 2**62
    return bits & _POSITIVE


@inline
def _opaque_key(layout: KeyLayout, material: Any, shape: int, mirrored: int, rank: int, row: int) -> int:
    batch = ((material.pipeline * layout.texture_sets + material.textures) * layout.shapes + shape) * 2 + mirrored
    key: int = (batch << (63 - layout.batch_bits) | rank >> layout.batch_bits) & -1 << layout.row_bits | row
    return key


@kernel
def make_keys(
    rows: Rows,
    volume: F64_2D,
    state: StateArray,
    boxes: F32_2D,
    viewpoint: tuple[F64_2D, bool],
    layout: KeyLayout,
    visible: U32,
    keys: I64,
    selection: Selection | None,
    fading_keys: I64,
) -> tuple[int, int, int]:
    """Fill `keys` with opaque keys from the front and translucent ones from the back, and `fading_keys` with those of
    levels that are fading in. Returns the number of each.

    Rows with no mesh are moved to the front of `visible`. Levels are chosen here, where each row is at hand anyway;
    with no `selection`, none of that is compiled in.
    """
    nodes, (pose, orthographic) = rows.nodes, viewpoint
    eye, back = load(pose, 3, 0, 3), load(pose, 2, 0, 3)
    rough_eye, rough_back = narrow(eye), narrow(back)
    opaque = translucent = undrawn = fading = 0
    for index in range(len(visible)):
        if index + _LOOK_AHEAD < len(visible):
            prefetch(nodes, visible[index_of(index + _LOOK_AHEAD)])
        row = wide(visible[index])
        node = nodes[row]
        shape, material, level, fades = wide(node.mesh), state[node.material], 0, False
        rough = (load(boxes, node.slot, 0, 3) - load(boxes, node.slot, 3, 3)) * 0.5 - rough_eye
        if selection is not None:
            if node.flags & DETAILED:
                level = standing_level(selection, nodes, index_of(row), _ONE if orthographic else dot(rough, rough))
                if level < 0:
                    level, fades = choose_level(selection, nodes, state, boxes, eye, row)
                    material = state[index_of(look_of(selection, nodes, row, level)[1])]
            shape = shape * layout.levels + level
        if not node.mesh:
            visible[undrawn] = row
            undrawn += 1
        elif material.queue == TRANSLUCENT_QUEUE:
            offset = world_center(load_matrix(rows.world, row), volume, node.shape) - eye
            rank = _rank(-dot(offset, back) if orthographic else dot(offset, offset), orthographic)
            translucent += 1
            keys[len(visible) - translucent] = (_POSITIVE - rank) & ~MAX_ROWS | row
        else:
            rank = _rank(np.float64(-dot(rough, rough_back) if orthographic else dot(rough, rough)), orthographic)
            keys[index_of(opaque)] = _opaque_key(layout, material, shape, node.mirrored, rank, row)
            opaque += 1
            if selection is not None and fades:
                material = state[look_of(selection, nodes, row, level + 1)[1]]
                fading_keys[fading] = _opaque_key(layout, material, shape + 1, node.mirrored, rank, row)
                fading += 1
    return opaque, translucent, fading


@kernel
def find_ties(rows: Rows, volume: F64_2D, keys: I64, places: I64, sizes: F32) -> int:
    """Write the places of sorted translucent keys that share a distance, and sizes that turning leaves alone."""
    count = 0
    for index in range(len(keys)):
        distance = keys[index] | MAX_ROWS
        if (index > 0 and keys[index - 1] | MAX_ROWS == distance) or (
            index + 1 < len(keys) and keys[index + 1] | MAX_ROWS == distance
        ):
            row = keys[index] & MAX_ROWS
            x, y, z = world_half_axes(load_matrix(rows.world, row), volume, rows.nodes[row].shape)
            places[count], sizes[count] = index, np.sqrt(dot(x, x) + dot(y, y) + dot(z, z))
            count += 1
    return count


@kernel
def list_draws(
    rows: Rows,
    volume: F64_2D,
    state: StateArray,
    keys: I64,
    bits: tuple[int, int],
    first: int,
    out: Listing,
    draws: I32_2D,
    selection: Selection | None,
    step: int,
) -> tuple[int, int]:
    """List sorted keys in `out` from `first` on, and write a draw for each run. Returns how many draws and triangles.

    `bits` is the width of a key's row, and of all that may differ between keys that are sure to share a draw. `step`
    is added to the levels that were chosen.
    """
    nodes, row_mask, batch_shift = rows.nodes, ((1 << bits[0]) - 1) & MAX_ROWS, bits[1]
    entities, listed_rows = out.entities[first:], out.rows[first:]
    count, batch, last = 0, -1, (-1, -1, -1, -1, -1, -1)
    for index in range(len(keys)):
        row = keys[index] & row_mask
        entities[index], listed_rows[index] = rows.entity[row], row
        if keys[index] >> batch_shift == batch:
            continue
        batch, node = keys[index] >> batch_shift, nodes[row]
        mesh, material, level, level_material = wide(node.mesh), wide(node.material), 0, 0
        if selection is not None:
            level = max(COARSEST - wide(selection.memory[row]) + step, 0) if node.flags & DETAILED else 0
            mesh, material, level_material = look_of(selection, nodes, row, level)
        pipeline, textures = wide(state[material].pipeline), wide(state[material].textures)
        look = (mesh, pipeline, textures, wide(node.mirrored), level, level_material)
        if look != last:
            draws[count, FIRST], last = first + index, look
            for column in range(len(look)):
                draws[count, DRAW_MESH + column] = look[column]
            count += 1

    triangles, stop = 0, first + len(keys)
    for index in range(count - 1, -1, -1):
        draws[index, COUNT], stop = stop - draws[index, FIRST], draws[index, FIRST]
        triangles += draws[index, COUNT] * wide(volume[draws[index, DRAW_MESH], TRIANGLES])
    return count, triangles


@kernel
def fill_instances(rows: Rows, listed: U32, start: int, stop: int, eye: F64_2D, out: F32_2D) -> None:
    """Origins are written less `eye`, which is 1 x 3."""
    origin = load(eye, 0, 0, 3)
    for index in range(start, stop):
        if index + _LOOK_AHEAD < stop:
            prefetch(rows.world, listed[index_of(index + _LOOK_AHEAD)])
        row, place = listed[index_of(index)], index_of(index)
        # Four lanes are one instruction where three are three. The spare lane holds the next axis' first number.
        for axis in range(3):
            store(out, place, 4 * axis, narrow(load(rows.world, row, 3 * axis, 4)))
        store(out, place, 12, narrow(load(rows.world, row, 9, 3) - origin))
        out[place, MATERIAL_FLOAT] = rows.nodes[row].material
        out[place, HANDEDNESS_FLOAT] = 1 - 2 * rows.nodes[row].mirrored


@kernel
def use_level_materials(nodes: NodeArray, listed: U32, draws: I32_2D, instances: F32_2D) -> None:
    for draw in range(len(draws)):
        if draws[draw, LEVEL_MATERIAL]:
            for index in range(draws[draw, FIRST], draws[draw, FIRST] + draws[draw, COUNT]):
                if not nodes[listed[index]].flags & OVERRIDDEN:
                    instances[index, MATERIAL_FLOAT] = draws[draw, LEVEL_MATERIAL]
