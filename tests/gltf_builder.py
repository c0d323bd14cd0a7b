"""Builds small glTF files for tests."""

import base64
import io
import json
import struct

import esper
import numpy as np
from PIL import Image

from esper3d.assets import load
from esper3d.components import Mesh, Parent, Transform

TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
QUARTER_TURN_ABOUT_Z = [0, 0, 0.5**0.5, 0.5**0.5]
_COMPONENT_TYPES = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Gltf:
    """`json` is the document, free to edit. Each method that adds to it returns the new item's index."""

    def __init__(self):
        self.json = {"asset": {"version": "2.0"}}
        self.binary = b""

    def add(self, table, **fields):
        self.json.setdefault(table, []).append(fields)
        return len(self.json[table]) - 1

    def view(self, content, **fields):
        offset = len(self.binary)
        self.binary += content + bytes(-len(content) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=offset, byteLength=len(content), **fields)

    def accessor(self, rows, dtype="f4", **fields):
        array = np.array(rows, "<" + dtype).reshape(len(rows), -1)
        layout = {"componentType": _COMPONENT_TYPES[dtype], "type": _TYPES[array.shape[1]], "count": len(array)}
        return self.add("accessors", bufferView=self.view(array.tobytes()), **layout, **fields)

    def primitive(self, positions=TRIANGLE, indices=None, attributes=None, **fields):
        """`positions` are rows, or the index of an accessor."""
        if indices is not None:
            fields["indices"] = self.accessor(indices, "u2")
        accessor = positions if isinstance(positions, int) else self.accessor(positions)
        return {"attributes": {"POSITION": accessor, **(attributes or {})}, **fields}

    def mesh(self, *args, **fields):
        return self.add("meshes", primitives=[self.primitive(*args, **fields)])

    def show(self, *args, **fields):
        """A node with a mesh of one primitive."""
        return self.add("nodes", mesh=self.mesh(*args, **fields))

    def texture(self, uri=None, **fields):
        """Of the image at `uri`, or else of a red pixel in the buffer."""
        image = {"uri": uri} if uri else {"bufferView": self.view(png()), "mimeType": "image/png"}
        return self.add("textures", source=self.add("images", **image), **fields)

    def show_textured(self, texture):
        pbr = {"baseColorTexture": {"index": texture}}
        return self.show(material=self.add("materials", pbrMetallicRoughness=pbr))

    def animate(self, node, path, times, output, interpolation="LINEAR", **fields):
        """An animation of one channel. `output` is the index of an accessor."""
        sampler = {"input": self.accessor(times), "output": output, "interpolation": interpolation}
        channel = {"sampler": 0, "target": {"node": node, "path": path}}
        return self.add("animations", samplers=[sampler], channels=[channel], **fields)

    def document(self, **buffer):
        return {"buffers": [{"byteLength": len(self.binary), **buffer}], **self.json}

    def text(self, uri=None):
        return json.dumps(self.document(uri=uri or data_uri(self.binary)), ensure_ascii=False)

    def glb(self):
        return pack_glb(self.document(), self.binary)

    def load(self, folder):
        return load_bytes(folder, self.glb())


def pack_glb(document, binary):
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN\0") + binary
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def load_bytes(folder, content, name="model.glb"):
    (folder / name).write_bytes(content)
    return load(folder / name)


def data_uri(content):
    return "data:application/octet-stream;base64," + base64.b64encode(content).decode()


def png(color=(255, 0, 0, 255), size=(1, 1)):
    stream = io.BytesIO()
    Image.new("RGBA", size, color).save(stream, "PNG")
    return stream.getvalue()


