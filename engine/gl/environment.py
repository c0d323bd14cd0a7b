"""Image-based light: a cube map whose levels are blurred for rising roughness."""

import math
from collections.abc import Callable
from typing import Any

import moderngl

from esper3d.components import Texture
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import PICTURE_UNIT, Device
from esper3d.engine.gl.programs import ENVIRONMENT_UNIT
from esper3d.engine.gl.textures import uploaded
from esper3d.engine.shading.assembly import ROUGHEST_LEVEL
from esper3d.engine.techniques.contents import are_equal
from esper3d.engine.techniques.shadow_views import CUBE_AXES

SIDE = 256
_SAMPLES = (1, 24, 64, 128, 256, 0)  # for each level; the last takes every texel
_MOST_TAPS = 4  # along a texel's side
_FIRST_FACE = 0x8515


class EnvironmentMap:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._cube: Any = None
        self._content: list[Any] = []

    def discard(self) -> None:
        self._device.garbage += [] if self._cube is None else [self._cube]
        self._cube, self._content = None, []

    def update(self, content: list[Any], source: Texture | Callable[[Array], object]) -> None:
        """And bind it. A source that is no texture draws the face with the given axes into the bound framebuffer."""
        if not are_equal(content, self._content):
            self.discard()
            sharp = self._blank()
            self._device.garbage.append(sharp)
            self._fill(sharp, 0, self._reader(source) if isinstance(source, Texture) else source)
            sharp.build_mipmaps()
            self._cube = self._blank()
            self._cube.build_mipmaps(0, ROUGHEST_LEVEL)
            for level, samples in enumerate(_SAMPLES):
                self._fill(self._cube, level, self._shader(sharp, level, samples=samples, level=0))
            self._content = content
        self._device.gl.bind(self._cube, ENVIRONMENT_UNIT)

    def _blank(self) -> moderngl.TextureCube:
        return self._device.ctx.texture_cube((SIDE, SIDE), 4, dtype="f2")

    def _reader(self, texture: Texture) -> Callable[[Array], None]:
        picture = uploaded(self._device, texture, True, PICTURE_UNIT)
        self._device.garbage.append(picture)
        finer = picture.size[0] / (1 if texture.is_cube else 4) / SIDE
        taps = min(math.ceil(2 * finer), _MOST_TAPS)
        return self._shader(picture, 0, samples=taps, level=max(math.log2(finer / taps), 0))

    def _shader(self, picture: Any, blur: int, **uniforms: Any) -> Callable[[Array], None]:
        device, side = self._device, SIDE >> blur
        header = "" if isinstance(picture, moderngl.TextureCube) else "#define PANORAMA"
        uniforms |= {"picture": PICTURE_UNIT, "side": side, "roughness": blur / ROUGHEST_LEVEL}

        def draw(axes: Array) -> None:
            device.aim(device.target((SIDE, SIDE), "f2").framebuffer)
            device.gl.glViewport(0, 0, side, side)
            device.gl.blend(False)
            picture.use(PICTURE_UNIT)
            device.cover("environment", header, axes=tuple(axes.ravel().tolist()), **uniforms)

        return draw

    def _fill(self, cube: moderngl.TextureCube, level: int, draw: Callable[[Array], object]) -> None:
        gl, unit = self._device.gl, raw.TEXTURE_UNITS - 1
        for face, axes in enumerate(CUBE_AXES):
            # A driver may take a texture that is bound during a draw as read by it.
            gl.glActiveTexture(raw.TEXTURE0 + unit)
            gl.glBindTexture(raw.TEXTURE_CUBE_MAP, 0)
            draw(axes)
            cube.use(unit)
            gl.glCopyTexSubImage2D(_FIRST_FACE + face, level, 0, 0, 0, 0, SIDE >> level, SIDE >> level)
