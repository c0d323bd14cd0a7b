"""A screen for tests that open real windows."""

import os
import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pytest

from tests.external import goes_without, require_program

_PATIENCE = 60  # seconds


@contextmanager
def screen() -> Iterator[dict[str, str]]:
    """The environment for a process that opens a window: on a virtual display on Linux, and elsewhere the desktop."""
    if goes_without("screen"):
        pytest.skip("this machine can open no window")
    if sys.platform != "linux":
        yield dict(os.environ)
        return
    with virtual_display() as display:
        others = {name: value for name, value in os.environ.items() if name != "WAYLAND_DISPLAY"}
        yield others | {"DISPLAY": display, "XDG_SESSION_TYPE": "x11"}


@contextmanager
def virtual_display() -> Iterator[str]:
    """Run an Xvfb of our own, and yield the value that DISPLAY must have to reach it."""
    # Without -noreset the server restarts whenever its last client leaves, and refuses those that come meanwhile.
    command = [require_program("Xvfb"), "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen([*command, "-displayfd", "1"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with server:
        try:
            yield f":{_display_number(server.stdout.fileno())}"
        finally:
            server.terminate()
            try:
                server.wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                server.kill()


def _display_number(pipe: int) -> int:
    """Xvfb picks a free number, and writes it and a newline once it takes connections."""
    text = b""
    while not text.endswith(b"\n"):
        part = os.read(pipe, 16) if select.select([pipe], [], [], _PATIENCE)[0] else b""
        if not part:
            raise RuntimeError("Xvfb did not start")
        text += part
    return int(text)
