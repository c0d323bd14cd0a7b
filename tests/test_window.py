"""A real window on a virtual screen. The scenarios share one process, since starting one is slow."""

import contextlib
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import esper
import moderngl
import numpy as np
import pytest
from PIL import Image

from esper3d.assets import box, gradient_sky
from esper3d.components import Camera, FlyControl, Material, Text, Transform
from esper3d.systems import SceneError, install
from tests.driver import Driver, on_a_screen, wait_for, windows_titled, xdotool
from tests.gl_tools import colors_of, game_context

SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


def staged(color="tomato"):
    scene = install()
    esper.create_entity(Transform(position=(0, 0, 4)), Camera())
    esper.create_entity(Transform((1, 0.5, 0), (1, 2, 3, 4)), box(), Material(color=color))
    esper.create_entity(*gradient_sky())
    return scene


def await_picture(driver, expected):
    driver.until(lambda: np.array_equal(driver.picture(), expected[..., :3]))


def assert_closed(scene, title):
    assert (scene.window, scene.ctx) == (None, None)
    wait_for(lambda: not windows_titled(title))


@scenario
def it_shows_what_a_snapshot_shows_before_during_and_after():
    scene = staged()
    expected = scene.snapshot(size=(200, 100))
    with Driver(scene) as driver, ThreadPoolExecutor(1) as thread:
        await_picture(driver, expected)
        np.testing.assert_array_equal(scene.snapshot(), expected)
        np.testing.assert_array_equal(thread.submit(scene.snapshot).result(), expected)
        assert scene.ctx.error == "GL_NO_ERROR"
        assert moderngl._store.default_context is None
    np.testing.assert_array_equal(scene.snapshot(), expected)


@scenario
def the_picture_and_moderngls_viewport_follow_a_resize():
    scene = staged()
    with Driver(scene) as driver:
        for size in ((320, 240), (90, 150)):
            xdotool("windowsize", driver.id, *size)
            await_picture(driver, scene.snapshot(size=size))
            assert driver.window.size == driver.window.framebuffer_size == scene.ctx.viewport[2:] == size


@scenario
def keys_are_held_and_pressed():
    with Driver(staged()) as driver:
        window = driver.window
        driver.send("keydown", "w", "keydown", "Shift_L")
        driver.turn()
        assert (window.keys, window.pressed) == ({"w", "left_shift"}, set())
        driver.play("keyup", "w", "keyup", "Shift_L")
        assert not window.keys
        xdotool("key", "space")
        driver.until(lambda: window.pressed)
        assert window.keys == window.pressed == {"space"}
        driver.turn()
        assert not window.pressed


@scenario
def the_mouse_has_a_place_motion_buttons_and_a_wheel():
    with Driver(staged()) as driver:
        window = driver.window
        driver.play(*driver.to(10, 20))
        assert (window.mouse, window.mouse_motion) == ((10, 20), (0, 0))
        xdotool(*driver.to(40, 15), "mousedown", 3, "click", 4)
        driver.until(lambda: window.clicked)
        assert (window.mouse, window.mouse_motion, window.scroll) == ((40, 15), (30, -5), 1)
        assert window.buttons == window.clicked == {"right"}
        driver.turn()
        assert (window.buttons, window.clicked, window.scroll) == ({"right"}, set(), 0)
        driver.play("mouseup", 3)
        assert not window.buttons


@scenario
def with_a_framebuffer_twice_the_size_the_picture_is_full_and_the_mouse_lines_up():
    import glfw

    def halved(name):
        real = getattr(glfw, name)
        return mock.patch.object(glfw, name, lambda handle: tuple(type(item)(item / 2) for item in real(handle)))

    # X11 has no such screens, so glfw is made to answer as it does on a Retina display.
    scene = staged()
    with halved("get_window_size"), halved("get_cursor_pos"), Driver(scene, size=(400, 200)) as driver:
        assert (driver.window.size, driver.window.framebuffer_size) == ((200, 100), (400, 200))
        await_picture(driver, scene.snapshot(size=(400, 200)))
        picture, ids = driver.picture().astype(int), scene.snapshot(size=driver.window.size, channel="entity")
        red = np.argwhere(picture[..., 0] > 1.5 * picture[..., 2]).mean(axis=0)
        for (y, x), entity in ((red, 2), (red / 2, 3)):
            driver.play(*driver.to(int(x), int(y)))
            assert ids[int(driver.window.mouse[1]), int(driver.window.mouse[0])] == entity
            scene.size = (400, 200)
            hit = scene.pick(None, *driver.window.mouse)
            assert (hit.entity if hit else 3) == entity  # the sky is never picked


@scenario
def the_title_shows_statistics_unless_they_are_turned_off():
    scene = staged()
    with Driver(scene) as driver:
        driver.until(lambda: " fps | 2 of 3 entities | " in xdotool("getwindowname", driver.id))
        assert xdotool("getwindowname", driver.id).endswith(
            f"{scene.view().stats.triangles:,} triangles | 2 draw calls"
        )
        esper.delete_entity(scene.camera)
        driver.until(lambda: xdotool("getwindowname", driver.id).endswith("no camera"))
    with Driver(scene, "plain", stats=False) as driver:
        driver.window.title = "renamed"
        driver.until(lambda: xdotool("getwindowname", driver.id) == "renamed")


