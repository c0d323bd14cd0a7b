"""The scene as arrays: its rows, and the steps that keep their matrices and boxes current."""

import sys
from array import array
from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol
from weakref import WeakSet

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.transform import DOUBLES, PACKED_IDENTITY, ROW_BYTES
from esper3d.engine import workers
from esper3d.engine.kernels import detail, structure, traits, transforms, volumes
from esper3d.engine.kernels.layout import (
    CENTER,
    COPY,
    EDITED,
    HALF_SIZE,
    IS_SPHERE,
    MATERIAL,
    MAX_ROWS,
    MESH,
    MOVED,
    NODE,
    TRAITS,
    USE,
    WATCHED,
    WIDTH,
    Rows,
)
from esper3d.engine.lods import LodRegistry
from esper3d.engine.materials import MaterialRegistry
from esper3d.engine.resources import Observer, ShapeRegistry
from esper3d.engine.spatial import SpatialIndex
from esper3d.engine.table import Slots, Table

_FIRST_CAPACITY = 256
# Rows to update alone, from which the size of the rest is estimated; then the least that is worth waking threads for.
_TRIAL_ROWS, _ROWS_FOR_THREADS = 2048, 20_000
_PARTS_A_THREAD = 4
_VIEWS_REMEMBERED, _NO_MEMORY = 16, np.zeros(0, np.uint8)


class WorldReader(Protocol):
    def _keep_worlds(self) -> object:
        """Copy the world matrices that may still be asked for: they are about to change."""


class Edited(NamedTuple):
    """Rows that came, went or changed. One that went has no entity now, and one that came had none before."""

    rows: Array
    before: Array  # NODE
    entities_before: Array
    is_for_all_paths: bool  # so that the copies of these rows change with them


class Copier(Protocol):
    """What keeps the rows under instances."""

    version: int

    def edited(self, edited: Edited) -> None: ...

    def follow_moves(self, written: Array) -> None: ...

    def copies_of(self, originals: Array) -> Array: ...

    def originals_of(self, copies: Array) -> Array: ...

    def copy_below(self, parent: int, original: int) -> int: ...

    def are_roots(self, copies: Array) -> Array: ...


class Poses(Protocol):
    """What keeps the rows that skins and morphs deform: see `animation/poses.py`."""

    version: int

    def pack(self, rows: Array, starts: Array) -> Array:
        """The texels that deforming.glsl reads. It writes where each row's pose starts, or 0 for none."""

    def follow(self) -> int: ...

    def stamps(self, shapes: Array) -> Array: ...

    def mesh_of_shape(self, slot: int, shading: bool = True) -> Mesh | None: ...


