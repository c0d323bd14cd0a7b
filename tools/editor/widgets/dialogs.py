"""Questions, names and files, asked for one at a time."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from imgui_bundle import imgui

from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.theme import em

Action = Callable[[], object]
_WIDTH = 34  # em
_ENTER = imgui.InputTextFlags_.enter_returns_true | imgui.InputTextFlags_.auto_select_all


class Dialog:
    def __init__(self, title: str) -> None:
        self.title = title
        self.error: Exception | None = None
        self.wants_focus = True

    def draw(self) -> Action | None:
        """Returns what to do, once the user has answered."""
        raise NotImplementedError

    def _field(self, text: str) -> tuple[bool, str]:
        if self.wants_focus and not imgui.is_any_mouse_down():
            imgui.set_keyboard_focus_here()
            self.wants_focus = False
        imgui.set_next_item_width(-1)
        is_entered, text = imgui.input_text("##answer", text, _ENTER)
        return is_entered, text


class Question(Dialog):
    def __init__(self, title: str, text: str, answers: Mapping[str, Action]) -> None:
        super().__init__(title)
        self._text, self._answers = text, answers

    def draw(self) -> Action | None:
        theme.say(self._text)
        imgui.spacing()
        chosen = [action for label, action in self._answers.items() if _button(label)]
        return chosen[0] if chosen else None


class Naming(Dialog):
    def __init__(self, title: str, name: str, then: Callable[[str], object]) -> None:
        super().__init__(title)
        self._name, self._then = name, then

    def draw(self) -> Action | None:
        is_entered, self._name = self._field(self._name)
        return (lambda: self._then(self._name.strip())) if _button("OK") or is_entered else None


class Browser(Dialog):
    """Drawn by imgui, as a system's own dialog needs programs that may not be installed."""

    def __init__(
        self, title: str, folder: Path, suffixes: tuple[str, ...], then: Callable[[Path], object], name: str = ""
    ) -> None:
        super().__init__(title)
        self._suffixes, self._then, self._name = suffixes, then, theme.readable(name)
        self._enter(folder)

    def draw(self) -> Action | None:
        theme.say(self._folder, theme.DIM)
        is_chosen = False
        with theme.panel("files", em(18)):
            for name in self._entries:
                dot = theme.WARNING if name.endswith("/") else theme.ACCENT
                if theme.row(name, dot, name == self._name, imgui.SelectableFlags_.allow_double_click):
                    self._name, is_chosen = theme.readable(name), imgui.is_mouse_double_clicked(imgui.MouseButton_.left)
        is_entered, self._name = self._field(self._name)
        if not (_button("OK") or is_entered or is_chosen) or not self._name:
            return None
        name = next((each for each in self._entries if theme.readable(each) == self._name), self._name)
        path = Path(os.path.normpath(self._folder / os.path.expanduser(name)))
        if not os.path.isdir(path):
            return lambda: self._then(path)
        self._name, self.wants_focus = "", True
        self._enter(path)
        return None

    def _enter(self, folder: Path) -> None:
        self._folder, self.error = folder, None
        try:
            names = sorted((name for name in os.listdir(folder) if not name.startswith(".")), key=str.lower)
        except OSError as error:
            names, self.error = [], error
        folders = [f"{name}/" for name in names if os.path.isdir(folder / name)]
        self._entries = ["../", *folders, *(name for name in names if name.lower().endswith(self._suffixes))]


class Dialogs:
    def __init__(self) -> None:
        self.current: Dialog | None = None

    def show(self, dialog: Dialog) -> None:
        self.current = dialog

    def draw(self) -> None:
        """A dialog whose action fails stays, and says why."""
        dialog = self.current
        if dialog is None:
            return
        label = f"{dialog.title}##{id(dialog)}"
        if not imgui.is_popup_open(label):
            imgui.open_popup(label)
        imgui.set_next_window_pos(imgui.get_main_viewport().get_center(), imgui.Cond_.always, (0.5, 0.5))
        imgui.set_next_window_size((em(_WIDTH), 0))
        if not imgui.begin_popup_modal(label, None, imgui.WindowFlags_.no_resize | imgui.WindowFlags_.no_move)[0]:
            return
        action = dialog.draw()
        if imgui.button("Cancel", (em(6), 0)) or imgui.is_key_pressed(imgui.Key.escape, False):
            self.current = None
        elif action:
            self.current = None
            try:
                action()
            except (ValueError, OSError) as error:
                self.current, dialog.error, dialog.wants_focus = dialog, error, True
        if dialog.error:
            theme.say(dialog.error, theme.ERROR)
        if self.current is not dialog:
            imgui.close_current_popup()
        imgui.end_popup()


def _button(label: str) -> bool:
    is_clicked = imgui.button(label, (em(6), 0))
    imgui.same_line()
    return is_clicked
