"""The back ends by suffix, and putting what they write on the disk."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from esper3d.components.handlers import GLTF, POVRAY, RADIANCE, RENDERMAN
from esper3d.engine.files import write_atomically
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
    """Each file is replaced whole, and the main one last, so that all it names is there."""
    if path.is_dir() or not path.parent.is_dir():
        raise OSError(f"{path}: cannot be written: {'it is a folder' if path.is_dir() else 'there is no such folder'}")
    for name, content in written.shared.items():
        (path.parent / name).parent.mkdir(exist_ok=True)
        write_atomically(path.parent / name, content)
    for suffix, content in written.companions.items():
        write_atomically(path.with_suffix(suffix), content)
    write_atomically(path, written.content)
