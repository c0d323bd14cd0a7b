"""Real files, from the sample data beside the repository."""

import sys

import esper
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from esper3d.assets import AssetError, load
from esper3d.components import Transform
from tests.external import shared_path
from tests.gltf_builder import world_matrix, world_triangles


@pytest.fixture(autouse=True)
def _empty_world():
    esper.clear_database()


def samples():
    return sorted(path for path in shared_path("data").rglob("*") if path.suffix in (".gltf", ".glb"))


def test_every_sample_loads_and_spawns_within_its_bounds():
    for path in samples():
        esper.clear_database()
        model = load(path)
        model.spawn()
        corners, (lo, hi) = world_triangles(), model.bounds
        assert len(corners) == model._counts().triangles > 0, path
        if not any(mesh._deforms for mesh in model.meshes):
            assert (corners >= lo - 1e-6).all(), path
            assert (corners <= hi + 1e-6).all(), path


@pytest.mark.parametrize("name", ["Box", "RiggedSimple"])
def test_a_draco_sample_matches_its_plain_form(name):
    folder = shared_path(f"data/khronos/{name}")
    plain, packed = (load(folder / form / f"{name}.gltf") for form in ("glTF", "glTF-Draco"))
    assert_allclose(packed.bounds, plain.bounds, atol=1e-2)
    assert (packed._counts(), packed.animations) == (plain._counts(), plain.animations)
    for attribute in ("normals", "joints", "weights"):
        ours, theirs = (getattr(model.meshes[0], attribute) for model in (packed, plain))
        if theirs is not None:
            assert_allclose(np.ptp(ours, axis=0), np.ptp(theirs, axis=0), atol=2e-2)


def test_draco_without_its_library_gives_the_pip_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(AssetError, match=r'requires KHR_draco_mesh_compression.*pip install "esper3d\[draco\]"'):
        load(shared_path("data/khronos/Box/glTF-Draco/Box.gltf"))


def test_the_knights_hand_is_found_in_its_own_spawn():
    model = load(shared_path("data/kits/character/Knight.glb"))
    roots = [model.spawn(Transform(position=(10 * n, 0, 0))) for n in range(3)]
    assert len(model.animations) == 76
    assert_allclose([world_matrix(model.find(root, "handslot.r"))[0, 3] for root in roots], [-1, 9, 19], atol=0.2)


@pytest.mark.parametrize(
    "name",
    [
        "khronos/Box With Spaces/glTF/Box With Spaces.gltf",
        "khronos/BoxInterleaved/glTF-Binary/BoxInterleaved.glb",
        "khronos/LightsPunctualLamp/glTF/LightsPunctualLamp.gltf",
        "khronos/NegativeScaleTest/glTF/NegativeScaleTest.gltf",
        "khronos/OrientationTest/glTF/OrientationTest.gltf",
        "kits/city/car_police.gltf",
        "kits/dungeon/chest.glb",
        "levels/zdm2/zdm2.glb",
        "meshes/FlightHelmet/FlightHelmet.gltf",
    ],
)
def test_static_geometry_agrees_with_trimesh(name):
    path = shared_path(f"data/{name}")
    model, expected = load(path), trimesh.load(path, force="scene", process=False, skip_materials=True)
    model.spawn()
    tolerance = 1e-5 * expected.scale
    assert_allclose(model.bounds, expected.bounds, atol=tolerance)
    # The triangles come in another order, so compare where their centres fall along a slanted line.
    ours, theirs = (np.sort(each.mean(axis=1) @ (0.3, 0.5, 0.8)) for each in (world_triangles(), expected.triangles))
    assert_allclose(ours, theirs, atol=tolerance)


def test_a_quantized_sample_matches_its_plain_form():
    folder = shared_path("data/khronos/AnimatedMorphCube")
    plain, quantized = (load(folder / form / "AnimatedMorphCube.gltf") for form in ("glTF", "glTF-Quantized"))
    assert_allclose(quantized.bounds, plain.bounds, atol=1e-2)


def test_a_skin_modelled_with_z_up_stands_upright():
    lo, hi = load(shared_path("data/khronos/RiggedSimple/glTF/RiggedSimple.gltf")).bounds
    assert np.argmax(hi - lo) == 1
