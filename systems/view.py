"""What a camera sees."""

import weakref
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from esper3d.components.checks import Array, choice, read_only
from esper3d.engine.frame import Frame
from esper3d.systems.steps import entity_id

STAGES = ("size", "pvs", "portals", "occlusion")
_NO_ENTITIES = read_only(np.zeros(0, np.int64))


@dataclass(frozen=True, slots=True, kw_only=True)
class Stats:
    """`boxes_tested` counts BVH boxes, of branches and of objects, that culling compared with the frustum.

    `in_frustum` counts objects, without the background. The last four are how many of those each stage then dropped.
    """

    triangles: int
    draw_calls: int
    boxes_tested: int
    in_frustum: int
    culled_by_size: int
    culled_by_pvs: int
    culled_by_portals: int
    culled_by_occlusion: int


class View:
    """Entity ids as read-only arrays. A view never changes once it is returned."""

    __slots__ = ("__weakref__", "_frame", "_level_of", "_lock", "_queues", "_world")

    def __init__(self, frame: Frame, lock: AbstractContextManager[bool]) -> None:
        self._frame, self._queues, self._lock = frame, frame.queues, lock
        self._level_of: dict[int, int] | None = None
        self._world: Array | None = None
        frame.graph.world_readers.add(self)

    @classmethod
    def _of(cls, frame: Frame, lock: AbstractContextManager[bool]) -> "View":
        """The same view for the same frame, for as long as someone holds it."""
        view: View | None = frame.view and frame.view()
        if view is None:
            view = cls(frame, lock)
            frame.view = weakref.ref(view)
        return view

    @property
    def visible(self) -> Array:
        """All that survived culling, in no order, with the background and entities that have only `Bounds`."""
        return self._queues.entities[: self._queues.count]

    @property
    def ids(self) -> Array:
        """For each of `visible`, the number of its path: for `scene.path`, and as subscribers know render objects."""
        return read_only(self._queues.rows[: self._queues.count].astype(np.int64))

    @property
    def opaque(self) -> Array:
        """Grouped by pipeline, texture set and mesh; near to far within a group."""
        return self._queues.entities[: self._queues.ends[0]]

    @property
    def background(self) -> Array:
        """What surrounds the camera, by id; then the rest, far to near."""
        return self._queues.entities[self._queues.ends[0] : self._queues.ends[1]]

    @property
    def translucent(self) -> Array:
        """Back to front by the centre of the bounds; at equal distances the smaller bounds, then the lower id."""
        return self._queues.entities[self._queues.ends[1] : self._queues.ends[2]]

    @property
    def levels(self) -> Array:
        """The level of detail of each of `visible`: 0 is the finest, and that of a plain mesh."""
        return read_only(self._queues.levels())

    def level(self, entity: int) -> int | None:
        """An entity's level of detail, or `None` if it is not in the view. An impostor is one past the last mesh.

        It is that of the entity's original place; `levels` has those of its instances.
        """
        with self._lock:
            if self._level_of is None:
                is_original = self._queues.are_originals
                entities, levels = self.visible[is_original].tolist(), self.levels[is_original].tolist()
                self._level_of = dict(zip(entities, levels, strict=True))
        return self._level_of.get(entity_id("entity", entity))

    @property
    def world(self) -> Array:
        """The n x 4 x 4 world matrices of `visible`. Those of the background have followed the camera."""
        with self._lock:
            return self._keep_worlds()

    @property
    def clip_from_world(self) -> Array:
        """The camera's view and projection as one OpenGL matrix, for games that draw by themselves."""
        return read_only(self._frame.lens.clip_from_view() @ self._frame.view_from_world())

    @property
    def stats(self) -> Stats:
        """What is in the three queues, and what culling did."""
        frame, culled = self._frame, {f"culled_by_{stage}": len(self.culled_by(stage)) for stage in STAGES}
        drawn = {"triangles": self._queues.triangles, "draw_calls": len(self._queues.draws)}
        return Stats(**drawn, boxes_tested=frame.boxes_tested, in_frustum=frame.in_frustum, **culled)

    def culled_by(self, stage: str) -> Array:
        """The entities in the frustum that a stage dropped. In their order: size, pvs, portals, occlusion."""
        return read_only(self._frame.culled.get(choice("stage", stage, STAGES), _NO_ENTITIES)[:])

    def _keep_worlds(self) -> Array:
        # Most views are never asked for matrices, so they are copied only on demand, or before they would change.
        if self._world is None:
            frame = self._frame
            with frame.turning:
                world = frame.graph.worlds(self._queues.rows[: self._queues.count])
            world[self._queues.ends[0] : self._queues.ends[1], :3, 3] += frame.pose[3]
            self._world = read_only(world)
        return self._world

    def __repr__(self) -> str:
        return f"<View of {len(self.visible)} entities in {self.stats.draw_calls} draw calls>"
