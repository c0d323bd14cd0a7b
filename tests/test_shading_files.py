"""Trees as JSON, and atom files that change under a tree."""

import json
import os
import random
import shutil
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

from esper3d.components import RenderTexture, Texture
from esper3d.engine import Atom, ShadeError, ShadeTree
from tests.pictures import assert_shows, decoded
from tests.shade_tools import PLAIN_FACES, atom, constant, shown, source

STORED = Path(__file__).parent / "stored" / "tinted-v1.json"


def tree_of_everything():
    """What `STORED` holds."""
    look = atom(
        "Look",
        "uniform map:TEX2D; uniform sky:TEXCUBE; uniform shade:TEXSHADOW; uniform turn:MAT2; return c:VEC3_RGB",
        "c = texture(map, turn[1]).rgb * texture(shade, vec3(0.3)) + texture(sky, vec3(0, 1, 0)).rgb;  // ½",
    )
    tree = ShadeTree(
        {"Look": look, "Half": constant("Half", "FLOAT", "0.5"), "Tint": "Modulate"},
        [("Look", "Tint"), ("Half", "Tint")],
        pins={"Tint.second": "Half.value"},
        coercions=[atom("Grey", "param x:FLOAT; return c:VEC3_RGB", "c = vec3(x);")],
        uniforms={
            "map": Texture(np.uint8([[(0, 255, 0), (128, 0, 0)]]), filter="nearest", wrap=("clamp", "mirror")),
            "sky": Texture.cube(np.uint8(PLAIN_FACES)),
            "shade": Texture.depth([[0.3001]]),
            "turn": [[0, 7.25], [0, 0]],
        },
    )
    dim = ShadeTree({"Tint": "Modulate", "Scale": "Scale"}, [("Tint", "Scale")], uniforms={"amount": 0.8})
    return tree.with_feature("Dim", dim)


def assert_is_whole(scene, tree):
    assert_shows(shown(scene, tree), decoded((128, 0, 255)) * 0.4)
    assert_shows(shown(scene, tree.without_feature("Dim")), decoded((128, 0, 255)) * 0.5)
    assert (tree.pins, tree.features) == ({"Tint.second": "Half.value"}, {"Dim": ("Tint", "Scale")})
    assert tree.uniforms["map"].default.wrap == ("clamp", "mirror")


def test_a_saved_tree_comes_back_whole_and_saves_the_same_again(scene, tmp_path):
    tree_of_everything().save(path := tmp_path / "tree.json")
    assert_is_whole(scene, ShadeTree.load(path))
    ShadeTree.load(str(path)).save(str(again := tmp_path / "again.json"))
    assert again.read_bytes() == path.read_bytes()


def test_a_file_of_version_1_opens(scene):
    assert_is_whole(scene, ShadeTree.load(STORED))


@pytest.mark.parametrize("name", list(ShadeTree.examples()))
def test_each_example_is_equal_after_saving(tmp_path, name):
    (tree := ShadeTree.examples()[name]).save(tmp_path / "tree.json")
    assert ShadeTree.load(tmp_path / "tree.json") == tree


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "tree.json").write_text("old")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"tree\.json: cannot be written: No space"):
        ShadeTree(["Phong"]).save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_reading_a_small_file_does_not_allocate_the_size_limit():
    ShadeTree.load(STORED)
    tracemalloc.start()
    try:
        ShadeTree.load(STORED)
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


def grey(value, output="c"):
    return source("Grey", f"return {output}:VEC3_RGB", f"{output} = vec3({value});")


def test_atom_files_are_read_again_where_the_folder_has_moved_and_stored_text_serves_without_them(scene, tmp_path):
    (folder := tmp_path / "first").mkdir()
    (folder / "grey.glsl").write_text(grey(0.25))
    ShadeTree([Atom(folder / "grey.glsl")]).save(folder / "tree.json")
    moved = Path(shutil.move(folder, tmp_path / "second"))
    (moved / "grey.glsl").write_text(grey(0.5))
    assert_shows(shown(scene, ShadeTree.load(moved / "tree.json")), 0.5)
    (moved / "grey.glsl").unlink()
    assert_shows(shown(scene, ShadeTree.load(moved / "tree.json")), 0.25)


