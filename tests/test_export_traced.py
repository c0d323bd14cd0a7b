"""Real POV-Ray and real Radiance render the exports, and their pictures are compared with ours."""

import os
import re
import subprocess

import esper
import numpy as np
import pytest
from PIL import Image

from esper3d.assets import Sphere, box, plane, sphere
from esper3d.components import (
    Handlers,
    Light,
    Material,
    Mesh,
    Name,
    Parent,
    Part,
    PovRayFinish,
    RadianceMaterial,
    RenderManShader,
    Shape,
    Tessellation,
)
from esper3d.tools.cli import main
from tests import export_scenes as scenes
from tests.export_scenes import add, at, camera, overlap
from tests.external import require_program

SIZE = (128, 96)


@pytest.fixture(params=["povray", "radiance"])
def renderer(request):
    if request.param == "povray":
        require_program("povray")
    return request.param


def silhouettes(scene, renderer):
    scene.background, scene.samples = (1, 0, 1), 1
    theirs = np.abs(scene.render_with(renderer, size=SIZE) - np.array([255, 0, 255])).max(axis=2) > 4
    return scene.snapshot(size=SIZE, channel="entity") != 0, theirs


@pytest.mark.parametrize("build", scenes.SILHOUETTES)
def test_silhouettes_match(scene, renderer, build):
    build()
    ours, theirs = silhouettes(scene, renderer)
    assert overlap(ours, theirs) >= 0.97
    assert max(overlap(ours, theirs[::-1]), overlap(ours, theirs[:, ::-1])) < 0.8


@pytest.mark.parametrize("seed", [0, 1, 2, 14])
def test_random_scenes_match(scene, renderer, seed):
    scenes.jumble(seed)
    assert overlap(*silhouettes(scene, renderer)) >= 0.97


LOOKS = {each.__name__: each for each in (scenes.textures, scenes.surfaces, scenes.mirror, scenes.fog, scenes.shadows)}
LOOKS |= scenes.LIGHTS | scenes.SKIES | {"default lights": scenes.perspective}


@pytest.mark.parametrize("name", LOOKS)
def test_colours_are_close_to_ours(scene, renderer, name):
    LOOKS[name]()
    scene.exposure, size = 0.9, (64, 48)
    ours, theirs = scene.snapshot(size=size)[..., :3].astype(int), scene.render_with(renderer, size=size)
    errors = np.abs(ours - theirs).max(axis=2)[scene.snapshot(size=size, channel="entity") != 0]
    assert np.median(errors) <= 10  # of 255
    assert np.mean(errors > 48) < 0.1


def test_an_object_out_of_view_casts_its_shadow(scene, renderer):
    scenes.shadows()
    ours, theirs = scene.snapshot(size=SIZE)[..., :3], scene.render_with(renderer, size=SIZE)
    assert len(scene.view().visible) == 2
    assert overlap(ours[:, :64].max(axis=2) < 10, theirs[:, :64].max(axis=2) < 10) > 0.8


def test_lines_and_points_are_as_wide_as_ours(scene, renderer):
    scenes.strokes()
    ours, theirs = silhouettes(scene, renderer)
    assert overlap(ours, theirs) > 0.75


def test_a_sphere_is_true_however_it_is_cut(scene, renderer):
    ball = add(at((1, 0.5, 0), scale=2), Shape(Sphere()), Tessellation(4))
    camera()
    coarse, theirs = silhouettes(scene, renderer)
    esper.add_component(ball, Tessellation(128))
    assert overlap(coarse, theirs) < 0.8
    assert overlap(scene.snapshot(size=SIZE, channel="entity") != 0, theirs) > 0.99


