"""Containers, encodings and URIs."""

import socket
from urllib.parse import quote

import pytest

from esper3d.assets import AssetError, load
from tests.external import make_link
from tests.gltf_builder import Gltf, data_uri, load_bytes, one_of_everything, png

BOUNDS = [[1, 2, 3], [3, 6, 4]]


def bounds(model):
    return [corner.tolist() for corner in model.bounds]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_text_loads_in_any_unicode_encoding(tmp_path, encoding):
    assert bounds(load_bytes(tmp_path, f"\r\n {one_of_everything().text()}".encode(encoding))) == BOUNDS


@pytest.mark.parametrize("name", ["model.gltf", "MODEL.GLB", "model"])
def test_the_form_is_told_by_content_and_not_by_name(tmp_path, name):
    for content in (one_of_everything().glb(), one_of_everything().text().encode()):
        (tmp_path / name).write_bytes(content)
        assert bounds(load(str(tmp_path / name))) == BOUNDS


@pytest.mark.parametrize("spell", [lambda content: data_uri(content).rstrip("="), lambda data: f"data:,{quote(data)}"])
def test_data_uris_may_be_unpadded_or_percent_encoded(tmp_path, spell):
    file = one_of_everything()
    file.binary += bytes(1 - len(file.binary) % 3 + 3)
    assert bounds(load_bytes(tmp_path, file.text(spell(file.binary)).encode())) == BOUNDS


def test_integers_may_be_written_as_decimals(tmp_path):
    file = one_of_everything()
    file.json["accessors"][0] |= {"count": 3.0, "componentType": 5126.0}
    assert bounds(file.load(tmp_path)) == BOUNDS


@pytest.mark.parametrize(
    ("uri", "name"),
    [("a%20b", "a b"), ("a b", "a b"), ("%C3%BC", "ü"), ("ü", "ü"), ("./in/../in/a", "in/a"), ("in\\a", "in/a")],
)
def test_a_uri_names_a_file_relative_to_the_model(tmp_path, uri, name):
    file = Gltf()
    file.show_textured(file.texture(f"{uri}.png"))
    (tmp_path / "in").mkdir()
    (tmp_path / f"{name}.png").write_bytes(png())
    (tmp_path / f"{name}.bin").write_bytes(file.binary)
    model = load_bytes(tmp_path, file.text(f"{uri}.bin").encode())
    assert model.textures[0].pixels.tolist() == [[[255, 0, 0, 255]]]


@pytest.mark.parametrize(
    "uri", ["../{name}", "..%2F{name}", "..\\{name}", "{folder}/{name}", "file://{folder}/{name}", "link/{name}"]
)
def test_a_uri_cannot_leave_the_models_folder(tmp_path, uri):
    folder = tmp_path / "model"
    folder.mkdir()
    if uri.startswith("link"):
        make_link(folder / "link", tmp_path)
    file = Gltf()
    file.show_textured(file.texture(uri.format(folder=tmp_path, name="a.png")))
    (tmp_path / "a.png").write_bytes(png())
    (tmp_path / "a.bin").write_bytes(file.binary)
    with pytest.raises(AssetError, match=r"buffers\[0\].*outside the model's folder"):
        load_bytes(folder, file.text(uri.format(folder=tmp_path, name="a.bin")).encode())
    with pytest.warns(UserWarning, match="outside the model's folder"):
        assert file.load(folder).textures == ()


def test_a_web_address_is_refused_without_connecting(tmp_path):
    file = Gltf()
    file.show()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        with pytest.raises(AssetError, match="not a relative path"):
            load_bytes(tmp_path, file.text(f"http://127.0.0.1:{server.getsockname()[1]}/a.bin").encode())
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"solid cube\n", r"not in a supported format.*\.gltf.*\.glb.*\.obj"),
        (b'{"name": "other JSON"}', r"not in a supported format.*\.gltf.*\.glb"),
        (b'{"asset": {"vers', "malformed or truncated"),
        ('{"name": "Tür"}'.encode("cp1252"), "save it as UTF-8"),
        (b'{"a":' + b"[" * 200_000, "nested too deeply"),
        (b"glTF\2\0", "truncated"),
        (b"glTF\1\0\0\0\x0c\0\0\0", "version 1"),
        (b"glTF\2\0\0\0\x0c\0\0\0", "no JSON chunk"),
        (b"glTF\2\0\0\0\x14\0\0\0\xff\0\0\0JSON", "runs past its end"),
        (one_of_everything().glb()[:-1], "truncated"),
        (one_of_everything().text("absent.bin").encode(), r"absent\.bin.*cannot be read"),
        (one_of_everything().text("a%00b").encode(), "cannot be read"),
        (one_of_everything().text("data:;base64,A").encode(), "damaged data URI"),
        (one_of_everything().text(data_uri(b"short")).encode(), r"buffers\[0\] is truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_cause(tmp_path, content, cause):
    with pytest.raises(AssetError, match=rf"model\.glb: .*{cause}"):
        load_bytes(tmp_path, content)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(AssetError, match=r"absent\.glb: cannot be read"):
        load(tmp_path / "absent.glb")
    with pytest.raises(AssetError, match="is a folder"):
        load(tmp_path)
    with pytest.raises(ValueError, match=r"^path must be"):
        load(3)
