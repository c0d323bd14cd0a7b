"""What deforms a mesh; and the other components of animation, under one name."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from esper3d.components.animator import Animator
from esper3d.components.checks import Array, entity_ids, kept, numeric_array, refusal, require_finite
from esper3d.components.clip import Channel, Clip
from esper3d.components.mesh import MAX_JOINTS
from esper3d.components.tracked import Tracked, VectorSetting

__all__ = ["Animator", "Channel", "Clip", "Morph", "Skin"]


class Skin:
    """Makes an entity's mesh follow `joints`, which are entities. Immutable; a character's meshes may share one.

    `inverse_binds` has a 4x4 matrix for each joint, from the mesh's space to the joint's; by default the identity.
    """

    __slots__ = ("_inverse_binds", "_joints")

    def __init__(self, joints: Iterable[int], inverse_binds: Any = None) -> None:
        self._joints = entity_ids("joints", joints)
        if not 0 < len(self._joints) <= MAX_JOINTS:
            raise ValueError(f"joints must list from 1 to {MAX_JOINTS} entities, not {len(self._joints)}")
        self._inverse_binds = None if inverse_binds is None else _matrices(inverse_binds, len(self._joints))

    @property
    def joints(self) -> tuple[int, ...]:
        return self._joints

    @property
    def inverse_binds(self) -> Array | None:
        return self._inverse_binds

    def __repr__(self) -> str:
        return f"<Skin of {len(self._joints)} joints>"


def _matrices(given: Any, count: int) -> Array:
    matrices = numeric_array("inverse_binds", given)
    if matrices.shape != (count, 4, 4):
        raise ValueError(f"inverse_binds must have shape ({count}, 4, 4), one for each joint, not {matrices.shape}")
    require_finite("inverse_binds", matrices)
    return kept(matrices, np.float64, True)


def _weights(name: str, value: Any) -> Array:
    weights = numeric_array(name, value)
    if weights.ndim != 1:
        raise refusal(name, "a list of numbers", value)
    require_finite(name, weights)
    return np.array(weights, np.float64)


class Morph(Tracked):
    """How much of each of its mesh's morph targets an entity shows. Mutable, and it may be shared.

    A target that has no weight counts as 0, and a weight that has no target is ignored.
    """

    __slots__ = ()

    # Kept as an array of its own, which a playing clip writes into.
    weights = VectorSetting(_weights)

    def __init__(self, weights: Any) -> None:
        super().__init__()
        self._assign(weights=weights)

    def _subscribe(self, inbox: set[Any]) -> None:
        self._changed()  # so that a scene which animates it finds that someone else must be told
        super()._subscribe(inbox)

    def __setstate__(self, values: dict[str, Any]) -> None:
        super().__setstate__({"weights": np.array(values["weights"], np.float64)})

    def __repr__(self) -> str:
        return f"Morph({self.weights.tolist()})"