class Graph:
    """A row is a path through the scene. Only `entity` ties it to esper, and many rows may name one entity."""

    def __init__(self, catch_up: Callable[[], None]) -> None:
        work_lists = dict.fromkeys(
            ("elder", "scratch", "moved", "edited", "arriving", "backgrounds", "disturbed"), ("u4", 1)
        )
        self.table = Table(
            Rows,
            _FIRST_CAPACITY,
            local=(("f8", DOUBLES), 1),
            world=(("f8", 12), 1),
            nodes=(NODE, 1),
            stretch=("f4", 1),
            entity=("i8", 1),
            uses=((USE, 3), 1),
            traits=(TRAITS, 1),
            **work_lists,
        )
        self.table.columns.world[0] = np.eye(4, 3).ravel()
        self.slots = Slots()
        self.observers: list[Observer] = []
        self.shapes = ShapeRegistry(self.observers)
        self.materials = MaterialRegistry(self.observers)
        self.lods = LodRegistry(self.shapes, self.materials)
        self.level_memories: dict[Hashable, Array] = {}  # by view, for `detail.Selection`
        self.index = SpatialIndex()
        self.copier: Copier | None = None
        self.poses: Poses | None = None
        self.followers: list[Callable[[Edited], None]] = []
        self.watchers: list[Callable[[Array], None]] = []  # each is given all watched rows that were disturbed
        self.has_billboards = False
        self.world_readers: WeakSet[WorldReader] = WeakSet()
        # Counts every change that may alter a view; and those among them that are more than a camera or light moving.
        self.version = self.content_version = 0
        self.worlds_are_stale = self.bounds_are_stale = False
        self._rows_changed = 0
        self._reshaped = False
        self._orphans: list[int] = []

        # These three make the graph a `TransformStore`.
        self.memory = self.table.memory["local"]
        self.moved: list[int] = []
        self.catch_up = catch_up

    def reserve(self, extra: int) -> None:
        """Make room for `extra` more calls of `slots.take`."""
        self.table.reserve(self.slots.end + extra + WIDTH)  # work lists and culling need a little more room
        self.memory = self.table.memory["local"]

    @property
    def rows_left(self) -> int:
        return MAX_ROWS + 1 - self.slots.end + len(self.slots.free)

    def take_rows(self, count: int) -> Array:
        self.reserve(count)
        return self.slots.take_many(count)

    def apply(self, edits: Array, is_for_all_paths: bool = True, entities_before: Array | None = None) -> list[int]:
        """Apply `structure.apply_edits`, and return the indices of those that would have closed a cycle."""
        edited = None
        if self.followers or self.copier:
            rows = edits[:, structure.ROW].copy()
            if entities_before is None:
                entities_before = self.table.columns.entity[rows]
            edited = Edited(rows, self.table.columns.nodes[rows], entities_before, is_for_all_paths)
        orphans, refused = np.empty(3 * len(edits) + 1, np.int32), np.empty(len(edits), np.int32)
        shapes, materials = self.shapes.table.columns, self.materials.table.columns
        count = structure.apply_edits(self.table.columns, shapes, materials, edits, orphans, refused)
        for memory in self.level_memories.values():
            memory[edits[:, structure.ROW].compress(edits[:, structure.ROW] < len(memory))] = 0
        self._orphans += orphans[1 : 1 + orphans[0]].tolist()
        if edited is not None:
            for follow in self.followers:
                follow(edited)
            if self.copier:  # last, since it makes further edits
                self.copier.edited(edited)
        return list(refused[:count].tolist())

    def remove_subtrees(self, tops: list[int]) -> tuple[list[int], list[int]]:
        """Free distinct rows and all below them. Returns the rows below that are not copies, and their entities."""
        rows = self.table.columns
        rows.scratch[: len(tops)] = tops
        given = rows.entity[rows.scratch[: len(tops)]]
        doomed = rows.scratch[: structure.add_descendants(rows, rows.scratch, len(tops))]
        below = doomed[len(tops) :]
        entities_before, originals, entities = given, [], []
        if len(below):
            entities_before = np.concatenate([given, rows.entity[below]])
            kept = below[rows.nodes["flags"][below] & COPY == 0]
            originals, entities = kept.tolist(), rows.entity[kept].tolist()
            self.slots.free += below.tolist()
        self.slots.free += tops
        edits = np.zeros((len(doomed), structure.EDIT_COLUMNS), np.int64)
        edits[:, structure.ROW] = doomed
        self.apply(edits, entities_before=entities_before)
        return originals, entities

    def veto(self, rows: Array, cause: int, are_vetoed: Array) -> None:
        traits.veto(self.table.columns, rows.astype(np.int64), cause, are_vetoed)

    def watch(self, rows: Array | int) -> None:
        """Until each next moves or is edited, which includes all that it inherits."""
        self.table.columns.nodes["marks"][rows] |= WATCHED

    def pin(self, slots: tuple[int, ...], change: int) -> None:
        """Keep shapes that no row may hold, with 1; or let them go again, with -1."""
        for slot in filter(None, slots):
            self.shapes.pins[slot] += change
            if not self.shapes.pins[slot]:
                del self.shapes.pins[slot]
                self._orphans.append(slot)

    def clear_local(self, row: int) -> None:
        self.memory[row * ROW_BYTES : (row + 1) * ROW_BYTES] = PACKED_IDENTITY

    def finish_edits(self) -> None:
        """Take in changed meshes and materials, pass on what edited rows inherit, and release what nobody uses."""
        rows, shapes, materials = self.table.columns, self.shapes, self.materials
        while shapes.changed:
            slot = shapes.mesh_slots[id(shapes.changed.pop())]
            shapes.refresh(slot)
            for user in (slot, *shapes.holders.get(slot, ())):
                if user != slot:
                    self.lods.refresh(user)
                structure.enlist_users(rows, MESH, shapes.table.columns.first_user.item(user), rows.moved, MOVED)
            self._note_new_content()
        while materials.changed:
            slot = materials.material_slots[id(materials.changed.pop())]
            requeued, inherited = materials.refresh(slot)
            if inherited:
                first_user = materials.table.columns.first_user.item(slot)
                structure.enlist_users(rows, MATERIAL, first_user, rows.edited, EDITED)
                structure.enlist_users(rows, MATERIAL, first_user, rows.moved, MOVED)  # for those that are watched
            if requeued:
                self._note_new_content()
        if rows.edited[0]:
            structure.inherit(rows, materials.table.columns.state, self.index.table.columns)
            self._note_new_content()
        for slot in self._orphans:
            (self.lods if slot in self.lods.held else shapes if slot > 0 else materials).release_if_unused(abs(slot))
        self._orphans.clear()

    def _note_new_content(self) -> None:
        self.worlds_are_stale = self._reshaped = True

    def write_locals(self, targets: Array, start: int, values: Array) -> None:
        self.worlds_are_stale = True
        transforms.write_locals(self.table.columns, targets, start, values)

    def update_worlds(self) -> None:
        rows = self.table.columns
        written, self.moved = self.moved, []
        listed = np.frombuffer(array("I", written), np.uint32)
        if self.copier:
            self.copier.follow_moves(listed)
        count, seen = transforms.take_moved(rows.nodes, rows.moved, listed)
        written.clear()  # transforms still refer to it
        tops = rows.moved[1 : 1 + count]
        self.version += 1
        seen |= self._reshaped
        if seen:
            self.content_version += 1
            self.bounds_are_stale = True
            while self.world_readers:
                self.world_readers.pop()._keep_worlds()

        volume, bvh = self.shapes.table.columns.volume, self.index.table.columns
        tried, count = transforms.update_worlds(rows, volume, bvh, tops, _TRIAL_ROWS)
        if tried < len(tops):
            rest = tops[tried:]

            def update(part: Array) -> int:
                return transforms.update_worlds(rows, volume, bvh, part, sys.maxsize)[1]

            if len(rest) * count / tried < _ROWS_FOR_THREADS:
                count += update(rest)
            else:
                step = -(-len(rest) // (workers.THREADS * _PARTS_A_THREAD))
                count += sum(workers.share_out(update, [rest[at : at + step] for at in range(0, len(rest), step)]))
        self._rows_changed += count if seen else 0
        self.worlds_are_stale = self._reshaped = False
        if self.poses is not None and rows.disturbed.item(0) and (posed := self.poses.follow()):
            self.content_version += 1
            self.bounds_are_stale, self._rows_changed = True, self._rows_changed + posed
        if count := rows.disturbed.item(0):
            disturbed, rows.disturbed[0] = rows.disturbed[1 : 1 + count].astype(np.int64), 0
            for watcher in self.watchers:
                watcher(disturbed)

    def update_bounds(self) -> None:
        self.index.update(self.table.columns, self.shapes.table.columns.volume, self.slots.end, self._rows_changed)
        self._rows_changed, self.bounds_are_stale = 0, False

    def selection(self, view: Hashable, allowance: float, orthographic: bool) -> detail.Selection | None:
        """What a view needs to choose levels, if there are any to choose."""
        memories = self.level_memories
        if not self.lods.held:
            memories.clear()
            return None
        memory = memories.pop(view, _NO_MEMORY)
        if len(memory) < self.slots.end:
            known, memory = memory, np.zeros(self.table.capacity, np.uint8)
            memory[: len(known)] = known
        memories[view] = memory  # the dictionary is in order of last use
        if len(memories) > _VIEWS_REMEMBERED:
            del memories[next(iter(memories))]
        rows = self.table.columns
        shares = rows.scratch.view(np.float32)
        return detail.Selection(
            *self.lods.table.columns,
            self.lods.holds(allowance, orthographic),
            rows.stretch,
            memory,
            shares,
            allowance * allowance,
            orthographic,
        )

    def worlds(self, rows: Array) -> Array:
        """The n x 4 x 4 world matrices of rows."""
        matrices = np.empty((len(rows), 4, 4))
        transforms.gather_worlds(self.table.columns.world, rows, matrices)
        return matrices

    def world(self, row: int) -> Array:
        matrix: Array = self.worlds(np.array([row], np.uint32))[0]
        return matrix

    def boxes(self, rows: Array, matrices: Array) -> tuple[Array, Array]:
        """The centres and half sizes of the rows' boxes, once moved by a 4 x 4 matrix each."""
        volume, axes = self.shapes.table.columns.volume[self.table.columns.nodes["shape"][rows]], matrices[:, :3, :3]
        centers = np.einsum("nij,nj->ni", axes, volume[:, CENTER:HALF_SIZE]) + matrices[:, :3, 3]
        return centers, np.einsum("nij,nj->ni", np.abs(axes), volume[:, HALF_SIZE:IS_SPHERE])

    def parent_of(self, row: int) -> int:
        return int(self.table.columns.nodes[row]["parent"])

    def parent_world(self, row: int) -> Array:
        return self.world(self.parent_of(row))

    def subtree_box(self, row: int) -> Array:
        box = np.empty((2, 3))
        volumes.subtree_box(self.table.columns, self.shapes.table.columns.volume, row, box)
        return box
