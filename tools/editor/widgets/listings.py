"""The woven code, and how each input was matched."""

from imgui_bundle import imgui
from imgui_bundle.imgui_color_text_edit import TextEditor

from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.shading.woven import Code
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.theme import Fonts


class _Listing:
    def __init__(self, attribute: str) -> None:
        self._attribute, self._view = attribute, TextEditor()
        self._code: Code | None = None
        self._view.set_language(TextEditor.Language.glsl())
        self._view.set_read_only_enabled(True)
        self._view.set_show_whitespaces_enabled(False)
        self._view.set_carets_visible(False)

    def draw(self, tree: ShadeTree) -> None:
        if tree._woven.code is not self._code:
            self._code, text = tree._woven.code, getattr(tree, self._attribute)
            self._view.set_text(text)
            # The first atom follows the first blank line of main. What is before it hardly differs between trees.
            main = max(text.rfind("void main"), 0)
            start = max(text.find("\n\n", main) + 2, main)
            self._view.scroll_to_line(text.count("\n", 0, start), TextEditor.Scroll.align_top)
        self._view.render(self._attribute)


class Listings:
    def __init__(self, fonts: Fonts) -> None:
        self._fonts = fonts
        self._stages = {"Fragment shader": _Listing("fragment_source"), "Vertex shader": _Listing("vertex_source")}

    def draw(self, tree: ShadeTree) -> None:
        if not imgui.begin_tab_bar("listings"):
            return
        for title in (*self._stages, "Explanation"):
            if imgui.begin_tab_item(title)[0]:
                imgui.push_font(self._fonts.code, 0)
                if title in self._stages:
                    self._stages[title].draw(tree)
                else:
                    _explanation(tree)
                imgui.pop_font()
                imgui.end_tab_item()
        imgui.end_tab_bar()


def _explanation(tree: ShadeTree) -> None:
    imgui.begin_child("explanation")
    for reason in tree._woven.reasons:
        theme.say(reason.text, theme.WARNING if reason.is_ambiguous else theme.TEXT)
    imgui.end_child()
