"""Boxes, spheres, rectangles, nearest points and extents, against slow and obvious judges."""

import itertools
from functools import partial

import esper
import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear
from scipy.spatial import ConvexHull
from trimesh.triangles import closest_point

from esper3d.assets import box, cone, sphere
from esper3d.components import (
    Billboard,
    Bounds,
    Camera,
    Hidden,
    Instance,
    Layers,
    Material,
    Mesh,
    Parent,
    Proxy,
    Streamed,
    Transform,
)
from tests.levels import CUBE, eye, transform_of
from tests.query_tools import in_world, scatter, triangles_of, warped

SIZE = 200, 150
FEW_TRIANGLES = [box((1, 2, 0.5)), Mesh(np.random.default_rng(0).uniform(-1, 1, (30, 3)))]
SIGNS = np.array(list(itertools.product((-1, 1), repeat=3)))


def corners_of(entity):
    bounds = esper.component_for_entity(entity, Mesh).bounds
    return in_world(entity, np.where(SIGNS < 0, bounds.lo, bounds.hi))


def hull_meets(points, planes):
    """Whether some mean of the points is on the kept side of every plane."""
    heights = planes[:, :3] @ points.T + planes[:, 3:]
    if (heights < 0).all(axis=1).any():
        return False
    return linprog(np.zeros(len(points)), -heights, np.zeros(len(planes)), np.ones((1, len(points))), [1]).success


def assert_planes_agree(entities, planes, ask):
    by_bounds = [entity for entity in entities if hull_meets(corners_of(entity), planes)]
    assert ask().tolist() == by_bounds
    by_triangles = [entity for entity in by_bounds if any(hull_meets(each, planes) for each in triangles_of(entity))]
    assert ask(exact=True).tolist() == by_triangles
    return np.array([len(by_bounds), len(by_triangles)])


def box_planes(lo, hi):
    return np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), [*-lo, *hi]])


def gap_to_triangles(triangles, point):
    return np.linalg.norm(closest_point(triangles, np.tile(point, (len(triangles), 1))) - point, axis=1).min()


def test_a_box_holds_what_a_linear_program_finds(scene):
    rng, totals = np.random.default_rng(1), 0
    entities = scatter(rng, 60, 3, FEW_TRIANGLES)
    for lo, size in zip(rng.uniform(-3, 1, (10, 3)), np.geomspace(0.01, 3, 10), strict=True):
        hi = lo + size * rng.uniform(0.5, 1, 3)
        totals += assert_planes_agree(entities, box_planes(lo, hi), partial(scene.in_box, lo, hi))
    assert totals[0] > totals[1] > 20


@pytest.mark.parametrize("lens", [Camera(near=5, far=9), Camera.orthographic(8, near=5, far=9)])
def test_a_rectangle_holds_what_a_linear_program_finds(scene, lens):
    rng, totals = np.random.default_rng(2), 0
    entities, camera = scatter(rng, 50, 4, FEW_TRIANGLES), eye((2, 3, 6), (0, 0, 0), lens)
    x, y, z, w = scene.view(camera, SIZE).clip_from_world
    for x0, y0, x1, y1 in rng.integers(0, SIZE * 2, (5, 4)):
        left, right = np.array([min(x0, x1), max(x0, x1) + 1]) * 2 / SIZE[0] - 1
        top, bottom = 1 - np.array([min(y0, y1), max(y0, y1) + 1]) * 2 / SIZE[1]
        planes = np.array([x - left * w, right * w - x, y - bottom * w, top * w - y, w + z, w - z])
        totals += assert_planes_agree(entities, planes, partial(scene.in_rectangle, camera, x0, y0, x1, y1, SIZE))
    assert totals[0] > totals[1] > 10
    assert scene.in_rectangle(camera, -9, 0, -1, 99, SIZE).tolist() == []


