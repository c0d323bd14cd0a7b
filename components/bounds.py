"""The local volume by which an entity is culled."""

from typing import Self

import numpy as np

from esper3d.components.checks import Array, Floats, VectorLike, non_negative, read_only, vector


class Bounds:
    """A box or sphere in the entity's own space, in place of its mesh's box. Immutable: add another to change it.

    An entity with bounds and no mesh is culled and listed in `view.visible`, but not drawn.
    """

    __slots__ = ("_center", "_half_size", "_hi", "_lo", "_radius")

    def __init__(self, lo: VectorLike, hi: VectorLike) -> None:
        self._lo, self._hi = vector("lo", lo), vector("hi", hi)
        corners = list(zip(self._lo, self._hi, strict=True))
        if any(low > high for low, high in corners):
            raise ValueError(f"lo {self._lo} must not be above hi {self._hi} on any axis")
        self._center: Floats = tuple((low + high) / 2 for low, high in corners)
        self._half_size: Floats = tuple((high - low) / 2 for low, high in corners)
        self._radius: float | None = None

    @classmethod
    def sphere(cls, center: VectorLike, radius: float) -> Self:
        """A sphere, which is culled as the ellipsoid that its entity's transform makes of it."""
        center, radius = vector("center", center), non_negative("radius", radius)
        bounds = cls([item - radius for item in center], [item + radius for item in center])
        bounds._center, bounds._half_size, bounds._radius = center, (radius,) * 3, radius
        return bounds

    @property
    def lo(self) -> Array:
        """The least corner of the box, or of the box around the sphere."""
        return read_only(np.array(self._lo))

    @property
    def hi(self) -> Array:
        """The greatest corner."""
        return read_only(np.array(self._hi))

    @property
    def center(self) -> Array:
        """The middle of the box or sphere."""
        return read_only(np.array(self._center))

    @property
    def radius(self) -> float | None:
        """`None` for a box."""
        return self._radius

    def __repr__(self) -> str:
        if self._radius is None:
            return f"Bounds({self._lo}, {self._hi})"
        return f"Bounds.sphere({self._center}, {self._radius})"
