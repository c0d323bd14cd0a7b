"""The preview's picture, and its controls."""

from typing import Any

import moderngl
from imgui_bundle import imgui

from esper3d.tools.editor.preview import SHAPES, Preview
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.uniforms import color_picker


class Viewport:
    def __init__(self, desk: Desk, ctx: moderngl.Context) -> None:
        self.preview, self._desk, self._ctx = Preview(ctx), desk, ctx
        self._target: Any = None
        self._drawn: object = None
        self._with_stand_ins = True

    def draw(self) -> None:
        preview, io = self.preview, imgui.get_io()
        self._controls()
        width = max(imgui.get_content_region_avail().x, 8)
        size = imgui.ImVec2(int(width), int(max(min(width * 0.8, io.display_size.y * 0.4), 8)))
        corner = imgui.get_cursor_screen_pos()
        imgui.invisible_button("preview", size)
        drag = io.mouse_delta if imgui.is_item_active() and not imgui.is_item_activated() else imgui.ImVec2()
        wheel = io.mouse_wheel if imgui.is_item_hovered() else 0
        if drag.x or drag.y or wheel:
            preview.orbit(drag.x, drag.y, wheel)
        preview.show(self._desk.document.drawable, self._with_stand_ins)
        self._render((int(size.x * io.display_framebuffer_scale.x), int(size.y * io.display_framebuffer_scale.y)))
        picture = imgui.ImTextureRef(self._target.color_attachments[0].glo)
        draw = imgui.get_window_draw_list()
        draw.add_image_rounded(picture, corner, corner + size, (0, 1), (1, 0), theme.packed("#ffffff"), 6)

    def close(self) -> None:
        self.preview.close()
        self._release()

    def _controls(self) -> None:
        preview = self.preview
        imgui.set_next_item_width(theme.em(7))
        if imgui.begin_combo("##shape", preview.shape):
            for name in SHAPES:
                if theme.row(name, is_selected=name == preview.shape):
                    preview.set_shape(name)
            imgui.end_combo()
        imgui.same_line()
        if imgui.button("Material"):
            imgui.open_popup("material")
        theme.hint("The settings of the preview's material, which atoms take by default. They are not saved.")
        imgui.same_line()
        _, self._with_stand_ins = imgui.checkbox("Stand-ins", self._with_stand_ins)
        theme.hint("Made-up textures where the tree has none. They are not saved.")
        if imgui.begin_popup("material"):
            for name in ("color", "emissive"):
                is_changed, color = color_picker(name, tuple(getattr(preview.material, name)))
                if is_changed:
                    preview.set_material(**{name: [min(each, 1) for each in color]})
            for name in ("metallic", "roughness"):
                flags = imgui.SliderFlags_.always_clamp
                is_changed, value = imgui.slider_float(name, getattr(preview.material, name), 0, 1, "%.2f", flags)
                if is_changed:
                    preview.set_material(**{name: value})
            imgui.end_popup()

    def _render(self, size: tuple[int, int]) -> None:
        size = max(size[0], 1), max(size[1], 1)
        time = imgui.get_time() if self.preview.is_animated else 0.0
        if (wanted := (size, self.preview.version, time)) == self._drawn:
            return
        if self._target is None or self._target.size != size:
            self._release()
            self._target = self._ctx.framebuffer(self._ctx.texture(size, 4), self._ctx.depth_renderbuffer(size))
            self._target.color_attachments[0].swizzle = "RGB1"  # a tree's alpha must not let the panel through
        self._drawn, self.preview.scene.clock.time = wanted, time
        self._target.use()
        self._target.clear()
        try:
            self.preview.scene.draw()
        except ValueError as error:  # such as a texture that is too large for this driver
            self._desk.refusal = error

    def _release(self) -> None:
        if self._target is not None:
            for each in (*self._target.color_attachments, self._target.depth_attachment, self._target):
                each.release()
