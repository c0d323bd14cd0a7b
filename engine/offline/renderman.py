"""The RenderMan Interface Bytestream, version 3.2 of the interface, as text. It names the standard shaders alone."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from esper3d.components import Handlers, Material, Mesh, Placement, Texture
from esper3d.components.checks import Array
from esper3d.components.handlers import RENDERMAN
from esper3d.components.primitives import Cone, Cylinder, Sphere, Torus
from esper3d.components.vectors import face_normals, units
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures, surroundings
from esper3d.engine.offline.pictures import SideFiles, Tile
from esper3d.engine.offline.stage import Coat, Item, Lamp, Stage, Written
from esper3d.engine.offline.text import handler_text, numbers, origin_note, table

_LAST_HANDLE = 65535
_AMBIENT, _GLOW = 1, 2  # handles of lights
_INFINITY, _EPSILON = 1e38, 1e-10
# Quadrics stand on +Z, and ours on +Y.
_UPRIGHT = "ConcatTransform [1 0 0 0 0 0 -1 0 0 1 0 0 0 0 0 1]"
_UPSIDE_DOWN = "ConcatTransform [1 0 0 0 0 -1 0 0 0 0 -1 0 0 0 0 1]"


def write(stage: Stage, items: Iterable[Item]) -> Written:
    writer, ambience, listed = _Writer(), surroundings.ambience(stage), list(items)
    lamps = [*surroundings.direct_lamps(stage), *ambience.lamps]
    if len(lamps) > _LAST_HANDLE - _GLOW:
        raise ValueError(f"a RIB file holds at most {_LAST_HANDLE - _GLOW:,} lights, not {len(lamps):,}")
    uses = Counter(map(_key, listed))
    objects = [line for item in listed for line in writer.object(item, is_shared=uses[_key(item)] > 1)]
    lines = [
        "##RenderMan RIB-Structure 1.1",
        "##Creator esper3d",
        *(f"# {note}" for note in origin_note(stage.origin)),
        "version 3.03",
        *writer.textures,
        "FrameBegin 1",
        *_camera(stage),
        "WorldBegin",
        f'LightSource "ambientlight" {_AMBIENT} "lightcolor" {_array(ambience.even * stage.exposure)}',
        *(line for handle, lamp in enumerate(lamps, _GLOW + 1) for line in _lamp(lamp, handle, stage)),
        *writer.definitions,
        *objects,
        "WorldEnd",
        "FrameEnd",
        "",
    ]
    return Written("\n".join(lines).encode(), writer.files)


def _array(values: Iterable[float] | Array) -> str:
    return f"[{numbers(values)}]"


def _string(text: str) -> str:
    """Whatever is not a plain character is written as octal bytes."""
    kept = [chr(byte) if byte < 128 and (chr(byte).isalnum() or chr(byte) in " _.-/") else None for byte in range(256)]
    return '"' + "".join(kept[byte] or f"\\{byte:03o}" for byte in text.encode(errors="replace") if byte) + '"'


def _camera(stage: Stage) -> Iterator[str]:
    (width, height), lens, pose = stage.size, stage.lens, stage.pose
    yield 'Display "picture.tif" "file" "rgba"'
    yield f"Format {width} {height} {lens.half_width / lens.half_height * height / width:.9g}"
    yield "Exposure 1 2.2"
    background = surroundings.panorama(stage, 16)[:8].mean(axis=(0, 1)) if stage.sky else stage.background[:3]
    yield f'Imager "background" "color background" {_array(background)}'
    # Nothing may be at or behind the eye, so one with parallel rays steps back.
    back = max(0, 1 - lens.near) if lens.orthographic else 0
    if lens.orthographic:
        yield 'Projection "orthographic"'
    else:
        yield f'Projection "perspective" "fov" {_array([2 * math.degrees(math.atan(lens.half_height))])}'
    window = np.array([-lens.half_width, lens.half_width, -lens.half_height, lens.half_height])
    yield f"ScreenWindow {numbers(window / (1 if lens.orthographic else lens.half_height))}"
    yield f"Clipping {numbers([max(lens.near + back, _EPSILON), min(lens.far + back, _INFINITY)])}"
    # Camera space is left-handed, and looks down +Z.
    camera_from_world = np.eye(4)
    camera_from_world[:3, :3] = pose[:3] * [[1], [1], [-1]]
    camera_from_world[:3, 3] = -camera_from_world[:3, :3] @ (pose[3] + back * pose[2])
    yield f"Transform {_array(camera_from_world.T)}"


def _lamp(lamp: Lamp, handle: int, stage: Stage) -> Iterator[str]:
    light, power = lamp.light, surroundings.power_of(lamp, stage) / math.pi
    place = np.zeros(3) if light.kind == "directional" else lamp.position
    color = f'"intensity" {_array([power.max()])} "lightcolor" {_array(power / power.max())}'
    source, aim = f'{handle} {color} "from" {_array(place)}', f'"to" {_array(place + lamp.direction)}'
    if light.kind == "directional":
        yield f'LightSource "distantlight" {source} {aim}'
    elif light.kind == "point":
        yield f'LightSource "pointlight" {source}'
    elif light.kind == "spot":
        outer, edge = math.radians(light.outer_angle), math.radians(light.outer_angle - light.inner_angle)
        cone = f'"coneangle" {_array([outer])} "conedeltaangle" {_array([edge])} "beamdistribution" [0]'
        yield f'LightSource "spotlight" {source} {aim} {cone}'
    else:
        across = lamp.axes[:2] * np.array(light.size)[:, None] / 2
        cone = f'"coneangle" {_array([math.pi / 2])} "conedeltaangle" [0] "beamdistribution" [1]'
        yield from ("AttributeBegin", f'AreaLightSource "spotlight" {source} {aim} {cone}', "Opacity [0 0 0]")
        yield 'Orientation "outside"'
        yield f'Polygon "P" {_array(place + np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) @ across)}'
        yield from ("AttributeEnd", f"Illuminate {handle} 1")


def _key(item: Item) -> Hashable:
    """Equal for items whose geometry is written alike."""
    if not isinstance(item.content, Mesh):
        return handler_text(RENDERMAN, item.content)
    is_plain = item.content.colors is None and not pictures.picture_of(item.coat.material)
    return item.content, None if is_plain else item.coat.material


class _Writer:
    def __init__(self) -> None:
        self.files, self.textures, self.definitions = SideFiles(), list[str](), list[str]()
        self._handles: dict[Hashable, int] = {}
        self._tile, self._texture, self._shading = cache(_tile), cache(self._make_texture), cache(self._shade)

    def object(self, item: Item, is_shared: bool) -> Iterator[str]:
        key, content, material = _key(item), item.content, item.coat.material
        tile = self._tile(content, material) if isinstance(content, Mesh) else None
        yield "AttributeBegin"
        yield f'Attribute "identifier" "string name" [{_string(item.name)}]'
        yield f"ConcatTransform {_array(item.world.T)}"
        yield 'Orientation "outside"'  # of the object's own space, whether or not that is mirrored
        yield self._shading(item.coat, tile)
        if key not in self._handles:
            text = _polygons(content, material, tile) if isinstance(content, Mesh) else content
            if is_shared and len(self._handles) < _LAST_HANDLE:
                self._handles[key] = len(self._handles) + 1
                self.definitions += [f"ObjectBegin {self._handles[key]}", text, "ObjectEnd"]
        yield f"ObjectInstance {self._handles[key]}" if key in self._handles else text
        yield "AttributeEnd"

    def _shade(self, coat: Coat, tile: Tile | None) -> str:
        material = coat.material
        color, glow, texture = np.array(material.color[:3]), pictures.glow_of(material), pictures.picture_of(material)
        if glowing := pictures.picture_of(material, "emissive_texture"):
            glow = glow * pictures.linear(glowing.pixels).mean(axis=(0, 1))[:3]
        color = np.maximum(color, 1e-3 * (glow > 0))
        lines = [
            f"Sides {1 + material.double_sided}",
            f"Color {_array(color)}",
            f"Opacity {_array([float(pictures.coverage(material, material.alpha))] * 3)}",
        ]
        if coat.fog is not None and coat.fog.density:
            haze = f'"distance" {_array([1 / coat.fog.density])} "background" {_array(coat.fog.color)}'
            lines.append(f'Atmosphere "fog" {haze}')
        if coat.shader is not None:
            given = (
                f'"{kind} {name}" ' + (f"[{_string(value)}]" if isinstance(value, str) else _array(np.ravel(value)))
                for kind, name, value in coat.shader.parameters
            )
            return "\n".join([*lines, " ".join(["Surface", _string(coat.shader.name), *given])])
        metal, roughness = pictures.metal_and_roughness(material)
        width = max(roughness, 0.1) ** 2
        shine = f'"Ks" [{min((0.04 + 0.96 * metal) / (4 * width**2), 1):.6g}] "roughness" [{min(width**2, 1):.6g}]'
        surface = f'"metal" "Ka" [1] {shine}' if metal >= 0.5 else f'"plastic" "Ka" [1] "Kd" [0.96] {shine}'
        # The standard shaders do not glow, but an ambient light that ends with the object does as well.
        if material.unlit and texture:
            lines += [f"Illuminate {_AMBIENT} 0", f'LightSource "ambientlight" {_GLOW}']
        elif glow.any():
            lines.append(f'LightSource "ambientlight" {_GLOW} "lightcolor" {_array(glow / np.maximum(color, 1e-3))}')
        if texture and tile:
            lit = '"Kd" [0] "Ks" [0]' if material.unlit else f'"Kd" [0.96] {shine}'
            surface = f'"paintedplastic" "Ka" [1] {lit} "texturename" ["{self._texture(texture, tile)}"]'
        elif material.unlit:
            surface = '"constant"'
        return "\n".join([*lines, f"Surface {surface}"])

    def _make_texture(self, texture: Texture, tile: Tile) -> str:
        pixels = np.rint(tile.light(texture)[..., :3].clip(0, 1) * 255).astype(np.uint8)
        picture = self.files.add(pictures.encoded(pixels, "TIFF"), ".tif")
        name = picture.removesuffix(".tif") + ".tex"
        self.textures.append(f'MakeTexture "{picture}" "{name}" "periodic" "periodic" "box" 1 1')
        return name


def _tile(mesh: Mesh, material: Material) -> Tile | None:
    texture = pictures.picture_of(material)
    return None if texture is None else Tile.of(texture, pictures.uvs_of(mesh, material))


def _polygons(mesh: Mesh, material: Material, tile: Tile | None) -> str:
    arrays = geometry.vertex_arrays(mesh)
    if tile is not None:
        arrays["uvs"] = tile.uvs(pictures.uvs_of(mesh, material))
    # A variable has a value for each vertex up to the last that is used, and no more.
    used, indices = np.unique(mesh.indices, return_inverse=True)
    arrays = {name: values[used] for name, values in arrays.items()}
    variables = {"P": arrays["positions"]}
    if "normals" in arrays:
        faces = np.zeros_like(arrays["normals"])
        faces[indices.reshape(-1, 3)] = units(face_normals(mesh.positions[mesh.indices]))[:, None]
        variables["N"] = np.where(arrays["normals"].any(axis=1, keepdims=True), arrays["normals"], faces)
    if "uvs" in arrays:
        variables["st"] = arrays["uvs"]
    if "colors" in arrays:
        colors = arrays["colors"] * np.array(material.color)
        variables |= {"Cs": colors[:, :3], "Os": pictures.coverage(material, colors[:, 3:]).repeat(3, axis=1)}
    counts = " ".join(itertools.repeat("3", len(mesh.indices)))
    lists = (f'"{name}" [{table(rows, " ".join(["%.9g"] * rows.shape[1]))}]' for name, rows in variables.items())
    return "\n".join([f"PointsPolygons [{counts}]", f"[{table(indices.reshape(-1, 3), '%d %d %d')}]", *lists])


def _native(kind: type, make: Callable[[Any], list[str]]) -> None:
    def handler(shape: Any, placement: Placement) -> str | None:
        if pictures.picture_of(placement.material):
            return None
        return "\n".join(["TransformBegin", _UPRIGHT, *make(shape), "TransformEnd"])

    Handlers.default.add(RENDERMAN, kind, handler)


def _cylinder(shape: Cylinder) -> list[str]:
    half, radius = shape.height / 2, shape.radius
    end = f"Disk {half!r} {radius!r} 360"
    return [f"Cylinder {radius!r} {-half!r} {half!r} 360", end, _UPSIDE_DOWN, end]


def _cone(shape: Cone) -> list[str]:
    side = f"Cone {shape.height!r} {shape.radius!r} 360"
    return [f"Translate 0 0 {-shape.height / 2!r}", side, _UPSIDE_DOWN, f"Disk 0 {shape.radius!r} 360"]


_native(Sphere, lambda shape: [f"Sphere {shape.radius!r} {-shape.radius!r} {shape.radius!r} 360"])
_native(Cylinder, _cylinder)
_native(Cone, _cone)
_native(Torus, lambda shape: [f"Torus {shape.radius!r} {shape.tube!r} 0 360 360"])
