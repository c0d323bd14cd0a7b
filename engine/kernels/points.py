"""Vectors as tuples of three float64, for kernels that work on one at a time."""

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.compiler import index_of, inline

Point = tuple[float, float, float]
# The X, Y and Z axes and the origin; of a camera, its right, up, back and eye.
Axes = tuple[Point, Point, Point, Point]


@inline
def point_at(points: Array, row: int) -> Point:
    at = index_of(row)
    return points[at, 0], points[at, 1], points[at, 2]


@inline
def axes_at(world: Array, row: int) -> Axes:
    at = index_of(row)
    return (
        (world[at, 0], world[at, 1], world[at, 2]),
        (world[at, 3], world[at, 4], world[at, 5]),
        (world[at, 6], world[at, 7], world[at, 8]),
        (world[at, 9], world[at, 10], world[at, 11]),
    )


@inline
def plus(a: Point, b: Point) -> Point:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def unit(vector: Point, otherwise: Point) -> Point:
    x, y, z = vector
    length = np.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if 1e-150 < length < np.inf else otherwise


@inline
def along(axes: Axes, vector: Point) -> Point:
    """A direction, from the space of the axes to the space that they stand in."""
    return plus(plus(times(axes[0], vector[0]), times(axes[1], vector[1])), times(axes[2], vector[2]))


@inline
def placed(axes: Axes, point: Point) -> Point:
    """The same for a point."""
    return plus(along(axes, point), axes[3])


@inline
def against(axes: Axes, vector: Point) -> Point:
    """The reverse of `along`, if the axes are of unit length and at right angles."""
    return dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector)


@inline
def cofactors(axes: Axes) -> Axes:
    """The rows of the inverse times the determinant, which a flattened matrix has too. The origin stays."""
    return cross(axes[1], axes[2]), cross(axes[2], axes[0]), cross(axes[0], axes[1]), axes[3]
