"""Skies, and the image files that they are made from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from esper3d.assets import AssetError, cube_map_sky, gradient_sky, load_texture
from esper3d.components import Queue, Texture
from tests.gltf_builder import png

FACES = [np.full((2, 2, 3), shade, np.uint8) for shade in range(6)]


def test_gradient_has_its_colours_at_the_poles_and_the_horizon():
    mesh, _ = gradient_sky(zenith=(0, 0, 1), horizon="white", ground=(1, 0, 0))
    for height, color in ((1, (0, 0, 1)), (0, (1, 1, 1)), (-1, (1, 0, 0))):
        ring = mesh.colors[mesh.positions[:, 1] == height * mesh.bounds.hi[1]]
        assert_allclose(np.unique(ring, axis=0), [color], atol=1e-6)


def test_gradient_changes_in_small_steps_and_is_level_at_the_horizon():
    mesh, _ = gradient_sky(zenith="black", horizon="white", ground="black")
    heights, first = np.unique(mesh.positions[:, 1], return_index=True)
    steps = np.diff(mesh.colors[first, 0])
    assert np.abs(steps).max() < 0.15
    assert (np.sign(steps) == np.where(heights[1:] <= 0, 1, -1)).all()
    assert np.abs(steps[len(steps) // 2 - 1 :][:2]).max() < 0.01


@pytest.mark.parametrize("make", [gradient_sky, lambda: cube_map_sky(FACES)])
def test_a_sky_is_an_unlit_background_around_the_origin(make):
    mesh, material = make()
    assert (material.unlit, material.queue, tuple(material.color)) == (True, Queue.BACKGROUND, (1, 1, 1, 1))
    assert_allclose(np.array([mesh.bounds.lo, mesh.bounds.hi]) / mesh.bounds.hi[0], [[-1] * 3, [1] * 3])


def test_a_bad_sky_colour_is_refused_by_name():
    with pytest.raises(ValueError, match=r"^ground must be"):
        gradient_sky(ground="mud")


def test_cube_map_faces_may_be_paths_images_arrays_or_textures(tmp_path):
    for index in (0, 1):
        Image.fromarray(FACES[index]).save(tmp_path / f"{index}.png")
    faces = [tmp_path / "0.png", str(tmp_path / "1.png"), Image.fromarray(FACES[2]), Texture(FACES[3]), *FACES[4:]]
    assert cube_map_sky(faces)[1].texture.pixels[:, 0, 0, 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_cube_texture_is_used_as_it_is():
    texture = Texture.cube(FACES)
    assert cube_map_sky(texture)[1].texture is texture


@pytest.mark.parametrize("faces", ["sk.png", FACES[:5], Texture(FACES[0]), None, [*FACES[:5], np.zeros((3, 3))]])
def test_anything_but_six_equal_faces_is_refused(faces):
    with pytest.raises(ValueError, match=r"^faces must be"):
        cube_map_sky(faces)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tga", "gif"])
def test_load_texture_reads_the_top_row_first(tmp_path, suffix):
    Image.fromarray(np.array([[(255, 0, 0)], [(0, 0, 255)]], np.uint8)).save(tmp_path / f"a.{suffix}")
    texture = load_texture(tmp_path / f"a.{suffix}", filter="nearest", wrap="clamp", mipmaps=False)
    assert texture.pixels.tolist() == [[[255, 0, 0, 255]], [[0, 0, 255, 255]]]
    assert (texture.filter, texture.wrap, texture.mipmaps) == ("nearest", ("clamp", "clamp"), False)


def test_sixteen_bit_grey_is_scaled_and_not_clipped(tmp_path):
    Image.fromarray(np.array([[0x8000]], np.uint16)).save(tmp_path / "a.png")
    assert load_texture(tmp_path / "a.png").pixels.tolist() == [[[128, 128, 128, 255]]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"words", "not an image.*PNG, JPEG"),
        (png(size=(64, 64))[:-60], "damaged"),
        (png(size=(16385, 1)), "limit of 16,384"),
    ],
    ids=["missing", "text", "truncated", "wide"],
)
def test_a_bad_image_file_is_refused_with_its_name_and_cause(tmp_path, content, cause):
    if content:
        (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(AssetError, match=rf"a\.png: .*{cause}"):
        load_texture(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("mode", "suffix", "options"),
    [
        *((mode, "png", {}) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")),
        ("RGB", "png", {"transparency": (0, 0, 0)}),
        ("P", "png", {"transparency": 0}),
        *((mode, "jpg", {}) for mode in ("L", "RGB", "CMYK")),
        ("RGB", "jpg", {"progressive": True}),
        ("RGBA", "webp", {}),
    ],
)
def test_every_kind_of_image_decodes_as_pillow_converts_it(tmp_path, mode, suffix, options):
    noise = np.random.default_rng(0).integers(0, 2, (301, 333, 4), np.uint8) * 255
    Image.fromarray(noise).convert(mode).save(path := tmp_path / f"noise.{suffix}", **options)
    with Image.open(path) as image:
        assert np.array_equal(load_texture(path).pixels, image.convert("RGBA"))
