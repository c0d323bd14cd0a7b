"""What a window shows while its first picture's kernels compile."""

from typing import Any

import moderngl
from PIL import Image, ImageDraw, ImageFont

from esper3d.engine.window import Window

_BACKGROUND, _TRACK, _BAR, _TEXT, _NOTE = (24, 26, 32), (52, 56, 68), (255, 128, 84), (236, 238, 244), (150, 156, 172)
_PANEL = (480, 110)  # in the pixels of a 720-pixel window
_VERTEX = """#version 330 core
out vec2 uv;
void main() {
    vec2 corner = 2.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1);
    uv = vec2(corner.x, 1.0 - corner.y);
    gl_Position = vec4(2.0 * corner - 1.0, 0.0, 1.0);
}"""
_FRAGMENT = """#version 330 core
uniform sampler2D panel;
in vec2 uv;
out vec4 color;
void main() { color = texture(panel, uv); }"""


def _panel(share: float, scale: float) -> Image.Image:
    width, height = (max(1, round(side * scale)) for side in _PANEL)
    picture = Image.new("RGB", (width, height), _BACKGROUND)
    pen = ImageDraw.Draw(picture)
    for text, y, size, color in (
        ("Compiling for this computer", 20, 26, _TEXT),
        ("Later runs start without this wait.", 92, 16, _NOTE),
    ):
        pen.text((width / 2, y * scale), text, color, ImageFont.load_default(max(1, size * scale)), anchor="mm")
    for end, color in ((1.0, _TRACK), (max(share, 0.03), _BAR)):
        pen.rounded_rectangle((0, 54 * scale, end * (width - 1), 62 * scale), 4 * scale, color)
    return picture


def draw_splash(window: Window, share: float) -> None:
    """Draw a notice and a progress bar. It keeps no GL object, and leaves the window's state as it was."""
    ctx, (width, height) = window._ctx, window.framebuffer_size
    screen: Any = ctx.screen
    panel = _panel(share, min(max(1.0, height / 720), 0.9 * width / _PANEL[0]))
    window._bind()
    screen.clear(*(channel / 255 for channel in _BACKGROUND), 1.0)
    program = ctx.program(vertex_shader=_VERTEX, fragment_shader=_FRAGMENT)
    triangle, texture = ctx.vertex_array(program, []), ctx.texture(panel.size, 3, panel.tobytes())
    texture.use()
    screen.viewport = ((width - panel.width) // 2, (height - panel.height) // 2, *panel.size)
    triangle.render(moderngl.TRIANGLES, vertices=3)
    screen.viewport = (0, 0, width, height)
    for made in (triangle, texture, program):
        made.release()
