"""Compiling on Windows: worker processes and the cache's folders.

Each test starts from a copy of the cache that lacks a few quick kernels, since a compile from nothing takes minutes.
"""

import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import ExitStack

import psutil
import pytest

from esper3d.engine.jit import cache
from esper3d.engine.kernels.compiler import CATALOG
from tests.driver import wait_for
from tests.folders import FOREIGN_NAME, LONGEST_FOLDER, denied, folder_of_length
from tests.gl_tools import ROOT, run_python
from tests.test_cli_levels import facts
from tests.test_command import esper3d

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows' processes and folders")

FOR_ANY_PICTURE, FOR_LATER = CATALOG.groups[0][-1], CATALOG.groups[-1][-1]
FIRST_VIEW = """
import esper
from esper3d.assets import box
from esper3d.components import Camera, Transform
from esper3d.systems import install
from tests.compiles import kernel_compiles

with kernel_compiles() as compiled:
    scene = install()
    esper.create_entity(place := Transform((0, 0, 5)), box())
    esper.create_entity(Camera())
    esper.process()
    place.position = (0, 0, -5)
    print(scene.view().visible, compiled, flush=True)
"""


def cache_without(root, *jobs):
    """The folder for the kernels under this `NUMBA_CACHE_DIR`."""
    folder = shutil.copytree(cache.writable_folder(), root / "esper3d" / cache.folder_name())
    for job in jobs:
        (folder / cache.file_name(job)).unlink()
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts a game with `tmp_path` for its cache, which shows a view and then waits for its input to end."""

    def start():
        command = [sys.executable, "-W", "error", "-c", f"{FIRST_VIEW}\nimport sys; sys.stdin.read()"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "ESPER3D_BACKGROUND_COMPILE": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return endings.enter_context(psutil.Popen(command, cwd=ROOT, env=environment, text=True, **pipes))

    with ExitStack() as endings:
        yield start


def test_workers_compile_the_first_picture_and_then_the_rest(tmp_path, start):
    folder = cache_without(tmp_path, FOR_ANY_PICTURE, FOR_LATER)
    game = start()
    assert game.stdout.readline() == "[1] []\n"
    wait_for((folder / cache.file_name(FOR_LATER)).exists)
    assert (folder / cache.file_name(FOR_ANY_PICTURE)).exists()
    game.stdin.close()
    assert game.wait() == 0


@pytest.mark.parametrize("is_killed", [False, True], ids=["exit", "kill"])
def test_the_background_has_idle_priority_and_ends_with_the_game(tmp_path, start, is_killed):
    cache_without(tmp_path, *(job for group in CATALOG.groups[2:] for job in group))
    game = start()
    assert game.stdout.readline() == "[1] []\n"
    wait_for(lambda: any(child.nice() == psutil.IDLE_PRIORITY_CLASS for child in game.children(recursive=True)))
    descendants = game.children(recursive=True)
    game.kill() if is_killed else game.stdin.close()
    wait_for(lambda: not set(psutil.pids()) & {each.pid for each in descendants})
    assert len(os.listdir(tmp_path / "esper3d" / cache.folder_name())) < len(CATALOG.jobs())


def test_the_command_compiles_what_is_missing_or_damaged(tmp_path):
    folder = cache_without(root := tmp_path / FOREIGN_NAME, FOR_LATER)
    (folder / cache.file_name(FOR_ANY_PICTURE)).write_bytes(b"damaged")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root), "PYTHONIOENCODING": "utf-8"}
    said = facts(esper3d("compile", environment=environment).decode())
    assert (said["compiled"], said["cache"]) == ("2", str(folder))
    assert (folder / cache.file_name(FOR_ANY_PICTURE)).read_bytes() != b"damaged"


def test_a_denied_install_is_read_and_the_users_own_folder_is_written(tmp_path):
    (chosen := tmp_path / "chosen").mkdir()
    source = """
        from esper3d.engine.jit import cache
        from esper3d.engine.kernels.compiler import CATALOG
        print(len(CATALOG.missing()), cache.writable_folder().parents[1].name)
    """
    with denied(chosen), denied(cache.writable_folder()):
        output = run_python(source, NUMBA_CACHE_DIR=str(chosen), LOCALAPPDATA=str(tmp_path), XDG_CACHE_HOME=None)
    assert output.split() == ["0", tmp_path.name]


def test_a_cache_folder_that_is_too_deep_gives_way_to_the_next(tmp_path):
    limited = """
        import pytest
        from tests.folders import limit_paths
        limit_paths(pytest.MonkeyPatch())
    """
    chosen = folder_of_length(tmp_path, LONGEST_FOLDER)
    assert run_python(textwrap.dedent(limited) + FIRST_VIEW, NUMBA_CACHE_DIR=str(chosen)) == "[1] []\n"
    assert not list(chosen.iterdir())
