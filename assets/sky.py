"""Backgrounds. Each is a mesh and a material, for `esper.create_entity(*gradient_sky())`."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from esper3d.assets.images import load_texture
from esper3d.assets.lathe import globe
from esper3d.assets.shapes import box
from esper3d.components import Material, Mesh, Queue, Texture
from esper3d.components.checks import Array, VectorLike, refusal
from esper3d.components.color import rgb
from esper3d.components.material import as_texture

# So large that the place of a parent, such as the camera or a level's root, makes no difference.
_RADIUS = 2.0**40
_RINGS_A_SIDE, _SEGMENTS = 32, 32
_PANORAMA_SEGMENTS = 128
# How far from the horizon, as the sine of the angle, its colour has half faded.
_HAZE_ABOVE, _HAZE_BELOW = 0.2, 0.05


def gradient_sky(
    zenith: VectorLike = "#3f7fd6", horizon: VectorLike = "#cfe1f0", ground: VectorLike = "#6f7378"
) -> tuple[Mesh, Material]:
    """A sky that fades from the horizon's colour up to the zenith's, and more quickly down to the ground's."""
    above, level, below = np.array([rgb("zenith", zenith), rgb("horizon", horizon), rgb("ground", ground)])
    # The colour changes fastest near the horizon, so the rings crowd there.
    steps = np.linspace(1, -1, 2 * _RINGS_A_SIDE + 1)
    dome = globe(_RADIUS, np.pi / 2 * steps * np.abs(steps), _SEGMENTS)
    heights = dome.positions[:, 1:2] / _RADIUS
    upward, downward = _fade(np.maximum(heights, 0), _HAZE_ABOVE), _fade(np.maximum(-heights, 0), _HAZE_BELOW)
    colors = level * (1 - upward - downward) + above * upward + below * downward
    return Mesh(dome.positions, dome.indices, colors=colors, copy=False), Material(unlit=True, queue=Queue.BACKGROUND)


def cube_map_sky(faces: Texture | Sequence[Any]) -> tuple[Mesh, Material]:
    """A sky of a cube `Texture`, or of six images or paths: right, left, up, down, front (-Z), back."""
    if isinstance(faces, Texture) and faces.is_cube:
        texture = faces
    elif isinstance(faces, Sequence | np.ndarray) and not isinstance(faces, str | bytes) and len(faces) == 6:
        texture = Texture.cube([_image(face) for face in faces])
    else:
        raise refusal("faces", "six images or paths, or a cube Texture", faces)
    return box(2 * _RADIUS), Material(texture=texture, unlit=True, queue=Queue.BACKGROUND)


def panorama_sky(image: Any) -> tuple[Mesh, Material]:
    """A sky of an equirectangular picture: a `Texture`, an image or a path, such as that of an `.hdr` file.

    The picture's middle is towards -Z, its right half towards +X, and its top row straight up.
    """
    # Repeating from top to bottom would blend the ground into the zenith.
    wrap = ("repeat", "clamp")
    texture = load_texture(image, wrap=wrap) if isinstance(image, str | os.PathLike) else as_texture("image", image)
    if texture.is_cube or texture.is_depth:
        raise refusal("image", "a flat picture (cube_map_sky takes a cube map)", image)
    if texture is not image and texture.wrap != wrap:
        texture = Texture(texture.pixels, wrap=wrap)
    dome = globe(_RADIUS, np.linspace(np.pi / 2, -np.pi / 2, _PANORAMA_SEGMENTS // 2 + 1), _PANORAMA_SEGMENTS)
    # A globe is mapped to be seen from outside, with the middle at +Z. Mirroring it turns it inside out as well.
    mesh = Mesh(dome.positions * (1, 1, -1), dome.indices, uvs=dome.uvs, copy=False)
    return mesh, Material(texture=texture, unlit=True, queue=Queue.BACKGROUND)


def _fade(heights: Array, haze: float) -> Array:
    """From 0 at the horizon to 1 at the pole. It starts level, since the eye sees a change of slope as a line."""
    rise: Array = heights**1.5
    faded: Array = rise / (rise + haze**1.5) * (1 + haze**1.5)
    return faded


def _image(face: Any) -> Any:
    if isinstance(face, str | os.PathLike):
        face = load_texture(face)
    if isinstance(face, Texture) and face.is_hdr:
        raise ValueError("a cube map cannot hold HDR pictures; panorama_sky takes one")
    return face.pixels if isinstance(face, Texture) else face
