"""Components that say what hides what."""

from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np

from esper3d.components.bounds import Bounds
from esper3d.components.checks import Array, VectorLike, flag, numeric_array, read_only, refusal, require_finite
from esper3d.components.hierarchy import Parent
from esper3d.components.tracked import Setting, Tracked


@dataclass(frozen=True, slots=True)
class Occluder:
    """Marks the meshes of a subtree as walls, for a baked PVS and for per-frame occlusion."""


class Room:
    """A box in the entity's own space that can be seen into, or out of, only through its portals. Immutable."""

    __slots__ = ("_box",)

    def __init__(self, lo: VectorLike, hi: VectorLike) -> None:
        self._box = Bounds(lo, hi)

    @property
    def lo(self) -> Array:
        """The least corner of the box."""
        return self._box.lo

    @property
    def hi(self) -> Array:
        """The greatest corner."""
        return self._box.hi

    def __repr__(self) -> str:
        return f"Room({self._box._lo}, {self._box._hi})"


def _rooms(name: str, value: Any) -> tuple[int | None, ...]:
    try:
        first, second = (None if room is None else Parent(room).entity for room in value)
    except (TypeError, ValueError):
        raise refusal(name, "two entity ids, of which one may be None", value) from None
    if first == second:
        raise refusal(name, "two different rooms", value)
    return first, second


def _corners(name: str, value: Any) -> Array:
    corners = numeric_array(name, value).astype(np.float64)
    if corners.ndim != 2 or corners.shape[1] != 3 or len(corners) < 3:
        raise ValueError(f"{name} must have shape (n, 3) with n of 3 or more, not {corners.shape}")
    require_finite(name, corners)
    return read_only(corners)


class Portal(Tracked):
    """An opening between two `Room` entities, or between one and the outdoors, which is `None`.

    `corners` go round the opening, either way, in the entity's own space. Set `open` as a door opens and shuts.
    """

    __slots__ = ()

    rooms = Setting(_rooms)
    corners = Setting(_corners)
    open = Setting(flag)

    def __init__(
        self, room: SupportsIndex | None, other: SupportsIndex | None, corners: Any, open: bool = True
    ) -> None:
        super().__init__()
        self._assign(rooms=(room, other), corners=corners, open=open)
