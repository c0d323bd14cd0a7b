"""EXT_mesh_gpu_instancing: a node's mesh in many places, each relative to the node."""

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import MAX_ENTITIES, Budget, require_within
from esper3d.components.checks import LIMIT, Array, read_only
from esper3d.components.transform import DOUBLES, IDENTITY, POSITION, ROTATION, SCALE

INSTANCING = "EXT_mesh_gpu_instancing"
_COLUMNS = {"TRANSLATION": (POSITION, "VEC3"), "ROTATION": (ROTATION, "VEC4"), "SCALE": (SCALE, "VEC3")}


def read_instances(node: Fields, accessors: Accessors, budget: Budget) -> Array | None:
    """A placement a row, checked as `Transform` would. `None` for an ordinary node."""
    if (extension := node.extension(INSTANCING)) is None:
        return None
    attributes = extension.child("attributes")
    counts = {attributes.follow(key, "accessors").integer("count") for key in attributes.present()}
    if not counts:
        return None
    if len(counts) > 1:
        raise AssetError(f"{attributes.path} must have one count of elements, not {sorted(counts)}")
    require_within(MAX_ENTITIES, count := counts.pop(), "entities")
    budget.spend(8 * DOUBLES * count)
    placements = np.tile(IDENTITY, (count, 1))
    for key, (start, kind) in _COLUMNS.items():
        if key in attributes:
            values = accessors.floats(attributes.follow(key, "accessors"), kind, fractions=key == "ROTATION")
            columns = placements[:, start : start + values.shape[1]]
            columns[:] = values
            lengths = np.linalg.norm(columns, axis=1, keepdims=True)
            if (lengths >= LIMIT).any():
                raise AssetError(f"{attributes.path}.{key} must be finite (below {LIMIT:g})")
            if key == "ROTATION":
                if not lengths.all():
                    raise AssetError(f"{attributes.path}.{key} must be of non-zero length")
                columns /= lengths
    return read_only(placements)
