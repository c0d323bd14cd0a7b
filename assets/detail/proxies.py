"""Many placed meshes, merged and simplified into one."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from esper3d.assets.detail.baking import vertex_colors
from esper3d.assets.detail.simplifier import Simplifier
from esper3d.assets.detail.surface import renumbered
from esper3d.components import LOD, Material, Mesh, Proxy
from esper3d.components.checks import Array, is_whole, numeric_array, refusal, require_finite
from esper3d.components.vectors import cofactors, units

LEAST_ERROR = 1 / 200  # of the diagonal: a proxy also freezes its parts, so it is for far away alone
_HEADROOM = 8  # coarse levels are merged while they hold this many times the triangles asked for
_PART = "(Mesh or LOD, 4x4 matrix, Material or None)"


def make_proxy(parts: Iterable[Sequence[Any]], triangles: int = 4000) -> Proxy:
    """One mesh of about `triangles` for all `parts`, each `(mesh or LOD, matrix, material or None)`.

    The matrices lead into the space of the entity that gets the proxy. Colours and textures become vertex colours.
    Lines and points are left out.
    """
    if isinstance(triangles, bool) or not is_whole(triangles, 1):
        raise refusal("triangles", "a whole number of 1 or more", triangles)
    groups = _grouped(parts)
    if not groups:
        return Proxy(Mesh(np.zeros((0, 3))), 0.0, Material())
    total = sum(len(_levels(shape)[0][0].indices) * len(matrices) for (shape, _), matrices in groups.items())
    share = _HEADROOM * int(triangles) / total

    pieces, head_start, dropped = [], 0.0, 0.0
    for (shape, material), matrices in groups.items():
        mesh, error, own_material = _coarsest_with(shape, share)
        pieces.append(_placed(mesh, own_material or material, matrices))
        stretch = np.linalg.norm(matrices[:, :3, :3], 2, axis=(1, 2)).max()
        head_start = max(head_start, error * stretch)
        dropped = max(dropped, _size_of_losses(mesh, own_material or material) * stretch)
    merged, rounding = _merged(pieces)

    error = 0.0
    if len(merged.indices) > triangles:
        simplifier = Simplifier(merged)
        if surfaces := list(simplifier.halvings(int(triangles))):
            merged, error = simplifier.level(surfaces[-1])
    least = max(dropped, float(np.linalg.norm(merged.bounds.hi - merged.bounds.lo)) * LEAST_ERROR)
    return Proxy(merged, max(error + head_start + rounding, least), Material())


def _size_of_losses(mesh: Mesh, material: Material | None) -> float:
    """Of the details that vertex colours cannot show."""
    if mesh._deforms:  # its pose is not known here, so the proxy has to wait until the whole mesh is a pixel
        return float(np.linalg.norm(mesh.bounds.hi - mesh.bounds.lo))
    if material is not None and (material.alpha < 1 or material.alpha_cutoff is not None):
        return float(np.linalg.norm(mesh.bounds.hi - mesh.bounds.lo)) / 4
    if material is not None and material.texture is not None and mesh.uvs is not None:
        a, b, c = mesh.positions[mesh.indices.T].astype(np.float64)
        return float(np.sqrt(np.linalg.norm(np.cross(b - a, c - a), axis=1).mean())) / 2
    return 0.0


def _grouped(parts: Any) -> dict[tuple[Mesh | LOD, Material | None], Array]:
    """The matrices of each pair of shape and material that has triangles."""
    if not isinstance(parts, Iterable):
        raise refusal("parts", f"an iterable of {_PART}", parts)
    groups: dict[tuple[Mesh | LOD, Material | None], list[Array]] = {}
    for part in parts:
        if not (isinstance(part, Sequence) and len(part) == 3):
            raise refusal("a part", _PART, part)
        shape, matrix, material = part[0], numeric_array("a part's matrix", part[1]), part[2]
        if not (isinstance(shape, Mesh | LOD) and matrix.shape == (4, 4) and isinstance(material, Material | None)):
            raise refusal("a part", _PART, part)
        require_finite("a part's matrix", matrix)
        if _has_triangles(_levels(shape)[0][0]):
            groups.setdefault((shape, material), []).append(matrix.astype(np.float64))
    return {key: np.array(matrices) for key, matrices in groups.items()}


def _has_triangles(mesh: Mesh) -> bool:
    return mesh.mode == "triangles" and len(mesh.indices) > 0


def _levels(shape: Mesh | LOD) -> list[tuple[Mesh, float, Material | None]]:
    """Those whose error is known."""
    if isinstance(shape, Mesh):
        return [(shape, 0.0, None)]
    levels = [(mesh, error, material) for (mesh, error), material in zip(shape.levels, shape.materials, strict=True)]
    return [(levels[0][0], 0.0, levels[0][2])] if shape._by_distance else levels


def _coarsest_with(shape: Mesh | LOD, share: float) -> tuple[Mesh, float, Material | None]:
    """The last level that has this share of the first one's triangles."""
    finest, *coarser = _levels(shape)
    needed = share * len(finest[0].indices)
    return [finest, *(level for level in coarser if _has_triangles(level[0]) and len(level[0].indices) >= needed)][-1]


def _placed(mesh: Mesh, material: Material | None, matrices: Array) -> tuple[Array, Array, Array, Array]:
    """The positions, indices, normals and colours of all copies."""
    if mesh.normals is None:  # shaded flat, so each corner needs a vertex
        used, indices = mesh.indices.ravel(), np.arange(mesh.indices.size).reshape(-1, 3)
        a, b, c = mesh.positions[mesh.indices.T].astype(np.float64)
        normals = np.repeat(units(np.cross(b - a, c - a)), 3, axis=0)
    else:
        used, indices = renumbered(mesh.indices)
        normals = mesh.normals[used]
    axes = matrices[:, :3, :3].transpose(0, 2, 1)
    mirrored = (np.linalg.det(axes) < 0)[:, None, None]
    turns = cofactors(axes) * np.where(mirrored, -1, 1)
    copies = np.where(mirrored, indices[:, ::-1], indices) + (np.arange(len(matrices)) * len(used))[:, None, None]
    return (
        (mesh.positions[used] @ axes + matrices[:, None, :3, 3]).reshape(-1, 3),
        copies.reshape(-1, 3),
        units(normals @ turns).reshape(-1, 3),
        np.tile(vertex_colors(mesh, material)[used], (len(matrices), 1)),
    )


def _merged(pieces: list[tuple[Array, Array, Array, Array]]) -> tuple[Mesh, float]:
    """One mesh, and how far float32 moved its vertices."""
    positions, indices, normals, colors = zip(*pieces, strict=True)
    starts = np.cumsum([0, *map(len, positions[:-1])])
    exact = np.concatenate(positions)
    joined = np.concatenate([each + start for each, start in zip(indices, starts, strict=True)])
    mesh = Mesh(exact, joined, np.concatenate(normals), colors=np.concatenate(colors), copy=False)
    return mesh, float(np.linalg.norm(mesh.positions - exact, axis=1).max())
