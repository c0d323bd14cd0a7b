"""A mesh in a pose, on the CPU: first morphed, then skinned."""

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import LIMIT, Array
from esper3d.components.vectors import cofactors
from esper3d.engine.kernels import vertices


def deformed(mesh: Mesh, palette: Array, weights: Array, shading: bool) -> Mesh:
    """A mesh with no joints or targets. Without `shading`, it has no normals or tangents either."""
    positions = _morphed(mesh.positions, mesh.morph_positions, weights)
    normals = _morphed(mesh.normals, mesh.morph_normals, weights) if shading and mesh.normals is not None else None
    tangents = mesh.tangents if shading else None
    with np.errstate(all="ignore"):  # scales can multiply past any float
        if len(palette) and mesh.joints is not None and mesh.weights is not None:
            matrices = np.tile(np.eye(3, 4).ravel(), (len(positions), 1))
            vertices.blend_matrices(palette, mesh.joints, mesh.weights, matrices)
            axes, origins = matrices.reshape(-1, 3, 4)[:, :, :3], matrices[:, 3::4]
            positions = _each_times(axes, positions) + origins
            if normals is not None:
                normals = _each_times(cofactors(axes), normals) * np.where(np.linalg.det(axes) < 0, -1, 1)[:, None]
            if tangents is not None:
                tangents = np.column_stack([_unit(_each_times(axes, tangents[:, :3])), tangents[:, 3]])
        positions = np.fmin(np.fmax(positions, -LIMIT / 2), LIMIT / 2)
        normals = None if normals is None else _unit(normals)
    shared = {"tangents": tangents, "second_uvs": mesh.second_uvs}
    return Mesh(positions, mesh.indices, normals, mesh.uvs, mesh.colors, mode=mesh.mode, copy=False, **shared)


def _morphed(values: Array, shifts: Array | None, weights: Array) -> Array:
    values = values.astype(np.float64)
    if shifts is not None:
        for target in np.flatnonzero(weights[: len(shifts)]).tolist():
            values += shifts[target].astype(np.float64) * weights[target]
    return values


def _each_times(matrices: Array, vectors: Array) -> Array:
    products: Array = np.einsum("nij,nj->ni", matrices, vectors)
    return products


def _unit(vectors: Array) -> Array:
    units: Array = np.nan_to_num(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), posinf=0, neginf=0)
    return units