def test_a_games_own_shape_keeps_its_parts_materials(scene, renderer):
    class Dumbbell:
        pass

    def parts(shape, tessellation):
        yield Part(box((3, 0.3, 0.3)))
        yield Part(Sphere(0.8), at((-1.5, 0, 0)), Material("red", unlit=True))
        yield Part(Sphere(0.5), at((1.5, 0, 0), scale=(1, 2, 1)), Material("lime", unlit=True))

    add(at((0, 0, 0), (0, 0, 1), 25), Shape(Dumbbell()), Handlers().add("simplify", Dumbbell, parts))
    camera()
    assert overlap(*silhouettes(scene, renderer)) >= 0.97
    ours, theirs = scene.snapshot(size=SIZE)[..., :3], scene.render_with(renderer, size=SIZE)
    for color in ((255, 0, 0), (0, 255, 0)):
        assert overlap(*(np.abs(each - np.array(color)).max(axis=2) < 4 for each in (ours, theirs))) > 0.95


def test_an_attribute_reaches_its_own_renderer_alone(scene, renderer):
    root = add(PovRayFinish(diffuse=0, ambient=0, specular=0, emission=(1, 0, 0), reflection=0, ior=1.2))
    esper.add_component(root, RadianceMaterial("glow", 0, 1, 0, 0))
    esper.add_component(root, RenderManShader("wood"))
    add(sphere(2), Material("white"), Parent(root))
    camera()
    middle = scene.render_with(renderer, size=(9, 9))[4, 4]
    assert np.abs(middle - np.array((255, 0, 0) if renderer == "povray" else (0, 255, 0))).max() < 3


def test_a_lamp_shines_through_its_own_globe(scene, renderer):
    add(plane(8), Material("white", roughness=1))
    add(at((2, 1, 0)), sphere(0.3), Material(unlit=True), Light.point(intensity=10))
    camera()
    assert abs(int(scene.render_with(renderer, size=(9, 9))[4, 4, 0]) - int(scene.snapshot(size=(9, 9))[4, 4, 0])) < 12


def test_odd_meshes_and_names_do_not_stop_a_renderer(scene, renderer, tmp_path):
    name = f'a"\n!touch {tmp_path}/ran\n#include "nothing.inc"\r*/ }} \\ é\0'
    ball = sphere()
    add(Mesh(np.zeros((0, 3))), Name(""))
    add(Mesh(np.zeros((3, 3)), colors=np.ones((3, 4)), normals=np.zeros((3, 3))), Material(texture=scenes.QUARTERS))
    add(at(scale=0), ball)
    add(
        at((1, 0, 0), scale=3),
        Mesh(ball.positions, ball.indices, ball.normals * (ball.positions[:, :1] > 0)),
        Name(name),
    )
    add(at((0, 3, 3)), Light.point(), Name(name))
    add(at(scale=0), Light.spot())
    camera()
    assert overlap(*silhouettes(scene, renderer)) >= 0.97
    assert not list(tmp_path.iterdir())


def test_an_empty_scene_is_its_background(scene, renderer):
    camera()
    scene.background = "#336699"
    assert np.abs(scene.render_with(renderer, size=(4, 3)) - np.array([0x33, 0x66, 0x99])).max() <= 1


def test_the_commands_that_a_radiance_file_names_render_it(scene, tmp_path, monkeypatch):
    import pyradiance

    scenes.instances()
    scene.export(None, tmp_path / "my scene.rad", (32, 24))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAYPATH", f".{os.pathsep}{pyradiance.BINPATH.parent / 'lib'}")
    (tmp_path / "a.oct").write_bytes(pyradiance.oconv("my scene.rad"))
    command = [pyradiance.BINPATH / "rpict", "-vf", "my scene.vf", "@my scene.opt", "a.oct"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert re.search(rb"-Y +24 \+X +32", done.stdout)
    assert not done.stderr


def test_the_command_line_runs_a_renderer(renderer, tmp_path):
    (tmp_path / "wedge.obj").write_text("v 0 0 0\nv 2 0 0\nv 0 1 0\nf 1 2 3\n")
    pictures = []
    for options in ([], ["--with", renderer]):
        esper.clear_database()
        with pytest.raises(SystemExit, match="0"):
            main(["render", str(tmp_path / "wedge.obj"), "-o", str(tmp_path / "out.png"), "--size", "64x48", *options])
        pictures.append(np.array(Image.open(tmp_path / "out.png"), int))
    assert np.abs(pictures[0] - pictures[1]).mean() < 5
