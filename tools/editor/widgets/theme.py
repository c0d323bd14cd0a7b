"""Colours, fonts, and the small widgets that all panels use."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

from imgui_bundle import imgui

from esper3d.engine.shading import catalog

TEXT, DIM, ACCENT, WARNING, ERROR = "#e3e7ef", "#8b94a7", "#5aa2ff", "#f5b942", "#ff6b6b"
WINDOW, PANEL, CANVAS, FIELD, NODE, ARROW = "#12141a", "#1c1f27", "#16181f", "#2a2f3b", "#2b303d", "#c3cad9"
FEATURE_COLORS = ("#ffb454", "#4fc1ff", "#7ee08a", "#f783c9", "#b69cff", "#4fe0cf", "#ff8a70", "#d9e05a")
_GROUP_COLORS = dict(
    zip(catalog.GROUPS, ("#d98f6b", "#e8c95c", "#6cc58b", "#d97fb8", "#62b8e8", "#a48cf0"), strict=False)
)
_OWN_COLOR = "#aab3c5"
FONT_SIZE = 15
_COLORS = {
    TEXT: "text",
    DIM: "text_disabled",
    WINDOW: "window_bg menu_bar_bg scrollbar_bg table_border_light table_border_strong",
    PANEL: "child_bg tab",
    "#232732": "popup_bg",
    FIELD: "frame_bg header tab_selected title_bg title_bg_active",
    "#343a49": "frame_bg_hovered button separator border header_hovered tab_hovered scrollbar_grab",
    "#414a5e": "frame_bg_active button_hovered header_active",
    "#3d74bd": "slider_grab button_active",
    ACCENT: "slider_grab_active check_mark tab_selected_overline drag_drop_target",
}


def color(code: str, alpha: float = 1) -> imgui.ImVec4:
    red, green, blue = (each / 255 for each in bytes.fromhex(code[1:]))
    return imgui.ImVec4(red, green, blue, alpha)


def packed(code: str, alpha: float = 1) -> int:
    return imgui.color_convert_float4_to_u32(color(code, alpha))


def mixed(below: str, above: str, share: float) -> str:
    pairs = zip(bytes.fromhex(below[1:]), bytes.fromhex(above[1:]), strict=True)
    return "#" + bytes(round(first + (second - first) * share) for first, second in pairs).hex()


def group_color(group: str | None) -> str:
    return _GROUP_COLORS.get(group or "", _OWN_COLOR)


def feature_color(index: int) -> str:
    return FEATURE_COLORS[index % len(FEATURE_COLORS)]


class Fonts:
    def __init__(self) -> None:
        folder, atlas = files("imgui_bundle") / "assets" / "fonts", imgui.get_io().fonts
        self.plain, self.bold, self.code = (
            atlas.add_font_from_file_ttf(str(folder / name), FONT_SIZE)
            for name in ("Roboto/Roboto-Regular.ttf", "Roboto/Roboto-Bold.ttf", "Inconsolata-Medium.ttf")
        )


def apply(scale: float) -> None:
    style = imgui.get_style()
    for code, names in _COLORS.items():
        for name in names.split():
            style.set_color_(imgui.Col_[name], color(code))
    style.set_color_(imgui.Col_.modal_window_dim_bg, color("#000000", 0.55))
    style.frame_rounding = style.grab_rounding = style.tab_rounding = 4
    style.child_rounding = style.popup_rounding = 6
    style.window_padding, style.frame_padding = imgui.ImVec2(10, 8), imgui.ImVec2(8, 4)
    style.item_spacing, style.cell_padding = imgui.ImVec2(8, 5), imgui.ImVec2(3, 2)
    style.window_border_size, style.scrollbar_size, style.separator_text_border_size = 0, 11, 1
    style.separator_text_padding = imgui.ImVec2(0, 4)
    style.scale_all_sizes(scale)
    style.font_scale_dpi = scale


def em(count: float) -> float:
    return count * imgui.get_font_size()


def readable(text: object) -> str:
    """A file's name may hold bytes that are not UTF-8, which imgui refuses."""
    return str(text).encode(errors="replace").decode()


def say(text: object, code: str = TEXT) -> None:
    imgui.push_style_color(imgui.Col_.text, color(code))
    imgui.text_wrapped(readable(text))
    imgui.pop_style_color()


def row(text: str, dot: str | None = None, is_selected: bool = False, flags: int = 0) -> bool:
    """A line to click. The text is not its label, in which imgui would read ## as markup."""
    corner, draw = imgui.get_cursor_screen_pos(), imgui.get_window_draw_list()
    is_clicked, _ = imgui.selectable(f"##{readable(text)}", is_selected, flags)
    if dot:
        draw.add_circle_filled((corner.x + em(0.4), corner.y + em(0.52)), em(0.24), packed(dot))
    draw.add_text((corner.x + em(1.1) * bool(dot), corner.y), packed(TEXT), readable(text))
    return is_clicked


@contextmanager
def tooltip() -> Iterator[None]:
    imgui.begin_tooltip()
    imgui.push_text_wrap_pos(em(26))
    yield
    imgui.pop_text_wrap_pos()
    imgui.end_tooltip()


def hint(text: str) -> None:
    """For the last item, after a moment under the pointer."""
    if imgui.is_item_hovered(imgui.HoveredFlags_.for_tooltip):
        with tooltip():
            say(text)


@contextmanager
def panel(name: str, height: float = 0, flags: int = 0) -> Iterator[None]:
    imgui.begin_child(name, (0, height), imgui.ChildFlags_.always_use_window_padding | flags)
    yield
    imgui.end_child()


@contextmanager
def scope(name: str | int) -> Iterator[None]:
    """Keeps the widgets inside apart from others with the same labels."""
    imgui.push_id(readable(name))
    yield
    imgui.pop_id()
