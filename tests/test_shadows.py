"""Shadows fall where Embree says that a light is blocked."""

import esper
import numpy as np
import pytest
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene
from numpy.lib.stride_tricks import sliding_window_view

from esper3d.assets import box, cone, plane, sphere, torus
from esper3d.components import (
    LOD,
    Billboard,
    Camera,
    ClipPlane,
    Hidden,
    Instance,
    Light,
    Material,
    Mesh,
    Morph,
    Parent,
    Shadows,
    Skin,
    Texture,
    Transform,
)
from esper3d.engine.gl.shadow_maps import ShadowMaps
from tests.levels import eye, transform_of
from tests.pictures import decoded, pixel_rays, quad, unit
from tests.query_tools import triangles_of

SIZE = (96, 72)
LIGHTS = {
    "directional": lambda scale: Light.directional(intensity=2, shadows=True),
    "spot": lambda scale: Light.spot(intensity=50 * scale**2, inner_angle=40, shadows=True),
    "wide spot": lambda scale: Light.spot(intensity=50 * scale**2, outer_angle=85, shadows=True),
    "point": lambda scale: Light.point(intensity=50 * scale**2, shadows=True),
    "area": lambda scale: Light.area(intensity=50 * scale**2, size=0.1 * scale, shadows=True),
}


def lamp(position, toward=(0, 0, 0), light=None):
    return eye(position, toward, light or Light.directional(intensity=2, shadows=True))


def light_share(scene, camera, source, size=SIZE):
    """Of what each pixel would get with no shadows; NaN where that is too little to tell."""
    light, scene.background, scene.tone_mapping = esper.component_for_entity(source, Light), "black", "none"
    shadowed, light.shadows = decoded(scene.snapshot(camera, size)[..., 1]), False
    bare, light.shadows = decoded(scene.snapshot(camera, size)[..., 1]), True
    return shadowed / np.where(bare > 0.02, bare, np.nan)


def least_share(scene, camera, source, size=SIZE):
    """At a rim, a triangle that barely covers a pixel can be lit though it is turned away; such pixels are left out."""
    is_facing = scene.snapshot(camera, size, "normal") @ transform_of(source).world[:3, 2] > 0
    return np.nanmin(light_share(scene, camera, source, size)[is_facing])


def all_around(mask):
    return sliding_window_view(np.pad(mask, 1, "edge"), (3, 3)).all(axis=(2, 3))


def judged(camera, source, casters, size=SIZE, origin=0.0, scale=1.0):
    """Masks of the pixels that Embree finds lit and shaded, without those at an edge."""
    judge = EmbreeScene()
    TriangleMesh(judge, ((np.concatenate([triangles_of(each) for each in casters]) - origin) / scale).astype("f4"))
    starts, headings = (each.reshape(-1, 3) for each in pixel_rays(camera, size))
    starts, headings = (starts - origin) / scale, unit(headings)
    seen = judge.run(starts.astype("f4"), headings.astype("f4"), output=1)
    is_hit, normals = seen["geomID"] >= 0, unit(seen["Ng"] + 1e-20)
    normals *= -np.sign((normals * headings).sum(axis=1, keepdims=True))
    points, world = starts + headings * np.where(is_hit, seen["tfar"], 0)[:, None], transform_of(source).world
    is_sun = esper.component_for_entity(source, Light).kind == "directional"
    to_light = np.broadcast_to(1e9 * world[:3, 2], points.shape) if is_sun else (world[:3, 3] - origin) / scale - points
    met = judge.run((points + 2e-3 * normals).astype("f4"), unit(to_light).astype("f4"), output=1)
    is_blocked = (met["geomID"] >= 0) & (met["tfar"] < np.linalg.norm(to_light, axis=1))
    return [all_around((is_hit & each).reshape(size[::-1])) for each in (~is_blocked, is_blocked)]


