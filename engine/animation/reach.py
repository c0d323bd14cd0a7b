"""How far joints and morph targets can take a mesh: the boxes from which a pose's volume is made."""

from typing import NamedTuple

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.engine.kernels import vertices
from esper3d.engine.kernels.skinning import JOINT, NO_JOINT


class Reach(NamedTuple):
    boxes: Array  # as in PART, like `shifts`
    shifts: Array
    joints: int  # one more than the last that moves anything


def reach_of(levels: tuple[Mesh, ...]) -> Reach:
    """Of a mesh, or of all levels of an LOD together."""
    joints = max((int(mesh.joints.max(initial=0)) + 1 for mesh in levels if mesh.joints is not None), default=0)
    corners = np.tile(np.repeat([np.inf, -np.inf], 3), (joints + 1, 1))
    for mesh in levels:
        if mesh.joints is not None and mesh.weights is not None:
            vertices.widen_boxes(mesh.positions, mesh.joints, mesh.weights, corners)
        else:
            corners[-1] = *np.minimum(corners[-1, :3], mesh.bounds.lo), *np.maximum(corners[-1, 3:], mesh.bounds.hi)
    used = np.flatnonzero(corners[:, 0] <= corners[:, 3])
    boxes = np.column_stack([_centered(corners[used]), np.where(used == joints, NO_JOINT, used)])
    if not len(boxes):
        boxes = np.array([(0.0,) * JOINT + (NO_JOINT,)])
    return Reach(boxes, _shifts(levels), int(boxes[:, JOINT].max()) + 1)


def _shifts(levels: tuple[Mesh, ...]) -> Array:
    """Only the targets that all morphed levels have count."""
    morphed = [mesh.morph_positions for mesh in levels if mesh.morph_positions is not None and len(mesh.positions)]
    if not morphed:
        return np.zeros((0, 6))
    count = min(map(len, morphed))
    ends = [end(shifts[:count], axis=1) for shifts in morphed for end in (np.min, np.max)]
    ends += [np.zeros((count, 3))] * (len(morphed) < len(levels))
    return _centered(np.hstack([np.min(ends, axis=0), np.max(ends, axis=0)]).astype(np.float64))


def _centered(corners: Array) -> Array:
    lo, hi = corners[:, :3], corners[:, 3:]
    return np.hstack([(lo + hi) / 2, (hi - lo) / 2])
