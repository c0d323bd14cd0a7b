"""Nodes, accessors, primitives and cameras, on files small enough to work out on paper."""

import math
import struct

import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.components import Camera, Mesh
from tests.gltf_builder import QUARTER_TURN_ABOUT_Z, TRIANGLE, Gltf, world_matrix, world_triangles


@pytest.fixture(autouse=True)
def _empty_world():
    esper.clear_database()


def only_mesh(file, folder):
    (mesh,) = file.load(folder).meshes
    return mesh


@pytest.mark.parametrize(
    "placement",
    [
        {"translation": [10, 0, 0], "rotation": QUARTER_TURN_ABOUT_Z, "scale": [2, 3, 1]},
        {"matrix": [0, 2, 0, 0, -3, 0, 0, 0, 0, 0, 1, 0, 10, 0, 0, 1]},
    ],
)
def test_a_node_scales_then_turns_then_moves_its_children(tmp_path, placement):
    file = Gltf()
    child = file.add("nodes", mesh=file.mesh(), translation=[1, 0, 0])
    file.add("nodes", children=[child], **placement)
    file.load(tmp_path).spawn()
    assert_allclose(world_triangles(), [[(10, 2, 0), (10, 4, 0), (7, 2, 0)]], atol=1e-12)


@pytest.mark.parametrize("mirror", [{"scale": [-1, 1, 1]}, {"matrix": np.diag([-1, 1, 1, 1]).ravel().tolist()}])
def test_one_mesh_under_plain_and_mirrored_nodes_is_shared_with_its_winding_kept(tmp_path, mirror):
    file = Gltf()
    file.show()
    file.add("nodes", mesh=0, **mirror)
    model = file.load(tmp_path)
    model.spawn()
    # The renderer flips the front face by this sign, so the reader must not flip it too.
    assert sorted(np.linalg.det(world_matrix(entity)) for entity, _ in esper.get_component(Mesh)) == [-1, 1]
    assert [mesh.indices.tolist() for mesh in model.meshes] == [[[0, 1, 2]]]


@pytest.mark.parametrize(
    ("scenes", "depths"),
    [({}, [0, 1]), ({"scenes": [{"nodes": [0]}, {}]}, [0]), ({"scene": 1, "scenes": [{}, {"nodes": [1]}]}, [1])],
)
def test_the_default_scene_is_shown_or_the_first_or_every_node(tmp_path, scenes, depths):
    file = Gltf()
    for depth in (0, 1):
        file.add("nodes", mesh=file.mesh(), translation=[0, 0, depth])
    file.json |= scenes
    file.load(tmp_path).spawn()
    assert world_triangles()[:, 0, 2].tolist() == depths


def test_a_chain_far_deeper_than_the_recursion_limit_loads_and_spawns(tmp_path):
    file, depth = Gltf(), 5000
    node = file.show()
    for _ in range(depth):
        node = file.add("nodes", children=[node], translation=[1, 0, 0])
    model = file.load(tmp_path)
    root = model.spawn()
    assert model.bounds[0].tolist() == [depth, 0, 0]
    assert [entity - root for entity, _ in esper.get_component(Mesh)] == [depth + 1]


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("mode", "count", "kind", "expected"),
    [
        (0, 2, "points", [[0], [1]]),
        (1, 4, "lines", [[0, 1], [2, 3]]),
        (2, 3, "lines", [[0, 1], [1, 2], [2, 0]]),
        (3, 3, "lines", [[0, 1], [1, 2]]),
        (4, 6, "triangles", [[0, 1, 2], [3, 4, 5]]),
        (5, 5, "triangles", [[0, 1, 2], [1, 3, 2], [2, 3, 4]]),
        (6, 5, "triangles", [[1, 2, 0], [2, 3, 0], [3, 4, 0]]),
        (5, 1, "triangles", []),
        (6, 2, "triangles", []),
    ],
)
def test_every_mode_becomes_points_lines_or_triangles(tmp_path, mode, count, kind, expected, indexed):
    file, positions = Gltf(), [(x, 0, 0) for x in range(count)]
    if indexed:
        file.show(positions[::-1], range(count)[::-1], mode=mode)
    else:
        file.show(positions, mode=mode)
    mesh = only_mesh(file, tmp_path)
    assert (mesh.mode, mesh.positions[mesh.indices, 0].tolist()) == (kind, expected)


def test_the_stitches_between_strips_are_dropped(tmp_path):
    file = Gltf()
    file.show(TRIANGLE * 2, [0, 1, 2, 2, 3, 3, 4, 5], mode=5)
    assert only_mesh(file, tmp_path).indices.tolist() == [[0, 1, 2], [3, 5, 4]]


