"""The part of `Scene` that draws with OpenGL: into a framebuffer, an array or a texture."""

import moderngl

from esper3d.components import Camera, RenderTexture, Text
from esper3d.components.checks import Array, choice, refusal
from esper3d.components.interrupts import uninterrupted
from esper3d.components.render_texture import CHANNELS
from esper3d.engine.frame import Frame
from esper3d.engine.gl.context import is_released, with_headless_context
from esper3d.engine.gl.renderer import Renderer
from esper3d.engine.overlay import Overlay
from esper3d.engine.techniques.side_views import Cameras
from esper3d.engine.window import Window
from esper3d.systems.appearance import Appearance
from esper3d.systems.debug import Debug
from esper3d.systems.errors import SceneError
from esper3d.systems.labels import labels
from esper3d.systems.steps import Size


class Drawing(Appearance):
    __slots__ = ("_debug", "_draws_in_process", "_headless", "_main_size", "_renderer", "_window")

    def __init__(self) -> None:
        super().__init__()
        self._debug = Debug()
        self._main_size: Size | None = None  # of the last draw of `scene.camera`, which an inset leaves alone
        self._renderer: Renderer | None = None
        self._headless: Renderer | None = None
        self._window: Window | None = None
        self._draws_in_process = True

    @property
    def ctx(self) -> moderngl.Context | None:
        """The context that `esper.process()` draws with: the one given to `install`, or the window's during `run`."""
        return None if self._renderer is None else self._renderer.device.ctx

    @property
    def debug(self) -> Debug:
        """Lines that are drawn over the scene, such as bounds."""
        return self._debug

    def draw(self, camera: int | None = None) -> None:
        """Draw now, into the viewport of the bound framebuffer. `esper.process()` does this for `scene.camera`."""
        if self._renderer is None:
            raise SceneError("there is nothing to draw into: give install() a moderngl context, or use snapshot()")
        if is_released(self._renderer.device.ctx):
            raise SceneError("the context given to install() has been released: give install() another")
        with self._steps.lock, uninterrupted:
            entity = self.camera if camera is None else self._camera(camera)
            destination = self._renderer.begin_draw(camera)
            if min(size := (destination.viewport[2], destination.viewport[3])) > 0:
                self._size = size
                if camera is None:
                    self._main_size = size
                frame = None if entity is None else self._steps.queue(entity, size)
                self._renderer.draw(
                    entity or 0, frame, self._look_now(), self._overlay(entity, frame, size), destination
                )
                self._debug._spent = len(self._debug._drawn)

    def snapshot(self, camera: int | None = None, size: Size | None = None, channel: str = "color") -> Array:
        """Render to an array, top row first. It needs no screen.

        `"color"` gives sRGB bytes (h, w, 4); `"entity"` ids, 0 where empty; `"depth"` metres along -Z, infinite where
        empty; `"normal"` unit vectors in world space (h, w, 3), zero where empty; `"albedo"` bytes, as under an even
        white light; `"uv"` texture coordinates (h, w, 2). A size that memory or the driver has no room for raises
        `ValueError`.
        """
        choice("channel", channel, CHANNELS)
        with self._steps.lock, uninterrupted:
            entity, pixels = self._camera(camera), self._size_or_default(size)
            frame = self._steps.queue(entity, pixels)
            overlay = self._overlay(entity, frame, pixels) if channel == "color" else None

            def take(ctx: moderngl.Context) -> Array:
                if self._headless is None or self._headless.device.ctx is not ctx:
                    self._headless = self._new_renderer(ctx)
                return self._headless.snapshot(entity, frame, pixels, channel, self._look_now(), overlay)

            renderer = self._renderer_at_hand()
            if renderer is None:
                picture = with_headless_context(take)
            else:
                if self._window is not None:
                    self._window._make_current()
                picture = renderer.snapshot(entity, frame, pixels, channel, self._look_now(), overlay)
            self._size = pixels  # one that was refused must not become the default
            return picture

    def gl_texture(self, texture: RenderTexture) -> moderngl.Texture | None:
        """The object on `scene.ctx` that holds a texture's pixels, top row first; `None` until it has been drawn.

        That of a `RenderTo` is drawn by this call. It belongs to the scene, which replaces it when its size changes.
        """
        if not isinstance(texture, RenderTexture):
            raise refusal("texture", "a RenderTexture", texture)
        if self._renderer is None:
            raise SceneError("the scene has no context: give install() one, or use snapshot() for an array")
        with self._steps.lock, uninterrupted:
            self._steps.sync()
            camera, size = self._steps.mirror.techniques.feeders.get(texture), self._frame_size
            if camera is not None and self._renderer.is_at_hand():
                self._renderer.feed(camera, self._steps.queue(camera, size), size, self._look_now())
            return self._renderer.gl_texture(texture)

    @property
    def _frame_size(self) -> Size:
        """What the processors work for."""
        return self._main_size or self._size

    def _overlay(self, camera: int | None, frame: Frame | None, size: Size) -> Overlay | None:
        steps, debug, window = self._steps, self._debug, self._window
        if not (steps.mirror.rare[Text] or debug._drawn or debug.bounds or debug.bvh or debug.frusta or debug.pvs):
            return None
        scale = 1.0
        if window is not None and size == window.framebuffer_size:
            scale = window.text_scale * size[1] / max(window.size[1], 1)
        shown = labels(steps, size, scale) if camera == self.camera else []
        return Overlay(None if frame is None else debug._lines(steps, frame, size), shown)

    def _renderer_at_hand(self) -> Renderer | None:
        return self._renderer if self._renderer is not None and self._renderer.is_at_hand() else None

    def _use_context(self, ctx: moderngl.Context) -> None:
        if not isinstance(ctx, moderngl.Context):
            raise refusal("ctx", "a moderngl context", ctx)
        if is_released(ctx):
            raise ValueError("ctx has been released")
        if ctx is not self.ctx:
            if self._window is not None:
                raise SceneError("the context cannot change during scene.run()")
            self._draw_with(self._new_renderer(ctx))

    def _draw_with(self, renderer: Renderer | None, window: Window | None = None) -> None:
        with self._steps.lock:
            if self._renderer is not None:
                self._renderer.close()
            self._renderer, self._window, self._main_size = renderer, window, None
            self._draws_in_process = True
            if renderer is not None and window is not None:
                renderer.device.gl.own()

    def _new_renderer(self, ctx: moderngl.Context) -> Renderer:
        steps, mirror = self._steps, self._steps.mirror
        return Renderer(
            ctx, steps.framing, steps.lighting, mirror.techniques, Cameras(mirror.rare[Camera], mirror.row_of)
        )
