"""What `esper3d shade` does."""

import importlib.util
import io
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from esper3d.demos.showing import picture_format
from esper3d.engine.errors import DisplayError
from esper3d.engine.files import write_atomically
from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor.shelf import Shelf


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
            editor.settle()
            Image.fromarray(editor.picture()).save(encoded := io.BytesIO(), file_format, quality=90)
            write_atomically(output, encoded.getvalue())
            return
        with _noting_signals() as signals:
            try:
                editor.run(lambda: bool(signals))
            finally:
                if not editor.has_quit and editor.desk.document.is_modified:
                    print(f"esper3d: the unsaved tree is in {editor.desk.document.rescue()}", file=sys.stderr)
    if signals:
        sys.exit(128 + signals[0])


@contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """Ctrl-C and its like end the editor between frames, as imgui cannot be left in the middle of one."""
    noted: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda number, _: noted.append(number)) for number in heeded}
    try:
        yield noted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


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
