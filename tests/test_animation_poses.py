import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.assets import box, load
from esper3d.components import (
    LOD,
    Animator,
    Bounds,
    Camera,
    Hidden,
    Instance,
    Mesh,
    Morph,
    Occluder,
    Parent,
    Skin,
    Transform,
)
from esper3d.systems import SceneError
from tests.animation_tools import assert_shows, flag, placed, random_character, vertices_of, world_of
from tests.external import shared_path
from tests.invariants import check_bvh

SAMPLES = ["Fox", "RiggedSimple", "SimpleSkin", "SimpleMorph", "AnimatedMorphCube", "InterpolationTest", "BoxAnimated"]


def as_the_shader_would(scene, entity):
    """From the texels that the renderer is given."""
    mesh, starts = esper.component_for_entity(entity, Mesh), np.zeros((2, 16), np.float32)[:, 3]
    texels = scene._steps.graph.poses.pack(np.array([0, scene._steps.mirror.row_of[entity]], np.uint32), starts)
    points, start = mesh.positions.astype(float), int(starts[1])
    assert starts[0] == 0
    first, active, joints, _ = texels[start].astype(int)
    for target, weight, _, _ in texels[start + 1 : start + 1 + active]:
        points += mesh.morph_positions[int(target)] * weight
    if first:
        palette, totals = texels[first : first + 3 * joints].reshape(-1, 3, 4), mesh.weights.sum(axis=1, keepdims=True)
        each, whole = palette[np.minimum(mesh.joints, joints - 1)], np.column_stack([points, np.ones(len(points))])
        points = np.where(totals, np.einsum("nk,nkij,nj->ni", mesh.weights, each, whole) / (totals + 1e-30), points)
    return points


def check(scene, entity):
    expected, world = vertices_of(entity), world_of(entity)
    slack = 2e-5 * (1 + np.abs(expected - world[:3, 3]).max())
    assert_allclose(placed(world, scene.posed_mesh(entity).positions), expected, atol=slack, rtol=0)
    if esper.has_component(entity, Skin) or esper.has_component(entity, Morph):
        assert_allclose(placed(world, as_the_shader_would(scene, entity)), expected, atol=slack, rtol=0)
    lo, hi = scene.bounds(entity)
    assert (lo <= expected + 1e-9).all()
    assert (expected - 1e-9 <= hi).all()
    return expected


@pytest.mark.parametrize("seed", range(10))
def test_random_rigs_agree_with_numpy_through_random_edits(scene, seed):
    rng = np.random.default_rng(seed)
    cast = [random_character(rng, influences=4 + 4 * (seed % 2)) for _ in range(3)]
    for _ in range(25):
        root, animator, meshes = cast[index := rng.integers(3)]
        joint, entity = animator.targets[rng.integers(6)], meshes[rng.integers(2)]
        match rng.integers(11):
            case 0 | 1:
                animator.play(rng.integers(3), fade=rng.choice([0, 0.5]), loop=rng.random() < 0.5)
            case 2 if esper.entity_exists(joint):
                esper.component_for_entity(joint, Transform).position = rng.normal(size=3)
            case 3:
                esper.component_for_entity(rng.choice([root, entity]), Transform).position = rng.normal(size=3)
            case 4 if esper.entity_exists(joint):
                esper.delete_entity(joint)
            case 5:
                esper.delete_entity(root)
                cast[index] = random_character(rng)
            case 6:
                esper.component_for_entity(entity, Morph).weights = rng.normal(size=rng.integers(8))
            case 7:
                esper.add_component(entity, Morph(rng.normal(size=5)))
            case 8:
                mesh = esper.component_for_entity(entity, Mesh)
                mesh.update(positions=mesh.positions * 1.5, joints=rng.integers(0, 3, mesh.joints.shape))
            case 9 if esper.has_component(entity, Skin):
                esper.remove_component(entity, Skin)
            case 9 | 10:
                esper.add_component(entity, Skin(rng.choice(animator.targets[:6], 4)))
        if rng.random() < 0.5:
            scene.clock.advance(0.2)
        esper.process()
        for entity in (entity for _, _, meshes in cast for entity in meshes):
            corners = check(scene, entity)[:3]
            assert scene.nearest(corners.mean(axis=0)).distance < 1e-3
        check_bvh(scene)


