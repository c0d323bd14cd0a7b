"""A real window on Windows, worked by the messages that the system would send."""

import ctypes
import sys
from ctypes import wintypes

import numpy as np
import pytest
from PIL import Image

from tests.driver import wait_for
from tests.folders import FOREIGN_NAME
from tests.test_window import staged

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="uses Windows' own calls")

WM_CLOSE, WM_KEYDOWN, WM_KEYUP, WM_MOUSEWHEEL = 0x10, 0x100, 0x101, 0x20A
W, F12 = (0x57, 0x11), (0x7B, 0x58)  # virtual key and scan code


class Desktop:
    """A running scene, whose window is found by its title."""

    def __init__(self, scene):
        self.turns = scene.run(title=FOREIGN_NAME, size=(200, 100), vsync=False, stats=False)
        next(self.turns)
        self.user32 = ctypes.WinDLL("user32")
        self.user32.FindWindowW.restype = wintypes.HWND
        self.handle = wintypes.HWND(self.user32.FindWindowW(None, FOREIGN_NAME))
        assert self.handle

    def post(self, message, first=0, second=0):
        assert self.user32.PostMessageW(self.handle, message, wintypes.WPARAM(first), wintypes.LPARAM(second))

    def press(self, key, scan_code):
        self.post(WM_KEYDOWN, key, scan_code << 16)

    def release(self, key, scan_code):
        self.post(WM_KEYUP, key, 0xC000_0000 | scan_code << 16)

    def until(self, condition):
        wait_for(condition, lambda: next(self.turns))


@pytest.fixture
def desktop(scene):
    desktop = Desktop(staged())
    yield desktop
    desktop.turns.close()


def test_after_a_resize_it_draws_what_a_snapshot_shows(scene, desktop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = scene.window.framebuffer_size
    assert desktop.user32.MoveWindow(desktop.handle, 20, 20, 400, 300, True)
    desktop.until(lambda: scene.window.framebuffer_size != first)
    desktop.press(*F12)
    desktop.until(lambda: list(tmp_path.glob("*.png")))
    with Image.open(next(tmp_path.glob("*.png"))) as shown:
        np.testing.assert_array_equal(shown, scene.snapshot(size=scene.window.framebuffer_size)[..., :3])
    assert scene.ctx.error == "GL_NO_ERROR"


def test_keys_and_the_wheel_arrive(scene, desktop):
    desktop.press(*W)
    desktop.until(lambda: scene.window.keys == {"w"})
    desktop.release(*W)
    desktop.until(lambda: not scene.window.keys)
    desktop.post(WM_MOUSEWHEEL, 240 << 16)
    desktop.until(lambda: scene.window.scroll == 2)


def test_the_close_button_ends_the_loop(scene, desktop):
    desktop.post(WM_CLOSE)
    wait_for(lambda: next(desktop.turns, None) is None)
    assert scene.window is None
    assert not desktop.user32.IsWindow(desktop.handle)
