"""How a surface looks."""

import copy
import enum
from typing import Any, Self

from esper3d.components.checks import VectorLike, flag, fraction, non_negative, optional, refusal
from esper3d.components.color import rgb, rgba
from esper3d.components.texture import Texture
from esper3d.components.tracked import Setting, Tracked, VectorSetting


class Queue(enum.Enum):
    """When a material is drawn: opaque first, then background, then translucent."""

    OPAQUE = 0
    BACKGROUND = 1
    TRANSLUCENT = 2


def _queue(name: str, value: Any) -> Queue:
    if not isinstance(value, Queue):
        raise refusal(name, "None or one of " + ", ".join(map(str, Queue)), value)
    return value


def _texture(name: str, value: Any) -> Texture:
    if isinstance(value, Texture):
        return value
    try:
        return Texture(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a Texture or an image (load_texture reads a file): {error}") from None


def _flat_texture(name: str, value: Any) -> Texture:
    texture = _texture(name, value)
    if texture.is_cube:
        raise ValueError(f"{name} cannot be a cube map")
    return texture


class Material(Tracked):
    """A metal-rough surface. It may be shared and changed at any time, and applies to the whole subtree.

    The nearest material above an entity wins, unless one further up has `override`; then the outermost such wins.

    With `queue=None`, an alpha below 1 makes it translucent. `alpha_cutoff` makes it a cut-out instead: opaque, with
    holes where alpha is below the cutoff. For a texture's alpha alone to blend, give `queue=Queue.TRANSLUCENT`.
    Each texture multiplies its factors; `metallic_roughness_texture` has roughness in green and metallic in blue.
    """

    __slots__ = ()

    color = VectorSetting(rgba)
    metallic = Setting(fraction)
    roughness = Setting(fraction)
    texture = Setting(optional(_texture))
    unlit = Setting(flag)
    double_sided = Setting(flag)
    queue = Setting(optional(_queue))
    override = Setting(flag)
    alpha_cutoff = Setting(optional(non_negative))
    emissive = VectorSetting(rgb)
    emissive_texture = Setting(optional(_flat_texture))
    metallic_roughness_texture = Setting(optional(_flat_texture))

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
    ) -> None:
        super().__init__()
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
        )
        if alpha is not None:
            self.alpha = alpha

    @property
    def alpha(self) -> float:
        """The last item of `color`."""
        return float(self.color[3])

    @alpha.setter
    def alpha(self, value: float) -> None:
        self.color = (*self.color[:3].tolist(), fraction("alpha", value))

    def copy(self) -> Self:
        """An independent material with the same settings. Textures stay shared."""
        return copy.copy(self)

    def _textures(self) -> list[Texture]:
        """Each once."""
        slots = (self.texture, self.metallic_roughness_texture, self.emissive_texture)
        return list(dict.fromkeys(filter(None, slots)))

    def _drawn_in(self) -> Queue:
        if self.queue is not None:
            return self.queue
        return Queue.TRANSLUCENT if self.alpha < 1 and self.alpha_cutoff is None else Queue.OPAQUE
