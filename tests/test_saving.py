"""Everything that writes a file, in awkward folders and beside other programs."""

import os
import sys
import time
from pathlib import Path

import esper
import numpy as np
import pytest
from PIL import Image

from esper3d.assets import box, load, make_lod, sphere
from esper3d.components import Material, Texture, Transform
from esper3d.demos.showing import save_picture
from esper3d.engine import PVS, ShadeTree, files
from esper3d.engine.offline.formats import FORMATS
from tests.folders import FOREIGN_NAME, LONGEST_FOLDER, LONGEST_PATH, denied, folder_of_length, limit_paths
from tests.lod_tools import contents
from tests.pictures import SIZE, front_camera
from tests.test_cli import CUBE, model_of, own_folder, run  # noqa: F401 (two are fixtures)
from tests.test_make_lod_files import forbid_simplifying
from tests.test_pvs_files import STORED

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")

# By suffix: how to write such a file, and whether one is whole.
KINDS = {
    ".pvs": (
        lambda scene, path: PVS.load(STORED[-1]).save(path),
        lambda path: PVS.load(path).cells == PVS.load(STORED[-1]).cells,
    ),
    ".json": (
        lambda scene, path: ShadeTree(["Phong"]).save(path),
        lambda path: ShadeTree.load(path) == ShadeTree(["Phong"]),
    ),
    ".png": (lambda scene, path: save_picture(scene, path, SIZE), lambda path: size_of(path) == SIZE),
    ".glb": (lambda scene, path: scene.export(None, path), lambda path: len(load(path).textures) == 1),
} | dict.fromkeys(
    FORMATS.keys() - {".glb"},
    (lambda scene, path: scene.export(None, path), lambda path: bool(list(path.parent.glob("esper3d-files")))),
)
each_kind = pytest.mark.parametrize("suffix", sorted(KINDS))


@pytest.fixture(autouse=True)
def crate(scene):
    front_camera()
    pixels = np.random.default_rng(0).integers(0, 256, (4, 4, 3), np.uint8)
    esper.create_entity(Transform(), box(), Material(texture=Texture(pixels)))


def size_of(path):
    with Image.open(path) as image:
        return image.size


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@each_kind
def test_a_file_of_any_name_can_be_read_and_is_then_free_to_replace_and_delete(scene, tmp_path, suffix):
    (path := tmp_path / FOREIGN_NAME / f"{FOREIGN_NAME}{suffix}").parent.mkdir()
    write, is_whole = KINDS[suffix]
    for _ in range(2):
        write(scene, path)
        assert is_whole(path)
    path.parent.rename(tmp_path / "moved")  # which Windows refuses while anything in it is open


@each_kind
def test_any_path_that_windows_allows_can_be_written(scene, tmp_path, monkeypatch, suffix):
    folder = folder_of_length(tmp_path, LONGEST_FOLDER)
    path = folder / suffix.rjust(LONGEST_PATH - LONGEST_FOLDER - 1, "n")
    write, is_whole = KINDS[suffix]
    with monkeypatch.context() as patch:
        limit_paths(patch)
        write(scene, path)
    assert is_whole(path)


def test_levels_of_detail_are_cached_in_the_deepest_folder(tmp_path, monkeypatch):
    cache = folder_of_length(tmp_path / FOREIGN_NAME, LONGEST_FOLDER)
    limit_paths(monkeypatch)
    made = make_lod(sphere(), cache=cache)
    forbid_simplifying(monkeypatch)
    assert contents(make_lod(sphere(), cache=cache)) == contents(made)


@each_kind
def test_a_denied_folder_is_named_in_the_error(scene, tmp_path, suffix):
    with denied(tmp_path), pytest.raises(OSError, match=rf"{tmp_path.name}.+: cannot be written"):
        KINDS[suffix][0](scene, tmp_path / f"out{suffix}")


def test_a_denied_cache_of_levels_is_a_warning(tmp_path):
    with denied(tmp_path), pytest.warns(UserWarning, match="not cached"):
        assert len(make_lod(sphere(), cache=tmp_path).levels) > 1


def test_bake_refuses_a_denied_folder_before_it_starts(run, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr("esper3d.systems.baking.bake", lambda *_: pytest.fail("the bake started"))
    model = model_of(CUBE)
    with denied(tmp_path):
        code, _, (line,) = run("bake", model)
    assert code == 1
    assert "model.pvs: cannot be written" in line


@pytest.mark.parametrize("action", [files.check_writable, lambda _: files.scratch_folder().__enter__()])
def test_a_refusal_is_not_tried_again(tmp_path, monkeypatch, action):
    tries = []

    def refuse(path, *arguments, **keywords):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        patch.setattr(os, "mkdir", refuse)
        with pytest.raises(PermissionError):
            action(tmp_path)
    assert len(tries) == 1


@on_windows
def test_a_save_waits_for_a_program_that_has_the_file_open_for_a_moment(tmp_path, monkeypatch):
    (path := tmp_path / "tree.json").write_text("old")
    with path.open("rb") as scanner:
        monkeypatch.setattr(time, "sleep", lambda seconds: scanner.close())
        ShadeTree(["Phong"]).save(path)
        assert scanner.closed
    assert ShadeTree.load(path) == ShadeTree(["Phong"])


@on_windows
@each_kind
def test_a_file_that_stays_open_is_refused_and_nothing_changes(scene, tmp_path, monkeypatch, suffix):
    write, path = KINDS[suffix][0], tmp_path / f"out{suffix}"
    write(scene, path)
    before = files_in(tmp_path)
    esper.component_for_entity(scene.camera, Transform).position[0] = 1
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    with path.open("rb"), pytest.raises(OSError, match=rf"out\{suffix}: cannot be written"):
        write(scene, path)
    assert files_in(tmp_path) == before


def test_an_export_leaves_a_texture_that_is_already_there_unless_it_is_damaged(scene, tmp_path):
    scene.export(None, tmp_path / "first.pov")
    (texture,) = (tmp_path / "esper3d-files").iterdir()
    content = texture.read_bytes()
    with texture.open("rb") as in_a_renderer:
        scene.export(None, tmp_path / "second.pov")
        assert os.path.samestat(os.fstat(in_a_renderer.fileno()), texture.stat())
    texture.write_bytes(content[::-1])
    scene.export(None, tmp_path / "third.pov")
    assert texture.read_bytes() == content


@on_windows
@pytest.mark.parametrize(
    ("path", "extended"),
    [
        ("C:/games/../saves/a.pvs", r"\\?\C:\saves\a.pvs"),
        (r"\\server\share\a.pvs", r"\\?\UNC\server\share\a.pvs"),
        (r"\\?\C:\a.pvs", r"\\?\C:\a.pvs"),
    ],
)
def test_the_extended_form_of_a_path(path, extended):
    assert str(files.extended_length(Path(path))) == extended