def test_interleaved_attributes_are_told_apart(tmp_path):
    file = Gltf()
    view = file.view(np.arange(16, dtype="<f4").tobytes(), byteStride=20)
    common = {"bufferView": view, "componentType": 5126, "count": 3}
    uvs = file.add("accessors", **common, type="VEC2", byteOffset=16)
    file.show(file.add("accessors", **common, type="VEC3", byteOffset=4), attributes={"TEXCOORD_0": uvs})
    mesh = only_mesh(file, tmp_path)
    assert mesh.positions.tolist() == [[1, 2, 3], [6, 7, 8], [11, 12, 13]]
    assert mesh.uvs.tolist() == [[4, 5], [9, 10], [14, 15]]


@pytest.mark.parametrize(
    ("dtype", "stored", "normalized", "expected"),
    [
        ("i1", (-128, -127, 127), True, (-1, -1, 1)),
        ("u1", (0, 51, 255), True, (0, 0.2, 1)),
        ("i2", (-32768, 0, 32767), True, (-1, 0, 1)),
        ("u2", (0, 13107, 65535), True, (0, 0.2, 1)),
        ("i2", (-300, 0, 7), False, (-300, 0, 7)),
    ],
)
def test_quantized_positions_become_floats(tmp_path, dtype, stored, normalized, expected):
    file = Gltf()
    file.json["extensionsRequired"] = ["KHR_mesh_quantization"]
    file.show(file.accessor([stored], dtype, normalized=normalized), mode=0)
    assert_allclose(only_mesh(file, tmp_path).positions, [expected], atol=1e-7)


@pytest.mark.parametrize("marked", [True, False])
def test_integer_colours_span_their_types_range(tmp_path, marked):
    file = Gltf()
    file.show(attributes={"COLOR_0": file.accessor([(255, 51, 0, 255)] * 3, "u1", normalized=marked)})
    assert_allclose(only_mesh(file, tmp_path).colors, [(1, 0.2, 0, 1)] * 3, atol=1e-7)


@pytest.mark.parametrize(("has_base", "second"), [(True, [1, 0, 0]), (False, [0, 0, 0])])
def test_sparse_values_replace_rows_of_the_base_or_of_zeros(tmp_path, has_base, second):
    file = Gltf()
    indices = {"bufferView": file.view(struct.pack("<2H", 9, 2)), "byteOffset": 2, "componentType": 5123}
    values = {"bufferView": file.view(struct.pack("<3f", 7, 8, 9))}
    file.show(file.accessor(TRIANGLE, sparse={"count": 1, "indices": indices, "values": values}))
    if not has_base:
        del file.json["accessors"][0]["bufferView"]
    assert only_mesh(file, tmp_path).positions.tolist() == [[0, 0, 0], second, [7, 8, 9]]


def test_primitives_that_index_one_pool_keep_only_their_own_vertices(tmp_path):
    file = Gltf()
    pool = file.accessor([(x, 0, 0) for x in range(6)])
    file.show(pool, [0, 1, 2])
    file.show(pool, [5, 3, 4])
    mesh = file.load(tmp_path).meshes[1]
    assert (mesh.positions[:, 0].tolist(), mesh.indices.tolist()) == ([3, 4, 5], [[2, 0, 1]])


def test_packed_floats_are_not_copied(tmp_path):
    file = Gltf()
    file.show()
    file.show(file.add("accessors", **file.json["accessors"][0]))
    first, second = file.load(tmp_path).meshes
    assert np.shares_memory(first.positions, second.positions)


def test_a_primitive_without_positions_is_skipped(tmp_path):
    file = Gltf()
    file.add("nodes", mesh=file.add("meshes", primitives=[{"attributes": {}}, file.primitive()]))
    assert only_mesh(file, tmp_path).normals is None


@pytest.mark.parametrize(
    ("kind", "lens", "expected"),
    [
        (
            "perspective",
            {"yfov": math.pi / 2, "znear": 1, "zfar": 5, "aspectRatio": 2},
            {"fov_y": 90, "near": 1, "far": 5, "aspect": 2, "height": None},
        ),
        ("perspective", {"yfov": 1, "znear": 1}, {"far": math.inf, "aspect": None}),
        ("orthographic", {"xmag": 6, "ymag": 2, "znear": 0, "zfar": 5}, {"height": 4, "aspect": 3, "near": 0}),
    ],
)
def test_cameras_keep_their_lenses(tmp_path, kind, lens, expected):
    file = Gltf()
    file.add("nodes", camera=file.add("cameras", type=kind, **{kind: lens}))
    file.load(tmp_path).spawn()
    ((_, camera),) = esper.get_component(Camera)
    assert {name: getattr(camera, name) for name in expected} == expected
