"""The one shape that a robot is made of: a rounded slab, with levels of detail."""

import numpy as np

from esper3d.components import LOD, Mesh
from esper3d.demos.procedural import grid_triangles


def slab(radius: float, width: float, length: float = 0, far_radius: float | None = None) -> LOD:
    """A link between two axles that lie along X, one at the origin and one `length` up. With no length, a disc."""
    radii = (radius, far_radius or radius)
    bevel = 0.3 * min(*radii, width)
    levels = [(_slab(radii, width, length, bevel, 12, 3), 0.0)]
    for steps, bevel_steps in ((6, 1), (3, 1)):
        levels.append(
            (_slab(radii, width, length, bevel, steps, bevel_steps), radius * (1 - np.cos(np.pi / 2 / steps)))
        )
    return LOD(levels)


def _slab(radii: tuple[float, float], width: float, length: float, bevel: float, steps: int, bevel_steps: int) -> Mesh:
    """Rings that follow the outline, from the middle of one face, over both bevels, to the middle of the other."""
    half_turn = np.linspace(0, np.pi, steps + 1)
    angles = np.concatenate([half_turn + np.pi, half_turn, [np.pi]])
    end = np.repeat([0, 1, 0], [steps + 1, steps + 1, 1])
    outward = np.column_stack([np.zeros_like(angles), np.sin(angles), np.cos(angles)])
    axles, reach = np.outer(end, (0, length, 0)), np.take(radii, end)[:, None] - bevel
    quarter, x = np.linspace(0, np.pi / 2, bevel_steps + 1), np.array([1, 0, 0])
    rings = [(-1, 0, 0), *((-1, 1, at) for at in quarter), *((1, 1, at) for at in quarter[::-1]), (1, 0, 0)]
    positions, normals = [], []
    for side, spread, angle in rings:
        normals.append(side * np.cos(angle) * x + np.sin(angle) * outward)
        positions.append(axles + spread * reach * outward + side * (width / 2 - bevel) * x + bevel * normals[-1])
    return Mesh(np.concatenate(positions), grid_triangles(len(rings), len(angles)), np.concatenate(normals))
