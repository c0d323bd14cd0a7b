"""A slider, colour picker or file button for each uniform."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from imgui_bundle import imgui

from esper3d.components import Texture
from esper3d.components.checks import Floats
from esper3d.components.color import linear_from_srgb, srgb_from_linear
from esper3d.engine.shading.semantics import MATRIX, SCALAR
from esper3d.engine.shading.uniforms import Slot
from esper3d.tools.editor import textures
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.dialogs import Browser
from esper3d.tools.editor.widgets.filing import folder_of

_PICTURES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".gif", ".tga")
_WANTED = {"TEX2D": "a picture", "TEXCUBE": "a panorama", "TEXSHADOW": "a picture of depths"}
_WHOLE = 2**24


def draw(desk: Desk, nodes: list[str]) -> None:
    """Those of some nodes, or of all. A declared uniform belongs to none, and is always shown."""
    document = desk.document
    tree = document.tree
    listed = [item for item in tree._woven.listed.items() if not nodes or item[1].node in ("", *nodes)]
    if not listed:
        theme.say("These nodes have no uniforms." if nodes else "Inputs that nothing feeds appear here.", theme.DIM)
    for node, members in itertools.groupby(sorted(listed, key=lambda item: item[1].node), lambda item: item[1].node):
        imgui.push_font(desk.fonts.bold, 0)
        theme.say(node or "Shared", theme.group_color(tree.atoms[node]._group if node in tree.atoms else None))
        imgui.pop_font()
        for name, slot in members:
            with theme.scope(slot.label):
                _uniform(desk, name, slot, tree._defaults[slot])


def color_picker(label: str, linear: Floats) -> tuple[bool, Floats]:
    """It shows sRGB, as the screen does. A colour may be brighter than 1."""
    light = np.maximum(linear[:3], 0)
    shown = [*srgb_from_linear(light).tolist(), *linear[3:]]
    flags = imgui.ColorEditFlags_.float | imgui.ColorEditFlags_.hdr | imgui.ColorEditFlags_.alpha_bar
    edit: Any = imgui.color_edit4 if len(shown) == 4 else imgui.color_edit3
    is_changed, picked = edit(label, shown, flags)
    light = linear_from_srgb(np.maximum(list(picked)[:3], 0))
    return is_changed, (*light.tolist(), *(min(max(alpha, 0), 1) for alpha in list(picked)[3 : len(shown)]))


def _uniform(desk: Desk, name: str, slot: Slot, value: Any) -> None:
    document, start = desk.document, imgui.get_cursor_pos_x()
    room = imgui.get_content_region_avail().x
    imgui.align_text_to_frame_padding()
    imgui.text(slot.name)
    theme.hint(f"{name}: {slot.type}")
    left = room * 0.36
    if slot.type.floats < 3 and imgui.get_item_rect_size().x < left:
        imgui.same_line(start + left)
    width = imgui.get_content_region_avail().x - imgui.get_frame_height() - imgui.get_style().item_spacing.x
    imgui.begin_group()
    if slot.type.is_texture:
        _texture(desk, name, slot, value, width)
    else:
        is_changed, value = _numbers(slot, value, width)
        if is_changed:
            with desk.attempt():
                document.set_uniform(name, value)
    imgui.end_group()
    if document.is_set(name):
        imgui.same_line()
        if imgui.button("\N{MULTIPLICATION SIGN}", (imgui.get_frame_height(), 0)):
            with desk.attempt():
                document.reset_uniform(name)
        theme.hint("Back to the atom's default")


def _texture(desk: Desk, name: str, slot: Slot, texture: Texture | None, width: float) -> None:
    def load(path: Path) -> None:
        desk.document.set_uniform(name, textures.from_file(path, slot.type.kind))

    size = texture and texture.pixels.shape[texture.is_cube :]
    if imgui.button(f"{size[1]} \N{MULTIPLICATION SIGN} {size[0]}" if size else "Load…", (width, 0)):
        desk.dialogs.show(Browser(f"Load {_WANTED[slot.type.kind]}", folder_of(desk.document), _PICTURES, load))


def _numbers(slot: Slot, value: Any, width: float) -> tuple[bool, Any]:
    kind = slot.type
    if kind.meaning == "RGB" and kind.precision == "F" and kind.dimension > 2:
        imgui.set_next_item_width(width)
        return color_picker("##value", value)
    rows = [list(row) for row in value] if kind.kind == MATRIX else [[value] if kind.kind == SCALAR else list(value)]
    gap, is_changed = imgui.get_style().item_inner_spacing.x, False
    for down, row in enumerate(rows):
        for across, item in enumerate(row):
            if across:
                imgui.same_line(0, gap)
            imgui.set_next_item_width((width + gap) / len(row) - gap)
            is_moved, moved = _number(f"##{down} {across}", slot, item)
            if is_moved:
                row[across], is_changed = moved, True
    return is_changed, rows if kind.kind == MATRIX else rows[0][0] if kind.kind == SCALAR else rows[0]


def _number(label: str, slot: Slot, value: Any) -> tuple[bool, Any]:
    if slot.type.precision == "B":
        return imgui.checkbox(label, bool(value))
    if slot.type.precision == "I":
        value, *ends = (int(min(max(each, -_WHOLE), _WHOLE)) for each in (value, *(slot.range or ())))
        return imgui.slider_int(label, value, ends[0], ends[1]) if ends else imgui.drag_int(label, value, 0.2)
    if slot.range:
        return imgui.slider_float(label, value, *slot.range, "%.4g")
    return imgui.drag_float(label, value, 0.01, format="%.4g")
