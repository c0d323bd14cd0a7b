"""Images for materials."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from PIL import Image

from esper3d.components.checks import (
    MAX_SIDE,
    Array,
    choice,
    flag,
    kept,
    numeric_array,
    read_only,
    refusal,
    require_finite,
)

_FILTERS = ("linear", "nearest")
_WRAPS = ("repeat", "clamp", "mirror")


class Texture:
    """An image, top row first: a Pillow image, or a grey, RGB or RGBA array of bytes or of floats from 0 to 1.

    A material reads it as sRGB where it holds colour, and as plain numbers otherwise. `filter` is `"linear"` or
    `"nearest"`; `wrap` is `"repeat"`, `"clamp"` or `"mirror"`, or a pair of them for u and v.
    """

    __slots__ = ("_filter", "_mipmaps", "_pixels", "_wrap")

    # Of all textures, so that a frame with none updated need not look at each.
    _updates: ClassVar[int] = 0

    def __init__(
        self, pixels: Any, *, filter: str = "linear", wrap: str | Sequence[str] = "repeat", mipmaps: bool = True
    ) -> None:
        wraps = tuple(wrap) if isinstance(wrap, tuple | list) and len(wrap) == 2 else (wrap, wrap)
        self._wrap = (choice("wrap", wraps[0], _WRAPS), choice("wrap", wraps[1], _WRAPS))
        self._filter = choice("filter", filter, _FILTERS)
        self._mipmaps = flag("mipmaps", mipmaps)
        self._pixels = _image("pixels", pixels)

    @classmethod
    def cube(cls, faces: Sequence[Any]) -> Self:
        """A cube map of six square images: right, left, up, down, front (-Z), back.

        Each is what a camera at the centre sees with a field of view of 90 degrees, turned from the front.
        A material looks it up by the direction from the mesh's origin.
        """
        texture = cls(np.zeros((1, 1), np.uint8), wrap="clamp")
        texture._pixels = _cube(faces)
        return texture

    @classmethod
    def depth(cls, depths: Any) -> Self:
        """A shadow map for a shade tree: (height, width) depths from 0 to 1. Larger ones count as 1."""
        texture = cls(np.zeros((1, 1), np.uint8), wrap="clamp", mipmaps=False)
        texture._pixels = _depths(depths)
        return texture

    @classmethod
    def hdr(
        cls, light: Any, *, filter: str = "linear", wrap: str | Sequence[str] = "repeat", mipmaps: bool = True
    ) -> Self:
        """Linear light that may be brighter than white: (height, width, 3) from 0. Above 65,504 counts as that."""
        texture = cls(np.zeros((1, 1), np.uint8), filter=filter, wrap=wrap, mipmaps=mipmaps)
        texture._pixels = _light(light)
        return texture

    def update(self, pixels: Any) -> None:
        """Replace the image with one of the same kind: for a cube map, six."""
        check = _cube if self.is_cube else _depths if self.is_depth else _light if self.is_hdr else None
        self._pixels = check(pixels) if check else _image("pixels", pixels)
        Texture._updates += 1

    @property
    def pixels(self) -> Array:
        """RGBA bytes of shape (height, width, 4); for a cube map (6, side, side, 4). Depths and HDR are floats."""
        return read_only(self._pixels)

    @property
    def is_cube(self) -> bool:
        """Whether it is a cube map."""
        return self._pixels.ndim == 4

    @property
    def is_depth(self) -> bool:
        """Whether it holds depths."""
        return self._pixels.ndim == 2

    @property
    def is_hdr(self) -> bool:
        """Whether it holds light that may be brighter than white."""
        return bool(self._pixels.dtype == np.float16)

    @property
    def filter(self) -> str:
        return self._filter

    @property
    def wrap(self) -> tuple[str, str]:
        return self._wrap

    @property
    def mipmaps(self) -> bool:
        """Whether smaller copies are made, for drawing it from afar."""
        return self._mipmaps

    def __repr__(self) -> str:
        height, width = self._pixels.shape[self.is_cube :][:2]
        return f"<{'cube ' * self.is_cube}{'depth ' * self.is_depth}{'HDR ' * self.is_hdr}Texture of {width}x{height}>"


def _image(name: str, value: Any) -> Array:
    if isinstance(value, Image.Image) and not value.mode.startswith("I;16"):
        value = value.convert("RGBA")
    array = numeric_array(name, value)
    if array.ndim == 2:
        array = array[..., None]
    if array.ndim != 3 or not 1 <= array.shape[2] <= 4:
        raise ValueError(f"{name} must have shape (height, width) or (height, width, 1 to 4), not {array.shape}")
    if min(array.shape[:2]) < 1 or max(array.shape[:2]) > MAX_SIDE:
        raise ValueError(f"{name} must be 1 to {MAX_SIDE} pixels a side, not {array.shape[1]}x{array.shape[0]}")
    array = _bytes(name, array)
    channels = array.shape[2]
    if channels == 4:
        return kept(array, np.uint8, copy=True)
    pixels = np.full((*array.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = array if channels == 3 else array[..., :1]
    if channels == 2:
        pixels[..., 3] = array[..., 1]
    return read_only(pixels)


def _bytes(name: str, array: Array) -> Array:
    if array.dtype == np.uint8:
        return array
    if array.dtype.kind == "u" and array.dtype.itemsize == 2:
        return (array >> 8).astype(np.uint8)
    require_finite(name, array)
    top = 1 if array.dtype.kind == "f" else 255
    if array.min() < 0 or array.max() > top:
        raise ValueError(f"{name} of type {array.dtype} must be from 0 to {top}, not {array.min()} to {array.max()}")
    converted: Array = np.rint(array * (255 / top)).astype(np.uint8)
    return converted


def _depths(value: Any) -> Array:
    array = numeric_array("depths", value)
    if array.ndim != 2 or min(array.shape) < 1 or max(array.shape) > MAX_SIDE:
        raise ValueError(f"depths must have shape (height, width), 1 to {MAX_SIDE} a side, not {array.shape}")
    if not array.min() >= 0:
        raise ValueError(f"depths must be 0 or more, not {array.min()}")
    return read_only(np.minimum(array, 1).astype(np.float32, order="C"))


def _light(value: Any) -> Array:
    array = numeric_array("light", value)
    if array.ndim != 3 or array.shape[2] not in (3, 4) or min(array.shape) < 1 or max(array.shape) > MAX_SIDE:
        raise ValueError(f"light must have shape (height, width, 3), 1 to {MAX_SIDE} a side, not {array.shape}")
    if not array.min() >= 0:
        raise ValueError(f"light must be 0 or more, not {array.min()}")
    pixels = np.ones((*array.shape[:2], 4), np.float16)
    pixels[..., :3] = np.minimum(array[..., :3], np.finfo(np.float16).max)
    return read_only(pixels)


def _cube(faces: Any) -> Array:
    if not hasattr(faces, "__len__") or len(faces) != 6:
        raise refusal("faces", "six images", faces)
    images = [_image(f"faces[{index}]", face) for index, face in enumerate(faces)]
    sizes = [image.shape[1::-1] for image in images]
    if len({side for size in sizes for side in size}) != 1:
        raise ValueError(f"faces must be square and of one size, not {sizes}")
    return read_only(np.stack(images))
