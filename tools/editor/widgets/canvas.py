"""The graph: nodes to move, link and select."""

import itertools
from collections.abc import Hashable, Iterable
from typing import Any

from imgui_bundle import imgui
from imgui_bundle import imgui_node_editor as ed

from esper3d.components.checks import Floats
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import node_of
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.shading.weaver import PIXEL
from esper3d.engine.shading.woven import Reason
from esper3d.tools.editor import bubbles, matches
from esper3d.tools.editor.document import Document
from esper3d.tools.editor.layout import NODE_HEIGHT, NODE_WIDTH, overlap
from esper3d.tools.editor.widgets import painting, theme
from esper3d.tools.editor.widgets.desk import Desk

_SOCKET = 11  # half the side of the square that a link is dragged from
_FRAMES_TO_FIT = 4  # the node editor needs some to measure a node
_BORDER = 64  # beside the nodes, for the names of features


class _Ids:
    """The node editor knows things by number."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._things: dict[int, Any] = {}
        self._next = itertools.count(1)

    def of(self, thing: Hashable) -> int:
        if thing not in self._numbers:
            self._numbers[thing] = number = next(self._next)
            self._things[number] = thing
        return self._numbers[thing]

    def __getitem__(self, id: ed.NodeId | ed.LinkId | ed.PinId) -> Any:
        return self._things[id.id()]


class Canvas:
    """Call its methods only while it is open; the node editor keeps the view, the selection and any drag."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._ids = desk, _Ids()
        config = ed.Config()
        config.settings_file = None
        config.canvas_size_mode = ed.CanvasSizeMode.center_only
        self._editor = ed.create_editor(config)
        ed.set_current_editor(self._editor)
        ed.enable_shortcuts(False)
        _style(ed.get_style())
        self._document: Document | None = None
        self._given: dict[str, tuple[Floats, Floats]] = {}  # each node's place, and what the node editor made of it
        self._arrows: dict[Link, list[Reason]] = {}
        self._dragged_from: tuple[str, ed.PinKind] | None = None
        self._to_select: list[str] | None = None
        self._fitting = 0
        self._corner = imgui.ImVec2()

    @property
    def selected_nodes(self) -> list[str]:
        nodes = (self._ids[id] for id in ed.get_selected_nodes())
        return [node for node in nodes if node in self._desk.document.places]

    @property
    def selected_links(self) -> list[Link]:
        return [link for id in ed.get_selected_links() if (link := self._ids[id]) in self._arrows]

    def select(self, nodes: Iterable[str]) -> None:
        self._to_select = list(nodes)

    def fit(self) -> None:
        self._fitting = _FRAMES_TO_FIT

    def place_at(self, x: float, y: float) -> Floats:
        """For a node whose middle is at this point of the window."""
        point = ed.screen_to_canvas((x, y))
        return point.x - NODE_WIDTH / 2, point.y - NODE_HEIGHT / 2

    def free_place(self) -> Floats:
        """In view: down the middle while there is room, and then down the sides."""
        size, taken = ed.get_screen_size(), self._desk.document.places.values()
        spots = [
            self.place_at(self._corner.x + size.x * across, self._corner.y + size.y * down)
            for across in (0.5, 0.18, 0.82)
            for down in (0.12, 0.3, 0.48, 0.66, 0.84)
        ]
        is_free = [not any(overlap(spot, place) for place in taken) for spot in spots]
        return spots[is_free.index(True) if any(is_free) else 0]

    def draw(self) -> bool:
        """Returns whether the user asks for the menu."""
        document = self._desk.document
        if document is not self._document:
            self._document, self._given = document, {}
            self.select([])
            self.fit()
        tree, self._corner = document.tree, imgui.get_cursor_screen_pos()
        self._arrows = matches.arrows(tree)
        ed.begin("canvas")
        places = self._places(document)
        painting.features(self._desk.fonts, tree, places)
        badges = {node_of(reason.input): theme.WARNING for reason in tree._woven.reasons if reason.is_ambiguous}
        at_fault = {getattr(fault, "atom", None) for fault in document.faults}
        badges |= {node: theme.ERROR for node, atom in tree.atoms.items() if atom.name in at_fault}
        for node, place in places.items():
            self._node(tree, node, place, badges.get(node))
        for (parent, child), fed in self._arrows.items():
            ends = self._pin(parent, ed.PinKind.output), self._pin(child, ed.PinKind.input)
            ed.link(
                ed.LinkId(self._ids.of((parent, child))), *ends, theme.color(theme.ARROW if fed else theme.ERROR), 2
            )
        if self._fitting:
            self._frame(places.values())
        self._apply_selection()
        self._drag_link()
        wants_menu = self._menu_is_asked_for()
        hovered = ed.get_hovered_link()
        ed.end()
        self._follow_drag()
        if self._fitting:
            self._fitting -= 1
            ed.navigate_to_content(0)
        if hovered and self._ids[hovered] in self._arrows and not imgui.is_any_mouse_down():
            _explain(self._arrows[self._ids[hovered]])
        self._keep_moves(document)
        return wants_menu

    def close(self) -> None:
        ed.destroy_editor(self._editor)

    def _id(self, node: str) -> ed.NodeId:
        return ed.NodeId(self._ids.of(node))

    def _pin(self, node: str, kind: ed.PinKind) -> ed.PinId:
        return ed.PinId(self._ids.of((node, kind)))

    def _position(self, node: str) -> Floats:
        position = ed.get_node_position(self._id(node))
        return position.x, position.y

    def _places(self, document: Document) -> dict[str, Floats]:
        """Those of the document, but for nodes that are being dragged."""
        self._given = {node: given for node, given in self._given.items() if document.places.get(node) == given[0]}
        for node, place in document.places.items():
            if node not in self._given:
                ed.set_node_position(self._id(node), (place[0], place[1]))
                self._given[node] = place, self._position(node)
        return {node: self._position(node) for node in document.places}

    def _keep_moves(self, document: Document) -> None:
        if imgui.is_any_mouse_down():
            return
        moved = {
            node: position
            for node, (place, shown) in self._given.items()
            if document.places.get(node) == place and (position := self._position(node)) != shown
        }
        if moved:
            with self._desk.attempt():
                document.move(moved)

    def _node(self, tree: ShadeTree, node: str, place: Floats, badge: str | None) -> None:
        ed.begin_node(self._id(node))
        corner = imgui.get_cursor_screen_pos()
        imgui.dummy((NODE_WIDTH, NODE_HEIGHT))
        place, atom = (corner.x, corner.y), tree.atoms.get(node)
        if atom is None:
            title, subtitle, color = "Pixel", "the result", theme.TEXT
        else:
            title, color = node, theme.group_color(atom._group)
            subtitle = ", ".join(atom.outputs) if node == atom.name else atom.name
        painting.node(self._desk.fonts, place, title, subtitle, color, badge)
        if atom is None or atom.inputs:
            self._socket(node, ed.PinKind.input, place, theme.ARROW)
        elif any(child == node for _, child in self._arrows):
            self._socket(node, ed.PinKind.input, place, theme.ERROR)
        if node != PIXEL:
            self._socket(node, ed.PinKind.output, place, color)
        ed.end_node()

    def _socket(self, node: str, kind: ed.PinKind, place: Floats, color: str) -> None:
        is_input = kind == ed.PinKind.input
        x, y = place[0] + NODE_WIDTH / 2, place[1] + (0 if is_input else NODE_HEIGHT)
        imgui.set_cursor_screen_pos((place[0], place[1]))
        ed.push_style_var(ed.StyleVar.pin_arrow_size, 9.0 * is_input)
        ed.push_style_var(ed.StyleVar.pin_arrow_width, 10.0 * is_input)
        ed.begin_pin(self._pin(node, kind), kind)
        imgui.dummy((1, 1))
        if self._dragged_from is None or self._dragged_from == (node, kind):
            ed.pin_rect((x - 2 * _SOCKET, y - _SOCKET), (x + 2 * _SOCKET, y + _SOCKET))
        elif self._dragged_from[1] != kind and self._dragged_from[0] != node:
            # A link may be dropped anywhere on a node.
            ed.pin_rect((place[0], place[1] - _SOCKET), (place[0] + NODE_WIDTH, place[1] + NODE_HEIGHT + _SOCKET))
        else:
            ed.pin_rect((x, y), (x, y))
        ed.pin_pivot_rect((x, y), (x, y))
        ed.end_pin()
        ed.pop_style_var(2)
        if not (is_input and any(child == node for _, child in self._arrows)):
            painting.socket(x, y, color)

    def _frame(self, places: Iterable[Floats]) -> None:
        """An unseen node for the view to fit. The nodes alone would fill it, however few they are."""
        xs, ys = zip(*places, strict=True)
        view = ed.get_screen_size() / imgui.get_style().font_scale_dpi / 1.1
        width = max(max(xs) - min(xs) + NODE_WIDTH + 2 * _BORDER, view.x)
        height = max(max(ys) - min(ys) + NODE_HEIGHT, view.y)
        # A small tree stands low, to leave room for what will lead into it.
        corner = (min(xs) + max(xs) + NODE_WIDTH - width) / 2, max(ys) + NODE_HEIGHT - height
        id = ed.NodeId(self._ids.of(None))
        ed.set_node_position(id, corner)
        for color in (ed.StyleColor.node_bg, ed.StyleColor.node_border, ed.StyleColor.hov_node_border):
            ed.push_style_color(color, (0, 0, 0, 0))
        ed.begin_node(id)
        imgui.dummy((width, height))
        ed.end_node()
        ed.pop_style_color(3)

    def _apply_selection(self) -> None:
        if self._to_select is not None:
            ed.clear_selection()
            for node in self._to_select:
                ed.select_node(self._id(node), True)
            self._to_select = None

    def _drag_link(self) -> None:
        if not ed.begin_create(theme.color(theme.ACCENT), 2):
            return
        start, end = ed.PinId(), ed.PinId()
        if ed.query_new_link(start, end) and start and end:
            (first, kind), (second, other_kind) = self._ids[start], self._ids[end]
            if kind == other_kind or first == second:
                ed.reject_new_item(theme.color(theme.ACCENT), 2)
            elif ed.accept_new_item(theme.color(theme.TEXT), 3):
                with self._desk.attempt():
                    self._desk.document.link(*((first, second) if kind == ed.PinKind.output else (second, first)))
        ed.end_create()

    def _follow_drag(self) -> None:
        """Over the body of a node, the node editor does not say which pin a link is being dragged from."""
        if imgui.is_mouse_clicked(imgui.MouseButton_.left) and (pin := ed.get_hovered_pin()):
            self._dragged_from = self._ids[pin]
        elif not imgui.is_mouse_down(imgui.MouseButton_.left):
            self._dragged_from = None

    def _menu_is_asked_for(self) -> bool:
        node, link, pin = ed.NodeId(), ed.LinkId(), ed.PinId()
        if ed.show_node_context_menu(node):
            if not ed.is_node_selected(node):
                ed.select_node(node)
        elif ed.show_link_context_menu(link):
            ed.select_link(link)
        else:
            return ed.show_pin_context_menu(pin) or ed.show_background_context_menu()
        return True


