"""Skins, morph targets and clips, as they come out of a file."""

import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.assets import AssetError, load, make_lod, split_mesh
from esper3d.assets.gltf.shortcut import Shortcut
from esper3d.components import Animator, Mesh, Morph, Parent, Skin, Transform
from tests.external import shared_path
from tests.gltf_builder import TRIANGLE, Gltf


def rigged(influences=(((1, 0, 0, 0), (1, 0, 0, 0)),), primitives=1, joints=2):
    """`influences` are the joints and weights of each set, the same at every vertex."""
    file, attributes = Gltf(), {}
    for n, (indices, weights) in enumerate(influences):
        attributes[f"JOINTS_{n}"] = file.accessor([indices] * 3, "u1")
        attributes[f"WEIGHTS_{n}"] = file.accessor([weights] * 3)
    bones = [file.add("nodes", name=f"bone{n}", translation=[n, 0, 0]) for n in range(joints)]
    file.add("nodes", children=bones, scale=[2, 2, 2])
    binds = np.tile(np.eye(4), (joints, 1, 1))
    binds[:, 3, 1] = 5  # column by column
    skin = file.add("skins", joints=bones, inverseBindMatrices=file.accessor(binds))
    mesh = file.add("meshes", primitives=[file.primitive(attributes=attributes)] * primitives)
    file.add("nodes", name="body", mesh=mesh, skin=skin, translation=[100, 0, 0])
    return file


def test_a_skinned_mesh_is_placed_by_its_skeleton_and_not_by_its_node(tmp_path):
    assert_allclose(rigged().load(tmp_path).bounds, [(2, 10, 0), (4, 12, 0)])


@pytest.mark.parametrize("primitives", [1, 2])
def test_skinned_parts_are_plain_children_of_the_root_and_share_one_skin(tmp_path, primitives):
    model = rigged(primitives=primitives).load(tmp_path)
    roots = model.spawn(), model.spawn()
    skins = {root: [] for root in roots}
    for _, (parent, skin, transform) in esper.get_components(Parent, Skin, Transform):
        skins[parent.entity].append(skin)
        assert (transform.matrix == np.eye(4)).all()
    for root in roots:
        assert skins[root] == skins[root][:1] * primitives
        assert skins[root][0].joints == (model.find(root, "bone0"), model.find(root, "bone1"))
    assert np.shares_memory(*(skins[root][0].inverse_binds for root in roots))
    assert esper.has_component(model.find(roots[0], "body"), Mesh) == (primitives == 1)


def test_the_eight_strongest_influences_are_kept_and_sum_to_one(tmp_path):
    sets = [(range(n, n + 4), range(n, n + 4)) for n in (0, 4, 8)]
    (mesh,) = rigged(sets, joints=12).load(tmp_path).meshes
    assert sorted(mesh.joints[0]) == list(range(4, 12))
    assert_allclose(mesh.weights, mesh.joints / 60, rtol=1e-6)


def test_only_a_joint_with_weight_must_exist_and_no_vertex_is_left_weightless(tmp_path):
    (mesh,) = rigged([((1, 255, 9, 9), (0, 0, 0, 0))]).load(tmp_path).meshes
    assert (mesh.joints[0].tolist(), mesh.weights[0].tolist()) == ([1, 0, 0, 0], [1, 0, 0, 0])
    with pytest.raises(AssetError, match=r"names joint 2, but skins\[0\] has 2"):
        rigged([((0, 2, 0, 0), (0.5, 0.5, 0, 0))]).load(tmp_path)


def test_a_skeleton_outside_the_scene_comes_along_without_its_meshes(tmp_path):
    file = rigged()
    file.json["nodes"][2]["mesh"] = file.mesh()
    file.add("scenes", nodes=[3])
    assert_allclose(file.load(tmp_path).bounds, [(2, 10, 0), (4, 12, 0)])


def morphed(**node):
    file = Gltf()
    up = file.accessor([(0, 1, 0)] * 4)
    targets = [{"POSITION": up}, {"NORMAL": up}]
    primitive = file.primitive([(9, 9, 9), *TRIANGLE], [1, 2, 3], {"NORMAL": up}, targets=targets)
    file.add("nodes", name="face", mesh=file.add("meshes", primitives=[primitive] * 2, weights=[1, 0]), **node)
    return file


