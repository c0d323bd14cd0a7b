"""glTF's maps and their transforms, tone mapping and fog, against numpy."""

import esper
import numpy as np
import pytest

from esper3d.assets import gradient_sky, load, plane
from esper3d.components import Camera, Fog, Light, Material, Parent, Texture, TextureTransform, Transform
from tests.external import shared_path
from tests.levels import eye
from tests.pictures import SIZE, assert_shows, flat, front_camera, middle, pixel_centres, pixel_rays, quad, unit

BUMP = unit(np.array((0.5, 0.3, 0.8)))
UVS = np.dstack(pixel_centres(SIZE)) * (0.5, -0.5) + 0.5
CORNER_UVS = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)


def normal_map(normal):
    return np.full((1, 1, 3), np.rint(normal * 127.5 + 128), np.uint8)


@pytest.mark.parametrize("tangents", [None, [(1, 0, 0, 1)] * 4])
@pytest.mark.parametrize("scale", [1, 1e-4, 1e4, (-1, 1, 1)])
def test_a_normal_map_has_red_to_the_right_and_green_up(scene, tangents, scale):
    size = np.max(scale)
    eye((0, 0, 3 * size), (0, 0, 0), Camera(near=0.1 * size, far=10 * size))
    mesh = quad(normals=[(0, 0, 1)] * 4, tangents=tangents)
    esper.create_entity(Transform(scale=scale), mesh, material := Material(normal_texture=normal_map(BUMP)))
    np.testing.assert_allclose(middle(scene, "normal"), BUMP * np.sign(scale), atol=0.01)
    material.normal_scale = 0.5
    np.testing.assert_allclose(middle(scene, "normal"), unit(BUMP * (0.5, 0.5, 1)) * np.sign(scale), atol=0.01)


def test_a_mapped_normal_is_lit_as_a_surface_that_faces_that_way(scene):
    front_camera()
    eye((3, 1, 2), (0, 0, 0), Light.directional())
    bumped = esper.create_entity(quad(), Material("gray", normal_texture=normal_map(BUMP)))
    pixel = middle(scene)
    esper.delete_entity(bumped)
    esper.create_entity(quad(normals=[BUMP] * 4), Material("gray"))
    np.testing.assert_allclose(pixel, middle(scene), atol=1)


def test_a_normal_map_turns_with_its_transform(scene):
    front_camera()
    turned = TextureTransform(rotation=90)
    esper.create_entity(quad(), Material(normal_texture=normal_map(BUMP), texture_transforms=turned))
    # The UVs turn counter-clockwise, so the picture turns clockwise: its right is now down.
    np.testing.assert_allclose(middle(scene, "normal"), (BUMP[1], -BUMP[0], BUMP[2]), atol=0.01)


def test_occlusion_dims_the_light_from_all_around_and_no_other(scene):
    front_camera()
    material = Material(roughness=1, occlusion_texture=np.full((1, 1, 3), (51, 255, 0), np.uint8))
    esper.create_entity(quad(), material)
    light = esper.create_entity(Light.ambient(intensity=np.pi / 2))
    assert_shows(middle(scene), 0.1)
    material.occlusion_strength = 0.5
    assert_shows(middle(scene), 0.3)
    esper.add_component(light, Light.directional(intensity=np.pi / 2))
    assert_shows(middle(scene), 0.5 * 0.97)


def test_emissive_strength_multiplies_the_glow(scene):
    front_camera()
    esper.create_entity(Light.ambient(intensity=0))
    glow = {"emissive": (0.1, 0.05, 0.2), "emissive_texture": np.array([[(1.0, 1, 0)]]), "emissive_strength": 6}
    esper.create_entity(quad(), Material(**glow))
    assert_shows(middle(scene), (0.6, 0.3, 0))


@pytest.mark.parametrize("uv_set", [0, 1])
@pytest.mark.parametrize("name", ["texture", "emissive_texture"])
def test_uvs_are_scaled_turned_and_then_offset(scene, name, uv_set):
    front_camera()
    esper.create_entity(Light.ambient(intensity=0))
    v, u = np.indices((256, 256), np.uint8)
    ramp, scene.tone_mapping = Texture(np.dstack([u, v, 0 * u]), mipmaps=False), "none"
    placed = {name: TextureTransform((0.1, 0.4), 30, (0.5, 0.4), uv_set)}
    material = Material(unlit=name == "texture", emissive="white", texture_transforms=placed, **{name: ramp})
    esper.create_entity(quad(second_uvs=1 - CORNER_UVS), material)
    u, v = np.moveaxis((1 - UVS if uv_set else UVS) * (0.5, 0.4), 2, 0)
    # With v downward, counter-clockwise is a negative angle.
    place = (u + 1j * v) * np.exp(-1j * np.radians(30)) + 0.1 + 0.4j
    np.testing.assert_allclose(scene.snapshot(size=SIZE)[..., :2], 256 * np.dstack([place.real, place.imag]), atol=2)


