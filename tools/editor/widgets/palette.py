"""The list of atoms and features to add."""

import itertools

from imgui_bundle import imgui

from esper3d.engine.shading.atoms import Atom
from esper3d.tools.editor.shelf import FEATURES, Offer, Shelf
from esper3d.tools.editor.widgets import theme

PAYLOAD = "offer"


def describe(atom: Atom) -> None:
    if atom.description:
        theme.say(atom.description)
    for heading, parameters in (("in", atom.inputs), ("out", atom.outputs)):
        for name, kind in parameters.items():
            theme.say(f"{heading}  {name}: {kind}", theme.DIM)
    if atom.path:
        theme.say(atom.path, theme.DIM)


class Palette:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf, self._search = shelf, ""
        self.wants_focus = False
        self.dragged: Offer | None = None

    def draw(self) -> Offer | None:
        """Returns what was clicked, or the best match when Enter ends a search."""
        if self.wants_focus:
            imgui.set_keyboard_focus_here()
            self.wants_focus = False
        imgui.set_next_item_width(-1)
        flags = imgui.InputTextFlags_.escape_clears_all | imgui.InputTextFlags_.auto_select_all
        _, self._search = imgui.input_text_with_hint("##search", "Search  (Ctrl+F)", self._search, flags)
        offers, is_searching = self._shelf.offers(self._search), bool(self._search.strip())
        is_entered = any(map(imgui.is_key_pressed, (imgui.Key.enter, imgui.Key.keypad_enter)))
        if imgui.is_item_deactivated() and is_entered and is_searching and offers:
            self._search = ""
            return offers[0]
        imgui.begin_child("offers", (0, -imgui.get_frame_height_with_spacing()))
        chosen = self._results(offers) if is_searching else self._groups(offers)
        imgui.end_child()
        return chosen[0] if chosen else None

    def _results(self, offers: list[Offer]) -> list[Offer]:
        chosen = []
        for index, offer in enumerate(offers):
            chosen += [offer] * self._row(index, offer, is_best=index == 0)
            theme.say(offer.description, theme.DIM)
            imgui.spacing()
        if not offers:
            theme.say("Nothing matches.", theme.DIM)
        return chosen

    def _groups(self, offers: list[Offer]) -> list[Offer]:
        chosen = []
        for group, members in itertools.groupby(enumerate(offers), lambda item: item[1].group):
            title = theme.readable(group if "." in group else group.capitalize())
            if imgui.collapsing_header(title, imgui.TreeNodeFlags_.default_open):
                for index, offer in members:
                    imgui.set_cursor_pos_x(imgui.get_cursor_pos_x() + theme.em(0.4 + offer.is_part))
                    chosen += [offer] * self._row(index, offer)
        return chosen

    def _row(self, index: int, offer: Offer, is_best: bool = False) -> bool:
        dot = theme.ACCENT if offer.group == FEATURES else theme.group_color(offer.group)
        with theme.scope(index):
            is_clicked = theme.row(offer.name, dot, is_best)
        if imgui.begin_drag_drop_source():
            self.dragged = offer
            imgui.set_drag_drop_payload_py_id(PAYLOAD, index)
            imgui.text(offer.name)
            imgui.end_drag_drop_source()
        elif imgui.is_item_hovered(imgui.HoveredFlags_.for_tooltip):
            with theme.tooltip():
                if isinstance(offer.item, Atom):
                    describe(offer.item)
                else:
                    theme.say(offer.description)
        return is_clicked
