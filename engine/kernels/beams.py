"""Conservative visibility from a region: beams of sightlines are passed through the portals of the free space.

A beam is a narrow range of directions. Seven linear functions of place never fall along any of its lines: the
distances from the four sides of its cone, and the coordinates that move one way only. Each node keeps the least values
that a line can have on getting there. A box is reached if it goes up to all of them, and then raises them to its own
least. Nothing here ever drops a true line. A beam that reaches something new is split, until it is narrow.
"""

from typing import NamedTuple

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, I64_2D, U8, U32, Bools
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.simd import Lanes, bits_of, load, maximum, minimum, store
from esper3d.engine.kernels.space import Space

# A face of the cube of directions is cut into this many beams a side: at first, and at most.
_COARSEST, _FINEST = 4, 16
MOST_BEAMS_WAITING = 6 * _COARSEST**2 + 64
_ABSENT, _REACHED, _WAITING = range(3)


class BeamScratch(NamedTuple):
    weights: F32_2D  # 3 x 8: a lane a function
    least: F32_2D  # 8 columns a node
    states: U8  # one a node; all _ABSENT between beams
    waiting: U32  # a ring, with room for all nodes and one more
    reached: U32
    beams: I64_2D  # MOST_BEAMS_WAITING x 4: face, column, row, width, in the finest beams


@inline
def _aim(weights: Array, face: int, column: int, row: int, width: int) -> None:
    ahead, sign = face >> 1, 1.0 if face & 1 else -1.0
    for axis in range(3):
        store(weights, axis, 0, load(weights, axis, 0, 8) * 0.0)
    weights[ahead, 6] = sign
    for side in range(2):
        axis, start = (ahead + 1 + side) % 3, row if side else column
        low, high = 2 * start / _FINEST - 1, 2 * (start + width) / _FINEST - 1
        weights[axis, 2 * side], weights[ahead, 2 * side] = 1, -low * sign
        weights[axis, 2 * side + 1], weights[ahead, 2 * side + 1] = -1, high * sign
        weights[axis, 4 + side] = 1 if low >= 0 else -1  # no beam spans a slope of 0


@inline
def _range_over(weights: tuple[Lanes, Lanes, Lanes], boxes: Array, index: int) -> tuple[Lanes, Lanes]:
    x, y, z = weights
    middle = x * boxes[index, 0] + y * boxes[index, 1] + z * boxes[index, 2]
    spread = abs(x) * boxes[index, 3] + abs(y) * boxes[index, 4] + abs(z) * boxes[index, 5]
    return middle - spread, middle + spread


@routine
def _follow(space: Space, region: int, scratch: BeamScratch, seen: Array, marks: bool) -> bool:
    """Follow the beam. With `marks` it adds what it reaches to `seen`; without, it returns whether it would."""
    weights = load(scratch.weights, 0, 0, 8), load(scratch.weights, 1, 0, 8), load(scratch.weights, 2, 0, 8)
    least, states, waiting, portals, targets = (
        scratch.least,
        scratch.states,
        scratch.waiting,
        space.portals,
        space.targets,
    )
    head = tail = 0
    for index in range(space.sources.firsts[region], space.sources.firsts[region + 1]):
        node = space.sources.leads_to[index]
        store(least, node, 0, _range_over(weights, space.sources.boxes, index)[0])
        states[node], waiting[tail], scratch.reached[tail] = _WAITING, node, node
        tail += 1
    reached, finds_more = tail, False

    while head != tail and not finds_more:
        node, head = waiting[index_of(head)], head + 1 if head + 1 < len(waiting) else 0
        states[node], here = _REACHED, load(least, node, 0, 8)
        for index in range(targets.firsts[node], targets.firsts[node + index_of(1)]):
            target = targets.leads_to[index]
            if not seen[target] and not bits_of(_range_over(weights, targets.boxes, index)[1] < here):
                seen[target], finds_more = marks, not marks
        for index in range(portals.firsts[node], portals.firsts[node + index_of(1)]):
            low, high = _range_over(weights, portals.boxes, index)
            if bits_of(high < here):
                continue
            beyond, there = portals.leads_to[index], maximum(low, here)
            if states[beyond] == _ABSENT:
                scratch.reached[index_of(reached)], reached = beyond, reached + 1
            elif bits_of(there < load(least, beyond, 0, 8)):
                there = minimum(there, load(least, beyond, 0, 8))
            else:
                continue
            store(least, beyond, 0, there)
            if states[beyond] != _WAITING:
                states[beyond], waiting[index_of(tail)] = _WAITING, beyond
                tail = tail + 1 if tail + 1 < len(waiting) else 0
    for index in range(reached):
        states[scratch.reached[index]] = _ABSENT
    return finds_more


@inline
def _push(beams: Array, count: int, face: int, corner: tuple[int, int], width: int, parts: int) -> int:
    """Add a square of beams, `parts` a side and `width` in all."""
    for part in range(parts * parts):
        beams[count, 0], beams[count, 3] = face, width // parts
        beams[count, 1], beams[count, 2] = (
            corner[0] + part % parts * width // parts,
            corner[1] + part // parts * width // parts,
        )
        count += 1
    return count


@kernel
def add_all_visible(space: Space, region: int, scratch: BeamScratch, seen: Bools) -> None:
    """Mark in `seen` every target that may be visible from a region. What is marked already saves time."""
    beams, count = scratch.beams, wide(0)
    for face in range(6):
        count = _push(beams, count, face, (wide(0), wide(0)), wide(_FINEST), wide(_COARSEST))
    while count:
        count -= 1
        face, column, row, width = beams[count, 0], beams[count, 1], beams[count, 2], beams[count, 3]
        _aim(scratch.weights, face, column, row, width)
        if _follow(space, region, scratch, seen, width == 1):
            count = _push(beams, count, face, (column, row), width, wide(2))
