"""Reading text however it was saved, and writing a file whole or not at all."""

import codecs
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir  # noqa: TID251

# Windows cannot replace a file that is open, as one is for a moment in a virus scanner or another of our processes.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5) if sys.platform == "win32" else ()  # seconds
_BLOCK_BYTES = 1 << 16


def read_text(path: Path, most_bytes: int) -> str:
    content = bytearray()
    with path.open("rb") as file:
        # Not in one read, which would allocate the whole limit. Windows commits such memory at once.
        while len(content) <= most_bytes and (block := file.read(_BLOCK_BYTES)):
            content += block
    if len(content) > most_bytes:
        raise ValueError(f"the file is larger than the limit of {most_bytes:,} bytes")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def extended_length(path: Path) -> Path:
    """The same path, in the form that Windows does not limit to 259 characters. It is not for showing to a user."""
    if sys.platform == "win32" and not (whole := os.path.abspath(path)).startswith(("\\\\?\\", "\\\\.\\")):
        return Path(f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}")
    return path


def check_writable(folder: Path) -> None:
    """Raises `OSError` unless a file can be made there.

    It tries once. Where Windows denies a folder, `tempfile` tries two billion names (python/cpython#66305).
    """
    probe = _draft_in(folder)
    probe.open("xb").close()
    with suppress(OSError):
        probe.unlink()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private temporary folder, made in one try for the reason that `check_writable` gives."""
    folder = Path(gettempdir(), f"esper3d-{os.urandom(6).hex()}")
    folder.mkdir(0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(extended_length(folder), ignore_errors=True)


def write_atomically(path: Path, content: bytes) -> None:
    write_together({path: content})


def write_together(contents: dict[Path, bytes]) -> None:
    """No file is replaced until all are on the disk; then they are, in their order."""
    drafts = {path: _draft_in(path.parent) for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        if sys.platform == "win32" and len(drafts) > 1:
            for path in drafts:
                with suppress(FileNotFoundError):
                    _replace(path, path)  # changes nothing, but fails if another program has the file open
        for path, draft in drafts.items():
            _replace(draft, path)
    except OSError as error:
        raise type(error)(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _draft_in(folder: Path) -> Path:
    return extended_length(folder / f".{os.urandom(8).hex()}.part")


def _replace(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)
