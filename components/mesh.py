"""Geometry."""

from typing import Any

import numpy as np

from esper3d.components.bounds import Bounds
from esper3d.components.checks import Array, choice, kept, numeric_array, read_only, require_finite
from esper3d.components.tracked import Tracked

_CORNERS = {"triangles": 3, "lines": 2, "points": 1}
_WIDTHS = {
    "positions": (3,),
    "normals": (3,),
    "uvs": (2,),
    "colors": (3, 4),
    "tangents": (4,),
    "second_uvs": (2,),
    "joints": (4, 8),
    "weights": (4, 8),
}
_MORPHS = ("morph_positions", "morph_normals")
MAX_JOINTS, MAX_MORPHED_VERTICES = 65536, 1 << 23  # the second counts a vertex once for each target
_UNCHANGED: Any = object()


class Mesh(Tracked):
    """Vertices and the primitives between them. Entities that share a mesh are drawn together.

    `mode` is `"triangles"`, `"lines"` or `"points"`. Without `indices`, vertices are taken in order. Without `normals`,
    triangles are shaded flat. `colors` are linear RGB or RGBA, from 0 to 1, or over the full range of uint8 or uint16.
    `uvs` start at an image's top left. `tangents` are glTF's, with the handedness in w; without them, `uvs` give them.

    For a `Skin`, `joints` and `weights` give each vertex 4 or 8 influences. For a `Morph`, `morph_positions` and
    `morph_normals` hold each target's displacements: targets x vertices x 3.

    Writable arrays are copied. With `copy=False`, float32 vertices and uint32 indices are kept as they are, and any
    later change to them must be passed to `update`.
    """

    __slots__ = ()

    def __init__(
        self,
        positions: Any,
        indices: Any = None,
        normals: Any = None,
        uvs: Any = None,
        colors: Any = None,
        *,
        mode: str = "triangles",
        copy: bool = True,
        tangents: Any = None,
        second_uvs: Any = None,
        joints: Any = None,
        weights: Any = None,
        morph_positions: Any = None,
        morph_normals: Any = None,
    ) -> None:
        super().__init__()
        self._values = {"mode": choice("mode", mode, _CORNERS)}
        given = (positions, normals, uvs, colors, tangents, second_uvs, joints, weights, morph_positions, morph_normals)
        self._update(given, indices, copy)

    def update(
        self,
        positions: Any = _UNCHANGED,
        indices: Any = _UNCHANGED,
        normals: Any = _UNCHANGED,
        uvs: Any = _UNCHANGED,
        colors: Any = _UNCHANGED,
        *,
        copy: bool = True,
        tangents: Any = _UNCHANGED,
        second_uvs: Any = _UNCHANGED,
        joints: Any = _UNCHANGED,
        weights: Any = _UNCHANGED,
        morph_positions: Any = _UNCHANGED,
        morph_normals: Any = _UNCHANGED,
    ) -> None:
        """Replace the given arrays, for every entity that uses this mesh. `None` removes an optional one."""
        given = (positions, normals, uvs, colors, tangents, second_uvs, joints, weights, morph_positions, morph_normals)
        self._update(given, indices, copy)

    def _update(self, arrays: tuple[Any, ...], indices: Any, copy: bool) -> None:
        values, positions = dict(self._values), arrays[0]
        for name, given in zip((*_WIDTHS, *_MORPHS), arrays, strict=True):
            if given is not _UNCHANGED:
                check = _morphs if name in _MORPHS else _attribute
                values[name] = None if given is None and name != "positions" else check(name, given, copy)
        count, corners = len(values["positions"]), _CORNERS[self.mode]
        _require_fitting(values, count)

        if indices is not _UNCHANGED:
            values["indexed"] = indices is not None
        if not values["indexed"]:
            values["indices"] = _in_order(count, corners)
        elif indices is not _UNCHANGED:
            values["indices"] = _indices(indices, corners, count, copy)
        elif count < len(self.positions):
            _require_in_range(values["indices"], count)

        if positions is not _UNCHANGED:
            values["bounds"] = _box_around(values["positions"])
        if positions is not _UNCHANGED or indices is not _UNCHANGED:
            values["shape"] = None
        self._replace(values)

    def _array(self, name: str) -> Array:
        array: Array = self._values[name]
        return array

    @property
    def positions(self) -> Array:
        """The vertices: n x 3."""
        return self._array("positions")

    @property
    def indices(self) -> Array:
        """One row a primitive: n x 3, n x 2 or n x 1."""
        return self._array("indices")

    @property
    def normals(self) -> Array | None:
        return self._array("normals")

    @property
    def uvs(self) -> Array | None:
        return self._array("uvs")

    @property
    def colors(self) -> Array | None:
        return self._array("colors")

    @property
    def tangents(self) -> Array | None:
        return self._array("tangents")

    @property
    def second_uvs(self) -> Array | None:
        """The coordinates of a texture whose `TextureTransform` has `uv_set=1`."""
        return self._array("second_uvs")

    @property
    def joints(self) -> Array | None:
        return self._array("joints")

    @property
    def weights(self) -> Array | None:
        return self._array("weights")

    @property
    def morph_positions(self) -> Array | None:
        return self._array("morph_positions")

    @property
    def morph_normals(self) -> Array | None:
        return self._array("morph_normals")

    @property
    def _deforms(self) -> bool:
        return self.joints is not None or self.morph_positions is not None

    @property
    def _nbytes(self) -> int:
        return sum(value.nbytes for value in self._values.values() if isinstance(value, np.ndarray))

    @property
    def mode(self) -> str:
        return str(self._values["mode"])

    @property
    def bounds(self) -> Bounds:
        """The box around the positions."""
        bounds: Bounds = self._values["bounds"]
        return bounds

    @property
    def shape(self) -> Any:
        """What a built-in shape was made from. `None` for other meshes, and once the geometry has been replaced."""
        return self._values["shape"]

    def _remember_shape(self, shape: object, is_faceted: bool = False) -> None:
        self._values["shape"], self._values["is_faceted"] = shape, is_faceted

    @property
    def _is_its_shape(self) -> bool:
        """Whether a renderer may draw the true shape in its place."""
        is_plain = self.normals is not None and self.colors is None
        return self.shape is not None and is_plain and not self._values.get("is_faceted")

    def __setstate__(self, values: dict[str, Any]) -> None:
        super().__setstate__(dict.fromkeys((*_WIDTHS, *_MORPHS)) | values)  # a pickle may be older than an attribute
        for value in values.values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.positions)} vertices and {len(self.indices)} {self.mode}>"


