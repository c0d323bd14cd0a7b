"""Radiance files, and skies made of them."""

import esper
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from esper3d.assets import AssetError, load_texture, panorama_sky
from esper3d.components import Camera, Texture, Transform

# Each is (4, 2, 0) but the last, which is (1/2, 0, 1/4).
BRIGHT, DIM = bytes([128, 64, 0, 131]), bytes([128, 0, 64, 128])
ROW = [(4, 2, 0)] * 7 + [(0.5, 0, 0.25)]
PLAIN = BRIGHT * 7 + DIM
OLD = BRIGHT + bytes([1, 1, 1, 6]) + DIM
NEW = bytes([2, 2, 0, 8, 136, 128, 135, 64, 1, 0, 135, 0, 129, 64, 8, *[131] * 7, 128])


def hdr(folder, body, size="-Y 3 +X 8", form="rgbe"):
    (folder / "sky.hdr").write_bytes(f"#?RADIANCE\n# a note\nFORMAT=32-bit_rle_{form}\n\n{size}\n".encode() + body)
    return load_texture(folder / "sky.hdr")


def test_each_encoding_gives_the_same_light(tmp_path):
    texture = hdr(tmp_path, PLAIN + OLD + NEW)
    assert texture.is_hdr
    assert_allclose(texture.pixels[..., :3], [ROW] * 3)


def test_a_second_old_run_counts_256_times_more(tmp_path):
    pixels = hdr(tmp_path, DIM + bytes([1, 1, 1, 2, 1, 1, 1, 1]) + BRIGHT, "-Y 1 +X 260").pixels
    assert pixels[0, :, 0].tolist() == [0.5] * 259 + [4]


@pytest.mark.parametrize(
    ("size", "where"),
    [("-Y 2 +X 8", (0, 7)), ("+Y 2 +X 8", (1, 7)), ("-Y 2 -X 8", (0, 0)), ("+X 2 -Y 8", (7, 0)), ("-X 2 +Y 8", (0, 1))],
)
def test_any_orientation_comes_out_top_row_first(tmp_path, size, where):
    assert np.argwhere(hdr(tmp_path, NEW + BRIGHT * 8, size).pixels[..., 0] < 1).tolist() == [list(where)]


def test_xyz_white_is_white(tmp_path):
    assert_allclose(hdr(tmp_path, bytes([122, 128, 139, 129]), "-Y 1 +X 1", "xyze").pixels, 1, atol=0.02)


@pytest.mark.parametrize(
    ("body", "size", "cause"),
    [
        (NEW * 2 + NEW[:-1], "-Y 3 +X 8", "truncated in scanline 3 of 3"),
        (PLAIN[:-1], "-Y 1 +X 8", "truncated in scanline 1"),
        (OLD, "-Y 1 +X 4", "does not fit its scanline"),
        (NEW[:4] + b"\xff\0", "-Y 1 +X 8", "passes the end of its scanline"),
        (b"", "-Y 16000 +X 16000", "past the limit of 67,108,864"),
        (b"", "-Y 2 +Y 2", "gives no size"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, body, size, cause):
    with pytest.raises(AssetError, match=rf"sky\.hdr: .*{cause}"):
        hdr(tmp_path, body, size)


@settings(max_examples=300)
@given(st.dictionaries(st.integers(0, len(PLAIN + OLD + NEW) - 1), st.integers(0, 255), max_size=4))
def test_mangled_bytes_give_a_texture_or_a_refusal(tmp_path, edits):
    try:
        texture = hdr(tmp_path, bytes(edits.get(place, byte) for place, byte in enumerate(PLAIN + OLD + NEW)))
    except AssetError:
        return
    assert texture.pixels.shape == (3, 8, 4)
    assert np.isfinite(texture.pixels).all()


@pytest.mark.parametrize("make", [Texture, Texture.hdr])
@pytest.mark.parametrize(
    ("towards", "lit"),
    [((0, 0, -1), (0, 0, 0)), ((1, 0, 0), (1, 0, 0)), ((-1, 0, 0), (0, 1, 0)), ((0, 9, -1), (0, 0, 1))],
)
def test_a_panoramas_middle_is_ahead_and_its_right_is_to_the_right(scene, make, towards, lit):
    image = np.zeros((32, 64, 3))
    image[8:, 44:52, 0] = image[8:, 12:20, 1] = image[:4, :, 2] = 1
    esper.create_entity(*panorama_sky(make(image)))
    esper.create_entity(pose := Transform(), Camera(10))
    pose.look_at(towards)
    assert tuple(scene.snapshot(size=(9, 9))[4, 4, :3] > 128) == lit


def test_a_panorama_from_a_file_does_not_wrap_over_its_poles(tmp_path):
    hdr(tmp_path, PLAIN * 3)
    texture = panorama_sky(tmp_path / "sky.hdr")[1].texture
    assert (texture.is_hdr, texture.wrap) == (True, ("repeat", "clamp"))
