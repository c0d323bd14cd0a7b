"""Skins: which nodes are the joints, and where the mesh was when it was bound to them."""

from collections.abc import Mapping

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import require_within
from esper3d.assets.model_data import Skeleton
from esper3d.components import Mesh
from esper3d.components.checks import read_only
from esper3d.components.mesh import MAX_JOINTS


class Skins:
    """Reads each skin once, when it is first needed."""

    def __init__(self, accessors: Accessors, places: Mapping[int, int]) -> None:
        self._accessors, self._places = accessors, places
        self._numbers: dict[str, int] = {}
        self._checked: set[tuple[int, Mesh]] = set()
        self.skeletons: list[Skeleton] = []

    def number(self, node: Fields, mesh: Mesh) -> int:
        """Where in `skeletons` the node's skin is. It must have every joint that `mesh` names."""
        skin = node.follow("skin", "skins")
        number = self._numbers.setdefault(skin.path, len(self.skeletons))
        if number == len(self.skeletons):
            self.skeletons.append(self._read(skin))
        if mesh.joints is not None and (number, mesh) not in self._checked:
            self._checked.add((number, mesh))
            last, count = mesh.joints.max(initial=0), len(self.skeletons[number].joints)
            if last >= count:
                raise AssetError(f"the mesh of {node.path} names joint {last}, but {skin.path} has {count}")
        return number

    def _read(self, skin: Fields) -> Skeleton:
        require_within(MAX_JOINTS, skin.count("joints"), f"joints in {skin.path}")
        joints = [self._places[joint] for joint in skin.indices("joints", "nodes")]
        matrices = np.repeat(np.eye(4)[None], len(joints), axis=0)
        if "inverseBindMatrices" in skin:
            stored = self._accessors.floats(skin.follow("inverseBindMatrices", "accessors"), "MAT4")
            if len(stored) < len(joints):
                raise AssetError(f"{skin.path} has {len(joints)} joints, but {len(stored)} inverse bind matrices")
            # The last row must be (0, 0, 0, 1), so whatever rounding left there is dropped.
            matrices[:, :3] = stored[: len(joints)].reshape(-1, 4, 4).transpose(0, 2, 1)[:, :3]
        return Skeleton(joints, read_only(matrices))
