"""Mirroring trees that are not ours."""

import functools
from dataclasses import dataclass, field

import esper
import numpy as np
import pytest
import trimesh

from esper3d.components import Hidden, Mesh, Transform
from esper3d.systems import ForeignTree, SceneError
from tests.external import shared_path
from tests.levels import CUBE, eye


@dataclass
class Part:
    x: float
    parts: list = field(default_factory=list)


def mirror(root):
    return ForeignTree(root, lambda part: part.parts, lambda part: (Transform((part.x, 0, 0)), CUBE))


def places(part, above=0):
    return sorted([above + part.x, *(x for below in part.parts for x in places(below, above + part.x))])


@pytest.fixture
def drawn(scene):
    eye((0, 0, 5), (0, 0, 0))
    scene.culling = False
    return lambda: sorted(scene.view().world[:, 0, 3].tolist())


def test_a_refresh_edits_only_what_differs(scene, drawn):
    leaf = Part(2)
    root = Part(1, [Part(10, [leaf]), Part(20)])
    tree = mirror(root)
    entity, view = tree.entity(leaf), scene.view()
    tree.refresh()
    assert scene.view() is view
    root.parts[1].parts.append(root.parts[0].parts.pop())
    leaf.x = 3
    tree.refresh()
    assert (drawn(), tree.entity(leaf), tree.source(entity)) == ([1, 11, 21, 24], entity, leaf)
    esper.delete_entity(tree.root)
    assert drawn() == []
    with pytest.raises(SceneError, match="deleted"):
        tree.refresh()


def test_a_cycle_or_a_failure_changes_nothing(drawn):
    root = Part(1, [Part(2)])
    tree = mirror(root)
    root.x = 5
    for below, error in ((root, ValueError), (None, AttributeError)):
        root.parts[0].parts = [below]
        with pytest.raises(error):
            tree.refresh()
        assert drawn() == [1, 3]


@pytest.mark.parametrize("seed", range(10))
def test_random_edits_of_a_graph_with_shared_parts(drawn, seed):
    rng, parts = np.random.default_rng(seed), [Part(index) for index in range(9)]
    tree = mirror(parts[0])

    def reachable(part):
        return {id(part)}.union(*map(reachable, part.parts))

    for _ in range(40):
        at, known = rng.integers(len(parts) - 1), reachable(parts[0])
        parts[at].x = int(rng.integers(100))
        parts[at].parts = [parts[index] for index in rng.integers(at + 1, len(parts), rng.integers(4))]
        if id(parts[at]) in known:
            tree.refresh(parts[at])
        assert drawn() == places(parts[0])
        esper.process()
        assert len(esper.get_component(Mesh)) == len(reachable(parts[0]))


def test_a_trimesh_scene_is_mirrored(scene):
    source = trimesh.load_scene(shared_path("data/khronos/OrientationTest/glTF-Binary/OrientationTest.glb"))
    graph = source.graph
    mesh_of = functools.cache(lambda name: Mesh(source.geometry[name].vertices, source.geometry[name].faces))

    def components(name):
        transform, geometry = Transform(), graph.transforms.node_data[name].get("geometry")
        transform.matrix = graph.get(name, graph.transforms.parents.get(name, name))[0]
        return transform, geometry and mesh_of(geometry)

    tree = ForeignTree(graph.base_frame, lambda name: graph.transforms.children.get(name), components)
    np.testing.assert_allclose(scene.bounds(tree.root), source.bounds, atol=1e-4)
    for name in graph.nodes_geometry:
        np.testing.assert_allclose(scene.node(tree.entity(name)).world, graph[name][0], atol=1e-4)


def test_a_refresh_after_clear_database_leaves_the_new_entities_alone():
    tree = ForeignTree("top", {"top": ["leaf"]}.get, lambda name: [Transform(), Hidden()])
    esper.clear_database()
    entities = [esper.create_entity(1.5) for _ in range(3)]
    with pytest.raises(SceneError, match="root has been deleted"):
        tree.refresh()
    assert [esper.components_for_entity(entity) for entity in entities] == [(1.5,)] * 3


def test_a_tree_may_be_held_in_arrays(scene):
    parents = np.array([3, 0, 0, -1])
    tree = ForeignTree(3, lambda index: np.flatnonzero(parents == index), lambda index: [Transform()])
    assert scene.node(tree.entity(2)).path == (tree.root, tree.entity(3), tree.entity(0), tree.entity(2))
    with pytest.raises(ValueError, match="what components gives must be an iterable"):
        ForeignTree(3, {}.get, lambda index: Transform())


def test_what_comes_below_a_deleted_entity_is_not_shown(scene):
    children, camera = {"top": ["gone", "moves"]}, eye((0, 0, 9), (0, 0, 0))
    tree = ForeignTree("top", children.get, lambda name: [CUBE])
    esper.delete_entity(tree.entity("gone"))
    esper.process()
    children |= {"top": ["gone"], "gone": ["new", "moves"], "new": ["newer"]}
    tree.refresh()
    assert scene.view(camera).visible.tolist() == [tree.entity("top")]
