"""Where a model's vertices are, worked out with no scene."""

from collections.abc import Iterator

import numpy as np

from esper3d.assets.model_data import ModelData, root_from_nodes
from esper3d.components import Mesh
from esper3d.components.checks import Array, VectorLike
from esper3d.components.transform import ROTATION, SCALE

# Instances times vertices. Past it, the corners of the mesh's box stand for its vertices.
_MOST_INSTANCED_POINTS = 1 << 22


def posed_positions(mesh: Mesh, morph_weights: VectorLike = None, palette: Array | None = None) -> Array:
    """Morphed and then skinned. `palette` holds each joint's matrix times its inverse bind matrix."""
    positions = mesh.positions
    if morph_weights is not None and mesh.morph_positions is not None:
        for weight, displacements in zip(morph_weights, mesh.morph_positions, strict=False):
            if weight:
                positions = positions + np.float64(weight) * displacements
    if palette is None or mesh.joints is None or mesh.weights is None:
        return positions
    skinned = np.zeros(positions.shape)
    for joints, weights in zip(mesh.joints.T, mesh.weights.T, strict=True):
        matrices = palette[joints, :3]
        skinned += weights[:, None] * (np.einsum("nij,nj->ni", matrices[..., :3], positions) + matrices[..., 3])
    return skinned


def rest_box(data: ModelData) -> tuple[Array, Array]:
    """Around all vertices in the root's space, or zeros if there are none."""
    # Scales that are each allowed can multiply past any float; the box then says so itself.
    with np.errstate(over="ignore", invalid="ignore"):
        corners = [corner for columns in _rest_points(data) for corner in (columns.min(axis=1), columns.max(axis=1))]
    points = np.array(corners) if corners else np.zeros((1, 3))
    return points.min(axis=0), points.max(axis=0)


def _rest_points(data: ModelData) -> Iterator[Array]:
    """Those of each part, as three rows."""
    matrices = root_from_nodes(data.nodes)
    palettes = [np.array([matrices[joint] for joint in skin.joints]) @ skin.inverse_binds for skin in data.skins]
    for node, matrix in zip(data.nodes, matrices, strict=True):
        if node.part is not None and len(node.part.mesh.positions) and node.copies:
            weights = None if node.morph is None else data.morphs[node.morph]
            points = posed_positions(node.part.mesh, weights, None if node.skin is None else palettes[node.skin])
            if node.instances is not None:
                points = _instanced(points, node.instances)
            yield matrix[:3, :3] @ points.T + matrix[:3, 3:]


def _instanced(points: Array, placements: Array) -> Array:
    if len(points) > 8 and len(points) * len(placements) > _MOST_INSTANCED_POINTS:
        points = np.stack(np.meshgrid(*zip(points.min(axis=0), points.max(axis=0), strict=True)), -1).reshape(8, 3)
    positions, rotations, scales = np.split(placements[:, None], [ROTATION, SCALE], axis=2)
    scaled, axes = points * scales, rotations[..., :3]
    swing = 2 * np.cross(axes, scaled)
    placed: Array = positions + scaled + rotations[..., 3:] * swing + np.cross(axes, swing)
    return placed.reshape(-1, 3)
