"""What queries find."""

from dataclasses import dataclass

from esper3d.components.checks import Array


@dataclass(frozen=True, slots=True, eq=False)
class Hit:
    """A point of a surface, in world space."""

    entity: int
    distance: float  # metres
    point: Array
    normal: Array  # the triangle's own, of unit length, on the side that the query came from
    triangle: int | None  # a row of the mesh's `indices`; `None` for `Bounds`
    path: tuple[int, ...]  # the entities from the root down, which tell instances apart
    id: int  # as in `view.ids`


@dataclass(frozen=True, slots=True, eq=False)
class Hits:
    """The same as arrays, with one item a ray. A miss has an infinite distance, and zero for all else."""

    entity: Array
    distance: Array
    point: Array
    normal: Array
    id: Array
