"""Per-frame occlusion."""

import esper
import numpy as np
import pytest

from esper3d.assets import box, sphere
from esper3d.components import Camera, Hidden, Material, Mesh, Occluder, Parent, Transform
from esper3d.systems import install
from tests.levels import Judge, block, crate, drawn, eye, facing_z, pane, sees, transform_of, wall


@pytest.fixture
def camera(scene):
    return eye((0, 0, 5), (0, 0, 0), Camera(occlusion=True))


def test_a_wall_hides_what_is_behind_it_in_the_frame_that_it_moves(scene, camera):
    screen, behind, before = wall((-2, -2, 0), (2, 2, 0.2)), crate((0, 0, -3)), crate((0, 0, 2))
    view = scene.view()
    assert sorted(view.visible) == [screen, before]
    assert (view.stats.in_frustum, view.stats.culled_by_occlusion) == (3, 1)
    transform_of(screen).position = (2.1, 0, 0)
    assert sees(scene, camera, behind)
    assert view.culled_by("occlusion").tolist() == [behind]


def test_it_is_off_unless_the_camera_asks_and_culling_is_on(scene, camera):
    wall((-2, -2, 0), (2, 2, 0.2))
    behind = crate((0, 0, -3))
    assert sees(scene, eye((0, 0, 5), (0, 0, 0)), behind)
    scene.culling = False
    assert sees(scene, camera, behind)
    scene.culling, esper.component_for_entity(camera, Camera).occlusion = True, False
    assert sees(scene, camera, behind)


def test_all_opaque_meshes_occlude_until_some_are_marked(scene, camera):
    root = esper.create_entity(Transform())
    block((-2, -2, 0), (2, 2, 0.2), Parent(root))
    behind = crate((0, 0, -3))
    assert not sees(scene, camera, behind)
    wall((50, 0, 0), (51, 1, 1))
    assert sees(scene, camera, behind)
    esper.add_component(root, Occluder())
    assert not sees(scene, camera, behind)


@pytest.mark.parametrize("flaw", [Hidden(), Material((1, 1, 1, 0.9)), Material(alpha_cutoff=0.5)])
def test_what_can_be_seen_through_hides_nothing(scene, camera, flaw):
    wall((-2, -2, 0), (2, 2, 0.2), flaw)
    assert sees(scene, camera, crate((0, 0, -3)))


@pytest.mark.parametrize(("scale", "double_sided", "hides"), [(1, False, False), (1, True, True), (-1, False, True)])
def test_a_wall_that_faces_away_hides_only_if_it_is_drawn(scene, camera, scale, double_sided, hides):
    transform_of(facing_z(2, -2, -2, 2, 0, Material(double_sided=double_sided))).scale = (1, 1, scale)
    behind = crate((0, 0, -3))
    assert (behind in drawn(scene, camera), sees(scene, camera, behind)) == (not hides, not hides)


