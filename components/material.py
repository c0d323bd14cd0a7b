"""How a surface looks."""

import copy
import enum
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

from esper3d.components import driven
from esper3d.components.checks import VectorLike, flag, fraction, non_negative, number, optional, refusal
from esper3d.components.color import rgb, rgba
from esper3d.components.texture import Texture
from esper3d.components.texture_transform import TEXTURES, TextureTransform, checked_transforms
from esper3d.components.tracked import Setting, Tracked, VectorSetting
from esper3d.components.uniforms import Shader, Uniforms


class Queue(enum.Enum):
    """When a material is drawn: opaque first, then background, then translucent."""

    OPAQUE = 0
    BACKGROUND = 1
    TRANSLUCENT = 2


def _queue(name: str, value: Any) -> Queue:
    if not isinstance(value, Queue):
        raise refusal(name, "None or one of " + ", ".join(map(str, Queue)), value)
    return value


def as_texture(name: str, value: Any) -> Texture:
    if isinstance(value, Texture):
        return value
    try:
        return Texture(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a Texture or an image (load_texture reads a file): {error}") from None


def _picture(name: str, value: Any) -> Texture:
    texture = as_texture(name, value)
    if texture.is_depth:
        raise ValueError(f"{name} cannot be a depth texture")
    return texture


def flat_texture(name: str, value: Any) -> Texture:
    texture = _picture(name, value)
    if texture.is_cube:
        raise ValueError(f"{name} cannot be a cube map")
    return texture


def _shader(name: str, value: Any) -> Shader:
    if not isinstance(value, Shader):
        raise refusal(name, "None or a ShadeTree", value)
    return value


class Material(Tracked):
    """A metal-rough surface. It may be shared and changed at any time, and applies to the whole subtree.

    The nearest material above an entity wins, unless one further up has `override`; then the outermost such wins.

    With `queue=None`, an alpha below 1 makes it translucent. `alpha_cutoff` makes it a cut-out instead: opaque, with
    holes where alpha is below the cutoff. For a texture's alpha alone to blend, give `queue=Queue.TRANSLUCENT`.
    Each texture multiplies its factors; `metallic_roughness_texture` has roughness in green and metallic in blue.
    `normal_texture` and `occlusion_texture` are glTF's. `emissive_strength` lets a glow be brighter than white.

    `shader` is a `ShadeTree` to draw with in place of the built-in one, and `uniforms` are values for it.
    """

    __slots__ = ()

    color = VectorSetting(rgba)
    metallic = Setting(fraction)
    roughness = Setting(fraction)
    texture = Setting(optional(_picture))
    unlit = Setting(flag)
    double_sided = Setting(flag)
    queue = Setting(optional(_queue))
    override = Setting(flag)
    alpha_cutoff = Setting(optional(non_negative))
    emissive = VectorSetting(rgb)
    emissive_texture = Setting(optional(flat_texture))
    metallic_roughness_texture = Setting(optional(flat_texture))
    emissive_strength = Setting(non_negative)
    normal_texture = Setting(optional(flat_texture))
    normal_scale = Setting(number)
    occlusion_texture = Setting(optional(flat_texture))
    occlusion_strength = Setting(fraction)
    shader = Setting(optional(_shader))

    def __init__(
        self,
        color: VectorLike = (1.0, 1.0, 1.0),
        metallic: float = 0.0,
        roughness: float = 0.6,
        texture: Any = None,
        unlit: bool = False,
        double_sided: bool = False,
        queue: Queue | None = None,
        *,
        alpha: float | None = None,
        override: bool = False,
        alpha_cutoff: float | None = None,
        emissive: VectorLike = (0.0, 0.0, 0.0),
        emissive_texture: Any = None,
        metallic_roughness_texture: Any = None,
        emissive_strength: float = 1.0,
        normal_texture: Any = None,
        normal_scale: float = 1.0,
        occlusion_texture: Any = None,
        occlusion_strength: float = 1.0,
        texture_transforms: TextureTransform | Mapping[str, TextureTransform] | None = None,
        shader: Shader | None = None,
        uniforms: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self._values = {"uniforms": {}, "texture_transforms": {}}
        self._assign(
            color=color,
            metallic=metallic,
            roughness=roughness,
            texture=texture,
            unlit=unlit,
            double_sided=double_sided,
            queue=queue,
            override=override,
            alpha_cutoff=alpha_cutoff,
            emissive=emissive,
            emissive_texture=emissive_texture,
            metallic_roughness_texture=metallic_roughness_texture,
            emissive_strength=emissive_strength,
            normal_texture=normal_texture,
            normal_scale=normal_scale,
            occlusion_texture=occlusion_texture,
            occlusion_strength=occlusion_strength,
            shader=shader,
        )
        if texture_transforms is not None:
            self.texture_transforms = texture_transforms
        if uniforms is not None:
            self.uniforms = uniforms
        if alpha is not None:
            self.alpha = alpha

    @property
    def alpha(self) -> float:
        """The last item of `color`."""
        return float(self.color[3])

    @alpha.setter
    def alpha(self, value: float) -> None:
        self.color = (*self.color[:3].tolist(), fraction("alpha", value))

    @property
    def texture_transforms(self) -> Mapping[str, TextureTransform]:
        """By the name of a texture, such as `"normal_texture"`. Assign a mapping, or one transform for all."""
        return MappingProxyType(self._values["texture_transforms"])

    @texture_transforms.setter
    def texture_transforms(self, value: TextureTransform | Mapping[str, TextureTransform] | None) -> None:
        self._replace(self._values | {"texture_transforms": checked_transforms("texture_transforms", value)})

    @property
    def uniforms(self) -> Uniforms:
        """Write to one by name, or assign a mapping to replace all. Values outlast a change of `shader`."""
        if driven.due:
            driven.catch_up()
        return Uniforms(self)

    @uniforms.setter
    def uniforms(self, values: Mapping[str, Any]) -> None:
        self._keep_uniforms(self._checked_uniforms(values, self._values["shader"]))

    @staticmethod
    def _checked_uniforms(values: Any, shader: Shader | None) -> dict[str, Any]:
        if not isinstance(values, Mapping):
            raise refusal("uniforms", "a mapping from names to values", values)
        if shader is not None:
            return {name: shader._checked_uniform(name, value) for name, value in values.items()}
        if values:
            raise ValueError(f"a material with no shader has no uniform {next(iter(values))!r}")
        return {}

    def _keep_uniforms(self, values: dict[str, Any]) -> None:
        self._replace(self._values | {"uniforms": values})

    def __setstate__(self, values: dict[str, Any]) -> None:
        super().__setstate__(_DEFAULTS | values)  # a pickle may be older than a setting

    def copy(self) -> Self:
        """An independent material with the same settings. Textures stay shared."""
        return copy.copy(self)

    def _textures(self) -> list[Texture]:
        """Each once."""
        slots = [self._values[name] for name in TEXTURES]
        uniforms = () if self.shader is None else self.shader._uniforms_of(self).values()
        return list(dict.fromkeys(each for each in (*slots, *uniforms) if isinstance(each, Texture)))

    def _drawn_in(self) -> Queue:
        if self.queue is not None:
            return self.queue
        return Queue.TRANSLUCENT if self.alpha < 1 and self.alpha_cutoff is None else Queue.OPAQUE


_DEFAULTS = Material()._values