def test_a_tree_outlives_a_change_to_an_atoms_interface(scene, tmp_path):
    (path := tmp_path / "grey.glsl").write_text(grey(0.25))
    tree = ShadeTree([Atom(path), "Modulate"], [("Grey", "Modulate")], pins={"Modulate.second": "Grey.c"})
    tree.save(tmp_path / "tree.json")
    assert tree.reloaded() is tree
    path.write_text(grey(0.5, "renamed"))
    for newer in (tree.reloaded(), ShadeTree.load(tmp_path / "tree.json")):
        assert_shows(shown(scene, newer), 0.5)
    path.write_text(grey("(0.5"))
    with pytest.raises(ShadeError, match=r"grey\.glsl, atom Grey, line 3"):
        tree.reloaded()
    assert_shows(shown(scene, tree), 0.25)


def edited(tmp_path, **changes):
    (path := tmp_path / "tree.json").write_text(json.dumps(json.loads(STORED.read_text()) | changes))
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version 2, and this esper3d reads 1: upgrade"),
        ({"version": "1"}, "version must be a finite number"),
        ({"format": "other"}, "not a valid shade tree"),
        ({"nodes": {"A": {"library": "Fong"}}}, "no atom 'Fong'"),
        ({"nodes": {"A": {"atom": "A"}}}, "'source' is missing"),
        ({"links": [["Look", "Gone"]]}, "'Gone', which is no node"),
        ({"textures": [{"kind": "3D", "images": []}]}, "kind must be one of"),
        ({"uniforms": {"map": {"texture": -1}}}, "no texture -1"),
    ],
)
def test_a_wrong_entry_is_named_with_the_file(tmp_path, changes, message):
    with pytest.raises(ShadeError, match=rf"tree\.json: .*{message}"):
        ShadeTree.load(edited(tmp_path, **changes))


@pytest.mark.parametrize("uniforms", [{"gone": 1}, {"amount": "much"}])
def test_a_stored_value_that_does_not_fit_is_left_out_with_a_warning(tmp_path, uniforms):
    with pytest.warns(UserWarning, match=rf"tree\.json: a stored value is left out: .*{next(iter(uniforms))}"):
        assert ShadeTree.load(edited(tmp_path, uniforms=uniforms)).uniforms["amount"].default == 1


def mangled_files():
    text, rng = STORED.read_bytes(), random.Random(0)
    for _ in range(300):
        place = rng.randrange(len(text))
        yield (
            text[:place]
            + rng.choice([b"", b"A", b"9", b'"', b"\xff", b"\0"])
            + text[place + rng.choice([1, 1, 9999]) :]
        )
    yield from (b"", b"[" * 100_000, b"null")

    def variants(value):
        yield from (None, True, -1, 1e400, 10**400, "", "Look", [], [[]], {}, {"a": {}})
        for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
            for other in variants(value[key]):
                (changed := value.copy())[key] = other
                yield changed

    yield from (json.dumps(each).encode() for each in variants(json.loads(text)))


def test_a_mangled_file_gives_a_tree_or_an_error_that_names_it(tmp_path):
    path, faults = tmp_path / "tree.json", []
    for content in mangled_files():
        path.write_bytes(content)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*a stored value is left out")
                assert "void main" in ShadeTree.load(path).fragment_source
        except ShadeError as error:
            faults.append(error.path)
    assert set(faults) == {path}


def test_hdr_textures_are_stored_and_rendered_ones_refused(tmp_path):
    light = Texture.hdr(np.arange(18).reshape(2, 3, 3) * 100.25, wrap="clamp")
    ShadeTree(["TextureMap"], uniforms={"colorMap": light}).save(tmp_path / "tree.json")
    loaded = ShadeTree.load(tmp_path / "tree.json").uniforms["colorMap"].default
    np.testing.assert_array_equal(loaded.pixels, light.pixels)
    assert (loaded.is_hdr, loaded.wrap) == (True, light.wrap)
    with pytest.raises(ShadeError, match="RenderTexture cannot be saved"):
        ShadeTree(["TextureMap"], uniforms={"colorMap": RenderTexture()}).save(tmp_path / "tree.json")