def _attribute(name: str, value: Any, copy: bool) -> Array:
    array, widths = numeric_array(name, value), _WIDTHS[name]
    if array.shape == (0,):
        array = array.reshape(0, widths[0])
    if array.ndim != 2 or array.shape[1] not in widths:
        raise ValueError(f"{name} must have shape {' or '.join(f'(n, {n})' for n in widths)}, not {array.shape}")
    if name == "colors" and array.dtype in (np.uint8, np.uint16):
        array = array / np.iinfo(array.dtype).max
    if name == "joints":
        if array.size and not (array.dtype.kind != "f" and array.min() >= 0 and array.max() < MAX_JOINTS):
            raise ValueError(f"joints must be integers from 0 to {MAX_JOINTS - 1}")
        return kept(array, np.uint16, copy)
    require_finite(name, array)
    if name == "weights" and array.size and array.min() < 0:
        raise ValueError(f"weights must be 0 or more, not {array.min()}")
    return kept(array, np.float32, copy)


def _morphs(name: str, value: Any, copy: bool) -> Array:
    array = numeric_array(name, value)
    if array.ndim != 3 or array.shape[2] != 3 or not len(array):
        raise ValueError(f"{name} must have shape (targets, vertices, 3), not {array.shape}")
    if array.size > 3 * MAX_MORPHED_VERTICES:
        raise ValueError(f"{name} is past the limit of {MAX_MORPHED_VERTICES:,} targets times vertices")
    require_finite(name, array)
    return kept(array, np.float32, copy)


def _require_fitting(values: dict[str, Any], count: int) -> None:
    for name in (*_WIDTHS, *_MORPHS):
        if values[name] is not None and values[name].shape[-2] != count:
            raise ValueError(f"{name} has {values[name].shape[-2]} rows, but there are {count} positions")
    for name, other in (("joints", "weights"), ("weights", "joints"), ("morph_normals", "morph_positions")):
        if values[name] is not None and values[name].shape != np.shape(values[other]):
            raise ValueError(f"{name} needs {other} of the same shape, {values[name].shape}")


def _in_order(count: int, corners: int) -> Array:
    if count % corners:
        raise ValueError(f"without indices, the number of positions must be a multiple of {corners}, not {count}")
    return read_only(np.arange(count, dtype=np.uint32)).reshape(-1, corners)


def _indices(value: Any, corners: int, count: int, copy: bool) -> Array:
    array = numeric_array("indices", value)
    if array.size and array.dtype.kind == "f":
        raise ValueError(f"indices must be integers, not {array.dtype}")
    if not ((array.ndim == 1 and array.size % corners == 0) or (array.ndim == 2 and array.shape[1] == corners)):
        raise ValueError(f"indices must have shape (n, {corners}), not {array.shape}")
    _require_in_range(array, count)
    return kept(array, np.uint32, copy).reshape(-1, corners)


def _require_in_range(indices: Array, count: int) -> None:
    if indices.size and not (indices.min() >= 0 and indices.max() < count):
        worst = indices.min() if indices.min() < 0 else indices.max()
        raise ValueError(f"indices holds {worst}, which is out of range for {count} positions")


def _box_around(positions: Array) -> Bounds:
    if not len(positions):
        return Bounds((0, 0, 0), (0, 0, 0))
    # numpy reduces long rows far faster than rows of three, so many vertices are first laid side by side.
    if (whole := len(positions) // 256 * 256) > 512:
        wide = positions[:whole].reshape(-1, 3 * 256)
        positions = np.concatenate(
            [wide.min(axis=0).reshape(-1, 3), wide.max(axis=0).reshape(-1, 3), positions[whole:]]
        )
    columns = positions.T
    return Bounds([column.min() for column in columns], [column.max() for column in columns])
