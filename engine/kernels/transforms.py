"""World matrices, and writing local transforms in bulk."""

import numpy as np

from esper3d.components.checks import LIMIT, Array
from esper3d.engine.kernels.arrays import F64_2D, F64_3D, U32
from esper3d.engine.kernels.bvh import branch_of, mark_stale
from esper3d.engine.kernels.compiler import inline, kernel, wide
from esper3d.engine.kernels.layout import DETAILED, MOVED, TURNS, WATCHED, Bvh, NodeArray, Rows
from esper3d.engine.kernels.simd import bits_of, count_up, join, load, prefetch, store
from esper3d.engine.kernels.tree import enlist, following, topmost
from esper3d.engine.kernels.volumes import Matrix, load_matrix, padded_box, squared_stretch, swept_box

_LOOK_AHEAD = 8
_ODD_BIT_COUNTS = 0b10010110  # bit i is the parity of i


@inline
def _world_from_local(world_from_parent: Matrix, local: Array, row: int) -> Matrix:
    right, up, back, origin = world_from_parent
    origin += right * local[row, 0] + up * local[row, 1] + back * local[row, 2]
    if not bits_of(abs(load(local, row, 3, 3)) > 0):  # not turned
        return right * local[row, 7], up * local[row, 8], back * local[row, 9], origin
    x, y, z, w = local[row, 3], local[row, 4], local[row, 5], local[row, 6]
    x2, y2, z2 = x + x, y + y, z + z
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x2, y * y2, z * z2, x * y2, x * z2, y * z2, w * x2, w * y2, w * z2
    return (
        (right * (1 - yy - zz) + up * (xy + wz) + back * (xz - wy)) * local[row, 7],
        (right * (xy - wz) + up * (1 - xx - zz) + back * (yz + wx)) * local[row, 8],
        (right * (xz + wy) + up * (yz - wx) + back * (1 - xx - yy)) * local[row, 9],
        origin,
    )


@kernel
def update_worlds(rows: Rows, volume: F64_2D, bvh: Bvh, tops: U32, budget: int) -> tuple[int, int]:
    """Recompute the subtrees of `tops`, stopping after the one that passes `budget` rows. Returns tops and rows done.

    Each row's box is written while its matrix is still in registers. Threads may share out the tops.
    """
    nodes, local, world = rows.nodes, rows.local, rows.world
    index = done = parent = 0
    last_disturbed = disturbed = 0  # chained through `scratch`, since an atomic step for each would stall on the stores
    above, above_mirrored = load_matrix(world, wide(0)), nodes[0].mirrored
    while index < len(tops) and done < budget:
        if index + 2 * _LOOK_AHEAD < len(tops):
            later, soon = tops[index + 2 * _LOOK_AHEAD], tops[index + _LOOK_AHEAD]
            prefetch(nodes, later)
            prefetch(local, later)
            prefetch(world, later)
            prefetch(world, nodes[soon].parent)
            prefetch(bvh.boxes, nodes[soon].slot)
        top = row = wide(tops[index])
        while row:
            node = nodes[row]
            if node.parent != parent:
                parent = wide(node.parent)
                above, above_mirrored = load_matrix(world, parent), nodes[parent].mirrored
            matrix = _world_from_local(above, local, row)
            store(world, row, 0, join(join(matrix[0], matrix[1]), join(matrix[2], matrix[3])))
            mirrored = above_mirrored ^ (_ODD_BIT_COUNTS >> bits_of(load(local, row, 7, 3) < 0) & 1)
            if (node.mirrored ^ mirrored) | (node.marks & (MOVED | WATCHED)):  # most need not go back to memory
                if node.marks & WATCHED:
                    rows.scratch[row], last_disturbed, disturbed = last_disturbed, wide(row), disturbed + 1
                node.mirrored = mirrored
                node.marks &= ~(MOVED | WATCHED)
            if node.flags & DETAILED:
                rows.stretch[row] = squared_stretch(matrix)
            if node.slot:
                if node.flags & TURNS:
                    store(bvh.boxes, node.slot, 0, swept_box(world, nodes, rows.traits, volume, row))
                else:
                    store(bvh.boxes, node.slot, 0, padded_box(matrix, volume, node.shape))
                mark_stale(bvh.branches, branch_of(node.slot))
            done += 1
            row = following(nodes, row, top)
        index += 1
    end = wide(count_up(rows.disturbed, disturbed))
    for at in range(disturbed):
        rows.disturbed[end - at], last_disturbed = last_disturbed, wide(rows.scratch[last_disturbed])
    return index, done


@kernel
def first_invalid(values: F64_2D) -> int:
    """The index of a vector that is not finite, or of a quaternion that cannot be normalised; else -1."""
    width = values.shape[1]
    for index in range(len(values)):
        squared = 0.0
        for column in range(width):
            squared += values[index, column] * values[index, column]
        if not squared < LIMIT * LIMIT or (width == 4 and squared < 1e-300):
            return index
    return -1


@kernel
def write_locals(rows: Rows, targets: U32, start: int, values: F64_2D) -> None:
    """Set the local columns from `start` on. Four columns are a quaternion, and are normalised."""
    width = values.shape[1]
    for index in range(len(targets)):
        row, factor = targets[index], 1.0
        if width == 4:
            x, y, z, w = values[index, 0], values[index, 1], values[index, 2], values[index, 3]
            factor = 1 / np.sqrt(x * x + y * y + z * z + w * w)
        for column in range(width):
            rows.local[row, start + column] = values[index, column] * factor
        enlist(rows.nodes, rows.moved, MOVED, row)


@kernel
def take_moved(nodes: NodeArray, moved: U32, written: U32) -> tuple[int, bool]:
    """Add `written` to the list, and apply `topmost`. Also returns whether anything that a view lists may move."""
    for index in range(len(written)):
        enlist(nodes, moved, MOVED, written[index])
    tops = topmost(nodes, moved, wide(MOVED))
    for index in range(1, tops + 1):
        if nodes[moved[index]].child or nodes[moved[index]].shape:
            return tops, True
    return tops, False


@kernel
def gather_worlds(world: F64_2D, rows: U32, out: F64_3D) -> None:
    """Write the rows' world matrices as n x 4 x 4."""
    for index in range(len(rows)):
        for column in range(4):
            for axis in range(3):
                out[index, axis, column] = world[rows[index], 3 * column + axis]
            out[index, 3, column] = column == 3
