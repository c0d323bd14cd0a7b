"""Compiling what the cache lacks: worker processes, `warm_up`, and caches that are damaged or cannot be written.

Each test starts from a copy of the cache that lacks a few quick kernels, since a compile from nothing takes a minute.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from contextlib import ExitStack, suppress

import psutil
import pytest

from esper3d.engine.jit import cache
from esper3d.engine.kernels.compiler import CATALOG
from esper3d.systems import warm_up
from esper3d.tools.cli import DEMOS
from tests.display import screen
from tests.driver import wait_for
from tests.folders import FOREIGN_NAME, LONGEST_FOLDER, denied, folder_of_length
from tests.gl_tools import ROOT, run_python
from tests.test_cli_levels import facts
from tests.test_command import esper3d

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows' folders")
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's limits, signals or fork")
LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)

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


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.pid in psutil.pids() and process.status() != psutil.STATUS_ZOMBIE
    return False


def priorities(game):
    with suppress(psutil.NoSuchProcess):  # a worker has just ended
        return [child.nice() for child in game.children(recursive=True)]
    return []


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
def test_the_background_has_the_lowest_priority_and_ends_with_the_game(tmp_path, start, is_killed):
    cache_without(tmp_path, *(job for group in CATALOG.groups[2:] for job in group))
    game = start()
    assert game.stdout.readline() == "[1] []\n"
    wait_for(lambda: LOWEST_PRIORITY in priorities(game))
    descendants = game.children(recursive=True)
    game.kill() if is_killed else game.stdin.close()
    wait_for(lambda: not any(map(is_alive, descendants)))
    assert len(os.listdir(tmp_path / "esper3d" / cache.folder_name())) < len(CATALOG.jobs())


def test_the_command_compiles_what_is_missing_or_damaged(tmp_path):
    folder = cache_without(root := tmp_path / FOREIGN_NAME, FOR_LATER)
    (folder / cache.file_name(FOR_ANY_PICTURE)).write_bytes(b"damaged")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root), "PYTHONIOENCODING": "utf-8"}
    said = facts(esper3d("compile", environment=environment).decode())
    assert (said["compiled"], said["cache"]) == ("2", str(folder))
    assert (folder / cache.file_name(FOR_ANY_PICTURE)).read_bytes() != b"damaged"


@on_windows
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


@on_windows
def test_a_cache_folder_that_is_too_deep_gives_way_to_the_next(tmp_path):
    limited = """
        import pytest
        from tests.folders import limit_paths
        limit_paths(pytest.MonkeyPatch())
    """
    chosen = folder_of_length(tmp_path, LONGEST_FOLDER)
    assert run_python(textwrap.dedent(limited) + FIRST_VIEW, NUMBA_CACHE_DIR=str(chosen)) == "[1] []\n"
    assert not list(chosen.iterdir())


def test_with_the_background_off_only_what_is_waited_for_is_compiled(tmp_path):
    folder = cache_without(tmp_path, FOR_ANY_PICTURE, FOR_LATER)
    lasts_until_the_workers_end = """
import time, psutil
while psutil.Process().children():
    time.sleep(0.05)
