"""Playing clips, and the skins and morph weights that deform meshes."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from esper3d.components.checks import Array, Floats, kept, numeric_array, refusal, require_finite
from esper3d.components.clip import Channel, Clip
from esper3d.components.mesh import MAX_JOINTS
from esper3d.components.tracked import Tracked, VectorSetting

__all__ = ["Animator", "Channel", "Clip", "Morph", "Skin"]


def _entity_ids(name: str, value: Any) -> tuple[int, ...]:
    try:
        return tuple([0 if entity is None else operator.index(entity) for entity in value])
    except TypeError:
        raise refusal(name, "a list of entity ids", value) from None


class Skin:
    """Makes an entity's mesh follow `joints`, which are entities. Immutable; a character's meshes may share one."""

    __slots__ = ("_inverse_binds", "_joints")

    def __init__(self, joints: Iterable[int], inverse_binds: Any = None) -> None:
        self._joints = _entity_ids("joints", joints)
        if not 0 < len(self._joints) <= MAX_JOINTS:
            raise ValueError(f"joints must list from 1 to {MAX_JOINTS} entities, not {len(self._joints)}")
        self._inverse_binds = None if inverse_binds is None else _matrices(inverse_binds, len(self._joints))

    @property
    def joints(self) -> tuple[int, ...]:
        return self._joints

    @property
    def inverse_binds(self) -> Array | None:
        return self._inverse_binds


def _matrices(given: Any, count: int) -> Array:
    matrices = numeric_array("inverse_binds", given)
    if matrices.shape != (count, 4, 4):
        raise ValueError(f"inverse_binds must have shape ({count}, 4, 4), one for each joint, not {matrices.shape}")
    require_finite("inverse_binds", matrices)
    return kept(matrices, np.float64, True)


def _weights(name: str, value: Any) -> Floats:
    weights = numeric_array(name, value)
    if weights.ndim != 1:
        raise refusal(name, "a list of numbers", value)
    require_finite(name, weights)
    return tuple(map(float, weights.tolist()))


class Morph(Tracked):
    """How much of each of its mesh's morph targets an entity shows."""

    __slots__ = ()

    weights = VectorSetting(_weights)

    def __init__(self, weights: Any) -> None:
        super().__init__()
        self._assign(weights=weights)


class Animator:
    """Plays clips on `targets`, the entities that their channels name by index. `None` or 0 is no entity."""

    def __init__(self, clips: Iterable[Clip], targets: Iterable[int | None]) -> None:
        self.clips, self.targets = tuple(clips), _entity_ids("targets", targets)
