"""Palettes and volumes of deformed meshes.

A part is an entity with a mesh and a skin or morph. It has a shape slot of its own, which its copies share: in its own
space, it looks the same on every path. A rig is the parts that share a skin. It watches their rows and its joints'.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.jit.signatures import ArrayOf
from esper3d.engine.kernels.addresses import SPAN, bound_at, doubles_at, prefetch_items, viewer
from esper3d.engine.kernels.arrays import F32_2D, I64_2D, U32, StridedF32
from esper3d.engine.kernels.bvh import branch_of, mark_stale
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.layout import BOUNDS, CENTER, HALF_SIZE, WATCHED, AddressArray, Bvh, NodeArray, Rows, Shapes
from esper3d.engine.kernels.playing import MorphArray
from esper3d.engine.kernels.points import Axes, against, along, axes_at, cofactors, dot, plus, times
from esper3d.engine.kernels.simd import (
    Lanes,
    bits_of,
    every_nth,
    join,
    load,
    maximum,
    minimum,
    narrow,
    prefetch,
    store,
    widen,
)
from esper3d.engine.kernels.volumes import Matrix, box_of_row, load_matrix

PART = np.dtype(
    [
        ("boxes", SPAN),  # float64 x 7: around the vertices that a joint moves, in the bind pose; then that joint
        ("shifts", SPAN),  # float64 x 6: centre and half size, around each morph target's displacements
        ("palette", SPAN),  # float32 x 12: the rows of a matrix, for each joint. Empty without a skin
        ("stamp", "i8"),  # the version of its last change
        ("morph_changes", "i8"),
        ("packed_in", "i8"),  # the last call of `pack` that wrote its header; and likewise its palette
        ("palette_in", "i8"),
        ("packed_at", "u4"),
        ("palette_at", "u4"),
        ("row", "u4"),
        ("shape", "u4"),
        ("morph", "u4"),
        ("lead", "u4"),  # the part whose palette it uses: itself, or one in the same place
        ("next", "u4"),  # in its rig
        ("keeps_volume", "?"),  # it has Bounds
        ("is_stale", "?"),
    ],
    align=True,
)
PartArray: TypeAlias = Annotated[Array, ArrayOf(PART)]
RIG = np.dtype([("joints", SPAN), ("binds", SPAN), ("first", "u4"), ("next_due", "u4"), ("is_due", "?")], align=True)
RigArray: TypeAlias = Annotated[Array, ArrayOf(RIG)]
LINK = np.dtype([("rig", "u4"), ("previous", "u4"), ("next", "u4")])  # the rigs that watch a row form a list
LinkArray: TypeAlias = Annotated[Array, ArrayOf(LINK)]
JOINT, NO_JOINT, BOX_COLUMNS = 6, -1, 7
# Several times what float32 loses on the way to a vertex.
_PADDING = 2.0**-20
_JOINT_BYTES, _LOOK_AHEAD = 48, 4

palette_at = viewer(np.float32, 12)
_binds_at, _boxes_at, _shifts_at = viewer(np.float64, 12), viewer(np.float64, BOX_COLUMNS), viewer(np.float64, 6)


class Rigging(NamedTuple):
    parts: PartArray
    rigs: RigArray
    links: LinkArray
    first_link: U32  # by row; it may end before the rows do
    morphs: MorphArray


@kernel
def relink(links: LinkArray, first_link: U32, watches: I64_2D, rig: int) -> None:
    """Put links on the lists of rows, for a rig; or with 0, take them off. `watches` has a link and a row each."""
    for index in range(len(watches)):
        number, row = watches[index, 0], watches[index, 1]
        link = links[number]
        if rig:
            link.rig, link.previous, link.next = rig, 0, first_link[row]
            links[link.next].previous = first_link[row] = number
        else:
            links[link.next].previous = link.previous
            if link.previous:
                links[link.previous].next = link.next
            else:
                first_link[row] = link.next


@routine
def _inverse(axes: Axes) -> Axes:
    """Its rows. For a matrix that flattens, it is near the pseudo-inverse, which serves joints that are as flat."""
    x, y, z, origin = axes
    rows = cofactors(axes)
    volume = dot(rows[0], x)
    if volume * volume > 1e-20 * dot(x, x) * dot(y, y) * dot(z, z):
        return times(rows[0], 1 / volume), times(rows[1], 1 / volume), times(rows[2], 1 / volume), origin
    damping = 1e-9 * (dot(x, x) + dot(y, y) + dot(z, z)) + 1e-90
    a, b = plus(against(axes, x), (damping, 0.0, 0.0)), plus(against(axes, y), (0.0, damping, 0.0))
    rows = cofactors((a, b, plus(against(axes, z), (0.0, 0.0, damping)), origin))
    scale = 1 / dot(rows[0], a)
    a, b, c = along(axes, rows[0]), along(axes, rows[1]), along(axes, rows[2])
    return times(a, scale), times(b, scale), times(c, scale), origin


@inline
def _combined(binds: Array, joint: int, matrix: Array, row: int, offset: float, last: Lanes) -> Lanes:
    """One row of `world_from_joint @ joint_from_bind`, with the world's origin moved by `offset`."""
    x, y, z = load(binds, joint, 0, 4), load(binds, joint, 4, 4), load(binds, joint, 8, 4)
    return x * matrix[row] + y * matrix[row + 3] + z * matrix[row + 6] + last * (matrix[row + 9] - offset)


