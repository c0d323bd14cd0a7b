"""Queueing frames; and frames that no camera has, for shadows, mirrors and the like."""

from collections.abc import Callable, Hashable

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine.frame import Frame
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import frustum
from esper3d.engine.lens import Lens, planes_around
from esper3d.engine.queueing import Queues, Workspace, background_rows

NO_ROWS = np.zeros(0, np.int64)


class Framing:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.workspace, self.culling = graph, Workspace(), True
        self._background: tuple[int, Array] = (-1, NO_ROWS)

    def background(self) -> Array:
        if self._background[0] != self.graph.content_version:
            self._background = (self.graph.content_version, background_rows(self.graph))
        return self._background[1]

    def queue(
        self, frame: Frame, view: Hashable, allowance: float, background: Array, eye: Array | None = None
    ) -> None:
        """`allowance` is the error of a level of detail, as `Lens.metres` gives it, from `eye` or the frame's own."""
        pose = frame.pose if eye is None else np.vstack([frame.pose[:3], eye])
        selection = self.graph.selection(view, allowance, frame.lens.orthographic)
        viewpoint, background = (pose, frame.lens.orthographic), frame.admit_background(background)
        with frame.turning:
            frame.queues = Queues(self.graph, self.workspace, frame.survivors, background, viewpoint, selection)
        frame.is_queued, frame.allowance = True, allowance

    def cull(
        self,
        pose: Array,
        lens: Lens,
        layers: int = ALL_LAYERS,
        bounds: Array | None = None,
        keep: Callable[[Array], Array] | None = None,
    ) -> Frame:
        """By the frustum alone, or by `bounds`: a PVS and occluders serve only an eye that stands in the scene."""
        planes = frustum.Planes.empty()
        frustum.place(pose, planes_around(lens) if bounds is None else bounds, planes)
        frame = Frame(self.graph, pose, lens, planes, self.culling, layers)
        if keep is not None:
            frame.survivors = frame.survivors[keep(frame.survivors)]
        return frame
