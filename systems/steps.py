"""The steps of a frame, up to the queues. Each first runs those before it, and does nothing if nothing changed."""

import operator
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Protocol
from weakref import WeakSet

import numpy as np

from esper3d.components import (
    Animator,
    Camera,
    Instance,
    Morph,
    Occluder,
    Portal,
    Proxy,
    Room,
    Skin,
    Switch,
    Technique,
    Transform,
)
from esper3d.components.checks import Array
from esper3d.components.interrupts import uninterrupted
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine.frame import Frame
from esper3d.engine.framing import Framing
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.frustum import Planes
from esper3d.engine.lens import Lens
from esper3d.engine.lighting import Lighting
from esper3d.engine.visibility.baked import BakedCulling
from esper3d.engine.visibility.depth import DepthCulling
from esper3d.engine.visibility.rooms import RoomCulling
from esper3d.systems.animation import Animation
from esper3d.systems.clock import Clock
from esper3d.systems.errors import SceneError, combined
from esper3d.systems.groups import Groups
from esper3d.systems.instances import Instances
from esper3d.systems.kinds import SHAPING, add_technique_kind
from esper3d.systems.shapes import Shapes
from esper3d.systems.switches import Switches
from esper3d.systems.sync import Sync

Size = tuple[int, int]
_SPARE_FRAMES = 8


class OwnCull(Protocol):
    """A game's replacement for the cull step."""

    def keep(self, camera: int, entities: Array) -> Array | None: ...

    def _is_installed(self) -> bool: ...


