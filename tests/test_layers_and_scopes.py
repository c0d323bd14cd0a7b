"""Layers for cameras, and lights that are limited to a subtree."""

import esper
import pytest

from esper3d.components import (
    Camera,
    Hidden,
    Instance,
    Layers,
    Light,
    LightScope,
    Material,
    Parent,
    Portal,
    Queue,
    Room,
    Transform,
)
from tests.levels import CUBE, crate, eye, wall


def test_a_camera_sees_its_layers_and_the_nearest_layers_win(scene):
    top = esper.create_entity(CUBE, Layers(1, 31))
    inner, plain = esper.create_entity(CUBE, Parent(top)), esper.create_entity(CUBE)
    own = esper.create_entity(CUBE, Layers(2), Parent(inner))
    sky = esper.create_entity(CUBE, Layers(2), Material(queue=Queue.BACKGROUND))
    lens = Camera()
    camera = eye((0, 0, 5), (0, 0, 0), lens)
    for lens.layers, seen in ((None, [top, inner, plain, own, sky]), (31, [top, inner]), ({0, 2}, [plain, own, sky])):
        assert sorted(scene.view(camera).visible) == seen
    esper.remove_component(top, Layers)
    assert len(scene.view(camera).visible) == 5
    lens.layers = ()
    assert not len(scene.view(camera).visible)


@pytest.mark.parametrize("number", [-1, 32, 1.5, "a"])
def test_a_layer_is_a_number_below_32(number):
    with pytest.raises(ValueError, match="from 0 to 31"):
        Layers(number)


@pytest.mark.parametrize("stage", ["pvs", "occlusion", "portals"])
def test_a_wall_that_a_camera_does_not_see_hides_nothing_from_it(scene, stage):
    wall((-9, -9, -0.5), (9, 9, 0.5), Layers(1))
    behind, lens = crate((0, 0, -3)), Camera(occlusion=stage == "occlusion")
    camera = eye((0, 0, 3), (0, 0, 0), lens)
    if stage == "pvs":
        scene.pvs = scene.bake_pvs(2, "aggressive", bounds=((-1, -1, -5), (1, 1, 5)), progress=False)
    if stage == "portals":
        for near, far in ((0.5, 9), (-9, -0.5)):
            esper.create_entity(Room((-9, -9, near), (9, 9, far)), Layers(1))
    assert behind in scene.view(camera).culled_by(stage)
    lens.layers = 0
    assert scene.view(camera).visible.tolist() == [behind]


def test_rooms_and_portals_are_instanced(scene):
    house = esper.create_entity(Parent(esper.create_entity(Hidden())))
    front, back = (esper.create_entity(Room((-4, -4, z), (4, 4, z + 8)), Parent(house)) for z in (0, -8))
    door = Portal(front, back, [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    esper.create_entity(door, Parent(house))
    chair = crate((0, 0, -3))
    esper.add_component(chair, Parent(house))
    where_the_template_is, outside = crate((0, 0, -3)), eye((0, 0, 3), (0, 0, 0))
    inside = eye((100, 0, 3), (100, 0, 0))
    assert not len(scene.view(inside).visible)
    esper.create_entity(Transform((100, 0, 0)), Instance(house))
    assert scene.view(inside).visible.tolist() == [chair]
    door.open = False
    assert scene.view(inside).culled_by("portals").tolist() == [chair]
    assert scene.view(outside).visible.tolist() == [where_the_template_is]


def lit_by(scene, count):
    """Which of red, green and blue shine on each of the tiles."""
    picture = scene.snapshot(
        eye(((count - 1) / 2, 0, 5), ((count - 1) / 2, 0, 0), Camera.orthographic(1)), (8 * count, 8)
    )
    return [
        "".join(name for name, value in zip("rgb", pixel, strict=False) if value > 60) for pixel in picture[4, 4::8]
    ]


def tile(x, *components):
    return esper.create_entity(Transform((x, 0, 0)), CUBE, *components)


@pytest.mark.parametrize("make", [Light.directional, Light.ambient])
def test_a_light_in_a_scope_shines_on_that_subtree_alone_and_scopes_accumulate(scene, make):
    outer = esper.create_entity(LightScope(), make((1, 0, 0), 1))
    inner = esper.create_entity(LightScope(), Parent(outer))
    lamp = esper.create_entity(make((0, 1, 0), 1), Parent(inner))
    empty = esper.create_entity(LightScope(), Parent(inner))
    tile(0), tile(1, Parent(outer)), tile(2, Parent(inner))
    mirrored = tile(3, Parent(empty))
    esper.component_for_entity(mirrored, Transform).scale = (-1, 1, 1)
    assert lit_by(scene, 4) == ["", "r", "rg", "rg"]
    esper.create_entity(make((0, 0, 1), 1))
    esper.remove_component(inner, Parent)
    assert lit_by(scene, 4) == ["b", "rb", "gb", "gb"]
    esper.remove_component(inner, LightScope)
    assert lit_by(scene, 4) == ["gb", "rgb", "gb", "gb"]
    esper.add_component(lamp, Hidden())
    esper.remove_component(outer, LightScope)
    assert lit_by(scene, 4) == ["rb"] * 4


def test_each_instance_has_its_own_scope_within_that_of_its_place(scene):
    root = tile(0, LightScope(), Light.directional((0.4, 0, 0), 1), Parent(esper.create_entity(Hidden())))
    esper.create_entity(Instance(root))
    esper.create_entity(Transform((1, 0, 0)), Instance(root), LightScope(), Light.directional((0, 1, 0), 1))
    tile(2)
    assert lit_by(scene, 3) == ["r", "rg", ""]
