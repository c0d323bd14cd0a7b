"""The built-in shapes, as descriptions. `esper3d.assets` cuts them into meshes."""

from dataclasses import dataclass
from typing import Any

from esper3d.components.checks import VectorLike, positive, refusal, vector_or_number


def _keep_positive(shape: object, *names: str) -> None:
    for name in names:
        object.__setattr__(shape, name, positive(name, getattr(shape, name)))


def _keep_size(shape: Any, length: int) -> None:
    sides = vector_or_number("size", shape.size, length)
    if min(sides) <= 0:
        raise refusal("size", "above 0", shape.size)
    object.__setattr__(shape, "size", sides)


@dataclass(frozen=True, slots=True)
class Box:
    """A box around the origin, of one size or of three: along X, Y and Z."""

    size: VectorLike = 1

    def __post_init__(self) -> None:
        _keep_size(self, 3)


@dataclass(frozen=True, slots=True)
class Plane:
    """A rectangle facing +Y, of one size or of two: along X and Z."""

    size: VectorLike = 1

    def __post_init__(self) -> None:
        _keep_size(self, 2)


@dataclass(frozen=True, slots=True)
class Sphere:
    """A sphere around the origin."""

    radius: float = 0.5

    def __post_init__(self) -> None:
        _keep_positive(self, "radius")


@dataclass(frozen=True, slots=True)
class Cylinder:
    """A closed cylinder around the Y axis."""

    radius: float = 0.5
    height: float = 1

    def __post_init__(self) -> None:
        _keep_positive(self, "radius", "height")


@dataclass(frozen=True, slots=True)
class Cone:
    """A closed cone with its tip at `height / 2` on the Y axis and its base as far below the origin."""

    radius: float = 0.5
    height: float = 1

    def __post_init__(self) -> None:
        _keep_positive(self, "radius", "height")


@dataclass(frozen=True, slots=True)
class Torus:
    """A ring around the Y axis. `radius` reaches the middle of the tube, and `tube` is the tube's own radius."""

    radius: float = 0.5
    tube: float = 0.2

    def __post_init__(self) -> None:
        _keep_positive(self, "radius", "tube")
        if self.tube >= self.radius:
            raise refusal("tube", f"less than radius ({self.radius:g})", self.tube)


@dataclass(frozen=True, slots=True)
class Arrow:
    """An arrow from the origin along -Z. `radius` is the shaft's."""

    length: float = 1
    radius: float = 0.025

    def __post_init__(self) -> None:
        _keep_positive(self, "length", "radius")
