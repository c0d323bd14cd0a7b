"""One `esper.Processor` for each step of a frame, and `install`, which adds them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import esper

from esper3d.components import FollowControl, Streamed
from esper3d.components.checks import Array, flag
from esper3d.engine.kernels.compiler import CATALOG
from esper3d.systems.errors import SceneError
from esper3d.systems.following import follow
from esper3d.systems.scene import Scene

if TYPE_CHECKING:
    import moderngl

# esper runs higher priorities first, and a game's default is 0.
_FIRST_PRIORITY, _PRIORITY_GAP = -1_000_000, 10


class _Step(esper.Processor):
    """A step first runs any earlier one that has work left, so no order of processors gives a wrong result."""

    def __init__(self, scene: Scene | None = None) -> None:
        scene = scene or Scene._of_current_world()
        if scene is None:
            raise SceneError(f"{type(self).__name__} needs a scene: call install() first")
        self.scene = scene
        self._steps = scene._steps


class SyncProcessor(_Step):
    """Ticks the clock, and takes in entities and components that came or went. Raises `SceneError` over faults."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        self.scene.clock._tick()
        with self._steps.lock:
            for tracking in self._steps.trackings:
                tracking._catch_up(everything=True)
            self._steps.sync()


class TransformProcessor(_Step):
    """Computes the world matrices and boxes of subtrees that moved, and moves what has a `FollowControl`."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        with self._steps.lock:
            self._steps.transform()
            if self._steps.mirror.rare[FollowControl]:
                follow(self._steps, self.scene.raycast, self.scene.clock.dt)
                self._steps.transform()


class BoundsProcessor(_Step):
    """Refits the BVH, and rebuilds the parts that have worn."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        with self._steps.lock:
            self._steps.bounds(use_idle_time=True)


class CullProcessor(_Step):
    """Culls for `scene.camera`. A subclass that overrides `keep` adds a test of its own to every view."""

    def __init__(self, scene: Scene | None = None) -> None:
        super().__init__(scene)
        self._take_part()

    def keep(self, camera: int, entities: Array) -> Array | None:
        """Given the entities in a camera's frustum, return a boolean for each, or `None` to keep all.

        It is asked again in each frame, and must not change the scene.
        """
        return None

    def process(self, *args: Any, **kwargs: Any) -> None:
        with self._steps.lock:
            self._take_part()
            camera = self.scene.camera
            if camera is not None:
                self._steps.cull(camera, self.scene._frame_size)

    def _take_part(self) -> None:
        if type(self).keep is not CullProcessor.keep:
            self._steps.own_cull = self
            self._steps.frames.clear()

    def _is_installed(self) -> bool:
        return not self._steps.mirror.world.is_current() or esper.get_processor(type(self)) is self


class QueueProcessor(_Step):
    """Sorts what `scene.camera` sees into its queues, and then calls the subscribers."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        with self._steps.lock:
            camera = self.scene.camera
            if camera is not None:
                self._steps.queue(camera, self.scene._frame_size)
        for subscription in self._steps.subscriptions[:]:
            subscription._publish()


class RenderProcessor(_Step):
    """Draws `scene.camera` into the bound framebuffer, if the scene has a context or a window."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        if not self.scene._draws_in_process:
            self.scene._debug._keep_for_draw()
            return
        try:
            if self.scene.ctx is not None:
                self.scene.draw()
        finally:
            self.scene._debug._drawn.clear()


class StreamProcessor(_Step):
    """Loads and evicts `Streamed` content around `scene.camera`, for the frames to come."""

    def process(self, *args: Any, **kwargs: Any) -> None:
        scene, mirror = self.scene, self._steps.mirror
        if mirror.rare[Streamed] or mirror.arrivals[Streamed]:
            with self._steps.lock:
                scene.streaming._tick(scene.camera, scene._frame_size, scene._renderer_at_hand())


_STEPS = (
    SyncProcessor,
    TransformProcessor,
    BoundsProcessor,
    CullProcessor,
    QueueProcessor,
    RenderProcessor,
    StreamProcessor,
)


def install(ctx: moderngl.Context | None = None, *, draw: bool = True) -> Scene:
    """Add the processors to the current esper world, after the game's own, and return the world's one scene.

    It touches no OpenGL unless given a moderngl context; then `esper.process()` also draws into the bound framebuffer.
    With `draw=False` it leaves that to `scene.draw()`, for a game that updates and draws at different times.
    """
    if not flag("draw", draw) and ctx is None:
        raise ValueError("draw=False needs a ctx: without one, esper.process() draws nothing anyway")
    CATALOG.start()
    scene = Scene._of_current_world() or Scene()
    if not any(esper.get_processor(step) for step in _STEPS):
        for index, step in enumerate(_STEPS):
            esper.add_processor(step(scene), _FIRST_PRIORITY - index * _PRIORITY_GAP)
    if ctx is not None:
        scene._use_context(ctx)
        scene._draws_in_process = bool(draw)
    return scene
