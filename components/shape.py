"""Shapes and attributes of a game's own, which handlers turn into what a back end knows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from esper3d.components.checks import Array, numeric_array, read_only, refusal, require_finite, whole
from esper3d.components.material import Material
from esper3d.components.transform import Transform

MAX_SEGMENTS = 1024


def segment_count(name: str, value: Any) -> int:
    return whole(name, value, 3, MAX_SEGMENTS)


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """Stands in place of a `Mesh`: any object whose type has a simplifier. Add another to change it."""

    value: Any


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Style:
    """Attributes of a game's own, which their simplifiers turn into components, such as a `Material`."""

    attributes: tuple[Any, ...]

    def __init__(self, *attributes: Any) -> None:
        object.__setattr__(self, "attributes", attributes)


@dataclass(frozen=True, slots=True)
class Tessellation:
    """How finely each `Shape` in the subtree is cut: `segments` around a circle. The nearest wins."""

    segments: int = 32

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", segment_count("segments", self.segments))


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Part:
    """One of the things that a simplifier gives: a shape or a mesh, placed by a `Transform` or a 4x4 matrix."""

    shape: Any
    matrix: Array | None
    attributes: tuple[Any, ...]

    def __init__(
        self, shape: Any, transform: Any = None, material: Material | None = None, attributes: Iterable[Any] = ()
    ) -> None:
        if material is not None and not isinstance(material, Material):
            raise refusal("material", "a Material or None", material)
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "matrix", None if transform is None else _matrix(transform))
        object.__setattr__(self, "attributes", (*attributes, *([] if material is None else [material])))


@dataclass(frozen=True, slots=True)
class PartOf:
    """Marks a child that the scene made for the parts of `entity`'s `Shape` that have a material of their own."""

    entity: int


def _matrix(transform: Any) -> Array:
    matrix = numeric_array("transform", transform.matrix if isinstance(transform, Transform) else transform)
    if matrix.shape != (4, 4) or not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise refusal("transform", "a Transform, or a 4x4 matrix whose last row is (0, 0, 0, 1)", transform)
    require_finite("transform", matrix)
    return read_only(matrix.astype(np.float64))
