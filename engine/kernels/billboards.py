"""Billboards. The table keeps their matrices unturned, and the BVH keeps boxes that hold them at any turn.

Each view turns only those that it sees, and swaps their matrices into the table while it works.
"""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D, U32
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import Rows
from esper3d.engine.kernels.points import Axes, Point, along, axes_at, cross, dot, minus, plus, point_at, times, unit


@inline
def _across(hint: Point, back: Point, otherwise: Point) -> Point:
    """The unit vector at right angles to two others, unless they are parallel."""
    right = cross(hint, back)
    return unit(right, otherwise) if dot(right, right) > 1e-24 else otherwise


@inline
def _any_across(back: Point) -> Point:
    return unit((back[2], 0.0, -back[0]), (1.0, 0.0, 0.0))


@routine
def _turn(own: Axes, axis: Point, pose: Axes, orthographic: bool) -> Axes:
    """The rotation that makes a billboard face the camera, with its pivot in place of an origin."""
    x, y, z, pivot = own
    # Under shear the Z axis leans, and it is the XY plane that should face the eye.
    normal = cross(x, y)
    back = unit(times(normal, -1.0 if dot(normal, z) < 0 else 1.0), unit(z, (0.0, 0.0, 1.0)))
    new_back = pose[2] if orthographic else unit(minus(pose[3], pivot), pose[2])
    if dot(axis, axis) > 0:
        up = new_up = unit(along(own, axis), cross(back, _any_across(back)))
        right = _across(up, back, _any_across(up))
        new_right = _across(up, new_back, right)
        back, new_back = cross(right, up), cross(new_right, up)
    else:
        right = _across(unit(y, y), back, _any_across(back))
        new_right = _across(pose[1], new_back, pose[0])
        up, new_up = cross(back, right), cross(new_back, new_right)
    faced = (new_right, new_up, new_back, pivot)
    return (
        along(faced, (right[0], up[0], back[0])),
        along(faced, (right[1], up[1], back[1])),
        along(faced, (right[2], up[2], back[2])),
        pivot,
    )


@routine
def _placed(axes: Axes, moved: Axes, anchor: Point) -> Axes:
    """`moved` has a rotation, and where that has taken `anchor`."""
    origin = plus(moved[3], along(moved, minus(axes[3], anchor)))
    return along(moved, axes[0]), along(moved, axes[1]), along(moved, axes[2]), origin


@routine
def turned_axes(world: Array, nodes: Array, traits: Array, row: int, pose: Axes, orthographic: bool) -> Axes:
    """The world matrix of a row that TURNS, as a camera sees it. Outer billboards turn first."""
    anchor = (0.0, 0.0, 0.0)
    moved = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), anchor)
    for skipped in range(traits[row].billboards - 1, -1, -1):
        billboard = wide(traits[row].billboard)
        for _ in range(skipped):
            billboard = wide(traits[nodes[billboard].parent].billboard)
        unturned, axis = axes_at(world, billboard), traits[billboard].axis
        turn = _turn(_placed(unturned, moved, anchor), (axis[0], axis[1], axis[2]), pose, orthographic)
        moved, anchor = (along(turn, moved[0]), along(turn, moved[1]), along(turn, moved[2]), turn[3]), unturned[3]
    return _placed(axes_at(world, row), moved, anchor)


@kernel
def turn_rows(rows: Rows, turning: U32, pose: F64_2D, orthographic: bool, out: F64_2D) -> None:
    camera = (point_at(pose, 0), point_at(pose, 1), point_at(pose, 2), point_at(pose, 3))
    for index in range(len(turning)):
        axes = turned_axes(rows.world, rows.nodes, rows.traits, wide(turning[index]), camera, orthographic)
        for column in range(4):
            for axis in range(3):
                out[index, 3 * column + axis] = axes[column][axis]


@kernel
def swap_worlds(world: F64_2D, turning: U32, others: F64_2D) -> None:
    for index in range(len(turning)):
        for column in range(12):
            row = turning[index]
            world[row, column], others[index, column] = others[index, column], world[row, column]
