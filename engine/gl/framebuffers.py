"""Framebuffers. moderngl's own are incomplete on OpenGL 3.3 if they have no colour, and leak if they are refused."""

from ctypes import byref, c_uint, c_void_p
from typing import Any

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.gl import raw

_COLOR_ATTACHMENT, _DEPTH_ATTACHMENT, _DEPTH_STENCIL_ATTACHMENT = 0x8CE0, 0x8D00, 0x821A
_NONE, _COMPLETE, _FLOAT = 0, 0x8CD5, 0x1406


class Framebuffer:
    """It owns neither of its textures. Making it leaves the bound one bound."""

    def __init__(self, gl: raw.RawGL, color: Any, depth: Any = None, has_stencil: bool = False) -> None:
        self._gl, self.color, self.depth = gl, color, depth
        self.size: tuple[int, int] = (color or depth).size
        gl.glGenFramebuffers(1, byref(name := c_uint()))
        self.glo, bound = name.value, gl.framebuffer
        gl.bind_framebuffer(self.glo)
        points = (_COLOR_ATTACHMENT, _DEPTH_STENCIL_ATTACHMENT if has_stencil else _DEPTH_ATTACHMENT)
        for point, texture in zip(points, (color, depth), strict=True):
            if texture is not None:
                kind = raw.TEXTURE_2D_MULTISAMPLE if texture.samples else raw.TEXTURE_2D
                gl.glFramebufferTexture2D(raw.FRAMEBUFFER, point, kind, texture.glo, 0)
        if color is None:  # before OpenGL 4.1, neither may name a buffer that is missing
            gl.glDrawBuffer(_NONE)
            gl.glReadBuffer(_NONE)
        status = gl.glCheckFramebufferStatus(raw.FRAMEBUFFER)
        gl.bind_framebuffer(bound)
        if status != _COMPLETE:  # all our formats are required ones, so a texture got no storage
            self.release()
            raise MemoryError(f"OpenGL has no room for a target of size {self.size} (framebuffer status {status:#x})")

    def read(self) -> Array:
        """Its colours as bytes if it holds bytes, or else as floats; bottom row first."""
        gl, (width, height), holds_bytes = self._gl, self.size, self.color.dtype == "f1"
        pixels = np.empty((height, width, 4), np.uint8 if holds_bytes else np.float32)
        gl.bind_framebuffer(self.glo)
        gl.glPixelStorei(raw.PACK_ALIGNMENT, 1)
        kind = raw.UNSIGNED_BYTE if holds_bytes else _FLOAT
        gl.glReadPixels(0, 0, width, height, raw.RGBA, kind, c_void_p(pixels.ctypes.data))
        return pixels

    def release(self) -> None:
        self._gl.glDeleteFramebuffers(1, byref(c_uint(self.glo)))
        self.glo = 0
