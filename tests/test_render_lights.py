"""Lit pixels against the glTF specification's formulas, in numpy."""

import esper
import numpy as np
import pytest

from esper3d.assets import sphere
from esper3d.components import Camera, Hidden, Light, Material, Parent, Transform
from tests.pictures import SIZE, assert_shows, decoded, flat, front_camera, middle, pixel_centres, quad, unit

COLOR, UP = np.array((0.8, 0.5, 0.3)), np.array((0.0, 0.0, 1.0))
POINTS = np.stack([*pixel_centres(SIZE), np.zeros(SIZE)], axis=2)


def reflected(to_light, lux, metallic=0.0, roughness=1.0):
    """Radiance from the wall towards +Z. `lux` is on a surface that faces the light."""
    to_light = unit(to_light)
    cosine, alpha_squared = np.maximum(to_light[..., 2:], 0), roughness**4
    halfway = unit(to_light + UP)[..., 2:]
    distribution = alpha_squared / (np.pi * (halfway**2 * (alpha_squared - 1) + 1) ** 2)
    visibility = 0.5 / (cosine + np.sqrt(alpha_squared + (1 - alpha_squared) * cosine**2))
    f0 = 0.04 * (1 - metallic) + COLOR * metallic
    fresnel = f0 + (1 - f0) * (1 - halfway) ** 5
    return lux * cosine * ((1 - fresnel) * COLOR * (1 - metallic) / np.pi + fresnel * distribution * visibility)


def from_point(position, candela):
    offset = position - POINTS
    return reflected(offset, candela / (offset**2).sum(axis=2, keepdims=True))


def place(light, position=(0, 0, 1), target=None):
    transform = Transform(position=position)
    if target is not None:
        transform.look_at(target)
    return esper.create_entity(transform, light)


@pytest.fixture(autouse=True)
def wall(scene):
    front_camera()
    material = Material(color=COLOR, roughness=1)
    esper.create_entity(quad(), material)
    return material


@pytest.mark.parametrize(("metallic", "roughness"), [(0, 1), (0, 0.4), (1, 0.7), (1, 0.3)])
def test_a_directional_light_follows_the_metal_rough_model(scene, wall, metallic, roughness):
    wall.metallic, wall.roughness = metallic, roughness
    place(Light.directional((1, 0.9, 0.5), 2), (1, 2, 3), (0, 0, 0))
    expected = reflected(np.array((1.0, 2, 3)), np.array((2, 1.8, 1)), metallic, roughness)
    assert_shows(scene.snapshot(size=SIZE), expected)


def test_a_point_light_falls_off_with_the_square_of_distance(scene):
    place(Light.point(intensity=1), (0.3, -0.2, 0.7))
    assert_shows(scene.snapshot(size=SIZE), from_point((0.3, -0.2, 0.7), 1))


def test_a_range_fades_a_light_to_nothing(scene):
    place(Light.point(intensity=2, range=1.3))
    distance = np.linalg.norm(POINTS - UP, axis=2, keepdims=True)
    assert_shows(scene.snapshot(size=SIZE), from_point(UP, 2) * np.clip(1 - (distance / 1.3) ** 4, 0, 1))


def test_a_spot_fades_between_its_angles(scene):
    place(Light.spot(intensity=2, inner_angle=15, outer_angle=35), UP, (0.3, 0.1, 0))
    cosine = unit(POINTS - UP) @ unit(np.array((0.3, 0.1, -1)))
    inner, outer = np.cos(np.radians((15, 35)))
    cone = np.clip((cosine - outer) / (inner - outer), 0, 1)[..., None] ** 2
    assert_shows(scene.snapshot(size=SIZE), from_point(UP, 2) * cone)


@pytest.mark.parametrize(
    ("position", "size"), [((0.3, 0.2, 1), (1.5, 0.4)), ((0, 0, 0.4), (1, 2)), ((1, 0, 1), (0.01, 0.02))]
)
def test_an_area_light_matches_a_sum_over_its_surface(scene, position, size):
    world = esper.component_for_entity(place(Light.area(intensity=1, size=size), position, (0, 0, -2)), Transform).world
    steps = (np.arange(24) + 0.5) / 24 - 0.5
    expected = 0
    for x in steps * size[0]:
        for y in steps * size[1]:
            source = (world @ (x, y, 0, 1))[:3]
            expected += from_point(source, np.maximum(unit(source - POINTS) @ world[:3, 2], 0)[..., None] / 24**2)
    assert_shows(scene.snapshot(size=SIZE), expected)


def test_nothing_is_lit_from_behind_or_by_the_back_of_an_area_light(scene):
    place(Light.area(), UP, (0, 0, 9))
    place(Light.point(), (0, 0, -1))
    place(Light.directional(), (0, 0, -1), (0, 0, 0))
    assert_shows(scene.snapshot(size=SIZE), 0)