@pytest.mark.parametrize("gap", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("degrees", [0, 17, 45, 90])
def test_a_slit_of_any_width_shows_the_box_behind(scene, camera, gap, degrees):
    root, behind = Transform(), crate((0, 0, -3))
    above = Parent(esper.create_entity(root))
    for side in (-1, 1):
        transform_of(facing_z(-1, 1, -2, 2, 0, above)).position = (side * (1 + gap / 2), 0, 0)
    root.rotate((0, 0, 1), degrees)
    for x in np.linspace(-0.3, 0.3, 7):
        transform_of(camera).position = (x, x / 3, 5)
        assert sees(scene, camera, behind)


@pytest.mark.parametrize("degrees", [0, 17, 45, 90])
def test_walls_that_touch_hide_as_one_even_at_t_junctions(scene, camera, degrees):
    root, behind = Transform(), crate((0, 0, -3), 1)
    above = Parent(esper.create_entity(root))
    for rectangle in ((-2, 0, -2, 2), (0, 2, -2, 0.125), (0, 0.25, 0.125, 2), (0.25, 2, 0.125, 2)):
        facing_z(*rectangle, 0, above)
    root.rotate((0, 0, 1), degrees)
    assert not sees(scene, camera, behind)


def test_walls_that_meet_at_a_corner_alone_leave_their_gaps(scene, camera):
    facing_z(-2, 0, -2, 0, 0)
    facing_z(0, 2, 0, 2, 0)
    assert sees(scene, camera, crate((0, 0, -3), 0.001))


def test_an_opening_at_the_very_edge_of_the_picture_shows(scene, camera):
    edge = np.tan(np.radians(30)) * 16 / 9
    facing_z(-20, 5 * edge - 1e-4, -20, 20, 0)
    assert sees(scene, camera, crate((8 * edge, 0, -3)))
    assert not sees(scene, camera, crate((7 * edge, 0, -3)))


def test_only_the_part_of_a_wall_beyond_the_near_plane_hides(scene, camera):
    esper.component_for_entity(camera, Camera).near = 1
    pane([(-3, -9, 7), (6, -9, -2), (6, 9, -2), (-3, 9, 7)], Material(double_sided=True))
    cut_open, covered = crate((-3, 0, -3)), crate((3, 0, -3))
    assert {cut_open, covered} & drawn(scene, camera) == {cut_open}
    assert (sees(scene, camera, cut_open), sees(scene, camera, covered)) == (True, False)


def test_a_poster_on_a_wall_is_not_hidden_by_it(scene, camera):
    facing_z(-2, 2, -2, 2, 0)
    assert sees(scene, camera, facing_z(-1, 1, -1, 1, 0))


def test_an_edited_mesh_hides_by_its_new_shape_and_spoilt_indices_do_no_harm(scene, camera):
    indices = np.array([(0, 1, 2)], np.uint32)
    mesh = Mesh([(-9, -9, 0), (9, -9, 0), (0, 9, 0)], indices, copy=False)
    esper.create_entity(mesh, Occluder())
    behind = crate((0, 0, -3))
    assert not sees(scene, camera, behind)
    mesh.update(positions=np.add(mesh.positions, (8, 0, 0)))
    assert sees(scene, camera, behind)
    indices[0, 1] = 2**31
    transform_of(camera).position = (0, 0, 6)
    assert sees(scene, camera, behind)


def test_the_first_rows_of_a_city_hide_the_rest(scene):
    places = np.indices((100, 1, 100)).reshape(3, -1).T * (10, 0, -10) + (-495, 10, -10)
    scene.spawn_many(places + np.random.default_rng(0).uniform(-1, 1, places.shape) * (1, 0, 1), box((7, 20, 7)))
    camera = eye((0, 2, 0), (3, 2, -10), Camera(occlusion=True))
    view = scene.view()
    assert view.stats.in_frustum > 5000
    assert len(view.visible) < view.stats.in_frustum / 20
    assert drawn(scene, camera) <= set(view.visible)


@pytest.mark.parametrize("seed", range(6))
def test_nothing_that_rays_or_the_picture_show_is_hidden_in_a_random_heap(scene, seed):
    rng, offset = np.random.default_rng(seed), 1e6 * (seed == 5)
    meshes = [box(), sphere(segments=8)]
    scales = rng.uniform(0.05, 1, (400, 3)) ** 3 * 6 + 0.02
    turns = rng.normal(size=(400, 4)) if seed % 2 else None
    shapes = [meshes[index] for index in rng.integers(2, size=400)]
    scene.spawn_many(rng.uniform(-6, 6, (400, 3)) + offset, shapes, None, turns, scales * rng.choice([1, -1], (400, 3)))
    judge, culled = None if offset else Judge(), 0
    for lens in [Camera(rng.uniform(20, 140), rng.uniform(0.01, 2)) for _ in range(6)] + [
        Camera.orthographic(9, -1, np.inf)
    ]:
        lens.occlusion, lens.aspect = True, rng.choice([0.02, 1, 2, 50], p=[0.1, 0.4, 0.4, 0.1])
        camera = eye(rng.uniform(-7, 7, 3) + offset, np.full(3, offset), lens)
        view = scene.view(camera)
        culled += view.stats.culled_by_occlusion
        assert drawn(scene, camera) <= set(view.visible)
        if judge and lens.height is None:
            assert judge.seen(view, rng).isdisjoint(view.culled_by("occlusion"))
    assert culled > 100


@pytest.mark.parametrize("far", [100, 1e6, np.inf])
def test_an_orthographic_camera_occludes_however_far_it_sees(scene, far):
    wall((-9, -9, 0), (9, 9, 0.2))
    assert not sees(
        scene, eye((0, 0, 5), (0, 0, 0), Camera.orthographic(4, far=far, occlusion=True)), crate((0, 0, -3))
    )


def hidden_from_within_a_corridor(order):
    """The same entities each time; `order` says which walls get their components, and so their rows, first."""
    esper.switch_world(f"corridor {order}")
    scene, rng = install(), np.random.default_rng(0)
    walls = [(esper.create_entity(), (4.1 * side, 0, 0), (0.2, 4.4, 16)) for side in (-1, 1)]
    walls += [(esper.create_entity(), (0, 2.1 * side, 0), (8, 0.2, 16)) for side in (-1, 1)]
    for entity, place, size in walls[::order]:
        for component in (Transform(place), box(size), Occluder()):
            esper.add_component(entity, component)
    scene.spawn_many(rng.uniform(-12, 12, (1000, 3)), box())
    cameras = [eye(rng.uniform(-1, 1, 3) * (4, 2, 8), rng.normal(0, 9, 3), Camera(occlusion=True)) for _ in range(40)]
    return {(camera, entity) for camera in cameras for entity in scene.view(camera).culled_by("occlusion").tolist()}


def test_what_is_hidden_does_not_depend_on_the_order_in_which_walls_arrived():
    hidden = hidden_from_within_a_corridor(1)
    assert len(hidden) > 1000
    assert hidden == hidden_from_within_a_corridor(-1)
