"""KHR_draco_mesh_compression, through DracoPy."""

import importlib
from typing import Any, NamedTuple

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.resources import Resources
from esper3d.assets.limits import MAX_ELEMENTS, Budget, require_within
from esper3d.components.checks import Array

DRACO = "KHR_draco_mesh_compression"


class Decoded(NamedTuple):
    attributes: dict[str, Array]  # by glTF's names, in the types that were stored
    order: Array | None  # the corners of the triangles; a point cloud has none


def decode(primitive: Fields, resources: Resources, budget: Budget) -> Decoded | None:
    """`None` where the primitive's accessors are to be read as usual."""
    if (extension := primitive.extension(DRACO)) is None:
        return None
    positions = primitive.child("attributes").follow("POSITION", "accessors")
    try:
        library = importlib.import_module("DracoPy")
    except ImportError:
        if "bufferView" in positions:  # the file has a plain copy too
            return None
        raise AssetError(f'requires {DRACO}, which needs DracoPy: pip install "esper3d[draco]"') from None

    require_within(MAX_ELEMENTS, positions.integer("count"), f"elements in {positions.path}")
    content = bytes(resources.view(extension.follow("bufferView", "bufferViews")))
    try:
        geometry = library.decode(content)
        stored: dict[int, Any] = {each["unique_id"]: each["data"] for each in geometry.attributes}
        order = np.asarray(geometry.faces, np.uint32).ravel() if hasattr(geometry, "faces") else None
    except Exception as error:  # DracoPy's have no common base
        raise AssetError(f"{extension.path} is damaged ({error})") from None

    ids, attributes = extension.child("attributes"), {}
    for key in ids.present():
        if (values := stored.get(ids.integer(key))) is None:
            raise ids.refusal(key, f"the id of a compressed attribute, one of {sorted(stored)}")
        budget.spend(4 * values.size)
        attributes[key] = values
    return Decoded(attributes, order)
