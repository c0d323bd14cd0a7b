"""The game demo, played through its keys and mouse."""

import math
import types

import esper
import numpy as np
import pytest
from PIL import Image

from esper3d.components import Text, Transform
from esper3d.demos import game as demo
from esper3d.demos import game_art
from esper3d.systems import Scene, install
from tests.driver import Driver, on_a_screen
from tests.gl_tools import run_python

SIZE = (320, 180)


def started(scene, beetles):
    demo.build(scene, beetles)
    return esper.get_processor(demo.Rules).game


def on_screen():
    return "\n".join(text.text for _, text in esper.get_component(Text))


class Player:
    """Stands in for the window."""

    def __init__(self, scene, monkeypatch, beetles):
        self.scene, self.game = scene, started(scene, beetles)
        self.window = types.SimpleNamespace(size=SIZE, mouse_captured=False)
        monkeypatch.setattr(Scene, "window", self.window)

    def frame(self, keys=(), pressed=(), buttons=(), clicked=(), motion=(0, 0)):
        vars(self.window).update(
            keys={*keys, *pressed}, pressed={*pressed}, buttons={*buttons}, clicked={*clicked}, mouse_motion=motion
        )
        self.scene.clock.advance(demo.TICK)
        esper.process(demo.TICK)

    def attack(self, frames):
        """Faces the nearest hive, flies into range, and goes round whatever is in the way."""
        for _ in range(frames):
            if self.game.state != "playing":
                return
            ways = (game_art.HIVE_PLACES[hive.index] - self.game.place.position for _, hive in demo.living(demo.Hive))
            x, _, z = min(ways, key=np.linalg.norm)
            sweep = 0.25 * math.sin(3 * self.game.time)
            turn = math.remainder(self.game.ship.heading - math.atan2(-x, -z) + sweep, math.tau)
            is_near_wall = len(self.scene.in_sphere(self.game.place.position, 3, layers=game_art.WALLS))
            keys = "w" * (math.hypot(x, z) > 28) + "a" * bool(is_near_wall or math.hypot(x, z) < 32)
            self.frame(keys, buttons=["left"], motion=(150 * turn, 0))


def test_a_script_scores_wins_and_does_just_the_same_after_a_restart(scene, monkeypatch):
    player = Player(scene, monkeypatch, 500)
    game, rounds = player.game, []
    assert "Click to play" in on_screen()
    for _ in range(2):
        player.frame(pressed="r")
        assert (game.score, game.ship.shield, len(demo.living(demo.Hive))) == (0, 100, 5)
        player.attack(100)
        assert game.score > 0
        assert f"{game.score:,}" in on_screen().splitlines()
        rounds.append((game.score, game.beetles["place"].tolist(), len(esper.get_component(Transform))))
    assert rounds[0] == rounds[1]
    player.attack(3000)
    assert game.state == "won"
    assert game.score > 5 * demo.HIVE_POINTS
    assert "0 left" in on_screen()
    assert "The valley is free!" in on_screen()


def test_flying_into_the_swarm_unarmed_loses_and_r_tries_again(scene, monkeypatch):
    player = Player(scene, monkeypatch, 4000)
    game = player.game
    player.frame(clicked=["left"])
    for frame in range(1500):
        player.frame("w" * (frame < 90))
        if game.state == "lost":
            break
    assert (game.state, game.ship.shield, esper.entity_exists(game.player)) == ("lost", 0, False)
    for _ in range(40):
        player.frame("w", buttons=["left"])
    assert "Eaten!" in on_screen()
    assert not demo.living(demo.Blast)
    player.frame(pressed="r")
    assert (game.state, game.ship.shield, len(game.beetles)) == ("playing", 100, 4000)
    assert len(scene.in_sphere((0, 0, 0), 200, layers=game_art.BEETLES)) == 4000


def test_the_ship_stays_out_of_walls_and_in_the_valley(scene, monkeypatch):
    player = Player(scene, monkeypatch, 0)
    player.frame(pressed="r")
    player.frame(motion=(math.radians(36) / 0.0025, 0))  # straight at the end of a wall
    gaps = []
    for frame in range(300):
        player.frame("w" + "d" * (100 < frame < 125))
        gaps.append(scene.nearest(player.game.place.position, layers=game_art.WALLS).distance)
    assert min(gaps) == pytest.approx(1.6, abs=0.2)
    assert np.linalg.norm(player.game.place.position) == pytest.approx(game_art.RADIUS, abs=0.1)


def test_thousands_move_and_are_drawn_with_levels_and_occlusion(scene):
    game, scene.size = started(scene, 4000), (1280, 720)
    before, occluded, levels = dict(game.beetles[["entity", "place"]].tolist()), 0, set()
    for _ in range(90):
        scene.clock.advance(demo.TICK)
        esper.process(demo.TICK)
        view = scene.view()
        occluded = max(occluded, view.stats.culled_by_occlusion)
        levels |= set(view.levels[np.isin(view.visible, game.beetles["entity"])].tolist())
    now = dict(zip(game.transforms.entities.tolist(), demo.flat(game.transforms.world[:, :3, 3]), strict=True))
    assert sum(abs(now[entity] - before[entity]) > 1 for entity in now.keys() & before.keys()) > 3000
    assert len(now.keys() - before.keys()) > 50
    assert not any(map(esper.entity_exists, before.keys() - now.keys()))
    assert levels == {0, 1, 2}
    assert occluded > 20


def test_with_no_screen_it_writes_a_picture_of_a_fight(tmp_path):
    source = f"""
        import os
        from esper3d.tools.cli import main

        os.chdir({str(tmp_path)!r})
        main(["demo", "game", "--size", "640x360"])
    """
    assert "esper3d-game.png" in run_python(source, DISPLAY=None, WAYLAND_DISPLAY=None)
    with Image.open(tmp_path / "esper3d-game.png") as image:
        red, green, blue = np.asarray(image, int).transpose(2, 0, 1)
    assert ((red > green + 60) & (blue > green)).mean() > 0.02  # beetles


def playing_in_a_window():
    scene = install()
    game = started(scene, 200)
    with Driver(scene, size=(160, 90)) as driver:
        driver.play(*driver.to(80, 45), "click", 1)
        assert (game.state, driver.window.mouse_captured) == ("playing", True)
        driver.play("mousemove_relative", 40, 0)
        assert game.ship.heading == pytest.approx(-0.1, abs=0.01)
        driver.play("keydown", "w", "keydown", "space")
        driver.until(lambda: game.place.position[2] < -1 and demo.living(demo.Shell))
        driver.play("keyup", "w", "keyup", "space", "key", "Tab")
        assert (scene.debug.bounds, scene.debug.bvh) == (True, False)
        driver.play("key", "Tab")
        assert (scene.debug.bounds, scene.debug.bvh) == (False, True)
        driver.play("key", "Escape")
        time = game.time
        driver.turn()
        assert (game.state, game.time, driver.window.mouse_captured) == ("paused", time, False)
        assert driver.picture().std() > 20
        driver.play("click", 1)
        assert game.time > time


def test_it_is_played_in_a_real_window():
    (failure,) = on_a_screen(playing_in_a_window).values()
    assert not failure, failure
