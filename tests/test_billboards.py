"""Subtrees that turn to each camera."""

import esper
import numpy as np
import pytest

from esper3d.components import Billboard, Camera, Instance, Material, Mesh, Occluder, Parent, Queue, Transform
from tests.invariants import check_bvh
from tests.levels import crate, eye, transform_of

CARD = Mesh([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], [(0, 1, 2), (0, 2, 3)])


def unit(vector):
    return vector / np.linalg.norm(vector)


def seen_matrix(scene, camera, entity):
    view = scene.view(camera)
    return view.world[view.visible.tolist().index(entity)]


@pytest.mark.parametrize("seed", range(10))
def test_a_spherical_billboard_faces_each_eye_and_keeps_its_place_and_shape(scene, seed):
    rng = np.random.default_rng(seed)
    above = esper.create_entity(Transform(rng.normal(size=3), rng.normal(size=4), rng.choice([-2, 1, 3], 3)))
    card = esper.create_entity(Transform(rng.normal(size=3), rng.normal(size=4)), CARD, Billboard(), Parent(above))
    standing = transform_of(card).world
    for place in rng.normal(size=(3, 3)) * 30:
        camera = eye(place, standing[:3, 3] + rng.normal(size=3))
        turned = seen_matrix(scene, camera, card)[:3]
        normal = unit(np.cross(*turned.T[:2])) * np.sign(np.linalg.det(turned[:, :3]))
        np.testing.assert_allclose(normal, unit(place - standing[:3, 3]), atol=1e-9)
        np.testing.assert_allclose(turned.T[:3] @ turned[:, :3], standing[:3, :3].T @ standing[:3, :3], atol=1e-9)
        np.testing.assert_allclose(turned[:, 3], standing[:3, 3], atol=1e-9)
        assert unit(turned[:, 1]) @ transform_of(camera).world[:3, 1] > 0.9
        assert card in scene.snapshot(camera, (64, 64), "entity")
    np.testing.assert_array_equal(transform_of(card).world, standing)


def test_an_axial_billboard_keeps_its_axis_even_when_seen_along_it(scene):
    card = esper.create_entity(Transform(), CARD, Billboard((0, 1, 0)))
    turned = seen_matrix(scene, eye((5, 5, 0), (0, 0, 0)), card)
    np.testing.assert_allclose(turned[:3, 1:3].T, [(0, 1, 0), (1, 0, 0)], atol=1e-12)
    np.testing.assert_allclose(seen_matrix(scene, eye((0, 9, 0), (0, 0, 0)), card), np.eye(4), atol=1e-12)
    with pytest.raises(ValueError, match="off the Z axis"):
        Billboard((0, 0, 2))


def test_for_an_orthographic_camera_all_face_the_same_way(scene):
    for x in (-3, 3):
        esper.create_entity(Transform((0, 0, x)), CARD, Billboard())
    world = scene.view(eye((9, 0, 0), (0, 0, 0), Camera.orthographic(10))).world
    np.testing.assert_allclose(world[:, :3, 2], [(1, 0, 0)] * 2, atol=1e-12)


def test_a_child_is_culled_where_the_turn_takes_it(scene):
    pivot = esper.create_entity(Transform(), Billboard())
    label = esper.create_entity(Transform((20, 0, 0)), CARD, Parent(pivot))
    lens = Camera(10)
    assert label in scene.view(eye((100, 0, 0), (0, 0, -20), lens)).visible
    assert label not in scene.view(eye((100, 0, 0), (20, 0, 0), lens)).visible
    check_bvh(scene)
    esper.remove_component(pivot, Billboard)
    assert label in scene.view(eye((100, 0, 0), (20, 0, 0), lens)).visible


def test_billboards_nest_and_are_instanced(scene):
    post = esper.create_entity(Transform(), Billboard((0, 1, 0)))
    sign = esper.create_entity(Transform((0, 0, 4)), CARD, Billboard(), Parent(post))
    esper.create_entity(Transform((20, 0, 20)), Instance(post))
    view = scene.view(eye((20, 3, 0), (10, 0, 10), Camera(150)))
    assert view.visible.tolist() == [sign, sign]
    for world, place in zip(sorted(view.world, key=lambda each: each[0, 3]), [(4, 0, 0), (20, 0, 16)], strict=True):
        np.testing.assert_allclose(world[:3, 3], place, atol=1e-9)
        np.testing.assert_allclose(world[:3, 2], unit(np.subtract((20, 3, 0), place)), atol=1e-9)


def test_a_view_keeps_its_turn_after_the_camera_and_the_billboard_move(scene):
    card, camera = esper.create_entity(Transform(), CARD, Billboard()), eye((5, 0, 0), (0, 0, 0))
    view = scene.view(camera)
    transform_of(camera).position, transform_of(card).position = (0, 0, 5), (1, 1, 1)
    esper.process()
    np.testing.assert_allclose(view.world[0, :3, 2:].T, [(1, 0, 0), (0, 0, 0)], atol=1e-12)


def test_it_occludes_as_it_is_turned(scene):
    esper.create_entity(Transform(scale=5), CARD, Billboard(), Occluder())
    behind = crate((-5, 0, 0))
    assert scene.view(eye((9, 0, 0), (0, 0, 0), Camera(occlusion=True))).culled_by("occlusion").tolist() == [behind]


def test_one_in_the_background_faces_the_camera_that_it_follows(scene):
    sun = esper.create_entity(Transform((-9, 0, 0)), CARD, Billboard(), Material(queue=Queue.BACKGROUND))
    camera = eye((-100, 0, 0), (-200, 0, 0))
    np.testing.assert_allclose(seen_matrix(scene, camera, sun)[:3, 2], (1, 0, 0), atol=1e-12)
    assert scene.snapshot(camera, (9, 9), "entity")[4, 4] == sun
