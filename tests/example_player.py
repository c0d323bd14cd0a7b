"""Runs a game of examples/ in a real window, and meddles between its frames.

    python example_player.py pygame|pyglet GAME.py

Writes what the X server shows at each stage to STAGE.png, and the game's state to state.json.
"""

import json
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import esper
from PIL import ImageGrab

game, state = {"__name__": "__main__"}, {}
RESIZED = (1200, 800)


def xdotool(*words):
    return subprocess.run(["xdotool", *map(str, words)], check=True, capture_output=True, text=True).stdout


def photograph(stage, window):
    place = dict(line.split("=") for line in xdotool("getwindowgeometry", "--shell", window).split())
    x, y, width, height = (int(place[name]) for name in ("X", "Y", "WIDTH", "HEIGHT"))
    ImageGrab.grab((x, y, x + width, y + height), xdisplay=os.environ["DISPLAY"]).save(f"{stage}.png")


def frames(count):
    return [None] * count


def until(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        assert time.monotonic() < deadline, "the game did not answer"
        yield
    yield from frames(3)


def resize(window, size_now):
    xdotool("windowmove", window, 0, 0, "windowsize", window, *RESIZED)
    yield from until(lambda: tuple(size_now()) == RESIZED)
    photograph("resized", window)


def play_pygame():
    import pygame

    window = pygame.display.get_wm_info()["window"]
    at = esper.component_for_entity(game["player"], game["Position"])
    yield from frames(3)
    photograph("start", window)
    xdotool("windowfocus", window, "keydown", "Right")
    yield from until(lambda: at.x > 4)
    xdotool("keyup", "Right")
    photograph("moved", window)
    before, (eaten, (coin, _)) = game["collecting"].score, esper.get_components(game["Position"], game["Coin"])[0]
    coin.x, coin.y = at.x, at.y
    yield from frames(3)
    state.update(scored=game["collecting"].score > before, is_gone=not esper.entity_exists(eaten))
    at.x = at.y = 0
    yield from resize(window, lambda: game["screen"].size)
    pygame.event.post(pygame.event.Event(pygame.QUIT))


def play_pyglet():
    import pyglet

    window, bouncing, ball = game["window"], game["bouncing"], game["ball"]
    bouncing.speed_x = bouncing.speed_y = ball.x = 0
    ball.y = -3
    yield from frames(3)
    photograph("start", window._window)
    xdotool("mousemove", "--window", window._window, 860, 300)
    yield from until(lambda: game["bat"].x > 4)
    photograph("moved", window._window)
    before, (broken, (brick, _)) = bouncing.score, esper.get_components(game["Position"], game["Brick"])[0]
    ball.x, ball.y = brick.x, brick.y
    yield from until(lambda: bouncing.score > before)
    state.update(scored=True, is_gone=not esper.entity_exists(broken))
    bouncing.speed_y = 0
    yield from resize(window._window, window.get_size)
    pyglet.app.exit()


def after_each(owner, name, steps):
    flip = getattr(owner, name)

    def flip_and_step(*args):
        flip(*args)
        next(steps, None)

    setattr(owner, name, flip_and_step)


if __name__ == "__main__":
    library, path = sys.argv[1:]
    random.seed(0)
    if library == "pygame":
        import pygame

        after_each(pygame.display, "flip", play_pygame())
    else:
        import pyglet.window

        after_each(pyglet.window.Window, "flip", play_pyglet())
    exec(compile(Path(path).read_text("utf-8"), path, "exec"), game)
    state["uses_esper3d"] = "esper3d.systems" in sys.modules
    Path("state.json").write_text(json.dumps(state))
