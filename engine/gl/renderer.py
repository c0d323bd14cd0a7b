"""Drawing a graph into a game's framebuffer, or into an array."""

import sys
import threading
import weakref

import moderngl
import numpy as np

from esper3d.components import Material, Mesh, RenderTexture
from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.framing import Framing
from esper3d.engine.gl import raw
from esper3d.engine.gl.atlas import TILES_A_FRAME
from esper3d.engine.gl.context import is_released
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.director import Director, Holdings
from esper3d.engine.gl.memory import room_for_snapshot
from esper3d.engine.gl.overlays import Overlays
from esper3d.engine.gl.ownership import Destination
from esper3d.engine.lighting import Lighting
from esper3d.engine.overlay import Overlay
from esper3d.engine.techniques.registry import TechniqueRegistry
from esper3d.engine.techniques.shot import Look, Shot
from esper3d.engine.techniques.side_views import Cameras


def _discard_all(held: Holdings, overlays: Overlays) -> None:
    held.discard()
    overlays.discard()


class Renderer:
    """Draws one graph on one context, which must be current."""

    def __init__(
        self, ctx: moderngl.Context, framing: Framing, lighting: Lighting, registry: TechniqueRegistry, cameras: Cameras
    ) -> None:
        self.device = Device.of(ctx)
        self._graph, self._live_cameras = framing.graph, cameras.components
        self._director = Director(self.device, framing, lighting, registry, cameras)
        self._held = held = self._director.held
        self._overlays, self._thread = Overlays(self.device), threading.get_ident()
        self._graph.observers += (held.uploads, held.instances.atlas)
        self._discard = weakref.finalize(self, _discard_all, held, self._overlays)

    def close(self) -> None:
        self._director.close()
        self._graph.observers.remove(self._held.uploads)
        self._graph.observers.remove(self._held.instances.atlas)
        self._discard()

    def is_at_hand(self) -> bool:
        """Whether the caller can draw with it: a context is current on one thread only, that which last drew."""
        return self._thread == threading.get_ident() and not is_released(self.device.ctx)

    def viewport_size(self) -> tuple[int, int]:
        _, _, width, height = self.device.gl.destination().viewport
        return width, height

    def begin_draw(self, camera: int | None) -> Destination:
        """Where the draw that follows goes. `camera` is `None` for the scene's own, whichever that is."""
        destination = self.device.gl.destination()
        self.device.frames.begin_turn((id(self), camera, destination))
        return destination

    def draw(
        self, camera: int, frame: Frame | None, look: Look, overlay: Overlay | None, destination: Destination
    ) -> None:
        """Draw over a framebuffer's viewport, within its scissor box. With no frame, only the background."""
        gl, director, self._thread = self.device.gl, self._director, threading.get_ident()
        framebuffer, viewport, scissor_box = destination
        size, director.new_tiles = (viewport[2], viewport[3]), TILES_A_FRAME
        try:
            with gl.borrowed():
                if frame is None:
                    picture = director.blank(size, look.background)
                else:
                    picture = director.shoot(Shot(camera, frame, size, "color", look, frame.camera_row, frame.pose))
                if overlay is not None:
                    self._overlays.draw(overlay, frame, size[1])
                gl.bind_framebuffer(framebuffer)
                gl.glViewport(*viewport)
                gl.switch(raw.SCISSOR_TEST, scissor_box is not None)
                if scissor_box is not None:
                    gl.glScissor(*scissor_box)
                self.device.present(picture, blend=look.background[3] < 1, is_opaque=look.background[3] == 1)
        finally:
            self._release_unused()

    def snapshot(
        self, camera: int, frame: Frame, size: tuple[int, int], channel: str, look: Look, overlay: Overlay | None
    ) -> Array:
        self.device.frames.begin_turn((id(self), "snapshot"))
        with room_for_snapshot(self.device, size, channel, look.samples):
            return self._snapshot(camera, frame, size, channel, look, overlay)

    def _snapshot(
        self, camera: int, frame: Frame, size: tuple[int, int], channel: str, look: Look, overlay: Overlay | None
    ) -> Array:
        device, is_picture, self._director.new_tiles = self.device, channel in ("color", "albedo"), sys.maxsize
        # An id may be too large for a float, and an instance's number is not.
        shot = Shot(
            camera, frame, size, "instance" if channel == "entity" else channel, look, frame.camera_row, frame.pose
        )
        try:
            with device.gl.borrowed():
                target = self._director.shoot(shot)
                if overlay is not None:
                    self._overlays.draw(overlay, frame, size[1])
                if is_picture:
                    picture, target = target, device.target(size, "f1")
                    device.begin(target, (0, 0, 0, 0))
                    device.present(picture, blend=False)
                pixels = target.framebuffer.read()
        finally:
            self._release_unused()
        pixels = pixels[::-1]
        if channel == "entity":
            ids: Array = np.append(0, frame.queues.entities)[pixels[..., 0].astype(np.int64)]
            return ids
        if channel == "depth":
            return np.where(pixels[..., 3] > 0, pixels[..., 0], np.float32(np.inf))
        return np.ascontiguousarray(pixels[..., : {"normal": 3, "uv": 2}.get(channel, 4)])

    def feed(self, camera: int, frame: Frame, size: tuple[int, int], look: Look) -> None:
        """Draw the textures of a camera that has `RenderTo`."""
        self.device.frames.begin_turn((id(self), camera))
        try:
            with self.device.gl.borrowed():
                self._director.feed(camera, Shot(camera, frame, size, "color", look, frame.camera_row, frame.pose))
        finally:
            self._release_unused()

    def gl_texture(self, texture: RenderTexture) -> moderngl.Texture | None:
        framebuffer = self._held.uploads.rendered(texture)
        self.device.gl.disown()  # the game may bind it
        return None if framebuffer is None else framebuffer.color

    def preload(self, resources: list[Mesh | Material]) -> None:
        """Upload meshes, and materials' textures, before they are first drawn. Any that are not in use are left out."""
        shapes, materials, uploads = self._graph.shapes, self._graph.materials, self._held.uploads
        with self.device.gl.borrowed():
            self._director.painter.make_room()
            for resource in resources:
                if isinstance(resource, Mesh) and (slot := shapes.mesh_slots.get(id(resource))):
                    uploads.prepare_geometry(slot, resource)
                elif slot := materials.material_slots.get(id(resource)):
                    textures = int(materials.table.columns.state[slot]["textures"])
                    uploads.prepare_maps(textures, materials.texture_sets.keys[textures])

    def _release_unused(self) -> None:
        self._director.end_turn()
        self._held.instances.keep_only(self._live_cameras)
        self.device.collect_garbage()
