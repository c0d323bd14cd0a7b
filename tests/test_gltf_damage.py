"""Whatever is wrong inside a document, the outcome is a model or an AssetError."""

import copy
import json
import math
import struct
import warnings

import esper
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esper3d.assets import AssetError, limits
from esper3d.components import Mesh
from tests.gltf_builder import TRIANGLE, Gltf, load_bytes, one_of_everything, pack_glb

SAMPLE = one_of_everything()
DOCUMENT = SAMPLE.document()
QUICK = settings(max_examples=400, derandomize=True, deadline=None, database=None)


def paths(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield (*path, key)
        yield from paths(value[key], (*path, key))


def edited(*edits):
    document = copy.deepcopy(DOCUMENT)
    # Deepest first, so that no edit removes the place of the next.
    for path, value in sorted(edits, key=lambda edit: -len(edit[0])):
        owner = document
        for key in path[:-1]:
            owner = owner[key]
        owner[path[-1]] = value
    return pack_glb(document, SAMPLE.binary)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (("asset", "version"), "1.0", "version '1.0'"),
        (("asset", "minVersion"), "2.1", "version '2.1'"),
        (("extensionsRequired",), ["EXT_unheard_of"], "requires EXT_unheard_of"),
        (("nodes",), {}, "nodes must be an array"),
        (("nodes", 2), 7, "nodes[2] must be an object"),
        (("nodes", 1, "mesh"), 1, "nodes[1].mesh refers to meshes[1], but the file has 1"),
        (("nodes", 1, "mesh"), -1, "nodes[1].mesh must be a whole number"),
        (("nodes", 1, "mesh"), False, "nodes[1].mesh must be a whole number"),
        (("nodes", 0, "children"), [-1], "refers to nodes[-1]"),
        (("nodes", 1, "children"), [0], "cycle"),
        (("nodes", 3, "children"), [3], "nodes[3] is its own ancestor"),
        (("nodes", 3, "children"), [1], "nodes[1] has two parents: nodes[0] and nodes[3]"),
        (("scenes", 0, "nodes"), [0, 1], "nodes[1] has two parents"),
        (("nodes", 0, "translation"), [0, math.nan, 0], "nodes[0].translation must be 3 finite numbers"),
        (("nodes", 0, "translation"), [9e17] * 3, "nodes[0].translation must be 3 finite numbers"),
        (("nodes", 0, "rotation"), [0, 0, 0, 0], "nodes[0].rotation must be of non-zero length"),
        (("nodes", 1, "matrix", 1), 1, "nodes[1].matrix is sheared"),
        (("accessors", 0, "count"), 4, "accessors[0] ends at byte 48, past the 36 bytes of bufferViews[1]"),
        (("accessors", 0, "count"), 2, "NORMAL has 2 elements, but POSITION has 3"),
        (("accessors", 0, "count"), 10**12, "past the limit of 67,108,864"),
        (("accessors", 0, "type"), "VEC2", "accessors[0].type must be one of VEC3"),
        (("accessors", 0, "componentType"), None, "accessors[0].componentType is missing"),
        (("accessors", 3, "sparse", "indices", "bufferView"), 0, "out of range for 3 elements"),
        (("bufferViews", 1, "byteOffset"), 10**6, "bufferViews[1] ends at byte 1,000,036"),
        (("bufferViews", 1, "byteStride"), 4, "byteStride must be at least 12"),
        (("meshes", 0, "primitives", 1, "mode"), 1, "primitives[1]: the number of vertices"),
        (("meshes", 0, "primitives", 1, "mode"), 7, "mode must be one of 0, 1"),
        (("materials", 0, "alphaMode"), "GLASS", "one of OPAQUE, MASK, BLEND"),
        (("cameras", 0, "perspective", "znear"), 0, "cameras[0].perspective: near must be above 0"),
        (("cameras", 1, "orthographic", "ymag"), 0, "ymag must be other than 0"),
        (("skins", 0, "joints"), [1, 2], "2 joints, but 1 inverse bind matrices"),
        (("skins", 0, "joints"), [], "names joint 0, but skins[0] has 0"),
        (("meshes", 0, "primitives", 0, "attributes", "WEIGHTS_0"), None, "WEIGHTS_0 is missing"),
        (("meshes", 0, "weights"), [1, 2], "meshes[0].weights must be 1 finite numbers"),
        (("meshes", 0, "primitives", 1, "targets"), [{}, {}], "must have one number of targets"),
        (("animations", 0, "channels", 0, "sampler"), -1, "sampler must be a whole number"),
        (("animations", 0, "channels", 0, "sampler"), 1, "refers to samplers[1], but the animation has 1"),
        (("animations", 0, "channels", 0, "target", "node"), 9, "refers to nodes[9]"),
        (("animations", 0, "channels", 0, "target", "path"), "scale", "type must be one of VEC3"),
        (("animations", 1, "samplers", 0, "interpolation"), "STEP", "output has 3 elements, but 1 times need 1"),
        (("nodes", 2, "extensions", "KHR_lights_punctual", "light"), 1, "refers to lights[1], but the file has 1"),
        (("nodes", 2, "extras"), json.loads("[" * 99 + "]" * 99), "99 levels of nesting in nodes[2].extras"),
    ],
)
def test_a_bad_field_is_refused_with_its_place(tmp_path, path, value, cause):
    with pytest.raises(AssetError, match=r"model\.glb: ") as caught:
        load_bytes(tmp_path, edited((path, value)))
    assert cause in str(caught.value)


