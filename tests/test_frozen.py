"""A game that is frozen with a plain `pyinstaller game.py`."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.display import screen

pytestmark = pytest.mark.slow

GAME = """
import sys
import esper
from numba.core import event
from esper3d.assets import box, gradient_sky, load, make_lod, sphere
from esper3d.components import Camera, Light, Material, Text, Transform
from esper3d.systems import install

started = []
sys.addaudithook(lambda name, given: name == "subprocess.Popen" and started.append(given[0]))
with event.install_recorder("numba:compile") as compiles:
    scene = install()
    cube = esper.create_entity(Transform(), box(), Material(color="tomato"))
    esper.create_entity(Transform(position=(0, 0, 4)), Camera())
    if "everything" in sys.argv:
        esper.create_entity(*gradient_sky())
        esper.create_entity(Text("score"))
        esper.create_entity(Transform((0, 3, 3)), Light.point(shadows=True))
        assert scene.raycast((0, 0, 4), (0, 0, -1)).entity == cube
        scene.export(None, "cube.glb")
        assert len(load("cube.glb").meshes) >= 1
        corners = "".join(f"vertex {x} {y} 0\\n" for x, y in [(0, 0), (1, 0), (0, 1)])
        with open("face.stl", "w") as file:
            file.write(f"solid\\nfacet normal 0 0 1\\nouter loop\\n{corners}endloop\\nendfacet\\nendsolid\\n")
        assert len(load("face.stl").meshes) == 1
        esper.create_entity(Transform((0, 0, -9)), make_lod(sphere()))
    for _ in scene.run(size=(160, 90), frames=3):
        red, green, _, _ = scene.snapshot()[45, 80]
        assert red > green
print("compiled" if compiles.buffer else "loaded", sys.executable in started)
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frozen")
    (folder / "game.py").write_text(GAME)
    # The development extras would otherwise be frozen too, which takes minutes.
    unused = [f"--exclude-module={name}" for name in ("scipy", "matplotlib", "pyglet", "pytest", "dask", "tkinter")]
    done = subprocess.run([sys.executable, "-m", "PyInstaller", *unused, "game.py"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    return folder / "dist" / "game"


def play(game, folder, home, *arguments):
    folder.mkdir()
    with screen() as environment:
        environment = {name: value for name, value in environment.items() if name != "NUMBA_CACHE_DIR"}
        environment["XDG_CACHE_HOME"] = str(home)
        done = subprocess.run([game / "game", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_it_opens_its_window_and_compiles_nothing(built, tmp_path):
    assert play(built, tmp_path / "anywhere", tmp_path / "home", "everything") == ["loaded", "False"]


def test_without_kernels_that_suit_it_compiles_once_by_itself_and_keeps_them(built, tmp_path):
    game = shutil.copytree(built, tmp_path / "game", symlinks=True, ignore=shutil.ignore_patterns("bundled"))
    assert play(game, tmp_path / "here", tmp_path / "home") == ["compiled", "False"]
    assert play(game, tmp_path / "there", tmp_path / "home") == ["loaded", "False"]
    assert os.listdir(tmp_path / "here") == os.listdir(tmp_path / "there") == []