@pytest.mark.parametrize("far", [0, 1e7])
def test_spheres_and_nearest_points_agree_with_every_triangle(scene, far):
    rng = np.random.default_rng(3)
    entities = np.array(scatter(rng, 24, 3, center=(far, 0, 0)))
    triangles, boxes = (
        [triangles_of(each) - (far, 0, 0) for each in entities],
        [corners_of(each) - (far, 0, 0) for each in entities],
    )
    for point, radius in zip(rng.uniform(-3, 3, (10, 3)), np.geomspace(0.05, 3, 10), strict=True):
        place, gaps = np.add(point, (far, 0, 0)), np.array([gap_to_triangles(each, point) for each in triangles])
        fits = [lsq_linear((each[[4, 2, 1]] - each[0]).T, point - each[0], (0, 1), "bvls") for each in boxes]
        assert scene.in_sphere(place, radius).tolist() == entities[[2 * fit.cost <= radius**2 for fit in fits]].tolist()
        assert scene.in_sphere(place, radius, exact=True).tolist() == entities[gaps <= radius].tolist()
        hit = scene.nearest(place)
        assert (hit.entity, hit.distance) == (entities[gaps.argmin()], pytest.approx(gaps.min(), abs=1e-6))
        assert np.linalg.norm(hit.point - place) == pytest.approx(hit.distance, abs=1e-6)
        assert gap_to_triangles(triangles[gaps.argmin()][[hit.triangle]], hit.point - (far, 0, 0)) < 1e-6
        assert hit.normal @ (place - hit.point) > 0
        assert scene.nearest(place, 0.99 * gaps.min()) is None
        assert scene.nearest(place, ignore=hit.entity).entity == entities[gaps.argsort()[1]]


