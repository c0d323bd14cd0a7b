"""Where a material's texture lies on a mesh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from esper3d.components.checks import Floats, VectorLike, choice, number, refusal, vector, vector_or_number

TEXTURES = ("texture", "metallic_roughness_texture", "normal_texture", "occlusion_texture", "emissive_texture")


@dataclass(frozen=True, slots=True)
class TextureTransform:
    """As in glTF: UVs are scaled, turned by `rotation` degrees counter-clockwise, and then offset.

    `uv_set` is 0 for the mesh's `uvs`, and 1 for its `second_uvs`.
    """

    offset: VectorLike = (0.0, 0.0)
    rotation: float = 0.0
    scale: VectorLike = (1.0, 1.0)
    uv_set: int = 0

    def __post_init__(self) -> None:
        if self.uv_set not in (0, 1):
            raise refusal("uv_set", "0 or 1", self.uv_set)
        object.__setattr__(self, "offset", vector("offset", self.offset, 2))
        object.__setattr__(self, "rotation", number("rotation", self.rotation))
        object.__setattr__(self, "scale", vector_or_number("scale", self.scale, 2))
        object.__setattr__(self, "uv_set", int(self.uv_set))

    def _rows(self) -> tuple[Floats, Floats]:
        """The new u and v, as weights of (u, v, 1)."""
        (x, y), angle = self.scale, math.radians(self.rotation)
        cosine, sine = math.cos(angle), math.sin(angle)
        return (cosine * x, sine * y, self.offset[0]), (-sine * x, cosine * y, self.offset[1])


def checked_transforms(name: str, value: Any) -> dict[str, TextureTransform]:
    """By the name of a texture, without those that change nothing."""
    given = dict.fromkeys(TEXTURES, value) if isinstance(value, TextureTransform) else {} if value is None else value
    if not isinstance(given, Mapping) or not all(isinstance(each, TextureTransform) for each in given.values()):
        raise refusal(name, "a TextureTransform, or a mapping from the names of textures to one each", value)
    return {choice(f"a key of {name}", key, TEXTURES): each for key, each in given.items() if each != _IDENTITY}


_IDENTITY = TextureTransform()
