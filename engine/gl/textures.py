"""Sending a `Texture` to OpenGL."""

from typing import Any

import moderngl
import numpy as np

from esper3d.components import Texture
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device


def as_opengl_cube(faces: Array) -> Array:
    """OpenGL's cube is left-handed. Mirrored in Z, it is looked up by a plain direction."""
    right, left, up, down, front, back = faces
    return np.stack([right[:, ::-1], left[:, ::-1], up[::-1], down[::-1], back[:, ::-1], front[:, ::-1]])


def uploaded(device: Device, texture: Texture, is_colour: bool, unit: int) -> Any:
    """A new object, bound to the unit."""
    ctx, pixels = device.ctx, texture._pixels
    size: Any = pixels.shape[texture.is_cube :][1::-1]
    if max(size) > (limit := device.largest_cube_side if texture.is_cube else device.largest_side):
        raise ValueError(f"{texture!r} is more than this OpenGL's limit of {limit} pixels a side")
    settings: dict[str, Any] = {"internal_format": raw.SRGB8_ALPHA8} if is_colour else {}
    copy: Any
    if texture.is_cube:
        copy = ctx.texture_cube(size, 4, as_opengl_cube(pixels), **settings)
    elif texture.is_depth:
        copy = ctx.depth_texture(size, pixels)
    else:
        copy = ctx.texture(size, 4, pixels, **({"dtype": "f2"} if texture.is_hdr else settings))
    set_sampling(device, texture, copy, unit)
    return copy


def set_sampling(device: Device, texture: Texture, copy: Any, unit: int) -> None:
    """Also builds the mipmaps, so it follows any change of the pixels."""
    smooth = texture.filter == "linear"
    enlarged = shrunk = moderngl.LINEAR if smooth else moderngl.NEAREST
    if texture.mipmaps:
        copy.build_mipmaps()
        shrunk = moderngl.LINEAR_MIPMAP_LINEAR if smooth else moderngl.NEAREST_MIPMAP_LINEAR
    copy.filter = (shrunk, enlarged)
    copy.use(unit)
    target = raw.TEXTURE_CUBE_MAP if texture.is_cube else raw.TEXTURE_2D
    for axis, wrap in zip((raw.TEXTURE_WRAP_S, raw.TEXTURE_WRAP_T), texture.wrap, strict=True):
        device.gl.glTexParameteri(target, axis, raw.WRAPS[wrap])
