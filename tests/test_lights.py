"""Many lights come to their plain sum; an environment lights as its picture says."""

import esper
import numpy as np
import pytest

from esper3d.assets import box, cube_map_sky, gradient_sky, panorama_sky, plane, sphere
from esper3d.components import Camera, Hidden, Light, LightScope, Material, Parent, Texture, Transform
from tests.gl_tools import Traffic
from tests.levels import eye, transform_of
from tests.pictures import assert_shows, decoded, flat, middle, pixel_rays, quad, unit

SIZE = (64, 48)
CAMERAS = {
    "perspective": lambda: eye((0, 4, 18), (0, 0, 8), Camera(70)),
    "orthographic": lambda: eye((5, 20, 25), (0, 0, 0), Camera.orthographic(18, near=-5)),
}
AXES = {"right": (1, 0, 0), "left": (-1, 0, 0), "up": (0, 1, 0), "down": (0, -1, 0), "front": (0, 0, -1)}
AXES["back"] = (0, 0, 1)


def on_floor(camera):
    """The point of y = 0 in each pixel, the way to the eye, and whether it is within 25 m."""
    starts, headings = pixel_rays(camera, SIZE)
    steps = -starts[..., 1:2] / headings[..., 1:2]
    points = starts + headings * steps
    return points, -unit(headings), (steps[..., 0] > 0) & (np.abs(points).max(axis=2) < 25)


def radiance(entity, points, to_eye):
    """From a white floor of roughness 1, by glTF's formulas."""
    light, world = esper.component_for_entity(entity, Light), transform_of(entity).world
    offset = world[:3, 3] - points
    squared, to_light = (offset**2).sum(axis=2), unit(offset)
    lux = light.intensity / squared * np.clip(1 - (squared / (light.range or np.inf) ** 2) ** 2, 0, 1)
    if light.kind == "spot":
        inner, outer = np.cos(np.radians((light.inner_angle, light.outer_angle)))
        lux *= np.clip((to_light @ world[:3, 2] - outer) / (inner - outer), 0, 1) ** 2
    fresnel = 0.04 + 0.96 * (1 - (unit(to_light + to_eye) * to_eye).sum(axis=2)) ** 5
    shading = (1 - fresnel + fresnel * 0.5 / np.abs(to_light[..., 1] + to_eye[..., 1])) * to_light[..., 1] / np.pi
    return (lux * shading)[..., None] * np.array(light.color)


def scatter_lights(count, ranged, intensity=1.0, seed=0):
    rng, entities = np.random.default_rng(seed), []
    for index in range(count):
        place, reach = rng.uniform((-22, 0.7, -22), (22, 2.5, 22)), rng.uniform(2, 7) if ranged else None
        cone = {"outer_angle": rng.uniform(15, 90), "inner_angle": 5} if index % 2 else {}
        light = (Light.spot if cone else Light.point)(rng.random(3), intensity, range=reach, **cone)
        entities.append(eye(place, place + rng.normal(size=3) - (0, 1, 0), light))
    return entities


@pytest.fixture
def floor(scene):
    scene.samples, scene.tone_mapping = 1, "none"
    return esper.create_entity(Transform(), plane(60), Material("white", roughness=1))


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize(
    ("count", "ranged", "intensity"), [(9, True, 9), (600, True, 2), (300, False, 1), (600, False, 0.1)]
)
def test_many_lights_are_their_plain_sum(scene, floor, camera, count, ranged, intensity):
    lights, camera = scatter_lights(count, ranged, intensity), CAMERAS[camera]()
    for _ in range(2):
        points, to_eye, is_floor = on_floor(camera)
        expected = sum(radiance(each, points, to_eye) for each in lights)[is_floor]
        assert expected.max() > 0.04
        assert_shows(scene.snapshot(camera, SIZE)[is_floor], expected, within=2)
        transform_of(camera).rotate((0, 1, 1), 15)
        transform_of(lights[0]).position = (0, 1, 5)


@pytest.mark.parametrize("camera", CAMERAS)
def test_scopes_and_shadows_hold_among_many_lights(scene, floor, camera):
    lights, camera = scatter_lights(200, True, 2), CAMERAS[camera]()
    own, other = esper.create_entity(LightScope()), esper.create_entity(LightScope())
    for entity, scope in [(floor, own), *((each, own) for each in lights[:50]), *((e, other) for e in lights[50:90])]:
        esper.add_component(entity, Parent(scope))
    caged, free = (esper.create_entity(Transform((x, 1, 8)), Light.point(range=6, shadows=True)) for x in (-3, 3))
    esper.add_component(free, Light.point(intensity=2, range=6, shadows=True))
    esper.create_entity(Transform(), Parent(caged), box(0.1))
    points, to_eye, is_floor = on_floor(camera)
    is_floor &= scene.snapshot(camera, SIZE, "entity") == floor
    expected = sum(radiance(each, points, to_eye) for each in [*lights[:50], *lights[90:], free])
    assert_shows(scene.snapshot(camera, SIZE)[is_floor], expected[is_floor], within=2)


def directions_of_panorama(height):
    down, around = np.meshgrid(
        (np.arange(height) + 0.5) / height, (np.arange(2 * height) + 0.5) / height, indexing="ij"
    )
    down, around = np.pi * down, np.pi * (around - 1)
    return np.dstack([np.sin(down) * np.sin(around), np.cos(down), -np.sin(down) * np.cos(around)])


def painted(directions):
    """Surroundings that tell every direction apart."""
    return 0.4 + 0.35 * directions


