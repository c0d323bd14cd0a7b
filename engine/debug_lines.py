"""Lines that show how a scene is culled. Each function gives segments: n x 2 x 3."""

import math

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.vectors import CORNERS, EDGES
from esper3d.engine.frame import Frame
from esper3d.engine.kernels.layout import ANCHOR, WIDTH
from esper3d.engine.lens import Lens
from esper3d.engine.visibility.pvs import PVS

MAX_BOXES = 20_000  # of one kind; the nearest are shown
_CELLS_AROUND = 3


def of_boxes(lo: Array, hi: Array) -> Array:
    corners = np.where(CORNERS > 0, hi[:, None], lo[:, None])
    return corners[:, EDGES].reshape(-1, 2, 3)


def _nearest(lo: Array, hi: Array, eye: Array) -> Array:
    if len(lo) > MAX_BOXES:
        kept = np.argpartition(np.linalg.norm(np.clip(eye, lo, hi) - eye, axis=1), MAX_BOXES)[:MAX_BOXES]
        lo, hi = lo[kept], hi[kept]
    return of_boxes(lo, hi)


def _listed(frame: Frame) -> Array:
    """Without the background."""
    (opaque, background, _), listed = frame.queues.ends, frame.queues
    return np.concatenate([listed.rows[:opaque], listed.rows[background : listed.count]])


def of_bounds(frame: Frame) -> Array:
    """The world boxes of what is in view."""
    rows = _listed(frame)
    with frame.turning:
        centers, half_sizes = frame.graph.boxes(rows, frame.graph.worlds(rows))
    return _nearest(centers - half_sizes, centers + half_sizes, frame.pose[3])


def of_bvh(frame: Frame) -> list[Array]:
    """The branches above what is in view, a level at a time from the leaves."""
    graph = frame.graph
    bvh, slots, levels = graph.index.table.columns, graph.table.columns.nodes["slot"][_listed(frame)], []
    while len(branches := np.setdiff1d(slots // WIDTH, [ANCHOR])):
        slots = bvh.branches["slot"][branches]
        boxes = bvh.boxes[slots].astype(float)
        levels.append(_nearest(boxes[:, :3], -boxes[:, 3:], frame.pose[3]))
    return levels


def of_frustum(pose: Array, lens: Lens, longest: float) -> Array:
    """One with no far plane is cut off at `longest`."""
    depths = np.where(CORNERS[:, 2:] > 0, lens.far if lens.far < math.inf else lens.near + longest, lens.near)
    sideways = CORNERS[:, :2] * (lens.half_width, lens.half_height) * (1 if lens.orthographic else depths)
    corners: Array = (np.hstack([sideways, -depths]) @ pose[:3] + pose[3])[EDGES]
    return corners


def of_cells(pvs: PVS, eye: Array) -> tuple[Array, Array]:
    """The cells around the eye, or the nearest to it; and the one that it is in, if any."""
    origin, size, counts = pvs.bounds[0], pvs.cell_size, np.array(pvs._plan.cells)
    own = np.floor((eye - origin) / size)
    nearest = own.clip(0, counts - 1)
    first, last = np.maximum(nearest - _CELLS_AROUND, 0), np.minimum(nearest + _CELLS_AROUND + 1, counts)
    cells = origin + size * np.stack(np.meshgrid(*map(np.arange, first, last)), axis=-1).reshape(-1, 3)
    inner = (origin + size * own)[None][: int((own == nearest).all())]
    return of_boxes(cells, cells + size), of_boxes(inner + 0.01 * size, inner + 0.99 * size)
