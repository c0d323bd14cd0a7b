"""The point of a surface that is nearest to a given one. All is float64, on surfaces of about unit size."""

from math import inf
from typing import NamedTuple

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D, F64_3D, I64, I64_2D
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.points import Point, cross, dot, minus, point_at

STACK = 64  # deeper than any tree
_BEHIND = 16.0  # on the squared distance of a triangle that faces the other way
_WIDEST_FAN = 64  # triangles tried around one vertex, so that a huge fan is not quadratic


class Tree(NamedTuple):
    """A complete binary tree of boxes over triangles. Node 1 is the root, and node n has 2n and 2n + 1 below it."""

    corners: F64_3D  # triangles x 3 x 3
    boxes: F64_2D  # nodes x 6: low, then high
    leaves: I64_2D  # for each node of the last half: its triangles


class Fans(NamedTuple):
    """The triangles around each vertex."""

    vertices: I64_2D  # triangles x 3
    firsts: I64  # for each vertex and one more
    triangles: I64


@inline
def _corner(corners: Array, triangle: int, corner: int) -> Point:
    at = index_of(triangle)
    return corners[at, corner, 0], corners[at, corner, 1], corners[at, corner, 2]


@inline
def _on_segment(offset: Point, edge: Point) -> tuple[float, float]:
    along = min(max(dot(offset, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0)
    gap = minus(offset, (edge[0] * along, edge[1] * along, edge[2] * along))
    return dot(gap, gap), along


@inline
def on_triangle(corners: Array, triangle: int, point: Point, limit: float) -> Point:
    """The squared distance, and the weights of the second and third corner. The triangle may have no area.

    Beyond a squared distance of `limit`, the answer may be infinity.
    """
    a = _corner(corners, triangle, 0)
    ab, ac = minus(_corner(corners, triangle, 1), a), minus(_corner(corners, triangle, 2), a)
    offset, normal = minus(point, a), cross(ab, ac)
    area, height = dot(normal, normal), dot(offset, normal)
    has_plane = area > 1e-20 * dot(ab, ab) * dot(ac, ac)
    if has_plane and height * height > limit * area:
        return inf, 0.0, 0.0
    u, v = dot(cross(offset, ac), normal), dot(cross(ab, offset), normal)
    if u >= 0 and v >= 0 and u + v <= area and has_plane:
        return height * height / area, u / area, v / area
    to_ab, on_ab = _on_segment(offset, ab)
    to_ac, on_ac = _on_segment(offset, ac)
    to_bc, on_bc = _on_segment(minus(offset, ab), minus(ac, ab))
    if to_ab <= min(to_ac, to_bc):
        return to_ab, on_ab, 0.0
    return (to_ac, 0.0, on_ac) if to_ac <= to_bc else (to_bc, 1.0 - on_bc, on_bc)


@inline
def _to_box(boxes: Array, node: int, point: Point) -> float:
    at = index_of(node)
    x: float = max(boxes[at, 0] - point[0], point[0] - boxes[at, 3], 0.0)
    y: float = max(boxes[at, 1] - point[1], point[1] - boxes[at, 4], 0.0)
    z: float = max(boxes[at, 2] - point[2], point[2] - boxes[at, 5], 0.0)
    return x * x + y * y + z * z


@inline
def _cost(corners: Array, triangle: int, point: Point, facing: Point, limit: float) -> float:
    squared = on_triangle(corners, triangle, point, limit)[0]
    if squared < limit and dot(facing, facing) > 0:
        a = _corner(corners, triangle, 0)
        normal = cross(minus(_corner(corners, triangle, 1), a), minus(_corner(corners, triangle, 2), a))
        if dot(normal, facing) <= 0:
            return squared * _BEHIND + 1e-10
    return squared


@routine
def nearest(tree: Tree, point: Point, facing: Point, guess: int, enough: float, stack: Array) -> tuple[float, int]:
    """The distance and the triangle. Any triangle within `enough` ends the search. A `facing` of zero prefers none."""
    corners, boxes, leaves = tree
    best, found = _cost(corners, guess, point, facing, inf), guess
    stack[0], top = 1, 1
    while top and best > enough * enough:
        top -= 1
        node = wide(stack[top])
        if _to_box(boxes, node, point) >= best:
            continue
        while node < len(leaves):
            left, right = _to_box(boxes, 2 * node, point), _to_box(boxes, 2 * node + 1, point)
            if min(left, right) >= best:
                break
            node = 2 * node + (right < left)
            if max(left, right) < best:
                stack[top] = node ^ 1
                top += 1
        if node >= len(leaves):
            for slot in range(leaves.shape[1]):
                triangle = wide(leaves[node - len(leaves), slot])
                cost = _cost(corners, triangle, point, facing, best)
                if cost < best:
                    best, found = cost, triangle
    return best**0.5, found


@kernel
def find_facing(tree: Tree, points: F64_2D, normals: F64_2D, stack: I64, found: I64) -> None:
    """The triangle under each point. Of the two sides of a thin wall, it is the one that faces as the normal does."""
    guess = wide(0)
    for row in range(len(points)):
        guess = nearest(tree, point_at(points, row), point_at(normals, row), guess, 0.0, stack)[1]
        found[row] = guess


@inline
def _touch(vertices: Array, first: int, second: int) -> bool:
    touch = False
    for corner in range(3):
        for other in range(3):
            touch |= vertices[first, corner] == vertices[second, other]
    return touch


@routine
def _step(corners: Array, fans: Fans, here: int, point: Point, best: Point) -> tuple[int, Point]:
    """A neighbour of `here` that is nearer than `best`, or else the same again."""
    found, weights = here, (1.0 - best[1] - best[2], best[1], best[2])
    for corner in range(3):
        # Only a corner of the edge that the point lies beyond can lead nearer.
        if found == here and weights[corner] > 1e-9:
            vertex = fans.vertices[here, corner]
            first = fans.firsts[vertex]
            for slot in range(first, min(fans.firsts[vertex + 1], first + _WIDEST_FAN)):
                other = wide(fans.triangles[slot])
                tried = on_triangle(corners, other, point, best[0])
                if tried[0] < best[0]:
                    found, best = other, tried
    return found, best


@kernel
def walk_towards(corners: F64_3D, fans: Fans, points: F64_2D, goals: I64, reached: I64, weights: F64_2D) -> None:
    """Move each of `reached` over shared vertices while that brings it nearer its goal; give the corners' weights.

    `goals` are rows of `points`. A walk that comes beside the end of the last one with its goal ends there too.
    """
    for row in range(len(goals)):
        point, here, last = point_at(points, goals[row]), wide(reached[row]), wide(-1)
        known = wide(reached[row - 1]) if row and goals[row - 1] == goals[row] else wide(-1)
        best = on_triangle(corners, here, point, inf)
        while here != last and best[0] > 0:
            if known >= 0 and _touch(fans.vertices, here, known):
                there = on_triangle(corners, known, point, inf)
                if there[0] <= best[0]:
                    here, best = known, there
                    break
            last = here
            here, best = _step(corners, fans, here, point, best)
        reached[row] = here
        weights[row, 0], weights[row, 1], weights[row, 2] = 1.0 - best[1] - best[2], best[1], best[2]
