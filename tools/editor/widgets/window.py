"""The editor's window and its loop."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

# Before any window: importing it makes pyGLFW load the same copy of glfw as imgui's back end calls.
from imgui_bundle import imgui

from esper3d.components.checks import Array
from esper3d.engine.gl.programs import compiled
from esper3d.engine.shading.assembly import assemble
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.window import Window, _address
from esper3d.systems.waiting import await_first_kernels
from esper3d.tools.editor.document import Document
from esper3d.tools.editor.shelf import Shelf
from esper3d.tools.editor.widgets import theme
from esper3d.tools.editor.widgets.desk import Desk
from esper3d.tools.editor.widgets.filing import Filing, name_of
from esper3d.tools.editor.widgets.workspace import Workspace

_LOOK_EVERY = 0.25  # seconds, at atom files
_FRAME_TIME, _FRAMES_AWAKE, _FRAMES_TO_SETTLE = 1 / 60, 40, 20


class Editor:
    def __init__(self, tree: ShadeTree | None, path: Path | None, shelf: Shelf, size: tuple[int, int]) -> None:
        with ExitStack() as endings:
            window = self._window = Window(size, "esper3d shade", vsync=True)
            endings.callback(window._destroy)
            await_first_kernels(window)
            imgui.create_context()
            endings.callback(imgui.destroy_context)
            imgui.get_io().set_ini_filename(None)
            imgui.backends.glfw_init_for_opengl(_address(window._handle) or 0, True)
            endings.callback(imgui.backends.glfw_shutdown)
            imgui.backends.opengl3_init("#version 330")
            endings.callback(imgui.backends.opengl3_shutdown)
            # On macOS and Wayland the framebuffer is scaled already.
            content_scale = window._glfw.get_window_content_scale(window._handle)[0]
            theme.apply(content_scale * window.size[0] / window.framebuffer_size[0])
            self.desk = Desk(Document(tree, path, self._check), shelf, theme.Fonts())
            self._filing = Filing(self.desk, self._check)
            self.workspace = Workspace(self.desk, self._filing, window._ctx)
            endings.callback(self.workspace.close)
            self._endings = endings.pop_all()
        self._looked, self._ignores_pointer = 0.0, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._endings.close()

    @property
    def has_quit(self) -> bool:
        return self._filing.has_quit

    def run(self, is_stopped: Callable[[], bool]) -> None:
        """With no input it draws only as often as it looks at the atom files."""
        awake = _FRAMES_AWAKE
        while not (self.has_quit or is_stopped()):
            self.frame()
            patience = _FRAME_TIME if awake or self.workspace.viewport.preview.is_animated else _LOOK_EVERY
            start = time.monotonic()
            self._window._glfw.wait_events_timeout(patience)
            awake = _FRAMES_AWAKE if time.monotonic() - start < patience * 0.9 else max(awake - 1, 0)

    def frame(self) -> None:
        self._draw()
        document = self.desk.document
        self._window.title = theme.readable(f"{'*' * document.is_modified}{name_of(document)} - esper3d shade")
        self._window._show("")

    def settle(self) -> None:
        """Draw until all is measured and in view, with the pointer ignored so that no tooltip opens."""
        self._ignores_pointer = True
        for _ in range(_FRAMES_TO_SETTLE):
            self.frame()

    def picture(self) -> Array:
        """The window as RGB bytes, top row first."""
        self._draw()
        return np.asarray(self._window._pixels())

    def _draw(self) -> None:
        window, desk = self._window, self.desk
        if not window._poll():
            window._glfw.set_window_should_close(window._handle, False)
            self._filing.quit()
        if time.monotonic() - self._looked >= _LOOK_EVERY:
            self._looked = time.monotonic()
            desk.document.reload()
            desk.shelf.reload(desk.document.atom_files)
        imgui.backends.opengl3_new_frame()
        imgui.backends.glfw_new_frame()
        if self._ignores_pointer:
            imgui.get_io().add_mouse_pos_event(-imgui.FLT_MAX, -imgui.FLT_MAX)
        imgui.new_frame()
        if min(window.size) > 0:
            self.workspace.draw()
        imgui.render()
        window._bind()
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())

    def _check(self, tree: ShadeTree) -> None:
        compiled(self._window._ctx, assemble(tree._woven.code)).release()