@inline
def _keep(palette: Array, joint: int, column: int, values: Lanes) -> int:
    """Returns a non-zero number if they differ from what was there."""
    narrowed = narrow(values)
    differs: int = bits_of(~(narrowed == load(palette, joint, column, 4)))
    store(palette, joint, column, narrowed)
    return differs


_IDENTITY = np.eye(4)


@routine
def _write_palette(rows: Rows, rig: Any, row: int, palette: Array) -> bool:
    """Returns whether it changed. A joint that is gone leaves its vertices as they were bound."""
    joints, binds, differs = bound_at(rig.joints), _binds_at(rig.binds), 0
    a, b, c, origin = _inverse(axes_at(rows.world, row))
    last = load(_IDENTITY, 3, 0, 4)
    for joint in range(len(palette)):
        at = index_of(joints[joint, 0])
        if at and rows.entity[at] == joints[joint, 1]:
            matrix = rows.world[at]
            x = _combined(binds, joint, matrix, 0, origin[0], last)
            y = _combined(binds, joint, matrix, 1, origin[1], last)
            z = _combined(binds, joint, matrix, 2, origin[2], last)
            x, y, z = x * a[0] + y * a[1] + z * a[2], x * b[0] + y * b[1] + z * b[2], x * c[0] + y * c[1] + z * c[2]
        else:
            x, y, z = load(_IDENTITY, 0, 0, 4), load(_IDENTITY, 1, 0, 4), load(_IDENTITY, 2, 0, 4)
        differs |= _keep(palette, joint, 0, x) | _keep(palette, joint, 4, y) | _keep(palette, joint, 8, z)
    return differs != 0


@inline
def matrix_of(palette: Array, joint: int) -> Matrix:
    """A joint past the last counts as the last."""
    items = widen(load(palette, min(joint, len(palette) - 1), 0, 12))
    return every_nth(items, 0, 4), every_nth(items, 1, 4), every_nth(items, 2, 4), every_nth(items, 3, 4)


@routine
def _write_volume(part: Any, palette: Array, weights: Array, volume: Array) -> None:
    """A skinned vertex is a weighted mean of places that lie in its joints' boxes, so it lies in the box of those."""
    boxes, shifts = _boxes_at(part.boxes), _shifts_at(part.shifts)
    shift = growth = load(_IDENTITY, 3, 0, 3)  # zeros
    lo, hi = shift + np.inf, shift - np.inf
    for target in range(min(len(shifts), len(weights))):
        shift += load(shifts, target, 0, 3) * weights[target]
        growth += load(shifts, target, 3, 3) * abs(weights[target])
    for index in range(len(boxes)):
        center, half = load(boxes, index, 0, 3) + shift, load(boxes, index, 3, 3) + growth
        half += (abs(center) + half) * _PADDING
        if len(palette) and boxes[index, JOINT] != NO_JOINT:
            x, y, z, origin = matrix_of(palette, wide(boxes[index, JOINT]))
            half = abs(x) * half[0] + abs(y) * half[1] + abs(z) * half[2] + abs(origin) * _PADDING
            center = origin + x * center[0] + y * center[1] + z * center[2]
        lo, hi = minimum(center - half, lo), maximum(center + half, hi)
    store(volume, part.shape, CENTER, (lo + hi) * 0.5)
    store(volume, part.shape, HALF_SIZE, (hi - lo) * 0.5)


@inline
def _are_in_one_place(world: Array, first: int, second: int) -> bool:
    (a, b, c, d), (e, f, g, h) = load_matrix(world, first), load_matrix(world, second)
    return not bits_of(~(join(join(a, b), join(c, d)) == join(join(e, f), join(g, h))))


@routine
def _place_users(rows: Rows, shapes: Shapes, bvh: Bvh, shape: int) -> int:
    """Give all rows that have a shape their new boxes, and tell those who watch them. Returns how many."""
    row, count = wide(shapes.first_user[shape]), 0
    while row:
        node = rows.nodes[row]
        if node.slot:
            store(bvh.boxes, node.slot, 0, box_of_row(rows, shapes.volume, row))
            mark_stale(bvh.branches, branch_of(node.slot))
        if node.marks & WATCHED:
            node.marks &= ~WATCHED
            rows.disturbed[0] += 1
            rows.disturbed[rows.disturbed[0]] = row
        row, count = wide(rows.uses[row, BOUNDS].next), count + 1
    return count


@inline
def _first_link(rigging: Rigging, row: int) -> int:
    return wide(rigging.first_link[row]) if row < len(rigging.first_link) else 0