def test_a_morph_is_shared_within_a_node_and_not_between_spawns(tmp_path):
    model = morphed().load(tmp_path)
    first, second = (esper.component_for_entity(model.find(model.spawn(), "face"), Morph) for _ in range(2))
    assert [morph for _, morph in sorted(esper.get_component(Morph))] == [first] * 3 + [second] * 3
    assert first is not second
    assert model.meshes[0].morph_positions.tolist() == [[[0, 1, 0]] * 3, [[0, 0, 0]] * 3]
    assert model.meshes[0].morph_normals.tolist() == [[[0, 0, 0]] * 3, [[0, 1, 0]] * 3]


def test_a_nodes_weights_win_over_its_meshs_and_count_in_the_bounds(tmp_path):
    assert_allclose(morphed().load(tmp_path).bounds, [(0, 1, 0), (1, 2, 0)])
    assert_allclose(morphed(weights=[3, 0]).load(tmp_path).bounds, [(0, 3, 0), (1, 4, 0)])


def test_meshes_that_deform_are_left_whole():
    path = shared_path("data/khronos/Fox/glTF-Binary/Fox.glb")
    model = load(path, lod=True)
    (mesh,) = model.meshes
    assert split_mesh(mesh, 5) == [mesh] == [level.mesh for level in make_lod(mesh).levels]
    model.split(5).spawn()
    assert [each for _, (each, _) in esper.get_components(Mesh, Skin)] == [mesh]


def test_clips_get_distinct_names_and_are_shared_by_spawns(tmp_path):
    file = Gltf()
    node, output = file.show(), file.accessor([(0, 0, 0), (1, 2, 3)])
    for name in ("walk", None, "walk", "walk_2"):
        file.animate(node, "translation", [0, 2], output, name=name)
    model = file.load(tmp_path)
    assert model.animations == ("walk", "animation_1", "walk_2_", "walk_2")
    first, second = (esper.component_for_entity(model.spawn(), Animator) for _ in range(2))
    assert first.clips == second.clips
    assert first.targets != second.targets


def test_channels_with_nothing_to_move_are_left_out(tmp_path):
    file = Gltf()
    file.add("scenes", nodes=[file.show()])
    file.animate(file.show(), "translation", [0], file.accessor([(1, 2, 3)]))
    file.animate(0, "weights", [0], file.accessor([1]))
    file.animate(None, "pointer", [0], 0)
    model = file.load(tmp_path)
    assert model.animations == ()
    assert not esper.has_component(model.spawn(), Animator)


def test_quantized_rotations_are_read_as_fractions(tmp_path):
    file = Gltf()
    file.animate(file.show(), "rotation", [0], file.accessor([(0, -128, 0, 127)], "i1", normalized=True), "STEP")
    (channel,) = esper.component_for_entity(file.load(tmp_path).spawn(), Animator).clips[0].channels
    assert (channel.values.tolist(), channel.interpolation) == ([[0, -1, 0, 1]], "step")


@pytest.mark.parametrize(
    ("times", "turn", "cause"),
    [([1, 0], 1, "times must rise"), ([0, np.nan], 1, "finite"), ([0, 1], 0, "is zero"), ([0, 1], np.inf, "finite")],
)
def test_bad_keys_are_refused(tmp_path, times, turn, cause):
    file = Gltf()
    file.animate(file.show(), "rotation", times, file.accessor([(0, 0, 0, 1), (0, 0, 0, turn)]))
    with pytest.raises(AssetError, match=cause):
        file.load(tmp_path)


def test_the_shortcut_gives_what_the_careful_path_does(monkeypatch):
    def channels():
        clips = load(shared_path("data/khronos/Fox/glTF-Binary/Fox.glb"))._data.clips
        found = [channel for clip in clips for channel in clip.channels]
        return [(c.target, c.path, c.interpolation, c.times.tolist(), c.values.tolist()) for c in found]

    with monkeypatch.context() as patch:
        patch.setattr("esper3d.assets.gltf.animations.Animations._channel", None)
        quick = channels()
    monkeypatch.setattr(Shortcut, "keys", lambda *_: None)
    assert quick == channels()
