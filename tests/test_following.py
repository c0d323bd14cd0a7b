import esper
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Camera, FollowControl, Layers, Parent, Transform
from esper3d.systems import SceneError
from tests.pictures import unit


def frames(scene, count, dt=0.1):
    for _ in range(count):
        scene.clock.advance(dt)
        esper.process()


@pytest.fixture
def pair(scene):
    target, eye = Transform(position=(5, 0, 0)), Transform()
    entity = esper.create_entity(target)
    rig = esper.create_entity(Transform(position=(1, 2, 3), rotation=(0, 1, 0, 1), scale=2))
    esper.create_entity(eye, Parent(rig), Camera(), control := FollowControl(entity, (0, 3, 8), aim=(0, 1, 0), lag=0.5))
    frames(scene, 1)
    return target, eye, control


def test_a_follower_starts_in_its_place_facing_its_aim(pair):
    world = pair[1].world
    np.testing.assert_allclose(world[:3, 3], (5, 3, 8))
    np.testing.assert_allclose(unit(world[:3, 2]), unit(np.array([0, 2, 8])), atol=1e-12)


@pytest.mark.parametrize("count", [1, 50])
def test_it_closes_a_gap_at_the_same_rate_whatever_the_frame_rate(scene, pair, count):
    target, eye, _ = pair
    target.position = (15, 0, 0)
    frames(scene, count, 0.5 / count)
    assert eye.world[0, 3] == pytest.approx(15 - 10 / np.e)


def test_it_turns_with_the_heading_alone(scene, pair):
    target, eye, control = pair
    control.lag = 0
    target.rotate((0, 1, 0), 90)
    target.rotate((1, 0, 0), 30)
    frames(scene, 1)
    np.testing.assert_allclose(eye.world[:3, 3], (13, 3, 0), atol=1e-9)
    control.turns = False
    frames(scene, 1)
    np.testing.assert_allclose(eye.world[:3, 3], (5, 3, 8), atol=1e-9)


def test_once_there_it_leaves_the_frame_still_and_it_outlives_its_target(scene, pair):
    target, eye, control = pair
    target.position = (6, 0, 0)
    frames(scene, 100)
    view, place = scene.view(), eye.world
    frames(scene, 1)
    assert scene.view() is view
    esper.delete_entity(control.target)
    frames(scene, 2)
    np.testing.assert_array_equal(eye.world, place)


def test_a_follower_needs_a_transform_and_an_entity_to_follow(scene):
    with pytest.raises(ValueError, match="target must be an entity id"):
        FollowControl(Transform())
    esper.create_entity(FollowControl(esper.create_entity(Transform())))
    with pytest.raises(SceneError, match="needs a Transform"):
        esper.process()


def test_it_comes_in_front_of_a_wall_at_once_and_eases_back(scene):
    target, eye, wall = esper.create_entity(box(3), Layers(1)), Transform(), Transform(position=(0, 0, 50))
    esper.create_entity(wall, box((9, 9, 1)), Layers(1))
    esper.create_entity(Transform(position=(0, 0, 3)), box((9, 9, 1)))  # in another layer
    esper.create_entity(eye, Camera(), FollowControl(target, (0, 1, 8), aim=(0, 1, 0), lag=0.5, avoid=1))
    frames(scene, 1)
    np.testing.assert_allclose(eye.position, (0, 1, 8))
    wall.position = (0, 0, 5.5)
    frames(scene, 1)
    np.testing.assert_allclose(eye.position, (0, 1, 4.25))
    resting = eye.world
    frames(scene, 3)
    assert np.array_equal(eye.world, resting)
    wall.position = (0, 0, 50)
    frames(scene, 5)
    assert eye.position[2] == pytest.approx(8 - 3.75 / np.e)


def test_avoid_takes_only_layers():
    with pytest.raises(ValueError, match="avoid"):
        FollowControl(1, avoid="walls")
