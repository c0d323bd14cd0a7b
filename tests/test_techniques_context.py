"""Textures that cameras draw, users' own techniques, and what all of it does to a game's context."""

import gc
from collections import Counter
from dataclasses import dataclass

import esper
import numpy as np
import pytest

from esper3d.assets import box, plane, sphere
from esper3d.components import (
    Camera,
    ClipPlane,
    Fog,
    GBuffer,
    HaloedWireframe,
    Highlight,
    Light,
    Material,
    Mirror,
    Outline,
    Pass,
    RenderTexture,
    RenderTo,
    Setup,
    Technique,
    Transform,
    ViewPass,
)
from esper3d.engine.gl import raw
from esper3d.systems import SceneError, install
from tests.gl_tools import GL, Traffic, colors_of, game_context
from tests.levels import eye, transform_of
from tests.pictures import SIZE, assert_shows, decoded, flat, front_camera, middle, quad
from tests.test_render_context import make_state_odd, state_of

STENCIL = [0x0B92, 0x0B97, 0x0B93, 0x0B94, 0x0B95, 0x0B96, 0x0B98, 0x0B91]
STENCIL += [0x8800, 0x8CA3, 0x8CA4, 0x8801, 0x8802, 0x8803, 0x8CA5]
UNITS = range(8, 24)


@pytest.fixture
def ctx(scene):
    with game_context() as ctx:
        install(ctx)
        yield ctx


def pixels_of(texture):
    return np.frombuffer(texture.read(), texture.dtype).reshape(texture.height, texture.width, 4)


def television(scene):
    """The filming camera comes first, and yet is not the scene's."""
    screen = RenderTexture(SIZE)
    filming = esper.create_entity(Transform((100, 0, 3)), Camera(), RenderTo(screen))
    actor = esper.create_entity(Transform((100.5, 0.5, 0), (1, 2, 3, 4)), box(), Material("tomato"), Outline())
    front_camera()
    return screen, filming, actor


def test_a_screen_shows_what_its_camera_sees_now(scene):
    screen, filming, actor = television(scene)
    esper.create_entity(quad(), flat(texture=screen))
    for _ in range(2):
        np.testing.assert_allclose(scene.snapshot(size=SIZE), scene.snapshot(filming, SIZE), atol=1)
        transform_of(actor).position -= (1, 0.2, 0)


def test_a_camera_that_films_its_own_screen_sees_the_frame_before(scene):
    screen = RenderTexture(SIZE)
    esper.create_entity(Transform((0, 0, 5)), Camera.orthographic(4), RenderTo(screen))
    esper.create_entity(quad(), flat(texture=screen))
    camera, scene.background = front_camera(), "red"
    assert [(scene.snapshot(camera, SIZE)[16, :, 0] < 128).sum() for _ in range(3)] == [16, 8, 4]


def test_a_screen_out_of_view_costs_nothing(scene, monkeypatch):
    screen, _, _ = television(scene)
    esper.create_entity(Transform((50, 0, 0)), quad(), flat(texture=screen))
    assert Traffic(monkeypatch).during(lambda: middle(scene))[0] == 1


def test_the_game_can_read_a_cameras_texture_that_no_mesh_shows(scene, ctx):
    screen, filming, actor = television(scene)
    for _ in range(2):
        before = state_of(ctx)
        texture = scene.gl_texture(screen)
        assert state_of(ctx) == before
        assert_shows(scene.snapshot(filming, SIZE), pixels_of(texture)[..., :3].astype(float))
        transform_of(actor).position -= (1, 0.2, 0)
    assert scene.gl_texture(RenderTexture()) is None


def test_gl_texture_needs_a_context(scene):
    with pytest.raises(SceneError, match="install"):
        scene.gl_texture(RenderTexture())


def test_render_to_needs_a_camera(scene):
    screen = RenderTexture()
    esper.create_entity(quad(), flat(texture=screen), RenderTo(screen))
    with pytest.raises(ValueError, match="no Camera"):
        scene.snapshot(front_camera(), SIZE)


