"""Lights."""

from dataclasses import dataclass
from typing import Any, Self

from esper3d.components.checks import (
    Floats,
    VectorLike,
    choice,
    flag,
    is_whole,
    non_negative,
    number,
    optional,
    positive,
    refusal,
    vector_or_number,
)
from esper3d.components.color import rgb
from esper3d.components.texture import Texture
from esper3d.components.tracked import Setting, Tracked, VectorSetting

KINDS = ("directional", "point", "spot", "area", "ambient", "environment")
_WHITE = (1.0, 1.0, 1.0)
_DEFAULTS = {
    **dict.fromkeys(("range", "ground", "texture", "shadow_size", "shadow_distance", "shadow_cascades")),
    **{"inner_angle": 0, "outer_angle": 45, "size": 1, "shadows": False},
}


def _half_angle(name: str, value: Any) -> float:
    return number(name, value, 0, 90)


def _rectangle(name: str, value: VectorLike) -> Floats:
    size = vector_or_number(name, value, 2)
    if min(size) <= 0:
        raise refusal(name, "above 0", value)
    return size


def _surroundings(name: str, value: Any) -> Texture:
    if not isinstance(value, Texture) or value.is_depth:
        raise refusal(name, "None for the sky, or a Texture: a panorama (load_texture reads one) or a cube map", value)
    return value


def _count(name: str, value: Any) -> int:
    if (count := number(name, value)) < 1 or count % 1:
        raise refusal(name, "a whole number from 1 up", value)
    return int(count)


def _map_side(name: str, value: Any) -> int:
    if not is_whole(value) or value not in (256, 512, 1024, 2048, 4096):
        raise refusal(name, "256, 512, 1024, 2048 or 4096", value)
    return int(value)


class Light(Tracked):
    """A light at its entity's place, shining down its -Z axis. Make one with the class methods; change it at any time.

    A white surface that faces about 3 lux shows as white.

    With `shadows`, `shadow_size` is the side of each of its maps, in texels. A directional light's shadows end
    `shadow_distance` metres from the camera, and take at most `shadow_cascades` maps. Where any is `None`, it is
    chosen for you.
    """

    __slots__ = ()

    kind = Setting(lambda name, value: choice(name, value, KINDS))
    color = VectorSetting(rgb)
    intensity = Setting(non_negative)
    range = Setting(optional(positive))
    inner_angle = Setting(_half_angle)
    outer_angle = Setting(_half_angle)
    size = VectorSetting(_rectangle)
    ground = VectorSetting(optional(rgb))
    texture = Setting(optional(_surroundings))
    shadows = Setting(flag)
    shadow_size = Setting(optional(_map_side))
    shadow_distance = Setting(optional(positive))
    shadow_cascades = Setting(optional(_count))

    def __init__(self) -> None:
        raise TypeError("make a light with " + ", ".join(f"Light.{kind}()" for kind in KINDS))

    @classmethod
    def directional(cls, color: VectorLike = _WHITE, intensity: float = 2.5, *, shadows: bool = False) -> Self:
        """Parallel light, like the sun's, in lux."""
        return cls._make(kind="directional", color=color, intensity=intensity, shadows=shadows)

    @classmethod
    def point(
        cls, color: VectorLike = _WHITE, intensity: float = 20, *, range: float | None = None, shadows: bool = False
    ) -> Self:
        """Light from a point, in candela. It fades to nothing at `range` metres, if given."""
        return cls._make(kind="point", color=color, intensity=intensity, range=range, shadows=shadows)

    @classmethod
    def spot(
        cls,
        color: VectorLike = _WHITE,
        intensity: float = 40,
        *,
        range: float | None = None,
        inner_angle: float = 0,
        outer_angle: float = 45,
        shadows: bool = False,
    ) -> Self:
        """A cone of light, in candela: full up to `inner_angle` degrees from its axis, none past `outer_angle`."""
        cone = {"inner_angle": inner_angle, "outer_angle": outer_angle}
        return cls._make(kind="spot", color=color, intensity=intensity, range=range, shadows=shadows, **cone)

    @classmethod
    def area(
        cls, color: VectorLike = _WHITE, intensity: float = 20, *, size: VectorLike = 1, shadows: bool = False
    ) -> Self:
        """A one-sided glowing rectangle, `size` metres in X and Y. Its intensity is in candela, along its axis."""
        return cls._make(kind="area", color=color, intensity=intensity, size=size, shadows=shadows)

    @classmethod
    def ambient(cls, color: VectorLike = _WHITE, intensity: float = 0.8, *, ground: VectorLike = None) -> Self:
        """Light from all around, in lux. With `ground`, that colour comes from below and `color` from above."""
        return cls._make(kind="ambient", color=color, intensity=intensity, ground=ground)

    @classmethod
    def environment(cls, texture: Texture | None = None, color: VectorLike = _WHITE, intensity: float = 1) -> Self:
        """Light from a picture of the surroundings, which metals mirror: a panorama or cube map, or else the sky.

        Under a picture that is all one colour, a white surface shows that colour. A texture turns with the entity.
        """
        return cls._make(kind="environment", color=color, intensity=intensity, texture=texture)

    @classmethod
    def _make(cls, **values: Any) -> Self:
        light = cls.__new__(cls)
        Tracked.__init__(light)
        light._assign(**_DEFAULTS | values)
        return light

    def __setstate__(self, values: dict[str, Any]) -> None:
        super().__setstate__(_DEFAULTS | values)  # a pickle may be older than a setting

    def _check_together(self, values: dict[str, Any]) -> None:
        inner, outer = values["inner_angle"], values["outer_angle"]
        if inner > outer:
            raise ValueError(f"inner_angle ({inner:g}) must not be more than outer_angle ({outer:g})")
        if values["shadows"] and values["kind"] in ("ambient", "environment"):
            raise ValueError(f"an {values['kind']} light has no direction, so it cannot have shadows")


@dataclass(frozen=True, slots=True)
class LightScope:
    """The lights in this entity's subtree shine on that subtree alone. Lights from outside it still reach in."""
