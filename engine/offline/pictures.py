"""Textures for formats that can only repeat a picture, and the side files that hold them."""

import hashlib
import io
import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from esper3d.components import Material, Mesh, Queue, RenderTexture, Texture
from esper3d.components.checks import Array
from esper3d.components.color import linear_from_srgb, srgb_from_linear

FOLDER = "esper3d-files"
_LONGEST_PADDED = 4096
_LINEAR = linear_from_srgb(np.arange(256) / 255).astype(np.float32)


class SideFiles(dict[str, bytes]):
    def add(self, content: bytes, suffix: str) -> str:
        """Its name follows from its content. So exports can share a folder, and none spoils another's files."""
        name = f"{FOLDER}/{hashlib.sha256(content).hexdigest()[:20]}{suffix}"
        self[name] = content
        return name


def picture_of(material: Material, slot: str = "texture") -> Texture | None:
    """A texture that a file can hold."""
    texture: Texture | None = material._values[slot]
    return None if texture is None or texture.is_cube or isinstance(texture, RenderTexture) else texture


def is_textured(material: Material) -> bool:
    return bool(picture_of(material) or picture_of(material, "emissive_texture"))


def linear(pixels: Array) -> Array:
    """RGBA floats."""
    if pixels.dtype != np.uint8:
        return pixels.astype(np.float32)
    return np.concatenate([_LINEAR[pixels[..., :3]], pixels[..., 3:] / np.float32(255)], axis=-1)


def srgb_bytes(light: Array) -> Array:
    light = np.clip(light, 0, 1)
    shown = srgb_from_linear(light)
    shown[..., 3:] = light[..., 3:]
    found: Array = np.rint(shown * 255).astype(np.uint8)
    return found


def encoded(pixels: Array, form: str) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, form)
    return file.getvalue()


def rgbe(light: Array) -> bytes:
    """A Radiance picture, with no runs."""
    light = np.maximum(light[..., :3], 0)
    exponents = np.frexp(light.max(axis=-1, keepdims=True))[1].clip(-100, 127)
    mantissas = np.minimum(np.ldexp(light, 8 - exponents), 255)
    pixels = np.concatenate([mantissas, exponents + 128], axis=-1).astype(np.uint8)
    pixels[mantissas.max(axis=-1) < 128] = 0  # also keeps a pixel from reading as the start of a run
    height, width = light.shape[:2]
    return b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (height, width) + pixels.tobytes()


def coverage(material: Material, alpha: Array | float) -> Array:
    """How much of what is behind it a surface hides, where its colour's alpha comes to this."""
    alpha, cutoff = np.asarray(alpha, float), material.alpha_cutoff
    kept = np.ones_like(alpha) if cutoff is None else (alpha >= cutoff).astype(float)
    return kept if material._drawn_in() is Queue.OPAQUE else kept * alpha


def metal_and_roughness(material: Material) -> tuple[float, float]:
    """With their texture taken as one colour."""
    texture = picture_of(material, "metallic_roughness_texture")
    _, green, blue, _ = (
        (1,) * 4 if texture is None else texture.pixels.mean(axis=(0, 1)) / (1 if texture.is_hdr else 255)
    )
    return material.metallic * min(float(blue), 1), material.roughness * min(float(green), 1)


def glow_of(material: Material) -> Array:
    glow: Array = np.array(material._values["emissive"]) * material.emissive_strength * (not material.unlit)
    return glow


def uvs_of(mesh: Mesh, material: Material, slot: str = "texture") -> Array:
    """After the texture's transform."""
    transform = material.texture_transforms.get(slot)
    uvs = mesh.second_uvs if transform and transform.uv_set else mesh.uvs
    uvs = np.zeros((len(mesh.positions), 2)) if uvs is None else uvs.astype(float)
    if transform is not None:
        rows = np.array(transform._rows())
        uvs = uvs @ rows[:, :2].T + rows[:, 2]
    return uvs


class Tile(NamedTuple):
    """A range of u and v that, repeated, looks as a texture does with its own way of wrapping."""

    start: tuple[float, ...]
    span: tuple[float, ...]

    @classmethod
    def of(cls, texture: Texture, uvs: Array) -> "Tile":
        ranges = []
        for wrap, values, side in zip(texture.wrap, uvs.T, texture.pixels.shape[1::-1], strict=True):
            low, high = 0.0, 2.0 if wrap == "mirror" else 1.0
            if wrap == "clamp":
                low, high = min(math.floor(values.min() + 1e-4), 0) - 1 / side, max(math.ceil(values.max() - 1e-4), 1)
                high += 1 / side
            ranges.append((low, high - low))
        return cls(*zip(*ranges, strict=True))

    def uvs(self, uvs: Array) -> Array:
        placed: Array = (uvs - self.start) / self.span
        return placed

    def light(self, texture: Texture) -> Array:
        indices = []
        for start, span, wrap, side in zip(*self, texture.wrap, texture.pixels.shape[1::-1], strict=True):
            count = min(round(span * side), max(_LONGEST_PADDED, 2 * side))
            indices.append(texels(start + span * (np.arange(count) + 0.5) / count, side, wrap))
        return linear(texture.pixels[np.ix_(indices[1], indices[0])])


def texels(places: Array, side: int, wrap: str) -> Array:
    """Along u or v."""
    places = places % 1 if wrap == "repeat" else 1 - np.abs(places % 2 - 1) if wrap == "mirror" else places.clip(0, 1)
    found: Array = np.minimum(places * side, side - 1).astype(np.int64)
    return found