def test_a_g_buffer_holds_its_subtree_alone_as_the_snapshots_have_it(scene, ctx):
    eye((1, 1, 3), (0, 0, 0))
    ball = esper.create_entity(Transform((0.4, 0.3, 0)), sphere(1), Material("tomato"), buffer := GBuffer())
    expected = {name: scene.snapshot(size=SIZE, channel=name) for name in ("albedo", "normal", "depth", "entity", "uv")}
    esper.create_entity(Transform((0, 0, 1.5)), box())
    esper.process()
    found, is_ball = {name: pixels_of(scene.gl_texture(buffer[name])) for name in expected}, expected["entity"] == ball
    np.testing.assert_array_equal(found["entity"][..., 0], expected["entity"])
    np.testing.assert_array_equal(found["depth"][..., 3], is_ball)
    np.testing.assert_allclose(found["depth"][is_ball, 0], expected["depth"][is_ball])
    np.testing.assert_allclose(found["normal"][..., :3], expected["normal"])
    np.testing.assert_allclose(found["uv"][..., :2], expected["uv"])
    np.testing.assert_allclose(found["albedo"][is_ball, :3], decoded(expected["albedo"][is_ball, :3]), atol=0.01)
    transform_of(ball).position = (50, 0, 0)
    esper.process()
    assert not any(pixels_of(scene.gl_texture(buffer[name]))[..., 3].any() for name in expected)


@dataclass
class Tint(Technique):
    color: tuple = (1, 0, 0, 0.5)

    def passes(self, context):
        yield Pass(color=self.color)


def test_a_dataclass_is_a_technique_and_its_fields_may_change_at_any_time(scene):
    front_camera()
    esper.create_entity(quad(), flat("blue"), tint := Tint())
    assert_shows(middle(scene), (0.5, 0, 0.5))
    tint.color = (0, 1, 0, 1)
    assert_shows(middle(scene), (0, 1, 0))


def test_a_technique_defined_after_install_can_cut_by_the_clock(scene):
    front_camera()
    sheet = esper.create_entity(quad(), flat("red"))
    middle(scene)

    @dataclass(slots=True, frozen=True)
    class Rising(Technique):
        speed: float

        def prepare(self, context):
            return Setup(clip_planes=[(0, -1, 0, self.speed * context.time - 0.5)])

    esper.add_component(sheet, Rising(1.0))
    assert (middle(scene, "entity"), scene.pick(None, 16, 16)) == (0, None)
    scene.clock.time = 1
    assert middle(scene, "entity") == scene.pick(None, 16, 16).entity == sheet


def test_a_subclass_of_a_built_in_technique_may_depend_on_its_place(scene):
    class BySide(Outline):
        def passes(self, context):
            yield Pass(color="red" if context.world[0, 3] < 0 else "blue")

    for x in (-0.5, 0.5):
        esper.create_entity(Transform((x, 0, 0)), quad(0.5), BySide())
    assert_shows(scene.snapshot(front_camera(), SIZE)[16, [8, 24]], [(1, 0, 0), (0, 0, 1)])


def test_a_technique_can_show_another_view_through_a_material(scene):
    far = esper.create_entity(Transform((100, 0, 5)), Camera())
    esper.create_entity(Transform((100, 0, 0)), quad(9), flat("lime"))

    class Window(Technique):
        def passes(self, context):
            yield ViewPass(picture := context.texture("beyond"), camera=far)
            yield Pass(material=flat(texture=picture))

    esper.create_entity(quad(), Window())
    assert_shows(middle(scene, camera=front_camera()), (0, 1, 0))


def populate():
    """Something of every kind."""
    eye((0, 2, 5), (0, 0, 0))
    screen = RenderTexture((16, 16), mipmaps=True)
    return [
        esper.create_entity(Transform((0, 0, 3)), Camera(), RenderTo(screen)),
        esper.create_entity(Transform((0, -1, 0)), plane(9), Mirror(0.5), Fog()),
        esper.create_entity(Transform((-1, 0, 0)), box(), Outline(), ClipPlane(), GBuffer(), Tint()),
        esper.create_entity(Transform((1, 0, 0)), sphere(), Highlight(), Material(texture=screen)),
        esper.create_entity(Transform((0, 1, 0)), box(), HaloedWireframe()),
        eye((1, 3, 1), (0, 0, 0), Light.directional(shadows=True)),
        eye((1, 3, 1), (0, 0, 0), Light.spot(shadows=True)),
        *(esper.create_entity(Transform((x, 1, 1)), Light.point(intensity=0.2, range=3)) for x in range(-5, 5)),
    ]


