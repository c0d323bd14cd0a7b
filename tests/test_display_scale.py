"""Text on a scaled display."""

import ctypes
import json
import sys
from unittest.mock import patch

import esper
import numpy as np
import pytest

from esper3d.components import Camera, Text, Transform
from esper3d.systems import install
from tests.display import virtual_display
from tests.gl_tools import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="scales an X server")


def set_dpi(dpi):
    """As a desktop does: Xft.dpi, in the root window's RESOURCE_MANAGER string."""
    x11, word, text = ctypes.CDLL("libX11.so.6"), ctypes.c_ulong, f"Xft.dpi:\t{dpi}\n".encode()
    x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = ctypes.c_void_p, word
    display = ctypes.c_void_p(x11.XOpenDisplay(None))
    x11.XChangeProperty(display, word(x11.XDefaultRootWindow(display)), word(23), word(31), 8, 0, text, len(text))
    x11.XCloseDisplay(display)


def print_measures(dpi, has_scaled_units):
    """The window's text scale and pixels across; and the text's left, top, right and bottom in the window's pixels."""
    set_dpi(dpi)
    scene = install()
    esper.create_entity(Transform(), Camera())
    esper.create_entity(Text("HHHH", (30, 20), size=40, color="red", outline=None))
    turns = scene.run(size=(300, 200), frames=2)
    next(turns)
    window = scene.window
    # macOS and Wayland give the size that was asked for, whatever the pixels.
    with patch.object(window._glfw, "get_window_size", lambda _: (300, 200) if has_scaled_units else window.size):
        next(turns)
        esper.process(0)
        rows, columns = np.nonzero(np.asarray(window._pixels())[..., 0] > 150)
        box = [int(each) for each in (columns.min(), rows.min(), columns.max(), rows.max())]
        print(json.dumps([window.text_scale, window.framebuffer_size[0], box]))
    turns.close()


def test_text_and_its_position_take_the_same_share_of_the_window_at_any_scaling():
    def measures(dpi, has_scaled_units=False):
        source = f"from {__name__} import print_measures; print_measures({dpi}, {has_scaled_units})"
        return json.loads(run_python(source, DISPLAY=display, WAYLAND_DISPLAY=None, XDG_SESSION_TYPE="x11"))

    with virtual_display() as display:
        found = [measures(96), measures(144), measures(192), measures(192, has_scaled_units=True)]
    assert [each[:2] for each in found] == [[1, 300], [1.5, 450], [2, 600], [1, 600]]
    for _, width, box in found:
        np.testing.assert_allclose(np.multiply(box, 300 / width), found[0][2], atol=3)
