"""Matches to pin, and features."""

from imgui_bundle import imgui

from esper3d.engine.shading.outline import node_of
from esper3d.engine.shading.weaver import PIXEL
from esper3d.engine.shading.woven import Reason
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.canvas import Canvas
from esper3d.tools.editor.widgets.desk import Desk

_AUTOMATIC, _NO_LINK = "Automatic", "No link"


def matches(desk: Desk, nodes: list[str]) -> None:
    """The inputs of some nodes that a link could feed; with no nodes, all that are ambiguous or pinned."""
    tree = desk.document.tree
    reasons = [
        reason
        for reason in tree._woven.reasons
        if reason.is_ambiguous or reason.input in tree.pins or (reason.choices and nodes)
        if not nodes or node_of(reason.input) in nodes
    ]
    if reasons:
        imgui.separator_text("Inputs")
    for reason in reasons:
        with theme.scope(reason.input):
            _match(desk, reason, len(nodes) == 1)


def features(desk: Desk, canvas: Canvas) -> None:
    document = desk.document
    if document.tree.features:
        imgui.separator_text("Features")
    for index, (name, nodes) in enumerate(document.tree.features.items()):
        with theme.scope(index):
            right = imgui.get_cursor_pos_x() + imgui.get_content_region_avail().x
            if theme.row(name, theme.feature_color(index), flags=imgui.SelectableFlags_.allow_overlap):
                canvas.select(nodes)
            imgui.same_line(right - theme.em(9.6))
            if imgui.small_button("Ungroup"):
                with desk.attempt():
                    document.ungroup(name)
            theme.hint("Remove the outline, and keep the nodes")
            imgui.same_line()
            if imgui.small_button("Remove"):
                with desk.attempt():
                    document.remove_feature(name)
            theme.hint("Remove the nodes too, but for those that are shared")


def _match(desk: Desk, reason: Reason, is_alone: bool) -> None:
    document, label = desk.document, reason.input
    left = imgui.get_cursor_pos_x() + imgui.get_content_region_avail().x * 0.36
    is_pinned, source = label in document.tree.pins, reason.source
    imgui.align_text_to_frame_padding()
    name = label.partition(".")[2] if is_alone else label.replace(PIXEL, "Pixel")
    imgui.text_colored(theme.color(theme.WARNING if reason.is_ambiguous else theme.TEXT), name)
    theme.hint(reason.text)
    if imgui.get_cursor_pos_x() + imgui.get_item_rect_size().x < left:
        imgui.same_line(left)
    imgui.set_next_item_width(-1)
    state = "pinned" if is_pinned else "ambiguous" if reason.is_ambiguous else "automatic"
    if not imgui.begin_combo("##source", f"{source or _NO_LINK}  ({state})"):
        return
    if theme.row(_AUTOMATIC, is_selected=not is_pinned):
        with desk.attempt():
            document.unpin(label)
    for choice in (*reason.choices, None):
        if theme.row(choice or _NO_LINK, is_selected=is_pinned and choice == source):
            with desk.attempt():
                document.pin(label, choice)
    imgui.end_combo()
