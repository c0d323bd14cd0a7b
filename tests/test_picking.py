"""Picking agrees with the entity snapshot."""

import esper
import numpy as np
import pytest

from esper3d.assets import box, sphere
from esper3d.components import (
    LOD,
    Billboard,
    Bounds,
    Camera,
    Instance,
    Layers,
    Material,
    Mesh,
    Parent,
    Proxy,
    Queue,
    Texture,
    Transform,
)
from tests.levels import CUBE, eye, transform_of
from tests.query_tools import SHAPES, scatter, warped

SIZE = 64, 48
LENSES = {
    "perspective": lambda **rest: Camera(50, **rest),
    "orthographic": lambda **rest: Camera.orthographic(9, **rest),
}
QUAD = [(-4, -3, 0), (4, -3, 0), (4, 3, 0), (-4, 3, 0)], [(0, 1, 2), (0, 2, 3)]


@pytest.fixture(params=LENSES)
def lens(request):
    return LENSES[request.param]


def assert_snapshot_agrees(scene, camera):
    """Picks come first, so that they cannot lean on the frame. Returns the picture and the hits."""
    hits = [scene.pick(camera, x, y, SIZE) for y in range(SIZE[1]) for x in range(SIZE[0])]
    picked = np.reshape([hit.entity if hit else 0 for hit in hits], SIZE[::-1])
    # The rasteriser snaps corners to 1/256 of a pixel, which decides a few centres that lie on an edge.
    assert np.count_nonzero(picked != scene.snapshot(camera, SIZE, "entity")) <= 6
    return picked, hits


@pytest.mark.parametrize("far", [0, 1e7])
def test_a_warped_scene_cut_by_the_near_and_far_planes(scene, lens, far):
    rng, center = np.random.default_rng(1), np.full(3, far)
    entities = scatter(rng, 80, 4, [Mesh(shape.positions, shape.indices) for shape in SHAPES], center)
    for entity in entities[::3]:
        esper.add_component(entity, Material(double_sided=True))
    for entity in entities[::7]:
        esper.add_component(entity, Layers(1))
    warped(rng, center, Bounds((-3, -3, -3), (3, 3, 3)))
    esper.create_entity(Transform(center + 1), Instance(entities[1]))
    camera = eye(center + np.array([1, 2, 8]), center, lens(near=6, far=10, layers=0))
    picked, hits = assert_snapshot_agrees(scene, camera)
    assert len(np.unique(picked)) > 20
    met = picked.ravel() > 0
    normals = scene.snapshot(camera, SIZE, "normal").reshape(-1, 3)[met]
    assert ((normals * [hit.normal for hit in hits if hit]).sum(axis=1) > 0.99).mean() > 0.98
    pose = transform_of(camera).world
    depths = (pose[:3, 3] - [hit.point for hit in hits if hit]) @ pose[:3, 2]
    assert np.isclose(depths, scene.snapshot(camera, SIZE, "depth").ravel()[met], atol=0.01).mean() > 0.98


def test_billboards_are_picked_as_the_camera_turns_them(scene, lens):
    rng = np.random.default_rng(2)
    for index, place in enumerate(rng.uniform(-3, 3, (12, 3))):
        board = warped(rng, place, Billboard((0, 1, 0) if index % 2 else None), box((2, 1, 0.1)))
        esper.create_entity(Transform((1, 1, 0), scale=0.5), CUBE, Parent(board))
    picked, _ = assert_snapshot_agrees(scene, eye((7, 4, 5), (0, 0, 0), lens(far=np.inf)))
    assert len(np.unique(picked)) > 12


@pytest.mark.parametrize(
    ("settings", "wrap", "filter"),
    [
        ({"alpha_cutoff": 0.5}, "repeat", "nearest"),
        ({"alpha_cutoff": 0.4}, "mirror", "linear"),
        ({"queue": Queue.TRANSLUCENT}, "clamp", "nearest"),
    ],
)
def test_holes_let_the_ray_through(scene, settings, wrap, filter):
    pixels = np.random.default_rng(3).choice(np.array([0, 255], np.uint8), (5, 6, 4))
    material = Material(texture=Texture(pixels, wrap=wrap, filter=filter, mipmaps=False), **settings)
    colors = [(1, 1, 1, alpha) for alpha in (1, 1, 0.3, 1)]
    mesh = Mesh(*QUAD, uvs=[(-0.6, 1.3), (1.7, 1.3), (1.7, -0.4), (-0.6, -0.4)], colors=colors)
    fence, wall = (
        esper.create_entity(Transform(), mesh, material),
        esper.create_entity(Transform((0, 0, -1)), box((30, 30, 1))),
    )
    picked, _ = assert_snapshot_agrees(scene, eye((0.3, 0.2, 5), (0, 0, 0)))
    assert min(np.mean(picked == fence), np.mean(picked == wall)) > 0.1


