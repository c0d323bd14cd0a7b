"""A game's own components drive transforms."""

import math
import random
from dataclasses import dataclass, field

import esper
import numpy as np
import pytest
from pyglm import glm

from esper3d.assets import box
from esper3d.components import Bounds, Camera, Instance, Parent, Transform
from esper3d.systems import SceneError, esper_world, install


@dataclass
class Position:
    x: float = 0
    y: float = 0
    z: float = 0


@dataclass(slots=True)
class Body:
    at: object = field(default_factory=glm.vec3)
    turn: object = (0, 0, 0, 1)
    heading: float = 0
    size: float = 1


XYZ = ("x", "y", "z")


def transform(entity):
    return esper.component_for_entity(entity, Transform)


def place(entity):
    return transform(entity).world[:3, 3].tolist()


def test_edits_in_place_show_in_the_frame_that_makes_them(scene):
    class Moving(esper.Processor):
        def process(self):
            at.x += 1

    entity = esper.create_entity(at := Position(1, 2))
    esper.add_processor(Moving())
    scene.track(Position, ("x", 0.5, "-y"))
    esper.process()
    assert place(entity) == [2, 0.5, -2]


def test_a_new_entity_is_never_seen_at_the_origin(scene):
    scene.track(Position, XYZ)
    esper.create_entity(Transform(), Camera())
    ahead = esper.create_entity(Position(z=-5), box())
    esper.create_entity(Position(z=5), box())
    assert scene.view().visible.tolist() == [ahead]


def test_update_copies_at_once_and_close_ends_it(scene):
    tracking, entity = scene.track(Position, XYZ), esper.create_entity(at := Position())
    esper.process()
    at.y = 3
    assert place(entity) == [0, 0, 0]
    tracking.update()
    assert place(entity) == [0, 3, 0]
    tracking.close()
    tracking.close()
    at.y, later = 4, esper.create_entity(Position())
    tracking.update()
    esper.process()
    assert place(entity) == [0, 3, 0]
    assert not esper.has_component(later, Transform)
    assert tracking._journal == []


def test_what_is_not_named_is_left_to_the_transform(scene):
    scene.track(Position, XYZ)
    scene.track(Position, ("x", None, "y"))  # replaces the first
    entity = esper.create_entity(Position(1, 2), Transform(position=(9, 7, 9), scale=3))
    esper.process()
    transform(entity).position = (0, 8, 0)
    esper.process()
    assert (place(entity), transform(entity).scale[0]) == ([1, 8, 2], 3)


@pytest.mark.parametrize("axes", ["at", ("at.x", "at[1]", "at.z")])
def test_vectors_angles_and_scales(scene, axes):
    scene.track(Body, axes, angle="-heading", axis=(0, 0, 2), scale="size")
    entity = esper.create_entity(body := Body())
    esper.process()
    body.at.y, body.heading, body.size = 4, 30, 2
    esper.process()
    expected = Transform(position=(0, 4, 0), scale=2)
    expected.rotate((0, 0, 1), -30)
    assert transform(entity).world == pytest.approx(expected.matrix)


@pytest.mark.parametrize("turn", [(0, 2, 0, 2), glm.angleAxis(math.pi / 2, glm.vec3(0, 1, 0))])
def test_two_kinds_drive_one_transform(scene, turn):
    scene.track(Position, XYZ)
    scene.track(Body, rotation="turn")
    parent = esper.create_entity(Position(y=1), Body(turn=turn))
    child = esper.create_entity(Position(x=1), Parent(parent))
    esper.process()
    assert place(child) == pytest.approx([0, 1, -1], abs=1e-6)


def test_instances_follow(scene):
    scene.track(Position, XYZ)
    root = esper.create_entity(at := Position(), box(2))
    copy = esper.create_entity(Position(y=10), Instance(root))
    esper.process()
    at.x = 5
    esper.process()
    assert scene.bounds(copy)[1].tolist() == [6, 11, 1]


def test_values_that_stay_the_same_move_nothing(scene):
    scene.track(Body, "at", angle="heading", axis=(1, 2, 3), scale="size")
    for heading in range(100):
        esper.create_entity(Body(heading=heading * 7.3), box())
    esper.create_entity(Camera())
    esper.process()
    view = scene.view()
    esper.process()
    assert scene.view() is view


