"""Random edits of a graph with instances, against plain recursion over esper's own components."""

from dataclasses import dataclass

import esper
import numpy as np
import pytest

from esper3d.components import Camera, Hidden, Instance, Layers, Material, Mesh, Parent, Switch, Transform
from esper3d.systems import SceneError, esper_world, install
from tests.invariants import check_bvh
from tests.levels import CUBE

get, IDENTITY = esper.try_component, np.eye(4)


@dataclass
class Tag:
    number: int


@dataclass
class OnlyLeftOf:
    x: float


def living():
    return [entity for entity in esper._entities if esper.entity_exists(entity)]


def children(entity):
    return [each for each in sorted(living()) if getattr(get(each, Parent), "entity", 0) == entity]


def below(entity):
    """Each with whether a switch lets it show."""
    own, switch, instance = children(entity), get(entity, Switch), get(entity, Instance)
    found = [(child, switch is None or switch.index == index) for index, child in enumerate(own)]
    return found + ([(instance.root, True)] if instance and esper.entity_exists(instance.root) else [])


def walk(entity, path=(), world=IDENTITY, shown=True, material=None, layers=(0,), tags=()):
    path, world = (*path, entity), world @ getattr(get(entity, Transform), "matrix", np.eye(4))
    shown = shown and not esper.has_component(entity, Hidden)
    material = material if material and material.override else get(entity, Material) or material
    layers = tuple(get(entity, Layers) or layers)
    tags += (get(entity, Tag).number,) if get(entity, Tag) else ()
    yield path, world, shown and esper.has_component(entity, Mesh), material, layers, tags
    chooser = get(entity, OnlyLeftOf)
    for child, is_chosen in below(entity):
        is_shown = shown and is_chosen and not (chooser and world[0, 3] > chooser.x)
        yield from walk(child, path, world, is_shown, material, layers, tags)


def gathered(entity):
    return getattr(get(entity, Tag), "number", None), tuple(gathered(child) for child, _ in below(entity))


def distance_to_cube(world, origin, direction):
    start, heading = np.linalg.solve(world, np.array([(*origin, 1), (*direction, 0)]).T)[:3].T
    sides = (np.array([[-0.5], [0.5]]) - start) / heading
    enters, leaves = sides.min(axis=0).max(), sides.max(axis=0).min()
    return np.inf if leaves < max(enters, 0) else enters if enters >= 0 else leaves


