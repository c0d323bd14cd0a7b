"""What the panels share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from esper3d.tools.editor.document import Document
from esper3d.tools.editor.shelf import Shelf
from esper3d.tools.editor.widgets.dialogs import Dialogs
from esper3d.tools.editor.widgets.theme import Fonts


@dataclass
class Desk:
    document: Document
    shelf: Shelf
    fonts: Fonts
    dialogs: Dialogs = field(default_factory=Dialogs)
    refusal: Exception | None = None  # of the last thing that the user tried

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """What goes wrong inside is shown to the user."""
        self.refusal = None
        try:
            yield
        except (ValueError, OSError) as error:
            self.refusal = error

    @property
    def faults(self) -> list[Exception]:
        """In atom files. For those that the tree uses, the document knows more than the shelf."""
        used = self.document.atom_files
        return [*self.document.faults, *(fault for path, fault in self.shelf.faults.items() if path not in used)]
