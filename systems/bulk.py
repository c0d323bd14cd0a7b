"""Many entities at once: creating them, and reading and writing their transforms as arrays."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from esper3d.assets.garbage import garbage_collection_paused
from esper3d.components import LOD, Material, Mesh, Parent, Transform
from esper3d.components.checks import LIMIT, Array, numeric_array, read_only, refusal
from esper3d.components.interrupts import uninterrupted
from esper3d.components.rotation import quaternion
from esper3d.components.snapshot import Snapshot, SnapshotOfMany, snapshot
from esper3d.components.transform import DOUBLES, IDENTITY, POSITION, ROTATION, SCALE
from esper3d.engine.kernels import transforms
from esper3d.engine.kernels.layout import DETAILED, HAS_TRANSFORM, MATERIAL, MAX_ROWS, MESH
from esper3d.engine.kernels.structure import EDIT_COLUMNS, ENTITY, HOLDS, PARENT, ROW, SLOTS
from esper3d.systems.errors import SceneError
from esper3d.systems.kinds import Anchor
from esper3d.systems.steps import Steps

_COLUMNS = {"position": slice(POSITION, ROTATION), "rotation": slice(ROTATION, SCALE), "scale": slice(SCALE, DOUBLES)}
# Entities are made this many at a time, so that the temporary lists stay small.
_BATCH = 1 << 15


def _entity_ids(name: str, value: Any) -> Array:
    ids = numeric_array(name, list(value) if isinstance(value, Iterator | set) else value)
    if ids.ndim > 1 or (ids.size and ids.dtype.kind == "f"):
        raise refusal(name, "entity ids", value)
    return ids.astype(np.int64)


def _checked(name: str, field: str, value: Any, count: int) -> Array:
    """One valid value of a transform's field for each entity. A single value serves for all."""
    width = 4 if field == "rotation" else 3
    if field == "rotation" and not isinstance(value, np.ndarray):
        if hasattr(value, "w"):
            value = quaternion(name, value)
        elif isinstance(value, Collection) and any(hasattr(item, "w") for item in value):
            value = [quaternion(name, item) for item in value]
    values = numeric_array(name, value)
    if values.shape != (count, width):
        if field == "scale" and values.shape in ((count,), (count, 1)) and values.shape != (3,):
            values = values.reshape(count, 1)
        elif values.shape != (width,) and not (field == "scale" and values.ndim == 0) and (count or values.size):
            raise ValueError(f"{name} must have shape ({count}, {width}) or ({width},), not {values.shape}")
        values = np.broadcast_to(values, (count, width)) if count else np.zeros((0, width))
    values = np.require(values, np.float64, ("C", "A", "W", "E"))
    index = transforms.first_invalid(values)
    if index >= 0:
        expected = "finite and of non-zero length" if width == 4 else f"finite (below {LIMIT:g})"
        raise ValueError(f"{name} must be {expected}, but item {index} is {tuple(values[index].tolist())}")
    return values


class _Field:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, handle: "Transforms", owner: type) -> Snapshot:
        if handle is None:
            return self
        with handle._steps.lock:
            rows = handle._current_rows()
            values = handle._steps.graph.table.columns.local[rows, _COLUMNS[self._name]]
            return snapshot(values, handle, self._name, SnapshotOfMany)

    def __set__(self, handle: "Transforms", value: Any) -> None:
        values = _checked(self._name, self._name, value, len(handle))
        with handle._steps.lock:
            handle._steps.graph.write_locals(handle._current_rows(), _COLUMNS[self._name].start, values)


class Transforms:
    """The transforms of fixed entities, as arrays with a row each. Keep it and reuse it.

    A single value may be assigned to all. What is read is a snapshot that writes assigned items through, so
    `handle.position[:, 1] += 1` takes effect.
    """

    __slots__ = ("_checked_at", "_entities", "_generation", "_rows", "_steps")

    position = _Field()
    rotation = _Field()
    scale = _Field()

    def __init__(self, steps: Steps, entities: Any) -> None:
        self._steps, self._entities = steps, read_only(np.atleast_1d(_entity_ids("entities", entities)))
        steps.sync()
        self._generation = steps.mirror.generation
        self._rows = np.zeros(len(self._entities), np.uint32)
        self._find_rows(np.arange(len(self._entities)))

    @property
    def entities(self) -> Array:
        """Their ids, in the order of the rows."""
        return self._entities

    @property
    def world(self) -> Array:
        """The n x 4 x 4 world matrices."""
        with self._steps.lock:
            rows = self._current_rows()
            self._steps.transform()
            return read_only(self._steps.graph.worlds(rows))

    def __len__(self) -> int:
        return len(self._entities)

    def _current_rows(self) -> Array:
        self._steps.sync()
        mirror = self._steps.mirror
        if mirror.generation != self._generation:
            raise SceneError("these transforms belong to entities from before esper.clear_database()")
        if mirror.losses != self._checked_at:
            rows = mirror.graph.table.columns
            in_doubt = (rows.entity[self._rows] != self._entities) | ~mirror.has_transform(self._rows)
            self._find_rows(np.flatnonzero(in_doubt))
        return self._rows

    def _find_rows(self, indices: Array) -> None:
        mirror, entities = self._steps.mirror, self._entities[indices].tolist()
        rows = np.fromiter(map(mirror.row_of.get, entities, itertools.repeat(0)), np.int64, len(entities))
        found = mirror.has_transform(rows)
        if not found.all():
            raise self._steps.lacking(entities[np.argmin(found)], "has no Transform")
        self._rows[indices], self._checked_at = rows, mirror.losses


