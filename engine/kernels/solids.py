"""`Bounds` as solids: the cube from -1 to 1 and the unit ball, placed by axes that may be sheared or flat.

Eberly, "Distance from a Point to an Ellipse, an Ellipsoid, or a Hyperellipsoid", 2013.
"""

from math import atan2, cos, sin, sqrt

from esper3d.engine.kernels.compiler import inline, routine
from esper3d.engine.kernels.points import Axes, Point, against, cofactors, dot, minus, placed, plus, times

_SWEEPS, _HALVINGS = 6, 100


@inline
def cube_holds(axes: Axes, point: Point) -> bool:
    rows = cofactors(axes)
    x, y, z = against(rows, minus(point, axes[3]))
    # Rounding alone gives a flat box some volume.
    least = 1e-24 * dot(axes[0], axes[0]) * dot(axes[1], axes[1]) * dot(axes[2], axes[2])
    return max(max(x * x, y * y), max(z * z, least)) < dot(rows[0], axes[0]) ** 2


@routine
def _squared_up(a: Point, b: Point) -> tuple[Point, Point]:
    """Two axes at right angles that give the same ellipse: a rotation of Hestenes's one-sided Jacobi method."""
    angle = atan2(2 * dot(a, b), dot(a, a) - dot(b, b)) / 2
    return plus(times(a, cos(angle)), times(b, sin(angle))), minus(times(b, cos(angle)), times(a, sin(angle)))


@inline
def _damped(pull: Point, squares: Point, damping: float) -> Point:
    return pull[0] / (squares[0] + damping), pull[1] / (squares[1] + damping), pull[2] / (squares[2] + damping)


@routine
def closest_of_ball(axes: Axes) -> Point:
    """The point that is closest to the origin."""
    x, y, z, center = axes
    for _ in range(_SWEEPS):
        x, y = _squared_up(x, y)
        x, z = _squared_up(x, z)
        y, z = _squared_up(y, z)
    pull, squares = against((x, y, z, center), times(center, -1.0)), (dot(x, x), dot(y, y), dot(z, z))
    within = _damped(pull, squares, 0.0)
    if dot(within, within) <= 1 and squares[2] > 1e-24 * squares[0]:
        return 0.0, 0.0, 0.0
    low, high = 0.0, sqrt(dot(pull, pull)) + 1e-200
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        within = _damped(pull, squares, middle)
        low, high = (middle, high) if dot(within, within) > 1 else (low, middle)
    return placed((x, y, z, center), _damped(pull, squares, high))
