"""POV-Ray 3.7's scene description language.

Coordinates stay right-handed, since the camera is given by its three vectors.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from esper3d.components import Handlers, Material, Mesh, Placement, Texture
from esper3d.components.checks import Array, Floats
from esper3d.components.handlers import POVRAY
from esper3d.components.primitives import Box, Cone, Cylinder, Sphere, Torus
from esper3d.components.vectors import face_normals
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures, surroundings
from esper3d.engine.offline.pictures import SideFiles, Tile
from esper3d.engine.offline.stage import Coat, Item, Lamp, Stage, Written
from esper3d.engine.offline.text import handler_text, numbers, origin_note, plain, table

_FARTHEST_LAMP = 1e6  # POV-Ray's rays end at ten times this
_DARKEST = 1e-3  # of a pigment, by which a glow is divided
_CLEAR_BACKS = "interior_texture { pigment { rgbt 1 } finish { ambient 0 diffuse 0 } }"


def write(stage: Stage, items: Iterable[Item]) -> Written:
    writer, ambience, reach = _Writer(stage), surroundings.ambience(stage), stage.reach()
    objects = [line for item in items for line in writer.objects(item)]
    lines = [
        f"// Written by esper3d. Render it in its own folder: povray +W{stage.size[0]} +H{stage.size[1]} +A FILE",
        *(f"// {note}" for note in origin_note(stage.origin)),
        "#version 3.7;",
        "global_settings { assumed_gamma 1 max_trace_level 24 }",
        f"global_settings {{ ambient_light {_rgb(ambience.even * stage.exposure)} }}",
        _camera(stage),
        f"background {{ rgbt {_vector([*stage.background[:3], 1 - stage.background[3]])} }}",
        *_sky(stage, writer.files),
        *(_lamp(lamp, stage, reach) for lamp in surroundings.direct_lamps(stage)),
        *(_lamp(lamp, stage, reach, " shadowless") for lamp in ambience.lamps),
        *writer.declarations,
        *objects,
        "",
    ]
    return Written("\n".join(lines).encode(), writer.files)


def _vector(values: Iterable[float] | Array) -> str:
    return f"<{numbers(values, ', ')}>"


def _rgb(color: Iterable[float] | Array) -> str:
    return f"rgb {_vector(color)}"


def _camera(stage: Stage) -> str:
    (right, up, back, eye), lens = stage.pose, stage.lens
    kind, location = ("orthographic", eye - back * lens.near) if lens.orthographic else ("perspective", eye)
    sides = f"right {_vector(right * 2 * lens.half_width)} up {_vector(up * 2 * lens.half_height)}"
    return f"camera {{ {kind} location {_vector(location)} direction {_vector(-back)} {sides} }}"


def _sky(stage: Stage, files: SideFiles) -> Iterator[str]:
    if stage.sky:
        name = files.add(pictures.rgbe(surroundings.panorama(stage)), ".hdr")
        # A spherical map starts at +X and runs towards +Z; ours starts at +Z and runs towards -X.
        yield f'sky_sphere {{ pigment {{ image_map {{ hdr "{name}" map_type 1 interpolate 2 }} rotate -90*y }} }}'


def _lamp(lamp: Lamp, stage: Stage, reach: float, extra: str = "") -> str:
    light, color, place = lamp.light, surroundings.power_of(lamp, stage) / math.pi, lamp.position
    if light.kind == "directional":
        place = stage.eye - lamp.direction * min(2 * reach, _FARTHEST_LAMP)
        kind = f"parallel point_at {_vector(stage.eye)}"
    else:
        # Light falls off as 2 / (1 + (d / fade) ** 2), which is the inverse square beyond a few times `fade`.
        fade = min(0.01, reach / 1000)
        color, kind = color / (2 * fade**2), f"fade_distance {numbers([fade])} fade_power 2"
    aim = f"point_at {_vector(place + lamp.direction)}"
    if light.kind == "spot":
        # POV-Ray's edge is a smooth step, which fits our parabola best if it starts a quarter of the way in.
        inner, outer = (math.cos(math.radians(angle)) for angle in (light.inner_angle, light.outer_angle))
        falloff = max(math.degrees(math.acos(outer + (inner - outer) / 4)), light.inner_angle + 0.01)
        kind += f" spotlight radius {max(light.inner_angle, 0.001):.6g} falloff {falloff:.6g} tightness 0 {aim}"
    elif light.kind == "area":
        sides = ", ".join(_vector(axis * side) for axis, side in zip(lamp.axes[:2], light.size * 0.8, strict=True))
        kind += (
            f" spotlight radius 90 falloff 90 tightness 1 {aim} area_light {sides}, 5, 5 jitter area_illumination on"
        )
    return f"light_source {{ {_vector(place)}, {_rgb(color)} {kind}{extra} }} // {plain(lamp.name)}"


class _Writer:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self.declarations: list[str] = []
        self.files = SideFiles()
        self._names: dict[Hashable, str] = {}
        self._mapping, self._finish, self._image = cache(_mapping), cache(_finish), cache(self._write_image)

    def objects(self, item: Item) -> Iterator[str]:
        coat, content = item.coat._replace(casts_shadows=True, is_seen=True, hides_backs=False), item.content
        texture = ""
        if not isinstance(content, Mesh):
            body = self._declared("Shape", content := handler_text(POVRAY, content), lambda: content)
            texture = self._texture(coat)
        elif pictures.is_textured(coat.material):
            tile, tint, key = self._mapping(content, coat.material)
            uvs = partial(_uvs, content, coat.material)
            body = self._declared("Mesh", (content, key), lambda: _mesh(content, tile.uvs(uvs())))
            texture = self._texture(coat, tile, tint)
        elif content.colors is not None:
            body = self._declared("Mesh", (content, coat), lambda: self._colored_mesh(content, coat))
            texture = self._texture(coat)  # never seen, but clear backs need one
        else:
            body, texture = self._declared("Mesh", content, lambda: _mesh(content)), self._texture(coat)
        body += f" matrix {_vector(item.world[:3].T)}"
        if texture:  # after the matrix, since fog lies in the world
            body += f" texture {{ {self._fogged(texture, coat) if coat.fog else texture} }}"
        if coat.finish and (ior := dict(coat.finish.items).get("ior")):
            body += f" interior {{ ior {ior!r} }}"
        switches = " no_shadow" * (not item.coat.casts_shadows) + " no_image" * (not item.coat.is_seen)
        if item.coat.hides_backs:
            # Clear backs would let light through too, so an unseen twin casts the shadow.
            yield f"object {{ {body} {_CLEAR_BACKS} no_shadow }} // {plain(item.name)}"
            if item.coat.casts_shadows:
                yield f"object {{ {body} no_image no_reflection }}"
        else:
            yield f"object {{ {body}{switches} }} // {plain(item.name)}"

    def _declared(self, kind: str, key: Hashable, make: Callable[[], str]) -> str:
        if (name := self._names.get((kind, key))) is None:
            text = make()
            name = self._names[kind, key] = f"{kind}_{len(self.declarations)}"
            self.declarations.append(f"#declare {name} = {text}")
        return name

    def _texture(self, coat: Coat, tile: Tile | None = None, tint: Floats = (1, 1, 1, 1)) -> str:
        return self._declared("Texture", (coat, tile, tint), lambda: f"texture {{ {self._layers(coat, tile, tint)} }}")

    def _fogged(self, texture: str, coat: Coat) -> str:
        """POV-Ray's own fog would cover all objects, and the sky."""
        fog, (_, _, back, eye) = coat.fog, self._stage.pose
        assert fog is not None

        def make() -> str:
            offsets = [f"({axis} - ({place:.12g}))" for axis, place in zip("xyz", eye, strict=True)]
            distance = f"sqrt({' + '.join(f'pow({offset}, 2)' for offset in offsets)})"
            if self._stage.lens.orthographic:
                distance = " + ".join(f"{offset} * ({-part:.12g})" for offset, part in zip(offsets, back, strict=True))
            share = f"0.99999 * exp(-{fog.density!r} * max({distance} - ({fog.start!r}), 0))"  # 1 would wrap to 0
            clearness = 1 - float(pictures.coverage(coat.material, coat.material.alpha))
            haze = f"pigment {{ rgbt {_vector([*fog.color, clearness])} }} finish {{ ambient 0 diffuse 0 emission 1 }}"
            return f"texture {{ function {{ {share} }} texture_map {{ [0 {haze}] [1 {texture}] }} }}"

        return self._declared("Fogged", (texture, fog), make)

    def _layers(self, coat: Coat, tile: Tile | None, tint: Floats) -> str:
        material, glow = coat.material, pictures.glow_of(coat.material)
        color = np.array(material.color) * tint
        clearness = 1 - float(pictures.coverage(material, color[3]))
        if tile is None:
            color = np.maximum(color[:3], _DARKEST * (glow > 0))
            finish = self._finish(coat, 1, tuple(glow / np.maximum(color, _DARKEST)))
            return f"pigment {{ rgbt {_vector([*color, clearness])} }} {finish}"
        base, glowing = pictures.picture_of(material), pictures.picture_of(material, "emissive_texture")
        pigment = self._image(base, tile, tuple(color), material, base)
        if not glow.any():
            return f"{pigment} {self._finish(coat, 1, (0, 0, 0))}"
        # Layers cannot be added, but two of twice the strength can be averaged.
        shine = self._image(glowing, tile, (1, 1, 1, color[3]), material, base)
        shine += f" finish {{ ambient 0 diffuse 0 emission {_rgb(2 * glow)} }}"
        return f"average texture_map {{ [1 {pigment} {self._finish(coat, 2, (0, 0, 0))}] [1 {shine}] }}"

    def _write_image(
        self, texture: Texture | None, tile: Tile, color: Floats, material: Material, base: Texture | None
    ) -> str:
        """A pigment of a texture times a colour, with the holes of the `base` texture."""
        shown = texture or base
        if shown is None:
            return f"pigment {{ rgbt {_vector([*color[:3], 1 - float(pictures.coverage(material, color[3]))])} }}"
        light = tile.light(shown)
        light[..., :3] = (light[..., :3] if texture else 1) * np.array(color[:3])
        alpha = np.ones((1, 1)) if base is None else light[..., 3] if base is shown else tile.light(base)[..., 3]
        rows, columns = (np.arange(new) * old // new for new, old in zip(light.shape[:2], alpha.shape, strict=True))
        light[..., 3] = pictures.coverage(material, alpha[np.ix_(rows, columns)] * color[3])
        name = self.files.add(pictures.encoded(pictures.srgb_bytes(light), "PNG"), ".png")
        image = f'png "{name}" gamma srgb premultiplied off'
        smoothing = " interpolate 2" * (shown.filter == "linear")
        return f"pigment {{ uv_mapping image_map {{ {image}{smoothing} }} }}"

    def _colored_mesh(self, mesh: Mesh, coat: Coat) -> str:
        colors, which = np.unique(geometry.vertex_arrays(mesh)["colors"].round(3), axis=0, return_inverse=True)
        textures = [f"texture {{ {self._layers(coat, None, tuple(color))} }}" for color in colors.tolist()]
        return _mesh(mesh, textures=textures, which=which.ravel())


def _slot(material: Material) -> str:
    return "texture" if pictures.picture_of(material) else "emissive_texture"


def _uvs(mesh: Mesh, material: Material) -> Array:
    return pictures.uvs_of(mesh, material, _slot(material))


def _mapping(mesh: Mesh, material: Material) -> tuple[Tile, Floats, Hashable]:
    """The tile; the mean vertex colour, since a texture cannot be multiplied by more; and what the UVs depend on."""
    tile = Tile.of(getattr(material, _slot(material)), _uvs(mesh, material))
    tint = (1,) * 4 if mesh.colors is None else tuple(geometry.vertex_arrays(mesh)["colors"].mean(axis=0).tolist())
    return tile, tint, (tile, material.texture_transforms.get(_slot(material)))


def _mesh(mesh: Mesh, uvs: Array | None = None, textures: list[str] | None = None, which: Any = None) -> str:
    def block(name: str, rows: Array, form: str) -> str:
        return f"  {name} {{ {len(rows)},\n" + table(rows, form, ",\n") + " }"

    # POV-Ray takes a flat triangle's front to be the side from which it runs clockwise.
    indices, point = mesh.indices[:, ::-1].astype(np.int64), "<%.9g,%.9g,%.9g>"
    blocks = [block("vertex_vectors", mesh.positions, point)]
    normal_indices = indices[:0]
    if mesh.normals is not None:
        has_normal = np.asarray(mesh.normals.any(axis=1))
        smooth = np.asarray(has_normal[indices].all(axis=1))
        normals, normal_indices = np.where(has_normal[:, None], mesh.normals, 1), indices[smooth]
        indices = np.concatenate([normal_indices, indices[~smooth]])  # those with no normals must come last
        # A smooth triangle's front is where its normals point, so any that disagree with its winding are turned.
        fronts = -face_normals(mesh.positions[normal_indices].astype(float))
        if (are_turned := np.einsum("nij,nj->ni", normals[normal_indices], fronts) < 0).any():
            normals, normal_indices = np.concatenate([normals, -normals]), normal_indices + len(normals) * are_turned
        if smooth.any():
            blocks.append(block("normal_vectors", normals, "<%.6g,%.6g,%.6g>"))
    if uvs is not None:
        blocks.append(block("uv_vectors", uvs * (1, -1) + (0, 1), "<%.7g,%.7g>"))
    if textures is None:
        blocks.append(block("face_indices", indices, "<%d,%d,%d>"))
    else:
        blocks.append(f"  texture_list {{ {len(textures)},\n" + "\n".join(textures) + " }")
        blocks.append(block("face_indices", np.hstack([indices, which[indices]]), "<%d,%d,%d>,%d,%d,%d"))
    if len(normal_indices) and not np.array_equal(normal_indices, indices):
        blocks.append(block("normal_indices", normal_indices, "<%d,%d,%d>"))
    return "mesh2 {\n" + "\n".join(blocks) + "\n}"


def _finish(coat: Coat, strength: float, emission: Floats) -> str:
    material = coat.material
    *tint, reflectivity = coat.mirror or (0, 0, 0, 0)
    own, items = strength * (1 - reflectivity), dict[str, Any]()
    if material.unlit:
        items = {"ambient": 0, "diffuse": 0, "emission": own}
    else:
        metal, roughness = pictures.metal_and_roughness(material)
        width, mirrored = max(roughness, 0.1) ** 2, metal * (1 - roughness) ** 2
        # POV-Ray shines even where a pigment is clear.
        texture = pictures.picture_of(material)
        least_alpha = 1 if texture is None or texture.is_hdr else texture.pixels[..., 3].min() / 255
        gloss = float(pictures.coverage(material, material.alpha * least_alpha))
        mirrored *= gloss
        # Blinn's highlight, with the height and the width of ours.
        items = {
            "ambient": own * (1 - mirrored / 2),
            "emission": tuple(own * each for each in emission),
            "diffuse": own * (0.96 * (1 - metal) + 0.25 * metal * roughness),
            "specular": own * gloss * min((0.04 + 0.96 * metal) / (4 * width**2), 50),
            "roughness": width**2 / 2 / max(1 - width**2, 0.5),
            "metallic": metal,
        }
        if mirrored > 0.01:
            items["reflection"] = f"{{ {strength * mirrored:.6g} metallic }}"
    if reflectivity:
        items["reflection"] = tuple(strength * reflectivity * each for each in tint)
    items |= {name: value for name, value in (coat.finish.items if coat.finish else ()) if name != "ior"}
    return f"finish {{ {' '.join(f'{name} {_finish_value(name, value)}' for name, value in items.items())} }}"


def _finish_value(name: str, value: Any) -> str:
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else ("off", "on")[value]
    text = _rgb(value) if isinstance(value, tuple) else f"{value:.6g}"
    return f"{{ {text} }}" if name == "reflection" else text


def _native(kind: type, make: Callable[[Any], str]) -> None:
    def handler(shape: Any, placement: Placement) -> str | None:
        return None if pictures.is_textured(placement.material) else make(shape)

    Handlers.default.add(POVRAY, kind, handler)


def _ends(shape: Cylinder | Cone) -> tuple[str, str]:
    return _vector((0, -shape.height / 2, 0)), _vector((0, shape.height / 2, 0))


_native(Sphere, lambda shape: f"sphere {{ <0, 0, 0>, {shape.radius!r} }}")
_native(Box, lambda shape: f"box {{ {_vector(np.divide(shape.size, -2))}, {_vector(np.divide(shape.size, 2))} }}")
_native(Cylinder, lambda shape: f"cylinder {{ {', '.join(_ends(shape))}, {shape.radius!r} }}")
_native(Cone, lambda shape: f"cone {{ {_ends(shape)[0]}, {shape.radius!r}, {_ends(shape)[1]}, 0 }}")
_native(Torus, lambda shape: f"torus {{ {shape.radius!r}, {shape.tube!r} sturm }}")
