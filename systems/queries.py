"""The part of `Scene` that answers questions about space."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from esper3d.components import Bounds, Camera, Proxy
from esper3d.components.checks import Array, VectorLike, flag, non_negative, number, read_only, refusal, vector
from esper3d.components.layers import layer_mask
from esper3d.engine.kernels import frustum
from esper3d.engine.kernels.rays import Found, Rays
from esper3d.engine.lens import Lens
from esper3d.engine.paths import are_cut, path_of, subtree
from esper3d.engine.queries import casting, collisions, overlaps, picking
from esper3d.engine.queries.sight import Sight
from esper3d.engine.techniques.shot import Shot
from esper3d.engine.techniques.styling import clip_planes_of
from esper3d.systems import query_input
from esper3d.systems.drawing import Drawing
from esper3d.systems.hits import Hit, Hits
from esper3d.systems.steps import Size

Path = tuple[int, ...]
Several = int | Iterable[int] | None


class Queries(Drawing):
    """`layers` is one number or several. `None` means all; for a query through a camera, that camera's."""

    __slots__ = ()

    def raycast(
        self,
        origin: VectorLike,
        direction: VectorLike,
        max_distance: float = math.inf,
        *,
        layers: Several = None,
        ignore: Several = None,
        back_faces: bool = True,
    ) -> Hit | None:
        """The first surface along a ray. It passes through the subtrees of the entities in `ignore`."""
        start, heading = vector("origin", origin), vector("direction", direction)
        if not any(heading):
            raise refusal("direction", "longer than zero", direction)
        with self._steps.lock:
            found = self._cast((np.array([start]), np.array([heading]), 1), max_distance, layers, ignore, back_faces)
            row, distance, triangle = found.row.item(), found.distance.item(), found.triangle.item()
            return self._hit(casting.Met(row, distance, found.point[0], found.normal[0], triangle) if row else None)

    def raycast_many(
        self,
        origins: Any,
        directions: Any,
        max_distance: float = math.inf,
        *,
        layers: Several = None,
        ignore: Several = None,
        back_faces: bool = True,
    ) -> Hits:
        """`raycast` for n x 3 origins and directions. One origin, or one direction, may serve for all."""
        rays = query_input.rays(origins, directions)
        with self._steps.lock:
            found = self._cast(rays, max_distance, layers, ignore, back_faces)
        return Hits(found.entity, found.distance, found.point, found.normal, found.row)

    def pick(
        self, camera: int | None, x: float, y: float, size: Size | None = None, *, layers: Several = None
    ) -> Hit | None:
        """What a camera draws at the centre of the pixel that holds (x, y), from the top left; never the background.

        By default `size` is the window's during `run`, in the mouse's units; and otherwise `scene.size`.
        """
        x, y = math.floor(number("x", x)) + 0.5, math.floor(number("y", y)) + 0.5
        with self._steps.lock:
            sight = self._sight(camera, size, layers, folding=True)
            if not (0 < x < sight.size[0] and 0 < y < sight.size[1]):
                return None
            steps = self._steps
            planes = self._clipping(self._camera(camera), sight.drawn) if steps.mirror.techniques.held else None
            return self._hit(picking.pick(steps.graph, sight, x, y, steps.framing.culling, planes))

    def nearest(
        self, point: VectorLike, max_distance: float = math.inf, *, layers: Several = None, ignore: Several = None
    ) -> Hit | None:
        """The nearest point of any triangle, line or point; or of `Bounds` that have no mesh, which are solid."""
        place, reach, mask = vector("point", point), query_input.reach(max_distance), layer_mask("layers", layers)
        steps = self._steps
        with steps.lock:
            steps.bounds()
            return self._hit(casting.nearest(steps.graph, place, reach, mask, query_input.ignored(steps, ignore)))

    def in_box(
        self, lo: VectorLike, hi: VectorLike, *, layers: Several = None, exact: bool = False, paths: bool = False
    ) -> Any:
        """The entities whose bounds, or with `exact` whose triangles, touch a box: an array with one entry a path.

        With `paths`, it is a list of the paths.
        """
        box, mask = Bounds(lo, hi), layer_mask("layers", layers)
        with self._steps.lock:
            self._steps.bounds()
            return self._listed(overlaps.in_box(self._steps.graph, box._lo, box._hi, mask, flag("exact", exact)), paths)

    def in_sphere(
        self, center: VectorLike, radius: float, *, layers: Several = None, exact: bool = False, paths: bool = False
    ) -> Any:
        """As `in_box`, for a sphere."""
        sphere, mask = (vector("center", center), non_negative("radius", radius)), layer_mask("layers", layers)
        with self._steps.lock:
            self._steps.bounds()
            return self._listed(overlaps.in_sphere(self._steps.graph, *sphere, mask, flag("exact", exact)), paths)

    def in_rectangle(
        self,
        camera: int | None,
        x0: float,
        y0: float,
        x1: float,
        y1: float,
        size: Size | None = None,
        *,
        layers: Several = None,
        exact: bool = False,
        paths: bool = False,
    ) -> Any:
        """As `in_box`, for all that lies behind the pixels from one corner to the other, both included."""
        left, right = sorted((math.floor(number("x0", x0)), math.floor(number("x1", x1))))
        top, bottom = sorted((math.floor(number("y0", y0)), math.floor(number("y1", y1))))
        exact = flag("exact", exact)
        with self._steps.lock:
            sight = self._sight(camera, size, layers, folding=True)
            shown = max(left, 0), max(top, 0), min(right + 1, sight.size[0]), min(bottom + 1, sight.size[1])
            if shown[0] >= shown[2] or shown[1] >= shown[3]:
                return self._listed(np.zeros(0, np.int64), paths)
            return self._listed(overlaps.in_rectangle(self._steps.graph, sight, shown, exact), paths)

    def collides(self, a: int | Path, b: int | Path, *, layers: Several = None) -> bool:
        """Whether triangles of two subtrees touch, `Hidden` ones included. Each is an entity or a path.

        Where one holds the other, the inner is tested against the rest of the outer.
        """
        steps, mask = self._steps, layer_mask("layers", layers)
        with steps.lock:
            steps.transform()
            first, second = query_input.row_of(steps, "a", a), query_input.row_of(steps, "b", b)
            return collisions.collide(steps.graph, first, second, mask)

    def colliding_pairs(self, *, layers: Several = None, against: Several = None, paths: bool = False) -> Any:
        """All pairs in `layers` whose triangles touch: n x 2 entities, or with `paths` a list of pairs of paths.

        With `against`, the second of each pair is in those layers instead.
        """
        mask, others = layer_mask("layers", layers), None if against is None else layer_mask("against", against)
        with self._steps.lock:
            self._steps.transform()
            pairs = collisions.all_pairs(self._steps.graph, mask, others)
            listed = self._listed(pairs.ravel(), paths)
            return list(zip(listed[::2], listed[1::2], strict=True)) if paths else listed.reshape(-1, 2)

    def screen_extent(
        self, entity: int | Path, camera: int | None = None, size: Size | None = None, *, layers: Several = None
    ) -> tuple[float, float, float, float] | None:
        """`(x0, y0, x1, y1)` in pixels, tight around as much of a subtree as is in the frustum; or `None`."""
        steps = self._steps
        with steps.lock:
            sight = self._sight(camera, size, layers, folding=False)
            return overlaps.extent(
                steps.graph, sight, subtree(steps.graph, query_input.row_of(steps, "entity", entity))
            )

    def _cast(
        self, rays: tuple[Array, Array, int], max_distance: float, layers: Several, ignore: Several, back_faces: bool
    ) -> Found:
        steps, (origins, directions, count) = self._steps, rays
        given = Rays(origins, directions, query_input.reach(max_distance), flag("back_faces", back_faces))
        steps.bounds()
        return casting.cast(steps.graph, given, count, layer_mask("layers", layers), query_input.ignored(steps, ignore))

    def _sight(self, camera: int | None, size: Size | None, layers: Several, folding: bool) -> Sight:
        """With `folding`, groups are first folded and opened as this camera would have them."""
        steps, window, camera = self._steps, self._window, self._camera(camera)
        units = drawn = self._size_or_default(size)
        if size is None and window is not None and min(*window.size, *window.framebuffer_size) > 0:
            units, drawn = window.size, window.framebuffer_size
        if folding and steps.mirror.rare[Proxy]:
            steps.cull(camera, drawn)
        steps.bounds()
        component = steps.mirror.rare[Camera][camera]
        lens, pose, settings = Lens.of(component, drawn), np.empty((4, 3)), component._values
        world, row = steps.graph.table.columns.world, steps.mirror.row_of[camera]
        frustum.aim(world, row, tuple(lens), pose, steps.planes)  # type: ignore[arg-type]
        mask = layer_mask("layers", settings["layers"] if layers is None else layers)
        allowance, least = lens.metres(settings["pixel_error"], drawn[1]), lens.metres(settings["min_pixels"], drawn[1])
        return Sight(lens, pose, units, drawn, mask, (camera, drawn), allowance, least)

    def _clipping(self, camera: int, size: Size) -> Callable[[int], Array]:
        steps, techniques = self._steps, self._steps.mirror.techniques

        def planes_of(row: int) -> Array:
            if not techniques.may_cut(camera) and not are_cut(steps.graph, row):
                return np.zeros((0, 4))
            frame = steps.cull(camera, size)
            shot = Shot(camera, frame, size, "instance", self._look_now(), frame.camera_row, frame.pose)
            return clip_planes_of(techniques, shot, row)

        return planes_of

    def _hit(self, met: casting.Met | None) -> Hit | None:
        if met is None:
            return None
        path, triangle = path_of(self._steps.graph, met.row), None if met.triangle < 0 else met.triangle
        point, normal = read_only(np.array(met.point)), read_only(np.array(met.normal))
        return Hit(path[-1], met.distance, point, normal, triangle, path, met.row)

    def _listed(self, rows: Array, paths: bool) -> Any:
        graph = self._steps.graph
        return (
            [path_of(graph, row) for row in rows.tolist()] if flag("paths", paths) else graph.table.columns.entity[rows]
        )
