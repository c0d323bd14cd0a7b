"""What each view has on the GPU: its instances and uniforms, sent only when they change."""

import weakref
from collections.abc import Container, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from esper3d.components import Texture
from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.gl.atlas import Atlas, Run
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.programs import EXTRAS_UNIT, INSTANCES_UNIT, LIGHTS_UNIT, POSES_UNIT, Flags
from esper3d.engine.gl.records import Records
from esper3d.engine.gl.rings import Ring
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.kernels import queues, traits
from esper3d.engine.lens import Lens
from esper3d.engine.lighting import KIND, KIND_STEP, LIGHT_FLOATS, MAX_LIGHTS, Lit
from esper3d.engine.recent import Recent
from esper3d.engine.techniques.shadow_views import leeways
from esper3d.engine.techniques.shot import Shot
from esper3d.engine.techniques.styling import Styling

# In the block of frame.glsl, in floats: where its lights end, and its own end.
_LIGHTS_END = 56 + MAX_LIGHTS * LIGHT_FLOATS
_BLOCK_END = _LIGHTS_END + 28
_NO_OFFSET = np.zeros((1, 3))
_POSE, _STYLE, _ENTITY, _LEEWAY = range(4)  # of an instance's extras
_CAMERAS_KEPT = 16
NO_FLAGS = frozenset[str]()
# Texels, and for each light with a shadow: its index, and the texel at which that is described.
ShadowRecords = tuple[Array, tuple[tuple[int, int], ...]]


@lru_cache(64)
def projections(lens: Lens) -> tuple[Array, float]:
    """Those of the scene and of the background, transposed as GLSL reads them; and the shader's `inverse_far`."""
    clip_from_view, inverse_far = lens.clip_for_drawing()
    return np.array([clip_from_view.T, lens.for_background().clip_from_view().T]), inverse_far


def _no_frame() -> None:
    return None


class ViewCopy:
    """Of the frame that a view last drew."""

    draws: Array

    def __init__(self, device: Device) -> None:
        self.instances, self.extras, self.poses, self.light_table = (Records(device) for _ in range(4))
        self._blocks = Ring(
            device.frames, lambda: device.ctx.buffer(reserve=4 * _BLOCK_END, dynamic=True), device.garbage.append
        )
        self.frame: Any = _no_frame  # a weak reference
        self.lit: Lit | None = None
        self.shadows: ShadowRecords | None = None
        self.scopes: tuple[int, ...] = ()
        self.impostors: list[Run] = []
        self.dressed_at: tuple[int, int] | None = None
        self.pose_starts: Array | None = None
        self.extras_from: tuple[Any, set[int]] | None = None  # a styling's texels, and which further items they have
        self.shape_flags = self.light_flags = NO_FLAGS

    def bind(self) -> None:
        self._blocks.for_reading().bind_to_uniform_block(0)
        self.instances.bind(INSTANCES_UNIT)
        if self.extras_from is not None:
            self.extras.bind(EXTRAS_UNIT)
        if self.pose_starts is not None:
            self.poses.bind(POSES_UNIT)
        if "SHADOWED" in self.light_flags or "CLUSTERED" in self.light_flags:
            self.light_table.bind(LIGHTS_UNIT)

    def discard(self) -> None:
        for ring in (self.instances, self.extras, self.poses, self.light_table, self._blocks):
            ring.discard()

    def light(self, shot: Shot, lit: Lit, shadows: ShadowRecords | None) -> None:
        """Send the camera and the lights."""
        if lit is self.lit and _are_alike(shadows, self.shadows):
            return
        self.lit, frame, lights = None, shot.frame, lit.lights  # none until all is sent
        table, flags = [lights[lit.everywhere :].reshape(-1, 4)], set[str]()
        if shadows is not None:
            lights, flags = lights.copy(), {"SHADOWED"}
            for index, texel in shadows[1]:
                lights[index, KIND] += KIND_STEP * (1 + len(table[0]) + texel)
            table = [lights[lit.everywhere :].reshape(-1, 4), shadows[0]]
        matrices, inverse_far = projections(frame.lens)
        turned = matrices.copy()
        turned[:, :3] = frame.pose[:3].T @ matrices[:, :3]
        (right, up, back, eye), (above, below) = frame.pose.tolist(), lit.ambient.tolist()
        camera = (*right, inverse_far, *up, frame.lens.orthographic, *back, shot.look.exposure)
        scalars = (*camera, *eye, frame.lens.metres(1, shot.size[1]), *above, lit.directed, *below, lit.everywhere)
        block = self._blocks.for_writing()
        block.write(np.concatenate((turned, scalars, lights[: lit.everywhere]), axis=None, dtype=np.float32))

        if lit.environment or lit.grid or shot.plane is not None:
            rest = np.zeros((7, 4), np.float32)
            if lit.environment:
                rest[:3, :3], rest[3, :3] = lit.environment.from_world.T, lit.environment.color
                flags.add("ENVIRONMENT")
            if lit.grid:
                rest[4], rest[5, :2] = (*lit.grid.shape, sum(map(len, table))), lit.grid.slicing
                table.append(lit.grid.numbers.reshape(-1, 4))
                flags.add("CLUSTERED")
            if shot.plane is not None:
                rest[6] = (*shot.plane[:3], shot.plane @ (*eye, 1))
                flags.add("VIEW_CLIPPED")
            block.write(rest, 4 * _LIGHTS_END)
        if len(table) > 1:
            self.light_table.write_all(np.concatenate(table, dtype=np.float32))
        self.lit, self.shadows, self.light_flags = lit, shadows, lit.flags | flags


