"""The deformed meshes of a graph. `kernels/skinning.py` says what parts and rigs are."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from esper3d.components import LOD, Bounds, Mesh, Skin
from esper3d.components.checks import Array
from esper3d.engine.animation.deforming import deformed
from esper3d.engine.animation.morphs import Morphs, covering
from esper3d.engine.animation.reach import Reach, reach_of
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import skinning
from esper3d.engine.kernels.addresses import span_of
from esper3d.engine.table import Slots, Table

_NO_JOINTS, _NO_WATCHES = np.zeros((0, 2), np.int64), np.zeros((0, 2), np.int64)
_NO_PALETTE = np.zeros((0, 12), np.float32)
# A file's spawns have equal matrices, which then take the cache once.
_shared_binds = WeakValueDictionary[bytes, Array]()


class Deformable(NamedTuple):
    """What an entity with a skin or morph shows."""

    shape: Mesh | LOD
    given: Bounds | None
    own: Bounds  # no other entity has these, so its slot is free to follow the pose


@dataclass(eq=False, slots=True)
class _Rig:
    number: int
    skin: Skin | None
    joints: Array
    binds: Array
    parts: dict["_Part", None] = field(default_factory=dict)
    watches: Array = field(default_factory=_NO_WATCHES.view)


@dataclass(eq=False, slots=True)
class _Part:
    number: int
    row: int
    slot: int
    levels: tuple[Mesh, ...]
    keeps_volume: bool
    rig: _Rig
    reach: Reach | None = None
    palette: Array = field(default_factory=_NO_PALETTE.view)


class _Columns(NamedTuple):
    records: Array


class Poses:
    def __init__(self, graph: Graph, morphs: Morphs, inbox: set[Any]) -> None:
        self.version = 0  # counts changes of pose
        self._graph, self._morphs, self._inbox = graph, morphs, inbox
        kinds = (skinning.PART, skinning.RIG, skinning.LINK)
        self._part_table, self._rig_table, self._link_table = (Table(_Columns, 64, records=(each, 1)) for each in kinds)
        self._part_numbers, self._rig_numbers, self._link_numbers = Slots(), Slots(), Slots()
        self._first_link = np.zeros(1, np.uint32)
        self._parts: dict[int, _Part] = {}  # by number
        self._rigs: dict[Skin, _Rig] = {}
        self._users = defaultdict[Mesh, set[_Part]](set)
        self._reaches = defaultdict[Mesh, dict[tuple[Mesh, ...], Reach]](dict)  # by the finest level
        self._due: dict[_Rig, None] = {}
        self._calls, self._texels = 0, np.zeros((1, 4), np.float32)

    def knows(self, skin: Skin) -> bool:
        return skin in self._rigs

    def add(self, row: int, shown: Deformable, skin: Skin | None, joints: Array | None) -> int:
        """A new part, which takes effect in `finish`. `joints`, a row and an entity each, serve a skin that is new."""
        graph, shape = self._graph, shown.shape
        levels = tuple(level.mesh for level in shape.levels) if isinstance(shape, LOD) else (shape,)
        rig = (skin and self._rigs.get(skin)) or self._new_rig(skin, _NO_JOINTS if joints is None else joints)
        number, slot = self._part_numbers.take(), graph.shapes.register(shown.own)
        self._part_table.reserve(number + 1)
        part = self._parts[number] = _Part(number, row, slot, levels, shown.given is not None, rig)
        graph.pin((slot,), 1)
        rig.parts[part] = self._due[rig] = None
        for mesh in levels:
            if not self._users[mesh]:
                mesh._subscribe(self._inbox)
            self._users[mesh].add(part)
        return number

    def remove(self, number: int) -> None:
        part, self.version = self._parts.pop(number), self.version + 1
        self._part_numbers.free.append(number)
        self._graph.shapes.table.columns.arrays[part.slot] = 0
        self._graph.pin((part.slot,), -1)
        del part.rig.parts[part]
        self._due[part.rig] = None
        if not part.rig.parts and part.rig.skin:
            del self._rigs[part.rig.skin]
        for mesh in set(part.levels):
            self._users[mesh].remove(part)
            if not self._users[mesh]:
                del self._users[mesh]
                self._reaches.pop(mesh, None)
                mesh._unsubscribe(self._inbox)
        if any(mesh not in self._users for mesh in part.levels):  # so that its changes would go unseen
            self._reaches.get(part.levels[0], {}).pop(part.levels, None)

    def changed(self, mesh: Mesh) -> None:
        for part in self._users[mesh]:
            self._reaches.pop(part.levels[0], None)
            self._due[part.rig] = None

    def finish(self) -> None:
        while self._due:
            rig = self._due.popitem()[0]
            self._watch(rig, np.zeros(0, np.int64))
            if rig.parts:
                self._describe(rig)
            else:
                self._rig_numbers.free.append(rig.number)

    def follow(self) -> int:
        """Bring palettes and volumes up to date with the disturbed rows. Returns about how many rows that changed."""
        graph = self._graph
        tables = graph.table.columns, graph.shapes.table.columns, graph.index.table.columns
        changed = skinning.follow(*tables, self._rigging(), self.version + 1) if self._parts else 0
        self.version += bool(changed)
        return changed

    def pack(self, rows: Array, starts: Array) -> Array:
        """Texels for the vertex stage. `starts` gets each row's header, or 0 if the row is not deformed.

        A header is (where the palette starts or 0, active targets, joints, 0). Each active target follows it, as
        (index, weight, 0, 0). A palette has three texels a joint: the rows of a matrix from bind to local space.
        The next call overwrites the result.
        """
        nodes, arrays = self._graph.table.columns.nodes, self._graph.shapes.table.columns.arrays
        while True:
            self._calls += 1
            count = skinning.pack(nodes, arrays, self._rigging(), rows, starts, self._calls, self._texels)
            if count <= len(self._texels):
                return self._texels[:count]
            self._texels = np.zeros((2 * count, 4), np.float32)

    def stamps(self, shapes: Array) -> Array:
        """For each shape slot a number that changes with its pose; 0 where it has none."""
        found: Array = self._part_table.columns.records["stamp"][
            self._graph.shapes.table.columns.arrays["part"][shapes]
        ]
        return found

    def mesh_of_shape(self, slot: int, shading: bool = True) -> Mesh | None:
        """The mesh, or finest level, as it is posed now, in its row's own space. `None` if the slot has no pose."""
        part = self._parts.get(self._graph.shapes.table.columns.arrays["part"].item(slot))
        if part is None or part.reach is None:
            return None
        lead = self._parts[self._part_table.columns.records["lead"].item(part.number)]
        weights = self._morphs.weights_of(part.row)[: len(part.reach.shifts)]
        return deformed(part.levels[0], lead.palette, weights, shading)

    def _rigging(self) -> skinning.Rigging:
        parts, rigs, links = (each.columns.records for each in (self._part_table, self._rig_table, self._link_table))
        return skinning.Rigging(parts, rigs, links, self._first_link, self._morphs.records)

    def _new_rig(self, skin: Skin | None, joints: Array) -> _Rig:
        given = None if skin is None else skin.inverse_binds
        binds = (
            np.tile(np.eye(3, 4).ravel(), (len(joints), 1)) if given is None else given[:, :3].reshape(-1, 12).copy()
        )
        rig = _Rig(self._rig_numbers.take(), skin, joints, _shared_binds.setdefault(binds.tobytes(), binds))
        self._rig_table.reserve(rig.number + 1)
        if skin is not None:
            self._rigs[skin] = rig
        return rig

    def _describe(self, rig: _Rig) -> None:
        graph, parts, records = self._graph, list(rig.parts), self._part_table.columns.records
        reaches = [self._reach_of(part.levels) for part in parts]
        used = min(len(rig.joints), max(reach.joints for reach in reaches))  # rigs often end in joints for the artist
        palettes, following = np.zeros((len(parts), used, 12), np.float32), 0
        for part, reach, palette in zip(parts, reaches, palettes, strict=True):
            part.reach, part.palette, mesh = reach, palette if reach.joints else _NO_PALETTE, part.levels[0]
            spans = map(span_of, (reach.boxes, reach.shifts, part.palette))
            own = part.row, part.slot, self._morphs.slot_of(part.row), 0, following, part.keeps_volume, True
            records[part.number], following = (*spans, 0, 0, 0, 0, 0, 0, *own), part.number
            triangles = len(mesh.indices) if mesh.mode == "triangles" else 0
            graph.shapes.table.columns.arrays[part.slot] = (0, 0, 0, triangles, part.number)
        self._rig_table.columns.records[rig.number] = (span_of(rig.joints), span_of(rig.binds), following, 0, False)
        rows, joints = [part.row for part in parts], rig.joints[:used, 0]
        self._watch(rig, np.concatenate([rows, joints[joints != 0]]))
        graph.moved += rows

    def _reach_of(self, levels: tuple[Mesh, ...]) -> Reach:
        known = self._reaches[levels[0]]
        return known.get(levels) or known.setdefault(levels, reach_of(levels))

    def _watch(self, rig: _Rig, rows: Array) -> None:
        """These, in place of those that it watched."""
        if len(rig.watches):
            skinning.relink(self._link_table.columns.records, self._first_link, rig.watches, 0)
            self._link_numbers.free += rig.watches[:, 0].tolist()
            rig.watches = _NO_WATCHES
        if len(rows):
            rig.watches = np.column_stack([self._link_numbers.take_many(len(rows)), rows])
            self._link_table.reserve(self._link_numbers.end)
            self._first_link = covering(self._first_link, int(rows.max()))
            skinning.relink(self._link_table.columns.records, self._first_link, rig.watches, rig.number)
            self._graph.watch(rows)
