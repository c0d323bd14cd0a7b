"""Skinning on the CPU, for queries and exporters; and the boxes that bound it. The vertex stage does the same."""

from esper3d.engine.kernels.arrays import F32_2D, F64_2D, U16_2D
from esper3d.engine.kernels.compiler import kernel, wide
from esper3d.engine.kernels.simd import load, maximum, minimum, store, widen


@kernel
def blend_matrices(palette: F32_2D, joints: U16_2D, weights: F32_2D, out: F64_2D) -> None:
    """Turn identities, n x 12 row by row, into the matrix of each vertex that has weight."""
    for vertex in range(len(joints)):
        blended, total = load(out, vertex, 0, 12) * 0.0, 0.0
        for influence in range(joints.shape[1]):
            weight = float(weights[vertex, influence])
            if weight:
                blended += widen(load(palette, min(wide(joints[vertex, influence]), len(palette) - 1), 0, 12)) * weight
                total += weight
        if total:
            store(out, vertex, 0, blended * (1 / total))


@kernel
def widen_boxes(positions: F32_2D, joints: U16_2D, weights: F32_2D, boxes: F64_2D) -> None:
    """Widen lo and hi of each joint by the vertices that it moves; and the last by those that none moves."""
    for vertex in range(len(positions)):
        point, is_moved = widen(load(positions, vertex, 0, 3)), False
        for influence in range(joints.shape[1] + 1):
            is_last = influence == joints.shape[1]
            if not is_moved if is_last else weights[vertex, influence] > 0:
                # With `copy=False`, a user can spoil the joints.
                box = len(boxes) - 1 if is_last else min(wide(joints[vertex, influence]), len(boxes) - 2)
                store(boxes, box, 0, minimum(point, load(boxes, box, 0, 3)))
                store(boxes, box, 3, maximum(point, load(boxes, box, 3, 3)))
                is_moved = True