def test_holes_in_a_cube_map_show_the_far_side_of_the_same_mesh(scene):
    faces = np.random.default_rng(4).choice(np.array([0, 255], np.uint8), (6, 2, 2, 4)).repeat(3, 1).repeat(3, 2)
    esper.create_entity(Transform(), box(3), Material(texture=Texture.cube(faces), alpha_cutoff=0.5, double_sided=True))
    for place in ((3, 2, 2.5), (-2, -3, -2.5)):
        assert assert_snapshot_agrees(scene, eye(place, (0, 0, 0)))[0].any()


@pytest.mark.parametrize("fade", [False, True])
def test_the_level_that_is_drawn_is_picked(scene, fade):
    lod = LOD([(box(1), 0), (box(2), 0.3)], fade=fade)
    scene.spawn_many([(3 * (index % 4) - 5, 3 * (index // 4) - 3, -index) for index in range(12)], lod)
    camera, areas = eye((0.3, 0.7, 8), (0, 0, 0)), []
    for z in (8, 11, 10.5):
        transform_of(camera).position = (0.3, 0.7, z)
        areas.append(np.count_nonzero(assert_snapshot_agrees(scene, camera)[0]))
    assert min(areas) > 100


def test_a_folded_group_is_picked_as_its_proxy(scene):
    group = esper.create_entity(Transform(), Proxy(box(6), 0.5))
    member = esper.create_entity(Transform(), CUBE, Parent(group))
    camera = eye((0, 0, 60), (0, 0, 0))
    for z, seen in ((60, group), (8, member)):
        transform_of(camera).position = (0, 0, z)
        assert scene.pick(camera, 32, 24, SIZE).entity == seen
        assert scene.in_rectangle(camera, 0, 0, *SIZE, SIZE).tolist() == [seen]
        assert scene.snapshot(camera, SIZE, "entity")[24, 32] == seen


def test_what_is_too_small_to_draw_and_the_background_are_not_picked(scene):
    esper.create_entity(Transform(), sphere(0.2))
    esper.create_entity(Transform(), box(50), Material(queue=Queue.BACKGROUND, double_sided=True))
    assert scene.pick(eye((0, 0, 5), (0, 0, 0)), 32, 24, SIZE)
    assert scene.pick(eye((0, 0, 5), (0, 0, 0), Camera(min_pixels=20)), 32, 24, SIZE) is None


def test_a_position_means_the_pixel_that_holds_it(scene):
    wall = esper.create_entity(Transform(), Mesh(*QUAD), Layers(2))
    eye((0, 0, 5), (0, 0, 0), Camera.orthographic(4))
    scene.size = (4, 4)
    for x, y in ((0, 3), (0.99, 3.99)):
        hit = scene.pick(None, x, y)
        assert (hit.entity, hit.distance, *hit.point) == pytest.approx((wall, 5, -1.5, -1.5, 0))
    assert [scene.pick(None, x, y) for x, y in ((-0.01, 0), (4, 0), (0, 4))] == [None] * 3
    assert scene.pick(None, 0, 0, layers=0) is None


def test_an_edited_mesh_is_picked_where_it_now_reaches(scene):
    mesh, camera = box(), eye((0, 0, 5), (0, 0, 0), Camera(far=np.inf))
    entity = esper.create_entity(Transform((500, 0, 0)), mesh)
    assert scene.raycast((500, 0, 5), (0, 0, -1))
    assert scene.pick(camera, 960, 540) is None
    mesh.update(mesh.positions - (500, 0, 0))
    hit = scene.pick(camera, 960, 540)
    assert (hit.entity, hit.distance) == (entity, pytest.approx(4.5))
