"""Image files."""

import hashlib
import io
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from PIL import Image, UnidentifiedImageError

from esper3d.assets.errors import AssetError, UnreadableError, blaming
from esper3d.assets.files import PathLike, as_path, read_file
from esper3d.assets.limits import MAX_PIXELS, Budget, require_within
from esper3d.assets.radiance import decode_radiance, looks_like_radiance
from esper3d.components import Texture
from esper3d.components.checks import MAX_SIDE, Array, read_only

# Not all that Pillow knows: it hands some formats to outside programs. TGA has no signature, so it goes last.
_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "TGA")
_BAND_PIXELS = 4 * MAX_SIDE
# By the hash of the file. Every piece of a kit names or embeds one atlas, which need be decoded and held only once.
_in_use: weakref.WeakValueDictionary[bytes, Array] = weakref.WeakValueDictionary()


def load_texture(
    path: PathLike, *, filter: str = "linear", wrap: str | Sequence[str] = "repeat", mipmaps: bool = True
) -> Texture:
    """Read a PNG, JPEG, WebP, BMP, GIF, TGA or Radiance (`.hdr`) file. The options are those of `Texture`."""
    file = as_path(path)
    with blaming(file):
        is_hdr = looks_like_radiance(content := read_file(file))
        pixels = decode_radiance(content) if is_hdr else decode_image(content, Budget())
    return (Texture.hdr if is_hdr else Texture)(pixels, filter=filter, wrap=wrap, mipmaps=mipmaps)


def decode_image(data: bytes | memoryview, budget: Budget) -> Array:
    """Read-only RGBA bytes, which any number of textures can share."""
    with _decoding():
        image = Image.open(io.BytesIO(data), formats=_FORMATS)
    with image:
        require_within(MAX_SIDE, max(image.size), "pixels on one side of an image")
        require_within(MAX_PIXELS, image.width * image.height, "pixels in one image")
        budget.spend(4 * image.width * image.height)
        key = hashlib.sha256(data).digest()
        if (pixels := _in_use.get(key)) is None:
            with _decoding():
                pixels = _in_use[key] = _rgba(image)
        return pixels


def _rgba(image: Image.Image) -> Array:
    pixels, rows = np.zeros((image.height, image.width, 4), np.uint8), _BAND_PIXELS // image.width
    if _decodes_into(pixels, image):
        return read_only(pixels)
    # A band stays in the cache; converting the whole would copy it three times over.
    for top in range(0, image.height, rows):
        band = image.crop((0, top, image.width, min(top + rows, image.height)))
        pixels[top : top + rows] = np.asarray(band) if band.mode == "RGBA" else Texture(band).pixels
    return read_only(pixels)


def _decodes_into(pixels: Array, image: Image.Image) -> bool:
    """Pillow holds RGB in four bytes too, and decodes into the storage that an image has, unless it replaces that."""
    if image.format not in ("PNG", "JPEG") or image.mode not in ("RGB", "RGBA") or "transparency" in image.info:
        return False
    image.im = storage = Image.frombuffer("RGBA", image.size, pixels, "raw", "RGBA", 0, 1).im
    image.load()
    if image.mode == "RGB":
        pixels[..., 3] = 255
    return image.im is storage


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise AssetError(f"the image is past the limit of {MAX_PIXELS:,} pixels") from None
    except UnidentifiedImageError:
        raise UnreadableError(f"is not an image in a supported format ({', '.join(_FORMATS)})") from None
    except MemoryError:
        raise
    except Exception as error:  # Pillow's decoders report damage with many types, SyntaxError among them.
        raise UnreadableError(f"is a damaged image ({error})") from None