@pytest.mark.parametrize("name", [*SAMPLES, "Knight"])
def test_sample_models_agree_with_numpy(scene, name):
    model = load(min(shared_path("data").rglob(f"{name}.gl*")))
    animator = esper.component_for_entity(model.spawn(Transform((1, 2, 3), (1, 2, 3, 4), 2)), Animator)
    for clip in animator.clips[:: 9 if name == "Knight" else 1]:
        animator.play(clip.name)
        for share in (0.13, 0.61):
            animator.seek(share * clip.duration)
            assert_shows(animator, clip, share * clip.duration)
            for entity, _ in esper.get_component(Mesh):
                check(scene, entity)


def test_a_knights_bounds_are_close_around_it(scene):
    root = load(shared_path("data/kits/character/Knight.glb")).spawn()
    animator = esper.component_for_entity(root, Animator)
    animator.play("Death_A")
    animator.seek(0.7)
    for entity, _ in esper.get_component(Skin):
        lo, hi = scene.bounds(entity)
        assert np.linalg.norm(hi - lo) < 1.6 * np.linalg.norm(np.ptp(vertices_of(entity), axis=0))


def test_a_root_bone_moves_100_metres_and_the_camera_follows(scene):
    _, bone, mesh = flag()
    esper.create_entity(eye := Transform((0, 0, 5)), Camera())
    assert scene.view().visible.tolist() == [mesh]
    bone.position = (100, 0, 0)
    assert scene.view().visible.tolist() == []
    eye.position = (100, 0, 5)
    assert scene.view().visible.tolist() == [mesh]
    assert_allclose(scene.bounds(mesh), [(99, -1, 0), (101, 1, 0)], atol=1e-3)


def test_every_query_follows_the_pose(scene):
    root, bone, mesh = flag()
    camera = esper.create_entity(Transform((10, 0, 5)), Camera())
    post = esper.create_entity(Transform((10, 0, 0)), box(0.1), Hidden())

    def answers():
        return [
            scene.raycast((10, 0, 5), (0, 0, -1)) is not None,
            scene.raycast_many(np.tile((10, 0, 5), (5000, 1)), (0, 0, -1)).entity.all(),
            scene.pick(camera, 50, 50, (100, 100)) is not None,
            scene.nearest((10, 0, 1), 2) is not None,
            mesh in scene.in_sphere((10, 0, 0), 0.5, exact=True),
            mesh in scene.in_box((9.9, 0, -1), (10, 0.1, 1), exact=True),
            mesh in scene.in_rectangle(camera, 45, 45, 55, 55, (100, 100), exact=True),
            scene.screen_extent(root, camera, (100, 100)) is not None,
            scene.collides(root, post),
        ]

    for x, is_there in ((0, False), (10, True), (20, False), (10.5, True)):
        bone.position = (x, 0, 0)
        assert answers() == [is_there] * 9
    bone.position = (10, 0, 2)
    hit = scene.raycast((10.5, -0.5, 5), (0, 0, -1))
    assert (hit.entity, hit.distance, hit.triangle) == (mesh, pytest.approx(3), 0)


def test_instances_show_the_pose_of_their_original(scene):
    root, bone, mesh = flag((0, 0, 0), Parent(esper.create_entity(Hidden())))
    holders = [esper.create_entity(Transform((x, 0, 0)), Instance(root)) for x in (10, 20)]
    esper.create_entity(Transform((15, 50, 20)), Camera())
    assert not len(scene.view().visible)
    bone.position = (0, 50, 0)
    view, starts = scene.view(), np.zeros(2, np.float32)
    assert view.visible.tolist() == [mesh, mesh]
    assert len(scene._steps.graph.poses.pack(view.ids.astype(np.uint32), starts)) == 5
    assert starts.tolist() == [1, 1]
    assert scene.raycast((20, 50, 5), (0, 0, -1)).path == (holders[1], root, mesh)
    assert scene.raycast((20, 0, 5), (0, 0, -1)) is None
    assert scene.posed_mesh((holders[0], root, mesh)).positions[:, 1].min() == 49
    check_bvh(scene)


def test_a_deformed_mesh_hides_nothing_where_it_was_bound(scene):
    _, bone, mesh = flag((0, 0, 0), Occluder())
    hidden = esper.create_entity(Transform((0, 0, -3)), box(0.5))
    esper.create_entity(Transform((0, 0, 3)), Camera(occlusion=True))
    bone.position = (2, 0, 0)
    assert hidden in scene.view().visible
    with pytest.raises(SceneError, match="nothing to bake"):
        scene.bake_pvs(progress=False)
    esper.remove_component(mesh, Skin)
    assert hidden not in scene.view().visible


