"""A shadow map is drawn again when something in it has changed, and only then."""

import esper
import numpy as np
import pytest

from esper3d.assets import box, plane, sphere
from esper3d.components import (
    Camera,
    ClipPlane,
    Hidden,
    Instance,
    Light,
    Material,
    Mesh,
    Outline,
    Parent,
    Shadows,
    Texture,
    Transform,
)
from esper3d.engine.gl.shadow_maps import ShadowMaps
from esper3d.systems import install
from tests.gl_tools import Traffic, colors_of, game_context
from tests.levels import eye, transform_of
from tests.pictures import flat

SIZE = (64, 48)
LIGHTS = [Light.directional, Light.spot, Light.point]


def small(light, side=256):
    light.shadow_size = side
    return light


@pytest.fixture
def maps_drawn(monkeypatch):
    begun, begin = [], ShadowMaps._begin
    monkeypatch.setattr(ShadowMaps, "_begin", lambda self, tile: begun.append(begin(self, tile)))

    def count(action):
        begun.clear()
        action()
        return len(begun)

    return count


@pytest.mark.parametrize("make", LIGHTS)
def test_only_a_change_that_a_map_shows_costs_draws(scene, make, monkeypatch):
    esper.create_entity(Transform(), plane(10))
    caster = esper.create_entity(Transform((0, 1, 0)), box(), material := Material("red"))
    stranger = esper.create_entity(Transform((5000, 0, 0)), box())
    eye((1, 5, 1), (0, 0, 0), light := small(make(shadows=True)))
    camera, traffic = eye((0, 5, 6), (0, 0, 0)), Traffic(monkeypatch)

    def draws():
        return traffic.during(lambda: scene.snapshot(camera, SIZE))[0]

    assert draws() > 3
    for harmless in (
        lambda: None,
        lambda: setattr(material, "color", "blue"),
        lambda: setattr(light, "intensity", light.intensity * 1.01),
        lambda: setattr(transform_of(stranger), "position", (5001, 0, 0)),
        lambda: esper.delete_entity(stranger),
        lambda: setattr(transform_of(camera), "position", (0, 5, 6.001)),
    ):
        harmless()
        assert draws() == 3  # two meshes, and the picture
    transform_of(caster).position = (0, 1.1, 0)
    assert draws() > 3
    assert draws() == 3


def test_a_move_redraws_only_the_faces_of_a_lamp_that_see_it(scene, maps_drawn):
    mover = esper.create_entity(Transform((3, 0, 0)), box())
    esper.create_entity(Transform(), Light.point(shadows=True))
    camera = eye((0, 0, 9), (0, 0, 0))
    assert maps_drawn(lambda: scene.snapshot(camera, SIZE)) == 6
    transform_of(mover).position = (3.5, 0, 0)
    assert maps_drawn(lambda: scene.snapshot(camera, SIZE)) == 1


def test_two_cameras_keep_their_maps(scene, maps_drawn):
    esper.create_entity(Transform(), plane(100))
    for make in LIGHTS:
        eye((1, 5, 1), (0, 0, 0), small(make(shadows=True)))
    cameras = eye((0, 5, 6), (0, 0, 0)), eye((9, 2, 0), (0, 0, 0))
    counts = [maps_drawn(lambda: [scene.snapshot(camera, SIZE) for camera in cameras]) for _ in range(4)]
    assert counts[0] > 0
    assert counts[2:] == [0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_after_any_edit_the_picture_is_that_of_a_renderer_with_no_past(scene, seed):
    rng, cube = np.random.default_rng(seed), box()
    meshes = [Mesh(cube.positions, cube.indices, cube.normals, cube.uvs), sphere(0.6, segments=8)]
    materials = [Material("white"), Material(texture=Texture(rng.random((4, 4, 4))), alpha_cutoff=0.5)]
    esper.create_entity(Transform(), plane(20))
    groups = [esper.create_entity(Transform()) for _ in range(2)]
    lights = [eye(rng.uniform((-2, 4, -2), (2, 8, 2)), (0, 0, 0), small(make(shadows=True))) for make in LIGHTS]
    camera, things, scene.exposure = eye((0, 6, 7), (0, 0, 0), Camera(50)), [], 0.4

    def any_of(items):
        return items[rng.integers(len(items))]

    def spawn():
        place = Transform(rng.uniform((-2, 0.5, -2), (2, 2, 2)))
        things.append(esper.create_entity(place, any_of(meshes), any_of(materials), Parent(any_of(groups))))

    def toggle(component):
        entity = any_of(things + groups)
        if esper.has_component(entity, type(component)):
            esper.remove_component(entity, type(component))
        else:
            esper.add_component(entity, component)

    def move(entity):
        transform_of(entity).position += rng.uniform(-0.5, 0.5, 3)

    def change_settings():
        for _, each in esper.get_component(Shadows):
            each.cast = not each.cast
        for _, each in esper.get_component(ClipPlane):
            each.normal = rng.normal(size=3)

    edits = [
        lambda: (esper.delete_entity(things.pop(0)), spawn()),
        lambda: move(any_of(things + groups + lights)),
        lambda: move(camera),
        lambda: transform_of(any_of(lights + things)).rotate((1, 0, 0), 7),
        lambda: esper.add_component(any_of(things), any_of(meshes + materials)),
        lambda: esper.add_component(any_of(things), Parent(any_of(groups))),
        lambda: esper.add_component(any_of(things), box(rng.uniform(0.5, 1.5))),
        lambda: meshes[0].update(positions=cube.positions * rng.uniform(0.5, 1.5, 3)),
        lambda: materials[1].texture.update(rng.random((4, 4, 4))),
        lambda: setattr(materials[1], "alpha_cutoff", rng.random()),
        lambda: setattr(materials[0], "alpha", 1.5 - materials[0].alpha),
        lambda: setattr(esper.component_for_entity(any_of(lights), Light), "shadow_size", any_of([256, 512])),
        lambda: esper.create_entity(Transform(rng.uniform(0, 2, 3)), Instance(groups[0])),
        lambda: toggle(any_of([Hidden(), Outline()])),
        lambda: toggle(Shadows(cast=False)),
        lambda: toggle(ClipPlane(rng.normal(size=3))),
        change_settings,
    ]
    for _ in range(6):
        spawn()
    with game_context(SIZE) as ctx:
        install(ctx)
        for index in np.tile(rng.permutation(len(edits)), 2):
            edits[index]()
            esper.process()
            kept, fresh = scene._renderer, scene._new_renderer(ctx)
            scene._renderer = fresh
            expected, scene._renderer = scene.snapshot(camera, SIZE), kept
            fresh.close()
            # A tile's place in the atlas moves the filter's rounding.
            assert np.abs(colors_of(ctx.fbo).astype(int) - expected).max() <= 3, index


@pytest.mark.parametrize(("count", "side"), [(40, 256), (5, 4096)])
def test_many_lamps_all_have_shadows_even_if_their_maps_overflow_the_atlas(scene, count, side):
    esper.create_entity(Transform(), plane(400), Material("white"))
    for x in 4 * (np.arange(count) - (count - 1) / 2):
        esper.create_entity(Transform((x, 1.5, 0)), small(Light.point(intensity=5, range=2.4, shadows=True), side))
        esper.create_entity(Transform((x + 0.5, 1, 0)), plane(1), flat())
    row = scene.snapshot(eye((0, 0.5, 0), (0, 0, 0), Camera.orthographic(0.5)), (8 * count, 1))[0, :, 0]
    assert (row[2::8] > 100).all()
    assert (row[5::8] == 0).all()
