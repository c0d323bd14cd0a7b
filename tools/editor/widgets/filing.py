"""New, open, save and quit, with the questions that keep work from being lost."""

from pathlib import Path

from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor.document import Check, Document
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.dialogs import Action, Browser, Question


def folder_of(document: Document) -> Path:
    return document.path.parent if document.path else Path.cwd()


def name_of(document: Document) -> str:
    return document.path.name if document.path else "untitled.json"


class Filing:
    def __init__(self, desk: Desk, check: Check) -> None:
        self._desk, self._check = desk, check
        self.has_quit = False

    def new(self, tree: ShadeTree | None = None) -> None:
        self._once_safe(lambda: self._take(Document(tree, None, self._check)))

    def open(self) -> None:
        def load(path: Path) -> None:
            self._take(Document.open(path, self._check))

        browser = Browser("Open a tree", folder_of(self._desk.document), (".json",), load)
        self._once_safe(lambda: self._desk.dialogs.show(browser))

    def add_atoms(self) -> None:
        desk = self._desk
        desk.dialogs.show(Browser("Add the atoms of a file", folder_of(desk.document), (".glsl",), desk.shelf.add_file))

    def save(self, then: Action = lambda: None) -> None:
        if self._desk.document.path is None:
            self.save_as(then)
        else:
            self._save_to(self._desk.document.path, then)

    def save_as(self, then: Action = lambda: None) -> None:
        def save(path: Path) -> None:
            self._save_to(path if path.suffix else path.with_suffix(".json"), then)

        document = self._desk.document
        self._desk.dialogs.show(Browser("Save the tree", folder_of(document), (".json",), save, name_of(document)))

    def quit(self) -> None:
        self._once_safe(lambda: setattr(self, "has_quit", True))

    def _take(self, document: Document) -> None:
        self._desk.document, self._desk.refusal = document, None

    def _save_to(self, path: Path, then: Action) -> None:
        document = self._desk.document

        def write() -> None:
            document.save(path)
            then()

        if not document.would_overwrite(path):
            write()
            return
        reason = "has been changed by another program" if path == document.path else "exists already"
        self._desk.dialogs.show(Question("Replace the file?", f"{path} {reason}.", {"Replace": write}))

    def _once_safe(self, action: Action) -> None:
        if not self._desk.document.is_modified:
            action()
            return
        text = f"{name_of(self._desk.document)} has changes that are not saved."
        self._desk.dialogs.show(
            Question("Save the changes?", text, {"Save": lambda: self.save(action), "Discard": action})
        )
