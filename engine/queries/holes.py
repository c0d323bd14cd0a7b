"""Where alpha leaves a hole in a surface, as the built-in shade trees decide it; but from the full-size image."""

import math

import numpy as np

from esper3d.components import Material, Mesh, Queue, RenderTexture, Texture
from esper3d.components.checks import Array
from esper3d.components.vectors import CUBE_FACES


def is_drawn(mesh: Mesh, material: Material, triangle: int, weights: tuple[float, float]) -> bool:
    """`weights` are those of the triangle's second and third corner."""
    cutoff, blends = material.alpha_cutoff, material._drawn_in() is not Queue.OPAQUE
    if cutoff is None and not blends:
        return True
    corners, shares = mesh.indices[triangle], np.array([1 - sum(weights), *weights])
    alpha, texture = material.alpha, material.texture
    if material.shader is not None:  # only the GPU knows what a user's tree gives
        return alpha >= (cutoff or 0) and (alpha > 0 or not blends)
    if mesh.colors is not None and mesh.colors.shape[1] == 4:
        alpha *= _mixed(mesh.colors[corners, 3].tolist(), shares.tolist())
    if texture is not None and texture.is_cube:
        alpha *= _alpha_at(texture, *_on_cube(shares @ mesh.positions[corners]))
    elif texture is not None and not texture.is_hdr and not isinstance(texture, RenderTexture):
        placed = material.texture_transforms.get("texture")
        uvs = mesh.second_uvs if placed and placed.uv_set else mesh.uvs
        u, v = (0, 0) if uvs is None else shares @ uvs[corners]
        if placed:
            u, v = np.array(placed._rows()) @ (u, v, 1)
        alpha *= _alpha_at(texture, 0, u, v)
    return alpha >= (cutoff or 0) and (alpha > 0 or not blends)


def _mixed(values: list[float], shares: list[float]) -> float:
    """Exact where all values are equal, which matters to a cutoff of 1."""
    return values[0] + sum(share * (value - values[0]) for value, share in zip(values, shares, strict=True))


def _on_cube(direction: Array) -> tuple[int, float, float]:
    """A face, and a place on it."""
    face = int((CUBE_FACES[:, 2] @ direction).argmax())
    right, down, ahead = (CUBE_FACES[face] @ direction).tolist()
    return face, (right / (ahead or 1) + 1) / 2, (down / (ahead or 1) + 1) / 2


def _alpha_at(texture: Texture, face: int, u: float, v: float) -> float:
    height, width = texture.pixels.shape[-3:-1]
    taps = [(x, y, a * b) for x, a in _taps(u * width, texture.filter) for y, b in _taps(v * height, texture.filter)]
    return _mixed([_texel(texture, face, x, y) for x, y, _ in taps], [share for _, _, share in taps]) / 255


def _taps(place: float, filter: str) -> list[tuple[int, float]]:
    """Texels along one axis, with their shares."""
    if filter == "nearest":
        return [(math.floor(place), 1)]
    first, share = divmod(place - 0.5, 1)
    return [(int(first), 1 - share), (int(first) + 1, share)]


def _texel(texture: Texture, face: int, x: int, y: int) -> float:
    """Its alpha. Past the edge of a cube map's face lies the next face."""
    image = texture.pixels
    height, width = image.shape[-3:-1]
    if texture.is_cube:
        face, u, v = _on_cube(np.array([(2 * x + 1) / width - 1, (2 * y + 1) / height - 1, 1]) @ CUBE_FACES[face])
        image, x, y = image[face], int(u * width), int(v * height)
    return float(image[_wrapped(y, height, texture.wrap[1]), _wrapped(x, width, texture.wrap[0]), 3])


def _wrapped(texel: int, count: int, wrap: str) -> int:
    if wrap == "clamp":
        return min(max(texel, 0), count - 1)
    return min(texel % (2 * count), ~texel % (2 * count)) if wrap == "mirror" else texel % count
