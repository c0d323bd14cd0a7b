"""A glfw window, with its keys and mouse."""

import ctypes
import re
import warnings
from collections.abc import Set
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, ClassVar

import moderngl
from PIL import Image

from esper3d.components.checks import flag
from esper3d.engine.errors import DisplayError
from esper3d.engine.gl.context import default_context_kept, egl_is_current, no_opengl
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.raw import READ_FRAMEBUFFER, RGBA, UNSIGNED_BYTE

_BUTTONS = ("left", "right", "middle")


def _address(handle: Any) -> int | None:
    return ctypes.cast(handle, ctypes.c_void_p).value


def _reasons(complaints: list[warnings.WarningMessage]) -> list[str]:
    """pyGLFW words a warning as `(code) b'text'`."""
    return [re.sub(r"^\(\d+\) b['\"](.*)['\"]$", r"\1", str(item.message)) for item in complaints]


def _start_glfw() -> ModuleType:
    try:
        import glfw  # loads system libraries that a program with no window should not need
    except ImportError as error:
        raise DisplayError(f"no window can be opened: {error} (Debian and Ubuntu: apt-get install libglfw3)") from error
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        if not glfw.init():
            remedy = (
                "scene.snapshot() needs none; on Linux, xvfb-run (Debian and Ubuntu: apt-get install xvfb) gives one"
            )
            raise DisplayError(f"there is no screen ({'; '.join(_reasons(complaints))}). {remedy}.")
    module: ModuleType = glfw
    return module


class _Loader:
    """Lets moderngl find OpenGL through glfw, which knows whether the window uses GLX, EGL, WGL or CGL."""

    def __init__(self, glfw: ModuleType) -> None:
        self._glfw = glfw

    def load_opengl_function(self, name: str) -> int:
        return self._glfw.get_proc_address(name) or 0

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        pass

    def release(self) -> None:
        pass


@dataclass
class _Events:
    """What happened between two frames."""

    pressed: set[str] = field(default_factory=set)
    clicked: set[str] = field(default_factory=set)
    scroll: float = 0.0
    # Pixels moved while each button was down. A slow frame may hold a whole drag, and other motion besides.
    drags: dict[str, tuple[float, float]] = field(default_factory=dict)


