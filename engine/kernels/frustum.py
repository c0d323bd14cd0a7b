"""A camera's pose and planes. A plane (n, d) keeps the points with n . p + d >= 0."""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D
from esper3d.engine.kernels.compiler import inline, kernel
from esper3d.engine.kernels.points import cross, unit
from esper3d.engine.kernels.volumes import PADDING

MAX_PLANES = 8


class Planes(NamedTuple):
    """One plane a lane; unused lanes are zero."""

    exact: F64_2D  # 4 x 8: nx, ny, nz, d
    # float32, 7 x 16: weights of a BVH box's six numbers, then a constant. Their sum is the distance of the box's
    # innermost corner in the first eight lanes, and of its outermost corner in the others.
    coarse: F32_2D

    @classmethod
    def empty(cls) -> "Planes":
        return cls(np.zeros((4, MAX_PLANES)), np.zeros((7, 2 * MAX_PLANES), np.float32))


@inline
def _set_plane(planes: Planes, lane: int, pose: Array, x: float, y: float, z: float, distance: float) -> None:
    """Place a plane given in camera space."""
    scale = 1 / np.sqrt(x * x + y * y + z * z)
    for axis in range(3):
        normal = (pose[0, axis] * x + pose[1, axis] * y + pose[2, axis] * z) * scale
        distance -= normal * pose[3, axis]
        planes.exact[axis, lane] = normal
        rising = normal if normal > 0 else 0.0
        planes.coarse[axis, lane], planes.coarse[axis + 3, lane] = normal - rising, -rising
        planes.coarse[axis, MAX_PLANES + lane], planes.coarse[axis + 3, MAX_PLANES + lane] = rising, rising - normal
    planes.exact[3, lane] = distance
    slack = abs(distance) * PADDING if distance < np.inf else 0.0
    planes.coarse[6, lane], planes.coarse[6, MAX_PLANES + lane] = distance + slack, distance - slack


@kernel
def aim(world: F64_2D, row: int, lens: tuple[bool, float, float, float, float], pose: F64_2D, planes: Planes) -> None:
    """Write a camera row's right, up, back and eye into `pose` (4 x 3), without scale, shear or mirroring; then planes.

    `lens` is: orthographic, half width, half height (at one metre, in perspective), near, far.
    """
    back = unit((world[row, 6], world[row, 7], world[row, 8]), (0.0, 0.0, 1.0))
    any_right = unit((back[2], 0.0, -back[0]), (1.0, 0.0, 0.0))
    right = unit(cross((world[row, 3], world[row, 4], world[row, 5]), back), any_right)
    up = cross(back, right)
    for axis in range(3):
        pose[0, axis], pose[1, axis], pose[2, axis] = right[axis], up[axis], back[axis]
        pose[3, axis] = world[row, 9 + axis]

    orthographic, half_width, half_height, near, far = lens
    for lane in range(6):
        sign = 1.0 if lane & 1 else -1.0
        x, y, half = (sign, 0.0, half_width) if lane < 2 else (0.0, sign, half_height)
        z, distance = (0.0, half) if orthographic else (-half, 0.0)
        if lane >= 4:
            x, y, z, distance = 0.0, 0.0, sign, far if lane & 1 else -near
        _set_plane(planes, lane, pose, x, y, z, distance)


def pose_of(world: Array) -> Array:
    """From the three axes and the origin of a world matrix."""
    pose = np.empty((4, 3))
    aim(np.ascontiguousarray(world).reshape(1, 12), 0, (True, 1.0, 1.0, 0.0, 1.0), pose, Planes.empty())
    return pose


@kernel
def place(pose: F64_2D, given: F64_2D, planes: Planes) -> None:
    """Fill empty planes from n x 4 in the space of a pose. The normals have unit length."""
    for lane in range(len(given)):
        _set_plane(planes, lane, pose, given[lane, 0], given[lane, 1], given[lane, 2], given[lane, 3])
