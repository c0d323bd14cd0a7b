"""Moving, joining and cutting meshes. The results have positions, normals, both sets of UVs and colours alone."""

from collections.abc import Sequence

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.vectors import cofactors, face_normals, units

_FILLERS = {"positions": (0,) * 3, "normals": (0,) * 3, "uvs": (0, 0), "second_uvs": (0, 0), "colors": (1,) * 4}


def vertex_arrays(mesh: Mesh) -> dict[str, Array]:
    """Those that it has, as float64, and colours with alpha."""
    arrays = {name: array.astype(float) for name in _FILLERS if (array := getattr(mesh, name)) is not None}
    if "colors" in arrays and arrays["colors"].shape[1] == 3:
        arrays["colors"] = np.column_stack([arrays["colors"], np.ones(len(mesh.positions))])
    return arrays


def mesh_of(arrays: dict[str, Array], indices: Array | None, mode: str = "triangles") -> Mesh:
    return Mesh(indices=indices, mode=mode, copy=False, tangents=None, **arrays)  # type: ignore[misc, unused-ignore]


def moved_arrays(mesh: Mesh, matrix: Array) -> tuple[dict[str, Array], Array]:
    """Vertices and indices. Front faces stay in front, even through a mirror."""
    arrays, axes = vertex_arrays(mesh), matrix[:3, :3]
    mirrors = np.linalg.det(axes) < 0
    arrays["positions"] = arrays["positions"] @ axes.T + matrix[:3, 3]
    if "normals" in arrays:
        arrays["normals"] = units(arrays["normals"] @ cofactors(axes.T)) * (-1 if mirrors else 1)
    return arrays, mesh.indices[:, ::-1] if mirrors else mesh.indices


def joined(parts: Sequence[tuple[Mesh, Array | None]]) -> Mesh:
    """Meshes of one mode, each moved by its matrix. A normal of zero is drawn flat, as no normal is."""
    if len(parts) == 1 and parts[0][1] is None:
        return parts[0][0]
    moved = [moved_arrays(mesh, np.eye(4) if matrix is None else matrix) for mesh, matrix in parts]
    counts = [len(mesh.positions) for mesh, _ in parts]
    arrays = {
        name: np.concatenate(
            [own[name] if name in own else np.tile(filler, (len(own["positions"]), 1)) for own, _ in moved]
        )
        for name, filler in _FILLERS.items()
        if any(name in own for own, _ in moved)
    }
    starts = np.cumsum([0, *counts[:-1]])
    indices = np.concatenate([own + start for (_, own), start in zip(moved, starts, strict=True)])
    return mesh_of(arrays, indices, parts[0][0].mode)


def clipped(mesh: Mesh, plane: Array) -> Mesh:
    """What lies where `plane @ (x, y, z, 1)` is 0 or more. The mesh itself, if that is all of it."""
    heights = mesh.positions @ plane[:3] + plane[3]
    are_in = heights[mesh.indices] >= 0
    if are_in.all():
        return mesh
    arrays, counts, corners = vertex_arrays(mesh), are_in.sum(axis=1), mesh.indices.shape[1]
    primitives = [mesh.indices[counts == corners].astype(np.int64)]

    def cut(first: Array, second: Array) -> Array:
        start, shares = len(arrays["positions"]), (heights[first] / (heights[first] - heights[second]))[:, None]
        for name, values in arrays.items():
            arrays[name] = np.concatenate([values, values[first] + shares * (values[second] - values[first])])
        return start + np.arange(len(first))

    for count in range(1, corners):
        # Turned so that the corner which is alone on its side comes first.
        alone = (are_in[counts == count] == (count == 1)).argmax(axis=1)
        a, b, *rest = np.take_along_axis(
            mesh.indices[counts == count], (alone[:, None] + range(corners)) % corners, 1
        ).T
        cuts = [cut(a, other) for other in (b, *rest)]
        made = [(a, *cuts)] if count == 1 else [(cuts[0], b, rest[0]), (cuts[0], rest[0], cuts[1])]
        primitives += [np.column_stack(each) for each in made]
    return selected(arrays, np.concatenate(primitives), mesh.mode)


def selected(arrays: dict[str, Array], indices: Array, mode: str = "triangles") -> Mesh:
    """With just the vertices that these primitives use."""
    used, renumbered = np.unique(indices, return_inverse=True)
    return mesh_of({name: values[used] for name, values in arrays.items()}, renumbered.reshape(indices.shape), mode)


def is_closed(mesh: Mesh) -> bool:
    """Whether its triangles enclose a volume and face out of it, so that no back face shows from outside."""
    positions = mesh.positions.astype(float)
    grid = np.rint((positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() * 1e-6 or 1)).astype(np.int64)
    welded = np.unique(grid[:, 0] << 42 | grid[:, 1] << 21 | grid[:, 2], return_inverse=True)[1][mesh.indices]
    starts, ends = welded.ravel(), np.roll(welded, -1, axis=1).ravel()
    if not np.array_equal(np.sort(starts << 32 | ends), np.sort(ends << 32 | starts)):
        return False
    corners = (positions - positions.mean(axis=0))[mesh.indices]
    return bool(np.einsum("ij,ij", corners[:, 0], face_normals(corners)) > 0)
