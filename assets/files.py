"""Reading files, and keeping a model's references inside its folder."""

import os
import stat
from pathlib import Path, PureWindowsPath
from typing import TypeAlias

from esper3d.assets.errors import UnreadableError
from esper3d.assets.limits import MAX_FILE_BYTES, require_within
from esper3d.components.checks import refusal

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    try:
        return Path(os.fsdecode(path))
    except TypeError:
        raise refusal("path", "a str or a Path", path) from None


def read_file(path: Path) -> bytes:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise _unreadable(error) from None
    # Reading a pipe or a device might never end.
    if not stat.S_ISREG(status.st_mode):
        raise UnreadableError("is a folder, not a file" if stat.S_ISDIR(status.st_mode) else "is not a regular file")
    require_within(MAX_FILE_BYTES, status.st_size, "bytes in one file")
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from None


def path_inside(folder: Path, relative: str, root: Path | None = None) -> Path:
    """Where a relative path leads from `folder`, with links followed. Either slash separates its parts.

    It must stay within `folder`, or else within `root`.
    """
    outside = UnreadableError("is outside the model's folder" + (" and the given root" if root else ""))
    # Judged as text first: on Windows, merely looking at //host/share contacts the host.
    if PureWindowsPath(relative).anchor:
        raise outside
    try:
        allowed = [place.resolve() for place in (folder, root) if place is not None]
        path = (allowed[0] / relative.replace("\\", "/")).resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise _unreadable(error) from None
    if not any(map(path.is_relative_to, allowed)):
        raise outside
    return path


def _unreadable(error: Exception) -> UnreadableError:
    return UnreadableError(f"cannot be read ({getattr(error, 'strerror', None) or error})")
