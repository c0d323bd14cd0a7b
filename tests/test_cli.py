import os
import subprocess
import sys

import esper
import numpy as np
import pytest
from PIL import Image

from esper3d.assets import box
from esper3d.engine import DisplayError
from esper3d.systems import Scene
from esper3d.tools.cli import main
from tests.display import virtual_display
from tests.external import shared_path
from tests.gltf_builder import Gltf

CUBE = box().positions[box().indices].reshape(-1, 3)
SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 0, 0), (1, 1, 0), (0, 1, 0)])
needs_x11 = pytest.mark.skipif(sys.platform != "linux", reason="the screen is chosen through DISPLAY")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Runs the command in this process, and gives its exit code, output and lines of errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return stop.value.code, out, [line for line in err.splitlines() if "compiling kernels" not in line]

    return run


def run_apart(*arguments, display=None, options=()):
    environment = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    environment |= {"XDG_RUNTIME_DIR": os.getcwd()} | ({"DISPLAY": display} if display else {})
    command = [sys.executable, *options, "-m", "esper3d.tools.cli", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def save(gltf, name="model.glb"):
    with open(name, "wb") as file:
        file.write(gltf.glb())
    return name


def model_of(positions, name="model.glb", **node):
    gltf = Gltf()
    gltf.add("nodes", mesh=gltf.mesh(np.asarray(positions).tolist()), **node)
    return save(gltf, name)


def assert_framed(path, least_cover=0.1):
    with Image.open(path) as image:
        pixels = np.asarray(image)
    model = (pixels != pixels[0, 0]).any(axis=2)
    assert not model[[0, -1]].any()
    assert not model[:, [0, -1]].any()
    assert max(np.ptp(np.flatnonzero(model.any(axis=axis))) / model.shape[1 - axis] for axis in (0, 1)) > 0.8
    assert model.mean() > least_cover


@pytest.mark.parametrize(
    ("positions", "node"),
    [
        pytest.param(CUBE, {}, id="cube"),
        pytest.param(CUBE * 1e-9, {}, id="tiny"),
        pytest.param(CUBE * 1e12, {}, id="huge"),
        pytest.param(CUBE, {"translation": [1e8, -1e7, 1e8]}, id="far"),
        pytest.param(CUBE * (1, 3, 1), {}, id="tall"),
        pytest.param(SQUARE, {}, id="wall"),
        pytest.param(SQUARE[::-1], {}, id="wall facing away"),
        pytest.param(SQUARE, {"scale": [1, 1, -1]}, id="mirrored wall"),
        pytest.param(SQUARE[:, [1, 2, 0]], {}, id="floor"),
        pytest.param(SQUARE[:, [0, 2, 1]], {}, id="ceiling"),
        pytest.param(SQUARE @ [(0.52, 0, 0.765), (0, 1, 0), (0, 0, 0)], {}, id="edge on"),
    ],
)
@pytest.mark.parametrize("size", ["160x90", "90x160"])
def test_render_fills_the_picture_and_cuts_nothing_off(run, positions, node, size):
    assert run("render", model_of(positions, **node), "-o", "out.png", "--size", size) == (0, "", [])
    assert_framed("out.png")


@pytest.mark.parametrize(
    "file", ["khronos/LightsPunctualLamp/glTF/LightsPunctualLamp.gltf", "kits/character/Knight.glb"]
)
def test_render_frames_real_models(run, file):
    assert run("render", shared_path(f"data/{file}"), "-o", "out.png", "--size", "200x200")[0] == 0
    assert_framed("out.png", least_cover=0.05)


def test_a_camera_in_the_file_does_not_take_over(run):
    gltf = Gltf()
    camera = gltf.add("cameras", type="perspective", perspective={"yfov": 1, "znear": 0.1})
    gltf.add("nodes", camera=camera, translation=[0, 0, -50])
    gltf.show(CUBE.tolist())
    assert run("render", save(gltf), "-o", "out.png", "--size", "160x90")[0] == 0
    assert_framed("out.png")


@pytest.mark.parametrize("positions", [None, [(2, 2, 2)] * 3])
def test_a_model_with_nothing_to_see_gives_the_backdrop(run, positions):
    file = save(Gltf()) if positions is None else model_of(positions)
    assert run("render", file, "-o", "out.png", "--size", "32x32") == (0, "", [])
    with Image.open("out.png") as image:
        assert len(image.getcolors()) == 1


@pytest.mark.parametrize(("name", "kind"), [("a.png", "PNG"), ("a.JPG", "JPEG"), ("a.webp", "WEBP"), ("a.bmp", "BMP")])
def test_the_suffix_chooses_the_format(run, name, kind):
    assert run("render", model_of(CUBE), "-o", name, "--size", "40x30")[0] == 0
    with Image.open(name) as image:
        assert (image.format, image.size) == (kind, (40, 30))


def sliding():
    gltf = Gltf()
    node = gltf.add("nodes", mesh=gltf.mesh(CUBE.tolist()))
    gltf.animate(node, "scale", [0, 1], gltf.accessor([(1, 1, 1), (2, 2, 2)]), name="grow")
    gltf.animate(node, "translation", [0, 2], gltf.accessor([(0, 0, 0), (4, 0, 0)]), name="slide")
    return save(gltf)


def test_info_lists_animations(run):
    lines = [" ".join(line.split()) for line in run("info", sliding())[1].splitlines()]
    assert lines[-3:] == ["animations 2", "clip 0 'grow', 1 s", "clip 1 'slide', 2 s"]


def test_render_shows_a_moment_of_a_clip_from_one_standpoint(run):
    def columns(*options):
        esper.clear_database()
        assert run("render", sliding(), "-o", "out.png", "--size", "96x48", *options)[0] == 0
        with Image.open("out.png") as image:
            pixels = np.asarray(image).astype(int)
        return np.flatnonzero((np.abs(pixels - pixels[0, 0]).max(axis=-1) > 10).any(axis=0))

    start, end = columns("--clip", "slide"), columns("--clip", "1", "--time", "99")
    assert 0 < start[0] < start[-1] < 48 < end[0] < end[-1] < 95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--clip", "run"], "or grow, slide"),
        (["--time", "nan"], "--time must be"),
        (["--scene", "4"], "has no scene 4"),
    ],
)
def test_render_refuses_what_the_model_does_not_have(run, options, cause):
    code, _, (error,) = run("render", sliding(), "-o", "out.png", *options)
    assert code == 1
    assert cause in error


