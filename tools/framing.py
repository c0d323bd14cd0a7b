"""Placing a camera so that some geometry just fills the picture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esper3d.components import Mesh, Transform
from esper3d.components.checks import Array
from esper3d.components.vectors import units

Placed = tuple[Mesh, Array]  # with its world matrix

_THREE_QUARTERS = np.array([0.52, 0.38, 0.765])
_FILL = 0.88  # of the picture's width or height


class Shot(NamedTuple):
    eye: Array
    target: Array


def frame(parts: Sequence[Placed], fov_y: float, aspect: float) -> Shot:
    """The nearest three-quarter view that holds every vertex. The geometry should be about one unit across."""
    parts = [(mesh, world) for mesh, world in parts if len(mesh.positions)]
    if not parts:
        return Shot(_THREE_QUARTERS, np.zeros(3))
    aim = Transform()
    aim.look_at(-_towards_camera(parts))
    right, up, back = aim.matrix[:3, :3].T
    half_height = math.tan(math.radians(fov_y) / 2) * _FILL
    half_width = half_height * aspect

    # Slide each side of the frustum in until it touches a vertex. The eye goes where opposite sides meet.
    sides = [back + right / half_width, back - right / half_width, back + up / half_height, back - up / half_height]
    directions = np.array([*sides, back, -back])
    reach = np.max([(directions @ _world_points(part).T).max(axis=1) for part in parts], axis=0)
    to_right, to_left, to_top, to_bottom, front, rear = reach
    center = right * (to_right - to_left) / 2 * half_width + up * (to_top - to_bottom) / 2 * half_height
    distance = max((to_right + to_left) / 2, (to_top + to_bottom) / 2, front + 0.1)
    return Shot(center + back * distance, center + back * (front - rear) / 2)


def _world_points(part: Placed) -> Array:
    mesh, world = part
    points: Array = mesh.positions @ world[:3, :3].T + world[:3, 3]
    return points


def _towards_camera(parts: Sequence[Placed]) -> Array:
    """The usual three-quarter direction, unless it would show a flat model edge on or from behind."""
    facing, spread = np.zeros(3), np.zeros((3, 3))
    for mesh, world in parts:
        if mesh.mode == "triangles":
            a, b, c = _world_points((mesh, world))[mesh.indices.T]
            normals = np.cross(b - a, c - a) * (-1 if np.linalg.det(world[:3, :3]) < 0 else 1)
            facing += normals.sum(axis=0)
            spread += normals.T @ units(normals)
    areas, axes = np.linalg.eigh(spread)
    area, normal = areas.sum(), axes[:, -1]
    if areas[-1] <= 0.85 * area:
        return _THREE_QUARTERS
    one_sided = abs(facing @ normal) > 0.5 * area
    normal = normal * math.copysign(1, normal @ (facing if one_sided else _THREE_QUARTERS))
    if normal @ _THREE_QUARTERS > 0.6:
        return _THREE_QUARTERS
    direction: Array = _THREE_QUARTERS + normal * (0.9 - normal @ _THREE_QUARTERS)
    return direction
