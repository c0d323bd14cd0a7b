"""What all scenes share on one context: programs, render targets, and objects waiting to be released."""

import math
from collections.abc import Hashable
from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple, Self

import moderngl
import numpy as np

from esper3d.components.checks import Floats
from esper3d.engine.gl import raw
from esper3d.engine.gl.context import no_opengl
from esper3d.engine.gl.framebuffers import Framebuffer
from esper3d.engine.gl.programs import Programs, set_uniforms
from esper3d.engine.gl.rings import FrameCounter
from esper3d.engine.kernels.drawing import Calls
from esper3d.engine.shading.assembly import RECORDS_A_ROW, RECORDS_A_SHORT_ROW

PICTURE_UNIT, DEPTH_UNIT = 2, 3
_TARGETS_KEPT, _DEPTH_BUFFER_BIT = 4, 0x100
_DEPTH24_STENCIL8, _DEPTH_STENCIL, _UNSIGNED_INT_24_8 = 0x88F0, 0x84F9, 0x84FA
_MOST_TEXELS = 4  # of a record
_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")


class Target(NamedTuple):
    framebuffer: Framebuffer
    color: moderngl.Texture
    depth: moderngl.Texture
    samples: int  # a driver may give more than were asked for
    has_stencil: bool


def _source(name: str, header: str = "") -> str:
    return f"#version 330 core\n{header}\n" + files(__package__).joinpath(f"{name}.glsl").read_text("utf-8")