def test_spherical_bounds_count_as_ellipsoids(scene):
    rng, verdicts = np.random.default_rng(4), []
    ball = warped(rng, (0, 0, 0), Bounds.sphere((0, 0, 0), 1))
    points = rng.normal(size=(600, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    # One hull lies inside the ellipsoid, and the other around it.
    inner, outer = in_world(ball, points), in_world(ball, points / -ConvexHull(points).equations[:, 3].max())
    hulls = [(each[hull.simplices], hull.equations) for each in (inner, outer) for hull in [ConvexHull(each)]]
    for lo in rng.uniform(-1.8, 1.2, (60, 3)):
        planes, found = box_planes(lo, lo + 0.6), len(scene.in_box(lo, lo + 0.6))
        assert hull_meets(inner, planes) <= found <= hull_meets(outer, planes)
        sure, maybe = (gap_to_triangles(faces, lo) <= 0.5 or (sides @ (*lo, 1) < 0).all() for faces, sides in hulls)
        assert sure <= len(scene.in_sphere(lo, 0.5)) <= maybe
        verdicts.append(found)
    assert 10 < sum(verdicts) < 50


def test_regions_list_each_path_in_their_layers(scene):
    assert scene.in_sphere((0, 0, 0), 9).tolist() == scene.in_box((0, 0, 0), (1, 1, 1), paths=True) == []
    assert scene.nearest((0, 0, 0)) is None
    root = esper.create_entity(Transform(), CUBE, Parent(esper.create_entity(Hidden())))
    left, right = (esper.create_entity(Transform((x, 0, 0)), Instance(root), Layers(x + 2)) for x in (-2, 2))
    assert scene.in_sphere((0, 0, 0), 1.5).tolist() == [root, root]
    assert sorted(scene.in_box((-9, 0, 0), (9, 0, 0), paths=True)) == [(left, root), (right, root)]
    assert scene.in_sphere((0, 0, 0), 9, layers=4, paths=True) == [(right, root)]
    assert scene.nearest((-1, 0, 0), layers=4).path == (right, root)


@pytest.mark.parametrize("lens", [Camera(near=2, far=np.inf), Camera.orthographic(5, near=2, far=6)])
def test_an_extent_is_that_of_the_picture(scene, lens):
    rng, camera, shown = np.random.default_rng(5), eye((0, 1, 4), (0, 0, 0), lens), 0
    for index, place in enumerate(rng.uniform(-2.5, 2.5, (16, 3))):
        root = warped(rng, place, sphere(), Material(double_sided=True), *[Billboard()] * (index % 2))
        esper.create_entity(Transform((0.3, 0, 0)), sphere(0.6), Parent(root))
        esper.create_entity(Transform(scale=3), cone(), Parent(root), Hidden())
        extent, pixels = scene.screen_extent(root, camera, SIZE), np.argwhere(scene.snapshot(camera, SIZE, "entity"))
        if len(pixels) > 50:
            shown += 1
            assert extent == pytest.approx((*pixels.min(axis=0)[::-1], *pixels.max(axis=0)[::-1] + 1), abs=2)
        esper.delete_entity(root)
    assert shown > 6


def test_an_extent_can_be_worked_out_on_paper(scene):
    eye((0, 0, 5), (0, 0, 0), Camera.orthographic(10))
    scene.size = (100, 100)
    line = esper.create_entity(Transform(), Mesh([(0, 0, 0), (10, 2, 0)], mode="lines"))
    holder = esper.create_entity(Transform((0, 2, 0)), Instance(line))
    assert scene.screen_extent(line) == pytest.approx((50, 40, 100, 50))
    assert scene.screen_extent((holder, line)) == pytest.approx((50, 20, 100, 30))
    assert scene.screen_extent(esper.create_entity(Bounds((-1, 0, 0), (1, 1, 1)))) == pytest.approx((40, 40, 60, 50))
    transform_of(line).position = (0, 0, 9)
    assert scene.screen_extent(line) is scene.screen_extent(esper.create_entity("nothing of ours")) is None


@pytest.mark.parametrize("scale", [(1, 1, 1), (2, 0.5, 1e-3), (1, 0, 1), (0, 0, 2), (0, 0, 0)])
@pytest.mark.parametrize("bounds", [Bounds((0, -1, -1), (1, 1, 2)), Bounds.sphere((1, 0, 0), 1.5)])
def test_bounds_with_no_mesh_are_nearest_where_a_sphere_first_touches_them(scene, bounds, scale):
    rng = np.random.default_rng(5)
    entity = esper.create_entity(Transform(scale=scale), bounds, Parent(warped(rng, (1, 2, 3))))
    for point in in_world(entity, np.zeros(3)) + rng.normal(size=(12, 3)) * 4:
        hit = scene.nearest(point)
        assert (hit.entity, hit.triangle) == (entity, None)
        assert np.linalg.norm(hit.point - point) == pytest.approx(hit.distance, abs=1e-9)
        assert len(scene.in_sphere(hit.point, 1e-6)) == 1
        if hit.distance:
            assert len(scene.in_sphere(point, hit.distance * 0.9999)) == 0
            assert scene.nearest(point, hit.distance * 0.9999) is None
    assert scene.nearest(in_world(entity, np.array([0.7, 0.1, 0.2]))).distance == pytest.approx(0, abs=1e-9)


def test_lines_and_points_count_where_they_are_and_an_empty_mesh_nowhere(scene):
    wire = Mesh([(-4, -4, 0), (-4, 4, 0), (4, 4, 0)], [(0, 1), (1, 2)], mode="lines")
    lines, points = esper.create_entity(wire), esper.create_entity(Mesh([(-1, -1, 0), (1, 1, 0)], mode="points"))
    empty = esper.create_entity(Mesh([]))
    assert scene.in_sphere((0, 0, 0), 0.5).tolist() == [lines, points, empty]
    assert scene.in_sphere((0, 0, 0), 0.5, exact=True).tolist() == []
    assert scene.in_box((0, 3, -1), (1, 5, 1), exact=True).tolist() == [lines]
    assert scene.in_box((0, 0, -1), (2, 2, 1), exact=True).tolist() == [points]
    hit = scene.nearest((0, 6, 0))
    assert (hit.entity, hit.triangle, hit.point.tolist()) == (lines, 1, [0, 4, 0])
    assert scene.nearest((0.1, 0, 0)).point.tolist() == [1, 1, 0]
    wire.update(wire.positions * 2)
    assert scene.nearest((0, 7, 0)).point.tolist() == [0, 8, 0]


@pytest.mark.parametrize("folds", [False, True])
def test_the_bounds_of_streamed_content_are_no_surface(scene, folds):
    region = Bounds((-2, -2, -2), (2, 2, 2))
    holder, camera = esper.create_entity(Streamed(lambda: CUBE, region)), eye((0, 0, 9), (0, 0, 0))
    assert scene.raycast((0, 0, 9), (0, 0, -1)) is scene.nearest((0, 0, 9)) is None
    scene.finish_streaming()
    if folds:
        esper.add_component(holder, Proxy(CUBE, 1e-6))
        assert scene.view(camera).visible.tolist() == [holder]
    hit = scene.raycast((0, 0, 9), (0, 0, -1))
    assert (hit.distance, scene.nearest((0, 0, 9)).distance) == (8.5, 8.5)
    assert scene.in_box(region.lo, region.hi).tolist() == [hit.entity]
    assert scene.screen_extent(holder) == scene.screen_extent(hit.entity)
