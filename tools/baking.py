"""The work of `esper3d bake`."""

import os
import re
import shlex
from pathlib import Path

import esper

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.engine import PVS
from esper3d.engine.files import check_writable
from esper3d.engine.visibility.plan import HOLES_A_CELL, usual_cell_size
from esper3d.systems import Scene, SceneError


def checked_output(file: Path, output: Path | None) -> Path:
    """Where the PVS goes. Whatever would stop it being saved is refused now, and not after the bake."""
    output = output or Path(f"{file.stem}.pvs")
    if output.exists() and file.exists() and output.samefile(file):
        raise ValueError(f"{output} is the model itself: give another name with -o")
    # This also keeps a slip from replacing one of the model's buffers, textures or material files.
    if output.suffix.lower() != ".pvs":
        raise ValueError(f"{output}: the name of a PVS must end in .pvs")
    if output.is_dir():
        raise OSError(f"{output}: cannot be written: it is a folder")
    try:
        check_writable(output.parent)
    except OSError as error:
        raise OSError(f"{output}: cannot be written: {error.strerror}") from None
    return output


def bake_level(scene: Scene, size: Array, mode: str, cell_size: float | None, smallest_hole: float | None) -> PVS:
    if smallest_hole is None:
        # The library's own default is in metres, and is needlessly fine and slow for a file in smaller units.
        cell_size = cell_size or usual_cell_size(size, len(esper.get_component(Mesh)))
        smallest_hole = cell_size / HOLES_A_CELL
    try:
        return scene.bake_pvs(cell_size, mode, smallest_hole=smallest_hole)
    except SceneError:
        raise
    except ValueError as error:
        message = str(error).replace("cell_size", "--cell-size").replace("smallest_hole", "--smallest-hole")
        raise ValueError(message) from None


def view_command(file: Path, pvs: Path, chunk: float | None, scale: float | None) -> str:
    """The command that shows a bake, quoted for this system's shell."""
    model = os.path.join(os.curdir, file) if str(file).startswith("-") else str(file)
    words = ["esper3d", "view", model, "--pvs", str(pvs)]
    for option, value in (("--chunk", chunk), ("--scale", scale)):
        if value is not None:
            words += option, repr(value).removesuffix(".0")
    return " ".join(map(_quoted_for_windows if os.name == "nt" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """`subprocess.list2cmdline` would leave the & of R&D.glb for the shell to act on. No file's name has a quote."""
    return word if re.fullmatch(r"[\w.:\\/+-]+", word) else f'"{word}"'