class Editor:
    def __init__(self, seed):
        self.rng, self.scene, self.objects = np.random.default_rng(seed), install(), {}
        scene, self.materials = self.scene, [Material(), Material(), Material(override=True)]
        self.tags = scene.inherited(Tag, lambda above, own: (*above, own.number), ())
        self.tree = scene.synthesized(Tag, lambda own, below: (getattr(own, "number", None), tuple(below)))
        self.world = scene.attribute(lambda node: (self.world[node.parent] if node.parent else np.eye(4)) @ node.matrix)
        self.material = scene.inherited(Material)
        scene.choose(OnlyLeftOf, lambda node, own: node.children if node.world[0, 3] <= own.x else None)
        scene.subscribe(self._follow)
        self._populate()

    def _populate(self):
        self.camera = esper.create_entity(Camera.orthographic(1e6, near=-1e6, far=1e6, layers=(0, 2)))
        for _ in range(6):
            self.create()

    def _follow(self, news):
        for gone in news.removed.tolist():
            del self.objects[gone]
        assert self.objects.keys().isdisjoint(news.added.ids.tolist())
        assert self.objects.keys() >= set(news.changed.ids.tolist())
        self.objects |= {each.id: each for each in (*news.added, *news.changed)}

    def _pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _entity(self):
        others = [entity for entity in living() if entity != self.camera]
        return self._pick(others) if others else self.create()

    def _toggle(self, component):
        entity = self._entity()
        if esper.has_component(entity, type(component)) and self.rng.random() < 0.6:
            esper.remove_component(entity, type(component))
        else:
            esper.add_component(entity, component)

    def _pose(self):
        return Transform(self.rng.uniform(-3, 3, 3), self.rng.normal(size=4), self.rng.choice([1, -1, 0.5], 3))

    def create(self):
        parent = Parent(self._entity()) if len(living()) > 1 else None
        components = [each for each in (self._pose(), CUBE, parent, Tag(0)) if each and self.rng.random() < 0.7]
        return esper.create_entity(*components or [Transform()])

    def spawn_many(self):
        self._settle()
        self.scene.spawn_many(self.rng.normal(size=(2, 3)), CUBE, parents=self._entity())

    def delete(self):
        self._settle()
        esper.delete_entity(self._entity(), immediate=self.rng.random() < 0.5)
        self._settle()

    def clear(self):
        if self.rng.random() < 0.2 and esper_world._hooks_work():  # polling cannot tell that ids start again
            self._settle()
            esper.clear_database()
            self._populate()

    def _settle(self):
        """Links may close cycles, which the scene undoes."""
        try:
            self.scene.bounds(self.camera)
        except SceneError as error:
            if not all("cycle" in line for line in str(error).splitlines()):
                raise

    def reparent(self):
        self._toggle(Parent(self._entity()))

    def instance(self):
        self._toggle(Instance(self._entity()))

    def move(self):
        if transform := get(self._entity(), Transform):
            transform.position = self.rng.uniform(-3, 3, 3)

    def replace(self):
        kinds = [self._pose(), CUBE, Hidden(), self._pick(self.materials), Layers(self.rng.integers(3))]
        self._toggle(self._pick([*kinds, Switch(self.rng.integers(2)), OnlyLeftOf(0)]))

    def tag(self):
        self._toggle(Tag(self.rng.integers(100)))

    def edit_in_place(self):
        entity = self._entity()
        if switch := get(entity, Switch):
            switch.index = self._pick([None, 0, 1, 2])
        if tag := get(entity, Tag):
            tag.number += 1
            self.scene.changed(entity, Tag)
        self._pick(self.materials).override = self.rng.random() < 0.3

    def check(self):
        self._settle()
        esper.process()
        scene, places = self.scene, [place for root in children(0) for place in walk(root)]
        for path, world, _, material, _, tags in places[:: 1 + len(places) // 60]:
            assert (self.tags[path], self.material[path], self.tree[path]) == (tags, material, gathered(path[-1]))
            np.testing.assert_allclose([self.world[path], scene.node(path).world], [world] * 2, atol=1e-9)
        shown = [place for place in places if place[2]]
        view, by_path = scene.view(self.camera), {place[0]: place for place in shown}
        assert sorted(map(scene.path, view.ids)) == sorted(place[0] for place in shown if place[4] != (1,))
        assert sorted(map(scene.path, self.objects)) == sorted(place[0] for place in shown)
        for each in self.objects.values():
            _, world, _, material, *_ = by_path[scene.path(each.id)]
            np.testing.assert_allclose(each.world, world, atol=1e-9)
            assert each.material is material or (material is None and each.material not in self.materials)
        self._check_queries(shown)
        graph = scene._steps.graph
        assert graph.slots.end - 1 - len(graph.slots.free) == np.count_nonzero(graph.table.columns.entity)
        check_bvh(scene)

    def _check_queries(self, shown):
        scene, origin = self.scene, self.rng.normal(size=3) * 9
        assert sorted(scene.in_sphere(origin, 1e6, exact=True, paths=True)) == sorted(place[0] for place in shown)
        in_layer = sorted(place[0] for place in shown if place[4] == (1,))
        assert sorted(scene.in_box((-1e6,) * 3, (1e6,) * 3, layers=1, paths=True)) == in_layer
        for _, world, *_ in shown[:3]:
            direction = (world[:3, 3] - origin) / np.linalg.norm(world[:3, 3] - origin)
            distances = {place[0]: distance_to_cube(place[1], origin, direction) for place in shown}
            hit = scene.raycast(origin, direction)
            assert (hit.distance, distances[hit.path]) == pytest.approx([min(distances.values())] * 2)
        assert all(scene.collides(a, b) for a, b in scene.colliding_pairs(paths=True)[:5] if a != b)


_EDITS = [name for name in vars(Editor) if not name.startswith("_")] + ["instance", "replace", "create"] * 2


def _play(seed):
    editor = Editor(seed)
    for edit in editor.rng.choice(_EDITS, 60):
        getattr(editor, edit)()
    editor.check()


@pytest.mark.parametrize("seed", range(100))
def test_paths_attributes_and_render_objects_agree_with_plain_recursion(seed):
    _play(seed)


@pytest.mark.parametrize("seed", range(10))
def test_they_agree_when_esper_has_to_be_polled(seed, monkeypatch):
    monkeypatch.setattr(esper_world, "_hooks_work", lambda: False)
    _play(seed)
