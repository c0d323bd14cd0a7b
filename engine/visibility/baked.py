"""The stage of the PVS: one that is bound to a scene's rows, and follows what becomes of them."""

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine import paths
from esper3d.engine.frame import Frame
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import pvs_lookup
from esper3d.engine.visibility.occluders import are_same, describe
from esper3d.engine.visibility.pvs import PVS


class BakedCulling:
    def __init__(self, graph: Graph, pvs: PVS, rows: Array) -> None:
        """`rows` holds the row of each of the PVS's occluders."""
        self.pvs, self._graph, plan = pvs, graph, pvs._plan
        self._baked_as = np.full(graph.slots.end, -1, np.int32)
        self._baked_as[rows] = np.arange(len(rows))
        record = (plan.origin, 1 / plan.step, *plan.grid, len(rows), plan.mode == "conservative")
        settings, working = np.array([record], pvs_lookup.SETTINGS), np.zeros((2, pvs._sets.shape[1]), np.uint64)
        self._lookup = pvs_lookup.Lookup(settings, *pvs._runs, pvs._sets, working, self._baked_as.copy())
        self._rows, self._disturbed = rows, set[int]()
        self._layers: Array | None = None  # the distinct masks of the occluders
        graph.watch(rows)
        graph.watchers.append(self._note_disturbed)

    def close(self) -> None:
        self._graph.watchers.remove(self._note_disturbed)

    def apply(self, frame: Frame) -> None:
        rows, lens, visible = self._graph.table.columns, frame.lens, frame.survivors
        if self._disturbed:
            self._review_disturbed()
        if not lens.orthographic and (frame.layers == ALL_LAYERS or self._sees_all_occluders(frame.layers)):
            boxes, dropped = self._graph.index.table.columns.boxes, np.empty(len(visible), np.int64)
            kept = pvs_lookup.drop_unseen(
                self._lookup, rows.nodes, rows.entity, boxes, frame.pose, lens[1:4], visible, dropped
            )
            frame.narrow("pvs", kept, dropped)

    def _sees_all_occluders(self, layers: int) -> bool:
        if self._layers is None:
            intact = self._rows[self._lookup.target_of_row[self._rows] >= 0]
            self._layers = np.unique(paths.layers_of(self._graph, intact))
        return bool((self._layers & layers).all())

    def _note_disturbed(self, rows: Array) -> None:
        rows = rows[rows < len(self._baked_as)]
        self._disturbed.update(rows[self._baked_as[rows] >= 0].tolist())

    def _review_disturbed(self) -> None:
        """An occluder counts again once it is back as it was baked."""
        rows, lookup = np.fromiter(self._disturbed, np.int64, len(self._disturbed)), self._lookup
        targets = self._baked_as[rows]
        intact = are_same(self.pvs._occluders[targets], describe(self._graph, rows))
        changed = targets[intact != (lookup.target_of_row[rows] >= 0)]
        missing = lookup.working[pvs_lookup.MISSING]
        np.bitwise_xor.at(missing, changed >> 6, np.uint64(1) << (changed & 63).astype(np.uint64))
        lookup.target_of_row[rows] = np.where(intact, targets, -1)
        self._graph.watch(rows)
        self._disturbed, self._layers = set(), None
