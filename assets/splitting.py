"""Cutting big meshes into chunks, so that each can be culled by itself."""

from typing import Any

import numpy as np

from esper3d.assets.limits import MAX_CHUNKS, MAX_ENTITIES
from esper3d.assets.model_data import ModelData, Node, Part, root_from_nodes
from esper3d.assets.runs import equal_rows
from esper3d.components import Mesh
from esper3d.components.checks import Array, Floats, positive, refusal


def split_mesh(mesh: Mesh, size: float) -> list[Mesh]:
    """A new mesh for each cube of side `size` that holds the centroid of a primitive, ordered by x, y, then z.

    The grid has a corner at the mesh's origin. No primitive is cut, so a chunk may reach out of its cube.
    More than 100,000 chunks is a `ValueError`. A skinned or morphed mesh has no fixed place, and is returned whole.
    """
    if not isinstance(mesh, Mesh):
        raise refusal("mesh", "a Mesh", mesh)
    size = positive("size", size)
    if mesh._deforms:
        return [mesh]
    order, starts = _by_cube(mesh, (1.0, 1.0, 1.0), size)
    _require_few(len(starts), MAX_CHUNKS, "chunks", size)
    return _chunks(mesh, order, starts)


def split_parts(data: ModelData, size: float) -> ModelData:
    """Each part that is larger than `size` in the root's space gives way to a child node for each of its chunks."""
    size = positive("size", size)
    # Nodes that show one mesh at one scale share its chunks. All are counted before any is built.
    plans: dict[tuple[Mesh, Floats], tuple[Array, Array]] = {}
    cut: list[tuple[int, Part, Floats]] = []
    count = 0
    for index, (node, matrix) in enumerate(zip(data.nodes, root_from_nodes(data.nodes), strict=True)):
        if node.part is None or node.part.mesh._deforms or node.instances is not None:
            continue
        mesh, scale = node.part.mesh, _scale(matrix)
        if _fits(mesh, scale, size):
            continue
        if (mesh, scale) not in plans:
            plans[mesh, scale] = _by_cube(mesh, scale, size)
        if (cubes := len(plans[mesh, scale][1])) > 1:
            count += cubes
            _require_few(count, MAX_CHUNKS, "chunks", size)
            cut.append((index, node.part, scale))
    _require_few(sum(node.copies for node in data.nodes) + count, MAX_ENTITIES, "entities", size)

    chunks = {key: _chunks(key[0], order, starts) for key, (order, starts) in plans.items() if len(starts) > 1}
    nodes = list(data.nodes)
    for index, (mesh, material), scale in cut:
        nodes[index] = nodes[index]._replace(part=None)
        nodes += [Node(index, part=Part(chunk, material)) for chunk in chunks[mesh, scale]]
    return data._replace(nodes=nodes)


def _scale(matrix: Array) -> Floats:
    """The length of each axis, rounded so that the noise of a rotation does not make it another scale."""
    return tuple(float(f"{length:.12g}") for length in np.hypot.reduce(matrix[:3, :3], axis=0))


def _fits(mesh: Mesh, scale: Floats, size: float) -> bool:
    box = mesh.bounds
    return all((float(hi) - float(lo)) * each <= size for lo, hi, each in zip(box.lo, box.hi, scale, strict=True))


def _by_cube(mesh: Mesh, scale: Floats, size: float) -> tuple[Array, Array]:
    """The primitives in the order of their cubes, and where each cube starts in that order."""
    corners = mesh.indices.T
    sums = np.zeros((len(mesh.indices), 3))
    for corner in corners:
        sums += mesh.positions[corner]
    # Cubes are numbered in floats, as a fine grid far from the origin passes any integer.
    with np.errstate(over="ignore", invalid="ignore"):
        cubes = np.floor(sums / len(corners) * scale / size)
    if not np.isfinite(cubes).all():
        raise ValueError(f"size {size:g} is too small to measure the mesh by; give a larger size")
    return equal_rows(*cubes.T)


def _require_few(count: int, limit: int, what: str, size: float) -> None:
    if count > limit:
        raise ValueError(
            f"size {size:g} makes {count:,} {what} or more, past the limit of {limit:,}; give a larger size"
        )


def _chunks(mesh: Mesh, order: Array, starts: Array) -> list[Mesh]:
    attributes = {
        name: getattr(mesh, name) for name in ("positions", "normals", "uvs", "colors", "tangents", "second_uvs")
    }
    chunks = []
    for primitives in np.split(mesh.indices[order], starts)[1:]:
        used, indices = np.unique(primitives.ravel(), return_inverse=True)
        vertices: dict[str, Any] = {name: array[used] for name, array in attributes.items() if array is not None}
        chunks.append(Mesh(indices=indices, **vertices, mode=mesh.mode, copy=False))
    return chunks
