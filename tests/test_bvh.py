"""The BVH stays right, and good, whatever its members do."""

import esper
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Camera, Transform
from esper3d.engine import graph, spatial
from esper3d.engine.kernels.compiler import CATALOG
from tests.invariants import check_bvh
from tests.reference import boxes_in_frustum, frustum_planes

FIELD = (300, 10, 300)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def check_view(scene, handle):
    check_bvh(scene)
    camera = esper.component_for_entity(scene.camera, Camera)
    planes = frustum_planes(camera, esper.component_for_entity(scene.camera, Transform).matrix)
    world = handle.world
    seen = boxes_in_frustum(world[:, :3, 3], np.abs(world[:, :3, :3]).sum(axis=2) / 2, planes)
    assert sorted(scene.view().visible) == sorted(handle.entities[seen])
    return scene.view().stats.boxes_tested


def populate(scene, rng, count):
    esper.create_entity(Transform(), Camera(far=120))
    return scene.spawn_many(rng.uniform(-1, 1, (count, 3)) * FIELD, box())


@pytest.mark.parametrize("count", [1, 12, 13, 16, 17, 255, 256, 1728, 1729])
@pytest.mark.parametrize("spread", [(0, 0, 0), (0, 0, 50), (50, 50, 50)])
def test_trees_of_any_size_can_be_built_and_emptied(scene, rng, count, spread):
    esper.create_entity(Transform(), Camera(far=30))
    entities = scene.spawn_many(np.rint(rng.uniform(-1, 1, (count, 3)) * spread) + 0.01, box())
    for kept in (count // 2, count // 20, 0):
        check_view(scene, scene.transforms(entities))
        rng.shuffle(entities)
        for entity in entities[kept:]:
            esper.delete_entity(entity)
        entities = entities[:kept]
    check_view(scene, scene.transforms([]))


def test_a_tree_grown_one_by_one_is_nearly_as_good_as_one_built_at_once(scene, rng):
    entities = populate(scene, rng, 20_000)
    built, positions = check_view(scene, scene.transforms(entities)), scene.transforms(entities).position
    esper.clear_database()
    esper.create_entity(Transform(), Camera(far=120))
    mesh, entities = box(), []
    for batch in np.split(positions, 200):
        entities += scene.spawn_many(batch, mesh).tolist()
        esper.process()
    assert check_view(scene, scene.transforms(entities)) < 2 * built


@pytest.mark.parametrize("motion", ["drift", "teleport"])
def test_culling_stays_cheap_while_objects_roam_and_churn(scene, rng, motion):
    entities, mesh = populate(scene, rng, 10_000), box()
    first = check_view(scene, scene.transforms(entities))
    velocity = rng.normal(size=(len(entities), 3)) * (0.6, 0, 0.6)
    for _ in range(150):
        replaced = rng.choice(len(entities), 50, replace=False)
        for entity in entities[replaced]:
            esper.delete_entity(entity)
        entities[replaced] = scene.spawn_many(rng.uniform(-1, 1, (50, 3)) * FIELD, mesh)
        if motion == "drift":
            handle = scene.transforms(entities)
            handle.position = (handle.position + velocity + FIELD) % np.multiply(FIELD, 2) - FIELD
        else:
            scene.transforms(rng.choice(entities, 200)).position = rng.uniform(-1, 1, (200, 3)) * FIELD
        esper.process()
    assert check_view(scene, scene.transforms(entities)) < 3 * first


def test_a_few_that_roam_for_long_do_not_wear_the_tree_down(scene, rng):
    everything = scene.transforms(populate(scene, rng, 10_000))
    first, roamers = check_view(scene, everything), scene.transforms(everything.entities[:1000])
    starts, velocity = np.array(roamers.position), rng.normal(size=(1000, 3)) * (1, 0, 1)
    for frame in range(1000):
        roamers.position = (
            np.abs((starts + velocity * frame - FIELD) % np.multiply(FIELD, 4) - np.multiply(FIELD, 2)) - FIELD
        )
        esper.process()
    assert check_view(scene, everything) < 1.3 * first


def test_objects_made_in_one_place_and_then_spread_out_cull_well_at_once(scene, rng):
    handle = scene.transforms(populate(scene, rng, 10_000))
    first, positions = check_view(scene, handle), handle.position
    handle.position = rng.permutation(positions)
    assert check_view(scene, handle) < 1.2 * first


def test_huge_objects_among_small_ones_do_not_spoil_the_tree(scene, rng):
    entities = populate(scene, rng, 10_000).tolist()
    first = check_view(scene, scene.transforms(entities))
    entities += scene.spawn_many(np.zeros((5, 3)), box(), scales=1000).tolist()
    for _ in range(100):
        scene.transforms(rng.choice(entities[:-5], 200)).position = rng.uniform(-1, 1, (200, 3)) * FIELD
        esper.process()
    assert check_view(scene, scene.transforms(entities)) < 3 * first


def test_threads_give_the_same_matrices_and_boxes(scene, rng, monkeypatch):
    monkeypatch.setattr(graph, "_ROWS_FOR_THREADS", 0)
    groups = populate(scene, rng, 2000)
    offsets = rng.uniform(-4, 4, (20_000, 3))
    leaves = scene.spawn_many(offsets, box(), parents=np.repeat(groups, 10))
    everything = scene.transforms([*groups, *leaves])
    for _ in range(3):
        scene.transforms(groups).rotation = rng.normal(size=(2000, 4))
        check_view(scene, everything)
        above = np.repeat(everything.world[:2000], 10, axis=0)
        expected = np.einsum("nij,nj->ni", above[:, :3, :3], offsets) + above[:, :3, 3]
        np.testing.assert_allclose(everything.world[2000:, :3, 3], expected)


def test_views_are_right_while_the_kernels_that_insert_and_evict_are_not_compiled(scene, monkeypatch):
    monkeypatch.setattr(CATALOG, "would_wait_for", lambda kernel: True)
    for module, name in ((spatial.bvh, "insert_arrivals"), (spatial.bvh_upkeep, "evict")):
        monkeypatch.setattr(module, name, None)
    random, cube, places = np.random.default_rng(3), box(), {}
    esper.create_entity(Camera())
    for frame in range(120):
        for _ in range(frame % 3):
            transform = Transform((0, 0, 9))
            places[esper.create_entity(transform, cube)] = transform
        for entity in random.choice(list(places), min(len(places), 9)).tolist() if places else ():
            places[entity].position = (*random.uniform(-9, 9, 2), random.choice([-99, 99]))
        if frame % 7 == 6:
            esper.delete_entity(entity := min(places))
            del places[entity]
        esper.process()
        assert set(scene.view().visible.tolist()) == {key for key, each in places.items() if each.position[2] < 0}
        check_bvh(scene)
