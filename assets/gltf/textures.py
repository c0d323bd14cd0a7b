"""Textures: an image and a sampler."""

from esper3d.assets.errors import AssetError, UnreadableError
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.resources import Resources, describe
from esper3d.assets.images import decode_image
from esper3d.assets.limits import Budget
from esper3d.components import Texture
from esper3d.components.checks import Array

WEBP = "EXT_texture_webp"
_REPEAT, _LINEAR, _LINEAR_MIPMAP_LINEAR = 10497, 9729, 9987
_WRAPS = {_REPEAT: "repeat", 33071: "clamp", 33648: "mirror"}
_MAGNIFY = {9728: "nearest", _LINEAR: "linear"}
_USES_MIPMAPS = {9728: False, _LINEAR: False, 9984: True, 9985: True, 9986: True, _LINEAR_MIPMAP_LINEAR: True}


class Textures:
    """Decodes each image once, when it is first needed. Those that fail are reported in `warnings`."""

    def __init__(self, resources: Resources, budget: Budget) -> None:
        self._resources = resources
        self._budget = budget
        self._pixels: dict[str, Array | None] = {}
        self._textures: dict[tuple[object, ...], Texture] = {}
        self.warnings: list[str] = []

    def get(self, texture: Fields) -> Texture | None:
        # `source` is the fallback of a texture that has a WebP image.
        owners = [owner for owner in (texture.extension(WEBP), texture) if owner is not None and "source" in owner]
        if not owners:
            self.warn(f"{texture.path} has no image in a supported format")
        sources = (self._source(owner.follow("source", "images")) for owner in owners)
        if (source := next((each for each in sources if self._pixels[each] is not None), None)) is None:
            return None

        sampler = texture.follow("sampler", "samplers") if "sampler" in texture else Fields({})
        filter = sampler.choice("magFilter", _MAGNIFY, _LINEAR)
        wrap = sampler.choice("wrapS", _WRAPS, _REPEAT), sampler.choice("wrapT", _WRAPS, _REPEAT)
        mipmaps = sampler.choice("minFilter", _USES_MIPMAPS, _LINEAR_MIPMAP_LINEAR)
        key = source, filter, wrap, mipmaps
        if key not in self._textures:
            self._textures[key] = Texture(self._pixels[source], filter=filter, wrap=wrap, mipmaps=mipmaps)
        return self._textures[key]

    def _source(self, image: Fields) -> str:
        """The image's key in `_pixels`. Exporters list one file as several images."""
        source = image.text("uri") if "uri" in image else image.follow("bufferView", "bufferViews").path
        if source not in self._pixels:
            self._pixels[source] = self._decode(image)
        return source

    def _decode(self, image: Fields) -> Array | None:
        embedded = None if "uri" in image else self._resources.view(image.follow("bufferView", "bufferViews"))
        try:
            return decode_image(
                self._resources.fetch(image.text("uri")) if embedded is None else embedded, self._budget
            )
        except UnreadableError as error:
            self.warn(f"{describe(image)} {error}")
            return None
        except AssetError as error:
            raise AssetError(f"{describe(image)}: {error}") from None

    def warn(self, cause: str) -> None:
        self.warnings.append(f"{cause}, so the model goes without it")
