"""What each camera's frame has on the GPU: its instances and uniforms, sent only when they change."""

import weakref
from collections.abc import Container
from functools import lru_cache
from typing import Any

import numpy as np

from esper3d.components import Texture
from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.gl.atlas import Atlas, Run
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.programs import INSTANCES_UNIT, Variant
from esper3d.engine.gl.uploads import RecordTexture, Uploads
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import queues, traits
from esper3d.engine.lens import Lens
from esper3d.engine.lighting import LIGHT_FLOATS, MAX_LIGHTS, Lighting, Lit

_HEADER_FLOATS = 56  # of the block in frame.glsl, before its lights
_NO_OFFSET = np.zeros((1, 3))
_CAMERAS_KEPT = 16


class CameraCopy:
    """Of the frame that a camera last drew."""

    draws: Array
    variant: Variant

    def __init__(self, device: Device) -> None:
        self.instances = RecordTexture(device)
        self.block = device.ctx.buffer(reserve=4 * (_HEADER_FLOATS + MAX_LIGHTS * LIGHT_FLOATS), dynamic=True)
        self.frame: Any = lambda: None  # a weak reference
        self.lit_by: tuple[int, float] | None = None
        self.scopes: tuple[int, ...] = ()
        self.impostors: list[Run] = []
        self.dressed_at: tuple[int, int] | None = None

    def bind(self) -> None:
        self.block.bind_to_uniform_block(0)
        self.instances.texture.use(INSTANCES_UNIT)


@lru_cache(_CAMERAS_KEPT)
def _projections(lens: Lens) -> tuple[Array, float]:
    """Those of the scene and of the background, transposed as GLSL reads them; and the shader's `inverse_far`."""
    clip_from_view, inverse_far = lens.clip_for_drawing()
    return np.array([clip_from_view.T, lens.for_background().clip_from_view().T]), inverse_far


def _uniforms(frame: Frame, lit: Lit, exposure: float) -> Array:
    (above, below), lights = lit.ambient.tolist(), lit.lights
    projections, inverse_far = _projections(frame.lens)
    matrices = projections.copy()
    matrices[:, :3] = frame.pose[:3].T @ projections[:, :3]
    right, up, back, eye = frame.pose.tolist()
    camera = (*right, inverse_far, *up, frame.lens.orthographic, *back, exposure, *eye, 0)
    scalars = (*camera, *above, lit.directed, *below, len(lights))
    block: Array = np.concatenate((matrices, scalars, lights), axis=None, dtype=np.float32)
    return block


class Instances:
    """Like `Uploads`, it must not keep the graph."""

    def __init__(self, device: Device, uploads: Uploads) -> None:
        self.atlas = Atlas(device)
        self._device, self._uploads = device, uploads
        self._cameras: dict[int, CameraCopy] = {}
        self._staging = np.empty((0, queues.INSTANCE_FLOATS), np.float32)

    def keep_only(self, cameras: Container[int]) -> None:
        for camera in [camera for camera in self._cameras if camera not in cameras]:
            copy = self._cameras.pop(camera)
            copy.instances.discard()
            self._device.garbage.append(copy.block)

    def discard(self) -> None:
        self.keep_only(())
        self.atlas.discard()

    def update(self, camera: int, frame: Frame, lighting: Lighting, exposure: float, new_tiles: int) -> CameraCopy:
        """It may draw impostors' tiles, and so bind another framebuffer."""
        copy = self._cameras.pop(camera) if camera in self._cameras else CameraCopy(self._device)
        self._cameras[camera] = copy  # the dictionary is in order of last use
        if len(self._cameras) > _CAMERAS_KEPT:
            self.keep_only(list(self._cameras)[1:])
        lighting.refresh()
        is_new = copy.frame() is not frame or copy.dressed_at not in (None, (self.atlas.version, Texture._updates))
        if is_new or copy.lit_by != (lighting.version, exposure):
            lit = lighting.seen_from(frame.pose)
            if is_new or lit.scopes != copy.scopes:
                copy.scopes = lit.scopes
                with frame.turning:
                    self._upload(frame.graph, frame, copy, new_tiles)
                copy.frame = weakref.ref(frame)
            copy.block.write(_uniforms(frame, lit, exposure))
            copy.lit_by = (lighting.version, exposure)
        return copy

    def _upload(self, graph: Graph, frame: Frame, copy: CameraCopy, new_tiles: int) -> None:
        listed = frame.queues
        opaque, background, drawn = listed.ends
        drawn = drawn if listed.shares is None else len(listed.rows)
        if len(self._staging) < drawn:
            self._staging = np.empty((2 * drawn, queues.INSTANCE_FLOATS), np.float32)
        rows, eye, staging = graph.table.columns, frame.pose[3:], self._staging
        for start, stop, origin in ((0, opaque, eye), (opaque, background, _NO_OFFSET), (background, drawn, eye)):
            if start < stop:
                queues.fill_instances(rows, listed.rows, start, stop, origin, staging)
        if copy.scopes:
            numbers = np.empty(drawn, np.float32)
            traits.number_scopes(rows, listed.rows[:drawn], np.array(copy.scopes), numbers)
            staging[:drawn, queues.HANDEDNESS_FLOAT] *= 1 + numbers
        copy.draws, copy.variant, copy.impostors, copy.dressed_at = listed.draws, Variant.PLAIN, [], None
        if graph.lods.held:
            queues.use_level_materials(rows.nodes, listed.rows, listed.draws, staging)
            has_impostors = not graph.lods.held.keys().isdisjoint(listed.draws[:, queues.DRAW_MESH].tolist())
            if has_impostors or listed.shares is not None:
                copy.variant = Variant.DETAILED
                staging[:drawn, queues.SHARE_FLOAT] = 0 if listed.shares is None else listed.shares
                staging[:drawn, queues.TILE_FLOAT] = 0
            if has_impostors:
                copy.impostors, copy.draws, goes_on = self.atlas.dress(graph, self._uploads, frame, staging, new_tiles)
                copy.dressed_at = (-1 if goes_on else self.atlas.version, Texture._updates)
        copy.instances.write(staging, 0, drawn)
