import ast
import importlib
import types
from pathlib import Path

import esper
import numpy as np
import pytest
from PIL import Image, ImageColor

from esper3d.components import LOD, Camera, Instance, Material, Mesh, Parent, Portal, Proxy, Streamed, Transform
from esper3d.demos import (
    city,
    dungeon,
    dungeon_inset,
    dungeon_plan,
    forest,
    forest_levels,
    gallery,
    robots,
    robots_selection,
    shading,
    solar,
)
from esper3d.demos.city_plan import Plan
from esper3d.demos.city_streets import Traffic
from esper3d.demos.showing import save_moment
from esper3d.engine import ShadeTree
from esper3d.systems import Scene, install
from esper3d.tools.cli import main
from tests.driver import Driver, on_a_screen

SMALL = {
    "city": lambda scene: city.build(scene, 3000),
    "solar": lambda scene: solar.build(scene, 200),
    "dungeon": lambda scene: dungeon.build(scene, 3, 2),
    "forest": lambda scene: forest.build(scene, 3000),
    "robots": lambda scene: robots.build(scene, 8, 5),
    "shading": shading.build,
    "gallery": gallery.build,
}
SIZE = (320, 180)


def everything(scene):
    return scene.transforms([entity for entity, _ in esper.get_component(Transform)])


@pytest.mark.parametrize("name", SMALL)
def test_a_demo_draws_a_varied_picture_that_changes_with_time(scene, name):
    update = SMALL[name](scene)
    first = scene.snapshot(size=SIZE)[..., :3]
    assert first.mean() > 15
    assert first.std(axis=(0, 1)).min() > 15
    assert len(np.unique(first.reshape(-1, 3), axis=0)) > 2000
    assert len(scene.view().translucent) or name == "forest"
    assert len(scene.view().background) or name == "dungeon"
    update(3)
    assert (scene.snapshot(size=SIZE)[..., :3] != first).any(axis=2).mean() > 0.02


@pytest.mark.parametrize("name", SMALL)
def test_a_demo_is_the_same_each_time(scene, name):
    SMALL[name](scene)
    first = everything(scene).world
    esper.switch_world("again")
    again = install()
    SMALL[name](again)
    assert np.array_equal(everything(again).world, first)


def test_the_shading_demo_shows_every_example_tree(scene):
    shading.build(scene)
    seen = {int(each) for each in np.unique(scene.snapshot(size=SIZE, channel="entity"))}
    shaders = {material.shader for entity, material in esper.get_component(Material) if entity in seen}
    assert shaders >= set(ShadeTree.examples().values())


def test_the_full_city_has_100_000_entities_and_few_draw_calls(scene):
    update = city.build(scene)
    transforms = everything(scene)
    before = np.array(transforms.position)
    assert 100_000 <= len(transforms) < 110_000
    assert scene.view().stats.draw_calls <= 128
    assert scene.view().stats.triangles < 550_000
    update(0.5)
    assert 3000 < (transforms.position != before).any(axis=1).sum() < 20_000


def test_cars_drive_nose_first_and_never_meet(scene):
    rng = np.random.default_rng(0)
    traffic = Traffic(scene, Plan(12, rng), rng)
    for _ in range(40):
        before = traffic.cars.world
        traffic.drive(0.3)
        places = np.array(traffic.cars.position)
        noses = before[:, :3, 2] / np.linalg.norm(before[:, :3, 2], axis=1, keepdims=True)
        assert np.median(((places - before[:, :3, 3]) * noses).sum(axis=1)) == pytest.approx(0.3 * 13)
        gaps = np.linalg.norm(places[:, None] - places, axis=2)
        assert gaps[np.triu_indices(len(places), 1)].min() > 2


@pytest.mark.parametrize(("name", "metres"), [("city", 10), ("dungeon", 1), ("forest", 10)])
def test_the_camera_moves_until_a_key_is_touched(scene, monkeypatch, name, metres):
    update = SMALL[name](scene)
    window = types.SimpleNamespace(keys=set(), pressed=set(), buttons=set(), clicked=set(), scroll=0)
    monkeypatch.setattr(Scene, "window", window)
    eye = esper.component_for_entity(scene.camera, Transform)
    start = eye.position
    update(1)
    flown = eye.position
    assert np.linalg.norm(flown - start) > metres
    for window.keys in ({"w"}, set()):
        update(1)
        assert np.array_equal(eye.position, flown)


def test_the_solar_system_moves_by_its_hierarchy_alone(scene):
    update = SMALL["solar"](scene)
    transforms = scene.transforms([entity for entity, _ in esper.get_component(Parent)])
    local, world = np.array(transforms.position), transforms.world[:, :3, 3]
    update(2)
    assert np.array_equal(transforms.position, local)
    assert (np.linalg.norm(transforms.world[:, :3, 3] - world, axis=1) > 0.1).sum() > 200


