"""Keeping the window alive while the program waits for kernels to compile."""

import time
from contextlib import AbstractContextManager

from esper3d.engine.kernels.compiler import CATALOG
from esper3d.engine.splash import draw_splash
from esper3d.engine.window import Window

_READ_OUT = " | compiling kernels"
# Drawing takes time from the compilers, so the bar is drawn when it moves, and only now and then besides.
_SECONDS_BETWEEN_DRAWS = 0.5


class _ClosedError(Exception):
    pass


def await_first_kernels(window: Window) -> bool:
    """Show a progress bar until any picture's kernels are compiled. Returns False if the user closed the window."""
    shown: tuple[object, ...] = ()

    def report(share: float) -> None:
        nonlocal shown
        if not window._poll() or "escape" in window.pressed:
            raise _ClosedError
        wanted = (share, window.framebuffer_size, time.perf_counter() // _SECONDS_BETWEEN_DRAWS)
        if wanted != shown and min(window.framebuffer_size) > 0:
            shown = wanted
            draw_splash(window, share)
            window._show(_READ_OUT)

    try:
        CATALOG.await_first_group(report)
    except _ClosedError:
        return False
    return True


def responsive(window: Window) -> AbstractContextManager[None]:
    """Meanwhile a wait in the middle of a frame, when nothing else may be drawn, is named in the window's title."""
    return CATALOG.watched_by(lambda share: window._stand_by(_READ_OUT))
