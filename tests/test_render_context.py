"""Drawing with a game's own context."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import esper
import moderngl
import numpy as np
import pytest

from esper3d.assets import box, cube_map_sky
from esper3d.components import Camera, Material, Mesh, Transform
from esper3d.systems import SceneError, install
from tests.gl_tools import GL, colors_of, depths_of, game_context
from tests.pictures import SIZE, assert_shows, flat, front_camera, quad

# The states that docs/rendering.md lists, by the numbers of the OpenGL specification.
SWITCHES = [0x0BE2, 0x0B71, 0x0B44, 0x0C11, 0x0B90, 0x8DB9, 0x809D, 0x809E, 0x809F, 0x80A0, 0x8E51, 0x8037, 0x2A01]
SWITCHES += [0x2A02, 0x864F, 0x8C89, 0x8F9D, 0x8642, 0x884F, 0x0BF2, 0x0BD0, 0x0B20, 0x0B41, *range(0x3000, 0x3008)]
PIXEL_STORE = {0x0CF0: 1, 0x0CF2: 77, 0x0CF3: 1, 0x0CF4: 2, 0x0CF5: 8, 0x0D00: 1, 0x0D02: 9, 0x0D03: 1, 0x0D04: 2}
PIXEL_STORE |= {0x0D05: 8}
VALUES = [0x8CA6, 0x8CAA, 0x8CA7, 0x0BA2, 0x0C10, 0x80C8, 0x80C9, 0x80CA, 0x80CB, 0x8009, 0x883D, 0x0B74, 0x0B72]
VALUES += [0x0B70, 0x0B45, 0x0B46, 0x0B40, 0x0B21, 0x8B8D, 0x85B5, 0x8894, 0x8895, 0x8A28, 0x88ED, 0x88EF, 0x84E0]
VALUES += [0x0C22, 0x0B73, 0x891C, *PIXEL_STORE]
VERTEX = "#version 330\nvoid main() { gl_Position = vec4(0); }"


@pytest.fixture
def ctx(scene):
    with game_context() as ctx:
        install(ctx)
        yield ctx


def populate():
    rng = np.random.default_rng(0)
    esper.create_entity(Transform(position=(0, 0, 3)), Camera())
    esper.create_entity(*cube_map_sky(rng.random((6, 3, 3, 3))))
    maps = {name: rng.random((3, 5, 3)) for name in ("texture", "emissive_texture", "metallic_roughness_texture")}
    esper.create_entity(Transform(rotation=(1, 2, 3, 4), scale=(-1, 1, 1)), box(), Material(emissive="gray", **maps))
    esper.create_entity(Transform(position=(0.5, 0, 1)), quad(0.5), Material((1, 0, 0, 0.5)))
    for mode in ("lines", "points"):
        esper.create_entity(Mesh(rng.uniform(-1, 1, (6, 3)), mode=mode))


def state_of(ctx):
    gl = GL(ctx)
    state = {hex(name): gl.IsEnabled(name) for name in SWITCHES} | {hex(name): gl.get(name) for name in VALUES}
    state["draw buffers"] = [(gl.get(0x0C23, index), gl.IsEnabledi(0x0BE2, index)) for index in range(2)]
    state["blocks"] = [gl.get(name, index) for name in (0x8A28, 0x8A29, 0x8A2A) for index in range(2)]
    for unit in {*range(8), ctx.max_texture_units - 1}:
        gl.ActiveTexture(0x84C0 + unit)
        state[f"unit {unit}"] = [gl.get(name) for name in (0x8069, 0x8514, 0x9104, 0x8919)]
    gl.ActiveTexture(int(state["0x84e0"][0]))
    return state | {"records": (ctx.fbo, ctx.viewport, ctx.scissor, ctx.default_texture_unit, ctx.front_face)}


def make_state_odd(ctx, switches_on):
    gl, buffer, program = GL(ctx), ctx.buffer(reserve=1024), ctx.program(VERTEX)
    things = [ctx.texture((1, 1), 4), ctx.texture_cube((1, 1), 4), ctx.texture((1, 1), 4, samples=4), ctx.sampler()]
    array, other, storage = ctx.vertex_array(program, []), ctx.simple_framebuffer((1, 1)), ctx.renderbuffer((1, 1))
    for unit in {*range(8), ctx.max_texture_units - 1}:
        for thing in things:
            thing.use(unit)
    if switches_on:
        ctx.default_texture_unit = 0
    buffer.bind_to_uniform_block(0, offset=256, size=64)
    for name in SWITCHES:
        (gl.Enable if switches_on else gl.Disable)(name)
    (gl.Disablei if switches_on else gl.Enablei)(0x0BE2, 1)
    for name, value in PIXEL_STORE.items():
        gl.PixelStorei(name, value)
    for target in (0x8892, 0x88EB, 0x88EC):
        gl.BindBuffer(target, buffer.glo)
    for name, *arguments in (
        ("BindBuffer", 0x8A11, 0),
        ("BindFramebuffer", 0x8CA8, other.glo),
        ("BindRenderbuffer", 0x8D41, storage.glo),
        ("BindVertexArray", array.glo),
        ("BindBuffer", 0x8893, buffer.glo),
        ("UseProgram", program.glo),
        ("Scissor", -1, -2, 40, 50),
        ("BlendFuncSeparate", 0x0306, 0, 0x0304, 0x0301),
        ("BlendEquationSeparate", 0x800A, 0x8007),
        ("DepthFunc", 0x0204),
        ("DepthMask", 0),
        ("DepthRange", ctypes.c_double(0.75), ctypes.c_double(0.25)),
        ("ColorMaski", 0, 0, 1, 0, 0),
        ("ColorMaski", 1, 1, 0, 0, 1),
        ("CullFace", 0x0408),
        ("FrontFace", 0x0900),
        ("PolygonMode", 0x0408, 0x1B01),
        ("PolygonOffset", ctypes.c_float(50), ctypes.c_float(1e6)),
        ("LineWidth", ctypes.c_float(3)),
        ("LogicOp", 0x150A),
        ("SampleCoverage", ctypes.c_float(0.3), 0),
        ("SampleMaski", 0, 1),
        ("PrimitiveRestartIndex", 2),
        ("ClampColor", 0x891C, 1),
        ("ActiveTexture", 0x84C3),
    ):
        getattr(gl, name)(*arguments)
    assert ctx.error == "GL_NO_ERROR"


@pytest.mark.parametrize("switches_on", [True, False])
def test_odd_game_state_is_kept_and_does_not_spoil_the_picture(scene, switches_on):
    populate()
    expected = {channel: scene.snapshot(size=SIZE, channel=channel) for channel in ("color", "entity", "depth")}
    with game_context() as ctx:
        make_state_odd(ctx, switches_on)
        before = state_of(ctx)
        install(ctx)
        for _ in range(2):
            esper.process()
            assert state_of(ctx) == before
        for channel, picture in expected.items():
            np.testing.assert_array_equal(scene.snapshot(size=SIZE, channel=channel), picture)
            assert state_of(ctx) == before
        GL(ctx).BindBuffer(0x88EB, 0)
        for name in (0x0D00, 0x0D02, 0x0D03, 0x0D04):
            GL(ctx).PixelStorei(name, 0)
        np.testing.assert_array_equal(colors_of(ctx.fbo), expected["color"])


def test_an_exception_in_mid_draw_restores_the_state_and_the_next_frame_is_right(scene, ctx, monkeypatch):
    populate()
    before = state_of(ctx)
    with monkeypatch.context() as patch:
        patch.setattr(moderngl.VertexArray, "render", lambda *args: 1 / 0)
        for action in (esper.process, lambda: scene.snapshot(size=SIZE)):
            with pytest.raises(ZeroDivisionError):
                action()
            assert state_of(ctx) == before
    esper.process()
    with ThreadPoolExecutor(1) as thread:
        np.testing.assert_array_equal(colors_of(ctx.fbo), thread.submit(scene.snapshot).result())


def test_a_program_that_the_game_released_while_in_use_causes_no_error(ctx):
    program = ctx.program(VERTEX)
    GL(ctx).UseProgram(program.glo)
    program.release()
    esper.process()
    assert ctx.error == "GL_NO_ERROR"


def test_drawing_inside_a_scope_goes_to_its_framebuffer_and_the_scope_ends_as_usual(scene, ctx):
    front_camera()
    esper.create_entity(quad(), flat("red"))
    outer, inner = ctx.fbo, ctx.simple_framebuffer((8, 8))
    ctx.enable_only(moderngl.CULL_FACE)
    outer.clear()
    with ctx.scope(inner, moderngl.BLEND):
        esper.process()
    assert [GL(ctx).IsEnabled(name) for name in SWITCHES[:3]] == [0, 0, 1]
    assert GL(ctx).get(0x8CA6)[0] == outer.glo
    assert_shows(colors_of(inner), (1, 0, 0))
    assert not colors_of(outer).any()


def test_each_camera_draws_into_its_viewport_within_the_scissor_box(scene, ctx):
    populate()
    left, right = scene.camera, front_camera()
    ctx.clear(1, 0, 1, 1)
    expected = colors_of(ctx.fbo).copy()
    ctx.scissor = (0, 4, 32, 28)
    for camera, ctx.viewport in ((left, (0, 0, 13, 32)), (right, (15, 2, 17, 20))):
        scene.draw(camera)
    expected[:28, :13] = scene.snapshot(left, (13, 32))[:28]
    expected[10:28, 15:] = scene.snapshot(right, (17, 20))[:18]
    np.testing.assert_array_equal(colors_of(ctx.fbo), expected)


@pytest.mark.parametrize("lens", [lambda: Camera(near=1, far=20), lambda: Camera.orthographic(6, far=20)])
def test_depth_is_written_as_the_views_matrix_has_it(scene, ctx, lens):
    esper.create_entity(Transform(position=(0, 0, 5)), lens())
    esper.create_entity(quad(), flat())
    esper.create_entity(quad(9, z=1), flat((1, 1, 1, 0.5)))
    ctx.clear(depth=0)
    esper.process()
    _, _, z, w = scene.view().clip_from_world[:, 3]
    np.testing.assert_allclose(depths_of(ctx.fbo)[[16, 0], 16], [z / w / 2 + 0.5, 1], atol=1e-6)


def test_a_clear_background_leaves_the_games_colour_and_depth_around_the_scene(scene, ctx):
    front_camera(4)
    esper.create_entity(quad(), flat("red"))
    scene.background = (0, 0, 0, 0)
    ctx.clear(0, 0, 1, 1, depth=0.5)
    esper.process()
    assert colors_of(ctx.fbo)[[16, 0], 16].tolist() == [[255, 0, 0, 255], [0, 0, 255, 255]]
    assert depths_of(ctx.fbo)[0, 16] == pytest.approx(0.5)


def test_with_no_camera_only_the_background_is_drawn(scene, ctx):
    scene.background = "teal"
    esper.process()
    assert (colors_of(ctx.fbo) == (0, 128, 128, 255)).all()


def test_with_draw_false_only_scene_draw_draws_and_it_shows_the_lines_of_the_last_update(scene, ctx):
    def red_pixels():
        scene.draw()
        return (colors_of(ctx.fbo)[..., 0] > 100).sum()

    install(ctx, draw=False)
    esper.create_entity(Transform(position=(0, 0, 3)), Camera())
    ctx.clear(0, 1, 0, 1)
    scene.debug.line((-1, 0, 0), (1, 0, 0), "red")
    esper.process()
    assert (colors_of(ctx.fbo) == (0, 255, 0, 255)).all()
    assert red_pixels() > 10
    scene.debug.line((0, -1, 0), (0, 1, 0), "red")
    assert red_pixels() > 25
    esper.process()
    assert red_pixels() == 0
    with pytest.raises(ValueError, match="needs a ctx"):
        install(draw=False)


def test_a_headless_snapshot_leaves_the_games_context_current_and_the_default(scene):
    populate()
    with game_context() as ctx:
        before = state_of(ctx)
        scene.snapshot(size=SIZE)
        assert moderngl.get_context() is ctx
        assert state_of(ctx) == before
        ctx.clear(0, 1, 0, 1)
        assert_shows(colors_of(ctx.fbo), (0, 1, 0))


def test_after_the_game_releases_its_context_drawing_is_refused_and_snapshots_go_on(scene):
    populate()
    with game_context() as ctx:
        install(ctx)
        expected = scene.snapshot(size=SIZE)
    with pytest.raises(SceneError, match="released"):
        scene.draw()
    with pytest.raises(ValueError, match="released"):
        install(ctx)
    np.testing.assert_array_equal(scene.snapshot(size=SIZE), expected)
    with game_context() as ctx:
        install(ctx)
        esper.process()
        np.testing.assert_array_equal(colors_of(ctx.fbo), expected)


def test_draw_without_a_context_says_what_to_do(scene):
    with pytest.raises(SceneError, match="snapshot"):
        scene.draw()