def assert_embree_agrees(scene, camera, source, casters, **place):
    share, (lit, shaded) = light_share(scene, camera, source), judged(camera, source, casters, **place)
    assert np.count_nonzero(share[shaded] < 0.1) >= 25
    assert np.count_nonzero(share[lit] > 0.9) >= 500
    assert np.count_nonzero(share[shaded] > 0.25) + np.count_nonzero(share[lit] < 0.85) <= 3


def still_life(scale=1.0, origin=0.0, floor=14.0):
    things = [
        (plane(floor), (0, 0, 0)),
        (box((1, 2, 1)), (-2.5, 1, 0)),
        (sphere(0.7), (1, 0.7, 1)),
        (torus(0.7, 0.3), (0.5, 1.8, -1)),
        (cone(0.5, 1), (-0.5, 0.5, 2)),
    ]
    turned = (0, -1, 0, 4)
    return [
        esper.create_entity(Transform(np.multiply(place, scale) + origin, turned, scale), mesh, Material("white"))
        for mesh, place in things
    ]


@pytest.mark.parametrize("kind", LIGHTS)
@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-3, 0), (1e4, 0), (1, 1e7)])
def test_shadows_of_each_light_at_any_scale_and_place(scene, kind, scale, origin):
    things, at = still_life(scale, origin), lambda *place: np.multiply(place, scale) + origin
    source = lamp(at(3, 5, -1), at(0, 0, 0), LIGHTS[kind](scale))
    camera = eye(at(1, 5, 6), at(-0.5, 0, 0), Camera(50, 0.1 * scale, 1000 * scale))
    assert_embree_agrees(scene, camera, source, things, origin=origin, scale=scale)


@pytest.mark.parametrize("floor", [14, 2000])
@pytest.mark.parametrize(
    ("place", "camera"),
    [
        ((1, 5, 6), lambda: Camera(50, far=np.inf)),
        ((1, 2, 6), lambda: Camera(70)),
        ((1, 3, 3), lambda: Camera(120)),
        ((50, 250, 300), lambda: Camera(1, near=1)),
        ((10, 50, 60), lambda: Camera(5)),
        ((1, 5, 6), lambda: Camera.orthographic(7)),
        ((100, 300, 600), lambda: Camera.orthographic(7, far=np.inf)),
        ((0, 20, 0.01), lambda: Camera.orthographic(8)),
    ],
)
def test_the_suns_shadows_through_any_lens(scene, place, camera, floor):
    things = still_life(floor=floor)
    assert_embree_agrees(scene, eye(place, (-0.5, 0, 0), camera()), lamp((3, 3, -1)), things)


def test_small_things_on_a_floor_that_reaches_the_horizon(scene):
    things = still_life(0.01, floor=20_000)
    camera = eye((0.01, 0.025, 0.06), (0, 0, 0), Camera(near=0.001))
    assert_embree_agrees(scene, camera, lamp((3, 3, -1)), things, scale=0.01)


def test_distant_towers_are_shaded_for_an_eye_near_the_ground(scene):
    things = [esper.create_entity(Transform(), plane(2000))]
    things += [esper.create_entity(Transform((x, 60, z)), box((80, 120, 20))) for x, z in ((-50, -300), (50, -240))]
    assert_embree_agrees(scene, eye((0, 2, 0), (0, 2, -1)), lamp((2, 1, 2)), things)


@pytest.mark.parametrize("distance", [8, 5000])
def test_a_caster_behind_the_camera_throws_its_shadow_in_front(scene, distance):
    things = [esper.create_entity(Transform(), plane(40))]
    things.append(esper.create_entity(Transform((0, distance, distance)), box(2)))
    camera = eye((0, 3, 4), (0, 0, 0))
    assert things[1] not in scene.view(camera).visible
    assert_embree_agrees(scene, camera, lamp((0, 1, 1)), things)


