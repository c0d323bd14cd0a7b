"""Screen text and debug lines."""

import esper
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Camera, Hidden, Parent, Text, Transform
from esper3d.systems import install
from tests.gl_tools import GL, colors_of, game_context
from tests.levels import hall
from tests.pictures import flat, front_camera, quad

SIZE = (200, 100)


@pytest.fixture
def dark(scene):
    scene.background, scene.samples = "black", 1
    scene.camera = front_camera()
    return scene


def lit(scene, camera=None):
    return scene.snapshot(camera, SIZE)[..., :3].max(axis=2) > 100


def extent(mask):
    rows, columns = np.nonzero(mask)
    return np.array([columns.min(), rows.min(), columns.max() + 1, rows.max() + 1])


@pytest.mark.parametrize(
    ("anchor", "middle"),
    [
        ("top left", (28, 20)),
        ("top right", (172, 20)),
        ("bottom", (110, 80)),
        ("center", (110, 55)),
        ("left", (28, 55)),
    ],
)
def test_text_stands_inward_from_its_anchor(dark, anchor, middle):
    esper.create_entity(Text("HH", (10, 5), anchor, size=24))
    left, top, right, bottom = extent(lit(dark))
    np.testing.assert_allclose(((left + right) / 2, (top + bottom) / 2), middle, atol=4)
    assert 14 < bottom - top < 22


def test_text_is_upright_has_its_colours_and_covers_the_scene(dark):
    esper.create_entity(Transform(), quad(9), flat("white"))
    esper.create_entity(Text("L", size=80, color="red", outline="blue"))
    picture = dark.snapshot(size=SIZE)
    is_red, is_blue = ((picture == color).all(axis=2) for color in ((255, 0, 0, 255), (0, 0, 255, 255)))
    (left, top, right, bottom), around = extent(is_red), extent(is_blue)
    assert is_red[bottom - 2, right - 2]
    assert not is_red[top + 2, right - 2]
    assert is_red[top + 2, left + 2]
    np.testing.assert_allclose(around, (left - 5, top - 5, right + 5, bottom + 5), atol=2)


def test_text_follows_edits_hiding_and_the_main_camera(dark):
    panel, text = esper.create_entity(Transform()), Text("1")
    entity = esper.create_entity(text, Parent(panel))
    one = extent(lit(dark))
    text.text = "111\n1"
    assert (extent(lit(dark))[2:] > one[2:] + 15).all()
    assert not lit(dark, front_camera()).any()
    assert not dark.snapshot(size=SIZE, channel="entity").any()
    esper.add_component(panel, Hidden())
    assert not lit(dark).any()
    esper.remove_component(panel, Hidden)
    assert lit(dark).any()
    esper.delete_entity(entity)
    assert not lit(dark).any()


@pytest.mark.parametrize("anchor", ["top left", "center", "bottom right"])
@pytest.mark.parametrize("words", ["W" * 10_000, "WW\n" * 3000])
def test_text_far_larger_than_the_picture_shows_its_anchored_part(dark, words, anchor):
    esper.create_entity(Text(words, anchor=anchor, size=60))
    assert lit(dark).mean() > 0.03


def test_bad_text_is_refused(tmp_path):
    for settings in ({"text": 7}, {"text": "x" * 10_001}, {"anchor": "middle"}, {"size": 0}, {"font": tmp_path / "no"}):
        with pytest.raises(ValueError, match=next(iter(settings))):
            Text(**settings)


def test_a_changing_score_needs_no_camera_and_leaks_nothing():
    with game_context((64, 32)) as ctx:
        install(ctx).background = "black"
        esper.create_entity(score := Text())
        counts = []
        for number in range(30):
            score.text = str(number)
            esper.process()
            counts.append(GL(ctx).live_objects(200))
        assert counts[-1] == counts[3]
        assert colors_of(ctx.fbo)[..., :3].max() == 255


def test_a_line_lasts_a_frame_and_is_hidden_by_what_is_nearer(dark):
    esper.create_entity(Transform(position=(1, 0, 1)), quad(0.9), flat("black"))
    dark.debug.line((-1, 0.51, 0), (1, 0.51, 0), "red")
    np.testing.assert_allclose(extent(lit(dark)), (50, 24, 105, 25), atol=1)
    assert dark.snapshot(size=SIZE)[24, 70].tolist() == [255, 0, 0, 255]
    esper.process()
    assert not lit(dark).any()


def test_lines_and_boxes_come_in_bulk_and_far_from_the_origin(dark):
    esper.component_for_entity(dark.camera, Transform).position = (1e7, 0, 5)
    dark.debug.box([(1e7 - 1.01, -0.51, 0), (1e7 + 0.51, 0.01, 0)], (1e7 + 1.01, 0.51, 1))
    np.testing.assert_allclose(extent(lit(dark)), (49, 24, 151, 76), atol=1)
    for start in ((0, 0), [(0, 0, 0)] * 3, (0, 0, np.nan)):
        with pytest.raises(ValueError, match="start"):
            dark.debug.line(start, [(1, 1, 1)] * 2)


def test_bounds_and_the_bvh_are_drawn_around_what_is_in_view(dark):
    for x in (-1, 1):
        esper.create_entity(Transform(position=(x, 0, 0)), box(0.5), flat("black"))
    dark.debug.bounds = True
    np.testing.assert_allclose(extent(lit(dark)), (37, 37, 163, 63), atol=1)
    assert not lit(dark)[:, 100].any()
    dark.debug.bounds, dark.debug.bvh = False, True
    np.testing.assert_allclose(extent(lit(dark)), (37, 37, 163, 63), atol=1)
    assert lit(dark)[:, 100].sum() == 2


def test_other_cameras_show_their_frusta(dark):
    dark.debug.frusta = True
    assert not lit(dark).any()
    esper.create_entity(Transform(rotation=(0, -1, 0, 1)), Camera(fov_y=90, near=0.2, far=0.8))
    np.testing.assert_allclose(extent(lit(dark)), (110, 10, 140, 90), atol=1)


def test_the_cells_of_a_pvs_are_drawn_around_the_eye(scene):
    hall((-6, 0, -6), (6, 4, 6))
    scene.pvs = scene.bake_pvs(2, "aggressive", progress=False)
    esper.create_entity(Transform(position=np.mean(scene.pvs.bounds, axis=0) + 0.3), Camera(fov_y=120, near=0.01))
    plain = scene.snapshot(size=SIZE)
    scene.debug.pvs = True
    assert 0.01 < (scene.snapshot(size=SIZE) != plain).any(axis=2).mean() < 0.5
