"""MTL's bump maps. Blender names a normal map with the same keyword, so the picture has to tell which it is."""

import numpy as np

from esper3d.components.checks import Array, read_only

_TINT = 24  # of 255: how much bluer than red or green a normal map is, on average, at the least
# MTL gives heights no unit. White stands this share of the image's width above black.
_RELIEF = 1 / 100


def is_normal_map(pixels: Array) -> bool:
    step = max(max(pixels.shape[:2]) // 64, 1)
    red, green, blue = pixels[::step, ::step, :3].mean(axis=(0, 1))
    return bool(blue - min(red, green) > _TINT)


def normals_of_heights(pixels: Array) -> Array:
    heights = pixels[..., :3].mean(axis=2, dtype=np.float32) * np.float32(_RELIEF * pixels.shape[1] / 255)
    # Green points up the image, against the rows.
    across = (np.roll(heights, 1, axis=1) - np.roll(heights, -1, axis=1)) / 2
    upward = (np.roll(heights, -1, axis=0) - np.roll(heights, 1, axis=0)) / 2
    scale = 127.5 / np.sqrt(across**2 + upward**2 + 1)
    normals = np.full(pixels.shape, 255, np.uint8)
    for channel, values in enumerate((across * scale, upward * scale, scale)):
        normals[..., channel] = np.rint(values + 127.5)
    return read_only(normals)
