"""A baked potentially visible set, and its file. docs/pvs-format.md describes the format."""

import json
import math
import os
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from esper3d.components.checks import LIMIT, Array, refusal
from esper3d.engine.files import write_atomically
from esper3d.engine.kernels.lattice import MOST_STEPS
from esper3d.engine.kernels.pvs_lookup import UNBAKED
from esper3d.engine.kernels.space import Runs
from esper3d.engine.visibility.occluders import OCCLUDER
from esper3d.engine.visibility.plan import MODES, Plan, fits

_MAGIC, _VERSION = b"esper3d PVS\n", 1
_START = struct.Struct("<12sI")
_LONGEST_HEADER, _MOST_BYTES = 4096, 8 << 30


def packed(bits: Array) -> Array:
    """Rows of booleans as rows of 64-bit words."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


def unpacked(words: Array, count: int) -> Array:
    return np.unpackbits(words.view(np.uint8), axis=1, count=count, bitorder="little").view(bool)


class PVS:
    """What can be seen from each part of a level. `scene.bake_pvs()` makes one. It never changes."""

    __slots__ = ("_cells_baked", "_occluders", "_plan", "_runs", "_sets")
    _cells_baked: int
    _occluders: Array
    _plan: Plan
    _runs: Runs
    _sets: Array

    def __init__(self) -> None:
        raise TypeError("a PVS comes from scene.bake_pvs() or PVS.load(path)")

    @classmethod
    def _of(cls, plan: Plan, occluders: Array, runs: Runs, sets: Array, cells_baked: int) -> Self:
        pvs = cls.__new__(cls)
        pvs._plan, pvs._occluders, pvs._runs, pvs._sets, pvs._cells_baked = plan, occluders, runs, sets, cells_baked
        return pvs

    @property
    def mode(self) -> str:
        """`"conservative"` or `"aggressive"`."""
        return self._plan.mode

    @property
    def cell_size(self) -> float:
        """The side of a cell, in metres."""
        return self._plan.cell_size

    @property
    def smallest_hole(self) -> float:
        """The narrowest opening that it was baked for, in metres."""
        return self._plan.smallest_hole

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The world box `(lo, hi)` of the cells."""
        lo = np.array(self._plan.origin)
        return lo, lo + np.multiply(self._plan.cells, self.cell_size)

    @property
    def cells(self) -> int:
        """How many cells its grid has."""
        return math.prod(self._plan.cells)

    @property
    def cells_baked(self) -> int:
        """How many cells its own bake worked out: the others came from `previous`. It is 0 once loaded."""
        return self._cells_baked

    def save(self, path: str | os.PathLike[str]) -> None:
        """On any failure, what was at `path` stays as it was."""
        counts = {"occluders": len(self._occluders), "runs": len(self._runs.ends), "sets": len(self._sets)}
        header, packer = json.dumps(self._plan._asdict() | counts).encode() + b"\n", zlib.compressobj()
        arrays = (self._occluders, *self._runs, self._sets)
        parts = [packer.compress(part) for part in (header, *(array.tobytes() for array in arrays))]
        write_atomically(_as_path(path), b"".join([_START.pack(_MAGIC, _VERSION), *parts, packer.flush()]))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Raises `ValueError` if the file is no PVS, is truncated or damaged, or is from a later release."""
        with _as_path(path).open("rb") as file:
            try:
                return cls._of(*_read(file), 0)
            except _RefusalError as error:
                raise ValueError(f"{path} {error}") from None
            except (zlib.error, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
                raise ValueError(f"{path} is damaged: {error}") from None

    def __repr__(self) -> str:
        return (
            f"<PVS, {self.mode}, of {len(self._occluders):,} occluders in {self.cells:,} cells of {self.cell_size:g}>"
        )


class _RefusalError(Exception):
    pass


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", "a string or a Path", path)
    return Path(path)


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _read(file: BinaryIO) -> tuple[Plan, Array, Runs, Array]:
    start = file.read(_START.size)
    if not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise _RefusalError("is not a PVS file")
    if len(start) < _START.size:
        raise _RefusalError("is truncated")
    if (version := _START.unpack(start)[1]) != _VERSION:
        raise _RefusalError(f"has format version {version}, but this esper3d reads version {_VERSION}")
    stream, unpacker = file.read(), zlib.decompressobj()
    header, newline, content = unpacker.decompress(stream, _LONGEST_HEADER).partition(b"\n")
    if not newline and len(header) < _LONGEST_HEADER and not unpacker.eof:
        raise _RefusalError("is truncated")
    fields = json.loads(header)
    plan, (occluders, runs, sets) = (
        _checked_plan(fields),
        (_count(fields[name]) for name in ("occluders", "runs", "sets")),
    )
    _require(fits(np.array(plan.cells, float), occluders, plan.steps), "its grid is too large")
    tiles, words = math.prod(plan.grid.tiles), (occluders + math.prod(plan.cells) + 64) // 64
    layout: list[tuple[Any, int]] = [
        (OCCLUDER, occluders),
        ("<u4", tiles + 1),
        ("<u4", runs),
        ("<i4", runs),
        ("<u8", sets * words),
    ]
    sizes = [np.dtype(kind).itemsize * count for kind, count in layout]
    _require(sum(sizes) <= _MOST_BYTES, "its arrays are too large")
    content += unpacker.decompress(unpacker.unconsumed_tail, max(1, sum(sizes) + 1 - len(content)))
    if not unpacker.eof and len(content) <= sum(sizes):
        raise _RefusalError("is truncated")
    _require(len(content) == sum(sizes) and not unpacker.unused_data, "its length is not what its header says")

    starts = np.cumsum([0, *sizes]).tolist()
    arrays = [np.frombuffer(content, kind, count, at).copy() for (kind, count), at in zip(layout, starts, strict=False)]
    lookup = Runs(*arrays[1:4])
    _check_runs(lookup, (plan.steps + 1) ** 3, sets)
    _require(all(np.isfinite(arrays[0][name]).all() for name in ("world", "lo", "hi")), "an occluder is not finite")
    return plan, arrays[0], lookup, arrays[4].reshape(sets, words)


def _count(value: Any) -> int:
    _require(type(value) is int and 0 <= value < 2**31, f"{value!r} is no count")
    return int(value)


def _checked_plan(fields: dict[str, Any]) -> Plan:
    (x, y, z), (across, up, along) = map(float, fields["origin"]), map(_count, fields["cells"])
    sizes = float(fields["cell_size"]), float(fields["smallest_hole"])
    plan = Plan(fields["mode"], *sizes, (x, y, z), (across, up, along), _count(fields["steps"]))
    _require(
        plan.mode in MODES and min(plan.cells) > 0 and 0 < plan.steps <= MOST_STEPS, "its settings are out of range"
    )
    _require(
        math.hypot(x, y, z) < LIMIT * LIMIT and all(1 / LIMIT < size < LIMIT * LIMIT for size in sizes),
        "its sizes are out of range",
    )
    return plan


def _check_runs(runs: Runs, points: int, sets: int) -> None:
    """Kernels trust them."""
    firsts, ends = runs.firsts.astype(np.int64), runs.ends.astype(np.int64)
    _require(firsts[0] == 0 and firsts[-1] == len(ends) and (np.diff(firsts) > 0).all(), "its tiles are out of order")
    lengths = np.diff(ends, prepend=0)
    lengths[firsts[:-1]] = ends[firsts[:-1]]
    _require((lengths > 0).all() and (ends[firsts[1:] - 1] == points).all(), "its runs do not fill their tiles")
    _require(runs.values.min() >= UNBAKED and runs.values.max() < sets, "a run has no set")
