"""The facade over a world's steps. Its bases hold the queries, the open graph and the drawing."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, ClassVar
from weakref import WeakSet

from esper3d.components import Mesh, Proxy
from esper3d.components.checks import Array, VectorLike, flag, read_only
from esper3d.engine import paths
from esper3d.engine.visibility.pvs import PVS
from esper3d.systems import baking, bulk, exporting, forks, proxies, query_input
from esper3d.systems.clock import Clock
from esper3d.systems.errors import SceneError
from esper3d.systems.loop import WindowLoop
from esper3d.systems.open_graph import OpenGraph
from esper3d.systems.queries import Queries
from esper3d.systems.steps import Size, Steps
from esper3d.systems.streaming import Streaming

forks.guard_scenes_against_forks()


class Scene(Queries, OpenGraph, WindowLoop):
    """The 3D side of one esper world; `install()` makes it. Every read sees all writes made so far."""

    __slots__ = ("__weakref__", "_streaming")
    _all: ClassVar[WeakSet[Scene]] = WeakSet()

    def __init__(self) -> None:
        if Scene._of_current_world() is not None:
            raise SceneError("this world has a scene already, which install() returns")
        Steps.let_go_of_deleted_worlds()
        super().__init__()
        self._streaming = Streaming(self._steps)
        self._steps.mirror.world.keep_alive(self)
        Scene._all.add(self)

    @property
    def clock(self) -> Clock:
        """The scene's time, which a game may drive itself."""
        return self._steps.clock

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

    def export(self, camera: int | None, path: str | os.PathLike[str], size: Size | None = None) -> None:
        """Write all that is not hidden, in view or not, for the back end of a suffix: .pov, .rad, .rib or .glb."""
        with self._steps.lock:
            exporting.export(self._steps, self._camera(camera), path, self._size_or_default(size), self._look)

    def render_with(self, renderer: str, camera: int | None = None, size: Size | None = None) -> Array:
        """Export the scene and run `"povray"` or `"radiance"` on it. Gives sRGB bytes (h, w, 3), top row first."""
        with self._steps.lock:
            entity, pixels = self._camera(camera), self._size_or_default(size)
        return exporting.render_with(self._steps, renderer, entity, pixels, self._look)

    @staticmethod
    def _of_current_world() -> Scene | None:
        return next((scene for scene in list(Scene._all) if scene._steps.mirror.world.is_current()), None)
