"""Accessors: typed arrays within buffer views."""

from typing import Any

import numpy as np

from esper3d.assets.errors import AssetError, blaming
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.resources import Resources
from esper3d.assets.limits import MAX_ELEMENTS, Budget, require_within
from esper3d.components.checks import Array, read_only, require_finite

_UNSIGNED: dict[int, np.dtype[Any]] = {5121: np.dtype("u1"), 5123: np.dtype("<u2"), 5125: np.dtype("<u4")}
_COMPONENTS: dict[int, np.dtype[Any]] = {5120: np.dtype("i1"), 5122: np.dtype("<i2"), 5126: np.dtype("<f4")}
_COMPONENTS |= _UNSIGNED
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Accessors:
    """Gives read-only arrays. Where the file's layout already suits, they are views of its bytes."""

    def __init__(self, resources: Resources, budget: Budget) -> None:
        self._resources = resources
        self._budget = budget
        self._floats: dict[tuple[str, bool], Array] = {}

    def floats(self, accessor: Fields, *types: str, fractions: bool = False, decoded: Array | None = None) -> Array:
        """Finite float32 rows of one of `types`. With `fractions`, integers are normalised even if not marked so.

        `decoded` holds the elements where an extension supplies them.
        """
        width = accessor.choice("type", {name: _WIDTHS[name] for name in types})
        normalized = accessor.flag("normalized") or fractions
        if decoded is not None:
            if decoded.shape[1:] != (width,):
                raise AssetError(f"{accessor.path} has {width} components, but its compressed data does not")
            return _as_floats(accessor, decoded, normalized)
        key = accessor.path, normalized
        if key not in self._floats:
            stored = self._elements(accessor, accessor.choice("componentType", _COMPONENTS), width)
            self._floats[key] = _as_floats(accessor, stored, normalized)
        return self._floats[key]

    def indices(self, accessor: Fields) -> Array:
        """Flat uint32."""
        width = accessor.choice("type", {"SCALAR": 1})
        stored = self._elements(accessor, accessor.choice("componentType", _UNSIGNED), width)
        return read_only(np.require(stored[:, 0], np.uint32, ["C", "ALIGNED"]))

    def _elements(self, accessor: Fields, dtype: np.dtype[Any], width: int) -> Array:
        count = accessor.integer("count")
        with blaming(accessor.path):
            require_within(MAX_ELEMENTS, count, "elements")
            self._budget.spend(4 * count * width)
        if "bufferView" in accessor:
            elements = self._stored(accessor, dtype, count, width)
        else:
            elements = np.zeros((count, width), dtype)
        return self._with_replacements(elements, accessor.child("sparse")) if "sparse" in accessor else elements

    def _with_replacements(self, elements: Array, sparse: Fields) -> Array:
        count, where = sparse.integer("count"), sparse.child("indices")
        rows = self._stored(where, where.choice("componentType", _UNSIGNED), count, 1)[:, 0]
        if count and rows.max() >= len(elements):
            raise AssetError(f"{where.path} holds {rows.max()}, which is out of range for {len(elements)} elements")
        replaced = elements.copy()
        replaced[rows] = self._stored(sparse.child("values"), elements.dtype, count, elements.shape[1])
        return replaced

    def _stored(self, source: Fields, dtype: np.dtype[Any], count: int, width: int) -> Array:
        view = source.follow("bufferView", "bufferViews")
        content = self._resources.view(view)
        size = width * dtype.itemsize
        stride = view.integer("byteStride", 0) or size
        if stride < size:
            raise view.refusal("byteStride", f"at least {size}, the size of an element of {source.path}")
        start = source.integer("byteOffset", 0)
        if count == 0:
            return np.zeros((0, width), dtype)
        end = start + (count - 1) * stride + size
        if end > len(content):
            raise AssetError(f"{source.path} ends at byte {end:,}, past the {len(content):,} bytes of {view.path}")
        return np.ndarray((count, width), dtype, content, start, (stride, dtype.itemsize))


def _as_floats(accessor: Fields, stored: Array, normalized: bool) -> Array:
    if normalized and stored.dtype.kind in "iu":
        stored = np.maximum(stored / np.float32(np.iinfo(stored.dtype).max), -1)
    values = np.require(stored, np.float32, ["C", "ALIGNED"])
    # A signalling NaN would make numpy warn before it is refused.
    with np.errstate(invalid="ignore"):
        require_finite(accessor.path, values)
    return read_only(values)
