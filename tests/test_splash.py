"""The window while kernels compile. The compiles are stood in for by waits that the test ends."""

import threading
from unittest import mock

import esper
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Camera, Material, Transform
from esper3d.engine.jit import cache
from esper3d.engine.jit.worker import Worker
from esper3d.engine.kernels.compiler import CATALOG
from esper3d.systems import install
from tests.driver import Driver, on_a_screen, wait_for, windows_titled, xdotool

BAR = (255, 128, 84)


class SlowCompiler:
    """Makes jobs seem absent from the cache, and finishes each only when it is allowed to."""

    def __init__(self, jobs):
        self.codes, self.allowed = {job: cache.read(job) for job in jobs}, threading.Semaphore(0)
        read, listed = cache.read, cache.listed() - set(map(cache.file_name, jobs))
        mock.patch.object(cache, "read", lambda job: None if job in jobs else read(job)).start()
        mock.patch.object(cache, "listed", return_value=listed).start()
        mock.patch.object(Worker, "run", self.run).start()

    def run(self, job, low_priority):
        self.allowed.acquire()
        return self.codes[job]


def staged():
    scene = install()
    esper.create_entity(Transform(), box(), Material("blue"))
    esper.create_entity(Transform((0, 0, 4)), Camera())
    return scene


def watch(title, action):
    """Act on the window from another thread, once its title says that it is compiling."""
    failures = []

    def work():
        try:
            wait_for(lambda: windows_titled(f"{title} . compiling kernels"))
            outsider = Driver.__new__(Driver)
            (outsider.id,) = windows_titled(title)
            action(outsider)
        except Exception as error:
            failures.append(error)
            raise

    (thread := threading.Thread(target=work)).start()
    return thread, failures


def bar_width(outsider):
    return int((outsider.picture() == BAR).all(axis=2).any(axis=0).sum())


def the_bar_grows_and_then_the_game_starts():
    compiler, scene = SlowCompiler(jobs := CATALOG.groups[0]), staged()

    def action(outsider):
        wait_for(lambda: 0 < bar_width(outsider) < 50)
        compiler.allowed.release(7)
        wait_for(lambda: 200 < bar_width(outsider) < 300)
        compiler.allowed.release(9 * len(jobs))

    thread, failures = watch("first", action)
    with Driver(scene, "first", (640, 360)) as driver:
        thread.join()
        driver.until(lambda: np.array_equal(driver.picture(), scene.snapshot()[..., :3]))
        assert (failures, scene.ctx.error) == ([], "GL_NO_ERROR")


def closing_it_ends_the_run_before_the_first_turn():
    SlowCompiler(CATALOG.groups[0])
    thread, failures = watch("closed", Driver.ask_to_close)
    assert list(staged().run(title="closed")) == []
    thread.join()
    assert not failures


def a_wait_in_mid_play_is_named_and_keeps_the_input():
    scene = staged()
    with Driver(scene, "playing") as driver:
        compiler = SlowCompiler([job for job in CATALOG.jobs() if job.name == "cast"])

        def action(outsider):
            xdotool("key", "j")
            wait_for(lambda: "j" in driver.window._arriving.pressed)
            compiler.allowed.release(9)

        thread, failures = watch("playing", action)
        assert scene.raycast((0, 0, 4), (0, 0, -1)).distance == 3.5
        thread.join()
        driver.turn()
        assert (failures, "j" in driver.window.pressed) == ([], True)
        assert not windows_titled("playing . compiling")


@pytest.mark.parametrize(
    "scenario",
    [
        the_bar_grows_and_then_the_game_starts,
        closing_it_ends_the_run_before_the_first_turn,
        a_wait_in_mid_play_is_named_and_keeps_the_input,
    ],
)
def test_the_window(scenario):
    assert on_a_screen(scenario) == {scenario: ""}
