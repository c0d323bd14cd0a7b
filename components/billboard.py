"""Turning towards the camera."""

import math

from esper3d.components.checks import Floats, VectorLike, refusal
from esper3d.components.rotation import unit


class Billboard:
    """Turns an entity and its subtree about the entity's origin, for each camera, so that its +Z faces the eye.

    With `axis`, in the entity's own space, it turns about that alone; else its +Y also follows the camera's. Immutable.
    """

    __slots__ = ("_axis",)

    def __init__(self, axis: VectorLike = None) -> None:
        self._axis = None if axis is None else unit("axis", axis)
        if self._axis is not None and math.hypot(*self._axis[:2]) < 1e-6:
            raise refusal("axis", "a direction off the Z axis, which is what faces the eye", axis)

    @property
    def axis(self) -> Floats | None:
        return self._axis

    def __repr__(self) -> str:
        return "Billboard()" if self._axis is None else f"Billboard({self._axis})"
