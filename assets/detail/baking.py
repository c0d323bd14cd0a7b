"""A material's colour and texture, as vertex colours."""

import numpy as np

from esper3d.components import Material, Mesh, Texture, TextureTransform
from esper3d.components.checks import Array
from esper3d.components.color import linear_from_srgb

_LINEAR = linear_from_srgb(np.arange(256) / 255)
_SAMPLES = 30_000  # of a texture over a mesh, within 4 to 256 a triangle


def vertex_colors(mesh: Mesh, material: Material | None) -> Array:
    """Linear RGB."""
    colors = np.ones((len(mesh.positions), 3))
    if mesh.colors is not None:
        colors *= mesh.colors[:, :3]
    if material is not None:
        colors *= tuple(material.color)[:3]
        if material.texture is not None:
            colors *= _around_vertices(mesh, _uvs(mesh, material), material.texture, material.alpha_cutoff is not None)
    return colors


def _uvs(mesh: Mesh, material: Material) -> Array:
    """Where each vertex is in the colour texture."""
    transform = material.texture_transforms.get("texture", TextureTransform())
    uvs, rows = mesh.second_uvs if transform.uv_set else mesh.uvs, np.array(transform._rows())
    placed: Array = (np.zeros((len(mesh.positions), 2)) if uvs is None else uvs) @ rows[:, :2].T + rows[:, 2]
    return placed


def _around_vertices(mesh: Mesh, uvs: Array, texture: Texture, cut_out: bool) -> Array:
    """The texture's mean over the triangles of each vertex: one texel would be noise. Holes do not count."""
    spots = np.random.default_rng(0).dirichlet((1, 1, 1), min(max(_SAMPLES // len(mesh.indices), 4), 256))
    if texture.is_cube:
        directions = spots @ mesh.positions[mesh.indices]
        axes = np.abs(directions).argmax(axis=2)
        negative = np.take_along_axis(directions, axes[..., None], axis=2)[..., 0] < 0
        stride = max(texture.pixels.shape[1] // 64, 1)
        faces = _LINEAR[texture.pixels[:, ::stride, ::stride, :3]].mean(axis=(1, 2))
        samples, opacity = faces[2 * axes + (negative ^ (axes == 2))], np.ones(axes.shape)
    else:
        uvs = spots @ uvs[mesh.indices]
        height, width = texture.pixels.shape[:2]
        rows, columns = _texel(uvs[..., 1], height, texture.wrap[1]), _texel(uvs[..., 0], width, texture.wrap[0])
        texels = texture.pixels[rows, columns]
        samples = np.minimum(texels[..., :3], 1, dtype=np.float64) if texture.is_hdr else _LINEAR[texels[..., :3]]
        opacity = texels[..., 3] + 1e-3 if cut_out else np.ones(rows.shape)

    vertices, count = mesh.indices.ravel(), len(mesh.positions)
    weights = spots * opacity[..., None]  # triangle, sample, corner
    sums = (weights.transpose(0, 2, 1) @ samples).reshape(-1, 3)
    totals = np.maximum(np.bincount(vertices, weights.sum(axis=1).ravel(), count), 1e-30)
    return np.stack([np.bincount(vertices, channel, count) / totals for channel in sums.T], axis=1)


def _texel(coordinates: Array, size: int, wrap: str) -> Array:
    if wrap == "repeat":
        coordinates = coordinates % 1
    elif wrap == "mirror":
        coordinates = 1 - np.abs(coordinates % 2 - 1)
    texels: Array = np.clip(coordinates * size, 0, size - 1).astype(np.intp)
    return texels
