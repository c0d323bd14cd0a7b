"""How far one surface strays from another: a one-sided Hausdorff distance, by bisecting triangles where it may peak.

The result is the true distance of some sample, so it is never too large.
"""

from typing import NamedTuple

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D, I64, I64_2D
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.nearest import Tree, nearest, on_triangle
from esper3d.engine.kernels.points import dot, minus, point_at

DISTANCE, NEAREST, SAMPLE = 3, 4, 5  # a sample's columns after its position, and their number
_TOLERANCE = 1.01
# Past its given depth, a piece is split while its samples are within this share of the worst. The share falls with the
# size of the piece, so it passes the tolerance within 9 more splits.
_SLACK, _SHRINK = 0.6, 0.62


class Scratch(NamedTuple):
    nodes: I64  # STACK long
    pieces: F64_2D  # 3 STACK x SAMPLE: the corners of the pieces that wait
    depths: I64  # STACK long: the splits that each is still owed; negative beyond them


@inline
def _harmless(worst: float, owed: int) -> float:
    """A sample this near calls for no further split, so it needs no exact distance either."""
    return worst * min(_TOLERANCE - _SLACK * _SHRINK ** max(-owed, 0), 1.0)


@routine
def _measure(tree: Tree, samples: Array, row: int, guess: int, worst: float, owed: int, nodes: Array) -> float:
    distance, found = nearest(tree, point_at(samples, row), (0.0, 0.0, 0.0), guess, _harmless(worst, owed), nodes)
    samples[row, DISTANCE], samples[row, NEAREST] = distance, found
    return max(worst, distance)


@inline
def _copy(source: Array, row: int, target: Array, to: int) -> None:
    for column in range(SAMPLE):
        target[to, column] = source[row, column]


@inline
def _longest_edge(pieces: Array, first: int) -> tuple[int, float]:
    start, longest = wide(0), 0.0
    for corner in range(3):
        edge = minus(point_at(pieces, first + corner), point_at(pieces, first + (corner + 1) % 3))
        if dot(edge, edge) > longest:
            start, longest = corner, dot(edge, edge)
    return start, longest**0.5


@inline
def _near_one_triangle(tree: Tree, pieces: Array, first: int, limit: float) -> bool:
    """The distance to one triangle is convex, so over a piece it peaks at a corner."""
    triangle = wide(pieces[first, NEAREST])
    for row in range(first + 1, first + 3):
        if pieces[row, NEAREST] == triangle:
            continue
        if on_triangle(tree.corners, triangle, point_at(pieces, row), limit * limit)[0] > limit * limit:
            return False
    return True


@kernel
def farthest(tree: Tree, samples: F64_2D, triangles: I64_2D, depths: I64, worst: float, scratch: Scratch) -> float:
    """The greatest of `worst`, which is above 0, and the distances from `triangles` to the tree.

    `samples` come with the vertices' positions. Each triangle is bisected `depths` times, unless a bound rules it out.
    """
    nodes, pieces, owed = scratch
    guess = wide(0)
    for row in range(len(samples)):
        worst = _measure(tree, samples, row, guess, worst, wide(0), nodes)
        guess = wide(samples[row, NEAREST])

    for triangle in range(len(triangles)):
        for corner in range(3):
            _copy(samples, triangles[triangle, corner], pieces, corner)
        owed[0], top = depths[triangle], wide(0)
        while top >= 0:
            first, limit = 3 * top, worst * _TOLERANCE
            seen = max(pieces[first, DISTANCE], pieces[first + 1, DISTANCE], pieces[first + 2, DISTANCE])
            start, length = _longest_edge(pieces, first)
            if (
                seen + length * 0.58 <= limit  # no point is further than length / sqrt(3) from a corner
                or (owed[top] <= 0 and seen <= _harmless(worst, owed[top]))
                or _near_one_triangle(tree, pieces, first, limit)
            ):
                top -= 1
                continue
            # Both halves are the piece with one end of the edge moved to its middle.
            a, b = first + start, first + (start + 1) % 3
            for row in range(first, first + 3):
                _copy(pieces, row, pieces, row + 3)
            for axis in range(3):
                pieces[a, axis] = (pieces[a, axis] + pieces[b, axis]) / 2
            worst = _measure(tree, pieces, a, wide(pieces[b, NEAREST]), worst, owed[top] - 1, nodes)
            _copy(pieces, a, pieces, b + 3)
            owed[top] -= 1
            owed[top + 1] = owed[top]
            top += 1
    return worst
