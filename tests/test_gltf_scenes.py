"""Scenes, names, extras, lights, instances, Draco, and a wider root."""

import math
import sys

import DracoPy
import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.assets import AssetError, load, make_lod, sphere, split_mesh
from esper3d.components import Extras, Light, Mesh, Name
from esper3d.systems.content import fetch
from tests.gltf_builder import QUARTER_TURN_ABOUT_Z, TRIANGLE, Gltf, png, world_triangles


def test_a_scene_is_chosen_by_index_or_by_name(tmp_path):
    file = Gltf()
    for size, name in ((1, "day"), (2, None), (3, "night")):
        file.add("scenes", name=name, nodes=[file.show(np.multiply(TRIANGLE, size))])
    file.json["scene"] = 1
    assert file.load(tmp_path).scenes == ("day", "scene_1", "night")
    path = tmp_path / "model.glb"
    assert [load(path, scene=scene).bounds[1][0] for scene in (None, 0, np.int64(2), "night")] == [2, 1, 3, 3]
    for absent in (3, -1, "dusk"):
        with pytest.raises(AssetError, match=r"model\.glb: has no scene .*; the choices are 0 or 'day'"):
            load(path, scene=absent)
    with pytest.raises(ValueError, match="scene must be"):
        load(path, scene=1.5)


def test_find_keeps_to_one_spawn_and_says_what_is_wrong(tmp_path):
    file = Gltf()
    file.add("nodes", name="Tür", children=[file.add("nodes", name="handle"), file.add("nodes", name="handle")])
    model = file.load(tmp_path)
    first, second = model.spawn(), model.spawn()
    assert model.names == ("Tür", "handle")
    assert [model.find(root, "handle") for root in (first, second)] == [first + 2, second + 2]
    assert esper.component_for_entity(model.find(first, "Tür"), Name) == Name("Tür")
    with pytest.raises(ValueError, match="no node named 'Handle'; the nearest are 'handle'"):
        model.find(first, "Handle")
    with pytest.raises(ValueError, match="is not the root of a spawn"):
        model.find(first + 1, "handle")
    esper.delete_entity(first + 2)
    with pytest.raises(ValueError, match="has been deleted"):
        model.find(first, "handle")


def test_each_spawn_has_its_own_extras(tmp_path):
    file = Gltf()
    mesh = file.add("meshes", primitives=[file.primitive()], extras={"solid": True, "loot": None})
    file.add("scenes", nodes=[file.add("nodes", name="chest", mesh=mesh, extras={"loot": ["key"]})], extras=7)
    model = file.load(tmp_path)
    first, second = model.spawn(), model.spawn(Extras("mine"))
    esper.component_for_entity(model.find(first, "chest"), Extras).value["loot"].clear()
    assert esper.component_for_entity(model.find(second, "chest"), Extras).value == {"solid": True, "loot": ["key"]}
    assert [esper.component_for_entity(root, Extras).value for root in (first, second)] == [7, "mine"]


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"type": "directional", "intensity": 683}, {"kind": "directional", "intensity": 683}),
        ({"type": "point", "range": 0}, {"kind": "point", "intensity": 1, "range": None}),
        ({"type": "spot", "range": 4, "spot": {}}, {"range": 4, "inner_angle": 0, "outer_angle": 45}),
        ({"type": "spot", "spot": {"innerConeAngle": 2, "outerConeAngle": math.pi / 2}}, {"inner_angle": 90}),
    ],
)
def test_punctual_lights(tmp_path, stated, expected):
    file = Gltf()
    file.json["extensions"] = {"KHR_lights_punctual": {"lights": [stated]}}
    file.add("nodes", extensions={"KHR_lights_punctual": {"light": 0}})
    model = file.load(tmp_path)
    for each in (model, model, load(tmp_path / "model.glb", lights=False)):
        each.spawn()
    first, second = (light for _, light in esper.get_component(Light))
    assert first is not second
    assert {name: getattr(first, name) for name in expected} == expected


def instanced(file, **attributes):
    extension = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    return file.add("nodes", mesh=file.mesh(), translation=[0, 0, 5], extensions=extension)


def test_instances_are_placed_within_their_node_and_share_the_mesh(tmp_path):
    file = Gltf()
    places, scales = file.accessor([(0, 0, 0), (9, 0, 0)]), file.accessor([(1, 1, 1), (2, 3, 1)])
    instanced(file, TRANSLATION=places, ROTATION=file.accessor([(0, 0, 0, 1), QUARTER_TURN_ABOUT_Z]), SCALE=scales)
    model = file.load(tmp_path).split(0.1)
    model.spawn()
    expected = [np.add(TRIANGLE, (0, 0, 5)), [(9, 0, 5), (9, 2, 5), (6, 0, 5)]]
    assert_allclose(world_triangles(), expected, atol=1e-6)
    assert_allclose(model.bounds, [(0, 0, 5), (9, 2, 5)], atol=1e-6)
    assert len({mesh for _, mesh in esper.get_component(Mesh)}) == 1


