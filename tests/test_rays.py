"""Casting rays."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import esper
import numpy as np
import pytest
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

from esper3d.assets import box, load, plane, sphere
from esper3d.components import (
    LOD,
    Billboard,
    Bounds,
    Hidden,
    Instance,
    Layers,
    Material,
    Mesh,
    Parent,
    Proxy,
    Queue,
    Transform,
)
from esper3d.engine.queries.clusters import merged_for
from esper3d.engine.queries.trees import Trees
from esper3d.systems import SceneError
from tests.external import shared_path
from tests.levels import CUBE, eye, transform_of
from tests.query_tools import in_world, real_meshes, scatter, triangles_of, warped

AHEAD = (0, 0, 10), (0, 0, -1)


def assert_embree_agrees(scene, entities, origins, directions):
    parts = [triangles_of(entity) for entity in entities]
    triangles, owners = np.concatenate(parts), np.repeat(entities, [len(part) for part in parts])
    judge = EmbreeScene()
    TriangleMesh(judge, triangles.astype("f4"))
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    theirs, ours = (
        judge.run(origins.astype("f4"), units.astype("f4"), output=1),
        scene.raycast_many(origins, directions),
    )
    met = theirs["primID"] >= 0
    assert met.mean() > 0.3
    # Embree works in float32, so a few rays that graze an edge go the other way.
    same = np.isclose(ours.distance, np.where(met, theirs["tfar"], np.inf), rtol=1e-4, atol=1e-4)
    assert same.mean() > 0.9995
    met &= same
    assert (ours.entity[met] == owners[theirs["primID"][met]]).mean() > 0.995
    normals = theirs["Ng"][met] / np.linalg.norm(theirs["Ng"][met], axis=1, keepdims=True)
    assert (np.abs((ours.normal[met] * normals).sum(axis=1)) > 0.999).mean() > 0.999
    assert ((ours.normal * units).sum(axis=1) <= 0).all()
    np.testing.assert_allclose(ours.point[met], origins[met] + units[met] * ours.distance[met, None], atol=1e-9)


def test_a_hit_on_a_cube_can_be_worked_out_on_paper(scene):
    assert scene.raycast(*AHEAD) is None
    cube = esper.create_entity(Transform((0, 0, 1), scale=2), CUBE)
    hit = scene.raycast((0.5, 0.25, 10), (0, 0, -7))
    assert (hit.entity, hit.distance, hit.path, scene.path(hit.id)) == (cube, 8, (cube,), (cube,))
    assert (hit.point.tolist(), hit.normal.tolist()) == ([0.5, 0.25, 2], [0, 0, 1])
    assert (CUBE.positions[CUBE.indices[hit.triangle], 2] == 0.5).all()
    assert scene.raycast(*AHEAD, 8).entity == cube
    assert scene.raycast(*AHEAD, 7.99) is scene.raycast((0, 0, 10), (0, 0, 1)) is None
    assert scene.raycast((0, 0, 10), (0, 0, -1e-300)).distance == 8


def test_rays_agree_with_embree_under_mirror_and_shear(scene):
    rng = np.random.default_rng(1)
    entities = scatter(rng, 24, 3, real_meshes()) + scatter(rng, 60, 4)
    assert_embree_agrees(scene, entities, rng.uniform(-4, 4, (30_000, 3)), rng.normal(size=(30_000, 3)))


@pytest.mark.filterwarnings("ignore:.*goes without the texture")
def test_rays_agree_with_embree_in_a_warped_level(scene):
    rng, model = np.random.default_rng(2), load(shared_path("data/levels/pandora/pandora.obj"))
    root = model.spawn(
        Transform(rotation=(1, 2, 3, 9)), Parent(esper.create_entity(Transform(scale=(-0.02, 0.05, 0.03))))
    )
    entities = [entity for entity, _ in esper.get_component(Mesh)]
    origins = in_world(root, rng.uniform(*model.bounds, (30_000, 3)))
    assert_embree_agrees(scene, entities, origins, rng.normal(size=(30_000, 3)))


@pytest.mark.parametrize("far", [0, 1e7])
def test_no_ray_leaks_through_an_edge_or_a_corner(scene, far):
    rng, center = np.random.default_rng(3), np.full(3, far)
    corners = triangles_of(warped(rng, center, sphere(3)))
    targets = np.concatenate([corners, (corners + np.roll(corners, 1, axis=1)) / 2]).reshape(-1, 3)
    hits = scene.raycast_many(center, targets - center)
    np.testing.assert_allclose(hits.point, targets, rtol=0, atol=1e-6)


def test_no_ray_leaks_between_tiles(scene):
    rng, tile = np.random.default_rng(4), plane()
    floor = warped(rng, (1, 2, 3))
    scene.spawn_many([(x, 0, z) for x in range(8) for z in range(8)], tile, parents=floor)
    seams = np.column_stack([rng.integers(7, size=2000) + 0.5, np.zeros(2000), rng.uniform(0, 7, 2000)])
    origin = in_world(floor, np.array([3, 9, 2]))
    assert scene.raycast_many(origin, in_world(floor, seams) - origin).entity.all()


@pytest.mark.parametrize("shape", [CUBE, sphere(), Bounds((-1, -1, -1), (1, 1, 1)), Bounds.sphere((0, 0, 0), 1)])
@pytest.mark.parametrize("thickness", [0, 1e-12])
def test_a_flattened_shape_is_hit(scene, shape, thickness):
    flat = esper.create_entity(Transform(rotation=(1, 2, 0, 9), scale=(1, 1, thickness)), shape)
    hit = scene.raycast((0, 0, 10), in_world(flat, np.array([0.1, 0.2, 0])) - (0, 0, 10))
    np.testing.assert_allclose(hit.point, in_world(flat, np.array([0.1, 0.2, 0])), atol=1e-9)
    assert scene.raycast((3, 0, 10), (0, 0, -1)) is None


@pytest.mark.parametrize("scale", [1, (1, 1, -1)])
@pytest.mark.parametrize("shape", [CUBE, Bounds([-0.5] * 3, [0.5] * 3), Bounds.sphere((0, 0, 0), 0.5)])
def test_back_faces_can_be_left_out(scene, shape, scale):
    esper.create_entity(Transform(scale=scale), shape)
    assert scene.raycast(*AHEAD, back_faces=False).distance == pytest.approx(9.5)
    assert scene.raycast((0, 0, 0), (0, 0, 1), back_faces=False) is None
    inside = scene.raycast((0, 0, 0), (0, 0, 1))
    assert (inside.distance, *inside.normal) == pytest.approx((0.5, 0, 0, -1))
    assert (inside.triangle is None) == (shape is not CUBE)


def test_spherical_bounds_are_hit_as_an_ellipsoid(scene):
    rng = np.random.default_rng(5)
    ball = warped(rng, (0, 0, 0), Bounds.sphere((0.1, 0.2, 0), 2))
    hits = scene.raycast_many((0, 0, 9), rng.normal((0, 0, -9), 0.6, (300, 3)))
    inverse, met = np.linalg.inv(transform_of(ball).world), hits.entity == ball
    local = hits.point[met] @ inverse[:3, :3].T + inverse[:3, 3] - (0.1, 0.2, 0)
    assert met.sum() > 200
    np.testing.assert_allclose(np.linalg.norm(local, axis=1), 2)
    outwards = local @ inverse[:3, :3]
    np.testing.assert_allclose(hits.normal[met], outwards / np.linalg.norm(outwards, axis=1, keepdims=True), atol=1e-9)


def test_rays_pass_what_is_hidden_ignored_or_in_other_layers(scene):
    esper.create_entity(Transform((0, 0, 9)), CUBE, Hidden())
    esper.create_entity(Transform((0, 0, 8)), CUBE, Material(queue=Queue.BACKGROUND))
    esper.create_entity(Transform((0, 0, 7)), Mesh([(-1, 0, 0), (1, 0, 0)], mode="lines"))
    esper.create_entity(Transform((0, 0, 7)), Mesh(np.zeros((0, 3))))
    shooter = esper.create_entity(Transform((0, 0, 5)), Layers(3))
    gun, wall = esper.create_entity(CUBE, Parent(shooter)), esper.create_entity(Transform(), CUBE)
    assert scene.raycast(*AHEAD).entity == scene.raycast(*AHEAD, layers=[3, 4]).entity == gun
    assert scene.raycast(*AHEAD, layers=0).entity == scene.raycast(*AHEAD, ignore=shooter).entity == wall
    assert scene.raycast(*AHEAD, ignore=np.array([wall, shooter])) is None


def test_a_hit_tells_instances_apart(scene):
    root = esper.create_entity(Transform(), CUBE, Parent(esper.create_entity(Hidden())))
    near, far = (esper.create_entity(Transform((0, 0, z)), Instance(root)) for z in (2, 0))
    assert scene.raycast(*AHEAD).path == (near, root)
    assert scene.raycast(*AHEAD, ignore=near).path == (far, root)


def test_detail_and_folding_change_no_answer(scene):
    group = esper.create_entity(Transform(), LOD([(box(1), 0), (box(3), 0.01)]), Proxy(box(10), 0.01))
    member = esper.create_entity(Transform((3, 0, 0)), CUBE, Parent(group))
    esper.create_entity(Transform((3, 0, 2)), CUBE, Parent(group), Hidden())
    camera = eye((0, 0, 900), (0, 0, 0))
    for z, visible in ((900, [group]), (12, [group, member])):
        transform_of(camera).position = (0, 0, z)
        assert sorted(scene.view().visible) == visible
        hits = scene.raycast_many([(0, 0, 10), (3, 0, 10), (-3, 0, 10)], (0, 0, -1))
        assert (hits.entity.tolist(), hits.distance.tolist()) == ([group, member, 0], [9.5, 9.5, np.inf])
        assert scene.nearest((3, 0, 4)).entity == member
        assert scene.in_box((2, -1, -1), (4, 1, 4)).tolist() == scene.in_sphere((3, 0, 1), 1).tolist() == [member]


def test_a_billboard_faces_the_origin_of_each_ray(scene):
    esper.create_entity(Transform(scale=(1, 1, 0)), CUBE, Billboard())
    origins = np.random.default_rng(6).normal(0, 5, (50, 3))
    hits = scene.raycast_many(origins, -origins)
    np.testing.assert_allclose(hits.normal * hits.distance[:, None], origins, atol=1e-9)


def test_awkward_meshes_overflow_nothing(scene):
    one = np.array([(-1, -1, 0), (1, -1, 0), (0, 1, 0)])
    nested = (one * 1.02 ** np.arange(-2000, 2000)[:, None, None]).reshape(-1, 3)
    for positions in (np.tile(one, (20_000, 1)), nested, np.concatenate([np.zeros((30_000, 3)), one])):
        entity = esper.create_entity(Transform(), Mesh(positions))
        assert (scene.raycast(*AHEAD).distance, scene.nearest((0, 0, 10)).distance) == pytest.approx((10, 10))
        esper.delete_entity(entity)


def test_trees_are_built_when_reached_and_go_with_their_meshes(scene):
    mesh, aside = box(), esper.create_entity(Transform((9, 0, 0)), box())
    entity = esper.create_entity(Transform(), mesh)
    scene.view(eye((0, 0, 5), (0, 0, 0)))
    assert not scene._steps.graph.observers
    assert scene.raycast(*AHEAD).distance == 9.5
    table = Trees.of(scene._steps.graph).table
    assert np.count_nonzero(table[:, 0]) == 1
    mesh.update(mesh.positions * 2)
    assert scene.raycast(*AHEAD).distance == 9
    positions = weakref.ref(mesh.positions)
    for size in range(1, 10):
        esper.add_component(entity, mesh := box(size))
        assert scene.raycast(*AHEAD).distance == 10 - size / 2
    esper.delete_entity(entity), esper.delete_entity(aside)
    assert scene.raycast(*AHEAD) is None
    gc.collect()
    assert positions() is None
    assert not table.any()


def test_a_large_batch_through_merged_meshes_answers_as_small_ones_do(scene):
    rng = np.random.default_rng(8)
    level, meshes = warped(rng, (1, 0, 0)), [Mesh(rng.uniform(-4, 4, (30, 3))) for _ in range(16)]
    parts = [
        esper.create_entity(Transform(), mesh, Parent(level), Layers(at % 3)) for at, mesh in enumerate(meshes * 2)
    ]
    scatter(rng, 40, 4)
    origins, directions = rng.uniform(-5, 5, (2, 1000, 3))
    for edit in (
        lambda: None,
        lambda: meshes[0].update(meshes[0].positions + 1),
        lambda: transform_of(parts[1]).rotate((0, 1, 0), 30),
        lambda: setattr(transform_of(level), "scale", (1, -2, 1)),
        lambda: esper.add_component(parts[2], Hidden()),
        lambda: esper.add_component(parts[3], box(5)),
        lambda: (esper.delete_entity(parts[4]), esper.delete_entity(parts[20])),
    ):
        edit()
        for options in ({}, {"layers": [0, 2], "ignore": parts[6], "back_faces": False, "max_distance": 3}):
            whole = scene.raycast_many(origins, directions, **options)
            assert len(merged_for(scene._steps.graph, 1000).clusters) == 1
            pieces = [scene.raycast_many(*rays, **options) for rays in np.split(np.array([origins, directions]), 10, 1)]
            for name in ("id", "distance", "normal"):
                expected = np.concatenate([getattr(piece, name) for piece in pieces])
                np.testing.assert_allclose(getattr(whole, name), expected, rtol=0, atol=1e-12)


def test_two_threads_may_ask_at_once(scene):
    rng = np.random.default_rng(7)
    scatter(rng, 100, 5, [box(size) for size in rng.uniform(0.5, 2, 100)])
    directions = rng.normal(size=(10_000, 3))
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: scene.raycast_many((0, 0, 0), directions).entity, range(4)))
    singles = [getattr(scene.raycast((0, 0, 0), direction), "entity", 0) for direction in directions[::50]]
    assert all(result[::50].tolist() == singles for result in results)


def test_bad_input_is_refused_by_name(scene):
    assert scene.raycast_many([], (0, 0, 1)).point.shape == (0, 3)
    for words, ask in {
        "origin": lambda: scene.raycast((0, np.nan, 0), (0, 0, 1)),
        "direction": lambda: scene.raycast((0, 0, 0), (0, 0, 0)),
        "max_distance": lambda: scene.raycast(*AHEAD, -1),
        "layers": lambda: scene.raycast(*AHEAD, layers=32),
        "ignore": lambda: scene.raycast(*AHEAD, ignore=1.5),
        "item 1 is": lambda: scene.raycast_many((0, 0, 0), [(0, 0, 1), (0, 0, 0)]),
        "origins must be finite": lambda: scene.raycast_many([(0, 0, np.inf)], (0, 0, 1)),
        "shape": lambda: scene.raycast_many(np.ones((3, 2)), (0, 0, 1)),
        "2 origins but 3": lambda: scene.raycast_many(np.ones((2, 3)), np.ones((3, 3))),
        "above hi": lambda: scene.in_box((1, 1, 1), (0, 0, 0)),
        "radius": lambda: scene.in_sphere((0, 0, 0), np.nan),
        "x must": lambda: scene.pick(None, np.nan, 0),
        "no camera": lambda: scene.pick(None, 0, 0),
    }.items():
        with pytest.raises(ValueError, match=words):
            ask()
    with pytest.raises(SceneError, match="99 does not exist"):
        scene.raycast(*AHEAD, ignore=99)
