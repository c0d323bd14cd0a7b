"""What a technique is told about its place and the view."""

from collections.abc import Hashable
from functools import cache, cached_property
from typing import Any

import numpy as np

from esper3d.components import Material, Mesh, Queue, RenderTexture
from esper3d.components.checks import MAX_SIDE, Array, Floats, positive, read_only
from esper3d.components.vectors import CORNERS, EDGES
from esper3d.engine.recent import Recent
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.catalog import source_of
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.techniques.shot import WHOLE, Shot

_MARGIN = 2  # pixels, for filtering


@cache
def _tree(atom: str) -> ShadeTree:
    return ShadeTree([Atom(source_of("stages/techniques"), atom)])


class Context:
    """A `PassContext`. `rows` are those of the subtree that are in view."""

    def __init__(self, shot: Shot, row: int, rows: Array, targets: Recent[RenderTexture], key: Hashable) -> None:
        self._shot, self._graph, self._row, self._rows = shot, shot.frame.graph, row, rows
        self._targets, self._key = targets, key
        self.size, self.time, self.depth = shot.size, shot.look.time, shot.depth
        self.is_orthographic = shot.frame.lens.orthographic

    @property
    def entity(self) -> int:
        return int(self._graph.table.columns.entity[self._row])

    @property
    def world(self) -> Array:
        with self._shot.frame.turning:
            return read_only(self._graph.world(self._row))

    @cached_property
    def camera_world(self) -> Array:
        return read_only(np.vstack([self._shot.frame.pose.T, (0, 0, 0, 1)]))

    @cached_property
    def region(self) -> Floats:
        frame, lens = self._shot.frame, self._shot.frame.lens
        if not len(self._rows):
            return WHOLE
        centers, half_sizes = self._graph.boxes(self._rows, self._worlds)
        points = (centers[:, None] - frame.pose[3] + half_sizes[:, None] * CORNERS) @ frame.pose[:3].T
        if not lens.orthographic:
            points = _in_front(points, lens.near)
            points = points / -points[:, 2:]
        places = points.reshape(-1, 3)[:, :2] / (2 * lens.half_width, -2 * lens.half_height) + 0.5
        margin, (left, top, right, bottom) = _MARGIN / np.array(self.size), self._shot.region
        if not len(places) or not np.isfinite(places).all():
            return self._shot.region
        corners = np.clip([places.min(axis=0) - margin, places.max(axis=0) + margin], (left, top), (right, bottom))
        return tuple(corners.ravel().tolist())

    @cached_property
    def meshes(self) -> list[tuple[Mesh, Array]]:
        graph, slots = self._graph, self._graph.table.columns.nodes["mesh"][self._rows].tolist()
        shapes: list[Any] = [
            graph.lods.held[slot]._levels[0].mesh if slot in graph.lods.held else graph.shapes.held[slot]
            for slot in slots
        ]
        return list(zip(shapes, self._worlds, strict=True))

    def texture(self, name: str, channel: str = "color", scale: float = 1.0) -> RenderTexture:
        width, height = (min(max(round(side * positive("scale", scale)), 1), MAX_SIDE) for side in self.size)
        # Views of one depth are drawn one after another, so they can share.
        key = (self.depth, self._key, name, channel)
        size = (width, height)
        return self._targets.get(key, lambda: RenderTexture(size, channel), lambda known: known.size == size)

    def _material(self, atom: str, uniforms: dict[str, Any]) -> Material:
        return Material(shader=_tree(atom), uniforms=uniforms, queue=Queue.TRANSLUCENT)

    @cached_property
    def _worlds(self) -> Array:
        with self._shot.frame.turning:
            return read_only(self._graph.worlds(self._rows))


def _in_front(corners: Array, near: float) -> Array:
    """Those of boxes' corners, in view space, that are past the near plane; and where their edges cross it."""
    starts, ends = (corners[:, side].reshape(-1, 3) for side in EDGES.T)
    crosses = (starts[:, 2] < -near) != (ends[:, 2] < -near)
    starts, ends = starts[crosses], ends[crosses]
    shares = (-near - starts[:, 2:]) / (ends[:, 2:] - starts[:, 2:])
    return np.concatenate([corners[corners[..., 2] < -near], starts + (ends - starts) * shares])
