"""Colours, noise and grids, for procedural textures and meshes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

Array = NDArray[Any]
Stops = dict[float, str]

# Where each face of a cube map looks, and its up: right, left, up, down, front, back.
CUBE_FORWARDS = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, -1), (0, 0, 1)])
CUBE_UPS = np.array([(0, 1, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1), (0, 1, 0), (0, 1, 0)])


def srgb(color: str) -> Array:
    """A colour as a texture holds it, from 0 to 1."""
    return np.array(ImageColor.getrgb(color), np.float32) / 255


def ramp(values: Array, stops: Stops) -> Array:
    """An sRGB colour for each value, blended between stops that are given in rising order."""
    colors = np.array([srgb(color) for color in stops.values()])
    return np.stack([np.interp(values, list(stops), channel) for channel in colors.T], axis=-1).astype(np.float32)


def blend(below: Array, above: Array, cover: Array) -> Array:
    mixed: Array = below + (above - below) * np.clip(cover, 0, 1).astype(np.float32)[..., None]
    return mixed


def noise(rng: np.random.Generator, shape: tuple[int, int], cells: tuple[int, int], octaves: int = 4) -> Array:
    """Cloudy values, mostly within ±1, with `cells` features down and across. The left edge joins the right."""
    total = np.zeros(shape, np.float32)
    for octave in range(octaves):
        rows, columns = cells[0] << octave, cells[1] << octave
        lattice = Image.fromarray(np.tile(rng.standard_normal((rows, columns), np.float32), 3))
        smooth = lattice.resize(shape[::-1], Image.Resampling.BICUBIC, box=(columns, 0, 2 * columns, rows))
        total += np.asarray(smooth) * 0.55 ** (octave + 1)
    return total


def cube_rays(side: int) -> Array:
    """The unit direction of each pixel of `Texture.cube`: (6, side, side, 3)."""
    forwards, ups = CUBE_FORWARDS[:, None, None], CUBE_UPS[:, None, None]
    across, down = np.meshgrid(*[(np.arange(side) + 0.5) / side * 2 - 1] * 2)
    rays: Array = forwards + across[..., None] * np.cross(forwards, ups) - down[..., None] * ups
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return rays


def grid_triangles(rows: int, columns: int) -> Array:
    """The indices that join a grid of vertices, given row by row."""
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    indices: Array = corner + np.array([0, columns, 1, 1, columns, columns + 1])
    return indices.reshape(-1, 3)


def turns_about_y(radians: Array) -> Array:
    """A quaternion for each angle."""
    zeros = np.zeros_like(radians)
    return np.stack([zeros, np.sin(radians / 2), zeros, np.cos(radians / 2)], axis=-1)
