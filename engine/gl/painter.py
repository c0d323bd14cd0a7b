"""Issuing a view's draws: one instanced draw for each run, with state set only where it differs."""

import struct
from typing import Any, NamedTuple, cast

import moderngl
import numpy as np

from esper3d.components import Mesh, Queue
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.atlas import Atlas
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.instances import ViewCopy
from esper3d.engine.gl.programs import MATERIALS_UNIT, VALUES_UNIT, Flags, has_two_passes, set_uniforms
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import drawing, queues
from esper3d.engine.materials import Pipeline
from esper3d.engine.shading.assembly import clip_distance_count

_BLENDING = {"COLOR_CHANNEL", "ALBEDO_CHANNEL", "RADIANCE_CHANNEL"}
_WITHOUT_SKY = {"DEPTH_CHANNEL", "NORMAL_CHANNEL", "UV_CHANNEL"}  # it is infinitely far, like nothing at all
_FRAMES = {drawing.NORMALS_ONLY: "NORMALS_ONLY", drawing.WHOLE_FRAME: "WHOLE_FRAME"}
_TABLES_KEPT = 256


class PassState(NamedTuple):
    """What a technique's pass sets, where the ordinary one follows each material."""

    copies: int
    writes_depth: bool
    one_sided: bool | None


class _Table(NamedTuple):
    version: tuple[int, int]  # of the pipelines and the programs
    programs: Array
    # The uniforms that change between calls, by their program's place in the table.
    times: dict[int, Any]
    passes: dict[int, Any]