@routine
def _prefetch_rig(rows: Rows, shapes: Shapes, parts: Array, rig: Any) -> None:
    joints, number = bound_at(rig.joints), wide(rig.first)
    palette = parts[number].palette
    prefetch_items(palette, wide(0), palette.length, wide(_JOINT_BYTES))
    for joint in range(palette.length):
        prefetch(rows.world, joints[joint, 0])
        prefetch(rows.entity, joints[joint, 0])
    while number:
        part = parts[number]
        prefetch(rows.world, part.row)
        prefetch(rows.uses, part.row)
        prefetch(shapes.volume, part.shape)
        number = wide(part.next)


@kernel
def follow(rows: Rows, shapes: Shapes, bvh: Bvh, rigging: Rigging, version: int) -> int:
    """Pose the rigs that watch a disturbed row. Returns how many parts and rows changed; they too are disturbed."""
    parts, rigs, links = rigging.parts, rigging.rigs, rigging.links
    due = changed = wide(0)
    for index in range(rows.disturbed[0], 0, -1):
        link = _first_link(rigging, rows.disturbed[index])
        while link:
            rig = rigs[links[link].rig]
            if not rig.is_due:
                rig.is_due, rig.next_due, due = True, due, wide(links[link].rig)
            link = wide(links[link].next)

    while due:
        rig, lead, has_moved = rigs[due], wide(0), False
        rig.is_due, due, number = False, wide(rig.next_due), wide(rig.first)
        if due:
            later = rigs[rigs[due].next_due].joints
            prefetch_items(later, wide(0), later.length, wide(16))
            _prefetch_rig(rows, shapes, parts, rigs[due])
        while number:
            part = parts[number]
            morph = rigging.morphs[part.morph]
            differs = part.is_stale or part.morph_changes != morph.changes
            if part.palette.length:
                if not lead or not _are_in_one_place(rows.world, wide(parts[lead].row), wide(part.row)):
                    lead, has_moved = number, _write_palette(rows, rig, wide(part.row), palette_at(part.palette))
                    has_moved |= part.lead != lead
                differs |= has_moved or part.lead != lead
            part.lead = lead if part.palette.length else number
            if differs:
                part.stamp, part.morph_changes, part.is_stale = version, morph.changes, False
                if not part.keeps_volume:
                    _write_volume(part, palette_at(parts[part.lead].palette), doubles_at(morph.weights), shapes.volume)
                changed += 1 + _place_users(rows, shapes, bvh, wide(part.shape))
            number = wide(part.next)

    for index in range(1, rows.disturbed[0] + 1):
        if _first_link(rigging, rows.disturbed[index]):
            rows.nodes[rows.disturbed[index]].marks |= WATCHED
    return changed


@kernel
def pack(
    nodes: NodeArray, arrays: AddressArray, rigging: Rigging, listed: U32, starts: StridedF32, call: int, out: F32_2D
) -> int:
    """Write the texels that `Poses.pack` describes, as far as there is room. Returns how many there are.

    `call` differs from that of every earlier call.
    """
    parts, end = rigging.parts, wide(1)
    for index in range(len(listed)):
        if index + 4 * _LOOK_AHEAD < len(listed):
            prefetch(nodes, listed[index + 4 * _LOOK_AHEAD])
            prefetch(arrays, nodes[listed[index + 3 * _LOOK_AHEAD]].shape)
            prefetch(parts, arrays[nodes[listed[index + 2 * _LOOK_AHEAD]].shape].part)
            soon = parts[parts[arrays[nodes[listed[index + _LOOK_AHEAD]].shape].part].lead]
            if soon.palette_in != call:
                prefetch_items(soon.palette, wide(0), soon.palette.length, wide(_JOINT_BYTES))
        number = arrays[nodes[listed[index]].shape].part
        part = parts[index_of(number)]
        if number and part.packed_in != call:
            lead, weights = parts[part.lead], doubles_at(rigging.morphs[part.morph].weights)
            palette, header, active = palette_at(lead.palette), end, 0
            for target in range(min(len(weights), part.shifts.length)):
                if weights[target]:
                    active += 1
                    _put(out, header + active, float(target), weights[target], 0.0)
            end += 1 + active if active or len(palette) else 0
            if len(palette) and lead.palette_in != call:
                lead.palette_in, lead.palette_at, end = call, end, end + 3 * len(palette)
                for joint in range(len(palette) if end <= len(out) else 0):
                    for line in range(3):
                        store(out, lead.palette_at + 3 * joint + line, 0, load(palette, joint, 4 * line, 4))
            part.packed_in, part.packed_at = call, header if end > header else 0
            if end > header:
                _put(out, header, float(lead.palette_at if len(palette) else 0), float(active), float(len(palette)))
        starts[index] = part.packed_at
    return end


@inline
def _put(out: Array, at: int, x: float, y: float, z: float) -> None:
    if at < len(out):
        out[at, 0], out[at, 1], out[at, 2], out[at, 3] = x, y, z, 0.0
