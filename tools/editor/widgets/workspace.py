"""The panels, put together."""

import moderngl
from imgui_bundle import imgui

from esper3d.components.checks import Floats
from esper3d.engine.shading.atoms import Atom
from esper3d.tools.editor.shelf import Offer
from esper3d.tools.editor.widgets import inspector, theme, uniforms
from esper3d.tools.editor.widgets.canvas import Canvas
from esper3d.tools.editor.widgets.commands import Commands
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.filing import Filing
from esper3d.tools.editor.widgets.listings import Listings
from esper3d.tools.editor.widgets.palette import PAYLOAD, Palette
from esper3d.tools.editor.widgets.theme import em
from esper3d.tools.editor.widgets.viewport import Viewport

_Window = imgui.WindowFlags_
_FIXED = _Window.no_decoration | _Window.no_move | _Window.no_scroll_with_mouse
_HELP = "Click or drag an atom from the list on the left.\nThen drag from the dot under one node onto another."


class Workspace:
    def __init__(self, desk: Desk, filing: Filing, ctx: moderngl.Context) -> None:
        self._desk, self._filing = desk, filing
        self.canvas, self.viewport = Canvas(desk), Viewport(desk, ctx)
        self._palette, self._listings = Palette(desk.shelf), Listings(desk.fonts)
        self._commands = Commands(desk, filing, self.canvas, self._palette)

    def draw(self) -> None:
        self._commands.read_keys()
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size(imgui.get_io().display_size)
        imgui.push_style_var(imgui.StyleVar_.window_padding, (em(0.4), em(0.2)))
        imgui.begin("editor", None, _FIXED | _Window.menu_bar | _Window.no_bring_to_front_on_focus)
        imgui.pop_style_var()
        self._commands.draw_menu_bar()
        height = imgui.get_content_region_avail().y - em(0.4)
        if imgui.begin_table("columns", 3, imgui.TableFlags_.resizable):
            fixed, stretched = imgui.TableColumnFlags_.width_fixed, imgui.TableColumnFlags_.width_stretch
            for flags, width in ((fixed, em(14.5)), (stretched, 1), (fixed, em(25))):
                imgui.table_setup_column("", flags, width)
            for column in (self._left, self._middle, self._right):
                imgui.table_next_column()
                column(max(height, 1))
            imgui.end_table()
        imgui.end()
        self._desk.dialogs.draw()
        if not imgui.is_any_item_active():
            self._desk.document.end_gesture()

    def close(self) -> None:
        self.canvas.close()
        self.viewport.close()

    def _left(self, height: float) -> None:
        with theme.panel("palette", height):
            if offer := self._palette.draw():
                self._add(offer, self.canvas.free_place())
            if imgui.button("Add an atom file…", (-1, 0)):
                self._filing.add_atoms()

    def _middle(self, height: float) -> None:
        imgui.set_next_window_size_constraints((0, height * 0.2), (imgui.FLT_MAX, height * 0.93))
        imgui.begin_child(
            "graph", (0, height * 0.73), imgui.ChildFlags_.resize_y, _Window.no_scrollbar | _Window.no_scroll_with_mouse
        )
        corner, size = imgui.get_window_pos(), imgui.get_window_size()
        wants_menu = self.canvas.draw()
        if not self._desk.document.tree.atoms:
            where = corner + (size - imgui.calc_text_size(_HELP)) / 2
            imgui.get_window_draw_list().add_text(where, theme.packed(theme.DIM), _HELP)
        imgui.end_child()
        if imgui.begin_drag_drop_target():
            if imgui.accept_drag_drop_payload_py_id(PAYLOAD) and self._palette.dragged:
                self._add(self._palette.dragged, self.canvas.place_at(*imgui.get_mouse_pos()))
            imgui.end_drag_drop_target()
        if wants_menu:
            imgui.open_popup("graph menu")
        if imgui.begin_popup("graph menu"):
            self._commands.draw_context_menu()
            imgui.end_popup()
        with theme.panel("listings", max(height - size.y - imgui.get_style().item_spacing.y, 1)):
            self._errors()
            self._listings.draw(self._desk.document.tree)

    def _right(self, height: float) -> None:
        desk = self._desk
        with theme.panel("right", height):
            self.viewport.draw()
            imgui.begin_child("inspector")
            nodes = self.canvas.selected_nodes
            if len(nodes) == 1 and (atom := desk.document.tree.atoms.get(nodes[0])):
                imgui.separator_text(atom.name)
                theme.say(atom.description, theme.DIM)
            inspector.features(desk, self.canvas)
            inspector.matches(desk, nodes)
            imgui.separator_text("Uniforms")
            uniforms.draw(desk, nodes)
            imgui.end_child()

    def _errors(self) -> None:
        desk = self._desk
        if not (desk.refusal or desk.faults):
            return
        imgui.push_style_color(imgui.Col_.child_bg, theme.color(theme.ERROR, 0.16))
        with theme.panel("errors", flags=imgui.ChildFlags_.auto_resize_y):
            for fault in desk.faults:
                theme.say(fault, theme.ERROR)
            if refusal := desk.refusal:
                if imgui.small_button("Dismiss"):
                    desk.refusal = None
                imgui.same_line()
                theme.say(refusal, theme.ERROR)
        imgui.pop_style_color()

    def _add(self, offer: Offer, place: Floats) -> None:
        document = self._desk.document
        with self._desk.attempt():
            if isinstance(offer.item, Atom):
                self.canvas.select([document.add(offer.item, place)])
            else:
                document.add_feature(offer.name, offer.item, place)
                self.canvas.fit()