class Painter:
    def __init__(self, device: Device, graph: Graph, uploads: Uploads, atlas: Atlas) -> None:
        self._device, self._graph, self._uploads, self._atlas = device, graph, uploads, atlas
        self._tables: dict[tuple[Flags, PassState | None], _Table] = {}

    def make_room(self) -> None:
        sets = self._graph.materials.texture_sets
        self._uploads.make_room(self._graph.shapes.slots.end, sets.slots.end, sets.version)

    def prepare(self) -> None:
        """Before any instances are uploaded or drawn."""
        self.make_room()
        self._uploads.borrow_map_units()
        self._uploads.update_materials(self._graph.materials)

    def begin(self, copy: ViewCopy, flags: Flags) -> None:
        """Bind what all of a view's draws read, and draw its impostors."""
        gl, uploads = self._device.gl, self._uploads
        copy.bind()
        uploads.materials.bind(MATERIALS_UNIT)
        if self._graph.materials.uniforms.runs:
            uploads.uniforms.bind(VALUES_UNIT)
        gl.switch(raw.CLIP_DISTANCE0, True)
        if copy.impostors:
            self._draw_impostors(copy, flags | {"IMPOSTOR"})

    def draw(
        self, draws: Array, flags: Flags, time: float, state: PassState | None = None, values: bytes = b""
    ) -> None:
        """A technique's pass has a `state`, and the `values` of `e3_pass`."""
        if not len(draws):
            return
        device, uploads, materials = self._device, self._uploads, self._graph.materials
        known, version = self._tables.get((flags, state)), (materials.pipelines.version, device.programs.era)
        if known is None or known.version != version:
            if len(self._tables) > _TABLES_KEPT:
                self._tables.clear()
            table = np.zeros(drawing.KINDS * materials.pipelines.slots.end, drawing.PROGRAM)
            known = self._tables[flags, state] = _Table(version, table, {}, {})
        _, programs, times, passes = known
        if times or passes:
            used = set(draws[:, queues.PIPELINE].tolist())
            for uniforms, data in ((times, struct.pack("f", time)), (passes, values)):
                for place, uniform in uniforms.items():
                    if place // drawing.KINDS in used:
                        uniform.write(data)
        tables, done = (programs, uploads.map_sets, uploads.geometries), 0
        while (done := drawing.issue_draws(device.calls, draws, done, *tables)) < len(draws):
            mesh, pipeline, textures = draws[done, queues.DRAW_MESH : queues.MIRRORED].tolist()
            if not uploads.geometries[mesh]["ready"]:
                uploads.prepare_geometry(mesh, cast(Mesh, self._graph.shapes.held[mesh]))
            kind = int(uploads.geometries[mesh]["kind"])
            if not programs[place := drawing.KINDS * pipeline + kind]["ready"]:
                own = flags | {"DEFORMED"} if kind == drawing.DEFORMING and "POSED" in flags else flags - {"POSED"}
                own |= {"WITH_NORMALS"} if kind in _FRAMES else set()
                if kind in _FRAMES and "e3_object_from_tangent" in materials.pipelines.keys[pipeline].code.mentions:
                    own |= {_FRAMES[kind]}
                program, programs[place] = self._program(materials.pipelines.keys[pipeline], own, state)
                for name, uniforms, data in (("e3_time", times, struct.pack("f", time)), ("e3_pass", passes, values)):
                    if (uniform := program.get(name, None)) is not None:
                        uniforms[place] = uniform
                        uniform.write(data)
            if not uploads.map_sets[textures]["ready"]:
                uploads.prepare_maps(textures, materials.texture_sets.keys[textures])
        device.gl.depth_range(0, 1)

    def _draw_impostors(self, copy: ViewCopy, flags: Flags) -> None:
        gl = self._device.gl
        self._atlas.bind()
        gl.switch(raw.CULL_FACE, False)
        has_samples = self._device.samples > 1
        # Mesa skips alpha-to-one for a shader that writes depth. This keeps an opaque picture opaque all the same.
        gl.blend(has_samples)
        gl.glBlendFuncSeparate(raw.ONE, raw.ZERO, raw.ONE_MINUS_DST_ALPHA, raw.ONE)
        for capability in (raw.ALPHA_TO_COVERAGE, raw.ALPHA_TO_ONE):
            gl.switch(capability, has_samples)
        for run in copy.impostors:
            program, first_instance = self._device.programs.get(run.pipeline, flags)
            set_uniforms(program, e3_sphere=run.sphere, e3_least_coverage=0.1 if has_samples else 0.5)
            gl.glUseProgram(program.glo)
            gl.glUniform1i(first_instance, run.first)
            gl.glBindVertexArray(self._device.no_vertices.glo)
            gl.glDrawArraysInstanced(moderngl.TRIANGLE_STRIP, 0, 4, run.count)
        for capability in (raw.ALPHA_TO_COVERAGE, raw.ALPHA_TO_ONE):
            gl.switch(capability, False)
        gl.glBlendFuncSeparate(*(raw.ONE, raw.ONE_MINUS_SRC_ALPHA) * 2)

    def _program(self, pipeline: Pipeline, flags: Flags, state: PassState | None) -> tuple[Any, tuple[int, ...]]:
        """With its record of `drawing.PROGRAM`."""
        behind, is_opaque = pipeline.queue is Queue.BACKGROUND, pipeline.queue is Queue.OPAQUE
        if ("SHADOW_CHANNEL" in flags and not is_opaque) or (behind and not flags.isdisjoint(_WITHOUT_SKY)):
            return {}, (True, 0, 0, 0, 0, 0, 0, 0)
        program, first_instance = self._device.programs.get(pipeline, flags)
        one_sided = not (behind or pipeline.double_sided or "SHADOW_CHANNEL" in flags)
        if state is None:
            blended = not is_opaque and not flags.isdisjoint(_BLENDING)
            how = (1 + has_two_passes(pipeline), blended, not blended, one_sided, behind)
        else:
            how = (
                state.copies,
                True,
                state.writes_depth,
                one_sided if state.one_sided is None else state.one_sided,
                False,
            )
        return program, (True, program.glo, first_instance, *how)


def clip_distances(flags: Flags) -> range:
    """Those that the programs of a pass write, besides the first."""
    return range(raw.CLIP_DISTANCE0 + 1, raw.CLIP_DISTANCE0 + clip_distance_count(flags))