def test_too_many_instances_are_refused_before_they_are_read(tmp_path):
    file = Gltf()
    instanced(file, SCALE=file.add("accessors", type="VEC3", componentType=5126, count=50_000_000))
    with pytest.raises(AssetError, match="50,000,000 entities is past the limit"):
        file.load(tmp_path)


def compressed(damage=lambda content: content):
    file, colors = Gltf(), np.array([(255, 0, 51)] * 3, np.uint8)
    content = DracoPy.encode(np.multiply(TRIANGLE, 2.0), np.array([[0, 1, 2]]), colors=colors)
    ids = {each["attribute_type"]: each["unique_id"] for each in DracoPy.decode(content).attributes}
    extension = {"bufferView": file.view(damage(content)), "attributes": {"POSITION": ids[0], "COLOR_0": ids[2]}}
    plain = {"COLOR_0": file.accessor(colors, "u1", normalized=True)}
    file.show(attributes=plain, extensions={"KHR_draco_mesh_compression": extension})
    return file


def test_draco_is_preferred_and_a_plain_copy_serves_without_the_library(tmp_path, monkeypatch):
    file = compressed()
    (mesh,) = file.load(tmp_path).meshes
    assert_allclose([mesh.bounds.hi, mesh.colors[0]], [(2, 2, 0), (1, 0, 0.2)], atol=1e-3)
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    assert tuple(file.load(tmp_path).meshes[0].bounds.hi) == (1, 1, 0)


@pytest.mark.parametrize("length", [0, 5, 20, -9])
def test_truncated_draco_is_refused(tmp_path, length):
    with pytest.raises(AssetError, match="KHR_draco_mesh_compression is damaged"):
        compressed(lambda content: content[:length]).load(tmp_path)


def test_a_wider_root_lets_a_model_reach_into_it_and_no_further(tmp_path):
    (folder := tmp_path / "kit" / "models").mkdir(parents=True)
    for place in (tmp_path, tmp_path / "kit"):
        (place / "atlas.png").write_bytes(png())
    (folder / "a.mtl").write_text("newmtl a\nmap_Kd ..\\ATLAS.png")
    (folder / "a.obj").write_text("mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    for name, uri in (("near.glb", "../atlas.png"), ("far.glb", "../../atlas.png")):
        file = Gltf()
        file.show_textured(file.texture(uri))
        (folder / name).write_bytes(file.glb())
    for name in ("near.glb", "a.obj"):
        assert load(folder / name, root=tmp_path / "kit").textures
        with pytest.warns(UserWarning, match="outside the model's folder"):
            assert not load(folder / name).textures
    with pytest.warns(UserWarning, match="outside the model's folder and the given root"):
        assert not load(folder / "far.glb", root=tmp_path / "kit").textures


def test_a_uri_that_was_not_escaped_still_finds_its_file(tmp_path):
    (tmp_path / "100%25.png").write_bytes(png())
    file = Gltf()
    file.show_textured(file.texture("100%25.png"))
    assert file.load(tmp_path).textures


def test_float_arrays_are_views_of_the_file(tmp_path):
    file = Gltf()
    file.show(attributes={"NORMAL": file.accessor([(0, 0, 1)] * 3), "TANGENT": file.accessor([(1, 0, 0, -1)] * 3)})
    (mesh,) = file.load(tmp_path).meshes
    normals, tangents, positions = (each.ctypes.data for each in (mesh.normals, mesh.tangents, mesh.positions))
    assert (tangents - normals, positions - tangents) == (36, 48)


def test_second_uvs_and_tangents_in_chunks_levels_and_streaming(tmp_path):
    ball = sphere(segments=16)
    plain = fetch(lambda: ball).size
    ball.update(second_uvs=ball.uvs / 2, tangents=np.pad(ball.positions, ((0, 0), (0, 1)), constant_values=1))
    assert fetch(lambda: ball).size == plain + 24 * len(ball.positions)
    for chunk in split_mesh(ball, 0.5):
        assert (chunk.second_uvs == chunk.uvs / 2).all()
        assert (chunk.tangents[:, :3] == chunk.positions).all()
    for _ in ("made", "cached"):
        coarse = make_lod(ball, cache=tmp_path).levels[1].mesh
        assert_allclose(coarse.second_uvs, coarse.uvs / 2, atol=1e-4)
        assert coarse.tangents is None