def one_of_everything():
    """A valid file that takes most paths through the reader."""
    file = Gltf()
    texture = {"index": file.texture(sampler=file.add("samplers", magFilter=9728, minFilter=9729, wrapS=33071))}
    material = file.add(
        "materials",
        pbrMetallicRoughness={"baseColorFactor": [1, 0.5, 0, 0.5], "baseColorTexture": texture, "metallicFactor": 0},
        emissiveTexture={**texture, "texCoord": 0},
        emissiveFactor=[0, 1, 0],
        normalTexture={**texture, "scale": 2, "extensions": {"KHR_texture_transform": {"rotation": 1, "texCoord": 1}}},
        alphaMode="MASK",
        alphaCutoff=0.25,
        doubleSided=True,
        extensions={"EXT_unknown": {}},
    )
    attributes = {
        "NORMAL": file.accessor([(0, 0, 1)] * 3),
        "TEXCOORD_0": file.accessor([(0, 0), (65535, 0), (0, 65535)], "u2", normalized=True),
        "COLOR_0": file.accessor([(255, 0, 0, 255)] * 3, "u1", normalized=True),
    }
    sparse = {
        "count": 1,
        "indices": {"bufferView": file.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": file.view(struct.pack("<3f", 0, 2, 0)), "byteOffset": 0},
    }
    strip = file.primitive(file.accessor(TRIANGLE, sparse=sparse), mode=5)
    file.json["bufferViews"][-1]["byteStride"] = 12
    attributes |= {
        "TANGENT": file.accessor([(1, 0, 0, 1)] * 3),
        "JOINTS_0": file.accessor([(0, 0, 0, 0)] * 3, "u1"),
        "WEIGHTS_0": file.accessor([(255, 0, 0, 0)] * 3, "u1", normalized=True),
    }
    first = file.primitive(TRIANGLE, [0, 1, 2], attributes, material=material, targets=[{"POSITION": 0, "NORMAL": 0}])
    mesh = file.add("meshes", primitives=[first, strip], weights=[0.5])
    file.add("cameras", type="perspective", perspective={"yfov": 1, "znear": 0.1, "zfar": 9, "aspectRatio": 2})
    file.add("cameras", type="orthographic", orthographic={"xmag": 1, "ymag": 1, "znear": 0, "zfar": 9})
    file.add("skins", joints=[2], inverseBindMatrices=file.accessor([np.eye(4)]))
    file.add("nodes", name="Tür", children=[1, 2], translation=[1, 2, 3], rotation=[0, 0, 0, 1], scale=[2, 2, 2])
    file.add("nodes", mesh=mesh, camera=0, matrix=np.eye(4).ravel().tolist())
    file.add("nodes", camera=1, extras={"hp": [1]}, extensions={"KHR_lights_punctual": {"light": 0}})
    spot = {"type": "spot", "color": [1, 0, 0], "intensity": 2, "range": 3, "spot": {"innerConeAngle": 0.1}}
    file.json["extensions"] = {"KHR_lights_punctual": {"lights": [spot]}}
    turns = file.accessor([(0, 0, 0, 1), QUARTER_TURN_ABOUT_Z])
    file.json["nodes"][1]["extensions"] = {
        "EXT_mesh_gpu_instancing": {"attributes": {"ROTATION": file.accessor([(0, 0, 0, 1)])}}
    }
    file.animate(2, "rotation", [0, 1], turns, name="turn")
    file.animate(3, "weights", [0], file.accessor([0, 1, 0]), "CUBICSPLINE")
    file.add("nodes", mesh=mesh, skin=0, translation=[1, 2, 3])
    file.json |= {"scene": file.add("scenes", nodes=[0, 3]), "extensionsRequired": ["KHR_mesh_quantization"]}
    return file


def world_matrix(entity):
    """Worked out from the components alone, with no scene."""
    matrix = esper.component_for_entity(entity, Transform).matrix
    parent = esper.try_component(entity, Parent)
    return matrix if parent is None else world_matrix(parent.entity) @ matrix


def world_triangles():
    """The corners of every triangle in the esper world: (n, 3, 3)."""
    triangles = []
    for entity, mesh in sorted(esper.get_component(Mesh), key=lambda pair: pair[0]):
        if mesh.mode == "triangles":
            matrix = world_matrix(entity)
            triangles.append((mesh.positions @ matrix[:3, :3].T + matrix[:3, 3])[mesh.indices])
    return np.concatenate(triangles)
