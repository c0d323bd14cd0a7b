"""The stage of rooms and portals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esper3d.components import Portal, Room
from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine import paths
from esper3d.engine.frame import Frame
from esper3d.engine.graph import Edited, Graph
from esper3d.engine.kernels import portals as kernels
from esper3d.engine.kernels.layout import COPY, HIDDEN

_LAYOUTS_KEPT = 8
Layout = tuple[kernels.Rooms, kernels.Portals, bool]


def _places(graph: Graph, components: Mapping[int, Any], row_of: Mapping[int, int]) -> list[tuple[int, int]]:
    """Each row and its entity, on every path."""
    rows, _ = paths.with_copies(graph, np.array([row_of[entity] for entity in components], np.int64))
    return list(zip(rows.tolist(), graph.table.columns.entity[rows].tolist(), strict=True))


def _instances_above(graph: Graph, row: int) -> list[int]:
    """The rows at which they start, the nearest first; then 0, for the originals."""
    copies = []
    while graph.table.columns.nodes["flags"][row] & COPY:
        copies.append(row)
        row = graph.parent_of(row)
    rows = np.array(copies, np.int64)
    return [*(rows[graph.copier.are_roots(rows)].tolist() if graph.copier else ()), 0]


class RoomCulling:
    """Made anew when a room or portal comes or goes. Both are given by entity."""

    def __init__(
        self,
        graph: Graph,
        rooms: Mapping[int, Room],
        portals: Mapping[int, Portal],
        row_of: Mapping[int, int],
        inbox: set[Portal],
    ) -> None:
        self.is_stale = False  # once a copy of a room or portal has come or gone
        self._graph, self._held = graph, {*rooms, *portals}
        self._inbox, places = inbox, _places(graph, rooms, row_of)
        self._numbers = {(entity, _instances_above(graph, row)[0]): at for at, (row, entity) in enumerate(places)}
        self._rows = np.array([row for row, _ in places], np.int64)
        self._boxes = np.array([rooms[entity]._box._lo + rooms[entity]._box._hi for _, entity in places])
        self._portals = [
            (row, portals[entity], _instances_above(graph, row)) for row, entity in _places(graph, portals, row_of)
        ]
        self._layouts: dict[bytes, tuple[Layout, bool]] = {}  # by the rooms that count
        for portal in portals.values():
            portal._subscribe(inbox)
        self.read_portals()
        graph.followers.append(self._edited)

    def close(self) -> None:
        self._graph.followers.remove(self._edited)
        for _, portal, _ in self._portals:
            portal._unsubscribe(self._inbox)

    def read_portals(self) -> None:
        self._inbox.clear()
        self._layouts.clear()

    def apply(self, frame: Frame) -> None:
        if frame.lens.orthographic:
            return
        rows, boxes, screen = frame.graph.table.columns, frame.graph.index.table.columns.boxes, frame.lens.screen(2, 2)
        # A room whose walls the camera does not see hides nothing.
        counts = rows.nodes["flags"][self._rows] & HIDDEN == 0
        if frame.layers != ALL_LAYERS:
            counts &= paths.layers_of(frame.graph, self._rows) & frame.layers != 0
        if (key := counts.tobytes()) not in self._layouts:
            if len(self._layouts) >= _LAYOUTS_KEPT:
                self._layouts.clear()
            self._layouts[key] = self._lay_out(counts)
        layout, has_outdoors = self._layouts[key]
        if counts.any() and kernels.look_through_portals(rows.world, *layout[:2], has_outdoors, screen, frame.pose):
            visible, dropped = frame.survivors, np.empty(len(frame.survivors), np.int64)
            kept = kernels.drop_out_of_sight(rows, boxes, layout, screen, frame.pose, visible, dropped)
            frame.narrow("portals", kept, dropped)

    def _edited(self, edited: Edited) -> None:
        if self._graph.copier and not self.is_stale:
            now, before = self._graph.table.columns.entity[edited.rows], edited.entities_before
            self.is_stale = not self._held.isdisjoint((now + before)[now != before].tolist())

    def _lay_out(self, counts: Array) -> tuple[Layout, bool]:
        outdoors = int(counts.sum())
        numbers = np.where(counts, counts.cumsum() - 1, outdoors).tolist()

        def number_of(room: int | None, instances: list[int]) -> int:
            """A portal under an instance leads to that instance's room. What is no room is open space."""
            found = (self._numbers[room, root] for root in instances if room and (room, root) in self._numbers)
            return next((int(numbers[at]) for at in found), outdoors)

        links, corners, first = [], [np.zeros((0, 3))], 0
        for row, portal, instances in self._portals:
            values = portal._values
            links.append((row, *(number_of(room, instances) for room in values["rooms"]), values["open"], first))
            corners.append(values["corners"])
            first += len(values["corners"])
        scratch = np.zeros((outdoors, 12)), np.zeros((outdoors + 1, 4)), np.zeros(outdoors + len(links), np.int64)
        rooms = kernels.Rooms(self._rows[counts], self._boxes[counts], *scratch)
        room_for_portals = np.zeros((len(links), 6)), np.zeros((len(links), 4))
        table = np.array([*links, (0, 0, 0, 0, first)], np.int64)
        layout = (
            rooms,
            kernels.Portals(table, np.concatenate(corners), *room_for_portals),
            any(outdoors in link[1:3] for link in links),
        )
        return layout, any(None in portal._values["rooms"] for _, portal, _ in self._portals)