def test_a_lamp_in_blenders_watts_does_not_burn_the_picture_out(run):
    gltf = Gltf()
    gltf.show(CUBE.tolist(), material=gltf.add("materials", pbrMetallicRoughness={"metallicFactor": 0}))
    gltf.json["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "point", "intensity": 54351}]}}
    gltf.add("nodes", translation=[4, 6, 1], extensions={"KHR_lights_punctual": {"light": 0}})
    assert run("render", save(gltf), "-o", "out.png", "--size", "48x48")[0] == 0
    with Image.open("out.png") as image:
        assert np.asarray(image).max() < 253


def test_info_prints_counts_bounds_and_the_name_as_it_is(run):
    code, out, _ = run("info", model_of(CUBE * (2, 4, 6), "[red]crate.glb"))
    assert code == 0
    assert dict(line.split(maxsplit=1) for line in out.splitlines()) == {
        "file": "[red]crate.glb",
        "nodes": "1",
        "meshes": "1",
        "triangles": "12",
        "materials": "1",
        "textures": "0",
        "cameras": "0",
        "bounds": "(-1, -2, -3) to (1, 2, 3)",
        "size": "2 x 4 x 6",
    }


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("demo town", "city, solar"),
        ("demo -o out.txt", ".png"),
        ("demo --size 0x5", "--size"),
        ("view model.glb --size big", "--size"),
        ("view absent.glb", "absent.glb"),
        ("info [/bold]absent.glb", "[/bold]absent.glb"),
        ("info junk.glb", "junk.glb"),
        ("render junk.glb -o out.png", "junk.glb"),
        ("render model.glb -o out", ".png"),
        ("render model.glb -o out.png --size 99999x1", "--size"),
        ("render model.glb -o absent/out.png --size 8x8", "cannot be written"),
        ("render model.glb -o folder.png --size 8x8", "folder.png: cannot be written"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_file(run, tmp_path, arguments, said):
    model_of(CUBE)
    (tmp_path / "junk.glb").write_text("junk")
    (tmp_path / "folder.png").mkdir()
    before = set(tmp_path.rglob("*"))
    code, out, (line,) = run(*arguments.split())
    assert (code, out) == (1, "")
    assert line.startswith("esper3d: error: ")
    assert said.replace("/", os.sep) in line
    assert set(tmp_path.rglob("*")) == before


def test_without_opengl_the_old_picture_stays(run, tmp_path, monkeypatch):
    def refuse(*arguments, **keywords):
        raise DisplayError("install Mesa")

    monkeypatch.setattr(Scene, "snapshot", refuse)
    (tmp_path / "out.png").write_text("old")
    assert run("render", model_of(CUBE), "-o", "out.png") == (1, "", ["esper3d: error: install Mesa"])
    assert (tmp_path / "out.png").read_text() == "old"


def test_a_warning_is_one_line(run):
    gltf = Gltf()
    gltf.show_textured(gltf.texture("absent.png"))
    code, _, (line,) = run("info", save(gltf))
    assert code == 0
    assert line.startswith("esper3d: warning: ")
    assert "absent.png" in line


def test_demo_writes_a_picture(run):
    assert run("demo", "solar", "-o", "out.png", "--size", "96x54", "--frames", "30") == (0, "", [])
    with Image.open("out.png") as image:
        assert image.size == (96, 54)
        assert np.asarray(image).std() > 15


def test_help_imports_nothing_heavy():
    result = run_apart("--help", options=("-X", "importtime"))
    assert result.returncode == 0
    assert all(command in result.stdout for command in ("demo", "view", "render", "info", "bake"))
    assert "typer" in result.stderr
    assert "numba" not in result.stderr
    assert "numpy" not in result.stderr


@needs_x11
def test_with_no_screen_view_writes_a_picture_and_says_where(tmp_path):
    result = run_apart("view", model_of(CUBE), "--size", "160x90", "--frames", "1")
    assert result.returncode == 0, result.stderr
    assert str(tmp_path / "esper3d-model.png") in result.stdout
    assert_framed("esper3d-model.png")


@needs_x11
@pytest.mark.parametrize("arguments", [("view", "model.glb"), ("demo",), ("demo", "dungeon")], ids=" ".join)
def test_a_real_window_opens_and_closes(tmp_path, arguments):
    model_of(CUBE)
    with virtual_display() as display:
        result = run_apart(*arguments, "--size", "160x90", "--frames", "2", display=display)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
    assert "warning" not in result.stderr
    assert not list(tmp_path.glob("*.png"))
