"""The pictures of the shading demo. Those for one tree come as its uniforms."""

from typing import Any

import numpy as np

from esper3d.components import Texture
from esper3d.demos.procedural import Array, blend, cube_rays, noise, ramp, srgb

TO_SUN = np.array([-0.45, 0.65, 0.61])
DARK, PALE = "#8f8b86", "#cfc9bf"
_SIDE = 512
_V, _U = np.mgrid[:_SIDE, :_SIDE] / _SIDE


def sky(rng: np.random.Generator) -> Texture:
    """Clouds over a chequered plain like the floor, for glass to bend."""
    rays = cube_rays(_SIDE)
    height = rays[..., 1]
    on_plain = rays[..., ::2] / (np.abs(height) + 1e-3)[..., None]
    cloudiness = noise(rng, (_SIDE, _SIDE), (12, 12), 5)
    rows, columns = np.moveaxis((rays[..., ::2] / (np.abs(height) + 0.25)[..., None] * 60 + _SIDE / 2), -1, 0)
    cover = (2 * cloudiness[rows.astype(int), columns.astype(int)] - 0.2) * np.clip(8 * height, 0, 0.9)
    above = blend(ramp(height, {0: "#e4e8ec", 0.15: "#a4c4ea", 0.8: "#3a6cc0"}), srgb("#ffffff"), cover)
    above = blend(above, srgb("#fffbe8"), (rays @ TO_SUN - 0.97) * 50)
    below = np.where((np.floor(on_plain * 1.5).sum(axis=-1) % 2)[..., None], srgb(DARK), srgb(PALE))
    return Texture.cube(list(blend(above, blend(below, srgb("#b4b2b0"), 1 + 6 * height), -60 * height)))


def _relief(heights: Array, steepness: float) -> dict[str, Any]:
    """A normal map of heights that repeat."""
    across, down = (np.roll(heights, 1, axis) - np.roll(heights, -1, axis) for axis in (1, 0))
    normals = np.dstack([across * steepness, -down * steepness, np.ones_like(heights)])
    return {"normalMap": Texture(normals / np.linalg.norm(normals, axis=2, keepdims=True) / 2 + 0.5)}


def dents() -> dict[str, Any]:
    heights = 0.5 + 0.5 * np.cos(2 * np.pi * 14 * _U) * np.cos(2 * np.pi * 7 * _V) * np.sin(np.pi * _V)
    return _relief(heights, 1.1) | {"heightMap": Texture(heights), "heightScale": 0.01, "refractiveIndex": 1.3}


def _blocks(rows: int, columns: int, bevel: float) -> tuple[Array, Array]:
    """A bond of blocks: heights from 0 in the joints to 1, and each pixel's block."""
    row = np.floor(_V * rows)
    along = _U * columns + row % 2 / 2
    to_joint = np.minimum((0.5 - abs(along % 1 - 0.5)) / columns, (0.5 - abs(_V * rows % 1 - 0.5)) / rows)
    return np.clip(to_joint / bevel - 0.4, 0, 1), (row * columns + np.floor(along) % columns).astype(int)


def bricks(rng: np.random.Generator) -> dict[str, Any]:
    rise, block = _blocks(6, 3, 0.016)
    grain = noise(rng, (_SIDE, _SIDE), (24, 24))
    heights = np.clip(np.sqrt(rise) * (0.9 + 0.07 * grain), 0, 1)
    clay = ramp(rng.random(18)[block] + 0.2 * grain, {0: "#8c3420", 0.6: "#b85434", 1.2: "#d4854f"})
    picture = Texture(blend(srgb("#b5ada0"), clay, 4 * rise))
    return _relief(heights, 4) | {"heightMap": Texture(heights), "baseColorMap": picture, "specular": (0.15,) * 3}


def panels(rng: np.random.Generator) -> dict[str, Any]:
    """Plates of gold and of paint, with light in the seams."""
    rise, block = _blocks(8, 10, 0.005)
    is_gold = (rng.random(80) < 0.6)[block]
    roughness = np.clip(rng.uniform(0.25, 0.5, 80)[block] + 0.05 * noise(rng, (_SIDE, _SIDE), (30, 30)), 0, 1)
    return _relief(rise, 1.5) | {
        "baseColorMap": Texture(np.where(is_gold[..., None], srgb("#ffd27a"), srgb("#f0f0ea")) * rise[..., None]),
        "metallicRoughnessMap": Texture(np.dstack([rise, roughness, is_gold])),
    }


def slide() -> Texture:
    """A rose window."""
    radius, angle = np.hypot(_U - 0.5, _V - 0.5) * 2, np.arctan2(_V - 0.5, _U - 0.5) / np.pi * 6
    pane = (np.floor(angle) + 2 * np.floor(radius * 4)) % 4
    glass = ramp(pane, {0: "#ff5a48", 1: "#ffd84a", 2: "#48d8a0", 3: "#58a0ff"})
    to_lead = np.minimum((0.5 - abs(angle % 1 - 0.5)) * radius * 2, 0.5 - abs(radius * 4 % 1 - 0.5))
    return Texture(glass * (np.clip(to_lead * 25 - 0.6, 0, 1) * (radius < 1))[..., None], wrap="clamp")