class Window:
    """The window of `scene.run()`, as `scene.window`.

    Keys have glfw's names in lower case: `"w"`, `"1"`, `"space"`, `"left"`, `"left_shift"`, `"f1"`. Buttons are
    `"left"`, `"right"` and `"middle"`. Pixels start at the top left, in the units of `size`; on a HiDPI screen the
    picture has more.
    """

    _open: ClassVar[list["Window"]] = []

    def __init__(self, size: tuple[int, int], title: str, vsync: bool) -> None:
        glfw = self._glfw = _start_glfw()
        glfw.default_window_hints()
        for hint, value in (
            (glfw.CONTEXT_VERSION_MAJOR, 3),
            (glfw.CONTEXT_VERSION_MINOR, 3),
            (glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE),
            (glfw.OPENGL_FORWARD_COMPAT, True),
            (glfw.SCALE_TO_MONITOR, True),
            # Xlib ends the process if GLX is used on a thread that EGL holds.
            (glfw.CONTEXT_CREATION_API, glfw.EGL_CONTEXT_API if egl_is_current() else glfw.NATIVE_CONTEXT_API),
        ):
            glfw.window_hint(hint, value)
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            self._handle = glfw.create_window(*size, title, None, None)
            self._context_before = glfw.get_current_context()
            if self._handle:
                glfw.make_context_current(self._handle)
            if not self._handle or not glfw.get_current_context():
                if self._handle:
                    glfw.destroy_window(self._handle)
                raise no_opengl(_reasons(complaints))
            glfw.swap_interval(int(vsync))
            with default_context_kept():
                moderngl.init_context(_Loader(glfw))
                self._ctx = moderngl.get_context()

        self.title = self._shown_title = title
        self._key_names = {
            code: name[4:].lower()
            for name, code in vars(glfw).items()
            if name.startswith("KEY_") and name != "KEY_LAST"
        }
        self._keys: set[str] = set()
        self._buttons: set[str] = set()
        # Any window's poll delivers the events of all, so they wait in `_arriving` for this window's next frame.
        self._events, self._arriving = _Events(), _Events()
        self._mouse = self._mouse_before = self._pointer = glfw.get_cursor_pos(self._handle)
        self._closing = self._is_captured = False
        glfw.set_key_callback(self._handle, self._on_key)
        glfw.set_mouse_button_callback(self._handle, self._on_button)
        glfw.set_scroll_callback(self._handle, self._on_scroll)
        glfw.set_cursor_pos_callback(self._handle, self._on_motion)
        self._measure()
        Window._open.append(self)

    @property
    def size(self) -> tuple[int, int]:
        return self._size

    @property
    def framebuffer_size(self) -> tuple[int, int]:
        """Width and height of the picture, in real pixels."""
        return self._framebuffer_size

    @property
    def text_scale(self) -> float:
        """The units of `size` that one pixel of a `Text` spans: the display's scaling on Windows and X11, else 1."""
        # On macOS and Wayland the window's own units are scaled already.
        if self._framebuffer_size != self._size:
            return 1.0
        return float(self._glfw.get_window_content_scale(self._handle)[1]) or 1.0

    @property
    def keys(self) -> Set[str]:
        """The keys that are down, or were at some time since the last frame."""
        return frozenset(self._keys | self._events.pressed)

    @property
    def pressed(self) -> Set[str]:
        """The keys that went down since the last frame."""
        return frozenset(self._events.pressed)

    @property
    def buttons(self) -> Set[str]:
        """The mouse buttons that are down."""
        return frozenset(self._buttons)

    @property
    def clicked(self) -> Set[str]:
        """The mouse buttons that went down since the last frame."""
        return frozenset(self._events.clicked)

    @property
    def mouse(self) -> tuple[float, float]:
        """Where the pointer is, from the top left."""
        return self._mouse[0], self._mouse[1]

    @property
    def mouse_motion(self) -> tuple[float, float]:
        """Pixels moved since the last frame."""
        return self._mouse[0] - self._mouse_before[0], self._mouse[1] - self._mouse_before[1]

    @property
    def scroll(self) -> float:
        """Steps of the wheel since the last frame; away from the user is positive."""
        return self._events.scroll

    @property
    def mouse_captured(self) -> bool:
        """Set it to hide the pointer and keep it in the window, so that `mouse_motion` has no end. Escape frees it."""
        return self._is_captured

    @mouse_captured.setter
    def mouse_captured(self, on: bool) -> None:
        glfw, handle = self._glfw, self._handle
        if flag("mouse_captured", on) != self._is_captured and self in Window._open:
            self._is_captured = bool(on)
            glfw.set_input_mode(handle, glfw.CURSOR, glfw.CURSOR_DISABLED if on else glfw.CURSOR_NORMAL)
            # The pointer may jump, which is no motion of the user's.
            self._mouse = self._mouse_before = self._pointer = glfw.get_cursor_pos(handle)

    def close(self) -> None:
        """End `scene.run()` after this frame."""
        self._closing = True

    def _poll(self) -> bool:
        """Take in events. Returns whether to go on."""
        glfw, handle = self._glfw, self._handle
        if 0 in self._framebuffer_size or glfw.get_window_attrib(handle, glfw.ICONIFIED):
            glfw.wait_events_timeout(0.05)  # nothing else paces the loop
        glfw.poll_events()
        self._events, self._arriving = self._arriving, _Events()
        self._mouse_before, self._mouse = self._mouse, glfw.get_cursor_pos(handle)
        self._measure()
        return not (self._closing or glfw.window_should_close(handle))

    def _measure(self) -> None:
        self._size: tuple[int, int] = self._glfw.get_window_size(self._handle)
        self._framebuffer_size: tuple[int, int] = self._glfw.get_framebuffer_size(self._handle)

    def _make_current(self) -> None:
        if _address(self._glfw.get_current_context()) != _address(self._handle):  # a needless switch would flush
            self._glfw.make_context_current(self._handle)

    def _bind(self) -> None:
        """Aim at the whole window, and clear it. This goes through moderngl, whose records the game may rely on."""
        self._make_current()
        screen: Any = self._ctx.screen
        screen.viewport, screen.scissor = (0, 0, *self._framebuffer_size), None
        screen.use()
        screen.clear(alpha=1)

    def _pixels(self) -> Image.Image:
        """What has been drawn, before it is shown."""
        size, gl = self._framebuffer_size, Device.of(self._ctx).gl
        pixels = ctypes.create_string_buffer(4 * size[0] * size[1])
        self._make_current()
        # moderngl's `read` selects a colour attachment, which is a GL error in a window.
        gl.glBindFramebuffer(READ_FRAMEBUFFER, 0)
        gl.glReadPixels(0, 0, *size, RGBA, UNSIGNED_BYTE, pixels)
        gl.glBindFramebuffer(READ_FRAMEBUFFER, self._ctx.fbo.glo)
        return Image.frombytes("RGB", size, pixels.raw, "raw", "RGBX", 0, -1)  # bottom row first

    def _show(self, read_out: str) -> None:
        self._glfw.swap_buffers(self._handle)
        Device.of(self._ctx).frames.note_shown()
        self._show_title(read_out)

    def _stand_by(self, read_out: str) -> None:
        """Answer the system in the middle of a long frame. Input is kept for the next one."""
        self._show_title(read_out)
        self._glfw.poll_events()
        if self._glfw.window_should_close(self._handle):
            self._glfw.hide_window(self._handle)

    def _show_title(self, read_out: str) -> None:
        if self.title + read_out != self._shown_title:
            self._shown_title = self.title + read_out
            self._glfw.set_window_title(self._handle, self._shown_title)

    def _destroy(self) -> None:
        Window._open.remove(self)
        for other in Window._open:  # none may go back to a context that is gone
            if _address(other._context_before) == _address(self._handle):
                other._context_before = self._context_before
        current = self._glfw.get_current_context()
        self._make_current()
        Device.of(self._ctx).collect_garbage()
        following = self._context_before if _address(current) == _address(self._handle) else current
        self._glfw.make_context_current(following or None)
        self._glfw.destroy_window(self._handle)

    def _on_key(self, handle: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        if key in self._key_names:
            self._note(self._key_names[key], action, self._keys, self._arriving.pressed)

    def _on_button(self, handle: Any, button: int, action: int, modifiers: int) -> None:
        if button < len(_BUTTONS):
            self._note(_BUTTONS[button], action, self._buttons, self._arriving.clicked)

    def _on_motion(self, handle: Any, x: float, y: float) -> None:
        drags = self._arriving.drags
        for button in self._buttons:
            across, down = drags.get(button, (0, 0))
            drags[button] = (across + x - self._pointer[0], down + y - self._pointer[1])
        self._pointer = (x, y)

    def _on_scroll(self, handle: Any, sideways: float, steps: float) -> None:
        self._arriving.scroll += steps

    def _note(self, name: str, action: int, down: set[str], newly_down: set[str]) -> None:
        if action == self._glfw.PRESS:
            down.add(name)
            newly_down.add(name)
        elif action == self._glfw.RELEASE:
            down.discard(name)