def test_all_three_stages_cull_the_dungeon_and_none_changes_the_picture(scene):
    update = dungeon.build(scene)
    assert len(everything(scene)) > 5000
    assert all(len(scene.view().culled_by(stage)) > 10 for stage in ("pvs", "portals", "occlusion"))
    door_states = set()
    for _ in range(16):  # a whole lap
        scene.culling = False
        whole = scene.snapshot(size=SIZE, channel="entity")
        scene.culling = True
        assert np.array_equal(scene.snapshot(size=SIZE, channel="entity"), whole)
        assert whole.all(), "the camera sees out of the dungeon"
        assert scene.view().stats.culled_by_pvs
        door_states.add(tuple(portal.open for _, portal in esper.get_component(Portal)))
        update(7.3)
    assert len(door_states) > 8


@pytest.mark.parametrize("size", [(640, 360), (360, 640)])
def test_the_dungeon_inset_is_in_the_corner_of_a_picture_of_any_shape(scene, tmp_path, size):
    save_moment(scene, SMALL["dungeon"](scene), 0, tmp_path / "out.png", size)
    ids = scene.snapshot(size=size, channel="entity")
    rows, columns = np.nonzero(ids == ids[-20, -20])
    assert (np.ptp(rows), np.ptp(columns)) == pytest.approx((165, 165), abs=2)
    assert (size[1] - rows.max(), size[0] - columns.max()) == pytest.approx((8, 8), abs=1)
    with Image.open(tmp_path / "out.png") as image:
        inset = np.asarray(image)[rows, columns].astype(int)
    for color in dungeon_inset.COLORS.values():
        assert (abs(inset - ImageColor.getrgb(color)).max(axis=1) < 20).any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("grid", [(2, 2), (5, 4), (3, 7)])
def test_a_dungeon_plan_joins_every_chamber_and_has_loops(grid, seed):
    plan = dungeon_plan.Plan(*grid, np.random.default_rng(seed))
    links = [{a.chamber, b.chamber} for a, b in zip(plan.doorways[::2], plan.doorways[1::2], strict=True)]
    reached = {0}
    for _ in plan.chambers:
        reached = reached.union(*(link for link in links if link & reached))
    assert len(links) >= len(reached) == len(plan.chambers)
    assert all({a, b} in links for a, b in zip(plan.route, np.roll(plan.route, 1), strict=True))


def test_the_forest_uses_every_kind_of_detail_and_draws_a_tenth_of_the_triangles(scene):
    update = forest.build(scene, 20_000)
    scene.size = (1280, 720)
    update(0)
    view = scene.view()
    lods = dict(esper.get_component(LOD))
    shown = [(lods[entity], level) for entity, level in zip(view.visible, view.levels, strict=True) if entity in lods]
    assert {0, 1, 2, 3} <= {level for lod, level in shown if level < len(lod.levels)}
    assert sum(level == len(lod.levels) for lod, level in shown) > 500  # impostors
    assert np.isin(view.visible, [entity for entity, _ in esper.get_component(Proxy)]).sum() > 10
    assert len(view.culled_by("size"))
    assert {scene.streaming.state(entity) for entity, _ in esper.get_component(Streamed)} == {"loaded", "unloaded"}
    lens = esper.component_for_entity(scene.camera, Camera)
    lens.pixel_error = lens.min_pixels = 0
    assert scene.view().stats.triangles > 10 * view.stats.triangles


def test_a_key_colours_the_forest_by_level_and_back_without_stopping_the_flight(scene, monkeypatch):
    update = SMALL["forest"](scene)
    plain = scene.snapshot(size=(640, 360))
    window = types.SimpleNamespace(keys={"l"}, pressed={"l"}, buttons=set(), clicked=set(), scroll=0)
    monkeypatch.setattr(Scene, "window", window)
    update(0)
    colored = scene.snapshot(size=(640, 360))

    def pixels_of(label, picture):
        """Those below the legend with about the label's hue."""
        hue, saturation, _ = np.asarray(Image.fromarray(picture[50:, :, :3]).convert("HSV"), int).T
        wanted = Image.new("RGB", (1, 1), forest_levels.COLORS[label]).convert("HSV").getpixel((0, 0))[0]
        return ((abs(hue - wanted) < 6) & (saturation > 150)).sum()

    for label in ("level 1", "impostor", "proxy"):
        assert pixels_of(label, colored) > 20 + 5 * pixels_of(label, plain)
    update(0)
    # Impostors are drawn again into other tiles, where rounding may tip a sample of an edge.
    difference = abs(scene.snapshot(size=(640, 360)) - plain.astype(int)).max(axis=2)
    assert (difference > 1).sum() <= 5
    eye = esper.component_for_entity(scene.camera, Transform)
    start = eye.position
    update(1)
    assert np.linalg.norm(eye.position - start) > 10