def test_an_index_out_of_range_is_refused(tmp_path):
    file = Gltf()
    file.show(TRIANGLE, [0, 1, 3])
    with pytest.raises(AssetError, match=r"primitives\[0\]: indices holds 3"):
        file.load(tmp_path)


@pytest.mark.parametrize("bits", [0x7FC00000, 0x7F800001, 0xFF800000], ids=["NaN", "signalling", "infinite"])
def test_a_vertex_that_is_not_finite_is_refused(tmp_path, bits):
    file = Gltf()
    file.show()
    file.binary = file.binary[:-4] + struct.pack("<I", bits)
    with pytest.raises(AssetError, match=r"accessors\[0\] must be finite.*item 2"):
        file.load(tmp_path)


@pytest.mark.parametrize(
    ("limit", "amount", "cause"),
    [
        ("files.MAX_FILE_BYTES", 100, "bytes in one file"),
        ("limits.MAX_DECODED_BYTES", 100, "bytes of decoded data"),
        ("gltf.hierarchy.MAX_ENTITIES", 3, "4 nodes"),
        ("gltf.nodes.MAX_ENTITIES", 7, "8 entities"),
    ],
)
def test_totals_are_limited(tmp_path, monkeypatch, limit, amount, cause):
    monkeypatch.setattr(f"esper3d.assets.{limit}", amount)
    with pytest.raises(AssetError, match=f"{cause} is past the limit of {amount}"):
        SAMPLE.load(tmp_path)


def assert_model_or_refusal(folder, content):
    refusal = model = None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the model goes without it", UserWarning)
        try:
            model = load_bytes(folder, content)
        except AssetError as error:
            refusal = str(error)
    if model is None:
        assert "model.glb: " in refusal
        return
    esper.clear_database()
    model.spawn()
    assert {mesh for _, mesh in esper.get_component(Mesh)} == set(model.meshes)
    assert (model.bounds[0] <= model.bounds[1]).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


ODD_VALUES = [None, True, "", "VEC4", "\ud800", [], [[]], [0], {}, {"index": 0}, 0.5, 1e-320, 1e17, 10**400]
ODD_VALUES += [math.nan, math.inf, 5120, 5125, limits.MAX_ELEMENTS + 1]
EDITS = st.tuples(st.sampled_from(list(paths(DOCUMENT))), st.integers(-1, 12) | st.sampled_from(ODD_VALUES))


@QUICK
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mangled_fields_give_a_model_or_a_refusal(folder, edits):
    assert_model_or_refusal(folder, edited(*edits))


@QUICK
@given(st.data())
def test_mangled_bytes_give_a_model_or_a_refusal(folder, data):
    content = bytearray(SAMPLE.glb())
    end = len(content) - 1
    places = st.integers(0, 19) | st.integers(0, end) | st.integers(end - len(SAMPLE.binary) - 8, end)
    for place, byte in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=4)):
        content[place] = byte
    assert_model_or_refusal(folder, bytes(content[: data.draw(st.none() | st.integers(0, end))]))
