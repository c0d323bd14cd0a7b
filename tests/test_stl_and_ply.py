"""STL and PLY as they are saved, and as they are damaged."""

import struct
import warnings

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from esper3d.assets import AssetError
from tests.gltf_builder import TRIANGLE, load_bytes, png

FACET = "facet normal 0 0 1\n outer loop\n  vertex 0 0 0\n  vertex 1 0 0\n  vertex 0 1 0\n endloop\nendfacet\n"
TEXT_STL = f"solid a vertex\n{FACET}endsolid a vertex\nsolid\n{FACET}endsolid\n"
# An L of area 3 that a fan would overshoot, and a triangle of area 1/2.
POINTS = [(2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0), (2, 0, 0)]
FACES = [(0, 1, 2, 3, 4, 5), (1, 0, 2)]


def binary_stl(header=b"", count=1):
    return (
        header.ljust(80, b"\0")
        + struct.pack("<I", count)
        + struct.pack("<12fH", 0, 0, 1, *np.ravel(TRIANGLE), 0) * count
    )


def ply(form="ascii", faces=FACES, comment="made by hand"):
    header = f"ply\nformat {form} 1.0\ncomment {comment}\nelement vertex 6\n"
    header += "".join(f"property float {name}\n" for name in "xyzst")
    header += "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
    header += f"element face {len(faces)}\nproperty list uchar uint vertex_indices\nend_header\n"
    rows = [("5f3B", (*point, 0.25, 0.25, 255, 188, 0)) for point in POINTS]
    rows += [(f"B{len(face)}I", (len(face), *face)) for face in faces]
    if form == "ascii":
        return (header + "".join(" ".join(map(str, row)) + "\n" for _, row in rows)).encode()
    return header.encode() + b"".join(struct.pack("<>"["big" in form] + kinds, *row) for kinds, row in rows)


def area(mesh):
    a, b, c = mesh.positions[mesh.indices.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (binary_stl(), 1),
        (binary_stl(b"solid but binary") + b"\n", 1),
        (binary_stl(count=ord("{")), ord("{")),
        (TEXT_STL.encode(), 2),
        (TEXT_STL.upper().replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"), 2),
        (TEXT_STL.encode("utf-16"), 2),
    ],
    ids=range(6),
)
def test_stl(tmp_path, content, count):
    (mesh,) = load_bytes(tmp_path, content, "part.STL").meshes
    assert_allclose(mesh.positions[mesh.indices], [TRIANGLE] * count)


@pytest.mark.parametrize(
    "content",
    [ply(), ply("binary_little_endian"), ply("binary_big_endian") + b"\n", ply().replace(b"\n", b"\r\n\r\n")],
    ids=range(4),
)
def test_ply_with_mixed_and_concave_faces(tmp_path, content):
    (mesh,) = load_bytes(tmp_path, content, "scan.ply").meshes
    assert area(mesh) == 3.5
    assert_allclose(mesh.colors, [(1, 0.5, 0)] * 6, atol=0.005)
    assert_allclose(mesh.uvs, [(0.25, 0.75)] * 6)


def test_ply_with_no_faces_is_a_point_cloud(tmp_path):
    (mesh,) = load_bytes(tmp_path, ply(faces=[]), "scan.ply").meshes
    assert (mesh.mode, len(mesh.indices)) == ("points", 6)


def test_ply_with_edges_and_with_uvs_and_colours_by_face(tmp_path):
    text = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    text += "element face 1\nproperty list uchar int vertex_index\nproperty list uchar float texcoord\n"
    text += "property uchar red\nproperty uchar green\nproperty uchar blue\n"
    text += "element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n"
    text += "0 0 0\n1 0 0\n0 1 0\n3 1 2 0 6 1 0 0 1 0 0 0 255 0\n0 2\n"
    faces, edges = load_bytes(tmp_path, text.encode(), "scan.ply").meshes
    assert_allclose(faces.uvs, faces.positions[:, :2] * (1, -1) + (0, 1))
    assert (faces.colors.tolist(), edges.indices.tolist()) == ([[0, 1, 0]] * 3, [[0, 2]])


def test_a_plys_texture_is_held_to_its_folder(tmp_path):
    (tmp_path / "Skin 1.png").write_bytes(png())
    assert load_bytes(tmp_path, ply(comment="TextureFile skin 1.png"), "scan.ply").textures
    (tmp_path / "below").mkdir()
    with pytest.warns(UserWarning, match="outside the model's folder"):
        assert not load_bytes(tmp_path / "below", ply(comment="TextureFile ../Skin 1.png"), "scan.ply").textures


@pytest.mark.parametrize("form", ["stl", "stl_ascii", "ply"])
def test_what_trimesh_writes_comes_back(tmp_path, form):
    ball = trimesh.creation.icosphere(2)
    content = ball.export(file_type=form)
    (mesh,) = load_bytes(tmp_path, content.encode() if form == "stl_ascii" else content, f"ball.{form[:3]}").meshes
    assert_allclose(mesh.positions[mesh.indices], ball.triangles, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", binary_stl(count=2)[:-1], "truncated or not STL: it has 183 of 184 bytes"),
        ("a.stl", binary_stl(count=0), "has no triangles"),
        ("a.stl", TEXT_STL.encode()[:-20], "truncated"),
        ("a.stl", TEXT_STL.replace("1 0 0", "1,0 0 0").encode(), "damaged STL"),
        ("a.stl", TEXT_STL.replace("1 0 0", "nan 0 0").encode(), "must be finite"),
        ("a.ply", ply()[:-8], "truncated within its 2 rows of 'face'"),
        ("a.ply", ply()[:-3], "row 2 of 'face' has 3 numbers"),
        ("a.ply", ply("binary_big_endian")[:-1], "truncated within its 2 rows of 'face'"),
        ("a.ply", ply(faces=[(0, 1, 6)]), "a face refers to vertex 6, but the file has 6"),
        ("a.ply", ply().replace(b"vertex 6", b"vertex 9999999999"), "past the limit of 67,108,864"),
        ("a.ply", ply().replace(b"float x", b"real x"), "a header line that is not PLY"),
        ("a.ply", ply().replace(b"vertex_indices", b"corners"), 'faces with no "vertex_indices"'),
        ("a.ply", ply().replace(b"face", b"tristrips"), "triangle strips, which are not supported"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    with pytest.raises(AssetError, match=f"{name}: .*{cause}"):
        load_bytes(tmp_path, content, name)


@pytest.mark.parametrize(
    ("name", "sample"),
    [("a.stl", binary_stl()), ("a.stl", TEXT_STL.encode()), ("a.ply", ply()), ("a.ply", ply("binary_little_endian"))],
    ids=range(4),
)
@settings(max_examples=300)
@given(data=st.data())
def test_mangled_bytes_give_a_model_or_a_refusal(tmp_path, name, sample, data):
    content, places = bytearray(sample), st.integers(0, len(sample) - 1)
    for place, byte in data.draw(
        st.lists(st.tuples(places, st.sampled_from(b"09 -\n.e") | st.integers(0, 255)), max_size=3)
    ):
        content[place] = byte
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the model goes without", UserWarning)
        try:
            model = load_bytes(tmp_path, bytes(content[: data.draw(st.none() | places)]), name)
        except AssetError:
            return
    assert np.isfinite(model.bounds).all()