def whole_state(ctx):
    gl, state = GL(ctx), state_of(ctx)
    for unit in UNITS:
        gl.ActiveTexture(0x84C0 + unit)
        state[f"unit {unit}"] = [gl.get(name) for name in (0x8069, 0x8514, 0x9104, 0x8919)]
    gl.ActiveTexture(int(state["0x84e0"][0]))
    return state | {hex(name): gl.get(name) for name in STENCIL}


@pytest.mark.parametrize("switches_on", [True, False])
def test_odd_game_state_is_kept_and_does_not_spoil_techniques(scene, switches_on):
    populate()
    esper.create_entity(Light.environment())
    expected = scene.snapshot(size=SIZE)
    with game_context() as ctx:
        gl, things = GL(ctx), [ctx.texture((1, 1), 4), ctx.texture_cube((1, 1), 4), ctx.sampler()]
        for unit in UNITS:
            for thing in things:
                thing.use(unit)
        make_state_odd(ctx, switches_on)
        for side, mask in ((0x0404, 0x0F), (0x0405, 0)):
            gl.StencilFuncSeparate(side, 0x0200, 3 + mask, mask)
            gl.StencilOpSeparate(side, 0, 0x1E02, 0x150A)
            gl.StencilMaskSeparate(side, mask)
        before = whole_state(ctx)
        install(ctx)
        np.testing.assert_array_equal(scene.snapshot(size=SIZE), expected)
        esper.process()
        assert whole_state(ctx) == before


@pytest.mark.parametrize("depth", [0, 1])
@pytest.mark.parametrize("fault", ["passes", "prepare", "answer"])
def test_a_technique_that_fails_leaves_the_scene_and_the_state_intact(scene, ctx, fault, depth):
    class Faulty(Technique):
        def prepare(self, context):
            if fault == "prepare" and context.depth == depth:
                raise ValueError("no Pass today")

        def passes(self, context):
            yield Pass(color="red", mask="mark", lines=True)
            if context.depth == depth:
                if fault == "passes":
                    raise ValueError("no Pass today")
                yield "red"

    thing = populate()[2]
    esper.delete_entity(thing - 2)  # the camera that films its own screen, whose pictures have a past
    expected, before = scene.snapshot(size=SIZE), whole_state(ctx)
    esper.add_component(thing, Faulty())
    with pytest.raises(ValueError, match="Pass"):
        esper.process()
    assert whole_state(ctx) == before
    esper.remove_component(thing, Faulty)
    esper.process()
    np.testing.assert_array_equal(colors_of(ctx.fbo)[12:], scene.snapshot(size=SIZE)[12:])
    assert (np.abs(colors_of(ctx.fbo).astype(int) - expected) > 2).mean() < 0.03


def test_gl_objects_stay_flat_as_techniques_come_and_go(scene, ctx):
    counts = []
    for _ in range(3):
        entities = populate()
        for _, light in esper.get_component(Light):
            light.shadow_size = 256
        for turn in range(3):
            transform_of(scene.camera).position += (0.1, 0, 0)
            scene.snapshot(size=(16 + turn, 16))
        for entity in [*entities, scene.camera]:
            esper.delete_entity(entity)
        for _ in range(20):
            esper.process()
        gc.collect()
        esper.process()
        counts.append(GL(ctx).live_objects() | {"materials": len(scene._steps.graph.materials.held)})
    assert counts[1] == counts[2]
    assert counts[2]["materials"] == 1


def test_techniques_out_of_view_or_gone_add_no_gl_call(scene, ctx, monkeypatch):
    calls, traffic, lookup = Counter(), Traffic(monkeypatch), object.__getattribute__

    def counting(gl, name):
        calls[name] += name.startswith("gl")
        return lookup(gl, name)

    def still_frame():
        for _ in range(2):
            esper.process()
        calls.clear()
        return traffic.during(esper.process), +calls

    monkeypatch.setattr(raw.RawGL, "__getattribute__", counting, raising=False)
    front_camera()
    thing = esper.create_entity(Transform(), box())
    plain = still_frame()
    assert plain[0] == (2, {})
    esper.create_entity(Transform((50, 0, 0)), box(), Outline(), Mirror(), ClipPlane())
    assert still_frame() == plain
    esper.add_component(thing, Outline())
    assert still_frame() != plain
    esper.remove_component(thing, Outline)
    assert still_frame() == plain
