"""The part of `Scene` that opens a window and runs its frames."""

import io
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import esper

from esper3d.components.checks import flag, is_whole, picture_size, refusal
from esper3d.engine.files import write_atomically
from esper3d.engine.gl.context import is_released
from esper3d.engine.window import Window
from esper3d.systems.controls import steer
from esper3d.systems.drawing import Drawing
from esper3d.systems.errors import SceneError
from esper3d.systems.steps import Size, Steps
from esper3d.systems.waiting import await_first_kernels, responsive

# A stall, such as dragging the window or a first compile, must not reach the game as one huge step.
_LONGEST_STEP = 0.25
_SECONDS_BETWEEN_READ_OUTS = 0.5


class WindowLoop(Drawing):
    __slots__ = ()

    @property
    def window(self) -> Window | None:
        """The window, with its keys and mouse, during `run`."""
        return self._window

    def run(
        self,
        camera: int | None = None,
        *,
        size: Size = (1280, 720),
        title: str = "esper3d",
        vsync: bool = True,
        stats: bool = True,
        frames: int | None = None,
        screenshot_key: str | None = "f12",
    ) -> Iterator[float]:
        """Open a window, and yield the seconds since the last turn; after each turn, call `esper.process(dt)` and draw.

        It ends when the window is closed, on Escape, or after `frames` frames. `stats` shows figures in the title bar.
        `screenshot_key` writes a PNG into the current folder. Raises `DisplayError` if there is no screen.
        """
        if not isinstance(title, str):
            raise refusal("title", "a string", title)
        if frames is not None and not is_whole(frames):
            raise refusal("frames", "None or a whole number from 0", frames)
        if not isinstance(screenshot_key, str | None):
            raise refusal("screenshot_key", "None or the name of a key", screenshot_key)
        size = picture_size("size", size)
        turns = self._run(size, title, flag("vsync", vsync), flag("stats", stats), frames, screenshot_key)
        if camera is not None:
            self.camera = camera
        return turns

    def _run(
        self, size: Size, title: str, vsync: bool, stats: bool, frames: int | None, screenshot_key: str | None
    ) -> Iterator[float]:
        if self._window is not None:
            raise SceneError("this scene is running already")
        if self.ctx is not None and not is_released(self.ctx):
            raise SceneError("this scene draws with the context given to install(): call esper.process() in your loop")
        with ExitStack() as endings:
            window = Window(size, title, vsync)
            endings.callback(window._destroy)
            if frames != 0 and not await_first_kernels(window):
                return
            endings.enter_context(responsive(window))
            self._draw_with(renderer := self._new_renderer(window._ctx), window)
            endings.callback(self._draw_with, None)
            window._bind()
            if min(pixels := renderer.viewport_size()) > 0:
                self._size = pixels
            yield from _turns(self._steps, window, frames, self._describe if stats else None, screenshot_key)

    def _describe(self) -> str:
        if self.camera is None:
            return " | no camera"
        view, count = self.view(), len(self._steps.mirror.row_of)
        triangles, draw_calls = view.stats.triangles, view.stats.draw_calls
        return f" | {len(view.visible):,} of {count:,} entities | {triangles:,} triangles | {draw_calls:,} draw calls"


def _turns(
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
