"""The menus, and their keys."""

from functools import partial
from typing import NamedTuple

from imgui_bundle import imgui

from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.shading.weaver import PIXEL
from esper3d.tools.editor.edits import unused
from esper3d.tools.editor.widgets.canvas import Canvas
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.dialogs import Action, Naming
from esper3d.tools.editor.widgets.filing import Filing
from esper3d.tools.editor.widgets.palette import Palette


class Command(NamedTuple):
    label: str
    keys: str  # chords with spaces between; the menu shows the first
    action: Action
    is_enabled: bool = True


class Commands:
    def __init__(self, desk: Desk, filing: Filing, canvas: Canvas, palette: Palette) -> None:
        self._desk, self._filing, self._canvas, self._palette = desk, filing, canvas, palette
        self._examples = ShadeTree.examples()

    def draw_menu_bar(self) -> None:
        if not imgui.begin_menu_bar():
            return
        for title, commands in self._menus().items():
            if imgui.begin_menu(title):
                self._items(commands)
                imgui.end_menu()
        imgui.end_menu_bar()

    def draw_context_menu(self) -> None:
        self._items([*self._for_selection(), *self._for_view()])

    def read_keys(self) -> None:
        if self._desk.dialogs.current or imgui.is_any_mouse_down():
            return
        is_typing = imgui.get_io().want_text_input
        for title, commands in self._menus().items():
            for command in commands if title == "File" or not is_typing else ():
                if command.is_enabled and any(
                    imgui.is_key_chord_pressed(_chord(each)) for each in command.keys.split()
                ):
                    self._run(command)

    def _menus(self) -> dict[str, list[Command]]:
        filing, document = self._filing, self._desk.document
        return {
            "File": [
                Command("New", "Ctrl+N", filing.new),
                Command("Open…", "Ctrl+O", filing.open),
                Command("Save", "Ctrl+S", filing.save),
                Command("Save as…", "Ctrl+Shift+S", filing.save_as),
                Command("Add an atom file…", "", filing.add_atoms),
                Command("Quit", "Ctrl+Q", filing.quit),
            ],
            "Edit": [
                Command("Undo", "Ctrl+Z", document.undo, document.can_undo),
                Command("Redo", "Ctrl+Shift+Z Ctrl+Y", document.redo, document.can_redo),
                Command("Find an atom", "Ctrl+F", lambda: setattr(self._palette, "wants_focus", True)),
                Command("Select all", "Ctrl+A", lambda: self._canvas.select(document.tree.atoms)),
                *self._for_selection(),
            ],
            "View": self._for_view(),
            "Examples": [Command(name, "", partial(filing.new, tree)) for name, tree in self._examples.items()],
        }

    def _for_selection(self) -> list[Command]:
        document, show = self._desk.document, self._desk.dialogs.show
        nodes, links = [node for node in self._canvas.selected_nodes if node != PIXEL], self._canvas.selected_links

        def group() -> None:
            name = unused("Feature", document.tree.features)
            show(Naming("Name the feature", name, lambda name: document.group(name, nodes)))

        def rename() -> None:
            show(Naming("Rename the node", nodes[0], lambda name: document.rename(nodes[0], name)))

        def delete() -> None:
            document.delete(nodes, links)
            self._canvas.select([])

        return [
            Command("Make a feature…", "Ctrl+G", group, bool(nodes)),
            Command("Rename…", "F2", rename, len(nodes) == 1),
            Command("Delete", "Delete Backspace", delete, bool(nodes or links)),
        ]

    def _for_view(self) -> list[Command]:
        def arrange() -> None:
            self._desk.document.arrange()
            self._canvas.fit()

        return [Command("Fit the view", "F", self._canvas.fit), Command("Arrange the nodes", "Ctrl+L", arrange)]

    def _items(self, commands: list[Command]) -> None:
        for command in commands:
            if imgui.menu_item(command.label, command.keys.partition(" ")[0], False, command.is_enabled)[0]:
                self._run(command)

    def _run(self, command: Command) -> None:
        with self._desk.attempt():
            command.action()


def _chord(text: str) -> int:
    *modifiers, key = text.lower().split("+")
    return sum(imgui.Key[f"mod_{each}"].value for each in modifiers) + int(imgui.Key[key].value)
