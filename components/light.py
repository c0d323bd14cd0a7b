"""Lights."""

from dataclasses import dataclass
from typing import Any, Self

from esper3d.components.checks import (
    Floats,
    VectorLike,
    choice,
    non_negative,
    number,
    optional,
    positive,
    refusal,
    vector_or_number,
)
from esper3d.components.color import rgb
from esper3d.components.tracked import Setting, Tracked, VectorSetting

KINDS = ("directional", "point", "spot", "area", "ambient")
_WHITE = (1.0, 1.0, 1.0)


def _half_angle(name: str, value: Any) -> float:
    return number(name, value, 0, 90)


def _rectangle(name: str, value: VectorLike) -> Floats:
    size = vector_or_number(name, value, 2)
    if min(size) <= 0:
        raise refusal(name, "above 0", value)
    return size


class Light(Tracked):
    """A light at its entity's place, shining down its -Z axis. Make one with the class methods; change it at any time.

    A white surface that faces about 3 lux shows as white.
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

    def __init__(self) -> None:
        raise TypeError("make a light with " + ", ".join(f"Light.{kind}()" for kind in KINDS))

    @classmethod
    def directional(cls, color: VectorLike = _WHITE, intensity: float = 2.5) -> Self:
        """Parallel light, like the sun's, in lux."""
        return cls._make(kind="directional", color=color, intensity=intensity)

    @classmethod
    def point(cls, color: VectorLike = _WHITE, intensity: float = 20, *, range: float | None = None) -> Self:
        """Light from a point, in candela. It fades to nothing at `range` metres, if given."""
        return cls._make(kind="point", color=color, intensity=intensity, range=range)

    @classmethod
    def spot(
        cls,
        color: VectorLike = _WHITE,
        intensity: float = 40,
        *,
        range: float | None = None,
        inner_angle: float = 0,
        outer_angle: float = 45,
    ) -> Self:
        """A cone of light, in candela: full up to `inner_angle` degrees from its axis, none past `outer_angle`."""
        cone = {"inner_angle": inner_angle, "outer_angle": outer_angle}
        return cls._make(kind="spot", color=color, intensity=intensity, range=range, **cone)

    @classmethod
    def area(cls, color: VectorLike = _WHITE, intensity: float = 20, *, size: VectorLike = 1) -> Self:
        """A one-sided glowing rectangle, `size` metres in X and Y. Its intensity is in candela, along its axis."""
        return cls._make(kind="area", color=color, intensity=intensity, size=size)

    @classmethod
    def ambient(cls, color: VectorLike = _WHITE, intensity: float = 0.8, *, ground: VectorLike = None) -> Self:
        """Light from all around, in lux. With `ground`, that colour comes from below and `color` from above."""
        return cls._make(kind="ambient", color=color, intensity=intensity, ground=ground)

    @classmethod
    def _make(cls, **values: Any) -> Self:
        light = cls.__new__(cls)
        Tracked.__init__(light)
        light._assign(**{"range": None, "inner_angle": 0, "outer_angle": 45, "size": 1, "ground": None} | values)
        return light

    def _check_together(self, values: dict[str, Any]) -> None:
        inner, outer = values["inner_angle"], values["outer_angle"]
        if inner > outer:
            raise ValueError(f"inner_angle ({inner:g}) must not be more than outer_angle ({outer:g})")


@dataclass(frozen=True, slots=True)
class LightScope:
    """The lights in this entity's subtree shine on that subtree alone. Lights from outside it still reach in."""
