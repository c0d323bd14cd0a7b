"""The games of examples/ are played in real windows, and judged by what the X server shows."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.display import virtual_display
from tests.external import require_program

EXAMPLES = Path(__file__).parents[1] / "examples"
MARK = "  # 3D"
LIBRARIES = ["pygame", "pyglet"]
BACKGROUND = (0x20, 0x24, 0x2C)


def lines_of(library):
    return (EXAMPLES / f"{library}_game.py").read_text("utf-8").splitlines()


def play(library, lines, folder):
    require_program("xdotool")
    (folder / "game.py").write_text("\n".join(lines), "utf-8")
    with virtual_display() as display:
        command = [sys.executable, "-W", "error", Path(__file__).with_name("example_player.py"), library, "game.py"]
        environment = os.environ | {"DISPLAY": display, "SDL_VIDEODRIVER": "x11", "SDL_AUDIODRIVER": "dummy"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pictures = {path.stem: np.asarray(Image.open(path).convert("RGB"), int) for path in folder.glob("*.png")}
    return pictures | json.loads((folder / "state.json").read_text())


@pytest.fixture(scope="module", params=LIBRARIES)
def library(request):
    return request.param


@pytest.fixture(scope="module")
def adopted(library, tmp_path_factory):
    return play(library, lines_of(library), tmp_path_factory.mktemp("adopted"))


@pytest.fixture(scope="module")
def plain(library, tmp_path_factory):
    lines = [line for line in lines_of(library) if not line.endswith(MARK)]
    return play(library, lines, tmp_path_factory.mktemp("plain"))


def player(library, picture):
    """The pixels of pygame's red ball, or of pyglet's turquoise bat."""
    red, green, blue = picture.transpose(2, 0, 1)
    if library == "pygame":
        return (red > 100) & (red > 1.7 * green)
    return (green > 120) & (green > 2 * red) & (blue < green) & (blue > 0.87 * green)


def hud(library, picture):
    return picture[:50, :110] if library == "pygame" else picture[-50:-10, 10:100]


def test_it_takes_under_ten_lines(library):
    added = [line for line in lines_of(library) if line.endswith(MARK)]
    assert 0 < len(added) < 10
    assert not any(";" in line for line in added)


def test_the_game_runs_without_them(library, plain):
    assert (plain["uses_esper3d"], plain["scored"], plain["is_gone"]) == (False, True, True)
    pixels = plain["start"][player(library, plain["start"])]
    assert len(pixels) > 500
    assert len(np.unique(pixels, axis=0)) == 1


def test_with_them_it_is_shaded_and_in_perspective(library, adopted):
    picture = adopted["start"]
    assert len(np.unique(picture[player(library, picture)], axis=0)) > 5
    widths = (picture != BACKGROUND).any(axis=2).sum(axis=1)
    assert 200 < widths[150] < 0.85 * widths[400]


def test_what_is_drawn_follows_the_games_own_position(library, adopted):
    start, moved = (np.nonzero(player(library, adopted[stage]))[1].mean() for stage in ("start", "moved"))
    assert start == pytest.approx(480, abs=10)
    assert moved > 600
    assert (adopted["scored"], adopted["is_gone"]) == (True, True)


@pytest.mark.parametrize("stage", ["start", "resized"])
def test_the_games_own_text_is_drawn_over_ours(library, adopted, plain, stage):
    ours, theirs = ((hud(library, run[stage]) > 240).all(axis=2) for run in (adopted, plain))
    assert theirs.sum() > 100
    assert (ours != theirs).mean() < 0.01
    if library == "pyglet":  # its panel is black, with an alpha of 160
        assert adopted[stage][-12, 12] == pytest.approx(np.multiply(BACKGROUND, 95 / 255), abs=1.5)


def test_the_picture_fills_a_resized_window_unstretched(adopted):
    def field(picture):
        """Its width on a row that no text or piece reaches past, and its middle there."""
        columns = np.flatnonzero((picture[len(picture) * 6 // 10] != BACKGROUND).any(axis=1))
        return np.ptp(columns), columns.mean()

    (before, _), (after, middle) = field(adopted["start"]), field(adopted["resized"])
    assert adopted["resized"].shape == (800, 1200, 3)
    assert adopted["resized"][0, -1].tolist() == adopted["resized"][-1, -1].tolist() == list(BACKGROUND)
    assert (after / before, middle) == pytest.approx((800 / 540, 600), rel=0.01)


RESIZE_AND_READ = """
import subprocess, time
window = str(pygame.display.get_wm_info()["window"])
subprocess.run(["xdotool", "windowsize", window, "800", "600"], check=True)
deadline = time.monotonic() + 60
while not any(event.type == pygame.WINDOWSIZECHANGED and event.x == 800 for event in pygame.event.get()):
    assert time.monotonic() < deadline
pygame.display.flip()
esper.process()
assert scene.size == (800, 600), scene.size
red, green, _ = scene.ctx.screen.read(viewport=(400, 300, 1, 1))
assert red > 1.5 * green
assert tuple(scene.ctx.screen.read(viewport=(799, 599, 1, 1))) == (0x20, 0x24, 0x2C)
"""


def test_the_manuals_pygame_opengl_window_is_filled_after_a_resize():
    require_program("xdotool")
    page = (EXAMPLES.parent / "docs" / "adopting.md").read_text("utf-8")
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", page, re.S) if "pygame.OPENGL" in block)
    with virtual_display() as display:
        command = [sys.executable, "-W", "error", "-c", code + RESIZE_AND_READ]
        done = subprocess.run(command, env=os.environ | {"DISPLAY": display}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


WITHOUT_OPENGL = """
import pathlib, re, runpy, sys
sys.modules["glcontext"] = sys.modules["glfw"] = None  # importing either fails
example = runpy.run_path(sys.argv[1])
maps = pathlib.Path("/proc/self/maps")
assert not maps.exists() or not re.findall(r"lib(?:GL|EGL|OpenGL|OSMesa|gallium|glfw).*", maps.read_text())

view = example["scene"].view(size=example["SIZE"])
assert 100 < len(view.visible) < 1000
example["draw"](view).save("culled.png")
"""


def test_culling_alone_loads_no_opengl(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-W", "error", "-c", WITHOUT_OPENGL, EXAMPLES / "culling_only.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "flight.gif") as flight:
        assert (flight.n_frames, flight.size) == (30, (640, 360))
    picture = np.asarray(Image.open(tmp_path / "culled.png"), int)
    assert (picture[40:120, :, 2] > picture[40:120, :, 0]).all()  # the sky
    # The ground is of one colour in each row, so what varies along a row is trees. They reach both edges.
    for side in (picture[190:260, :40], picture[190:260, -40:]):
        assert np.ptp(side, axis=1).any(axis=1).mean() > 0.8