def _are_alike(first: ShadowRecords | None, second: ShadowRecords | None) -> bool:
    if first is None or second is None:
        return first is second
    return first[1] == second[1] and np.array_equal(first[0], second[0])


class Instances:
    """Like `Uploads`, it must not keep the graph."""

    def __init__(self, device: Device, uploads: Uploads) -> None:
        self.atlas = Atlas(device)
        self.side_views = Recent(ViewCopy.discard)
        self._device, self._uploads = device, uploads
        self._cameras: dict[int, ViewCopy] = {}
        self._staging = np.empty((0, queues.INSTANCE_FLOATS), np.float32)

    def keep_only(self, cameras: Container[int]) -> None:
        for camera in [camera for camera in self._cameras if camera not in cameras]:
            self._cameras.pop(camera).discard()

    def discard(self) -> None:
        self.keep_only(())
        self.side_views.clear()
        self.atlas.discard()

    def copy_for(self, view: Hashable) -> ViewCopy:
        """A camera's own view has its entity as the key."""
        if not isinstance(view, int):
            return self.side_views.get(view, lambda: ViewCopy(self._device))
        copy = self._cameras.pop(view) if view in self._cameras else ViewCopy(self._device)
        self._cameras[view] = copy  # the dictionary is in order of last use
        if len(self._cameras) > _CAMERAS_KEPT:
            self.keep_only(list(self._cameras)[1:])
        return copy

    def update(
        self,
        copy: ViewCopy,
        shot: Shot,
        scopes: tuple[int, ...],
        styling: Styling | None,
        new_tiles: int,
        is_shadowed: bool,
    ) -> Flags:
        """It may draw impostors' tiles, and so bind another framebuffer."""
        frame = shot.frame
        is_new = copy.frame() is not frame or copy.dressed_at not in (None, (self.atlas.version, Texture._updates))
        if is_new or scopes != copy.scopes:
            copy.frame, copy.scopes, copy.extras_from, copy.lit = _no_frame, scopes, None, None
            with frame.turning:
                self._upload(frame, copy, new_tiles)
            copy.pose_starts = None if frame.graph.poses is None else self._upload_poses(frame, copy)
            copy.frame = weakref.ref(frame)
        flags, items = copy.shape_flags, {_ENTITY} if shot.channel == "entity" else set()
        if is_shadowed and (frame.graph.has_billboards or frame.graph.lods.held):
            flags, items = flags | {"UNLIKE_CASTERS"}, {_LEEWAY}
        if styling is not None or items or copy.pose_starts is not None:
            self._upload_extras(frame, copy, styling, items)
        return flags | {"POSED"} if copy.pose_starts is not None else flags

    def _upload_poses(self, frame: Frame, copy: ViewCopy) -> Array | None:
        assert frame.graph.poses is not None
        starts = np.empty(frame.queues.drawn, np.float32)
        texels = frame.graph.poses.pack(frame.queues.rows[: len(starts)], starts)
        if not starts.any():
            return None
        copy.poses.write_all(texels)
        return starts

    def _upload_extras(self, frame: Frame, copy: ViewCopy, styling: Styling | None, items: set[int]) -> None:
        texels = None if styling is None else styling.texels
        if copy.extras_from is not None and copy.extras_from[0] is texels and copy.extras_from[1] >= items:
            return
        drawn, copy.extras_from = frame.queues.drawn, None
        extras = np.zeros((drawn + (0 if texels is None else len(texels)), 4), np.float32)
        if copy.pose_starts is not None:
            extras[:drawn, _POSE] = copy.pose_starts
        if styling is not None:
            extras[:drawn, _STYLE], extras[drawn:] = styling.starts, texels
        if _LEEWAY in items:
            extras[:drawn, _LEEWAY] = leeways(frame)
        if _ENTITY in items:
            extras[:drawn, _ENTITY] = frame.queues.entities[:drawn]
        copy.extras.write_all(extras)
        copy.extras_from = (texels, items)

    def _upload(self, frame: Frame, copy: ViewCopy, new_tiles: int) -> None:
        graph, listed = frame.graph, frame.queues
        (opaque, background, _), drawn = listed.ends, listed.drawn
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
        copy.draws, copy.shape_flags, copy.impostors, copy.dressed_at = listed.draws, NO_FLAGS, [], None
        if graph.lods.held:
            queues.use_level_materials(rows.nodes, listed.rows, listed.draws, staging)
            has_impostors = not graph.lods.held.keys().isdisjoint(listed.draws[:, queues.DRAW_MESH].tolist())
            if has_impostors or listed.shares is not None:
                copy.shape_flags = frozenset(["DETAILED"])  # its discard would slow other frames
                staging[:drawn, queues.SHARE_FLOAT] = 0 if listed.shares is None else listed.shares
                staging[:drawn, queues.TILE_FLOAT] = 0
            if has_impostors:
                copy.impostors, copy.draws, goes_on = self.atlas.dress(graph, self._uploads, frame, staging, new_tiles)
                copy.dressed_at = (-1 if goes_on else self.atlas.version, Texture._updates)
        copy.instances.write_all(staging[:drawn])
