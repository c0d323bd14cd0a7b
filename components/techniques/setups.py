"""Techniques that add no pass."""

from typing import Any

import numpy as np

from esper3d.components.checks import Array, Floats, VectorLike, flag, non_negative, number, vector
from esper3d.components.color import rgb
from esper3d.components.rotation import unit
from esper3d.components.techniques.passes import Setup
from esper3d.components.techniques.protocol import BuiltIn, PassContext, Placeless
from esper3d.components.tracked import Setting, VectorSetting
from esper3d.components.vectors import cofactors


def direction(name: str, value: Any) -> Floats:
    return unit(name, value, 3)


def plane_in_world(normal: VectorLike, point: VectorLike, world: Array) -> Array | None:
    """(x, y, z, d) with a unit normal; `None` where the matrix flattens the plane to a line."""
    axes = world[:3, :3].T
    turned = np.array(normal) @ cofactors(axes) * (-1 if np.linalg.det(axes) < 0 else 1)
    if not 0 < (length := np.linalg.norm(turned)) < np.inf:
        return None
    plane: Array = np.append(turned, -turned @ (world[:3] @ (*point, 1))) / length
    return plane


class Fog(Placeless):
    """Fades its subtree towards a colour: `start` metres from the eye, each further one takes the share `density`."""

    __slots__ = ()
    _may_cut = False

    color = VectorSetting(rgb)
    density = Setting(non_negative)
    start = Setting(number)

    def __init__(self, color: VectorLike = "#c8d2dc", density: float = 0.03, start: float = 0.0) -> None:
        super().__init__()
        self._assign(color=color, density=density, start=start)

    def prepare(self, context: PassContext) -> Setup:
        return Setup(fog=(self.color, self.density, self.start))


class ClipPlane(BuiltIn):
    """Keeps only what lies on the side that `normal` points to. It and `point` are in the entity's space."""

    __slots__ = ()
    accumulates = True

    normal = VectorSetting(direction)
    point = VectorSetting(vector)

    def __init__(self, normal: VectorLike = (0.0, 1.0, 0.0), point: VectorLike = (0.0, 0.0, 0.0)) -> None:
        super().__init__()
        self._assign(normal=normal, point=point)

    def prepare(self, context: PassContext) -> Setup | None:
        plane = plane_in_world(self.normal, self.point, context.world)
        return None if plane is None else Setup(clip_planes=[plane])


class Shadows(Placeless):
    """Whether a subtree casts and receives the shadows of lights that have them. Without this, it does both."""

    __slots__ = ()
    _may_cut = False

    cast = Setting(flag)
    receive = Setting(flag)

    def __init__(self, cast: bool = True, receive: bool = True) -> None:
        super().__init__()
        self._assign(cast=cast, receive=receive)

    def prepare(self, context: PassContext) -> Setup:
        return Setup(casts_shadows=self.cast, receives_shadows=self.receive)
