"""Calls that make a real driver wait: asking for state, and writing what a draw of the same frame has read."""

import ctypes
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import esper
import moderngl
import numpy as np
import pytest

from esper3d.components import Light, Material, Pass, RenderTexture, RenderTo, Technique, Texture, Transform
from esper3d.engine.gl.rings import FrameCounter, Ring
from esper3d.systems import install
from tests.busy_scenes import BUILDERS, everything
from tests.display import virtual_display
from tests.driver import Driver, on_a_screen, xdotool
from tests.gl_spy import spied_context, spied_windows
from tests.gl_tools import GL, colors_of, run_python
from tests.pictures import assert_shows, flat, front_camera, quad
from tests.test_render_context import populate, state_of

SIZE = (96, 54)


def print_counts():
    """For each scene and frame: its draws, queries and rewrites, and the programs that it linked."""
    counts = {}
    for name, build in BUILDERS.items():
        esper.switch_world(name)
        update, counts[name] = build(scene := install()), []
        with spied_windows() as spy:
            for _ in scene.run(size=SIZE, vsync=False, frames=7):
                counts[name].append((spy.draws, spy.queries, spy.rewrites, spy.calls["glLinkProgram"]))
                spy.begin_frame()
                update(0.1)
    print(json.dumps(counts))


@pytest.fixture(scope="module")
def counts():
    with virtual_display() as display:
        source = f"from {__name__} import print_counts; print_counts()"
        output = run_python(source, DISPLAY=display, WAYLAND_DISPLAY=None, XDG_SESSION_TYPE="x11")
    return {name: frames[1:] for name, frames in json.loads(output.splitlines()[-1]).items()}


@pytest.mark.parametrize("name", BUILDERS)
def test_in_our_window_only_a_frame_that_compiles_a_program_asks_opengl_anything(counts, name):
    (_, first_queries, _, _), *later = counts[name]
    assert first_queries  # so the spy does see them
    plain = [queries for draws, queries, _, linked in later if draws > 5 and not linked]
    assert len(plain) >= 3
    assert plain == [{}] * len(plain)


@pytest.mark.parametrize("name", BUILDERS)
def test_in_our_window_no_frame_rewrites_what_it_has_read(counts, name):
    assert [rewrites for _, _, rewrites, _ in counts[name]] == [[]] * 6


def test_the_spy_sees_a_rewrite():
    with spied_context() as (ctx, spy):
        vertex = "#version 330\nin vec2 at; void main() { gl_Position = vec4(at, 0, 1); }"
        buffer, texture = ctx.buffer(reserve=24), ctx.texture((1, 1), 4)
        array = ctx.vertex_array(ctx.program(vertex), buffer, "at")
        for expected in ([], [("glBufferSubData", "buffer", buffer.glo), ("glTexSubImage2D", "texture", texture.glo)]):
            buffer.write(bytes(24))
            texture.write(bytes(4))
            assert spy.rewrites == expected
            array.render()


def headless(scene, **options):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(scene.snapshot, **options).result()


def test_on_a_games_context_nothing_is_rewritten_the_picture_is_right_and_spares_do_not_pile_up(scene):
    update, live = everything(scene), []
    with spied_context(SIZE) as (ctx, spy):
        install(ctx)
        for _ in range(6):
            update(0.01)
            scene.clock.advance(0.1)
            spy.begin_frame()
            esper.process()
            assert (spy.draws > 100, spy.rewrites) == (True, [])
            live.append(GL(ctx).live_objects(1000))
        assert live[-1] == live[-2]
        scene.debug.line((0, 0, 0), (0, 3, 0), "red")
        kept = scene.snapshot()
        scene._draw_with(scene._new_renderer(ctx))
        for _ in range(2):  # the monitor shows its last picture
            fresh = scene.snapshot()
        assert (kept != fresh).any(axis=2).mean() < 0.01


def test_edits_between_two_draws_of_a_frame_show_in_the_second_and_rewrite_nothing(scene):
    first, second = front_camera(4), front_camera(4)
    mesh, texture, materials = quad(), Texture(np.ones((2, 2, 3))), [flat() for _ in range(300)]
    esper.create_entity(place := Transform(), mesh, painted := flat(texture=texture))
    scene.spawn_many(np.tile((-1.5, 1.5, 0), (300, 1)) - np.arange(300)[:, None] * (0, 0, 0.01), quad(0.4), materials)
    rng = np.random.default_rng(0)
    with spied_context((96, 32)) as (ctx, spy):
        install(ctx)
        for _ in range(4):
            spy.begin_frame()
            expected = []
            for index, camera in enumerate((first, second, first)):
                (painted, materials[0], materials[-1])[rng.integers(3)].color = rng.random(3)
                texture.update(rng.random((2, 2, 3)))
                mesh.update(positions=quad(rng.uniform(0.5, 1)).positions)
                place.position = (rng.uniform(0, 1), 0, 0)
                ctx.viewport = (32 * index, 0, 32, 32)
                scene.draw(camera)
                expected.append(headless(scene, camera=camera, size=(32, 32)))
            assert spy.rewrites == []
            np.testing.assert_array_equal(colors_of(ctx.fbo), np.hstack(expected))


def test_a_technique_may_update_a_texture_in_mid_frame(scene):
    class Blinking(Technique):
        def passes(self, context):
            texture.update(np.full((1, 1, 3), (255, 0, 0) if context.depth else (0, 0, 255), np.uint8))
            yield Pass(material=flat(texture=texture))

    texture, feed = Texture(np.zeros((1, 1, 3))), RenderTexture((8, 8))
    front_camera()
    esper.add_component(front_camera(), RenderTo(feed))
    esper.create_entity(quad(), Blinking())
    with spied_context() as (ctx, spy):
        install(ctx)
        for _ in range(3):
            esper.process()
            spy.begin_frame()
            esper.process()
            shown = np.frombuffer(scene.gl_texture(feed).read(), np.float16).reshape(8, 8, 4)
            assert spy.rewrites == []
            assert_shows(colors_of(ctx.fbo), (0, 0, 1))
            assert shown[4, 4].tolist() == [1, 0, 0, 1]