def cube_faces(side=16):
    faces = []
    for toward, up in zip(AXES.values(), [(0, 1, 0)] * 2 + [(0, 0, 1), (0, 0, -1)] + [(0, 1, 0)] * 2, strict=True):
        y, x = (np.indices((side, side))[..., None] + 0.5) / side * 2 - 1
        linear = painted(unit(toward + x * np.cross(toward, up) - y * np.array(up)))
        faces.append(1.055 * linear ** (1 / 2.4) - 0.055)
    return Texture.cube(faces)


def surround(source):
    texture = cube_faces() if "cube" in source else Texture.hdr(painted(directions_of_panorama(64)), mipmaps=False)
    if "sky" in source:
        esper.create_entity(*(cube_map_sky if "cube" in source else panorama_sky)(texture))
    return esper.create_entity(Transform(), Light.environment(None if "sky" in source else texture))


def ball_and_normals(scene, material, place):
    scene.samples, scene.tone_mapping = 1, "none"
    ball, camera = esper.create_entity(sphere(1, segments=64), material), eye(place, (0, 0, 0), Camera.orthographic(2))
    normals, to_eye = scene.snapshot(camera, (32, 32), "normal"), unit(np.array(place, float))
    is_inner = normals @ to_eye > 0.6
    pixels = scene.snapshot(camera, (32, 32))[is_inner]
    esper.delete_entity(ball)
    return pixels, normals[is_inner], 2 * (normals[is_inner] @ to_eye)[:, None] * normals[is_inner] - to_eye


@pytest.mark.parametrize("source", ["panorama", "cube", "panorama sky", "cube sky"])
def test_chrome_mirrors_the_environment_and_chalk_takes_its_cosine_mean(scene, source):
    surround(source)
    for place in ((1, 2, 5), (-4, -2, -1)):
        pixels, _, mirrored = ball_and_normals(scene, Material(metallic=1, roughness=0), place)
        np.testing.assert_allclose(decoded(pixels[:, :3]), painted(mirrored), atol=0.015)
        pixels, normals, _ = ball_and_normals(scene, Material(roughness=1), place)
        np.testing.assert_allclose(decoded(pixels[:, :3]), painted(normals * 2 / 3), atol=0.025)


def test_an_environment_turns_with_its_entity_and_is_tinted(scene):
    entity = surround("panorama")
    transform_of(entity).rotate((1, 2, 3), 70)
    light = esper.component_for_entity(entity, Light)
    light.color, light.intensity = (1, 0.5, 1), 0.8
    pixels, _, mirrored = ball_and_normals(scene, Material(metallic=1, roughness=0), (1, 2, 5))
    expected = painted(mirrored @ transform_of(entity).world[:3, :3]) * (0.8, 0.4, 0.8)
    np.testing.assert_allclose(decoded(pixels[:, :3]), expected, atol=0.015)


def test_a_white_ball_vanishes_in_a_white_furnace(scene):
    esper.create_entity(Light.environment(Texture.hdr(np.full((2, 4, 3), 0.5))))
    for metallic, roughness in np.ndindex(2, 5):
        assert_shows(ball_and_normals(scene, Material(metallic=metallic, roughness=roughness / 4), (1, 2, 5))[0], 0.5)


@pytest.mark.parametrize("row", [100, 256])
def test_a_small_bright_sun_in_a_panorama_keeps_its_energy(scene, row):
    picture, directions = np.zeros((512, 1024, 3)), directions_of_panorama(512)
    picture[row : row + 2, 700:702] = 12_000
    flux = 4 * 12_000 * (np.pi / 512) ** 2 * np.hypot(*directions[row, 700, ::2]) / np.pi
    esper.create_entity(Light.environment(Texture.hdr(picture)))
    pixels, normals, _ = ball_and_normals(scene, Material(roughness=1), directions[row, 700] * 5)
    np.testing.assert_allclose(decoded(pixels[:, 0]), flux * normals @ directions[row, 700], atol=0.1 * flux)


def test_the_light_follows_each_change_of_the_sky(scene):
    esper.create_entity(Light.environment())
    esper.create_entity(quad(), Material(roughness=1))
    eye((0, 0, 3), (0, 0, 0))
    scene.background = (0.2, 0.1, 0.3)
    assert_shows(middle(scene), (0.2, 0.1, 0.3))
    mesh, material = panorama_sky(texture := Texture.hdr(np.full((2, 4, 3), 0.5)))
    sky = esper.create_entity(mesh, material)
    assert_shows(middle(scene), 0.5)
    material.color = (1, 0.5, 0)
    assert_shows(middle(scene), (0.5, 0.25, 0))
    texture.update(np.full((2, 4, 3), 4.0))
    scene.exposure = 0.1
    assert_shows(middle(scene), (0.4, 0.2, 0))
    esper.add_component(sky, Hidden())
    assert_shows(middle(scene), (0.02, 0.01, 0.03))


def test_a_sky_that_follows_the_camera_is_not_captured_again(scene, monkeypatch):
    esper.create_entity(Light.environment())
    esper.create_entity(quad(), flat())
    rig = esper.create_entity(Transform())
    esper.create_entity(Transform((0, 0, 3)), Camera(), Parent(rig))
    esper.create_entity(Transform(), *gradient_sky(), Parent(rig))
    traffic = Traffic(monkeypatch)
    assert traffic.during(lambda: middle(scene))[0] > 30
    transform_of(rig).position = (0.1, 0, 500)
    assert traffic.during(lambda: middle(scene))[0] == 3