def _explain(fed: list[Reason]) -> None:
    with theme.tooltip():
        for reason in fed:
            theme.say(reason.text)
        if not fed:
            theme.say("No input takes anything from this link.", theme.ERROR)


def _style(style: ed.Style) -> None:
    for index, color in (
        (ed.StyleColor.bg, theme.color(theme.CANVAS)),
        (ed.StyleColor.grid, theme.color(theme.TEXT, 0.035)),
        (ed.StyleColor.node_bg, theme.color(theme.NODE)),
        (ed.StyleColor.node_border, theme.color("#4a5266")),
        (ed.StyleColor.hov_node_border, theme.color(theme.ACCENT, 0.6)),
        (ed.StyleColor.sel_node_border, theme.color(theme.TEXT)),
        (ed.StyleColor.hov_link_border, theme.color(theme.ACCENT, 0.6)),
        (ed.StyleColor.sel_link_border, theme.color(theme.ACCENT)),
        (ed.StyleColor.pin_rect, theme.color(theme.ACCENT, 0.25)),
    ):
        style.set_color_(index, color)
    style.node_padding, style.node_rounding, style.pin_rounding = imgui.ImVec4(0, 0, 0, 0), bubbles.ROUNDING, 8
    style.node_border_width, style.hovered_node_border_width, style.selected_node_border_width = 1, 2, 2.5
    style.source_direction, style.target_direction = imgui.ImVec2(0, 1), imgui.ImVec2(0, -1)
    style.snap_link_to_pin_dir = 1
    style.link_strength, style.angled_links = bubbles.LINK_STRENGTH, False
