"""esper3d in the paper's experiment, through its public API. `follow` is a subscriber that keeps the objects."""

import esper
import numpy as np

from bench.incremental_scene import MATERIAL, MESH, VALUES, WORLD_FROM_GROUP, Contender
from esper3d.components import Parent, Transform
from esper3d.engine import Cell, CellSet
from esper3d.systems import install


class Subscribed(Contender):
    """Plain writes and esper calls, a leaf at a time."""

    def __init__(self, kind: str, places: np.ndarray) -> None:
        super().__init__(kind)
        self.scene, above, self.retained = install(), Transform(), {}
        above.matrix = WORLD_FROM_GROUP
        self.group = esper.create_entity(above, MATERIAL)
        self.populate(kind, places)
        self.subscription = self.scene.subscribe(self.follow)
        esper.process()

    def populate(self, kind: str, places: np.ndarray) -> None:
        self.parent, self.transforms = Parent(self.group), [Transform(place) for place in places.tolist()]
        self.leaves = [esper.create_entity(transform, MESH, self.parent) for transform in self.transforms]

    def move(self, edits) -> None:
        for index, place in edits:
            self.transforms[index].position = place

    def replace(self, edits) -> None:
        for index, place in edits:
            esper.delete_entity(self.leaves[index])
            self.leaves[index] = esper.create_entity(Transform(place), MESH, self.parent)

    def follow(self, changes) -> None:
        for id in changes.removed.tolist():
            del self.retained[id]
        for each in (*changes.added, *changes.changed):
            self.retained[each.id] = each

    def gather(self) -> None:
        esper.process()
        for _ in self.retained.values():  # the paper counts this loop, since a traversal meets every object too
            pass

    def render_objects(self) -> tuple[list, list, np.ndarray]:
        _, _, meshes, materials, worlds = zip(*self.retained.values(), strict=True)
        return list(meshes), list(materials), np.array(worlds)


class Direct(Subscribed):
    """The render objects stay in the scene's own arrays, as they do for the built-in renderer."""

    def __init__(self, kind: str, places: np.ndarray) -> None:
        super().__init__(kind, places)
        self.subscription.close()

    def gather(self) -> None:
        esper.process()

    def render_objects(self) -> tuple[list, list, np.ndarray]:
        self.retained, subscription = {}, self.scene.subscribe(self.follow)
        esper.process()
        subscription.close()
        return super().render_objects()


class Cells(Subscribed):
    """A cell drives each leaf's position, or a set drives the group's children. A frame is one transaction."""

    def populate(self, kind: str, places: np.ndarray) -> None:
        self.places = list(map(tuple, places.tolist()))
        if kind == VALUES:
            super().populate(kind, places)
            self.cells = [Cell(place) for place in self.places]
            for leaf, cell in zip(self.leaves, self.cells, strict=True):
                self.scene.drive(leaf, Transform, position=cell)
        else:
            self.members = CellSet(self.places)
            self.scene.drive_children(self.group, self.members, lambda place: (Transform(place), MESH))

    def move(self, edits) -> None:
        with Cell.transaction():
            for index, place in edits:
                self.cells[index].value = place

    def replace(self, edits) -> None:
        with Cell.transaction():
            for index, place in edits:
                self.members.discard(self.places[index])
                self.members.add(place)
                self.places[index] = place


class Bulk(Subscribed):
    """Arrays in, and arrays out: the subscriber takes whole columns, and nothing loops over its objects."""

    def populate(self, kind: str, places: np.ndarray) -> None:
        self.leaves = np.array(self.scene.spawn_many(places, MESH, parents=np.full(len(places), self.group)))
        ids = 4 * len(places)
        self.shown, self.worlds = np.zeros(ids, bool), np.zeros((ids, 4, 4))
        self.meshes, self.materials = np.empty((2, ids), object)

    def prepare(self, chosen: np.ndarray, places: np.ndarray):
        return chosen, places

    def move(self, edits) -> None:
        chosen, places = edits
        if len(chosen):
            self.scene.transforms(self.leaves[chosen]).position = places

    def replace(self, edits) -> None:
        chosen, places = edits
        if len(chosen):
            for leaf in self.leaves[chosen].tolist():
                esper.delete_entity(leaf)
            self.leaves[chosen] = self.scene.spawn_many(places, MESH, parents=np.full(len(chosen), self.group))

    def follow(self, changes) -> None:
        self.shown[changes.removed] = False
        for objects in filter(None, (changes.added, changes.changed)):
            ids = objects.ids
            self.shown[ids], self.worlds[ids] = True, objects.world
            self.meshes[ids] = np.fromiter(objects.meshes, object, len(ids))
            self.materials[ids] = np.fromiter(objects.materials, object, len(ids))

    def gather(self) -> None:
        esper.process()

    def render_objects(self) -> tuple[list, list, np.ndarray]:
        return self.meshes[self.shown].tolist(), self.materials[self.shown].tolist(), self.worlds[self.shown]
