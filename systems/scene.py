"""The facade over a world's steps."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from numbers import Integral
from typing import Any, ClassVar
from weakref import WeakSet

import moderngl

from esper3d.components import Camera, Mesh, Proxy, RenderTexture, Text
from esper3d.components.checks import Array, VectorLike, choice, flag, positive, read_only, refusal
from esper3d.components.color import rgba
from esper3d.components.render_texture import CHANNELS
from esper3d.components.snapshot import Snapshot, snapshot
from esper3d.engine import paths
from esper3d.engine.frame import Frame
from esper3d.engine.gl.context import is_released, with_headless_context
from esper3d.engine.gl.renderer import Renderer
from esper3d.engine.overlay import Overlay
from esper3d.engine.techniques.shot import TONE_MAPPINGS, Look
from esper3d.engine.techniques.side_views import Cameras
from esper3d.engine.visibility.pvs import PVS
from esper3d.engine.window import Window
from esper3d.systems import baking, bulk, exporting, loop, proxies, query_input
from esper3d.systems.clock import Clock
from esper3d.systems.debug import Debug
from esper3d.systems.errors import SceneError
from esper3d.systems.labels import labels
from esper3d.systems.open_graph import OpenGraph
from esper3d.systems.queries import Queries
from esper3d.systems.scene_base import checked_size
from esper3d.systems.steps import Size, Steps
from esper3d.systems.streaming import Streaming
from esper3d.systems.view import View


class Scene(Queries, OpenGraph):
    """The 3D side of one esper world; `install()` makes it. Every read sees all writes made so far."""

    __slots__ = (
        "__weakref__",
        "_clock",
        "_debug",
        "_draws_in_process",
        "_headless",
        "_look",
        "_main_size",
        "_renderer",
        "_streaming",
        "_window",
    )
    _all: ClassVar[WeakSet[Scene]] = WeakSet()

    def __init__(self) -> None:
        if Scene._of_current_world() is not None:
            raise SceneError("this world has a scene already, which install() returns")
        Steps.let_go_of_deleted_worlds()
        super().__init__()
        self._clock, self._streaming = self._steps.clock, Streaming(self._steps)
        self._debug = Debug()
        self._steps.mirror.world.keep_alive(self)
        self._main_size: Size | None = None  # of the last draw of `scene.camera`, which an inset leaves alone
        self._look = Look(background=rgba("background", "#20242c"), exposure=1.0, samples=4)
        self._renderer: Renderer | None = None
        self._headless: Renderer | None = None
        self._window: Window | None = None
        self._draws_in_process = True
        Scene._all.add(self)

    @property
    def clock(self) -> Clock:
        """The scene's time, which a game may drive itself."""
        return self._clock

    @property
    def debug(self) -> Debug:
        """Lines that are drawn over the scene, such as bounds."""
        return self._debug

    @property
    def ctx(self) -> moderngl.Context | None:
        """The context that `esper.process()` draws with: the one given to `install`, or the window's during `run`."""
        return None if self._renderer is None else self._renderer.device.ctx

    @property
    def window(self) -> Window | None:
        """The window, with its keys and mouse, during `run`."""
        return self._window

    @property
    def background(self) -> Snapshot:
        """The colour where nothing is drawn. With an alpha below 1, what was in the framebuffer shows through."""
        return snapshot(self._look.background, self, "background")

    @background.setter
    def background(self, color: VectorLike) -> None:
        self._look = self._look._replace(background=rgba("background", color))

    @property
    def exposure(self) -> float:
        """Multiplies all reflected light; 1 by default."""
        return self._look.exposure

    @exposure.setter
    def exposure(self, value: float) -> None:
        self._look = self._look._replace(exposure=positive("exposure", value))

    @property
    def tone_mapping(self) -> str:
        """How lit colours come down to white: `"soft"` (the default), `"neutral"`, `"filmic"` or `"none"`."""
        return self._look.tone_mapping

    @tone_mapping.setter
    def tone_mapping(self, name: str) -> None:
        self._look = self._look._replace(tone_mapping=choice("tone_mapping", name, TONE_MAPPINGS))

    @property
    def samples(self) -> int:
        """Anti-aliasing samples a pixel: 1, 2, 4 (the default), 8 or 16, as far as OpenGL has them."""
        return self._look.samples

    @samples.setter
    def samples(self, count: int) -> None:
        if not isinstance(count, Integral) or int(count) not in (1, 2, 4, 8, 16):
            raise refusal("samples", "1, 2, 4, 8 or 16", count)
        self._look = self._look._replace(samples=int(count))

    @property
    def culling(self) -> bool:
        """Set it to `False` to list and draw all that is not hidden, for comparison."""
        return self._steps.framing.culling

    @culling.setter
    def culling(self, on: bool) -> None:
        with self._steps.lock:
            self._steps.framing.culling = flag("culling", on)
            self._steps.frames.clear()

    @property
    def pvs(self) -> PVS | None:
        """The PVS that views are culled by. One that was baked for other geometry is refused with `SceneError`."""
        return None if self._steps.baked is None else self._steps.baked.pvs

    @pvs.setter
    def pvs(self, pvs: PVS | None) -> None:
        with self._steps.lock:
            baking.use_pvs(self._steps, pvs)

    def bake_pvs(
        self,
        cell_size: float | None = None,
        mode: str | None = None,
        executor: Executor | None = None,
        *,
        smallest_hole: float | None = None,
        bounds: tuple[VectorLike, VectorLike] | None = None,
        previous: PVS | None = None,
        progress: bool | Callable[[float], object] = True,
    ) -> PVS:
        """Work out what each cell of space can see past the meshes under `Occluder`. Assign the result to `pvs`.

        `mode` is `"conservative"` (the default), which hides nothing that is seen through openings of `smallest_hole`
        or more; or `"aggressive"`, which samples. The grid covers the occluders, and `bounds` if given.
        A `previous` PVS gives the defaults, and its cells that are still right.
        `progress` shows a bar, or is called with the share that is done.
        """
        return baking.bake_pvs(self._steps, cell_size, mode, executor, smallest_hole, bounds, previous, progress)

    @property
    def streaming(self) -> Streaming:
        """The budgets and the state of `Streamed` content."""
        return self._streaming

    def finish_streaming(self) -> None:
        """Wait until all `Streamed` content near `scene.camera` is there, as far as it fits the budget."""
        if not self._steps.mirror.world.is_current():
            raise SceneError(
                "finish_streaming needs its scene's world to be the current one: call esper.switch_world first"
            )
        with self._steps.lock:
            self._streaming._finish(self._camera(None), self._frame_size, self._renderer_at_hand())

    @property
    def _frame_size(self) -> Size:
        """What the processors work for."""
        return self._main_size or self._size

    def _look_now(self) -> Look:
        return self._look._replace(time=self._clock.time)

    def _overlay(self, camera: int | None, frame: Frame | None, size: Size) -> Overlay | None:
        steps, debug, window = self._steps, self._debug, self._window
        if not (steps.mirror.rare[Text] or debug._drawn or debug.bounds or debug.bvh or debug.frusta or debug.pvs):
            return None
        scale = 1.0 if window is None or size != window.framebuffer_size else size[1] / max(window.size[1], 1)
        shown = labels(steps, size, scale) if camera == self.camera else []
        return Overlay(None if frame is None else debug._lines(steps, frame, size), shown)

    def _renderer_at_hand(self) -> Renderer | None:
        return self._renderer if self._renderer is not None and self._renderer.is_at_hand() else None

    def view(self, camera: int | None = None, size: Size | None = None) -> View:
        """What a camera sees: by default `scene.camera`, sized as the last target (at first 1920x1080)."""
        with self._steps.lock:
            frame = self._steps.queue(self._camera(camera), self._size_or_default(size))
            return View._of(frame, self._steps.lock)

    def bounds(self, entity: int | tuple[int, ...]) -> tuple[Array, Array]:
        """The world box `(lo, hi)` of a subtree, hidden parts included. With nothing in it, the entity's own place.

        A path, such as a hit's, gives the box in that place.
        """
        with self._steps.lock:
            self._steps.transform()
            row = query_input.row_of(self._steps, "entity", entity)
            lo, hi = read_only(self._steps.graph.subtree_box(row))
            return lo, hi

    def posed_mesh(self, entity: int | tuple[int, ...]) -> Mesh:
        """An entity's mesh as its `Skin` and `Morph` deform it now, in its own space: a new, plain `Mesh`.

        Of an `LOD` it is the finest level. With neither component, it is the entity's mesh itself.
        """
        with self._steps.lock:
            self._steps.transform()
            graph, row = self._steps.graph, query_input.row_of(self._steps, "entity", entity)
            if (mesh := paths.posed_mesh(graph, row)) is None:
                raise self._steps.lacking(entity[-1] if isinstance(entity, tuple | list) else entity, "has no Mesh")
            return mesh

    def make_proxy(self, entity: int, triangles: int = 4000) -> Proxy:
        """A `Proxy` for an entity: all that its subtree shows now, merged and simplified to about so many triangles."""
        return proxies.proxy_of(self._steps, entity, triangles)

    def transforms(self, entities: Any) -> bulk.Transforms:
        """A handle that reads and writes these entities' transforms as arrays."""
        with self._steps.lock:
            return bulk.Transforms(self._steps, entities)

    def spawn_many(
        self,
        positions: Any,
        mesh: Any = None,
        material: Any = None,
        rotations: Any = None,
        scales: Any = None,
        parents: Any = None,
    ) -> Array:
        """Create an ordinary entity at each of n positions, and return their ids.

        Each other argument is one value for all, or n of them. A mesh or material may be `None`, and a parent 0.
        """
        with self._steps.lock:
            return bulk.spawn_many(self._steps, positions, mesh, material, rotations, scales, parents)

    def snapshot(self, camera: int | None = None, size: Size | None = None, channel: str = "color") -> Array:
        """Render to an array, top row first. It needs no screen.

        `"color"` gives sRGB bytes (h, w, 4); `"entity"` ids, 0 where empty; `"depth"` metres along -Z, infinite where
        empty; `"normal"` unit vectors in world space (h, w, 3), zero where empty; `"albedo"` bytes, as under an even
        white light; `"uv"` texture coordinates (h, w, 2).
        """
        choice("channel", channel, CHANNELS)
        with self._steps.lock:
            entity, pixels = self._camera(camera), self._size_or_default(size)
            frame = self._steps.queue(entity, pixels)
            self._size = pixels
            overlay = self._overlay(entity, frame, pixels) if channel == "color" else None

            def take(ctx: moderngl.Context) -> Array:
                if self._headless is None or self._headless.device.ctx is not ctx:
                    self._headless = self._new_renderer(ctx)
                return self._headless.snapshot(entity, frame, pixels, channel, self._look_now(), overlay)

            renderer = self._renderer_at_hand()
            if renderer is None:
                return with_headless_context(take)
            if self._window is not None:
                self._window._make_current()
            return renderer.snapshot(entity, frame, pixels, channel, self._look_now(), overlay)

    def export(self, camera: int | None, path: str | os.PathLike[str], size: Size | None = None) -> None:
        """Write all that is not hidden, in view or not, for the back end of a suffix: .pov, .rad, .rib or .glb."""
        with self._steps.lock:
            exporting.export(self._steps, self._camera(camera), path, self._size_or_default(size), self._look)

    def render_with(self, renderer: str, camera: int | None = None, size: Size | None = None) -> Array:
        """Export the scene and run `"povray"` or `"radiance"` on it. Gives sRGB bytes (h, w, 3), top row first."""
        with self._steps.lock:
            entity, pixels = self._camera(camera), self._size_or_default(size)
        return exporting.render_with(self._steps, renderer, entity, pixels, self._look)

    def gl_texture(self, texture: RenderTexture) -> moderngl.Texture | None:
        """The object on `scene.ctx` that holds a texture's pixels, top row first; `None` until it has been drawn.

        That of a `RenderTo` is drawn by this call. It belongs to the scene, which replaces it when its size changes.
        """
        if not isinstance(texture, RenderTexture):
            raise refusal("texture", "a RenderTexture", texture)
        if self._renderer is None:
            raise SceneError("the scene has no context: give install() one, or use snapshot() for an array")
        with self._steps.lock:
            self._steps.sync()
            camera, size = self._steps.mirror.techniques.feeders.get(texture), self._frame_size
            if camera is not None and self._renderer.is_at_hand():
                self._renderer.feed(camera, self._steps.queue(camera, size), size, self._look_now())
            return self._renderer.gl_texture(texture)

    def draw(self, camera: int | None = None) -> None:
        """Draw now, into the viewport of the bound framebuffer. `esper.process()` does this for `scene.camera`."""
        if self._renderer is None:
            raise SceneError("there is nothing to draw into: give install() a moderngl context, or use snapshot()")
        if is_released(self._renderer.device.ctx):
            raise SceneError("the context given to install() has been released: give install() another")
        with self._steps.lock:
            entity, size = self.camera if camera is None else self._camera(camera), self._renderer.viewport_size()
            if min(size) > 0:
                self._size = size
                if camera is None:
                    self._main_size = size
                frame = None if entity is None else self._steps.queue(entity, size)
                self._renderer.draw(entity or 0, frame, self._look_now(), self._overlay(entity, frame, size))
                self._debug._spent = len(self._debug._drawn)

    def run(
        self,
        camera: int | None = None,
        *,
        size: Size = (1280, 720),
        title: str = "esper3d",
        vsync: bool = True,
        stats: bool = True,
        frames: int | None = None,
        screenshot_key: str | None = "f12",
    ) -> Iterator[float]:
        """Open a window, and yield the seconds since the last turn; after each turn, call `esper.process(dt)` and draw.

        It ends when the window is closed, on Escape, or after `frames` frames. `stats` shows figures in the title bar.
        `screenshot_key` writes a PNG into the current folder. Raises `DisplayError` if there is no screen.
        """
        if not isinstance(title, str):
            raise refusal("title", "a string", title)
        if frames is not None and not (isinstance(frames, Integral) and frames >= 0):
            raise refusal("frames", "None or a whole number from 0", frames)
        if not isinstance(screenshot_key, str | None):
            raise refusal("screenshot_key", "None or the name of a key", screenshot_key)
        turns = self._run(checked_size(size), title, flag("vsync", vsync), flag("stats", stats), frames, screenshot_key)
        if camera is not None:
            self.camera = camera
        return turns

    def _run(
        self, size: Size, title: str, vsync: bool, stats: bool, frames: int | None, screenshot_key: str | None
    ) -> Iterator[float]:
        if self._window is not None:
            raise SceneError("this scene is running already")
        if self.ctx is not None and not is_released(self.ctx):
            raise SceneError("this scene draws with the context given to install(): call esper.process() in your loop")
        with ExitStack() as endings:
            window = Window(size, title, vsync)
            endings.callback(window._destroy)
            self._draw_with(renderer := self._new_renderer(window._ctx), window)
            endings.callback(self._draw_with, None)
            window._bind()
            if min(pixels := renderer.viewport_size()) > 0:
                self._size = pixels
            yield from loop.turns(self._steps, window, frames, self._describe if stats else None, screenshot_key)

    @staticmethod
    def _of_current_world() -> Scene | None:
        return next((scene for scene in list(Scene._all) if scene._steps.mirror.world.is_current()), None)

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

    def _new_renderer(self, ctx: moderngl.Context) -> Renderer:
        steps, mirror = self._steps, self._steps.mirror
        return Renderer(
            ctx, steps.framing, steps.lighting, mirror.techniques, Cameras(mirror.rare[Camera], mirror.row_of)
        )

    def _describe(self) -> str:
        if self.camera is None:
            return " | no camera"
        view, count = self.view(), len(self._steps.mirror.row_of)
        triangles, draw_calls = view.stats.triangles, view.stats.draw_calls
        return f" | {len(view.visible):,} of {count:,} entities | {triangles:,} triangles | {draw_calls:,} draw calls"
