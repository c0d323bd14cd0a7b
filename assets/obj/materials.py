"""MTL's Phong materials, as metal-rough ones."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esper3d.assets.errors import AssetError, UnreadableError, blaming
from esper3d.assets.files import read_file
from esper3d.assets.limits import Budget
from esper3d.assets.obj.folder import Folder
from esper3d.assets.obj.library import RELIEF, Definition, Map, read_library
from esper3d.assets.obj.losses import Losses
from esper3d.assets.obj.text import folded, quoted, readings
from esper3d.assets.obj.textures import Picture, Textures
from esper3d.components import Material, Queue, Texture, TextureTransform
from esper3d.components.checks import Floats

_WHITE, _BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)
# What exporters write for no material.
_NO_NAMES = (b"", b"(null)", b"None")
_SHINIEST = 1000
# A mask with no more than this share of half-clear texels, which are its soft edges, is a cut-out.
_SOFT_SHARE = 0.1
_BYTES_A_LINE = 256


class Look(NamedTuple):
    material: Material
    placed_by: Map | None = None  # a mesh holds one set of UVs, which takes this map's scale and offset


class Materials:
    """Makes each material once, when it is first needed."""

    def __init__(self, libraries: list[bytes], folder: Folder, budget: Budget, losses: Losses) -> None:
        self._folder, self._budget, self._losses = folder, budget, losses
        self._textures = Textures(folder, budget, losses)
        self._exact: dict[bytes, Definition] = {}
        self._alike: dict[str, Definition] = {}
        self._looks: dict[Definition | bytes, Look] = {}
        self._opened: set[Path] = set()
        self._complete = True
        for names in dict.fromkeys(libraries):
            for name in _separated(names):
                self._open(name)

    def of(self, name: bytes) -> Look:
        # The two files may have been saved in different encodings.
        alike = (self._alike[key] for key in map(folded, readings(name)) if key in self._alike)
        definition = self._exact.get(name) or next(alike, None)
        key = definition or name
        if key not in self._looks:
            self._looks[key] = Look(Material()) if definition is None else self._read(definition)
            if definition is None and self._complete and name not in _NO_NAMES:
                self._losses.add(f"the material {quoted(name)}, which no mtllib defines")
        return self._looks[key]

    def _open(self, name: bytes) -> None:
        try:
            path = self._folder.find(name)
            if path in self._opened:
                return
            content = read_file(path)
        except UnreadableError as error:
            self._losses.add(f"the material library {quoted(name)}, which {error}")
            self._complete = False
            return
        except AssetError as error:
            raise AssetError(f"{quoted(name)}: {error}") from None
        self._opened.add(path)
        with blaming(path.name):
            self._budget.spend(len(content) + _BYTES_A_LINE * max(content.count(b"\n"), content.count(b"\r")))
            for key, definition in read_library(content, path).items():
                self._exact.setdefault(key, definition)
                for reading in readings(key):
                    self._alike.setdefault(folded(reading), definition)

    def _read(self, source: Definition) -> Look:
        base, opacity, glow = (self._textures.picture(source, keyword) for keyword in (b"map_kd", b"map_d", b"map_ke"))
        metal, rough = self._textures.picture(source, b"map_pm"), self._textures.picture(source, b"map_pr")
        relief = next(filter(None, (self._textures.picture(source, keyword) for keyword in RELIEF)), None)
        texture, alpha = self._textures.texture(base, opacity), _alpha(source)
        material = Material(
            color=(*_factor(source, b"kd", _WHITE), alpha),
            metallic=_fraction(source.number(b"pm") or (1 if metal else 0)),
            texture=texture,
            # Without the texture that confines it, the glow would white out the whole surface.
            emissive=_BLACK if source.map(b"map_ke") and not glow else _factor(source, b"ke", _BLACK),
            emissive_texture=self._textures.texture(glow),
            emissive_strength=max(1, *(source.color(b"ke") or _BLACK)),
            metallic_roughness_texture=self._textures.metal_rough(metal, rough),
            normal_texture=self._textures.normals(relief),
            normal_scale=relief.map.strength if relief else 1,
        )
        if rough:
            material.roughness = _fraction(source.number(b"pr") or 1)
        elif (roughness := source.number(b"pr")) is not None:
            material.roughness = _fraction(roughness)
        elif (shine := source.number(b"ns")) is not None:
            material.roughness = 1 - math.sqrt(_fraction(shine / _SHINIEST))
        if texture is not None and opacity is not None:
            if alpha == 1 and _is_cut_out(texture):
                material.alpha_cutoff = 0.5
            else:
                material.queue = Queue.TRANSLUCENT
        others = {"emissive_texture": glow, "normal_texture": relief, "metallic_roughness_texture": rough or metal}
        if (leader := base or opacity or next(filter(None, others.values()), None)) is None:
            return Look(material)
        material.texture_transforms = {name: _placed(each, leader.map) for name, each in others.items() if each}
        return Look(material, leader.map)


def _placed(picture: Picture, leader: Map) -> TextureTransform:
    """From the mesh's UVs, which have the leader's scale and offset and run downward, to the picture's own.

    One that states none follows the leader, which is how exporters that write them once mean it.
    """
    own = picture.map
    if (own.scale, own.offset) in (((1, 1), (0, 0)), (leader.scale, leader.offset)) or not all(leader.scale):
        return TextureTransform()
    across, down = (scale / given for scale, given in zip(own.scale, leader.scale, strict=True))
    offset = own.offset[0] - across * leader.offset[0], 1 - own.offset[1] - down * (1 - leader.offset[1])
    return TextureTransform(offset, scale=(across, down))


def _separated(names: bytes) -> list[bytes]:
    """The format puts spaces between names, and exporters put them within names."""
    if b'"' in names:
        return [name.strip() for name in names.split(b'"') if name.strip()]
    found, words = [], []
    for word in names.split(b" "):
        words.append(word)
        if word.lower().endswith(b".mtl"):
            found.append(b" ".join(words).strip())
            words = []
    return [*found, b" ".join(words).strip()] if any(words) else found


def _factor(source: Definition, keyword: bytes, default: Floats) -> Floats:
    color = source.color(keyword)
    # A map is multiplied by its colour, but exporters write black to say that the map stands in its place.
    if source.map(b"map_" + keyword) and not any(color or ()):
        return _WHITE
    # A glow may pass 1. Scaling it keeps its hue.
    return default if color is None else tuple(max(channel, 0) / max(*color, 1) for channel in color)


def _alpha(source: Definition) -> float:
    if (dissolve := source.number(b"d")) is not None:
        return _fraction(dissolve)
    # Some exporters take Tr for opacity, and none means to hide a surface with Tr 1.
    return 1 - _fraction(source.number(b"tr") or 0) or 1.0


def _is_cut_out(texture: Texture) -> bool:
    alpha = texture.pixels[..., 3]
    return bool(np.count_nonzero((alpha > 16) & (alpha < 240)) <= _SOFT_SHARE * alpha.size)


def _fraction(value: float) -> float:
    return min(max(value, 0.0), 1.0)
