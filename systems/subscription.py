"""Telling another renderer what there is to draw, by what changed."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from esper3d.components import LOD, Material, Mesh, Texture
from esper3d.components.checks import Array, read_only
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.graph import Edited
from esper3d.engine.kernels import structure
from esper3d.engine.kernels.layout import FOLDED, HIDDEN, MATERIAL, MESH, MOVED
from esper3d.systems.steps import Steps

_TOLD = np.dtype([("entity", "i8"), ("mesh", "u4"), ("material", "u4"), ("world", "f8", 12), ("pose", "i8")])


class RenderObject(NamedTuple):
    """A mesh on one path, with the material that applies there."""

    id: int
    entity: int
    mesh: Mesh | LOD
    material: Material
    world: Array


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RenderObjects:
    """Several, as columns that line up. Iterating gives each as a `RenderObject`."""

    ids: Array
    entities: Array
    meshes: list[Mesh | LOD]
    materials: list[Material]
    world: Array

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[RenderObject]:
        return map(RenderObject, self.ids.tolist(), self.entities.tolist(), self.meshes, self.materials, self.world)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RenderChanges:
    """Apply `removed`, an array of ids, first: an id that it frees may be among `added`."""

    removed: Array
    added: RenderObjects
    changed: RenderObjects


class _Changes:
    """An `Observer`, follower and watcher of the graph: the rows and resources to look at again."""

    def __init__(self, steps: Steps) -> None:
        self._graph = graph = steps.graph
        self.rows = [np.flatnonzero(graph.table.columns.entity)]
        self.freed: list[Array] = []
        self.shapes: set[int] = set()
        self.materials: set[int] = set()
        self._pixels: dict[Texture, Array] = {}
        self._users = defaultdict[Texture, set[int]](set)  # material slots; some may have let it go since
        for slot in graph.materials.held:
            self._note_textures(slot)
        self._texture_updates = Texture._updates

    def edited(self, edited: Edited) -> None:
        self.rows.append(edited.rows)
        self.freed.append(edited.rows[self._graph.table.columns.entity[edited.rows] == 0])
        if len(self.rows) > 64:  # there are many edits between two frames, or no frames
            self.rows, self.freed = [np.unique(np.concatenate(self.rows))], [np.unique(np.concatenate(self.freed))]

    def disturbed(self, rows: Array) -> None:
        self.rows.append(rows)

    def shape_changed(self, slot: int) -> None:
        self.shapes.add(slot)

    def material_changed(self, slot: int) -> None:
        graph, rows = self._graph, self._graph.table.columns
        self.materials.add(slot)
        self.shapes.update(lods := graph.materials.holders.get(slot, ()))
        users = [(MESH, graph.shapes.table.columns.first_user.item(lod)) for lod in lods]
        for kind, first in (*users, (MATERIAL, graph.materials.table.columns.first_user.item(slot))):
            structure.enlist_users(rows, kind, first, rows.moved, MOVED)  # so that all below them is disturbed
        graph.worlds_are_stale = True
        self._note_textures(slot)

    def _note_textures(self, slot: int) -> None:
        for texture in self._graph.materials.held[slot]._textures():
            self._pixels.setdefault(texture, texture._pixels)
            self._users[texture].add(slot)

    def forget(self, resource: Any) -> None:
        self._pixels.pop(resource, None)
        self._users.pop(resource, None)

    def look_at_textures(self) -> None:
        if self._texture_updates != Texture._updates:
            with uninterrupted:
                self._note_updated_textures()

    def _note_updated_textures(self) -> None:
        self._texture_updates = Texture._updates
        updated = {texture for texture, pixels in self._pixels.items() if texture._pixels is not pixels}
        self._pixels.update((texture, texture._pixels) for texture in updated)
        for slot in {slot for texture in updated for slot in self._users.pop(texture, ())}:
            if (material := self._graph.materials.held.get(slot)) and not updated.isdisjoint(material._textures()):
                self.material_changed(slot)


class Subscription:
    """What `scene.subscribe` returns."""

    def __init__(self, steps: Steps, callback: Callable[[RenderChanges], object]) -> None:
        self._steps, self._callback, graph = steps, callback, steps.graph
        self._changes, self._told = _Changes(steps), np.zeros(0, _TOLD)
        self._lists: list[tuple[list[Any], Any]] = [
            (graph.observers, self._changes),
            (graph.followers, self._changes.edited),
            (graph.watchers, self._changes.disturbed),
            (steps.subscriptions, self),
        ]
        for holder, item in self._lists:
            holder.append(item)

    def close(self) -> None:
        """No more calls come. It may be called from the callback, and more than once."""
        with self._steps.lock:
            while self._lists:
                holder, item = self._lists.pop()
                holder.remove(item)

    def _publish(self) -> None:
        with self._steps.lock:
            if not self._lists:
                return
            self._steps.sync()
            self._changes.look_at_textures()
            self._steps.transform()
            if not self._changes.rows:
                return
        with uninterrupted:  # news is told only once
            with self._steps.lock:
                self._steps.transform()
                news = self._take_news() if self._changes.rows else None
            if news and (len(news.removed) or news.added or news.changed):
                self._callback(news)

    def _take_news(self) -> RenderChanges:
        graph, changes, columns = self._steps.graph, self._changes, self._steps.graph.table.columns
        rows, freed = np.unique(np.concatenate(changes.rows)), np.concatenate([np.zeros(0, np.int64), *changes.freed])
        if len(self._told) < graph.slots.end:
            self._told = np.concatenate([self._told, np.zeros(graph.slots.end, _TOLD)])
        nodes, told, now = columns.nodes[rows], self._told[rows], np.zeros(len(rows), _TOLD)
        is_shown = (nodes["mesh"] != 0) & (nodes["flags"] & (HIDDEN | FOLDED) == 0)
        now["entity"], now["world"] = columns.entity[rows] * is_shown, columns.world[rows]
        now["mesh"], now["material"] = nodes["mesh"], nodes["material"]
        if graph.poses is not None:
            now["pose"] = graph.poses.stamps(nodes["shape"])
        was_shown = told["entity"] != 0
        stays = was_shown & is_shown & ~np.isin(rows, freed)
        differs = (told != now) | np.isin(now["mesh"], list(changes.shapes))
        differs |= np.isin(now["material"], list(changes.materials))
        self._told[rows] = now
        graph.watch(rows[nodes["mesh"] != 0])
        changes.rows, changes.freed, changes.shapes, changes.materials = [], [], set(), set()
        added, changed = self._objects(rows[is_shown & ~stays]), self._objects(rows[stays & differs])
        return RenderChanges(removed=read_only(rows[was_shown & ~stays]), added=added, changed=changed)

    def _objects(self, rows: Array) -> RenderObjects:
        graph, told = self._steps.graph, self._told[rows]
        slots = told["mesh"].tolist()
        shapes: dict[int, Any] = {slot: graph.lods.held.get(slot) or graph.shapes.held[slot] for slot in set(slots)}
        return RenderObjects(
            ids=read_only(rows),
            entities=read_only(told["entity"].copy()),
            meshes=list(map(shapes.__getitem__, slots)),
            materials=list(map(graph.materials.held.__getitem__, told["material"].tolist())),
            world=read_only(graph.worlds(rows.astype(np.uint32))),
        )