def test_a_lamp_shades_on_all_six_sides_and_is_not_blocked_by_its_own_bulb(scene):
    cube = box(8)
    things = [esper.create_entity(Transform(), Mesh(cube.positions, cube.indices[:, ::-1]))]
    things += [esper.create_entity(Transform(place), box(0.5)) for place in np.vstack([np.eye(3), -np.eye(3)]) * 1.3]
    source = esper.create_entity(Transform(), Light.point(shadows=True), sphere(0.1))
    for toward in np.vstack([np.eye(3), -np.eye(3)]):
        camera = eye(toward * 0.5 + np.roll(toward, 1) * 1.5, toward * 4, Camera(90))
        assert_embree_agrees(scene, camera, source, things)


@pytest.mark.parametrize("size", [(32, 32), (300, 200)])
def test_no_sunlight_leaks_into_a_closed_room(scene, size):
    for place in np.vstack([np.eye(3), -np.eye(3)]):
        esper.create_entity(Transform(place * 3), box(6.2 - 6 * np.abs(place)), Material("white"))
    lamp((1, 2, 3))
    assert scene.snapshot(eye((1, 1, 2), (-3, -3, -3), Camera(90)), size)[..., :3].max() == 0


@pytest.mark.parametrize("kind", ["directional", "spot", "point"])
@pytest.mark.parametrize("height", [0.3, 2, 8])
@pytest.mark.parametrize("size", [(32, 32), (400, 300)])
def test_neither_a_floor_nor_a_ball_shades_itself(scene, kind, height, size):
    source, camera = lamp((4, height, 2), light=LIGHTS[kind](1)), eye((0, 1.5, 3), (0, 0, 0))
    for mesh in (plane(500), sphere(1)):
        thing = esper.create_entity(Transform(), mesh, Material("white"))
        assert least_share(scene, camera, source, size) > 0.85
        esper.delete_entity(thing)


