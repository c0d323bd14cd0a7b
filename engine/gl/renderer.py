"""Drawing a frame's queues: one instanced draw for each run, with state set only where it differs."""

import sys
import threading
import weakref
from collections.abc import Container
from typing import Any, NamedTuple, cast

import moderngl
import numpy as np

from esper3d.components import Material, Mesh, Queue
from esper3d.components.checks import Array, Floats
from esper3d.engine.frame import Frame
from esper3d.engine.gl import raw
from esper3d.engine.gl.atlas import TILES_A_FRAME, Run
from esper3d.engine.gl.context import is_released
from esper3d.engine.gl.device import Device, Target
from esper3d.engine.gl.instances import CameraCopy, Instances
from esper3d.engine.gl.programs import MATERIALS_UNIT, VALUES_UNIT, Variant, has_two_passes, set_uniforms
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import drawing, queues
from esper3d.engine.lighting import Lighting
from esper3d.engine.materials import Pipeline

CHANNELS = ("color", "entity", "depth", "normal")
_CLEAR = (0.0, 0.0, 0.0, 0.0)


class Look(NamedTuple):
    """What a colour picture depends on besides the entities."""

    background: Floats
    exposure: float
    samples: int
    time: float = 0.0


def _discard_all(uploads: Uploads, instances: Instances) -> None:
    uploads.discard()
    instances.discard()


