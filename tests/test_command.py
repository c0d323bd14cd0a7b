"""The installed `esper3d` command, as a shell starts it: its windows, its arguments and its output's encoding."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from esper3d.engine import PVS
from tests.display import screen
from tests.external import shared_path
from tests.folders import FOREIGN_NAME
from tests.test_cli import CUBE, assert_framed, model_of, own_folder  # noqa: F401 (a fixture)
from tests.test_cli_levels import QUICK, ROOMS, facts

SCRIPTS = sysconfig.get_path("scripts")


def esper3d(*arguments, environment=None):
    """What it prints, as bytes. It must end well, and warn of nothing."""
    command = [shutil.which("esper3d", path=SCRIPTS), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=900, check=False)
    assert done.returncode == 0, done.stderr
    assert b"warning" not in done.stderr.lower()
    return done.stdout


def assert_opens_a_window(*arguments):
    """With none, it would write a picture and say so."""
    with screen() as environment:
        assert esper3d(*arguments, "--size", "160x90", "--frames", 2, environment=environment) == b""
    assert not list(Path().glob("*.png"))


def test_view_shows_a_real_model_in_a_window():
    assert_opens_a_window("view", shared_path("data/khronos/Fox/glTF/Fox.gltf"))


def test_the_city_runs_in_a_window():
    assert_opens_a_window("demo", "city")


def test_names_are_taken_as_they_are_typed(monkeypatch):
    monkeypatch.setenv("CRATE", "other")
    Path("out1.png").write_text("not meant")
    esper3d("render", model_of(CUBE, f"{FOREIGN_NAME} $CRATE.glb"), "-o", "out[1].png", "--size", "160x90")
    assert_framed("out[1].png")
    assert Path("out1.png").read_text() == "not meant"


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_a_name_that_the_output_cannot_hold_is_escaped(encoding):
    name = model_of(CUBE, f"{FOREIGN_NAME}.glb")
    printed = esper3d("info", name, environment=os.environ | {"PYTHONIOENCODING": encoding})
    assert name.encode(encoding, "backslashreplace") in printed


def test_help_needs_no_more_than_ascii():
    assert b"bake" in esper3d("--help", environment=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_the_command_that_bake_prints_runs_in_this_systems_shell():
    name = "Jörg's_R&D(2)"
    with screen() as environment:
        environment |= {"PATH": SCRIPTS + os.pathsep + environment["PATH"], "PYTHONIOENCODING": "cp1252"}
        printed = esper3d("bake", model_of(ROOMS, f"{name}.glb"), *QUICK, environment=environment)
        line = f"{facts(printed.decode('cp1252'))['next']} --size 96x54 --frames 1"
        done = subprocess.run(line, shell=True, env=environment, capture_output=True, timeout=900, check=False)
    assert PVS.load(f"{name}.pvs").cell_size == 2
    assert (done.returncode, done.stdout) == (0, b""), done.stderr


@pytest.mark.skipif(sys.platform != "win32", reason="pythonw is Windows' Python with no console")
def test_it_runs_with_no_standard_streams():
    command = [Path(sys.executable).with_name("pythonw.exe"), "-m", "esper3d.tools.cli"]
    detached = subprocess.DETACHED_PROCESS
    subprocess.run([*command, "bake", model_of(ROOMS), *map(str, QUICK)], creationflags=detached, check=True)
    assert PVS.load("model.pvs").cell_size == 2