@scenario
def escape_the_close_button_and_close_each_end_the_loop():
    scene = staged()
    for end in (lambda driver: xdotool("key", "Escape"), Driver.ask_to_close, lambda driver: driver.window.close()):
        driver = Driver(scene, "ending")
        await_picture(driver, scene.snapshot(size=(200, 100)))
        end(driver)
        with pytest.raises(StopIteration):
            driver.until(lambda: False)
        assert_closed(scene, "ending")


@scenario
def a_break_or_an_exception_closes_the_window():
    scene = staged()
    for _ in scene.run(title="leaving"):
        break
    assert_closed(scene, "leaving")

    def failing_game():
        for _ in scene.run(title="leaving"):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        failing_game()
    assert_closed(scene, "leaving")
    with mock.patch.object(esper, "process", side_effect=KeyError), pytest.raises(KeyError):
        list(scene.run(title="leaving"))
    assert_closed(scene, "leaving")


@scenario
def each_turn_is_followed_by_one_process_with_its_dt():
    class Recorder(esper.Processor):
        def process(self, dt):
            processed.append(dt)

    scene, processed = staged(), []
    esper.add_processor(Recorder())
    assert list(scene.run(size=(50, 50), frames=4)) == processed
    assert len(processed) == 4
    assert all(0 <= dt <= 0.25 for dt in processed)
    assert scene.clock.time > 0


@scenario
def a_second_run_of_a_running_scene_is_refused_and_the_first_goes_on():
    scene = staged()
    with Driver(scene) as driver:
        with pytest.raises(SceneError, match="already"):
            next(scene.run())
        await_picture(driver, scene.snapshot(size=(200, 100)))


@scenario
def two_worlds_have_a_window_each_and_close_in_any_order():
    scenes, drivers = {}, {}
    for place, name in enumerate(("red", "blue")):
        esper.switch_world(name)
        scenes[name] = staged(name)
        drivers[name] = Driver(scenes[name], name)
        xdotool("windowmove", drivers[name].id, 300 * place, 0)
    xdotool("key", "b")  # for the blue window, though the red one polls first
    for name in ("red", "blue"):
        esper.switch_world(name)
        drivers[name].turn()
    drivers["blue"].until(lambda: "b" in drivers["blue"].window.pressed)
    for name in ("red", "blue"):
        esper.switch_world(name)
        with drivers[name] as driver:
            await_picture(driver, scenes[name].snapshot(size=(200, 100)))
    assert_closed(scenes["blue"], "blue")


@scenario
def it_opens_while_a_standalone_context_is_current():
    scene = staged()
    with game_context() as ctx:
        with Driver(scene) as driver:
            await_picture(driver, scene.snapshot(size=(200, 100)))
        ctx.__enter__()


@scenario
def run_is_refused_for_a_scene_with_a_games_context_which_goes_on_drawing():
    scene = staged()
    with game_context() as ctx:
        install(ctx)
        with pytest.raises(SceneError, match="install"):
            next(scene.run())
        esper.process()
        np.testing.assert_array_equal(colors_of(ctx.fbo), scene.snapshot())


@scenario
def a_key_saves_what_the_window_shows_and_overwrites_nothing():
    scene = staged()
    esper.create_entity(Text("Score"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Driver(scene) as driver:
        for _ in range(2):
            driver.play("key", "F12")
        assert scene.ctx.error == "GL_NO_ERROR"
        first, second = Path(folder).iterdir()
        for path in (first, second):
            np.testing.assert_array_equal(Image.open(path).convert("RGB"), scene.snapshot()[..., :3])


@scenario
def a_captured_mouse_moves_without_end_and_turns_a_fly_control_until_escape():
    scene = staged()
    esper.add_component(scene.camera, FlyControl(sensitivity=0.1))
    with Driver(scene) as driver:
        driver.play(*driver.to(100, 50))
        driver.window.mouse_captured = True
        driver.play()
        for _ in range(10):
            driver.play("mousemove_relative", 45, 0)
        back = esper.component_for_entity(scene.camera, Transform).world[:3, 2]
        np.testing.assert_allclose(back, (-np.sqrt(0.5), 0, np.sqrt(0.5)), atol=0.01)
        driver.play("key", "Escape")
        assert scene.window is driver.window
        assert not driver.window.mouse_captured


@pytest.fixture(scope="module")
def failures():
    return on_a_screen(*SCENARIOS)


@pytest.mark.parametrize("behaviour", SCENARIOS)
def test_a_window(failures, behaviour):
    assert not failures[behaviour], failures[behaviour]


@pytest.mark.parametrize("argument", [{"size": (0, 1)}, {"frames": -1}, {"frames": 1.5}, {"title": 3}, {"camera": "a"}])
def test_a_bad_argument_of_run_is_refused_by_name_at_the_call(scene, argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        scene.run(**argument)
