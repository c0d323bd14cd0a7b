"""Textures, from the images that a material names."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from esper3d.assets.errors import AssetError, UnreadableError
from esper3d.assets.files import read_file
from esper3d.assets.images import decode_image
from esper3d.assets.limits import Budget
from esper3d.assets.obj.folder import Folder
from esper3d.assets.obj.library import Definition, Map
from esper3d.assets.obj.losses import Losses
from esper3d.assets.obj.relief import is_normal_map, normals_of_heights
from esper3d.assets.obj.text import quoted
from esper3d.components import Texture
from esper3d.components.checks import Array, read_only

_CHANNELS = {b"r": "R", b"g": "G", b"b": "B", b"m": "A"}


class Picture(NamedTuple):
    """A map whose image could be read."""

    map: Map
    path: Path


class Textures:
    """Decodes each image once, when it is first needed. Those that fail are added to the losses."""

    def __init__(self, folder: Folder, budget: Budget, losses: Losses) -> None:
        self._folder, self._budget, self._losses = folder, budget, losses
        self._pixels: dict[Path, Array] = {}
        self._textures: dict[tuple[object, ...], Texture] = {}

    def picture(self, definition: Definition, keyword: bytes) -> Picture | None:
        if (map := definition.map(keyword)) is None:
            return None
        try:
            path = self._folder.find(map.file, definition.file)
            if path not in self._pixels:
                content = read_file(path)
                self._budget.spend(len(content))
                self._pixels[path] = decode_image(content, self._budget)
        except UnreadableError as error:
            self._losses.add(f"the texture {quoted(map.file)}, which {error}")
            return None
        except AssetError as error:
            raise definition.error(keyword, f"{quoted(map.file)}: {error}") from None
        return Picture(map, path)

    def texture(self, color: Picture | None, opacity: Picture | None = None) -> Texture | None:
        """One image's colour with another's opacity, as a material has a single texture for both."""
        if (leader := color or opacity) is None:
            return None
        key = color and color.path, opacity and (opacity.path, opacity.map.channel), leader.map.clamp
        if key not in self._textures:
            pixels = self._pixels[leader.path] if opacity is None else self._merged(color, opacity)
            self._textures[key] = Texture(pixels, wrap=_wrap(leader))
        return self._textures[key]

    def normals(self, relief: Picture | None) -> Texture | None:
        if relief is None or is_normal_map(self._pixels[relief.path]):
            return self.texture(relief)
        if (key := ("heights", relief.path, relief.map.clamp)) not in self._textures:
            self._budget.spend(self._pixels[relief.path].nbytes)
            self._textures[key] = Texture(normals_of_heights(self._pixels[relief.path]), wrap=_wrap(relief))
        return self._textures[key]

    def metal_rough(self, metal: Picture | None, rough: Picture | None) -> Texture | None:
        """Two grey images as the blue and the green of one."""
        if (leader := rough or metal) is None:
            return None
        key = "metal", *(each and (each.path, each.map.channel) for each in (metal, rough)), leader.map.clamp
        if key not in self._textures:
            white = Image.new("L", (1, 1), 255)
            greys = [white, *(self._grey(each, each.map.channel) if each else white for each in (rough, metal))]
            size = self._largest(*greys)
            merged = Image.merge("RGB", [grey.resize(size, Image.Resampling.BILINEAR) for grey in greys])
            self._textures[key] = Texture(merged, wrap=_wrap(leader))
        return self._textures[key]

    def _grey(self, picture: Picture, channel: bytes) -> Image.Image:
        image = Image.fromarray(self._pixels[picture.path])
        return image.getchannel(_CHANNELS[channel]) if channel in _CHANNELS else image.convert("L")

    def _largest(self, *images: Image.Image) -> tuple[int, int]:
        size = max((image.size for image in images), key=lambda sides: sides[0] * sides[1])
        self._budget.spend(4 * size[0] * size[1])
        return size

    def _merged(self, color: Picture | None, opacity: Picture) -> Array:
        source = self._pixels[opacity.path]
        # The format's default is luminance, but exporters name the colour image again and mean its alpha.
        means_alpha = source[..., 3].min() < 255 or (color is not None and color.path == opacity.path)
        mask = self._grey(opacity, opacity.map.channel or (b"m" if means_alpha else b"l"))
        image = Image.new("RGB", (1, 1), "white") if color is None else Image.fromarray(self._pixels[color.path])
        size = self._largest(image, mask)
        merged = image.convert("RGB").resize(size, Image.Resampling.BILINEAR)
        merged.putalpha(mask.resize(size, Image.Resampling.BILINEAR))
        return read_only(np.asarray(merged))


def _wrap(picture: Picture) -> str:
    return "clamp" if picture.map.clamp else "repeat"
