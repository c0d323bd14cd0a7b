"""Procedural maps of planets, rings and stars."""

import numpy as np
from PIL import Image

from esper3d.components import Texture
from esper3d.demos.procedural import CUBE_FORWARDS, CUBE_UPS, Array, blend, cube_rays, noise, ramp, srgb

_MAP = (192, 384)
_LATITUDE = np.linspace(1, -1, _MAP[0])[:, None]
_SKY_SIDE = 1024


def _texture(picture: Array) -> Texture:
    return Texture(np.clip(picture, 0, 1), wrap=("repeat", "clamp"))


def mottled(rng: np.random.Generator, dark: str, light: str, patches: int = 5) -> Texture:
    return _texture(ramp(noise(rng, _MAP, (patches, 2 * patches), 5), {-0.9: dark, 0.9: light}))


def banded(rng: np.random.Generator, dark: str, middle: str, light: str) -> Texture:
    belts = noise(rng, _MAP, (14, 1), 2) + 0.3 * noise(rng, _MAP, (20, 12), 3)
    return _texture(ramp(belts, {-0.9: dark, 0: middle, 0.8: light}))


def living(rng: np.random.Generator) -> Texture:
    """Seas, continents, ice caps and clouds."""
    height = noise(rng, _MAP, (4, 8), 6)
    picture = ramp(height, {-0.6: "#123f8f", 0.12: "#2a7fc9", 0.16: "#c9c08a", 0.25: "#4f9a45", 0.9: "#8a7a4a"})
    ice, clouds = (abs(_LATITUDE) + 0.08 * height - 0.8) * 30, noise(rng, _MAP, (12, 9), 4) * 1.4 - 0.3
    return _texture(blend(picture, srgb("white"), np.maximum(ice, clouds)))


def ring_bands(rng: np.random.Generator) -> Texture:
    """One row, from the inner edge to the outer."""
    across, grain = np.linspace(0, 1, 256), noise(rng, (1, 256), (1, 16))
    density = np.interp(across, [0, 0.2, 0.58, 0.61, 0.66, 0.69, 0.95, 1], [0, 0.8, 0.95, 0.05, 0.05, 0.8, 0.6, 0])
    return _texture(np.dstack([ramp(grain, {-1: "#9c8462", 1: "#f0dfb8"}), density * (1 + 0.15 * grain)]))


def glow() -> Texture:
    """One row, from the sun's edge out to nothing."""
    out = np.linspace(0, 1, 512)[None, :]
    alpha = (0.75 * np.exp(-out * 24) + 0.25 * np.exp(-out * 5)) * (1 - out) ** 2
    # The colour fades too, or alpha's last step from 1/255 to 0 would show as an edge.
    colors = ramp(out, {0: "#ffe9a8", 0.08: "#ffb040", 0.3: "#e8702e", 0.65: "#301828"})
    return Texture(np.dstack([colors, alpha]), wrap="clamp")


def star_faces(rng: np.random.Generator) -> list[Array]:
    """Six faces of stars and a galaxy. Both are laid out by direction, so the cube's edges do not show."""
    pole = np.array([0.5, 0.72, -0.48])
    stars = rng.standard_normal((36_000, 3))
    stars[::2] -= 0.85 * np.outer(stars[::2] @ pole, pole)
    colors = ramp(rng.random(len(stars)), {0: "#ffd2a0", 0.5: "#ffffff", 1: "#a8c4ff"})
    colors *= 0.08 + 0.9 * rng.random((len(stars), 1)) ** 9
    waves = rng.standard_normal((3, 24)) * np.geomspace(2, 22, 24)
    phases, strengths = rng.uniform(0, 2 * np.pi, 24), np.geomspace(0.3, 0.07, 24)

    faces = []
    for forward, up, rays in zip(CUBE_FORWARDS, CUBE_UPS, cube_rays(128), strict=True):
        right = np.cross(forward, up)
        band = np.exp(-((rays @ pole / 0.3) ** 2)) * (0.6 + 0.45 * np.sin(rays @ waves + phases) @ strengths)
        galaxy = ramp(band, {0: "#05060f", 0.35: "#0f132e", 0.7: "#241f48", 1.2: "#4d355c"})
        smooth = Image.fromarray((galaxy * 255).astype(np.uint8)).resize((_SKY_SIDE,) * 2, Image.Resampling.BILINEAR)
        face = np.array(smooth)
        depth, sideways = stars @ forward, stars @ np.stack([-up, right], axis=1)
        seen = abs(sideways).max(axis=1) < depth
        rows, columns = ((sideways[seen] / depth[seen, None] + 1) / 2 * _SKY_SIDE).astype(int).T
        face[rows, columns] = np.minimum(face[rows, columns] + colors[seen] * 255, 255)
        faces.append(face)
    return faces
