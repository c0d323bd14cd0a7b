"""Group detail: subtrees that are folded into their proxies, and so are out of the BVH."""

import numpy as np

from esper3d.components import LOD, Camera, Proxy
from esper3d.components.checks import Array
from esper3d.engine import paths
from esper3d.engine.frame import Frame
from esper3d.engine.graph import Edited
from esper3d.engine.kernels import detail
from esper3d.engine.kernels.layout import FOLDS
from esper3d.engine.lods import bounds_of
from esper3d.systems.sync import Sync

# The eye, 1 x 3; the error that it allows, as `Lens.metres` gives it; and whether it is orthographic.
Viewer = tuple[Array, float, bool]


class Groups:
    """A group is folded while it is far from every camera. Only those that are seen, or are open, are looked at."""

    def __init__(self, mirror: Sync) -> None:
        self._mirror = mirror
        self._proxies = np.zeros((0, 8))  # by row, for `detail.measure_groups`
        self._open: set[int] = set()
        self._folded: set[int] = set()
        self._open_rows = np.zeros(0, np.uint32)
        self._in_doubt: set[int] = set()  # rows that may have become groups, or ceased to be
        self._viewers: dict[int, Viewer] = {}  # as each camera last looked

    def review(self, camera: int, frame: Frame, allowance: float) -> bool:
        """Fold and unfold for a frame. Returns whether that changed the scene."""
        mirror = self._mirror
        self._catch_up()
        viewer = (frame.pose[3:], allowance, frame.lens.orthographic)
        self._viewers = {key: each for key, each in self._viewers.items() if key in mirror.rare[Camera]} | {
            camera: viewer
        }
        seen = frame.flagged(FOLDS)
        near = seen[self._errors(seen, [viewer]) > 1]
        far = self._open_rows[self._errors(self._open_rows, list(self._viewers.values())) <= detail.HYSTERESIS]
        if not len(near) and not len(far):
            return False
        self._fold(dict.fromkeys(near.tolist(), False) | dict.fromkeys(far.tolist(), True))
        return True

    def unfold_all(self) -> None:
        if self._folded:
            self._catch_up()
            self._fold(dict.fromkeys(self._folded, False))

    def _fold(self, rows: dict[int, bool]) -> None:
        self._in_doubt.update(rows)
        self._mirror.fold(rows)

    def _errors(self, rows: Array, viewers: list[Viewer]) -> Array:
        """The worst share of a viewer's allowance."""
        shares = np.zeros(len(rows))
        for viewer in viewers:
            detail.measure_groups(self._mirror.graph.table.columns.world, self._proxies, rows, *viewer, shares)
        return shares

    def _edited(self, edited: Edited) -> None:
        entities, groups = self._mirror.graph.table.columns.entity[edited.rows].tolist(), self._mirror.rare[Proxy]
        rows = edited.rows.tolist()
        self._in_doubt.update(self._open.intersection(rows), self._folded.intersection(rows))
        if not groups.keys().isdisjoint(entities):
            self._in_doubt.update(row for row, entity in zip(rows, entities, strict=True) if entity in groups)

    def _catch_up(self) -> None:
        mirror, graph = self._mirror, self._mirror.graph
        mirror.arrivals[Proxy].clear()
        if self._edited not in graph.followers:
            graph.followers.append(self._edited)
            originals = np.array([mirror.row_of[entity] for entity in mirror.rare[Proxy]], np.int64)
            self._in_doubt.update(paths.with_copies(graph, originals)[0].tolist())
        if not self._in_doubt:
            return
        if len(self._proxies) < graph.slots.end:
            known, self._proxies = self._proxies, np.zeros((graph.table.capacity, 8))
            self._proxies[: len(known)] = known
        self._open -= self._in_doubt
        self._folded -= self._in_doubt
        entities, flags = graph.table.columns.entity, graph.table.columns.nodes["flags"]
        while self._in_doubt:
            row = self._in_doubt.pop()
            if proxy := mirror.rare[Proxy].get(entities.item(row)):
                (self._folded if flags.item(row) & FOLDS else self._open).add(row)
                box = proxy.bounds or (bounds_of(proxy.mesh) if isinstance(proxy.mesh, LOD) else proxy.mesh.bounds)
                self._proxies[row] = (*box._center, *box._half_size, 0, proxy.error)
        self._open_rows = np.fromiter(self._open, np.uint32, len(self._open))
