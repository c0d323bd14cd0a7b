"""What `esper3d shade` does."""

import importlib.util
import io
import sys
from collections.abc import Iterable
from pathlib import Path

from PIL import Image

from esper3d.demos.showing import picture_format
from esper3d.engine.errors import DisplayError
from esper3d.engine.files import write_atomically
from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor.shelf import Shelf

_FRAMES_TO_SETTLE = 30


def launch(
    path: Path | None, example: str | None, atom_files: Iterable[Path], size: tuple[int, int], output: Path | None
) -> None:
    if importlib.util.find_spec("imgui_bundle") is None:
        raise ValueError('the editor needs imgui-bundle: pip install "esper3d[editor]", or pip install imgui-bundle')
    file_format = picture_format(output) if output else None
    tree, shelf = _first_tree(path, example), Shelf()
    for file in atom_files:
        shelf.add_file(file)
    try:
        from esper3d.tools.editor.widgets.window import Editor
    except ImportError as error:
        raise DisplayError(f"the editor cannot load imgui-bundle: {error}") from error
    try:
        editor = Editor(tree, path, shelf, size)
    except DisplayError as error:
        problem, _, _ = str(error).partition(". scene.snapshot()")  # that advice is for programs
        raise DisplayError(f"the editor needs a window, but {problem}") from None
    with editor:
        if output:
            for _frame in range(_FRAMES_TO_SETTLE):
                editor.frame()
            Image.fromarray(editor.picture()).save(encoded := io.BytesIO(), file_format, quality=90)
            write_atomically(output, encoded.getvalue())
            return
        try:
            editor.run()
        except BaseException:
            if editor.desk.document.is_modified:
                print(f"esper3d: the unsaved tree is in {editor.desk.document.rescue()}", file=sys.stderr)
            raise


def _first_tree(path: Path | None, example: str | None) -> ShadeTree | None:
    if path is not None and path.exists():
        if example is not None:
            raise ValueError(f"--example starts a new tree, and {path} exists already")
        return ShadeTree.load(path)
    if path is not None and not path.absolute().parent.is_dir():
        raise ValueError(f"{path} could not be saved: there is no folder {path.parent}")
    if example is None:
        return None
    examples = ShadeTree.examples()
    for name, tree in examples.items():
        if name.lower() == example.lower():
            return tree
    raise ValueError(f"there is no example {example!r}; the choices are {', '.join(examples)}")