class Renderer:
    """Draws one graph on one context, which must be current."""

    def __init__(self, ctx: moderngl.Context, graph: Graph, lighting: Lighting, live_cameras: Container[int]) -> None:
        self.device = Device.of(ctx)
        self._graph, self._lighting, self._uploads = graph, lighting, Uploads(self.device)
        self._instances, self._live_cameras = Instances(self.device, self._uploads), live_cameras
        # By channel and variant: a version of the pipelines, their table, and by pipeline the programs that read time.
        self._programs: dict[tuple[str, Variant], tuple[int, Array, dict[int, Any]]] = {}
        self._thread = threading.get_ident()
        graph.observers += (self._uploads, self._instances.atlas)
        self._discard = weakref.finalize(self, _discard_all, self._uploads, self._instances)

    def close(self) -> None:
        self._graph.observers.remove(self._uploads)
        self._graph.observers.remove(self._instances.atlas)
        self._discard()

    def is_at_hand(self) -> bool:
        """Whether the caller can draw with it: a context is current on one thread only, that which last drew."""
        return self._thread == threading.get_ident() and not is_released(self.device.ctx)

    def viewport_size(self) -> tuple[int, int]:
        _, _, width, height = self.device.gl.integers(raw.VIEWPORT, 4)
        return width, height

    def draw(self, camera: int, frame: Frame | None, look: Look) -> None:
        """Draw over the bound framebuffer's viewport, within its scissor box. With no frame, only the background."""
        gl, self._thread = self.device.gl, threading.get_ident()
        (framebuffer,), viewport = gl.integers(raw.DRAW_FRAMEBUFFER_BINDING), gl.integers(raw.VIEWPORT, 4)
        scissored = gl.glIsEnabled(raw.SCISSOR_TEST)
        with gl.borrowed():
            picture = self._picture(self._prepare(camera, frame, look, TILES_A_FRAME), (viewport[2], viewport[3]), look)
            gl.glBindFramebuffer(raw.FRAMEBUFFER, framebuffer)
            gl.glViewport(*viewport)
            gl.switch(raw.SCISSOR_TEST, scissored)
            self._present(picture, blend=look.background[3] < 1)
        self._release_unused()

    def snapshot(self, camera: int, frame: Frame, size: tuple[int, int], channel: str, look: Look) -> Array:
        with self.device.gl.borrowed():
            copy = self._prepare(camera, frame, look, sys.maxsize)
            if channel == "color":
                picture = self._picture(copy, size, look)
                target = self._begin(size, "f1", 1, _CLEAR)
                self._present(picture, blend=False)
            else:
                target = self._begin(size, "f4", 1, _CLEAR)
                self._draw_queues(copy, "entity" if channel == "entity" else "geometry", look)
            pixels = np.empty((size[1], size[0], 4), np.uint8 if channel == "color" else np.float32)
            target.framebuffer.read_into(pixels, components=4, dtype=target.color.dtype)
        self._release_unused()
        pixels = pixels[::-1]
        if channel == "entity":
            ids: Array = np.append(0, frame.queues.entities)[pixels[..., 0].astype(np.int64)]
            return ids
        if channel == "depth":
            return np.where(pixels[..., :3].any(axis=2), pixels[..., 3], np.float32(np.inf))
        return np.ascontiguousarray(pixels[..., :3] if channel == "normal" else pixels)

    def preload(self, resources: list[Mesh | Material]) -> None:
        """Upload meshes, and materials' textures, before they are first drawn. Any that are not in use are left out."""
        shapes, materials = self._graph.shapes, self._graph.materials
        with self.device.gl.borrowed():
            self._make_room()
            for resource in resources:
                if isinstance(resource, Mesh) and (slot := shapes.mesh_slots.get(id(resource))):
                    self._uploads.prepare_geometry(slot, resource)
                elif slot := materials.material_slots.get(id(resource)):
                    textures = int(materials.table.columns.state[slot]["textures"])
                    self._uploads.prepare_maps(textures, materials.texture_sets.keys[textures])

    def _release_unused(self) -> None:
        self._instances.keep_only(self._live_cameras)
        self.device.collect_garbage()

    def _begin(self, size: tuple[int, int], dtype: str, samples: int, color: Floats) -> Target:
        gl, target = self.device.gl, self.device.target(size, dtype, samples)
        gl.glBindFramebuffer(raw.FRAMEBUFFER, target.framebuffer.glo)
        gl.glViewport(0, 0, *size)
        gl.glDepthMask(1)
        gl.clear(color)
        return target

    def _picture(self, copy: CameraCopy | None, size: tuple[int, int], look: Look) -> Target:
        # Samples are blended and averaged as linear light, whatever the format of the final framebuffer.
        *color, alpha = look.background
        samples = min(look.samples, self.device.most_samples)
        target = self._begin(size, "f2", samples, (*(item * alpha for item in color), alpha))
        self._draw_queues(copy, "color", look)
        return target

    def _present(self, picture: Target, blend: bool) -> None:
        gl = self.device.gl
        gl.switch(raw.CULL_FACE, False)
        gl.switch(raw.CLIP_DISTANCE0, False)
        gl.blend(blend)
        gl.glBlendFuncSeparate(raw.SRC_ALPHA, raw.ONE_MINUS_SRC_ALPHA, raw.ONE, raw.ONE_MINUS_SRC_ALPHA)
        gl.glDepthFunc(raw.ALWAYS)
        gl.glDepthMask(1)
        self.device.present(picture)

    def _make_room(self) -> None:
        sets = self._graph.materials.texture_sets
        self._uploads.make_room(self._graph.shapes.slots.end, sets.slots.end, sets.version)

    def _prepare(self, camera: int, frame: Frame | None, look: Look, new_tiles: int) -> CameraCopy | None:
        if frame is None or not len(frame.queues.draws):
            return None
        self._make_room()
        self._uploads.borrow_map_units()
        self._uploads.update_materials(self._graph.materials)
        return self._instances.update(camera, frame, self._lighting, look.exposure, new_tiles)

    def _draw_queues(self, copy: CameraCopy | None, channel: str, look: Look) -> None:
        if copy is None:
            return
        device, uploads, materials, draws = self.device, self._uploads, self._graph.materials, copy.draws
        copy.bind()
        uploads.materials.texture.use(MATERIALS_UNIT)
        if materials.uniforms.runs:
            device.gl.borrow_units([VALUES_UNIT])
            uploads.uniforms.texture.use(VALUES_UNIT)
        device.gl.switch(raw.CLIP_DISTANCE0, True)
        if copy.impostors:
            self._draw_impostors(copy.impostors, channel)
        known = self._programs.get((channel, copy.variant))
        if known is None or known[0] != materials.pipelines.version:
            table = np.zeros(materials.pipelines.slots.end, drawing.PROGRAM)
            known = self._programs[channel, copy.variant] = (materials.pipelines.version, table, {})
        _, programs, timed = known
        for pipeline in timed.keys() & materials.pipelines.keys.keys():
            set_uniforms(timed[pipeline], e3_time=look.time)
        tables, done = (programs, uploads.map_sets, uploads.geometries), 0
        while (done := drawing.issue_draws(device.calls, draws, done, *tables)) < len(draws):
            mesh, pipeline, textures = draws[done, queues.DRAW_MESH : queues.MIRRORED].tolist()
            if not programs[pipeline]["ready"]:
                program, programs[pipeline] = self._program(materials.pipelines.keys[pipeline], channel, copy.variant)
                if program.get("e3_time", None) is not None:
                    timed[pipeline], program["e3_time"].value = program, look.time
            if not uploads.map_sets[textures]["ready"]:
                uploads.prepare_maps(textures, materials.texture_sets.keys[textures])
            if not uploads.geometries[mesh]["ready"]:
                uploads.prepare_geometry(mesh, cast(Mesh, self._graph.shapes.held[mesh]))
        device.gl.depth_range(0, 1)

    def _draw_impostors(self, runs: list[Run], channel: str) -> None:
        gl = self.device.gl
        self._instances.atlas.bind()
        gl.switch(raw.CULL_FACE, False)
        has_samples = gl.integers(raw.SAMPLES)[0] > 1
        # Mesa skips alpha-to-one for a shader that writes depth. This keeps an opaque picture opaque all the same.
        gl.blend(has_samples)
        gl.glBlendFuncSeparate(raw.ONE, raw.ZERO, raw.ONE_MINUS_DST_ALPHA, raw.ONE)
        for capability in (raw.ALPHA_TO_COVERAGE, raw.ALPHA_TO_ONE):
            gl.switch(capability, has_samples)
        for run in runs:
            program, first_instance = self.device.programs.get(run.pipeline, channel, Variant.IMPOSTOR)
            set_uniforms(program, e3_sphere=run.sphere, e3_least_coverage=0.1 if has_samples else 0.5)
            gl.glUseProgram(program.glo)
            gl.glUniform1i(first_instance, run.first)
            gl.glBindVertexArray(self.device.no_vertices.glo)
            gl.glDrawArraysInstanced(moderngl.TRIANGLE_STRIP, 0, 4, run.count)
        for capability in (raw.ALPHA_TO_COVERAGE, raw.ALPHA_TO_ONE):
            gl.switch(capability, False)
        gl.glBlendFuncSeparate(*(raw.ONE, raw.ONE_MINUS_SRC_ALPHA) * 2)

    def _program(self, pipeline: Pipeline, channel: str, variant: Variant) -> tuple[Any, tuple[int, ...]]:
        """With its record of `drawing.PROGRAM`."""
        program, first_instance = self.device.programs.get(pipeline, channel, variant)
        behind, passes = pipeline.queue is Queue.BACKGROUND, 2 if has_two_passes(pipeline) else 1
        if behind and channel == "geometry":
            passes = 0  # it is infinitely far, like nothing at all
        blended = channel == "color" and pipeline.queue is not Queue.OPAQUE
        one_sided = not (behind or pipeline.double_sided)
        return program, (True, program.glo, first_instance, passes, blended, one_sided, behind)