@pytest.mark.parametrize("kind", ["directional", "spot", "point"])
@pytest.mark.parametrize("size", [(32, 32), (256, 256)])
def test_a_shadow_starts_at_its_casters_foot(scene, kind, size):
    esper.create_entity(Transform(), plane(100), Material("white"))
    esper.create_entity(Transform((0, 0.5, -0.01)), box((4, 1, 0.02)))
    camera = eye((0, 1.5, 2), (0, 0, 0))
    share = light_share(scene, camera, lamp((0, 3, -3), light=LIGHTS[kind](1)), size)
    assert share[size[1] // 2 + size[1] // 128, size[0] // 2] < 0.3


@pytest.mark.parametrize("kind", ["directional", "spot", "point"])
def test_edges_are_filtered(scene, kind):
    esper.create_entity(Transform(), plane(100), Material("white"))
    esper.create_entity(Transform((1, 2, 0)), plane(2))
    source = lamp((0, 5, 0), light=LIGHTS[kind](1))
    esper.component_for_entity(source, Light).shadow_size = 256
    across = light_share(scene, eye((0, 1, 0), (0, 0, 0), Camera.orthographic(0.5)), source, (256, 256))[128]
    assert (across[0], across[-1]) == (1, 0)
    assert (np.diff(across) < 0.02).all()
    assert np.count_nonzero((across > 0.1) & (across < 0.9)) >= 2


def test_edges_do_not_swim_as_the_camera_moves_or_turns(scene):
    esper.create_entity(Transform(), plane(100), Material("white", roughness=1))
    esper.create_entity(Transform((0, 30, 0), (0, 1, 0, 5)), plane(1))
    source, scene.samples, shares = lamp((0, 1, 0)), 1, []
    esper.component_for_entity(source, Light).shadow_size = 256
    # The middle pixel stays on one point of the blurred edge.
    point, rng = (0.54, 0, 0), np.random.default_rng(0)
    for _ in range(12):
        camera = eye(np.array([0, 8, 5]) + rng.uniform(-0.7, 0.7, 3), point)
        transform_of(camera).rotate((0, 0, 1), rng.uniform(0, 360))
        shares.append(light_share(scene, camera, source, (1, 1001))[500, 0])
    assert 0.1 < min(shares) <= max(shares) < 0.9
    assert np.ptp(shares) < 0.02


@pytest.fixture
def from_below(scene):
    """The share of light on a floor under a sun that is straight above, seen from beneath whatever casts."""
    esper.create_entity(Transform(), plane(100), Material("white"))
    source, camera = lamp((0, 1, 0)), eye((0, 0.5, 0), (0, 0, 0), Camera.orthographic(4))
    return lambda: light_share(scene, camera, source, (32, 32))


def shaded_area(share):
    return (1 - share).mean() * 16


def test_a_cut_out_casts_its_holes_and_glass_casts_nothing(from_below):
    picture = np.ones((2, 2, 4))
    picture[0, 0, 3] = 0
    material = Material(texture=Texture(picture, filter="nearest", mipmaps=False), alpha_cutoff=0.5)
    esper.create_entity(Transform((0, 2, 0)), plane(2), material)
    assert shaded_area(from_below()) == pytest.approx(3, abs=0.05)
    material.texture.update(picture * np.eye(2)[..., None])
    assert shaded_area(from_below()) == pytest.approx(1, abs=0.05)
    material.alpha_cutoff, material.alpha = None, 0.5
    assert shaded_area(from_below()) == 0


def test_instances_cast_and_their_hidden_template_does_not(from_below):
    root = esper.create_entity(Transform((0, 2, 0)), box(), Parent(esper.create_entity(Hidden())))
    for x in (-1, 1):
        esper.create_entity(Transform((x, 0, 0)), Instance(root))
    share = from_below()
    assert share[16, [8, 16, 24]].tolist() == [0, 1, 0]


def test_a_shadow_follows_joints_and_morphs_even_from_far_off(from_below):
    sheet, joint = plane(1), esper.create_entity(Transform((50, 2, 0)))
    bound = {"joints": np.zeros((4, 4), int), "weights": [(1, 0, 0, 0)] * 4, "morph_positions": sheet.positions[None]}
    esper.create_entity(Mesh(sheet.positions, sheet.indices, **bound), Skin([joint]), morph := Morph([0]))
    assert shaded_area(from_below()) == 0
    transform_of(joint).position = (1, 2, 0)
    assert from_below()[16, [8, 24]].tolist() == [1, 0]
    morph.weights = [0.5]
    assert shaded_area(from_below()) == pytest.approx(2.25, abs=0.05)
    transform_of(joint).rotate((0, 0, 1), 60)
    assert shaded_area(from_below()) == pytest.approx(1.125, abs=0.15)


def test_what_is_clipped_away_casts_nothing(from_below):
    esper.create_entity(Transform((0, 2, 0)), box(2), ClipPlane((1, 0, 0)))
    assert shaded_area(from_below()) == pytest.approx(2, abs=0.05)


def test_shadows_switches_casting_and_receiving_for_a_subtree(from_below):
    above = esper.create_entity(switches := Shadows(cast=False))
    caster = esper.create_entity(Transform((0, 2, 0)), box(2), Parent(above))
    assert shaded_area(from_below()) == 0
    esper.add_component(caster, Shadows())
    assert shaded_area(from_below()) == pytest.approx(4, abs=0.05)
    esper.remove_component(caster, Shadows)
    switches.cast = True
    esper.create_entity(Transform((5, 0.1, 0)), plane(10), Material("white"), Shadows(receive=False))
    assert shaded_area(from_below()) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("most", [1, 2])
def test_fewer_cascades_draw_fewer_maps_and_the_same_shadows(scene, monkeypatch, most):
    begin, drawn = ShadowMaps._begin, []
    monkeypatch.setattr(ShadowMaps, "_begin", lambda maps, tile: (drawn.append(tile), begin(maps, tile)))
    casters, source, camera = still_life(floor=60), lamp((-2, 3, 1)), eye((0, 3, 7), (0, 0, 0))
    light = esper.component_for_entity(source, Light)
    light.shadow_distance, light.shadow_cascades = 20, most
    assert_embree_agrees(scene, camera, source, casters)
    assert len(drawn) == most
    for wrong in (0, 1.5, "two"):
        with pytest.raises(ValueError, match="shadow_cascades"):
            light.shadow_cascades = wrong


def test_shadows_end_at_the_shadow_distance(scene):
    esper.create_entity(Transform(), plane(100), Material("white"))
    esper.create_entity(Transform((0, 10, 0)), plane(100))
    source, camera = lamp((0, 1, 0)), eye((0, 3, 0), (0, 0, -6))
    esper.component_for_entity(source, Light).shadow_distance = 8
    share, depth = light_share(scene, camera, source), scene.snapshot(camera, SIZE, "depth")
    assert (share[depth < 7] == 0).all()
    assert (share[(depth > 8.2) & (depth < 30)] == 1).all()


def test_a_level_of_detail_is_as_fine_in_its_shadow_as_the_map_can_show(from_below):
    esper.create_entity(Transform((0, 3, 0)), LOD([(box(2), 0), (box(1), 0.5)]))
    assert shaded_area(from_below()) == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("kind", ["directional", "point"])
def test_a_level_by_distance_casts_as_the_camera_has_it(scene, kind):
    esper.create_entity(Transform(), LOD.by_distance([(sphere(1.3), 0), (sphere(1), 10)]), Material("white"))
    source = lamp((2, 3, 4), light=LIGHTS[kind](1))
    for distance in (8, 12, 8):
        assert least_share(scene, eye((0, 0, distance), (0, 0, 0), Camera(20)), source) > 0.85


def test_a_coarse_level_is_not_shaded_by_its_finer_self(scene):
    entity = esper.create_entity(Transform(), LOD([(sphere(1), 0), (sphere(1, segments=8), 0.15)]), Material("white"))
    camera, source = eye((0, 0, 5), (0, 0, 0), Camera(pixel_error=3)), lamp((1, 1, 3))
    assert scene.view(camera, SIZE).level(entity) == 1
    assert np.nanmin(light_share(scene, camera, source)) > 0.85


@pytest.mark.parametrize("kind", ["directional", "point"])
def test_an_impostor_casts(scene, kind):
    esper.create_entity(Transform(), plane(100), Material("white"))
    caster = esper.create_entity(Transform((0, 1, 0)), ball := sphere(0.1))
    source, camera = lamp((0, 5, 0), light=LIGHTS[kind](1)), eye((0, 0.5, 0), (0, 0, 0), Camera.orthographic(12))
    esper.component_for_entity(source, Light).shadow_size = 256
    true = np.nansum(1 - light_share(scene, camera, source, (400, 400)))
    esper.remove_component(caster, Mesh)
    esper.add_component(caster, LOD([(ball, 0)], impostor=True))
    assert true > 10
    assert np.nansum(1 - light_share(scene, camera, source, (400, 400))) == pytest.approx(true, rel=0.4)


@pytest.mark.parametrize("axis", [None, (0, 1, 0)])
def test_a_billboard_casts_its_full_width_and_not_on_itself(scene, axis):
    floor = esper.create_entity(Transform(), plane(100), Material("white"))
    board = esper.create_entity(Transform((0, 1, 0)), quad(), Billboard(axis), Material("white"))
    camera, source = eye((0, 4, 6), (0, 0, 0)), lamp((3, 2, 1))
    share, ids = light_share(scene, camera, source), scene.snapshot(camera, SIZE, "entity")
    assert share[all_around(ids == board)].min() > 0.9
    assert np.count_nonzero(share[ids == floor] < 0.1) > 80
    esper.create_entity(Transform((9, 7, 3)), box(4))
    assert light_share(scene, camera, source)[all_around(ids == board)].max() < 0.1
