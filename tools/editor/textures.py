"""Textures for a tree's uniforms: from the user's files, or made up for the preview."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from esper3d.assets import load_texture
from esper3d.components import Texture
from esper3d.components.checks import Array
from esper3d.components.vectors import CUBE_FACES
from esper3d.demos.procedural import blend, noise, ramp, srgb
from esper3d.engine.shading.uniforms import Slot

_SIDE, _ROWS, _COLUMNS = 512, 10, 8
_LARGEST_FACE = 1024


def from_file(path: Path, kind: str) -> Texture:
    """A cube map is made from a panorama, and a shadow map from a picture's red."""
    texture = load_texture(path)
    if kind == "TEXCUBE":
        return _cube(texture.pixels)
    return Texture.depth(texture.pixels[..., 0] / 255) if kind == "TEXSHADOW" else texture


def stand_in(slot: Slot) -> Any:
    """Something to look at in place of a uniform that has no value, going by its type and name; or `None`."""
    name, kind = slot.name.lower(), slot.type
    if not kind.is_texture:
        return _projector() if str(kind) == "MAT4" and "projector" in name and slot.default is None else None
    if kind.kind != "TEX2D":
        return _landscape() if kind.kind == "TEXCUBE" else _window_bars()
    by_name: dict[str, Callable[[], Texture]] = {"normal": _normals, "slide": _slide, "rough": _finish}
    return next(
        (make for word, make in by_name.items() if word in name), _heights if kind.meaning == "DATA" else _tiles
    )()


def _cube(panorama: Array) -> Texture:
    """The middle of the panorama comes to the front."""
    height, width = panorama.shape[:2]
    side = min(max(width // 4, 1), _LARGEST_FACE)
    steps = ((np.arange(side, dtype=np.float32) + 0.5) / side * 2 - 1)[:, None]
    faces = []
    for right, down, ahead in CUBE_FACES:
        x, y, z = np.moveaxis(ahead + steps[None] * right + steps[:, None] * down, -1, 0)
        u = (np.arctan2(x, -z) / (2 * np.pi) + 0.5) * width - 0.5
        v = np.clip(np.arctan2(np.hypot(x, z), y) / np.pi * height - 0.5, 0, height - 1)
        left, top = np.floor(u).astype(int), v.astype(int)
        upper, lower = (
            blend(panorama[row, left % width] / 255, panorama[row, (left + 1) % width] / 255, u - left)
            for row in (top, np.minimum(top + 1, height - 1))
        )
        faces.append(np.clip(blend(upper, lower, v - top), 0, 1))
    return Texture.cube(faces)


@cache
def _landscape() -> Texture:
    """Evening over a lake, with hills and clouds for glass to bend."""
    rng, shape = np.random.default_rng(4), (512, 1024)
    level = np.broadcast_to(np.linspace(1, -1, shape[0])[:, None], shape)
    height = np.abs(level)  # the lake mirrors all that is above it
    picture = ramp(height, {0: "#ffd9a0", 0.1: "#f6a98a", 0.25: "#7fa3d8", 0.55: "#2f5fae", 1: "#1b3a7c"})
    clouds = noise(rng, shape, (14, 9), 5)
    clouds = np.where(level > 0, clouds, clouds[::-1]) * np.clip(2.4 - 3 * height, 0, 1)
    picture = blend(picture, srgb("#fff3e6"), (clouds - 0.15) * 1.2)
    for color, tallest in (("#8a7fa6", 0.12), ("#4c5580", 0.075), ("#232f4c", 0.035)):
        ridge = tallest * (1 + 0.7 * noise(rng, (1, shape[1]), (1, 12), 5))
        picture = blend(picture, srgb(color), (ridge - height) * 200)
    return _cube(blend(picture, srgb("#0f3a4d"), (level < 0) * (0.25 + 0.6 * height)) * 255)


@cache
def _tiling() -> tuple[Array, Array]:
    """The height of bevelled tiles from 0 to 1, and a random number for each tile."""
    v, u = (np.mgrid[:_SIDE, :_SIDE] + 0.5) / _SIDE
    row = (v * _ROWS).astype(int)
    across = u * _COLUMNS + row % 2 / 2
    to_edges = [(0.5 - np.abs(each % 1 - 0.5)) / count for each, count in ((across, _COLUMNS), (v * _ROWS, _ROWS))]
    height = np.prod([np.sin(np.clip((each - 0.002) / 0.02, 0, 1) * np.pi / 2) for each in to_edges], axis=0)
    return height, np.random.default_rng(2).random((_ROWS, _COLUMNS))[row, across.astype(int) % _COLUMNS]


@cache
def _tiles() -> Texture:
    height, shade = _tiling()
    mottled = shade + 0.08 * noise(np.random.default_rng(3), height.shape, (16, 16))
    glaze = ramp(mottled, {0: "#1f7f95", 0.45: "#3db2b4", 0.78: "#9fdccb", 0.86: "#f3d9a0", 1: "#ee9b56"})
    return Texture(blend(srgb("#d9d2c3"), glaze, height * 5))


@cache
def _heights() -> Texture:
    return Texture(_tiling()[0])


@cache
def _normals() -> Texture:
    height = _tiling()[0]
    down, right = (np.roll(height, -1, axis) - np.roll(height, 1, axis) for axis in (0, 1))
    normals = np.stack([-right, down, np.full_like(height, 0.6)], axis=-1)
    return Texture(normals / np.linalg.norm(normals, axis=-1, keepdims=True) / 2 + 0.5)


@cache
def _finish() -> Texture:
    """Roughness in green and metal in blue: smooth tiles in rough grout."""
    height, shade = _tiling()
    is_tile = np.clip(height * 5, 0, 1)
    return Texture(np.stack([np.ones_like(height), 1 - is_tile * (0.3 + 0.4 * shade), is_tile], axis=-1))


@cache
def _slide() -> Texture:
    y, x = np.mgrid[-1:1:256j, -1:1:256j]
    hues = 0.6 + 0.4 * np.cos(np.arctan2(y, x)[..., None] + np.array([0, 2, 4]) * np.pi / 3)
    return Texture(hues * np.clip((0.95 - np.hypot(x, y)) * 12, 0, 1)[..., None], wrap="clamp")


@cache
def _window_bars() -> Texture:
    is_clear = np.abs(np.arange(256) % 64 - 32) < 27
    return Texture.depth(np.outer(is_clear, is_clear).astype(float))


@cache
def _projector() -> Array:
    """It stands up to the right of the first view, and its beam just covers a shape."""
    back = np.array([0.65, 0.35, 0.67]) / np.linalg.norm([0.65, 0.35, 0.67])
    right = np.cross((0, 1, 0), back) / np.hypot(back[0], back[2])
    eye_from_world = np.eye(4)
    eye_from_world[:3, :3], eye_from_world[2, 3] = (right, np.cross(back, right), back), -3
    clip_from_eye = np.array([[6, 0, 0, 0], [0, 6, 0, 0], [0, 0, -1, -0.2], [0, 0, -1, 0]])
    clip_from_world: Array = clip_from_eye @ eye_from_world
    return clip_from_world
