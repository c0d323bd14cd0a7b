"""Components that draw less of what is far away."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

from esper3d.components.bounds import Bounds
from esper3d.components.checks import flag, non_negative, positive, refusal
from esper3d.components.material import Material
from esper3d.components.mesh import Mesh

MAX_LEVELS = 15  # an impostor makes 16
# An impostor's diameter over its error, which comes from its texels and from the few degrees that its view is off.
_IMPOSTOR_ERRORS_ACROSS = 24


class Level(NamedTuple):
    """One of `LOD.levels`."""

    mesh: Mesh
    error: float  # in the mesh's units; or, by distance, the metres from which the level is used


def impostor_error(bounds: Bounds) -> float:
    return 2 * math.hypot(*bounds._half_size) / _IMPOSTOR_ERRORS_ACROSS


def _material(name: str, value: Any) -> Material | None:
    if value is not None and not isinstance(value, Material):
        raise refusal(name, "a Material or None", value)
    return value


class LOD:
    """Stands in place of a `Mesh`, and may be shared like one. Immutable: add another to change it.

    `levels` are `(mesh, error)`, finest first; `error` is how far the mesh strays from the original, in its own units.
    A view draws the coarsest whose error is within `Camera.pixel_error`. A third item names a material for that level.
    `fade` dithers between levels. With `impostor`, a picture of the object is the last level; that too may be
    a material.
    """

    __slots__ = ("_by_distance", "_fade", "_impostor", "_levels", "_materials")

    def __init__(
        self, levels: Iterable[Sequence[Any]], *, fade: bool = False, impostor: bool | Material = False
    ) -> None:
        self._fade, self._by_distance = flag("fade", fade), False
        self._impostor = impostor if isinstance(impostor, Material) else flag("impostor", impostor)
        self._take(levels, "error")

    @classmethod
    def by_distance(cls, levels: Iterable[Sequence[Any]], *, fade: bool = False) -> Self:
        """Each level is `(mesh, distance)`: it is used once the bounds' centre is that many metres away."""
        lod = cls.__new__(cls)
        lod._fade, lod._impostor, lod._by_distance = flag("fade", fade), False, True
        lod._take(levels, "distance")
        return lod

    def _take(self, levels: Any, measure: str) -> None:
        expected = f"1 to {MAX_LEVELS} of (mesh, {measure}) or (mesh, {measure}, material)"
        given = list(levels) if isinstance(levels, Iterable) else []
        if not 1 <= len(given) <= MAX_LEVELS:
            raise refusal("levels", expected, levels)
        for level in given:
            if not (isinstance(level, Sequence) and len(level) in (2, 3) and isinstance(level[0], Mesh)):
                raise refusal("levels", expected, level)
        self._levels = tuple(Level(level[0], non_negative(f"a level's {measure}", level[1])) for level in given)
        self._materials = tuple(_material("a level's material", (*level, None)[2]) for level in given)
        values = [level.error for level in self._levels]
        if values != sorted(values):
            raise ValueError(f"levels must go from the finest on, but their {measure}s are {values}")

    @property
    def levels(self) -> list[Level]:
        """`(mesh, error)` pairs."""
        return list(self._levels)

    @property
    def materials(self) -> list[Material | None]:
        """For each level; `None` where it has the entity's."""
        return list(self._materials)

    @property
    def fade(self) -> bool:
        return self._fade

    @property
    def impostor(self) -> bool:
        return bool(self._impostor)

    def __repr__(self) -> str:
        return f"<LOD of {', '.join(str(len(level.mesh.indices)) for level in self._levels)} primitives>"


def _shape(name: str, value: Any) -> Mesh | LOD:
    if not isinstance(value, Mesh | LOD):
        raise refusal(name, "a Mesh or an LOD", value)
    return value


class Proxy:
    """One mesh that is drawn in place of an entity and its whole subtree, once `error` is within `Camera.pixel_error`.

    `bounds` is for a subtree that reaches further than the mesh. All are in the entity's own space. Immutable.
    """

    __slots__ = ("_bounds", "_error", "_material", "_mesh")

    def __init__(
        self, mesh: Mesh | LOD, error: float, material: Material | None = None, bounds: Bounds | None = None
    ) -> None:
        if bounds is not None and not isinstance(bounds, Bounds):
            raise refusal("bounds", "a Bounds or None", bounds)
        self._bounds = bounds
        self._mesh, self._error = _shape("mesh", mesh), non_negative("error", error)
        self._material = _material("material", material)

    @property
    def mesh(self) -> Mesh | LOD:
        """What stands in for the subtree."""
        return self._mesh

    @property
    def error(self) -> float:
        return self._error

    @property
    def material(self) -> Material | None:
        """That of the mesh; `None` where it has the entity's."""
        return self._material

    @property
    def bounds(self) -> Bounds | None:
        return self._bounds

    def __repr__(self) -> str:
        return f"Proxy({self._mesh!r}, {self._error:g})"


class Streamed:
    """Content that is loaded on a worker thread once the camera is within `distance` of `bounds`. Immutable.

    `source` is a model's path, or a function that returns a `Model`, a `Mesh`, an `LOD`, or a tuple of components. That
    becomes a child of the entity. Until then, and after it is evicted, the entity draws `stand_in`.
    """

    __slots__ = ("_bounds", "_distance", "_source", "_stand_in")

    def __init__(
        self,
        source: str | os.PathLike[str] | Callable[[], Any],
        bounds: Bounds,
        stand_in: Mesh | LOD | None = None,
        distance: float = 100,
    ) -> None:
        if not (isinstance(source, str | os.PathLike) or callable(source)):
            raise refusal("source", "a path or a function", source)
        if not isinstance(bounds, Bounds):
            raise refusal("bounds", "a Bounds", bounds)
        self._source, self._bounds, self._distance = source, bounds, positive("distance", distance)
        self._stand_in = None if stand_in is None else _shape("stand_in", stand_in)

    @property
    def source(self) -> str | os.PathLike[str] | Callable[[], Any]:
        return self._source

    @property
    def bounds(self) -> Bounds:
        return self._bounds

    @property
    def stand_in(self) -> Mesh | LOD | None:
        return self._stand_in

    @property
    def distance(self) -> float:
        return self._distance

    def __repr__(self) -> str:
        return f"Streamed({self._source!r}, {self._bounds!r}, distance={self._distance:g})"
