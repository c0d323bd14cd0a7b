"""What the parts of `Scene` share: the steps, the default camera and size, and what a camera sees."""

from esper3d.components import Camera
from esper3d.components.checks import picture_size
from esper3d.systems.errors import SceneError
from esper3d.systems.steps import Size, Steps, entity_id
from esper3d.systems.view import View


class SceneBase:
    # Only one line of subclasses can add slots, so those of `OpenGraph` are here.
    __slots__ = ("_choosing", "_chosen_camera", "_own_reactor", "_size", "_steps")

    def __init__(self) -> None:
        self._steps = Steps()
        self._chosen_camera: tuple[int, int] | None = None  # the entity, and the generation of ids
        self._size = (1920, 1080)

    @property
    def camera(self) -> int | None:
        """The camera that is drawn: the one that was set, or else the lowest id, passing over any with `RenderTo`."""
        mirror = self._steps.mirror
        with self._steps.lock:
            self._steps.sync()
        cameras, chosen = mirror.rare[Camera], self._chosen_camera
        if chosen is not None and chosen[0] in cameras and chosen[1] == mirror.generation:
            return chosen[0]
        if mirror.techniques.feeders:
            return min(cameras.keys() - mirror.techniques.feeders.values(), default=min(cameras, default=None))
        return min(cameras) if cameras else None

    @camera.setter
    def camera(self, entity: int | None) -> None:
        with self._steps.lock:
            self._chosen_camera = None if entity is None else (self._camera(entity), self._steps.mirror.generation)

    @property
    def size(self) -> Size:
        """The pixels that views and snapshots have by default: at first 1920x1080, then those of the last target."""
        return self._size

    @size.setter
    def size(self, size: Size) -> None:
        self._size = picture_size("size", size)

    def view(self, camera: int | None = None, size: Size | None = None) -> View:
        """What a camera sees: by default `scene.camera`, sized as the last target (at first 1920x1080)."""
        with self._steps.lock:
            frame = self._steps.queue(self._camera(camera), self._size_or_default(size))
            return View._of(frame, self._steps.lock)

    def _size_or_default(self, size: Size | None) -> Size:
        return self._size if size is None else picture_size("size", size)

    def _camera(self, camera: int | None) -> int:
        if camera is None:
            camera = self.camera
            if camera is None:
                raise SceneError("the scene has no camera: give an entity a Transform and a Camera")
            return camera
        camera = entity_id("camera", camera)
        self._steps.sync()
        if camera not in self._steps.mirror.rare[Camera]:
            raise self._steps.lacking(camera, "has no Camera")
        return camera
