"""What all scenes share on one context: programs, render targets, and objects waiting to be released."""

import enum
from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple, Self

import moderngl
import numpy as np

from esper3d.components import Queue
from esper3d.engine.gl import raw
from esper3d.engine.gl.context import no_opengl
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT, MAPS, Calls
from esper3d.engine.kernels.impostors import BINS_A_SIDE
from esper3d.engine.lighting import MAX_LIGHTS, SCOPE_STEP
from esper3d.engine.resources import Pipeline

RECORDS_A_ROW = 1024  # of the textures that hold instances and materials
INSTANCES_UNIT, MATERIALS_UNIT = 0, 1
PICTURE_UNIT, DEPTH_UNIT = 2, 3
TILE_SIDE, ATLAS_TILES_A_SIDE = 32, 64
_MAP_UNITS = {
    name: FIRST_MAP_UNIT + index for index, name in enumerate(("color_map", "emissive_map", "metallic_roughness_map"))
}
_TARGETS_KEPT = 4


class Variant(enum.Enum):
    PLAIN = enum.auto()
    DETAILED = enum.auto()  # for a frame with fades or impostors; its discard would slow the others
    IMPOSTOR = enum.auto()


class Program(NamedTuple):
    program: moderngl.Program
    first_instance: int  # the uniform's location


class Target(NamedTuple):
    framebuffer: moderngl.Framebuffer
    color: moderngl.Texture
    depth: moderngl.Texture
    samples: int  # a driver may give more than were asked for


def has_two_passes(pipeline: Pipeline) -> bool:
    """Where no depth is written, each instance is drawn twice: its back faces, and then its front faces over them."""
    return pipeline.queue is Queue.BACKGROUND or (pipeline.queue is Queue.TRANSLUCENT and pipeline.double_sided)


def _defines(pipeline: Pipeline) -> dict[str, int]:
    return {
        "MAX_LIGHTS": MAX_LIGHTS,
        "SCOPE_STEP": SCOPE_STEP,
        "RECORDS_A_ROW": RECORDS_A_ROW,
        "BINS_A_SIDE": BINS_A_SIDE,
        "TILE_SIDE": TILE_SIDE,
        "ATLAS_TILES_A_SIDE": ATLAS_TILES_A_SIDE,
        "BACKGROUND": pipeline.queue is Queue.BACKGROUND,
        "BLENDED": pipeline.queue is not Queue.OPAQUE,
        "TWO_PASSES": has_two_passes(pipeline),
        "UNLIT": pipeline.unlit,
        "MASKED": pipeline.masked,
        "CUBE_MAP": pipeline.cube_map,
        **{name.upper(): present for name, present in zip(_MAP_UNITS, pipeline.maps, strict=True)},
    }


def _source(defines: dict[str, int], *names: str) -> str:
    header = "".join(f"#define {name} {int(value)}\n" for name, value in defines.items())
    parts = [files(__package__).joinpath(f"{name}.glsl").read_text("utf-8") for name in names]
    return "\n".join(["#version 330 core", header, *parts])


def _set(program: Any, **uniforms: Any) -> None:
    for name, value in uniforms.items():
        if program.get(name, None) is not None:
            program[name].value = value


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
        self._programs: dict[tuple[Pipeline, str, Variant], Program] = {}
        self._tile_programs: dict[Pipeline, moderngl.Program] = {}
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
        return self.ctx.program(_source({}, "attributes.vert"), varyings=("sum",))

    def collect_garbage(self) -> None:
        while self.garbage:
            self.garbage.pop().release()

    def constant(self, value: float) -> moderngl.Buffer:
        """Four equal floats, for an attribute that a mesh lacks."""
        if value not in self._constants:
            self._constants[value] = self.ctx.buffer(np.full(4, value, np.float32))
        return self._constants[value]

    def program(self, pipeline: Pipeline, channel: str, variant: Variant) -> Program:
        found = self._programs.get((pipeline, channel, variant))
        if found is None:
            defines = _defines(pipeline) | {
                "ENTITY_CHANNEL": channel == "entity",
                "GEOMETRY_CHANNEL": channel == "geometry",
                "DETAILED": variant is not Variant.PLAIN,
                "IMPOSTOR": variant is Variant.IMPOSTOR,
            }
            vertex = _source(defines, "frame", "impostor", "surface.vert")
            program: Any = self.ctx.program(vertex, _source(defines, "frame", "lighting", "surface.frag"))
            _set(
                program,
                instances=INSTANCES_UNIT,
                materials=MATERIALS_UNIT,
                depth_map=FIRST_MAP_UNIT + MAPS,
                **_MAP_UNITS,
            )
            program["Frame"].binding = 0
            found = self._programs[pipeline, channel, variant] = Program(program, program["first_instance"].location)
        return found

    def tile_program(self, pipeline: Pipeline) -> Any:
        if pipeline not in self._tile_programs:
            defines = _defines(pipeline)
            program = self.ctx.program(_source(defines, "impostor", "tile.vert"), _source(defines, "tile.frag"))
            _set(program, **_MAP_UNITS)
            self._tile_programs[pipeline] = program
        return self._tile_programs[pipeline]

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
            program = self.ctx.program(_source({}, "present.vert"), _source({"SAMPLES": samples}, "present.frag"))
            _set(program, picture=PICTURE_UNIT, depth=DEPTH_UNIT)
            self._presenters[samples] = self.ctx.vertex_array(program, [])
        presenter = self._presenters[samples]
        _set(presenter.program, size=target.color.size)
        target.color.use(PICTURE_UNIT)
        target.depth.use(DEPTH_UNIT)
        presenter.render(moderngl.TRIANGLES, 3)
