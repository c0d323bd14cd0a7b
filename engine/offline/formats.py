"""The back ends by suffix, and putting what they write on the disk."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from esper3d.components.handlers import GLTF, POVRAY, RADIANCE, RENDERMAN
from esper3d.engine.files import extended_length, write_together
from esper3d.engine.offline import gltf, povray, radiance, renderman
from esper3d.engine.offline.stage import Item, Stage, Written


class Format(NamedTuple):
    service: str
    write: Callable[[Stage, Iterable[Item]], Written]


FORMATS = {
    ".pov": Format(POVRAY, povray.write),
    ".rad": Format(RADIANCE, radiance.write),
    ".rib": Format(RENDERMAN, renderman.write),
    ".glb": Format(GLTF, gltf.write),
}


def format_of(path: Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"{path}: an export's name must end in one of {', '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()]


def save(written: Written, path: Path) -> None:
    """The files are replaced together, and the main one last, so that all it names is there."""
    if path.is_dir() or not path.parent.is_dir():
        raise OSError(f"{path}: cannot be written: {'it is a folder' if path.is_dir() else 'there is no such folder'}")
    shared = {extended_length(path.parent / name): content for name, content in written.shared.items()}
    # On Windows, one that the renderer of an earlier export has open could not be replaced.
    shared = {each: content for each, content in shared.items() if not _holds(each, content)}
    companions = {path.with_suffix(suffix): content for suffix, content in written.companions.items()}
    new_folders = {each.parent for each in shared if not each.parent.is_dir()}
    try:
        for folder in new_folders:
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise type(error)(f"{path}: cannot be written: {folder.name}: {error.strerror}") from None
        write_together(shared | companions | {path: written.content})
    except BaseException:
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        raise


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False