def test_an_attribute_of_the_same_kind_still_sees_changes(scene):
    nearest = scene.inherited(Position)
    scene.track(Position, XYZ)
    entity = esper.create_entity(Position(1))
    assert nearest[entity].x == 1
    esper.add_component(entity, Position(2))
    assert (nearest[entity].x, place(entity)[0]) == (2, 2)


@pytest.mark.parametrize("wrong", [math.nan, math.inf, 1e18, 10**400, None, "3", (1, 2)], ids=lambda x: repr(x)[:8])
def test_a_wrong_value_is_reported_once_and_the_others_move(scene, wrong):
    scene.track(Position, XYZ)
    bad, good = esper.create_entity(first := Position(1)), esper.create_entity(second := Position())
    for round_ in (1, 2):
        first.x = 1
        esper.process()
        first.x, second.x = wrong, round_
        with pytest.raises(SceneError, match=f"the Position of entity {bad} gives no position") as caught:
            esper.process()
        esper.process()
        assert (caught.value.entities, place(bad)[0], place(good)[0]) == ((bad,), 1, round_)


def test_a_misspelt_field_is_named(scene):
    scene.track(Position, ("x", "why", 0))
    esper.create_entity(Position())
    with pytest.raises(SceneError, match="no attribute 'why'"):
        esper.process()


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"position": ("x", "y")},
        {"position": ("x", "y", math.nan)},
        {"position": 3},
        {"angle": "a", "rotation": "q"},
        {"angle": "a", "axis": (0, 0, 0)},
        *({"scale": name} for name in ("", "x + 1", "x()", "x.class", "1x", "x[01]", "x[y]", "x\n", "--x", "x²")),
    ],
    ids=repr,
)
def test_wrong_arguments_are_refused(scene, arguments):
    with pytest.raises(ValueError, match=r"position|angle|axis|scale"):
        scene.track(Position, **arguments)


@pytest.mark.parametrize("kind", [Transform, Position()])
def test_the_kind_is_a_games_own_type(scene, kind):
    with pytest.raises(ValueError, match="own type"):
        scene.track(kind, XYZ)


@pytest.mark.parametrize("is_hooked", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_random_edits_leave_each_transform_at_its_position(monkeypatch, seed, is_hooked):
    monkeypatch.setattr(esper_world, "_hooks_work", lambda: is_hooked)
    scene, chance, known = install(), random.Random(seed), []
    scene.track(Position, XYZ)
    bystanders = {}  # which take over the rows of the deleted, and must not move
    for _ in range(1500):
        known = [entity for entity in known if esper.entity_exists(entity)]
        entity, x = chance.choice(known or [0]), chance.uniform(-9, 9)
        match chance.randrange(12) if known else 0:
            case 0 | 1 | 2:
                known.append(
                    esper.create_entity(
                        Position(x), *chance.choice([(), (Transform(),), (Bounds.sphere((0, 0, 0), 1),)])
                    )
                )
            case 3:
                esper.delete_entity(entity, immediate=chance.random() < 0.5)
            case 4:
                esper.add_component(entity, chance.choice([Position(x), Transform(position=(x, 1, 1))]))
            case 5:
                if esper.has_component(entity, kind := chance.choice([Position, Transform])):
                    esper.remove_component(entity, kind)
            case 6:
                bystanders[esper.create_entity(Transform(position=(x, 0, 0)))] = [x, 0, 0]
            case 7:
                assert scene.camera is None  # a read between frames
            case 8 if chance.random() < 0.05:
                esper.clear_database()
                known, bystanders = [], {}
            case 9:
                esper.process()
                for each, at in esper.get_component(Position):
                    assert place(each) == [at.x, at.y, at.z]
                assert {each: place(each) for each in bystanders} == bystanders
            case _:
                if at := esper.try_component(entity, Position):
                    at.y = x


def test_looking_at_agrees_with_look_at():
    for position in [(1, 2, 3), (0, 5, 0)]:
        expected = Transform(position=position)
        expected.look_at((0, 1, 0))
        assert np.allclose(Transform.looking_at((0, 1, 0), position=position).matrix, expected.matrix)
    with pytest.raises(ValueError, match="no direction"):
        Transform.looking_at((1, 1, 1), position=(1, 1, 1))