def test_color_by_level_changes_the_forests_picture(scene, tmp_path, monkeypatch):
    build, pictures = forest.build, []
    monkeypatch.setattr(forest, "build", lambda scene, **options: build(scene, 3000, **options))
    for options in ([], ["--color-by", "level"]):
        esper.clear_database()
        with pytest.raises(SystemExit, match="0"):
            main(["demo", "forest", "-o", str(tmp_path / "out.png"), "--size", "320x180", *options])
        with Image.open(tmp_path / "out.png") as image:
            pictures.append(np.asarray(image))
    assert (pictures[0] != pictures[1]).any(axis=2).mean() > 0.05


@pytest.mark.parametrize(("name", "what", "message"), [("forest", "age", "must be level"), ("city", "level", "forest")])
def test_color_by_is_refused_where_it_would_do_nothing(capsys, name, what, message):
    with pytest.raises(SystemExit, match="1"):
        main(["demo", name, "--color-by", what])
    assert message in capsys.readouterr().err


def the_robots():
    return [entity for entity, _ in esper.get_components(Instance, Material)]


def marked_robots():
    color = Material(robots_selection.COLOR).color
    return [each for each in the_robots() if np.array_equal(esper.component_for_entity(each, Material).color, color)]


def test_a_thousand_robots_are_one_arm_whose_edits_move_them_all(scene):
    update = robots.build(scene)
    assert len(the_robots()) == 1000
    assert len(everything(scene)) < 1050
    assert len(esper.get_component(Mesh)) + len(esper.get_component(LOD)) < 30
    told = []
    scene.subscribe(told.append)
    esper.process()
    update(0.3)
    esper.process()
    assert {scene.path(id)[1] for id in told[-1].changed.ids} >= set(the_robots())


def test_a_robot_carries_its_crate_without_a_jump(scene):
    update = robots.build(scene, 1, 1)
    parts, steps = everything(scene), []
    for _ in range(500):  # more than there and back
        before = parts.world[:, :3, 3]
        update(0.02)
        steps.append(np.linalg.norm(parts.world[:, :3, 3] - before, axis=1).max())
    assert 0.02 < max(steps) < 0.1


def clicking_robots():
    scene, size = install(), (480, 270)
    update = robots.build(scene, 8, 3)

    def cyan():
        red, green, blue, _ = scene.snapshot(size=size).astype(int).transpose(2, 0, 1)
        return (green > red + 70) & (blue > red + 70)

    with Driver(scene, size=size) as driver:
        turn = driver.turn
        driver.turn = lambda: (turn(), update(0))
        (first,) = marked_robots()
        turret = min(entity for entity, _ in esper.get_component(LOD) if not esper.has_component(entity, Material))
        other, pixels = first + 1, {}
        for robot in (first, other):
            (path,) = [
                path for path in map(scene.path, scene.view().ids) if path[1:2] == (robot,) and path[-1] == turret
            ]
            left, top, right, bottom = scene.screen_extent(path)
            pixels[robot] = int(left + right) // 2, int(top + bottom) // 2
        assert [cyan()[y, x] for x, y in pixels.values()] == [True, False]

        driver.play(*driver.to(*pixels[other]), "click", 1)
        assert marked_robots() == [other]
        assert [cyan()[y, x] for x, y in pixels.values()] == [False, True]
        driver.until(lambda: np.array_equal(driver.picture(), scene.snapshot(size=size)[..., :3]))

        driver.play(*driver.to(*pixels[first]), "mousedown", 1)
        driver.play(*driver.to(pixels[first][0] + 9, pixels[first][1]), "mouseup", 1)
        assert marked_robots() == [other], "a drag only orbits"

        driver.play(*driver.to(240, 2), "click", 1)
        assert not marked_robots()
        assert not cyan().any()


def test_a_click_in_a_window_marks_one_robot():
    (failure,) = on_a_screen(clicking_robots).values()
    assert not failure, failure


def test_demos_import_only_the_public_api():
    imported = {
        (node.module, alias.name)
        for path in Path(city.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("esper3d") and "demos" not in node.module
        for alias in node.names
    }
    assert imported
    for module, name in imported:
        assert module.count(".") == 1
        assert name in importlib.import_module(module).__all__
