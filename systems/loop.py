"""The frames of `scene.run()`."""

import io
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import esper

from esper3d.engine.files import write_atomically
from esper3d.engine.window import Window
from esper3d.systems.controls import steer
from esper3d.systems.errors import SceneError
from esper3d.systems.steps import Steps

# A stall, such as dragging the window or a first compile, must not reach the game as one huge step.
_LONGEST_STEP = 0.25
_SECONDS_BETWEEN_READ_OUTS = 0.5


def turns(
    steps: Steps, window: Window, limit: int | None, describe: Callable[[], str] | None, screenshot_key: str | None
) -> Iterator[float]:
    """Read input, yield to the game, run the controls and processors, and show the result; until the window closes."""
    last_turn = last_read_out = time.perf_counter()
    frames, read_out = 0, ""
    for _ in itertools.count() if limit is None else range(limit):
        if not window._poll() or ("escape" in window.pressed and not window.mouse_captured):
            return
        if "escape" in window.pressed:
            window.mouse_captured = False
        now = time.perf_counter()
        dt, last_turn = min(now - last_turn, _LONGEST_STEP), now
        window._bind()
        yield dt
        if not steps.mirror.world.is_current():
            raise SceneError("scene.run() needs its scene's world to be the current one: call esper.switch_world first")
        window._make_current()  # the game may have drawn in another window
        with steps.lock:
            steer(steps, window, dt)
        esper.process(dt)
        if screenshot_key in window.pressed:
            _save_screenshot(window)
        frames += 1
        elapsed = time.perf_counter() - last_read_out
        if describe is not None and (elapsed >= _SECONDS_BETWEEN_READ_OUTS or not read_out):
            read_out = f" | {frames / elapsed:.0f} fps{describe()}"
            frames, last_read_out = 0, last_read_out + elapsed
        window._show(read_out)


def _save_screenshot(window: Window) -> None:
    stem, encoded = time.strftime("screenshot-%Y%m%d-%H%M%S"), io.BytesIO()
    names = (Path(f"{stem}-{number}.png" if number > 1 else f"{stem}.png") for number in itertools.count(1))
    window._pixels().save(encoded, "PNG", compress_level=3)
    try:
        write_atomically(path := next(name for name in names if not name.exists()).absolute(), encoded.getvalue())
    except OSError as error:  # no reason to end a game
        warnings.warn(str(error), stacklevel=2)
    else:
        print(f"esper3d: the screenshot is in {path}", file=sys.stderr)