"""
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "ESPER3D_BACKGROUND_COMPILE": "0"}
    assert run_python(FIRST_VIEW + lasts_until_the_workers_end, **environment) == "[1] []\n"
    assert [(folder / cache.file_name(job)).exists() for job in (FOR_ANY_PICTURE, FOR_LATER)] == [True, False]


def test_workers_write_to_a_cache_folder_that_was_chosen_in_code(tmp_path):
    folder = cache_without(tmp_path, FOR_ANY_PICTURE)
    choice = f"import numba\nnumba.config.CACHE_DIR = {str(tmp_path)!a}\n"
    assert run_python(choice + FIRST_VIEW) == "[1] []\n"
    assert (folder / cache.file_name(FOR_ANY_PICTURE)).exists()


def test_a_full_cache_starts_no_process():
    source = "import sys\nsys.addaudithook(lambda name, _: name == 'subprocess.Popen' and print('started'))\n"
    assert run_python(f"import numba\n{source}{FIRST_VIEW}") == "[1] []\n"


def test_warm_up_reports_until_all_is_done_and_then_nothing_waits(tmp_path):
    cache_without(tmp_path, FOR_ANY_PICTURE, FOR_LATER)
    source = """
        from esper3d.engine.kernels.compiler import CATALOG
        from esper3d.systems import warm_up
        shares = []
        warm_up(shares.append)
        assert len(shares) > 3 and shares == sorted(shares)
        print(shares[0], shares[-1], all(job.kernel.is_loaded(job.variant) for job in CATALOG.jobs()))
    """
    assert run_python(source, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["0.0", "1.0", "True"]


def test_warm_up_with_a_full_cache_shows_no_bar_and_refuses_other_progress(capsys):
    warm_up()
    assert capsys.readouterr() == ("", "")
    with pytest.raises(ValueError, match="progress"):
        warm_up("yes")


def test_every_kind_of_damage_costs_a_compile_and_is_mended(tmp_path):
    folder, quick = cache_without(tmp_path), [group[-1] for group in CATALOG.groups[:7] if len(group) > 1]
    empty, halved, zeroed, swapped, a_folder = (folder / cache.file_name(job) for job in quick[:5])
    empty.write_bytes(b"")
    halved.write_bytes(halved.read_bytes()[: halved.stat().st_size // 2])
    zeroed.write_bytes(zeroed.read_bytes()[:500] + bytes(500) + zeroed.read_bytes()[1000:])
    shutil.copy(a_folder, swapped)
    a_folder.unlink()
    a_folder.mkdir()
    source = f"""
from esper3d.engine.kernels.compiler import CATALOG
print(len(CATALOG.missing()))
{FIRST_VIEW}
from esper3d.systems import warm_up
warm_up(False)
"""
    assert [run_python(source, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == ["5\n[1] []\n", "0\n[1] []\n"]


@on_posix
def test_a_full_disk_costs_a_compile_and_leaves_no_partial_file(tmp_path):
    before = set(os.listdir(folder := cache_without(tmp_path, FOR_ANY_PICTURE)))
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))\n"
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert run_python(full + FIRST_VIEW, **environment) == "[1] []\n"
    assert set(os.listdir(folder)) == before


@pytest.mark.parametrize(
    "obstacle",
    [
        "sys.executable = os.path.abspath('absent/python')",
        "sys.executable = 'a program that embeds Python'",
        "import numba; os.environ['NUMBA_LOOP_VECTORIZE'] = '0'; numba.core.config.reload_config = lambda: None",
    ],
    ids=["cannot start", "is not Python", "has other settings"],
)
def test_the_program_compiles_by_itself_if_a_worker(tmp_path, obstacle):
    folder = cache_without(tmp_path, FOR_ANY_PICTURE)
    output = run_python(f"import os, sys\n{obstacle}\n{FIRST_VIEW}", NUMBA_CACHE_DIR=str(tmp_path))
    assert re.match(rf"\[1\] \[.{FOR_ANY_PICTURE.name}\(", output)
    assert (folder / cache.file_name(FOR_ANY_PICTURE)).exists()


@on_posix
def test_a_fork_during_the_first_compile_gets_its_kernels_too(tmp_path):
    cache_without(tmp_path, FOR_ANY_PICTURE, FOR_LATER)
    forks = """
import os, warnings
from esper3d.systems import install
install()
warnings.simplefilter("ignore", DeprecationWarning)  # of forking while there are threads
if child := os.fork():
    assert os.waitpid(child, 0)[1] == 0
"""
    assert run_python(forks + FIRST_VIEW, NUMBA_CACHE_DIR=str(tmp_path)) == "[1] []\n" * 2


@pytest.mark.slow
def test_after_warm_up_no_demo_compiles_or_starts_a_worker():
    source = f"""
        import sys
        import esper
        from esper3d.systems import warm_up
        from esper3d.tools.cli import main
        from tests.compiles import kernel_compiles

        warm_up()
        sys.addaudithook(lambda name, given: name == "subprocess.Popen" and "jit.worker" in str(given) and print(name))
        with kernel_compiles() as compiled:
            for name in {DEMOS}:
                esper.switch_world(name)
                try:
                    main(["demo", name, "--frames", "10", "--size", "96x54"])
                except SystemExit as ending:
                    print(name, ending.code)
        print("compiled", compiled)
    """
    with screen() as environment:
        lines = run_python(source, **environment).splitlines()
    assert lines == [*(f"{name} 0" for name in DEMOS), "compiled []"]