def test_ambient_lights_add_up(scene):
    place(Light.ambient(intensity=1))
    place(Light.ambient((1, 0, 0), intensity=0.5))
    assert_shows(middle(scene), (0.96 * COLOR + 0.04) * (1.5, 1, 1) / np.pi)


def test_ambient_ground_colour_comes_from_below(scene):
    esper.create_entity(Transform(position=(0, 0, 2)), sphere(1), Material(roughness=1))
    place(Light.ambient("blue", 2, ground="red"))
    top, bottom = scene.snapshot(size=SIZE)[[1, -2], 16].astype(int)
    assert top[2] > 3 * top[0]
    assert bottom[0] > 3 * bottom[2]


def test_edits_moves_and_hiding_of_a_light_show_at_once(scene):
    light, holder = Light.point(intensity=1), esper.create_entity(arm := Transform())
    esper.add_component(place(light), Parent(holder))
    assert_shows(scene.snapshot(size=SIZE), from_point(UP, 1))
    light.intensity, light.color = 2, (1, 0.5, 0)
    assert_shows(scene.snapshot(size=SIZE), from_point(UP, np.array((2, 1, 0))))
    arm.position = (0.5, 0, 0)
    assert_shows(scene.snapshot(size=SIZE), from_point((0.5, 0, 1), np.array((2, 1, 0))))
    esper.add_component(holder, Hidden())
    assert_shows(scene.snapshot(size=SIZE), 0)
    esper.remove_component(holder, Hidden)
    light.kind = "directional"
    assert_shows(scene.snapshot(size=SIZE), reflected(UP, np.array((2, 1, 0))))


def test_the_default_light_serves_only_while_there_is_no_other(scene):
    by_default = middle(scene)
    assert by_default[:3].min() > 100
    light = place(Light.point(intensity=0))
    assert_shows(middle(scene), 0)
    esper.delete_entity(light)
    np.testing.assert_array_equal(middle(scene), by_default)


def test_the_default_light_follows_the_camera(scene, wall):
    from_front = middle(scene)
    wall.double_sided = True
    behind = esper.create_entity(Transform(position=(0, 0, -5), rotation=(0, 1, 0, 0)), Camera.orthographic(2))
    np.testing.assert_array_equal(middle(scene, camera=behind), from_front)


def test_of_more_than_64_lights_with_no_range_the_faint_ones_still_add_up(scene):
    for _ in range(70):
        place(Light.directional(intensity=0))
        place(Light.point("red", 1), (0, 0, 30))
    for _ in range(63):
        place(Light.point(intensity=0.1), (0, 0, 3))
    place(Light.directional("blue", 0.001 * 4))
    exact = from_point(3 * UP, 6.3) + reflected(UP, np.array((0, 0, 0.004)))
    assert_shows(scene.snapshot(size=SIZE), exact + from_point(30 * UP, np.array((70, 0, 0))), within=1.5)


def test_exposure_scales_reflected_light_but_not_emissive_or_unlit(scene, wall):
    place(Light.directional(intensity=1000))
    esper.create_entity(Transform(position=(1, 0, 1)), quad(0.5), flat((0.2, 0.2, 0.2)))
    wall.emissive = (0, 0.1, 0)
    for exposure in (0.001, 0.002):
        scene.exposure = exposure
        assert_shows(
            scene.snapshot(size=SIZE)[16, [0, -1]], [reflected(UP, 1000 * exposure) + wall.emissive, [0.2] * 3]
        )


def test_ever_more_light_goes_steadily_to_white(scene, wall):
    light = Light.point()
    place(light, (0, 0, 1e-3))
    wall.roughness = 0
    shown = []
    for exponent in range(-12, 15, 2):
        light.intensity, scene.exposure = 10.0**exponent, 10.0 ** max(exponent, 0)
        shown.append(middle(scene)[:3].astype(int))
    assert (np.diff(shown, axis=0) >= 0).all()
    assert shown[-1].tolist() == [255] * 3


def test_one_image_is_srgb_as_an_emissive_map_and_plain_as_a_metal_rough_map(scene, wall):
    place(Light.directional(), (1, 2, 3), (0, 0, 0))
    wall.emissive_texture = np.array([[(60, 153, 255)]], np.uint8)
    wall.metallic_roughness_texture = wall.emissive_texture
    wall.metallic, wall.emissive = 1, (1, 0.5, 0.25)
    glow = decoded((60, 153, 255)) * (1, 0.5, 0.25)
    assert_shows(middle(scene), reflected(np.array((1.0, 2, 3)), 2.5, 1, 0.6) + glow)