class Steps:
    """Callers hold `lock`, since kernels release the GIL."""

    _all: ClassVar[WeakSet["Steps"]] = WeakSet()

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.graph = Graph(self._catch_up)
        self.lighting = Lighting(self.graph)
        self.mirror = Sync(self.graph, self.lighting, Steps._reclaim, self._sync_quietly)
        self.mirror.settlers = {Instance: Instances, Switch: Switches}
        self.framing = Framing(self.graph)
        self.mirror.settlers |= dict.fromkeys((Animator, Skin, Morph), self._start_animation)
        self.mirror.settlers |= dict.fromkeys(SHAPING, lambda _: self.shapes)
        self.clock, self._time = Clock(self._follow_clock), 0.0
        self._animation: Animation | None = None
        self.own_cull: OwnCull | None = None
        self.react: Callable[[], None] | None = None  # applies what cells and rules drive
        self.subscriptions: list[Any] = []
        self.trackings: list[Any] = []
        self.frames: dict[tuple[int, Size], tuple[Any, Frame]] = {}  # by camera and size, with the camera's settings
        self.baked: BakedCulling | None = None
        self._rooms: RoomCulling | None = None
        self._changed_portals: set[Portal] = set()
        self._groups = Groups(self.mirror)
        self.planes = Planes.empty()
        Steps._all.add(self)

    @staticmethod
    def sync_all() -> None:
        """Let every scene claim and release its transforms. Each keeps its errors for its own next step."""
        for steps in list(Steps._all):
            steps._sync_quietly()

    @staticmethod
    def let_go_of_deleted_worlds() -> None:
        """A transform that the game has kept would otherwise keep its whole former scene, and its GL objects."""
        for steps in list(Steps._all):
            if steps.mirror.world.is_deleted():
                steps.mirror.world.keep_alive(None)

    @staticmethod
    def follow_everywhere(technique: type) -> None:
        add_technique_kind(technique)
        for steps in list(Steps._all):
            steps.mirror.world.follow(technique)

    @staticmethod
    def _reclaim(transform: Transform) -> None:
        """Free a transform, if its entity in another world has gone."""
        Steps.sync_all()
        for steps in list(Steps._all):
            if transform._store is steps.graph and steps.mirror.world.is_deleted():
                steps.mirror.release_transform(transform._row)

    def _sync_quietly(self) -> None:
        if self.mirror.world.has_changes():
            with self.lock:
                self.mirror.run()

    @cached_property
    def _depth(self) -> DepthCulling:
        return DepthCulling(self.framing.workspace)

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.mirror)

    def _start_animation(self, mirror: Sync) -> Animation:
        self._animation = self._animation or Animation(mirror, self._time, self.lock, self.take_in)
        return self._animation

    def _follow_clock(self, time: float) -> None:
        with self.lock:
            self.take_in()  # an animator that has just arrived starts from the time before
            self._time = time
            if self._animation is not None:
                self._animation.advance_to(time)

    def _catch_up(self) -> None:
        with self.lock:
            self.transform()

    def take_in(self) -> None:
        mirror, graph = self.mirror, self.graph
        is_edited = graph.shapes.changed or graph.materials.changed or mirror.inbox or mirror.shaping_inbox
        if mirror.world.has_changes() or is_edited or mirror.deforming_inbox or mirror.arrivals[Skin]:
            mirror.run()

    def sync(self) -> None:
        self.take_in()
        if self.trackings:
            for tracking in self.trackings:
                tracking._catch_up()
        if self.react is not None:
            self.react()
        if self.mirror.errors:
            errors, self.mirror.errors = self.mirror.errors, []
            raise combined(errors)

    def transform(self) -> None:
        # Here and in `bounds`, the test of `move` is repeated to spare a frame several calls.
        self.sync()
        if self.graph.moved or self.graph.worlds_are_stale:
            self.move()

    def move(self) -> None:
        if self.graph.moved or self.graph.worlds_are_stale:
            with uninterrupted:
                self.frames.clear()
                self.graph.update_worlds()

    def bounds(self, use_idle_time: bool = False) -> None:
        self.sync()
        graph = self.graph
        if graph.moved or graph.worlds_are_stale:
            self.move()
        if graph.bounds_are_stale or (use_idle_time and graph.index.needs_repair):
            graph.update_bounds()

    def cull(self, camera: int, size: Size) -> Frame:
        self.bounds()
        cameras: dict[int, Camera] = self.mirror.rare[Camera]
        component = cameras.get(camera)
        if component is None:
            raise self.lacking(camera, "has no Camera")
        if self.own_cull is not None and not self.own_cull._is_installed():
            self.own_cull = None
            self.frames.clear()
        arrivals, settings = self.mirror.arrivals, component._values
        if self._rooms is not None and self._rooms.is_stale:
            arrivals[Room].update(self.mirror.rare[Room])
        if arrivals[Room] or arrivals[Portal] or self._changed_portals:
            with uninterrupted:
                self._read_rooms()
        kept = self.frames.get((camera, size))
        if kept and kept[0] is settings:
            return kept[1]
        if self.mirror.rare[Proxy] or arrivals[Proxy] or self.baked or self._rooms or settings["occlusion"]:
            with uninterrupted:  # these stages keep state between frames
                frame = self._new_frame(camera, component, size)
        else:
            frame = self._new_frame(camera, component, size)
        if len(self.frames) > _SPARE_FRAMES + 2 * len(cameras):
            self.frames.clear()
        self.frames[camera, size] = (settings, frame)
        return frame

    def _new_frame(self, camera: int, component: Camera, size: Size) -> Frame:
        arrivals, settings = self.mirror.arrivals, component._values
        row, lens = self.mirror.row_of[camera], Lens.of(component, size)
        layers = ALL_LAYERS if settings["layers"] is None else settings["layers"]._mask
        frame = Frame(self.graph, row, lens, self.planes, self.framing.culling, layers)
        if self.mirror.rare[Proxy] or arrivals[Proxy]:
            while self._groups.review(camera, frame, lens.metres(settings["pixel_error"], size[1])):
                self.bounds()
                frame = Frame(self.graph, row, lens, self.planes, self.framing.culling, layers)
        if self.own_cull is not None:
            self._filter(camera, frame, self.own_cull)
        if self.framing.culling and settings["min_pixels"]:
            frame.drop_small(lens.metres(settings["min_pixels"], size[1]))
        # A camera that cuts surfaces away may see through any wall.
        if self.framing.culling and not (self.mirror.techniques.held and self.mirror.techniques.may_cut(camera)):
            if self.baked is not None:
                self.baked.apply(frame)
            if self._rooms is not None:
                self._rooms.apply(frame)
            if settings["occlusion"]:
                with frame.turning:
                    self._depth.apply(frame, marked_only=bool(self.mirror.rare[Occluder]))
        return frame

    def queue(self, camera: int, size: Size) -> Frame:
        frame = self.cull(camera, size)
        if not frame.is_queued:
            allowance = frame.lens.metres(self.frames[camera, size][0]["pixel_error"], size[1])
            try:
                self.framing.queue(frame, (camera, size), allowance, self.framing.background())
            except BaseException:  # such as Ctrl-C; queueing uses up the frame's rows
                self.frames.clear()
                raise
        return frame

    def unfold_all(self) -> None:
        """Until the next view, which folds again what is far."""
        self.sync()
        with uninterrupted:
            self._groups.unfold_all()
        self.transform()

    def lacking(self, entity: int, what: str) -> SceneError:
        return SceneError(f"entity {entity} {what if self.mirror.world.exists(entity) else 'does not exist'}", [entity])

    def _read_rooms(self) -> None:
        mirror = self.mirror
        self.frames.clear()
        if self._rooms is not None and not mirror.arrivals[Room] and not mirror.arrivals[Portal]:
            self._rooms.read_portals()
            return
        if self._rooms is not None:
            self._rooms.close()
        rooms = mirror.rare[Room]
        mirror.arrivals[Room].clear()
        mirror.arrivals[Portal].clear()
        self._rooms = None
        if rooms:
            self._rooms = RoomCulling(self.graph, rooms, mirror.rare[Portal], mirror.row_of, self._changed_portals)

    def _filter(self, camera: int, frame: Frame, own_cull: OwnCull) -> None:
        version = self.graph.version
        mask = own_cull.keep(camera, self.graph.table.columns.entity[frame.survivors])
        if self.graph.version != version or self.mirror.world.has_changes():
            raise SceneError(f"keep() changed the scene while camera {camera} was being culled", [camera])
        if mask is not None:
            mask = np.asarray(mask)
            if mask.dtype != bool or mask.shape != frame.survivors.shape:
                raise ValueError(f"keep() must return {len(frame.survivors)} booleans, not {mask.dtype} {mask.shape}")
            frame.survivors = frame.survivors[mask]


def entity_id(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be an entity id, not a {type(value).__name__}") from None


Technique._on_new_kind = Steps.follow_everywhere
Transform._sync_scenes = Animator._sync_scenes = Steps.sync_all
