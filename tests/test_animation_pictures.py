"""What the GPU deforms against rigid meshes that numpy deformed."""

import esper
import numpy as np
import pytest

from esper3d.assets import load, plane
from esper3d.components import Animator, Camera, Instance, Light, Material, Mesh, Morph, Skin, Transform
from tests.animation_tools import flag, placed, random_character, vertices_of, world_of
from tests.external import shared_path

SIZE = (160, 120)


def look_at_all(scene, root):
    lo, hi = scene.bounds(root)
    eye = Transform((lo + hi) / 2 + np.array([0.3, 0.3, 0.8]) * (size := np.linalg.norm(hi - lo)))
    eye.look_at((lo + hi) / 2)
    esper.create_entity(eye, Camera(near=size / 100, far=size * 10))


def make_rigid(mesh_of):
    for entity, mesh in [(entity, mesh_of(entity, mesh)) for entity, mesh in esper.get_component(Mesh)]:
        esper.add_component(entity, mesh)
        for kind in (Skin, Morph):
            if esper.has_component(entity, kind):
                esper.remove_component(entity, kind)


def by_numpy(entity, mesh):
    return Mesh(placed(np.linalg.inv(world_of(entity)), vertices_of(entity)), mesh.indices)


def assert_depth_is_numpys(scene):
    drawn = scene.snapshot(size=(320, 240), channel="depth")
    make_rigid(by_numpy)
    expected = scene.snapshot(size=(320, 240), channel="depth")
    assert np.isfinite(expected).sum() > 100
    assert (~np.isclose(drawn, expected, rtol=1e-3)).sum() <= 3  # pixels whose centre is on an edge


def posed_sample(scene, name):
    root = load(min(shared_path("data").rglob(f"{name}.gl*"))).spawn(Transform((1, 2, 3)))
    animator = esper.component_for_entity(root, Animator)
    animator.play(min(2, len(animator.clips) - 1))
    look_at_all(scene, root)
    scene.snapshot(size=SIZE)  # so that a picture that stayed as it was would show
    scene.clock.advance(0.4 * animator.clip.duration)


@pytest.mark.parametrize("name", ["Fox", "RiggedSimple", "SimpleSkin", "SimpleMorph", "AnimatedMorphCube", "Knight"])
def test_samples_are_drawn_where_numpy_puts_them(scene, name):
    posed_sample(scene, name)
    assert_depth_is_numpys(scene)


@pytest.mark.parametrize("influences", [4, 8])
def test_random_rigs_and_their_instances_are_drawn_where_numpy_puts_them(scene, influences):
    root, animator, _ = random_character(np.random.default_rng(influences), influences=influences)
    animator.play("a")
    animator.seek(0.3)
    esper.create_entity(Transform((1, 0, 1), (0, 1, 0, 2)), Instance(root))
    look_at_all(scene, root)
    assert_depth_is_numpys(scene)


@pytest.mark.parametrize("name", ["Knight", "AnimatedMorphCube"])
def test_a_posed_mesh_looks_like_its_entity(scene, name):
    posed_sample(scene, name)
    drawn = scene.snapshot(size=SIZE).astype(int)
    make_rigid(lambda entity, _: scene.posed_mesh(entity))
    assert (np.abs(scene.snapshot(size=SIZE) - drawn).max(axis=2) > 6).mean() < 0.002


def test_picking_agrees_with_the_picture(scene):
    posed_sample(scene, "Knight")
    entities = scene.snapshot(size=SIZE, channel="entity")
    pixels = [(x, y) for y in range(0, SIZE[1], 3) for x in range(0, SIZE[0], 3)]
    wrong = [(x, y) for x, y in pixels if getattr(scene.pick(None, x, y), "entity", 0) != entities[y, x]]
    assert len(np.unique(entities)) > 6
    assert len(wrong) <= 2


def test_a_skeleton_that_walked_100_metres_is_still_drawn(scene):
    _, bone, mesh = flag()
    esper.create_entity(eye := Transform((0, 0, 3)), Camera())
    before = scene.snapshot(size=SIZE, channel="entity")
    bone.position, eye.position = (100, 0, 0), (100, 0, 3)
    assert before[60, 80] == mesh
    assert (scene.snapshot(size=SIZE, channel="entity") == before).all()


def test_the_shadow_of_a_mesh_out_of_view_follows_its_pose(scene):
    _, bone, _ = flag((0, 0, 6), Material(double_sided=True))
    esper.create_entity(Transform(rotation=(1, 0, 0, 1)), plane(20))
    esper.create_entity(Transform((0, 0, 4)), Camera())
    esper.create_entity(Transform(), Light.directional(shadows=True))
    for x, shaded, lit in ((-1.5, 41, 119), (1.5, 119, 41)):
        bone.position = (x, 0, 0)
        line = scene.snapshot(size=SIZE)[60, :, 1].astype(int)
        assert line[shaded] < line[lit] - 50
