"""Runs scenarios with real windows in a process of their own, and works the keys and mouse with xdotool."""

import ctypes
import os
import subprocess
import sys
import time

import numpy as np
from PIL import ImageGrab

from tests.display import virtual_display
from tests.external import require_program
from tests.gl_tools import run_python

_PATIENCE = 60  # seconds


def on_a_screen(*scenarios):
    """Call functions of one test module, each in a fresh world. Returns each one's traceback, or "" if it passed."""
    require_program("xdotool")
    source = f"""
        import traceback
        import esper
        import {scenarios[0].__module__} as module

        for name in {[scenario.__name__ for scenario in scenarios]}:
            esper.switch_world(name)
            try:
                getattr(module, name)()
            except Exception:
                print(traceback.format_exc(), end="")
            print(end="\\0")
    """
    with virtual_display() as display:
        output = run_python(source, DISPLAY=display, WAYLAND_DISPLAY=None, XDG_SESSION_TYPE="x11")
    return dict(zip(scenarios, output.split("\0")[:-1], strict=True))


def xdotool(*arguments):
    command = ["xdotool", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE, check=False).stdout.strip()


def windows_titled(title):
    return xdotool("search", "--name", f"^{title}").split()


def wait_for(condition, step=lambda: time.sleep(0.01)):
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        step()


class Driver:
    """A running scene, a turn at a time."""

    def __init__(self, scene, title="driven", size=(200, 100), **options):
        self.turns = scene.run(title=title, size=size, vsync=False, **options)
        self.dt = next(self.turns)
        self.window = scene.window
        wait_for(lambda: windows_titled(title))
        (self.id,) = windows_titled(title)
        xdotool("windowfocus", "--sync", self.id)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.turns.close()

    def turn(self):
        self.dt = next(self.turns)

    def until(self, condition):
        wait_for(condition, self.turn)

    def send(self, *commands):
        """Send input while the game stands still, then run until the window has taken in all of it."""
        xdotool(*commands, "key", "F11")
        self.turn()
        self.until(lambda: "f11" in self.window.pressed)

    def play(self, *commands):
        """As `send`, with one more turn, in which the controls act on it."""
        self.send(*commands)
        self.turn()

    def to(self, x, y):
        return "mousemove", "--window", self.id, x, y

    def drag(self, button, across, down):
        # The motion before and after must not count, though it comes in the same frame.
        moves = (*self.to(100, 50), "mousedown", button, *self.to(100 + across, 50 + down), "mouseup", button)
        self.play(*self.to(3, 3), *moves, *self.to(190, 7))

    def picture(self):
        """What the X server shows."""
        place = dict(line.split("=") for line in xdotool("getwindowgeometry", "--shell", self.id).splitlines())
        x, y, width, height = (int(place[name]) for name in ("X", "Y", "WIDTH", "HEIGHT"))
        return np.asarray(ImageGrab.grab((x, y, x + width, y + height), xdisplay=os.environ["DISPLAY"]))

    def ask_to_close(self):
        """Send what a window manager sends for the close button: a WM_DELETE_WINDOW client message."""
        x11, word = ctypes.CDLL("libX11.so.6"), ctypes.c_long
        x11.XOpenDisplay.restype, x11.XInternAtom.restype = ctypes.c_void_p, word
        display = ctypes.c_void_p(x11.XOpenDisplay(None))
        protocols, delete = (x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW"))
        assert sys.byteorder == "little"  # so that an int field can be filled as a long
        event = (word * 24)(33, 0, 0, 0, int(self.id), protocols, 32, delete)
        x11.XSendEvent(display, word(int(self.id)), 0, word(0), event)
        x11.XCloseDisplay(display)