def test_a_ring_grows_to_what_a_frame_needs_and_shrinks_after_a_burst():
    frames, released, numbers = FrameCounter(), [], iter(range(100))
    ring = Ring(frames, lambda: next(numbers), released.append)

    def frame(draws):
        frames.note_shown()
        return [(ring.for_writing(), ring.for_reading())[1] for _ in range(draws)]

    assert [frame(1), frame(1)] == [[0], [0]]
    assert sorted(frame(10)) == sorted(frame(10)) == list(range(10))
    for _ in range(20):
        assert len(set(frame(2))) == 2
    assert (len(list(ring)), len(released)) == (2, 8)


SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


def staged():
    scene = install()
    populate()
    esper.create_entity(Transform((1, 2, 3)), Light.point(shadows=True))
    return scene


def after_the_draw(action):
    class Late(esper.Processor):
        def process(self, dt):
            action()

    esper.add_processor(Late(), -sys.maxsize)


def on_screen(ctx):
    _, _, width, height = viewport = (0, 0, 200, 100)
    return np.frombuffer(ctx.screen.read(viewport), np.uint8).reshape(height, width, 3)[::-1]


@scenario
def resizing_and_splitting_the_window_ask_nothing():
    def split():
        ctx.viewport, ctx.scissor = (100, 0, 100, 100), (0, 50, 200, 50)
        scene.draw(other)
        seen.append((on_screen(ctx), ctx.viewport))

    scene, seen = staged(), []
    other = front_camera(3)
    expected = scene.snapshot(size=(200, 100))[..., :3].copy()
    expected[:50, 100:] = scene.snapshot(other, (100, 100))[:50, :, :3]
    with spied_windows() as spy, Driver(scene) as driver:
        ctx = scene.ctx
        assert ctx.info["GL_RENDERER"]
        after_the_draw(split)
        driver.turn()
        spy.begin_frame()
        driver.turn()
        np.testing.assert_array_equal(seen[-1][0], expected)
        assert seen[-1][1] == (100, 0, 100, 100)
        xdotool("windowsize", driver.id, 320, 240)
        driver.until(lambda: driver.window.size == (320, 240))
        driver.turn()
        assert (spy.queries, scene.size) == ({}, (100, 100))


@scenario
def the_state_that_a_game_first_finds_is_the_same_however_late_it_looks():
    states = []
    for turns in (0, 3):
        esper.switch_world(f"after {turns}")
        everything(scene := install())
        with Driver(scene) as driver:
            for _ in range(turns):
                driver.turn()
            states.append(state_of(scene.ctx) | {"records": None})
    assert states[0] == states[1]


@scenario
def a_game_that_draws_with_the_context_keeps_its_state():
    scene, seen = staged(), []
    expected = scene.snapshot(size=(200, 100))[..., :3].astype(int)
    with Driver(scene) as driver:
        driver.turn()
        ctx = scene.ctx
        program = ctx.program(
            "#version 330\nvoid main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }",
            "#version 330\nuniform sampler2D tint; out vec4 color; void main() { color = texture(tint, vec2(0)); }",
        )
        cover = ctx.vertex_array(program, [])
        ctx.texture((1, 1), 4, bytes((0, 40, 0, 0))).use(0)
        ctx.enable_only(moderngl.BLEND)
        ctx.blend_func = moderngl.ONE, moderngl.ONE
        after_the_draw(lambda: (cover.render(vertices=3), seen.append(on_screen(ctx))))
        driver.turn()
        before = state_of(ctx)
        driver.turn()
        assert state_of(ctx) == before
        np.testing.assert_array_equal(seen, [np.minimum(np.add(expected, (0, 40, 0)), 255)] * 2)


@scenario
def one_setting_or_a_moderngl_context_of_the_games_own_is_kept_too():
    for reach in (lambda scene: scene.ctx, lambda scene: moderngl.create_context()):
        esper.switch_world(str(reach))
        scene = staged()
        with Driver(scene) as driver:
            driver.turn()
            reach(scene).depth_func = ">"
            driver.turn()
            assert GL(scene.ctx).get(0x0B74)[0] == 0x0204
        moderngl._store.default_context = None


@scenario
def state_that_is_changed_behind_our_back_does_not_spoil_the_picture():
    scene, seen = staged(), []
    esper.create_entity(quad(0.3, 2), Material("lime"))
    expected = scene.snapshot(size=(200, 100))[..., :3]
    with Driver(scene) as driver:
        after_the_draw(lambda: seen.append(on_screen(scene.ctx)))
        driver.turn()
        for name, *arguments in (("PolygonMode", 0x0408, 0x1B01), ("CullFace", 0x0404), ("Enable", 0x8C89)):
            address = driver.window._glfw.get_proc_address(f"gl{name}")
            ctypes.CFUNCTYPE(None, *[ctypes.c_uint] * len(arguments))(address)(*arguments)
        driver.turn()
    np.testing.assert_array_equal(seen, [expected] * 2)


@pytest.fixture(scope="module")
def failures():
    return on_a_screen(*SCENARIOS)


@pytest.mark.parametrize("behaviour", SCENARIOS)
def test_our_windows_state(failures, behaviour):
    assert not failures[behaviour], failures[behaviour]
