"""The billboards of one view."""

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import billboards
from esper3d.engine.kernels.layout import BACKGROUND


class Turning:
    """Within a `with` block, the graph has these rows' matrices as the camera sees them. Blocks must not nest."""

    def __init__(self, graph: Graph, rows: Array, pose: Array, orthographic: bool) -> None:
        columns = graph.table.columns
        self._graph, self._worlds = graph, np.empty((len(rows), 12))
        follows = columns.nodes["flags"][rows] & BACKGROUND != 0
        self._rows, placed = np.concatenate([rows[~follows], rows[follows]]), len(rows) - int(follows.sum())
        billboards.turn_rows(columns, self._rows[:placed], pose, orthographic, self._worlds[:placed])
        if placed < len(rows):  # the background is always seen from its origin, and in perspective
            at_origin = np.concatenate([pose[:3], np.zeros((1, 3))])
            billboards.turn_rows(columns, self._rows[placed:], at_origin, False, self._worlds[placed:])

    def __enter__(self) -> None:
        uninterrupted.__enter__()
        try:
            self._swap()
        except BaseException:  # the kernel could not be had
            uninterrupted.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        self._swap()
        uninterrupted.__exit__()

    def _swap(self) -> None:
        billboards.swap_worlds(self._graph.table.columns.world, self._rows, self._worlds)