def _shared(name: str, kinds: tuple[type, ...], value: Any, count: int) -> Sequence[Any]:
    """A component, or `None`, for each entity."""
    if value is None or isinstance(value, kinds):
        return [value] * count
    names = " or ".join(kind.__name__ for kind in kinds)
    if not isinstance(value, Sequence | np.ndarray) or isinstance(value, str) or len(value) != count:
        raise refusal(name, f"a {names}, None, or {count} of them", value)
    for other in set(map(type, value)) - {type(None)}:
        if not issubclass(other, kinds):
            raise ValueError(f"{name} must hold only {names} objects or None, not a {other.__name__}")
    return list(value)


def spawn_many(
    steps: Steps, positions: Any, mesh: Any, material: Any, rotations: Any, scales: Any, parents: Any
) -> Array:
    mirror = steps.mirror
    if not mirror.world.is_current():
        raise SceneError("spawn_many needs its scene's world to be the current one: call esper.switch_world first")
    positions = numeric_array("positions", positions)
    if positions.shape != (0,) and (positions.ndim != 2 or positions.shape[1] != 3):
        raise ValueError(f"positions must have shape (n, 3), not {positions.shape}")
    count = len(positions)
    steps.sync()
    if count > steps.graph.rows_left:
        raise SceneError(f"{count:,} more entities do not fit: a scene holds at most {MAX_ROWS:,}")
    fields = {POSITION: _checked("positions", "position", positions, count)}
    if rotations is not None:
        fields[ROTATION] = _checked("rotations", "rotation", rotations, count)
    if scales is not None:
        fields[SCALE] = _checked("scales", "scale", scales, count)
    meshes, materials = _shared("mesh", (Mesh, LOD), mesh, count), _shared("material", (Material,), material, count)
    parent_ids = _entity_ids("parents", 0 if parents is None else parents)
    if parent_ids.shape not in ((), (count,)):
        raise ValueError(f"parents must be one entity id or {count} of them, not {len(parent_ids)}")
    parent_ids = np.broadcast_to(parent_ids, count)
    rowless = [parent for parent in np.unique(parent_ids).tolist() if parent and parent not in mirror.row_of]
    for parent in rowless:
        if not mirror.world.exists(parent):
            raise SceneError(f"parents holds entity {parent}, which does not exist", [parent])

    with uninterrupted:
        mirror.make_room(count + len(rowless))
        for parent in rowless:
            mirror.new_row(parent)
            mirror.world.put(parent, Anchor, Anchor())
        entities = np.empty(count, np.int64)
        with garbage_collection_paused():
            for start in range(0, count, _BATCH):
                batch = slice(start, start + _BATCH)
                local = {column: values[batch] for column, values in fields.items()}
                entities[batch] = _spawn_batch(
                    steps, local, meshes[batch], materials[batch], parent_ids[batch].tolist()
                )
        mirror.run()
        return entities


def _spawn_batch(
    steps: Steps, local: dict[int, Array], meshes: Sequence[Any], materials: Sequence[Any], parents: list[int]
) -> list[int]:
    mirror, graph = steps.mirror, steps.graph
    rows = [graph.slots.take() for _ in parents]
    kinds = {LOD if isinstance(mesh, LOD) else Mesh for mesh in set(meshes)}
    links = {parent: Parent(parent) for parent in set(parents) if parent}
    components = []
    for row, mesh, material, parent in zip(rows, meshes, materials, parents, strict=True):
        transform = mirror.transforms[row] = Transform.__new__(Transform)
        transform._store, transform._row, transform._listed_in = graph, row, None
        held: dict[type, Any] = {Transform: transform}
        if mesh is not None:
            held[LOD if isinstance(mesh, LOD) else Mesh] = mesh
        if material is not None:
            held[Material] = material
        if parent:
            held[Parent] = links[parent]
        components.append(held)
    entities = mirror.world.create_many(components, (Transform, Material, Parent, *kinds))
    mirror.row_of.update(zip(entities, rows, strict=True))

    edits = np.zeros((len(rows), EDIT_COLUMNS), np.int64)
    edits[:, ROW], edits[:, ENTITY] = rows, entities
    edits[:, PARENT] = list(map(mirror.row_of.get, parents, itertools.repeat(0)))
    for kind, shared, registry in ((MESH, meshes, graph.shapes), (MATERIAL, materials, graph.materials)):
        slots = {
            each: each and (graph.lods if isinstance(each, LOD) else registry).register(each)
            for each in dict.fromkeys(shared)
        }
        edits[:, SLOTS + kind] = list(map((slots | {None: 0}).__getitem__, shared))
    edits[:, HOLDS] = HAS_TRANSFORM
    if LOD in kinds:
        edits[:, HOLDS] |= DETAILED * np.isin(edits[:, SLOTS + MESH], list(graph.lods.held))
    graph.apply(edits)
    targets = edits[:, ROW].astype(np.uint32)
    graph.table.columns.local[targets] = IDENTITY
    for column, values in local.items():
        graph.write_locals(targets, column, values)
    return entities
