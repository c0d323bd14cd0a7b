"""A frame's survivors, sorted into queues and cut into draws."""

import numpy as np

from esper3d.components.checks import Array, read_only
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import detail, queues, sorting
from esper3d.engine.kernels.layout import (
    BACKGROUND,
    COPY,
    HIDDEN,
    LEVELS,
    LISTED_AS_BACKGROUND,
    MAX_ROWS,
    ROW_BITS,
)

_NO_ROWS = np.zeros(0, np.int64)


class Workspace:
    """Scratch arrays that a scene's frames share. They grow with the most that was ever seen."""

    def __init__(self) -> None:
        self._capacity = -1

    def reserve(self, rows: int) -> None:
        if rows > self._capacity:
            self._capacity = capacity = 2 * rows
            self.keys, self.fading_keys = np.empty((2, capacity), np.int64)
            self.sort_room = sorting.SortRoom.of(capacity)
            self.draws = np.empty((2 * capacity, queues.DRAW_COLUMNS), np.int32)

    def sort(self, keys: Array, split: int) -> None:
        if not sorting.sort_keys(keys, split, self.sort_room):
            keys.sort()


class Queues:
    """`rows` and `entities` list: opaque, background, translucent, bounds only.

    From `count` on, they list once more those whose next level is fading in.
    """

    __slots__ = ("are_originals", "count", "draws", "ends", "entities", "rows", "shares", "triangles")

    def __init__(
        self,
        graph: Graph,
        workspace: Workspace,
        survivors: Array,
        background: Array,
        viewpoint: tuple[Array, bool],
        selection: detail.Selection | None,
    ) -> None:
        """`viewpoint` is the camera's pose, and whether it is orthographic."""
        workspace.reserve(len(survivors) + len(background))
        rows, materials, boxes = graph.table.columns, graph.materials, graph.index.table.columns.boxes
        volume, state = graph.shapes.table.columns.volume, materials.table.columns.state
        texture_sets = materials.texture_sets.slots.end
        levels = 1 if selection is None else graph.lods.most_levels
        shapes = graph.shapes.slots.end * levels
        batch_bits = (materials.pipelines.slots.end * texture_sets * shapes * 2 - 1).bit_length()
        row_bits, batch_shift = graph.slots.end.bit_length(), 63 - batch_bits
        layout = queues.KeyLayout(texture_sets, shapes, levels, batch_bits, row_bits)

        keys = workspace.keys[: len(survivors)]
        opaque, translucent, fading = queues.make_keys(
            rows, volume, state, boxes, viewpoint, layout, survivors, keys, selection, workspace.fading_keys
        )
        opaque_bits, other_bits = (row_bits, batch_shift if batch_shift >= row_bits else 0), (ROW_BITS, 0)
        self.ends = (opaque, opaque + len(background), opaque + len(background) + translucent)
        self.count = count = len(survivors) + len(background)
        # In the order of drawing: keys, their bits, where they are listed, and their step from the level chosen.
        parts = [(keys[:opaque], opaque_bits, 0, 0)]
        workspace.sort(parts[0][0], batch_shift)
        if fading:
            parts.append((workspace.fading_keys[:fading], opaque_bits, count, 1))
            workspace.sort(parts[1][0], batch_shift)
        if len(background):
            parts.append((background, other_bits, opaque, -LEVELS))
        if translucent:
            parts.append((keys[-translucent:], other_bits, self.ends[1], 0))
            _sort_translucent(graph, workspace, parts[-1][0])

        listing = queues.Listing(np.empty(count + fading, np.int64), np.empty(count + fading, np.uint32))
        draw_count = self.triangles = 0
        for part, bits, first, step in parts:
            room = workspace.draws[draw_count:]
            runs, triangles = queues.list_draws(rows, volume, state, part, bits, first, listing, room, selection, step)
            draw_count, self.triangles = draw_count + runs, self.triangles + triangles
        if (drawn := self.ends[2]) < count:
            listing.rows[drawn:count] = survivors[: count - drawn]
            listing.entities[drawn:count] = rows.entity[listing.rows[drawn:count]]
        self.entities, self.rows, self.draws = (
            read_only(listing.entities),
            listing.rows,
            workspace.draws[:draw_count].copy(),
        )
        self.are_originals: Array | slice = slice(None)  # an index into the first `count`
        if graph.copier:
            self.are_originals = rows.nodes["flags"][listing.rows[:count]] & COPY == 0
        # For each listed row, the share of pixels that it leaves to its next level; negated for that level itself.
        self.shares: Array | None = None
        if fading and selection is not None:
            self.shares = np.empty(count + fading, np.float32)
            detail.gather_shares(selection, rows.nodes, listing.rows, self.shares)
            self.shares[opaque:count], self.shares[count:] = 0, -self.shares[count:]

    @property
    def drawn(self) -> int:
        """The end of the rows that draws refer to."""
        return self.ends[2] if self.shares is None else len(self.rows)

    def levels(self) -> Array:
        """Of the first `count` rows."""
        draws = self.draws[self.draws[:, queues.FIRST] < self.count]
        return np.pad(np.repeat(draws[:, queues.LEVEL], draws[:, queues.COUNT]), (0, self.count - self.ends[2]))


def _sort_translucent(graph: Graph, workspace: Workspace, keys: Array) -> None:
    rows = graph.table.columns
    workspace.sort(keys, 63)
    places, sizes = np.empty(len(keys), np.int64), np.empty(len(keys), np.float32)
    count = queues.find_ties(rows, graph.shapes.table.columns.volume, keys, places, sizes)
    if count:
        tied = keys[places[:count]]
        keys[places[:count]] = tied[np.lexsort((rows.entity[tied & MAX_ROWS], sizes[:count], tied >> ROW_BITS))]


def background_rows(graph: Graph) -> Array:
    """The background's rows in painter's order: what surrounds the camera, then the rest from far to near."""
    rows = graph.table.columns
    listed = rows.backgrounds[1 : 1 + rows.backgrounds[0]].astype(np.int64)
    if not len(listed):
        return _NO_ROWS
    flags = rows.nodes["flags"][listed]
    rows.nodes["marks"][listed[flags & BACKGROUND == 0]] &= ~np.uint8(LISTED_AS_BACKGROUND)
    still_background = listed[flags & BACKGROUND != 0]
    rows.backgrounds[0] = len(still_background)
    rows.backgrounds[1 : 1 + len(still_background)] = still_background

    shown: Array = listed[flags & (BACKGROUND | HIDDEN) == BACKGROUND]
    if len(shown) < 2:
        return shown
    center, half_size = graph.boxes(shown, graph.worlds(shown.astype(np.uint32)))
    distance = np.where((np.abs(center) <= half_size).all(axis=1), np.inf, np.linalg.norm(center, axis=1))
    ordered: Array = shown[np.lexsort((rows.entity[shown], -distance))]
    return ordered
