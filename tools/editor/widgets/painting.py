"""How nodes and features look. All of it is in the canvas's units, which the node editor scales."""

from collections import Counter
from collections.abc import Mapping

from imgui_bundle import imgui

from esper3d.components.checks import Array, Floats
from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor import bubbles
from esper3d.tools.editor.bubbles import ROUNDING
from esper3d.tools.editor.layout import NODE_HEIGHT, NODE_WIDTH
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.theme import Fonts, packed

_TITLE_SIZE, _SMALL_SIZE, _INSET = 16, 13, 14
Box = tuple[float, float, float, float]  # left, top, right, bottom


def node(fonts: Fonts, place: Floats, title: str, subtitle: str, color: str, badge: str | None) -> None:
    (x, y), draw = place, imgui.get_window_draw_list()
    draw.add_rect_filled((x + 6, y + 10), (x + 9, y + NODE_HEIGHT - 10), packed(color), 2)
    for font, size, top, text, ink in (
        (fonts.bold, _TITLE_SIZE, 8, title, theme.TEXT),
        (fonts.plain, _SMALL_SIZE, 26, subtitle, theme.DIM),
    ):
        draw.add_text(font, size, (x + _INSET + 2, y + top), packed(ink), _shortened(font, size, text))
    if badge:
        draw.add_circle_filled((x + NODE_WIDTH - 3, y + 3), 8, packed(badge))
        mark = "?" if badge == theme.WARNING else "!"
        left = x + NODE_WIDTH - 3 - _width(fonts.bold, _SMALL_SIZE, mark) / 2
        draw.add_text(fonts.bold, _SMALL_SIZE, (left, y - 3.5), packed(theme.WINDOW), mark)


def socket(x: float, y: float, color: str) -> None:
    draw = imgui.get_window_draw_list()
    draw.add_circle_filled((x, y), 6, packed(theme.CANVAS))
    draw.add_circle_filled((x, y), 4.5, packed(color))


def features(fonts: Fonts, tree: ShadeTree, places: Mapping[str, Floats]) -> None:
    draw, margins = imgui.get_window_draw_list(), bubbles.margins(tree.features)
    shapes = []
    for index, (name, nodes) in enumerate(tree.features.items()):
        arrows = tuple((places[one], places[other]) for one, other in tree.links if one in nodes and other in nodes)
        shapes.append((margins[name], theme.feature_color(index), name, tuple(map(places.__getitem__, nodes)), arrows))
    # The fills are opaque, or they would be darker where a feature's own shapes overlap.
    for margin, color, _, corners, arrows in sorted(shapes, reverse=True):
        fill = packed(theme.mixed(theme.CANVAS, color, 0.11))
        for x, y in corners:
            far = (x + NODE_WIDTH + margin, y + NODE_HEIGHT + margin)
            draw.add_rect_filled((x - margin, y - margin), far, fill, ROUNDING + margin)
        for arrow in arrows:
            _line(bubbles.curve(arrow), fill, 2 * margin)
    for margin, color, _, corners, arrows in shapes:
        for rim in bubbles.rims(corners, arrows, margin) if corners else ():
            _line(rim, packed(color), 1.75)
    sharers = Counter(corner for shape in shapes for corner in shape[3])
    taken = [(x, y, x + NODE_WIDTH, y + NODE_HEIGHT) for x, y in places.values()]
    for margin, color, name, corners, _ in shapes:
        if corners:
            # By a node that few others have, so that it is plain which outline is meant.
            taken.append(
                _tag(fonts, name, color, sorted(corners, key=lambda each: (sharers[each], each[::-1])), margin, taken)
            )


def _tag(fonts: Fonts, name: str, color: str, corners: list[Floats], margin: int, taken: list[Box]) -> Box:
    """Beside the first node that has room, since arrows come from above."""
    draw, text = imgui.get_window_draw_list(), _shortened(fonts.bold, _SMALL_SIZE, name)
    width = _width(fonts.bold, _SMALL_SIZE, text) + 14
    boxes = [
        (left, y + down, left + width, y + down + 18)
        for x, y in corners
        for down in (2, 24)
        for left in (x - margin + 4 - width, x + NODE_WIDTH + margin - 4)
    ]
    box = next((box for box in boxes if not any(_meet(box, other) for other in taken)), boxes[0])
    draw.add_rect_filled(box[:2], box[2:], packed(color), 9)
    draw.add_text(fonts.bold, _SMALL_SIZE, (box[0] + 7, box[1] + 2), packed(theme.WINDOW), text)
    return box


def _meet(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _line(points: Array, color: int, thickness: float) -> None:
    imgui.get_window_draw_list().add_polyline([imgui.ImVec2(x, y) for x, y in points.tolist()], color, thickness, 0)


def _width(font: imgui.ImFont, size: float, text: str) -> float:
    imgui.push_font(font, size / imgui.get_style().font_scale_dpi)
    width = imgui.calc_text_size(text).x
    imgui.pop_font()
    return width


def _shortened(font: imgui.ImFont, size: float, text: str) -> str:
    text = text[:40]
    while _width(font, size, text) > NODE_WIDTH - _INSET - 8:
        text = text.removesuffix("…")[:-1] + "…"
    return text