def test_a_subscriber_hears_of_a_new_pose_and_of_nothing_else(scene):
    _, bone, mesh = flag()
    flag((5, 0, 0))
    heard = []
    scene.subscribe(lambda changes: heard.append(changes.changed.entities.tolist()))
    esper.process()
    for x in (1, 1, 2):
        bone.position = (x, 0, 0)
        esper.process()
    assert heard[-2:] == [[mesh], [mesh]]
    assert heard[:-2] == [[]]


def test_a_sword_follows_a_hand(scene):
    _, animator, _ = random_character(np.random.default_rng(1))
    sword = esper.create_entity(grip := Transform((0, 1, 0)), box(), Parent(animator.targets[5]))
    before = grip.world
    animator.play("a")
    scene.clock.advance(0.4)
    assert_allclose(grip.world, world_of(sword), atol=1e-9)
    assert not np.allclose(grip.world, before)


def test_bounds_given_by_the_game_stand(scene):
    _, bone, mesh = flag()
    esper.add_component(mesh, Bounds((-9, -9, -9), (9, 9, 9)))
    bone.position = (5, 0, 0)
    assert scene.bounds(mesh)[1].tolist() == [9, 9, 9]
    assert scene.raycast((5, 0, 5), (0, 0, -1)).entity == mesh


def test_levels_of_detail_are_posed_together(scene):
    _, bone, entity = flag()
    fine = esper.remove_component(entity, Mesh)
    coarse = Mesh(fine.positions * 2, fine.indices, joints=fine.joints, weights=fine.weights)
    esper.add_component(entity, LOD([(fine, 0), (coarse, 0.1)]))
    bone.position = (5, 0, 0)
    assert_allclose(scene.bounds(entity), [(3, -2, 0), (7, 2, 0)], atol=1e-4)
    assert scene.posed_mesh(entity).positions[:, 0].max() == 6


@pytest.mark.parametrize(("position", "scale"), [(1e7, 1), (0, (1, 0, 1)), (0, 0), (0, (-1, 1, 1))])
def test_far_flat_and_mirrored_characters(scene, position, scale):
    root, bone, mesh = flag()
    esper.add_component(root, Transform((position, 0, 0), (1, 2, 3, 4), scale))
    bone.matrix = Transform((0.123, 2, 3), (4, 1, 2, 2)).matrix
    assert_allclose(placed(world_of(mesh), scene.posed_mesh(mesh).positions), vertices_of(mesh), atol=1e-5, rtol=0)


def test_normals_and_tangents_turn_with_the_skin(scene):
    _, bone, entity = flag()
    mesh = esper.component_for_entity(entity, Mesh)
    mesh.update(normals=np.tile((0, 0, 1), (4, 1)), tangents=np.tile((1, 0, 0, -1), (4, 1)))
    bone.rotate((0, 1, 0), 90)
    bone.scale = 3
    posed = scene.posed_mesh(entity)
    assert_allclose([*posed.normals[0], *posed.tangents[0]], (1, 0, 0, 0, 0, -1, -1), atol=1e-6)
    assert posed.joints is None
    assert_allclose(scene.make_proxy(entity).mesh.positions[:, 0], 0, atol=1e-5)


def test_a_plain_mesh_is_its_own_pose(scene):
    assert scene.posed_mesh(esper.create_entity(mesh := box())) is mesh
    assert scene._steps.graph.poses is None
    with pytest.raises(SceneError, match="has no Mesh"):
        scene.posed_mesh(esper.create_entity(Transform()))


def test_deleted_characters_leave_nothing_behind(scene):
    rng, graph, ends = np.random.default_rng(0), scene._steps.graph, set()
    for _ in range(3):
        root, animator, meshes = random_character(rng)
        animator.play("a")
        scene.nearest(check(scene, meshes[0])[0])
        esper.delete_entity(root)
        esper.process()
        ends.add((graph.shapes.slots.end, graph.poses._part_numbers.end, graph.poses._rig_numbers.end))
    poses, animation = graph.poses, scene._steps._animation
    assert len(ends) == 1
    assert not any([graph.shapes.held, poses._users, poses._reaches, poses._rigs, poses._first_link.any()])
    assert not any([animation._players.held, animation._morphs._held, scene._steps.mirror.deformables])
