"""A primitive's vertex attributes, as the arguments of a `Mesh`."""

from collections.abc import Mapping, Sequence

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import Budget, require_within
from esper3d.components.checks import Array
from esper3d.components.mesh import MAX_JOINTS, MAX_MORPHED_VERTICES

_MOST_INFLUENCES = 8
_ROUNDING = 1e-6  # of a sum of float32 weights


class Vertices:
    """`decoded` holds the attributes that were compressed; the others come from their accessors."""

    def __init__(self, primitive: Fields, accessors: Accessors, decoded: Mapping[str, Array], budget: Budget) -> None:
        self._primitive, self._attributes = primitive, primitive.child("attributes")
        self._accessors, self._decoded, self._budget = accessors, decoded, budget
        self._positions = self._floats("POSITION", "VEC3")
        self.count = len(self._positions)

    def surface(self, uv_sets: Sequence[int]) -> dict[str, Array]:
        wanted = [("normals", "NORMAL", ("VEC3",)), ("colors", "COLOR_0", ("VEC3", "VEC4"))]
        wanted += [(name, f"TEXCOORD_{n}", ("VEC2",)) for name, n in zip(("uvs", "second_uvs"), uv_sets, strict=False)]
        if "NORMAL" in self._attributes:  # the specification has tangents ignored without them
            wanted.append(("tangents", "TANGENT", ("VEC4",)))
        return {"positions": self._positions} | {
            name: self._attribute(key, *types, fractions=name == "colors")
            for name, key, types in wanted
            if key in self._attributes
        }

    def influences(self) -> dict[str, Array]:
        """The strongest eight of each vertex, with weights that sum to 1."""
        sets = 0
        while f"JOINTS_{sets}" in self._attributes:
            sets += 1
        if not sets:
            return {}
        self._budget.spend(32 * sets * self.count)
        joints = _side_by_side([self._attribute(f"JOINTS_{n}", "VEC4") for n in range(sets)])
        weights = _side_by_side([self._attribute(f"WEIGHTS_{n}", "VEC4", fractions=True) for n in range(sets)])
        if weights.shape[1] > _MOST_INFLUENCES:
            strongest = np.argsort(-weights, axis=1, kind="stable")[:, :_MOST_INFLUENCES]
            joints, weights = np.take_along_axis(joints, strongest, 1), np.take_along_axis(weights, strongest, 1)
        weights = _summing_to_one(weights)
        joints = np.where(weights > 0, joints, 0)  # exporters leave anything in a slot that is not used
        if joints.size and not (joints.min() >= 0 and joints.max() < MAX_JOINTS):
            raise AssetError(f"{self._attributes.path}.JOINTS_0 must hold joints from 0 to {MAX_JOINTS - 1}")
        return {"joints": joints.astype(np.uint16), "weights": weights}

    def morph_targets(self) -> dict[str, Array]:
        targets = self._primitive.items("targets")
        if not targets:
            return {}
        what = f"morph targets times vertices in {self._primitive.path}"
        require_within(MAX_MORPHED_VERTICES, len(targets) * self.count, what)
        morphs = {"morph_positions": self._displacements(targets, "POSITION")}
        if "NORMAL" in self._attributes and any("NORMAL" in target for target in targets):
            morphs["morph_normals"] = self._displacements(targets, "NORMAL")
        return morphs

    def _displacements(self, targets: list[Fields], key: str) -> Array:
        self._budget.spend(12 * len(targets) * self.count)
        displacements = np.zeros((len(targets), self.count, 3), np.float32)
        for rows, target in zip(displacements, targets, strict=True):
            if key in target:
                rows[:] = self._fitting(target, key, self._accessors.floats(target.follow(key, "accessors"), "VEC3"))
        return displacements

    def _attribute(self, key: str, *types: str, fractions: bool = False) -> Array:
        return self._fitting(self._attributes, key, self._floats(key, *types, fractions=fractions))

    def _floats(self, key: str, *types: str, fractions: bool = False) -> Array:
        accessor = self._attributes.follow(key, "accessors")
        return self._accessors.floats(accessor, *types, fractions=fractions, decoded=self._decoded.get(key))

    def _fitting(self, owner: Fields, key: str, values: Array) -> Array:
        if len(values) != self.count:
            raise AssetError(f"{owner.path}.{key} has {len(values)} elements, but POSITION has {self.count}")
        return values


def _side_by_side(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)


def _summing_to_one(weights: Array) -> Array:
    if not weights.size or (weights.min() >= 0 and np.abs(weights.sum(axis=1) - 1).max() <= _ROUNDING):
        return weights
    weights = np.maximum(weights, 0, dtype=np.float64)
    weights[~weights.any(axis=1), 0] = 1  # or the vertex would collapse onto the origin
    scaled: Array = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return scaled
