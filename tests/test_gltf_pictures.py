"""The Khronos test models, which are made to show pass or fail in a picture. Places are pixels of a front view."""

import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.assets import load
from esper3d.components import Animator, Camera, Hidden, Light, Mesh, Transform
from esper3d.tools.studio import stage
from tests.external import shared_path
from tests.pictures import unit

SIDE = 364


@pytest.fixture
def show(scene):
    """Spawns a sample, with a camera that it just fills. Gives the function that finds its entities by name."""

    def show(name):
        model = load(min(shared_path(f"data/khronos/{name}").glob("*/*.gl*")))
        root, (lo, hi) = model.spawn(), model.bounds
        eye = Transform((*(lo + hi)[:2] / 2, hi[2] + 1))
        scene.camera = esper.create_entity(eye, Camera.orthographic(max((hi - lo)[:2])))
        esper.create_entity(sun := Transform(), Light.directional())
        sun.look_at((-1, -1, -1.5))
        esper.create_entity(Light.ambient(intensity=0.5))
        return lambda name=None: root if name is None else model.find(root, name)

    return show


def picture(scene, channel="color"):
    pixels = scene.snapshot(size=(SIDE, SIDE), channel=channel)
    return pixels[..., :3].astype(int) if channel == "color" else pixels


def patch(pixels, x, y, half=12):
    return pixels[y - half : y + half + 1, x - half : x + half + 1]


def share_of(pixels, channel):
    """Of pixels in which red, green or blue stands out."""
    others = np.delete(pixels, channel, axis=-1).max(axis=-1)
    return np.mean(pixels[..., channel] > others + 60)


def assert_passes(cell):
    assert share_of(cell, 1) > 0.1  # a green tick
    assert share_of(cell, 0) == 0  # no red cross


def test_every_sample_is_drawn(scene):
    for path in sorted(path for path in shared_path("data").rglob("*") if path.suffix in (".gltf", ".glb")):
        esper.clear_database()
        stage(scene, load(path), (48, 48))
        pixels = scene.snapshot(size=(48, 48))[..., :3].astype(int)
        assert (np.abs(pixels - pixels[0, 0]).max(axis=-1) > 10).mean() > 0.01, path


def test_each_arrow_points_at_its_target(show):
    find = show("OrientationTest")

    def points(name):
        world = esper.component_for_entity(find(name), Transform).world
        return esper.component_for_entity(find(name), Mesh).positions @ world[:3, :3].T + world[:3, 3], world[:3, 3]

    for axis, letter in enumerate("XYZ"):
        for number in "12":
            (arrow, pivot), (target, _) = points(f"Arrow{letter}{number}"), points(f"Target{letter}{number}")
            aim = unit(np.delete(target.mean(axis=0) - pivot, axis))
            offsets = np.delete(arrow - pivot, axis, axis=1)
            assert unit(offsets[np.argmax(offsets @ aim)]) @ aim > np.cos(np.radians(2))


def test_a_negative_scale_keeps_faces_and_light_the_right_way(scene, show):
    show("NegativeScaleTest")
    pixels = picture(scene)
    for x in (182, 249):
        for y in (87, 128):
            assert_passes(patch(pixels, x, y))
    for y in (216, 261, 305):
        assert np.abs(patch(pixels, 217, y, 9) - patch(pixels, 287, y, 9)).mean() < 6


def test_samplers_and_sidedness(scene, show):
    show("TextureSettingsTest")
    pixels = picture(scene)
    for y in (72, 108, 144, 181, 217, 254, 291, 327):
        assert_passes(patch(pixels, 198, y))
        assert share_of(patch(pixels, 198, y), 1) == pytest.approx(share_of(patch(pixels, 273, y), 1), abs=0.05)


def test_alpha_modes(scene, show):
    find = show("AlphaBlendModeTest")
    pixels, entities = picture(scene), picture(scene, "entity")
    assert (entities[150:212, 60] == find("TestOpaque")).all()
    for name, x in (("TestCutoff25", 187), ("TestCutoffDefault", 251), ("TestCutoff75", 314)):
        marked = np.argwhere(entities[:, x : x + 25] == find("GreenArrows"))[:, 0].mean()
        assert np.flatnonzero(entities[:212, x] != find(name))[-1] == pytest.approx(marked, abs=2)
    esper.add_component(find("TestBlend"), Hidden())
    cover = np.abs(pixels - picture(scene))[152:212, 112:136].reshape(4, -1).mean(axis=1)
    assert (np.diff(cover) > 5).all()


