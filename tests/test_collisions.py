"""Triangle-exact collisions."""

import itertools

import esper
import fcl
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Hidden, Instance, Layers, Mesh, Parent, Proxy, Switch, Transform
from esper3d.engine.queries import collisions
from esper3d.systems import SceneError
from tests.levels import CUBE, eye, transform_of
from tests.query_tools import in_world, real_meshes, scatter, warped

FLAT = [(0, 0, 0), (4, 0, 0), (0, 4, 0)]


def for_fcl(entity, center):
    mesh, model = esper.component_for_entity(entity, Mesh), fcl.BVHModel()
    model.beginModel(len(mesh.positions), len(mesh.indices))
    model.addSubModel(in_world(entity, mesh.positions) - center, mesh.indices.astype(int))
    model.endModel()
    return fcl.CollisionObject(model)


@pytest.mark.parametrize("far", [0, 1e7])
def test_collisions_agree_with_fcl_under_mirror_and_shear(scene, far):
    rng, center = np.random.default_rng(1), np.full(3, far)
    entities = scatter(rng, 12, 1.5, real_meshes(), center) + scatter(rng, 28, 2, center=center)
    bodies, pairs = {entity: for_fcl(entity, center) for entity in entities}, list(itertools.combinations(entities, 2))
    expected = [[a, b] for a, b in pairs if fcl.collide(bodies[a], bodies[b])]
    assert 50 < len(expected) < len(pairs) / 2
    assert [[a, b] for a, b in pairs if scene.collides(a, b)] == expected
    assert scene.colliding_pairs().tolist() == expected


def test_the_moment_of_contact_agrees_with_fcl(scene):
    rng = np.random.default_rng(2)
    fixed, moving = (warped(rng, (0, 0, 0), mesh) for mesh in real_meshes())
    mover, body = transform_of(esper.component_for_entity(moving, Parent).entity), for_fcl(fixed, 0)
    for direction in rng.normal(size=(3, 3)):
        touching, apart = 0.0, 20.0
        for _ in range(26):
            mover.position = direction * (middle := (touching + apart) / 2)
            touching, apart = (middle, apart) if scene.collides(fixed, moving) else (touching, middle)
        for distance, expected in ((touching - 1e-5, True), (apart + 1e-5, False)):
            mover.position = direction * distance
            assert bool(fcl.collide(body, for_fcl(moving, 0))) == expected


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (FLAT, [(1, 1, 0), (2, 1, 0), (1, 2, 0)], True),
        (FLAT, [(3, 3, 0), (2, 3, 0), (3, 2, 0)], False),
        (FLAT, [(2, 2, 0), (2, 3, 0), (3, 2, 0)], True),
        (FLAT, [(1, 1, -1), (1, 1, 1), (1, 1, 1)], True),
        (FLAT, [(3, 3, -1), (3, 3, 1), (3, 3, 0)], False),
        (FLAT, [(1, 1, 0)] * 3, True),
        (FLAT, [(3, 3, 0)] * 3, False),
        ([(0, 0, 0), (2, 2, 0), (2, 2, 0)], [(0, 2, 0), (2, 0, 0), (2, 0, 0)], True),
        ([(0, 0, 0), (2, 2, 0), (2, 2, 0)], [(1, 0, 0), (3, 2, 0), (3, 2, 0)], False),
        ([(0, 0, 0), (2, 2, 0), (2, 2, 0)], [(3, 3, 0), (4, 4, 0), (4, 4, 0)], False),
        ([(0, 0, 0), (2, 2, 0), (2, 2, 0)], [(1, 0, 0)] * 3, False),
        ([(0, 0, 0)] * 3, [(1, 0, 0)] * 3, False),
    ],
)
def test_coplanar_and_degenerate_triangles(scene, first, second, expected):
    rng = np.random.default_rng(3)
    for parent in [esper.create_entity(Transform())] + [warped(rng, (1, 2, 3)) for _ in range(5)]:
        a, b = (esper.create_entity(Mesh(corners), Parent(parent)) for corners in (first, second))
        assert scene.collides(a, b) == scene.collides(b, a) == expected


def test_surfaces_collide_and_volumes_do_not(scene):
    small, large, beside = (
        esper.create_entity(Transform((x, 0, 0), scale=size), CUBE) for x, size in ((0, 1), (0, 3), (2, 1))
    )
    assert (scene.collides(small, large), scene.collides(large, beside)) == (False, True)


