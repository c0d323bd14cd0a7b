"""A scene as the back ends get it: flat lists of what is there, in world space."""

from typing import Any, NamedTuple

import numpy as np

from esper3d.components import Fog, Light, Material, PovRayFinish, RadianceMaterial, RenderManShader
from esper3d.components.checks import Array, Floats
from esper3d.engine.handlers.lookup import Scope
from esper3d.engine.lens import Lens


class Coat(NamedTuple):
    """All that decides how a surface looks."""

    material: Material
    finish: PovRayFinish | None = None
    radiance: RadianceMaterial | None = None
    shader: RenderManShader | None = None
    fog: Fog | None = None
    mirror: Floats | None = None  # its tint and reflectivity
    casts_shadows: bool = True
    is_seen: bool = True  # false for what the camera's near or far plane cuts away
    hides_backs: bool = False  # it is single-sided, and the camera may see its back

    def with_attribute(self, attribute: object) -> "Coat":
        for name, kind in _ATTRIBUTES.items():
            if isinstance(attribute, kind):
                return self._replace(**{name: attribute})  # type: ignore[arg-type]
        return self


_ATTRIBUTES = {"finish": PovRayFinish, "radiance": RadianceMaterial, "shader": RenderManShader, "fog": Fog}


class MirrorPlace(NamedTuple):
    mirror: Any
    row: int
    world: Array


class Placed(NamedTuple):
    """One path of the scene that shows something."""

    name: str
    shape: Any  # a Mesh, or the value of a Shape
    world: Array
    box: Array  # lo and hi, in its own space
    coat: Coat
    scope: Scope
    is_overridden: bool = False  # so that parts do not get their own materials
    planes: tuple[Array, ...] = ()
    mirror: MirrorPlace | None = None


class Item(NamedTuple):
    """One thing to write."""

    name: str
    content: Any  # a Mesh, or what the back end's own handler gave
    world: Array
    coat: Coat


class Lamp(NamedTuple):
    name: str
    light: Light
    axes: Array  # rows of unit length: X, Y and Z
    position: Array

    @property
    def direction(self) -> Array:
        direction: Array = -self.axes[2]
        return direction


class Stage(NamedTuple):
    size: tuple[int, int]
    pose: Array  # the camera's right, up, back and eye
    lens: Lens
    origin: Array  # has been taken from all positions
    placed: list[Placed]
    sky: list[Placed]
    lamps: list[Lamp]
    has_default_lights: bool
    background: Floats
    exposure: float

    @property
    def eye(self) -> Array:
        eye: Array = self.pose[3]
        return eye

    def reach(self) -> float:
        """From the eye to the far side of everything."""
        if not self.placed:
            return 1.0
        centers, halves = boxes_of(self.placed, np.eye(3), self.eye)
        return float(np.linalg.norm(np.abs(centers) + halves, axis=1).max()) or 1.0


class Written(NamedTuple):
    """What a back end makes."""

    content: bytes
    shared: dict[str, bytes] = {}  # noqa: RUF012 - side files, by their paths from its folder
    companions: dict[str, bytes] = {}  # noqa: RUF012 - files of its own name, by suffix


def boxes_of(placed: list[Placed], axes: Array, origin: Array) -> tuple[Array, Array]:
    """Centres and half sizes, along three axes and from an origin."""
    worlds = np.array([each.world for each in placed]).reshape(-1, 4, 4)
    boxes = np.array([each.box for each in placed]).reshape(-1, 2, 3)
    centers = np.einsum("nij,nj->ni", worlds[:, :3, :3], boxes.mean(axis=1)) + worlds[:, :3, 3] - origin
    halves = np.einsum("nij,nj->ni", np.abs(axes @ worlds[:, :3, :3]), (boxes[:, 1] - boxes[:, 0]) / 2)
    return centers @ axes.T, halves
