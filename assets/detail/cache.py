"""Levels kept on disk. An entry is a checksum, then arrays in numpy's `.npz` format."""

import hashlib
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from esper3d.assets.detail.attributes import attributes_of
from esper3d.assets.errors import UnreadableError
from esper3d.assets.files import read_file
from esper3d.components import LOD, Mesh
from esper3d.components.checks import Array
from esper3d.components.detail import Level
from esper3d.engine.files import extended_length, write_atomically

# Raise it when the format changes, or when older levels should give way to better ones.
_VERSION = b"esper3d levels 1"
_CHECKSUM_BYTES = 32

_warned_of: set[Path] = set()


def arrays_of(mesh: Mesh) -> dict[str, Array]:
    return {"positions": mesh.positions, "indices": mesh.indices, **attributes_of(mesh)}


class Entry:
    """The place of one mesh's coarser levels."""

    def __init__(self, folder: Path, mesh: Mesh) -> None:
        digest = hashlib.sha256(_VERSION)
        for name, array in arrays_of(mesh).items():
            digest.update(f"{name}{array.shape}".encode())
            digest.update(array.tobytes())
        self._mesh, self._key = mesh, digest.digest()
        self._folder, self._path = folder, extended_length(folder / f"{digest.hexdigest()[:32]}.lod")

    def read(self) -> list[Level] | None:
        """`None` if the entry is absent, damaged, or made for something else."""
        try:
            content = read_file(self._path)
            body = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] != self._checksum(body):
                return None
            with np.load(io.BytesIO(body), allow_pickle=False) as stored:
                levels = [
                    (Mesh(**{name: stored[f"{name}{index}"] for name in arrays_of(self._mesh)}), error)
                    for index, error in enumerate(stored["errors"])
                ]
            return LOD([(self._mesh, 0.0), *levels]).levels[1:]
        except (UnreadableError, OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, levels: list[Level]) -> None:
        arrays: dict[str, Any] = {"errors": np.array([level.error for level in levels])}
        for index, level in enumerate(levels):
            arrays |= {f"{name}{index}": array for name, array in arrays_of(level.mesh).items()}
        body, folder = io.BytesIO(), self._folder
        np.savez(body, **arrays)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, self._checksum(body.getvalue()) + body.getvalue())
        except (OSError, ValueError) as error:
            if folder not in _warned_of:
                _warned_of.add(folder)
                warnings.warn(f"levels of detail are not cached in {folder}: {error}", stacklevel=3)

    def _checksum(self, body: bytes) -> bytes:
        """Covers the key too, so that another mesh's entry under this name does not pass."""
        return hashlib.sha256(self._key + body).digest()
