"""Geometry that stays in a game's own buffers, or that its iterators give."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from esper3d.components import Handlers, Mesh
from esper3d.components.checks import Array, refusal

MAX_ITEMS = 1 << 22  # from one iterator, so that an endless one is refused
_WIDTHS = {"positions": 3, "normals": 3, "uvs": 2, "colors": 3}
_CHUNK = 1 << 16


class Vertices:
    """A shape whose arrays, which mean what they do for a `Mesh`, are read whenever it is simplified.

    Each is a buffer, an iterable, or a function that gives one; of vectors or of bare numbers. Bytes are float32, or
    uint32 for `indices`. An iterator of normals, UVs or colours may be endless. One-shot iterators are read at once.
    """

    __slots__ = ("_mode", "_sources")

    def __init__(
        self,
        positions: Any,
        indices: Any = None,
        normals: Any = None,
        uvs: Any = None,
        colors: Any = None,
        *,
        mode: str = "triangles",
    ) -> None:
        given = {"positions": positions, "indices": indices, "normals": normals, "uvs": uvs, "colors": colors}
        self._mode = mode
        self._sources = {name: each for name, each in given.items() if each is not None or name == "positions"}
        if once := [name for name, each in self._sources.items() if isinstance(each, Iterator)]:
            arrays = self._arrays()
            self._sources |= {name: arrays[name] for name in once}

    def mesh(self) -> Mesh:
        """Of the data as it is now. Contiguous float32 vertices are not copied."""
        arrays = self._arrays()
        if "indices" in arrays:  # kernels trust them, so they must not change once they have been checked
            arrays["indices"] = arrays["indices"].copy()
        return Mesh(**arrays, mode=self._mode, copy=False)

    def _arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {}
        for name, source in self._sources.items():
            count = len(arrays["positions"]) if name not in ("positions", "indices") else None
            array = _read(name, source() if callable(source) else source, count)
            if array.ndim == 1 and name in _WIDTHS:
                width = 4 if name == "colors" and count and len(array) == 4 * count else _WIDTHS[name]
                if len(array) % width:
                    raise ValueError(f"{name} has {len(array)} numbers, which is not a multiple of {width}")
                array = array.reshape(-1, width)
            arrays[name] = array
        return arrays


def _read(name: str, source: Any, count: int | None) -> Array:
    if isinstance(source, bytes | bytearray):
        return np.frombuffer(source, np.uint32 if name == "indices" else np.float32)
    if isinstance(source, np.ndarray):
        return source
    try:
        return np.asarray(memoryview(source))
    except TypeError:
        if not isinstance(source, Iterable) or isinstance(source, str):
            raise refusal(name, "a buffer, an iterable, or a function that gives one", source) from None
    items = iter(source)
    if not (first := list(itertools.islice(items, 1))):
        return np.zeros(0, np.uint32 if name == "indices" else np.float32)
    items = itertools.chain(first, items)
    if count is not None and isinstance(source, Iterator):
        items = itertools.islice(items, count * (1 if np.ndim(first[0]) else _WIDTHS[name]))
    chunks: list[Array] = []
    while chunk := list(itertools.islice(items, _CHUNK)):
        if len(chunks) * _CHUNK >= MAX_ITEMS:
            raise ValueError(f"{name} gives more than {MAX_ITEMS:,} items; more than that must come in a buffer")
        chunks.append(np.array(chunk))
    return np.concatenate(chunks)


Handlers.default.add("simplify", Vertices, lambda shape, _: shape.mesh())