def test_texture_transforms(scene, show):
    find = show("TextureTransformTest")
    pixels, entities = picture(scene), picture(scene, "entity")
    assert [tuple(pixels[70, x] > 100) for x in (15, 140, 265)] == [(0, 1, 0), (0, 0, 1), (0, 1, 1)]
    for name in ("Rotation", "Scale", "All"):
        panel, marker = np.argwhere(entities == find(name)), np.argwhere(entities == find(f"{name} - Correct"))
        arrow = np.argwhere((entities == find(name)) & (pixels.max(axis=-1) < 70))
        tip = arrow[np.argmax(np.linalg.norm(arrow - panel.min(axis=0), axis=1))]
        assert np.linalg.norm(tip - marker.mean(axis=0)) < 20, name


@pytest.mark.parametrize("tangents", ["given", "derived"])
def test_normal_maps_look_like_the_real_bumps_however_they_are_mirrored(scene, show, tangents):
    mesh = esper.component_for_entity(show("NormalTangentMirrorTest")("NormalTangentTest_low"), Mesh)
    assert mesh.tangents is not None
    if tangents == "derived":
        mesh.update(tangents=None)
    pixels = picture(scene)
    for y in (69, 121, 172, 223, 274):
        real = patch(pixels, 19, y, 7)[..., 1].ravel()
        for x in (61, 103, 145):
            assert np.corrcoef(real, patch(pixels, x, y, 7)[..., 1].ravel())[0, 1] > 0.8, (x, y)


def test_vertex_colours(scene, show):
    show("VertexColorTest")
    pixels = picture(scene)
    for channel, x in enumerate((82, 181, 289)):
        test, sample = (patch(pixels, x, y, 36) for y in (120, 278))
        assert share_of(test, channel) > 0.1
        assert_allclose(test.mean(axis=(0, 1)), sample.mean(axis=(0, 1)), atol=4)


def test_the_glow_lies_on_the_second_uv_set(scene, show):
    mesh = esper.component_for_entity(show("MultiUVTest")("Cube"), Mesh)
    logo = picture(scene)[..., 1] > 200
    assert 0.05 < logo.mean() < 0.2
    assert_allclose((np.argwhere(logo).min(axis=0) + np.argwhere(logo).max(axis=0)) / 2, SIDE / 2, atol=10)
    mesh.update(second_uvs=mesh.uvs)
    assert ((picture(scene)[..., 1] > 200) != logo).mean() > 0.05


def test_each_cube_glows_more_than_the_last(scene, show):
    find = show("EmissiveStrengthTest")
    pixels, entities = picture(scene), picture(scene, "entity")
    assert (np.diff([pixels[entities == find(f"Cube{n}")].mean() for n in (1, 2, 4, 8, 16)]) > 3).all()


def test_uvs_start_at_the_top_left(scene, show):
    show("TextureCoordinateTest")
    dark = picture(scene).max(axis=-1) < 70
    for x, y in ((25, 25), (338, 25), (25, 338), (338, 338)):
        assert patch(dark, x, y, 18).mean() > 0.15  # the chequers are in the outer corners


@pytest.mark.parametrize(
    ("clip", "cube", "share"),
    [("Step Scale", "Cube", 0), ("Linear Scale", "Cube.001", 1 / 4), ("CubicSpline Scale", "Cube.002", 5 / 32)],
)
def test_a_quarter_of_the_way_between_two_keys(scene, show, clip, cube, share):
    find = show("InterpolationTest")
    animator = esper.component_for_entity(find(), Animator)
    animator.play(clip, speed=0)
    animator.seek(1 / 24 + 9 / 24 / 4)
    assert_allclose(esper.component_for_entity(find(cube), Transform).scale, 1 - share / 2, atol=1e-5)
    width = np.count_nonzero((picture(scene, "entity") == find(cube)).any(axis=0))
    metres_a_pixel = esper.component_for_entity(scene.camera, Camera).height / SIDE
    assert width == pytest.approx((2 - share) / metres_a_pixel, abs=1.5)
