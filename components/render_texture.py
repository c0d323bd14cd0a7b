"""Textures that the GPU draws."""

from typing import Any

import numpy as np

from esper3d.components.checks import choice, optional, picture_size
from esper3d.components.texture import Texture

CHANNELS = ("color", "entity", "depth", "normal", "albedo", "uv")


class RenderTexture(Texture):
    """A texture that a `ViewPass` draws into. With no `size`, it has that of the view being drawn.

    It holds floats, as the snapshot `channel` of that name does, but with colours linear. Its alpha is 0 where nothing
    was drawn. Its pixels exist on the GPU alone: see `scene.gl_texture`.
    """

    __slots__ = ("__weakref__", "_channel", "_size")

    def __init__(self, size: tuple[int, int] | None = None, channel: str = "color", *, mipmaps: bool = False) -> None:
        self._size, self._channel = optional(picture_size)("size", size), choice("channel", channel, CHANNELS)
        filter = "linear" if channel in ("color", "albedo") else "nearest"
        super().__init__(np.zeros((1, 1, 4), np.uint8), filter=filter, wrap="clamp", mipmaps=mipmaps)

    @property
    def size(self) -> tuple[int, int] | None:
        return self._size

    @property
    def channel(self) -> str:
        return self._channel

    def update(self, pixels: Any) -> None:
        raise ValueError("a RenderTexture is drawn by the GPU, so its pixels cannot be given")

    def __repr__(self) -> str:
        return f"RenderTexture({self._size}, {self._channel!r})"
