"""Binary glTF 2.0. Each path is a node of the scene, with its world transform; nodes share meshes."""

import json
import math
import struct
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from esper3d.components import Material, Mesh, Queue, Texture
from esper3d.components.checks import Array
from esper3d.components.rotation import from_basis
from esper3d.components.vectors import face_normals, units
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures
from esper3d.engine.offline.stage import Item, Lamp, Stage, Written

Json = dict[str, Any]
_MODES = {"points": 0, "lines": 1, "triangles": 4}
_WRAPS = {"repeat": 10497, "clamp": 33071, "mirror": 33648}
_NEAREST, _LINEAR, _NEAREST_MIPMAPS, _LINEAR_MIPMAPS = 9728, 9729, 9986, 9987
_FLOAT, _UNSIGNED_INT, _VERTICES, _INDICES = 5126, 5125, 34962, 34963
_LIGHTS = "KHR_lights_punctual"
_LARGEST_FILE = 2**32 - 1


def write(stage: Stage, items: Iterable[Item]) -> Written:
    writer = _Writer()
    roots = [writer.node(item.name, item.world, mesh=writer.mesh(item.content, item.coat.material)) for item in items]
    roots.append(writer.camera(stage))
    lamps = [] if stage.has_default_lights else stage.lamps
    roots += [writer.lamp(each) for each in lamps if each.light.kind not in ("ambient", "environment")]
    document: Json = {"asset": {"version": "2.0", "generator": "esper3d"}, "scene": 0, "scenes": [{"nodes": roots}]}
    if lights := writer.lists.pop("lights", None):
        document["extensions"] = {_LIGHTS: {"lights": lights}}
    if writer.extensions:
        document["extensionsUsed"] = sorted(writer.extensions)
    if writer.binary:
        document["buffers"] = [{"byteLength": len(writer.binary)}]
    text = json.dumps(document | writer.lists, separators=(",", ":"), allow_nan=False).encode()
    chunks = [(b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", bytes(writer.binary))][: 1 + bool(writer.binary)]
    if (length := 12 + sum(8 + len(content) for _, content in chunks)) > _LARGEST_FILE:
        raise ValueError(f"a .glb file holds at most 4 GiB, but this scene needs {length:,} bytes")
    body = b"".join(struct.pack("<I", len(content)) + kind + content for kind, content in chunks)
    return Written(b"glTF" + struct.pack("<II", 2, length) + body)


class _Writer:
    def __init__(self) -> None:
        self.lists, self.binary, self.extensions = defaultdict[str, list[Json]](list), bytearray(), set[str]()
        self.mesh, self._material, self._texture = (
            cache(self._mesh),
            cache(self._add_material),
            cache(self._add_texture),
        )
        self._arrays = cache(self._add_arrays)

    def node(self, name: str, world: Array, **content: Any) -> int:
        """A node cannot be sheared, but one that is turned under one that is scaled can."""
        axes = world[:3, :3]
        scale = np.linalg.norm(axes, axis=0)
        turn = axes / np.where(scale > 0, scale, 1)
        content = {"name": name.encode(errors="replace").decode(), **content}
        if np.abs(turn.T @ turn - np.eye(3)).max() > 1e-7:
            turn, scale, inner = np.linalg.svd(axes)
            if np.linalg.det(inner) < 0:
                inner[2], turn[:, 2] = -inner[2], -turn[:, 2]
            content = {"children": [self._add("nodes", content | {"rotation": from_basis(inner)})]}
        if np.linalg.det(turn) < 0:
            turn[:, 0], scale[0] = -turn[:, 0], -scale[0]
        place = {"translation": world[:3, 3].tolist(), "rotation": from_basis(turn), "scale": scale.tolist()}
        return self._add("nodes", content | place)

    def camera(self, stage: Stage) -> int:
        lens, world = stage.lens, np.vstack([stage.pose.T, (0, 0, 0, 1)])
        if lens.orthographic:
            back = max(0, -lens.near)  # glTF has no near plane behind the eye, and none at infinity
            far = lens.far if lens.far < math.inf else max(lens.near, 0) + 2 * stage.reach()
            world[:3, 3] += back * stage.pose[2]
            kind = "orthographic"
            values = {"xmag": lens.half_width, "ymag": lens.half_height, "znear": lens.near + back, "zfar": far + back}
        else:
            kind = "perspective"
            values = {"yfov": 2 * math.atan(lens.half_height), "aspectRatio": lens.half_width / lens.half_height}
            values |= {"znear": lens.near} | ({"zfar": lens.far} if lens.far < math.inf else {})
        return self.node("camera", world, camera=self._add("cameras", {"type": kind, kind: values}))

    def lamp(self, lamp: Lamp) -> int:
        light = lamp.light
        values: Json = {"type": light.kind, "color": light.color.tolist(), "intensity": light.intensity}
        if light.kind in ("spot", "area"):
            inner, outer = (light.inner_angle, light.outer_angle) if light.kind == "spot" else (0, 90)
            outer = max(math.radians(outer), 2e-6)
            cone = {"innerConeAngle": min(math.radians(inner), outer - 1e-6), "outerConeAngle": outer}
            values |= {"type": "spot", "spot": cone}
        if light.range and light.kind in ("point", "spot"):
            values["range"] = light.range
        world = np.eye(4)
        world[:3] = np.column_stack([*lamp.axes, lamp.position])
        return self.node(lamp.name, world, **self._extended(_LIGHTS, {"light": self._add("lights", values)}))

    def _add(self, kind: str, value: Json) -> int:
        self.lists[kind].append(value)
        return len(self.lists[kind]) - 1

    def _extended(self, name: str, value: Json) -> Json:
        self.extensions.add(name)
        return {"extensions": {name: value}}

    def _view(self, content: bytes, **more: int) -> int:
        view = self._add(
            "bufferViews", {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(content), **more}
        )
        self.binary += content + bytes(-len(content) % 4)
        return view

    def _vertices(self, values: Array, **more: Any) -> int:
        view = self._view(values.astype("<f4").tobytes(), target=_VERTICES)
        layout = {"componentType": _FLOAT, "count": len(values), "type": f"VEC{values.shape[1]}"}
        return self._add("accessors", {"bufferView": view, **layout, **more})

    def _add_arrays(self, mesh: Mesh) -> tuple[Json, int]:
        if mesh.normals is not None and not mesh.normals.any(axis=1).all():
            mesh = _with_face_normals(mesh)
        extent = {"min": mesh.positions.min(axis=0).tolist(), "max": mesh.positions.max(axis=0).tolist()}
        arrays = {
            "NORMAL": None if mesh.normals is None else units(mesh.normals.astype(float)),
            "TEXCOORD_0": np.zeros_like(mesh.second_uvs)
            if mesh.uvs is None and mesh.second_uvs is not None
            else mesh.uvs,
            "TEXCOORD_1": mesh.second_uvs,
            "COLOR_0": None if mesh.colors is None else mesh.colors.clip(0, 1),
        }
        if mesh.normals is not None and mesh.tangents is not None and mesh.tangents[:, :3].any(axis=1).all():
            sides = np.where(mesh.tangents[:, 3] < 0, -1, 1)
            arrays["TANGENT"] = np.column_stack([units(mesh.tangents[:, :3].astype(float)), sides])
        attributes = {"POSITION": self._vertices(mesh.positions, **extent)}
        attributes |= {name: self._vertices(values) for name, values in arrays.items() if values is not None}
        view = self._view(mesh.indices.astype("<u4").tobytes(), target=_INDICES)
        indices = {"bufferView": view, "componentType": _UNSIGNED_INT, "count": mesh.indices.size, "type": "SCALAR"}
        return attributes, self._add("accessors", indices)

    def _mesh(self, mesh: Mesh, material: Material) -> int:
        (attributes, indices), (number, uv_sets) = self._arrays(mesh), self._material(material)
        count = self.lists["accessors"][attributes["POSITION"]]["count"]
        for name in ("TEXCOORD_0", "TEXCOORD_1")[:uv_sets]:
            if name not in attributes:
                attributes = attributes | {name: self._vertices(np.zeros((count, 2)))}
        primitive = {"attributes": attributes, "indices": indices, "material": number, "mode": _MODES[mesh.mode]}
        return self._add("meshes", {"primitives": [primitive]})

    def _add_material(self, material: Material) -> tuple[int, int]:
        """Its index, and how many sets of UVs it needs."""
        uv_sets = [0]

        def mapped(key: str, slot: str, **more: float) -> Json:
            if (texture := pictures.picture_of(material, slot)) is None:
                return {}
            reference: Json = {"index": self._texture(texture), **more}
            if moved := material.texture_transforms.get(slot):
                values = {"offset": moved.offset, "rotation": math.radians(moved.rotation), "scale": moved.scale}
                reference |= {"texCoord": moved.uv_set, **self._extended("KHR_texture_transform", values)}
            uv_sets.append(1 + reference.get("texCoord", 0))
            return {key: reference}

        values: Json = {
            "pbrMetallicRoughness": {
                "baseColorFactor": material.color.tolist(),
                "metallicFactor": material.metallic,
                "roughnessFactor": material.roughness,
                **mapped("baseColorTexture", "texture"),
                **mapped("metallicRoughnessTexture", "metallic_roughness_texture"),
            },
            "emissiveFactor": material.emissive.tolist(),
            "doubleSided": material.double_sided,
            **mapped("emissiveTexture", "emissive_texture"),
            **mapped("normalTexture", "normal_texture", scale=material.normal_scale),
            **mapped("occlusionTexture", "occlusion_texture", strength=material.occlusion_strength),
        }
        if material._drawn_in() is Queue.TRANSLUCENT:
            values["alphaMode"] = "BLEND"
        elif material.alpha_cutoff is not None:
            values |= {"alphaMode": "MASK", "alphaCutoff": material.alpha_cutoff}
        if material.unlit:
            values |= self._extended("KHR_materials_unlit", {})
        elif material.emissive_strength != 1:
            values |= self._extended(
                "KHR_materials_emissive_strength", {"emissiveStrength": material.emissive_strength}
            )
        return self._add("materials", values), max(uv_sets)

    def _add_texture(self, texture: Texture) -> int:
        pixels = pictures.srgb_bytes(pictures.linear(texture.pixels)) if texture.is_hdr else texture.pixels
        image = self._add(
            "images", {"bufferView": self._view(pictures.encoded(pixels, "PNG")), "mimeType": "image/png"}
        )
        near, far = (_NEAREST, _NEAREST_MIPMAPS) if texture.filter == "nearest" else (_LINEAR, _LINEAR_MIPMAPS)
        sampler = {"magFilter": near, "minFilter": far if texture.mipmaps else near}
        sampler |= {"wrapS": _WRAPS[texture.wrap[0]], "wrapT": _WRAPS[texture.wrap[1]]}
        return self._add("textures", {"source": image, "sampler": self._add("samplers", sampler)})


def _with_face_normals(mesh: Mesh) -> Mesh:
    """glTF allows no normal of zero, which we draw flat."""
    arrays = {name: values[mesh.indices] for name, values in geometry.vertex_arrays(mesh).items()}
    flat = face_normals(arrays["positions"]) if mesh.mode == "triangles" else np.zeros((len(mesh.indices), 3))
    flat[~flat.any(axis=1)] = (0, 1, 0)
    normals = arrays["normals"]
    arrays["normals"] = np.where(normals.any(axis=2, keepdims=True), normals, units(flat)[:, None])
    return geometry.mesh_of({name: own.reshape(-1, own.shape[2]) for name, own in arrays.items()}, None, mesh.mode)
