"""What all scenes share on one context: programs, render targets, and objects waiting to be released."""

from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple, Self

import moderngl
import numpy as np

from esper3d.engine.gl import raw
from esper3d.engine.gl.context import no_opengl
from esper3d.engine.gl.programs import Programs, set_uniforms
from esper3d.engine.kernels.drawing import Calls

PICTURE_UNIT, DEPTH_UNIT = 2, 3
_TARGETS_KEPT = 4


class Target(NamedTuple):
    framebuffer: moderngl.Framebuffer
    color: moderngl.Texture
    depth: moderngl.Texture
    samples: int  # a driver may give more than were asked for


def _source(name: str, header: str = "") -> str:
    return f"#version 330 core\n{header}\n" + files(__package__).joinpath(f"{name}.glsl").read_text("utf-8")


class Device:
    def __init__(self, ctx: moderngl.Context) -> None:
        if ctx.version_code < 330:
            raise no_opengl([f"the context has version {ctx.version_code / 100}"])
        self.ctx, self.gl = ctx, raw.RawGL(ctx)
        self.calls = Calls(*map(self.gl.address, Calls._fields))
        (self.largest_side,) = self.gl.integers(raw.MAX_TEXTURE_SIZE)
        limits = (raw.MAX_COLOR_TEXTURE_SAMPLES, raw.MAX_DEPTH_TEXTURE_SAMPLES)
        self.most_samples = min(self.gl.integers(limit)[0] for limit in limits)
        # Users go at any time and on any thread, so their objects wait here until the context is current.
        self.garbage: list[Any] = []
        self.programs = Programs(ctx, self.garbage)
        self._presenters: dict[int, moderngl.VertexArray] = {}
        self._targets: dict[tuple[tuple[int, int], str, int], Target] = {}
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

    def collect_garbage(self) -> None:
        while self.garbage:
            self.garbage.pop().release()

    def constant(self, value: float) -> moderngl.Buffer:
        """Four equal floats, for an attribute that a mesh lacks."""
        if value not in self._constants:
            self._constants[value] = self.ctx.buffer(np.full(4, value, np.float32))
        return self._constants[value]

    @cached_property
    def no_vertices(self) -> moderngl.VertexArray:
        return self.ctx.vertex_array(self.attributes, [])

    def target(self, size: tuple[int, int], dtype: str, samples: int = 1) -> Target:
        key = (size, dtype, samples)
        target = self._targets.pop(key, None)
        if target is None:
            if max(size) > self.largest_side:
                raise ValueError(f"size {size} is more than this OpenGL's limit of {self.largest_side} pixels a side")
            samples = samples if samples > 1 else 0
            color = self.ctx.texture(size, 4, dtype=dtype, samples=samples)
            depth = self.ctx.depth_texture(size, samples=samples)
            if not samples:
                depth.compare_func = ""
            framebuffer = self.ctx.framebuffer([color], depth)
            self.gl.glBindFramebuffer(raw.FRAMEBUFFER, framebuffer.glo)
            target = Target(framebuffer, color, depth, max(1, *self.gl.integers(raw.SAMPLES)))
        self._targets[key] = target  # the dictionary is in order of last use
        if len(self._targets) > _TARGETS_KEPT:
            oldest = self._targets.pop(next(iter(self._targets)))
            self.garbage += (oldest.framebuffer, oldest.color, oldest.depth)
        return target

    def present(self, target: Target) -> None:
        """Draw a target's picture and depth over the viewport of the bound framebuffer."""
        samples = target.samples
        if samples not in self._presenters:
            program = self.ctx.program(_source("present.vert"), _source("present.frag", f"#define SAMPLES {samples}"))
            set_uniforms(program, picture=PICTURE_UNIT, depth=DEPTH_UNIT)
            self._presenters[samples] = self.ctx.vertex_array(program, [])
        presenter = self._presenters[samples]
        set_uniforms(presenter.program, size=target.color.size)
        target.color.use(PICTURE_UNIT)
        target.depth.use(DEPTH_UNIT)
        presenter.render(moderngl.TRIANGLES, 3)
