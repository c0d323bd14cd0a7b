"""What exports hold: glTF by Khronos's validator, RIB by its specification, and what all formats promise."""

import json
import os
import re
import subprocess
from functools import partial
from pathlib import Path

import esper
import numpy as np
import pytest

from esper3d.assets import Sphere, box, load, plane, sphere, torus
from esper3d.components import (
    Camera,
    Handlers,
    Light,
    Material,
    Mesh,
    Name,
    Parent,
    PovRayFinish,
    Proxy,
    RadianceMaterial,
    RenderManShader,
    Shape,
    Style,
    Texture,
    TextureTransform,
)
from esper3d.engine import HandlerError
from esper3d.systems import SceneError, install
from esper3d.tools.cli import main
from tests import export_scenes as scenes
from tests import rib
from tests.export_scenes import add, at, camera, overlap
from tests.external import require_node_package, require_program

SIZE = (128, 96)
SUFFIXES = [".pov", ".rad", ".rib", ".glb"]
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[2]));
require(process.argv[1]).validateBytes(bytes).then(report => console.log(JSON.stringify(report.issues)));
"""


def every_map():
    noise = Texture(np.random.default_rng(0).integers(100, 255, (8, 8, 3), np.uint8), wrap=("mirror", "clamp"))
    slots = ("texture", "emissive_texture", "metallic_roughness_texture", "normal_texture", "occlusion_texture")
    moved = {"texture": TextureTransform(0.3 * np.ones(2), 30, 2, uv_set=1)}
    material = Material(**dict.fromkeys(slots, noise), emissive="navy", normal_scale=0.5, texture_transforms=moved)
    ball = sphere()
    normals, tangents = 3 * ball.normals, np.tile([2, 0, 0, 0.5], (len(ball.uvs), 1))
    add(at((-2, 0, 0)), Mesh(ball.positions, ball.indices, normals, ball.uvs, tangents=tangents), material)
    add(Mesh(ball.positions, ball.indices, normals * (ball.positions[:, :1] > -9), second_uvs=ball.uvs), material)
    add(at((2, 0, 0)), Mesh(ball.positions, ball.indices), material)
    add(Mesh(np.zeros((0, 3))))
    add(at((0, 0, 4)), Light.spot(inner_angle=40, outer_angle=40, range=20))
    camera()


EXACT = [*scenes.SILHOUETTES, scenes.textures, scenes.surfaces, scenes.strokes, every_map]
EXACT += [scenes.LIGHTS[name] for name in ("directional", "point", "spot")]
OTHERS = [partial(scenes.jumble, 0), partial(scenes.jumble, 1), scenes.fog, scenes.mirror, scenes.SKIES["cube"], camera]
OTHERS += [scenes.LIGHTS[name] for name in ("area", "ambient", "environment")]


def text_of(scene, path):
    scene.export(None, path, SIZE)
    return path.read_bytes().decode("latin-1")


@pytest.mark.parametrize("build", EXACT + OTHERS)
def test_a_glb_is_valid(scene, tmp_path, build):
    command = [require_program("node"), "-e", VALIDATE, require_node_package("gltf-validator"), tmp_path / "a.glb"]
    build()
    scene.export(None, tmp_path / "a.glb", SIZE)
    issues = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert issues["numErrors"] == 0, issues["messages"]


@pytest.mark.parametrize("build", EXACT)
def test_a_glb_loads_back_as_the_same_picture(scene, tmp_path, build):
    build()
    before = scene.snapshot(size=SIZE).astype(int)
    scene.export(None, tmp_path / "a.glb", SIZE)
    esper.switch_world("loaded")
    load(tmp_path / "a.glb").spawn()
    assert np.mean(np.abs(install().snapshot(size=SIZE) - before).max(axis=2) > 3) < 0.005


@pytest.mark.parametrize("seed", range(3))
def test_a_random_glb_loads_back_with_the_same_depths(scene, tmp_path, seed):
    scenes.jumble(seed)
    before = scene.snapshot(size=SIZE, channel="depth")
    scene.export(None, tmp_path / "a.glb", SIZE)
    esper.switch_world("loaded")
    load(tmp_path / "a.glb").spawn()
    assert np.isclose(install().snapshot(size=SIZE, channel="depth"), before, atol=1e-3).mean() > 0.998


@pytest.mark.parametrize("build", [each for each in scenes.SILHOUETTES if each is not scenes.cut])
def test_a_rib_read_by_the_specification_has_our_silhouette(scene, tmp_path, build):
    build()
    scene.export(None, tmp_path / "a.rib", (256, 192))
    theirs = rib.silhouette(rib.parse((tmp_path / "a.rib").read_text()))
    assert overlap(scene.snapshot(size=(256, 192), channel="entity") != 0, theirs) >= 0.97


@pytest.mark.parametrize("build", EXACT[len(scenes.SILHOUETTES) :] + OTHERS)
def test_a_rib_is_well_formed_and_its_pictures_are_there(scene, tmp_path, build):
    build()
    requests = rib.parse(text_of(scene, tmp_path / "a.rib"))
    rib.silhouette(requests)
    made = {arguments[1]: arguments[0] for name, arguments, _ in requests if name == "MakeTexture"}
    assert {given["texturename"][0] for _, _, given in requests if "texturename" in given} == made.keys()
    assert all((tmp_path / picture).is_file() for picture in made.values())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_shared_mesh_is_written_once(scene, tmp_path, suffix):
    ring = torus()
    ring, sizes = Mesh(ring.positions, ring.indices, ring.normals), []
    camera()
    for count in (1, 49):
        scene.spawn_many(np.random.default_rng(count).normal(size=(count, 3)), ring)
        (folder := tmp_path / str(count)).mkdir()
        scene.export(None, folder / f"a{suffix}")
        sizes.append(sum(path.stat().st_size for path in folder.rglob("*.*")))
    assert sizes[1] < 2 * sizes[0]


@pytest.mark.parametrize(("suffix", "word"), [(".pov", "sphere {"), (".rad", " sphere "), (".rib", "\nSphere ")])
def test_a_sphere_is_true_unless_it_is_meant_otherwise(scene, tmp_path, suffix, word):
    camera()
    ball, path = add(at(scale=-2), sphere()), tmp_path / f"a{suffix}"
    assert word in text_of(scene, path)
    esper.add_component(ball, at(scale=(1, 2, 1)))
    assert (word in text_of(scene, path)) == (suffix != ".rad")
    esper.add_component(ball, at())
    esper.add_component(ball, sphere(segments=6))
    assert word not in text_of(scene, path)


def test_a_subtree_overrides_a_back_ends_handler(scene, tmp_path):
    camera()
    table = Handlers().add("povray", Sphere, lambda shape, placement: "superellipsoid { <0.5, 0.5> }")
    add(Shape(Sphere()), Parent(add(table)))
    add(sphere(2))
    assert re.findall("superellipsoid|sphere|mesh2", text_of(scene, tmp_path / "a.pov")) == ["superellipsoid", "sphere"]
    table.add("povray", Sphere, lambda shape, placement: None)
    assert re.findall("superellipsoid|sphere|mesh2", text_of(scene, tmp_path / "a.pov")) == ["mesh2", "sphere"]
    table.add("radiance", Sphere, lambda shape, placement: [("!ls", [1])])
    with pytest.raises(ValueError, match="type of a Radiance surface"):
        scene.export(None, tmp_path / "a.rad")


def test_a_shape_that_only_opengl_handles_is_named(scene, tmp_path):
    camera()
    add(Shape(1j), Handlers().add("opengl", complex, lambda *_: box()))
    with pytest.raises(HandlerError, match="no 'renderman' handler and no simplifier takes a complex"):
        scene.export(None, tmp_path / "a.rib")
    assert not list(tmp_path.iterdir())


def test_an_attribute_may_mean_something_else_to_one_back_end(scene, tmp_path):
    class Oak:
        pass

    table = Handlers().add("simplify", Oak, lambda oak, _: Material((0.5, 0.25, 0.125)))
    shader = RenderManShader("wood", Kd=0.5, dark=(1, 0, 0), label='a"b\n', **{"point from": (1, 2, 3)})
    table.add("renderman", Oak, lambda oak, _: [Material((0.75, 0.75, 0.75)), shader])
    add(box(), Parent(add(table, Style(Oak()))))
    camera()
    requests = rib.parse(text_of(scene, tmp_path / "a.rib"))
    given = {"float Kd": [0.5], "color dark": [1, 0, 0], "string label": ['a"b\n'], "point from": [1, 2, 3]}
    assert ("Surface", ["wood"], given) in requests
    assert ("Color", [[0.75] * 3], {}) in requests
    assert "<0.5, 0.25, 0.125, 0>" in (text := text_of(scene, tmp_path / "a.pov"))
    assert "wood" not in text


@pytest.mark.parametrize(
    "make",
    [
        lambda: PovRayFinish(phong='1 } #include "x"'),
        lambda: PovRayFinish(**{"#include": 1}),
        lambda: RadianceMaterial("!ls"),
        lambda: RadianceMaterial("glass", 1, 1, "\n!ls"),
        lambda: RadianceMaterial("glass", 1),
        lambda: RenderManShader('a" System "ls'),
        lambda: RenderManShader("a", **{'b" [1] System "ls': 1}),
        lambda: RenderManShader("a", **{"point b": 1}),
    ],
)
def test_a_renderers_attribute_takes_values_alone(make):
    with pytest.raises(ValueError, match=r"must be|takes"):
        make()


def test_names_stay_text(scene, tmp_path):
    name = 'é"] \\\n!rm x\r#include "y" */\nSystem "ls"'
    add(box(), Light.point(), Name(name))
    camera()
    assert "!" not in text_of(scene, tmp_path / "a.rad")
    assert set(re.findall(r"#\w+", text_of(scene, tmp_path / "a.pov"))) == {"#version", "#declare"}
    assert ("Attribute", ["identifier"], {"string name": [name]}) in rib.parse(text_of(scene, tmp_path / "a.rib"))
    scene.export(None, tmp_path / "a.glb")
    load(tmp_path / "a.glb").spawn()
    assert [each.value for _, each in esper.get_component(Name)].count(name) == 3


def test_a_folded_group_is_exported_in_full_and_the_picture_stays(scene, tmp_path):
    add(sphere(), Parent(add(at((0, 0, -50)), Proxy(box(), 0.001))))
    camera()
    before = scene.snapshot(size=SIZE)
    assert re.findall("sphere|box", text_of(scene, tmp_path / "a.pov")) == ["sphere"]
    assert (scene.snapshot(size=SIZE) == before).all()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_export_leaves_the_last_one_whole(scene, tmp_path, monkeypatch, suffix):
    add(plane(), Material(texture=scenes.QUARTERS))
    camera()
    scene.export(None, tmp_path / f"a{suffix}")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    add(box(), Material(texture=scenes.QUARTERS[::-1]))

    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="cannot be written: No space"):
        scene.export(None, tmp_path / f"a{suffix}")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_bad_requests_are_refused(scene, tmp_path, monkeypatch):
    with pytest.raises(SceneError, match="no camera"):
        scene.export(None, tmp_path / "a.pov")
    eye = add(Camera())
    with pytest.raises(ValueError, match=r"\.pov, \.rad, \.rib, \.glb"):
        scene.export(eye, tmp_path / "a.obj")
    with pytest.raises(OSError, match="no such folder"):
        scene.export(eye, tmp_path / "absent" / "a.rad")
    with pytest.raises(ValueError, match="size"):
        scene.export(eye, tmp_path / "a.pov", (0, 1))
    with pytest.raises(ValueError, match="'povray', 'radiance'"):
        scene.render_with("renderman")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(OSError, match="POV-Ray is not installed"):
        scene.render_with("povray")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_command_line_exports(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    Path("wedge.obj").write_text("v 0 0 0\nv 2 0 0\nv 0 1 0\nf 1 2 3\n")
    with pytest.raises(SystemExit, match="0"):
        main(["render", "wedge.obj", "-o", f"out{suffix}"])
    marks = {".pov": b"mesh2", ".rad": b" polygon ", ".rib": b"PointsPolygons", ".glb": b'"POSITION"'}
    assert Path(f"out{suffix}").read_bytes().count(marks[suffix]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.glb"], "the model itself"),
        (["-o", "a.png", "--with", "cycles"], "povray or radiance"),
        (["-o", "a.pov", "--with", "povray"], "a picture's name"),
    ],
)
def test_the_command_line_refuses_before_it_loads(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    Path("a.glb").write_text("unread")
    with pytest.raises(SystemExit, match="1"):
        main(["render", "a.glb", *options])
    assert message in capsys.readouterr().err