def test_khronos_arrow_turns_towards_the_green_marker(scene):
    load(shared_path("data/khronos/TextureTransformTest/glTF/TextureTransformTest.gltf")).spawn()
    camera = esper.create_entity(Transform((-1.1, -0.55, 5)), Camera.orthographic(1))
    picture = scene.snapshot(camera, (100, 100), "albedo")[..., :3].astype(int)
    # The markers lie on an arc around the corner from which the arrow starts.
    correct, unturned, reversed_ = (
        picture[int(60 * np.sin(a)), int(60 * np.cos(a))] for a in np.radians((67.5, 45, 22.5))
    )
    assert correct.max() < 30 < 200 < min(unturned.min(), reversed_.min())


def neutral(color):
    least = color.min()
    color = color - (least - 6.25 * least**2 if least < 0.08 else 0.04)
    if (peak := color.max()) < 0.76:
        return color
    shown = 1 - 0.24**2 / (peak + 0.24 - 0.76)
    grey = 1 - 1 / (0.15 * (peak - shown) + 1)
    return color * shown / peak * (1 - grey) + shown * grey


CURVES = {
    "none": lambda color: color,
    "neutral": neutral,
    "filmic": lambda color: (x := 0.6 * color) * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_tone_mapping_follows_its_curve_and_leaves_unlit_colours_alone(scene, name):
    front_camera()
    esper.create_entity(Light.ambient(intensity=0))
    esper.create_entity(quad(), material := Material((0.9, 0.5, 0.1), emissive=(1, 0.5, 0.1), metallic=1))
    scene.tone_mapping = name
    for material.emissive_strength in (0.05, 0.5, 1, 3, 50):
        assert_shows(middle(scene), CURVES[name](np.array((1, 0.5, 0.1)) * material.emissive_strength))
    material.unlit = True
    assert_shows(middle(scene), (0.9, 0.5, 0.1))


def test_an_unknown_tone_mapping_is_refused_with_the_choices(scene):
    with pytest.raises(ValueError, match="filmic"):
        scene.tone_mapping = "aces"


@pytest.mark.parametrize("lens", [Camera, lambda: Camera.orthographic(8)])
@pytest.mark.parametrize("holder", ["camera", "parent"])
def test_fog_thickens_with_distance(scene, lens, holder):
    camera, parent = eye((0, 5, 0), (0, 0, -6), lens()), esper.create_entity(Transform())
    esper.create_entity(plane(500), flat((1, 0, 0.2)), Parent(parent))
    esper.add_component(camera if holder == "camera" else parent, fog := Fog((0, 0.5, 1), 0.1, 6))
    (_, headings), scene.samples = pixel_rays(camera, SIZE), 1
    distances = scene.snapshot(camera, SIZE, "depth") * np.linalg.norm(headings, axis=2)
    for fog.density in (0.1, 0.5, 0):
        clear = np.exp(-fog.density * np.maximum(distances - 6, 0))[..., None]
        assert_shows(scene.snapshot(camera, SIZE), clear * (1, 0, 0.2) + (1 - clear) * (0, 0.5, 1))


def test_the_nearest_fog_wins_and_the_sky_and_other_subtrees_have_none(scene):
    camera = front_camera(4)
    esper.create_entity(*gradient_sky("blue", "blue", "blue"), Parent(outer := esper.create_entity(Fog("lime", 50))))
    for x, components in ((-1.5, []), (-0.5, [Parent(outer)]), (0.5, [Parent(outer), Fog("white", 50)])):
        esper.create_entity(Transform((x, 0, 0)), quad(0.5), flat("red"), *components)
    assert_shows(scene.snapshot(camera, SIZE)[16, 4::8], [(1, 0, 0), (0, 1, 0), (1, 1, 1), (0, 0, 1)])


def test_the_albedo_and_uv_channels_ignore_light_and_fog(scene):
    esper.add_component(front_camera(), Fog(density=1))
    esper.create_entity(Light.directional("red"))
    esper.create_entity(quad(), material := Material((0.8, 0.4, 0.2)))
    for material.metallic in (0, 0.5, 1):
        assert_shows(scene.snapshot(size=SIZE, channel="albedo"), (0.8, 0.4, 0.2))
    np.testing.assert_allclose(scene.snapshot(size=SIZE, channel="uv"), UVS, atol=1e-5)
