"""Building a mesh's tree by the surface area heuristic, over bins.

Wald, "On fast Construction of SAH-based Bounding Volume Hierarchies", 2007. A branch splits its largest part until it
has eight, so no binary tree is made first.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I64, I64_2D, U32_2D
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.mesh_tree import FAN, LEAF, LINKS, MeshTree
from esper3d.engine.kernels.simd import Lanes, join, load, maximum, minimum, store

_BINS = 16
# From here on, parts are halved as they lie, which bounds the depth whatever the mesh.
_DEEPEST_CHOICE = 24
_PADDING = 2.0**-22  # of a box's largest coordinate


class Room(NamedTuple):
    """Scratch."""

    boxes: F32_2D  # a triangle, 6 columns: lo and -hi
    order: I64  # the triangle of each box
    spans: I64_2D  # a record: its first box, the one after its last, and its depth
    parts: F32_2D  # the boxes of one branch's children
    bins: F32_2D
    tallies: F64_2D  # a bin: its count, and the cost of all from it on

    @classmethod
    def of(cls, triangles: int, records: int) -> "Room":
        boxes = np.empty((triangles + FAN + _BINS, 6), np.float32)
        spans, parts = np.empty((records + FAN, 3), np.int64), boxes[triangles : triangles + FAN]
        return cls(boxes[:triangles], np.arange(triangles), spans, parts, boxes[-_BINS:], np.empty((_BINS, 2)))


@inline
def _area(box: Lanes) -> float:
    """Of half the surface; with the square of the girth mixed in, so that boxes along one line differ too."""
    x, y, z = np.float64(box[0] + box[3]), np.float64(box[1] + box[4]), np.float64(box[2] + box[5])
    return float(x * y + y * z + z * x + 1e-6 * (x + y + z) * (x + y + z))


@routine
def _enclose(boxes: Array, start: int, stop: int, parts: Array, part: int) -> None:
    box = load(boxes, start, 0, 6)
    for index in range(start, stop):
        box = minimum(box, load(boxes, index, 0, 6))
    store(parts, part, 0, box)


@inline
def _bin(boxes: Array, index: int, axis: int, low: float, scale: float) -> int:
    place = (boxes[index_of(index), index_of(axis)] - boxes[index_of(index), index_of(axis + 3)] - low) * scale
    return wide(min(max(place, 0.0), _BINS - 1.0))


@routine
def _split(room: Room, start: int, stop: int) -> int:
    """Reorder the boxes into two parts, and return where the second starts."""
    boxes, order, _, _, bins, tallies = room
    lo = hi = load(boxes, start, 0, 3) - load(boxes, start, 3, 3)
    for index in range(start, stop):
        center = load(boxes, index, 0, 3) - load(boxes, index, 3, 3)
        lo, hi = minimum(lo, center), maximum(hi, center)
    nothing = load(boxes, start, 0, 6) * 0.0 + np.inf
    least, best = np.inf, (wide(0), wide(0), 0.0, 0.0)
    for axis in range(3):
        low = np.float64(lo[axis])
        scale = _BINS / (hi[axis] - low + 1e-60)
        for at in range(_BINS):
            store(bins, at, 0, nothing)
            tallies[at, 0] = 0
        for index in range(start, stop):
            at = _bin(boxes, index, axis, low, scale)
            store(bins, at, 0, minimum(load(bins, at, 0, 6), load(boxes, index, 0, 6)))
            tallies[index_of(at), 0] += 1
        box, count = nothing, 0.0
        for at in range(_BINS - 1, 0, -1):
            box, count = minimum(box, load(bins, at, 0, 6)), count + tallies[at, 0]
            tallies[at, 1] = _area(box) * np.ceil(count / FAN)
        box, count = nothing, 0.0
        for at in range(1, _BINS):
            box, count = minimum(box, load(bins, at - 1, 0, 6)), count + tallies[at - 1, 0]
            cost = _area(box) * np.ceil(count / FAN) + tallies[at, 1]
            if 0 < count < stop - start and cost < least:
                least, best = cost, (axis, at, low, scale)
    if least == np.inf:
        return (start + stop) >> 1
    edge = start
    for index in range(start, stop):
        if _bin(boxes, index, best[0], best[2], best[3]) < best[1]:
            box = load(boxes, index, 0, 6)
            store(boxes, index, 0, load(boxes, edge, 0, 6))
            store(boxes, edge, 0, box)
            order[index], order[edge] = order[edge], order[index]
            edge += 1
    return edge


@routine
def _divide(room: Room, record: int, first: int) -> int:
    """Write the spans of a branch's children from `first` on, and their boxes. Returns how many there are."""
    spans, depth = room.spans, room.spans[record, 2] + 1
    spans[first, 0], spans[first, 1], spans[first, 2] = spans[record, 0], spans[record, 1], depth
    _enclose(room.boxes, spans[first, 0], spans[first, 1], room.parts, wide(0))
    for count in range(1, FAN):
        chosen, largest = wide(-1), -1.0
        for part in range(count):
            members = spans[first + part, 1] - spans[first + part, 0]
            size = _area(load(room.parts, part, 0, 6)) if depth < _DEEPEST_CHOICE else float(members)
            if members > FAN and size > largest:
                chosen, largest = part, size
        if chosen < 0:
            return count
        start, stop = spans[first + chosen, 0], spans[first + chosen, 1]
        middle = _split(room, start, stop) if depth < _DEEPEST_CHOICE else (start + stop) >> 1
        spans[first + chosen, 1] = spans[first + count, 0] = middle
        spans[first + count, 1], spans[first + count, 2] = stop, depth
        _enclose(room.boxes, start, middle, room.parts, chosen)
        _enclose(room.boxes, middle, stop, room.parts, count)
    return FAN


@kernel
def build(positions: F32_2D, indices: U32_2D, room: Room, tree: MeshTree) -> int:
    """Fill zeroed records, for one triangle or more. Returns how many it took, or 0 if there are too few."""
    spans, parts = room.spans, room.parts
    for index in range(len(indices)):
        a, b = load(positions, indices[index, 0], 0, 3), load(positions, indices[index, 1], 0, 3)
        c = load(positions, indices[index, 2], 0, 3)
        store(room.boxes, index, 0, join(minimum(minimum(a, b), c), maximum(maximum(a, b), c) * -1.0))
    spans[0, 0], spans[0, 1], spans[0, 2] = 0, len(indices), 0
    record, count = wide(0), wide(1)
    while record < count:
        for lane in range(FAN):
            tree.links[record, LINKS + lane] = -1
        if record and spans[record, 1] - spans[record, 0] <= FAN:
            for lane in range(spans[record, 1] - spans[record, 0]):
                triangle = tree.links[record, LINKS + lane] = room.order[spans[record, 0] + lane]
                for run in range(9):
                    tree.floats[record, FAN * run + lane] = positions[indices[triangle, run // 3], run % 3]
        else:
            children = _divide(room, record, count)
            if count + children > len(tree.floats):
                return 0
            for lane in range(children):
                padding = 0.0
                for run in range(6):
                    padding = max(padding, abs(parts[lane, run]) * _PADDING)
                for run in range(6):
                    tree.floats[record, FAN * run + lane] = (parts[lane, run] - padding) * (1 if run < 3 else -1)
                tree.links[record, LINKS + lane] = count | LEAF * (spans[count, 1] - spans[count, 0] <= FAN)
                count += 1
        record += 1
    return count