class Device:
    def __init__(self, ctx: moderngl.Context) -> None:
        if ctx.version_code < 330:
            raise no_opengl([f"the context has version {ctx.version_code / 100}"])
        self.ctx, self.gl = ctx, raw.RawGL(ctx)
        self.calls = Calls(*map(self.gl.address, Calls._fields))
        (self.largest_side,) = self.gl.integers(raw.MAX_TEXTURE_SIZE)
        (self.largest_cube_side,) = self.gl.integers(raw.MAX_CUBE_MAP_SIZE)
        self.largest_target_side = min(self.largest_side, *self.gl.integers(raw.MAX_VIEWPORT_SIZE, 2))
        has_short_rows = self.largest_side < _MOST_TEXELS * RECORDS_A_ROW
        self.records_a_row = RECORDS_A_SHORT_ROW if has_short_rows else RECORDS_A_ROW
        limits = (raw.MAX_COLOR_TEXTURE_SAMPLES, raw.MAX_DEPTH_TEXTURE_SAMPLES)
        most_samples = max(min(ctx.max_samples, *(self.gl.integers(limit)[0] for limit in limits)), 1)
        self.most_samples = 1 << most_samples.bit_length() - 1  # moderngl takes only powers of two
        self.samples = 1  # of the target that was last begun
        self.frames = FrameCounter()
        # Users go at any time and on any thread, so their objects wait here until the context is current.
        self.garbage: list[Any] = []
        self.programs = Programs(ctx, self.garbage, frozenset(["SHORT_ROWS"] * has_short_rows))
        self._fixed: dict[str, moderngl.Program] = {}
        self._covers: dict[tuple[str, str], moderngl.VertexArray] = {}
        self._targets: dict[Hashable, Target] = {}
        self._targets_in_use: set[Hashable] = set()  # by this draw
        self._samples_given: dict[Hashable, int] = {}  # by a target's format
        self._constants: dict[float, moderngl.Buffer] = {}

    @classmethod
    def of(cls, ctx: moderngl.Context) -> Self:
        device: Self | None = getattr(ctx, "_esper3d_device", None)
        if device is None:
            device = ctx._esper3d_device = cls(ctx)  # type: ignore[attr-defined]
        return device

    @cached_property
    def attributes(self) -> moderngl.Program:
        return self.ctx.program(_source("attributes.vert"), varyings=("sum",))

    def program(self, name: str) -> Any:
        """One that is not woven."""
        if name not in self._fixed:
            self._fixed[name] = self.ctx.program(_source(f"{name}.vert"), _source(f"{name}.frag"))
        return self._fixed[name]

    def collect_garbage(self) -> None:
        while len(self._targets) > max(_TARGETS_KEPT, len(self._targets_in_use)):
            self._discard_target(next(iter(self._targets)))
        self._targets_in_use.clear()
        self.programs.end_turn()
        self._release_garbage()

    def release_targets(self, but_size: tuple[int, int] | None = None) -> None:
        """Between turns, when memory is short."""
        for key in [key for key, target in self._targets.items() if target.color.size != but_size]:
            self._discard_target(key)
        self._release_garbage()

    def _discard_target(self, key: Hashable) -> None:
        target = self._targets.pop(key)
        self.garbage += (target.framebuffer, target.color, target.depth)

    def _release_garbage(self) -> None:
        while self.garbage:
            self.garbage.pop().release()

    def has_target(self, size: tuple[int, int], dtype: str, samples: int = 1) -> bool:
        return any((size, dtype, samples, has_stencil) in self._targets for has_stencil in (False, True))

    @cached_property
    def is_software(self) -> bool:
        """Whether its textures lie in the program's own memory."""
        return any(word in self.ctx.info["GL_RENDERER"].lower() for word in _SOFTWARE)

    def constant(self, value: float) -> moderngl.Buffer:
        """Four equal floats, for an attribute that a mesh lacks."""
        if value not in self._constants:
            self._constants[value] = self.ctx.buffer(np.full(4, value, np.float32))
        return self._constants[value]

    @cached_property
    def no_vertices(self) -> moderngl.VertexArray:
        return self.ctx.vertex_array(self.attributes, [])

    def target(self, size: tuple[int, int], dtype: str, samples: int = 1, has_stencil: bool = False) -> Target:
        key = (size, dtype, samples, has_stencil)
        self._targets_in_use.add(key)
        target = self._targets.pop(key, None) or self._new_target(*key)
        self._targets[key] = target  # the dictionary is in order of last use
        return target

    def check_size(self, size: tuple[int, int]) -> None:
        if max(size) > self.largest_target_side:
            raise ValueError(
                f"size {size} is more than this OpenGL's limit of {self.largest_target_side} pixels a side"
            )

    def _new_target(self, size: tuple[int, int], dtype: str, samples: int, has_stencil: bool) -> Target:
        self.check_size(size)
        samples = samples if samples > 1 else 0
        color = self.ctx.texture(size, 4, dtype=dtype, samples=samples)
        depth = self.ctx.depth_texture(size, samples=samples)
        if not samples:
            depth.compare_func = ""
        if has_stencil:
            self._add_stencil(depth)
        try:
            framebuffer = Framebuffer(self.gl, color, depth, has_stencil)
        except MemoryError:
            self.garbage += (color, depth)
            raise
        # A window that is being resized makes a target each frame, and must not ask each time.
        if samples and (dtype, samples, has_stencil) not in self._samples_given:
            self.gl.bind_framebuffer(framebuffer.glo)
            self._samples_given[dtype, samples, has_stencil] = max(1, *self.gl.integers(raw.SAMPLES))
        return Target(framebuffer, color, depth, self._samples_given.get((dtype, samples, has_stencil), 1), has_stencil)

    def _add_stencil(self, depth: moderngl.Texture) -> None:
        """moderngl has no format with one, so a depth texture is given other storage."""
        gl, kind = self.gl, raw.TEXTURE_2D_MULTISAMPLE if depth.samples else raw.TEXTURE_2D
        depth.use(DEPTH_UNIT)
        if depth.samples:
            gl.glTexImage2DMultisample(kind, depth.samples, _DEPTH24_STENCIL8, *depth.size, 1)
        else:
            gl.glTexImage2D(kind, 0, _DEPTH24_STENCIL8, *depth.size, 0, _DEPTH_STENCIL, _UNSIGNED_INT_24_8, None)

    def begin(self, target: Target, color: Floats, region: Floats | None = None) -> None:
        """Bind and clear it, or only a part: left, top, right and bottom, from 0 to 1."""
        gl = self.gl
        self.aim(target.framebuffer, region)
        self.samples = target.samples
        gl.glDepthMask(1)
        gl.glDepthFunc(raw.LEQUAL)
        gl.glBlendFuncSeparate(raw.ONE, raw.ONE_MINUS_SRC_ALPHA, raw.ONE, raw.ONE_MINUS_SRC_ALPHA)
        gl.clear(color)

    def aim(self, framebuffer: Framebuffer, region: Floats | None = None) -> None:
        gl, (width, height) = self.gl, framebuffer.size
        gl.bind_framebuffer(framebuffer.glo)
        gl.glViewport(0, 0, width, height)
        gl.switch(raw.SCISSOR_TEST, region is not None)
        if region is not None:
            left, top, right, bottom = region
            x, y = int(left * width), int((1 - bottom) * height)
            gl.glScissor(x, y, math.ceil(right * width) - x, math.ceil((1 - top) * height) - y)

    def copy_of_depth(self, target: Target) -> moderngl.Texture:
        """Which a shader can read while it draws into the target. That stays bound."""
        gl, (width, height) = self.gl, target.color.size
        copy = self.target((width, height), "f1", 1, target.has_stencil)
        gl.glBindFramebuffer(raw.READ_FRAMEBUFFER, target.framebuffer.glo)
        gl.glBindFramebuffer(raw.DRAW_FRAMEBUFFER, copy.framebuffer.glo)
        gl.glBlitFramebuffer(0, 0, width, height, 0, 0, width, height, _DEPTH_BUFFER_BIT, moderngl.NEAREST)
        gl.bind_framebuffer(target.framebuffer.glo)
        return copy.depth

    def cover(self, name: str, header: str = "", **uniforms: Any) -> None:
        """Run one of this package's fragment shaders over the viewport of the bound framebuffer."""
        if (name, header) not in self._covers:
            program = self.ctx.program(_source("cover.vert"), _source(f"{name}.frag", header))
            self._covers[name, header] = self.ctx.vertex_array(program, [])
        cover = self._covers[name, header]
        if cover.extra != uniforms:
            set_uniforms(cover.program, **uniforms)
            cover.extra = uniforms
        self.gl.switch(raw.CULL_FACE, False)
        self.gl.switch(raw.CLIP_DISTANCE0, False)
        self.gl.glDepthFunc(raw.ALWAYS)
        cover.render(moderngl.TRIANGLES, 3)

    def present(self, target: Target, blend: bool, is_opaque: bool = False) -> None:
        """Draw a target's picture, as sRGB, and its depth over the viewport of the bound framebuffer."""
        self.gl.blend(blend)
        if blend:
            self.gl.glBlendFuncSeparate(raw.SRC_ALPHA, raw.ONE_MINUS_SRC_ALPHA, raw.ONE, raw.ONE_MINUS_SRC_ALPHA)
        self.gl.glDepthMask(1)
        target.color.use(PICTURE_UNIT)
        target.depth.use(DEPTH_UNIT)
        header = f"#define SAMPLES {target.samples}" + "\n#define OPAQUE" * is_opaque
        self.cover("present", header, picture=PICTURE_UNIT, depth=DEPTH_UNIT, size=target.color.size)

    def resolve(self, target: Target, is_mirrored: bool) -> None:
        """Copy a target's picture into the bound framebuffer as a texture's: top row first, with plain alpha."""
        self.gl.blend(False)
        target.color.use(PICTURE_UNIT)
        header = f"#define SAMPLES {target.samples}"
        self.cover("resolve", header, picture=PICTURE_UNIT, size=target.color.size, is_mirrored=is_mirrored)