def test_a_subtree_is_tested_against_the_rest_of_one_that_holds_it(scene):
    body = esper.create_entity(Transform(), CUBE)
    arm = esper.create_entity(Transform((2, 0, 0)), CUBE, Parent(body))
    assert not scene.collides(body, arm)
    transform_of(arm).position = (0.5, 0.1, 0)
    assert (scene.collides(body, arm), scene.collides(arm, body), scene.collides(body, body)) == (True, True, False)


def test_hidden_parts_collide_when_asked_about_but_not_those_switched_off(scene):
    wall, holder = (
        esper.create_entity(Transform(), CUBE),
        esper.create_entity(Transform((0.5, 0, 0)), switch := Switch(0)),
    )
    esper.create_entity(CUBE, Parent(esper.create_entity(Hidden(), Parent(holder))))
    esper.create_entity(Transform((5, 0, 0)), CUBE, Parent(holder))
    assert scene.collides(wall, holder)
    assert scene.colliding_pairs().shape == (0, 2)
    switch.index = 1
    assert not scene.collides(wall, holder)


def test_instances_and_folded_groups_collide_by_path(scene):
    root = esper.create_entity(Transform(), Proxy(box(9), 0.01), Parent(esper.create_entity(Hidden())))
    hand = esper.create_entity(Transform((1, 0, 0)), CUBE, Parent(root))
    a, b, c = (esper.create_entity(Transform((x, 0, 0)), Instance(root)) for x in (0, 0.5, 3))
    assert scene.view(eye((0, 0, 900), (0, 0, 0))).visible.tolist() == [root] * 3
    assert (scene.collides(a, b), scene.collides(a, c), scene.collides((a, root, hand), b)) == (True, False, True)
    assert [sorted(pair) for pair in scene.colliding_pairs(paths=True)] == [[(a, root, hand), (b, root, hand)]]
    with pytest.raises(SceneError, match="no path"):
        scene.collides((a, hand), b)
    with pytest.raises(SceneError, match="does not exist"):
        scene.collides(a, 999)


def test_pairs_between_layers(scene):
    layers = Layers(1), Layers(2), Layers(1), Layers(1, 2), Layers(1, 2)
    a, b, c, d, e = (esper.create_entity(Transform([0.1 * index] * 3), CUBE, each) for index, each in enumerate(layers))
    assert scene.colliding_pairs(layers=2).tolist() == [[b, d], [b, e], [d, e]]
    expected = [[a, b], [a, d], [a, e], [c, b], [c, d], [c, e], [d, b], [d, e], [e, b]]
    assert scene.colliding_pairs(layers=1, against=2).tolist() == expected
    assert not scene.collides(a, b, layers=1)


def test_large_interleaved_subtrees(scene):
    places, roots = 3.0 * np.indices((30, 30, 20)).reshape(3, -1).T, scene.spawn_many([(0, 0, 0), (1.5, 0, 0)])
    members = [scene.spawn_many(places, CUBE, parents=root) for root in roots]
    assert not scene.collides(*roots)
    transform_of(members[1][777]).position -= (1, 0.1, 0.1)
    assert scene.collides(*roots)
    assert scene.colliding_pairs().tolist() == [[members[0][777], members[1][777]]]


@pytest.mark.parametrize("far", [0, 1e7])
def test_a_few_against_a_level_look_only_at_what_is_near(scene, monkeypatch, far):
    rng, level = np.random.default_rng(6), esper.create_entity(Transform((far, 0, 0)))
    scene.spawn_many(rng.uniform(-12, 12, (3000, 3)), CUBE, rotations=rng.normal(size=(3000, 4)), parents=level)
    players = [warped(rng, place, CUBE, Layers(1)) for place in np.add(rng.uniform(-14, 14, (16, 3)), (far, 0, 0))]
    expected = sorted([b, a] for a, b in scene.colliding_pairs().tolist() if b in players and a not in players)
    touching, gathered, parts_of = {player for player, _ in expected}, [], collisions.parts_of
    assert 3 < len(touching) < 16

    def counted(graph, rows, *rest, **named):
        gathered.append(len(rows))
        return parts_of(graph, rows, *rest, **named)

    monkeypatch.setattr(collisions, "parts_of", counted)
    assert scene.colliding_pairs(layers=1, against=0).tolist() == expected
    assert sorted(scene.colliding_pairs(layers=0, against=1)[:, ::-1].tolist()) == expected
    assert {player for player in players if scene.collides(level, player)} == touching
    assert max(gathered) < 200
