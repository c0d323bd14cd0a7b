"""What one camera sees of one version of the graph: culled, then queued."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import cull, detail, frustum, traits
from esper3d.engine.kernels.layout import TURNS, WIDTH
from esper3d.engine.lens import Lens
from esper3d.engine.paths import layers_of
from esper3d.engine.queueing import Queues
from esper3d.engine.turning import Turning


class Frame:
    """The rows that survive culling. Later stages narrow them, and then they are queued."""

    queues: Queues
    allowance: float  # by which its levels of detail were chosen
    # Whatever reads the world matrices of this frame's rows does so within this.
    turning: AbstractContextManager[None] = nullcontext()

    def __init__(
        self,
        graph: Graph,
        eye: int | Array,
        lens: Lens,
        planes: frustum.Planes,
        culling: bool,
        layers: int = ALL_LAYERS,
    ) -> None:
        """`eye` is a camera's row, for which `planes` are then placed; or a pose, for which they have been."""
        rows = graph.table.columns
        self.graph, self.lens, self.layers = graph, lens, layers
        if isinstance(eye, np.ndarray):
            self.pose, self.camera_row = eye, 0
        else:
            self.pose, self.camera_row = np.empty((4, 3)), eye  # right, up, back, eye
            frustum.aim(rows.world, eye, tuple(lens), self.pose, planes)  # type: ignore[arg-type]
        volume = graph.shapes.table.columns.volume
        out = rows.scratch[: graph.slots.end + WIDTH]
        count, self.boxes_tested = cull.cull(graph.index.table.columns, rows, volume, planes, not culling, out)
        if layers != ALL_LAYERS:
            count = traits.keep_in_layers(rows, layers, out[:count])
        self.survivors, self.is_queued = out[:count].copy(), False
        if graph.has_billboards and len(turning := self.flagged(TURNS)):
            self.turning = Turning(graph, turning, self.pose, lens.orthographic)
            if culling:
                with self.turning:
                    self.survivors = self.survivors[: cull.recheck_billboards(rows, volume, planes, self.survivors)]
        self.in_frustum = len(self.survivors)
        self.culled: dict[str, Array] = {}  # the entities that each later stage dropped
        # What a renderer has worked out, each with what it depends on.
        self.stylings: dict[str, tuple[int, Any]] = {}
        self.lit: tuple[Any, Any] = (None, None)
        self.view: Any = None  # a weak reference to the wrapper that users see
        if lens.orthographic and lens.far == math.inf:
            self.lens = lens._replace(far=self.depth_of_scene())

    def admit_background(self, rows: Array) -> Array:
        """Those of the background's rows that this frame shows."""
        if self.layers != ALL_LAYERS:
            rows = rows[layers_of(self.graph, rows) & self.layers != 0]
        if self.graph.has_billboards and len(
            turning := rows[self.graph.table.columns.nodes["flags"][rows] & TURNS != 0]
        ):
            turning = np.concatenate([self.flagged(TURNS), turning.astype(np.uint32)])
            self.turning = Turning(self.graph, turning, self.pose, self.lens.orthographic)
        return rows

    def narrow(self, stage: str, kept: int, dropped: Array) -> None:
        """A stage has moved the rows that it keeps to the front of `survivors`, and listed the others' entities."""
        self.culled[stage], self.survivors = dropped[: len(self.survivors) - kept], self.survivors[:kept]

    def drop_small(self, least: float) -> None:
        """`least` is in metres; in perspective, at a distance of one."""
        rows, boxes, visible = self.graph.table.columns, self.graph.index.table.columns.boxes, self.survivors
        dropped = np.empty(len(visible), np.int64)
        self.narrow(
            "size", detail.drop_small(rows, boxes, self.pose, self.lens.orthographic, least, visible, dropped), dropped
        )

    def flagged(self, flag: int) -> Array:
        """The survivors that have a flag."""
        # Queueing uses `survivors` up.
        listed = self.queues.rows[: self.queues.count] if self.is_queued else self.survivors
        rows = np.empty_like(listed)
        return rows[: detail.keep_flagged(self.graph.table.columns.nodes, flag, listed, rows)]

    def view_from_world(self) -> Array:
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.pose[:3], -self.pose[:3] @ self.pose[3]
        return matrix

    def depth_of_scene(self) -> float:
        near, box = self.lens.near, self.graph.index.box
        if box is None:
            return near + 1
        depths = (self.pose[3] - np.array(box)) * self.pose[2]
        return near + max(1.0, 1.01 * (float(depths.max(axis=0).sum()) - near))
