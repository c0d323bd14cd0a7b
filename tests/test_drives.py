"""Cells and sets that drive a scene."""

import itertools

import esper
import pytest

from esper3d.components import Camera, Material, Parent, Switch, Transform
from esper3d.engine import Cell, CellSet
from esper3d.systems import SceneError, install
from tests.levels import CUBE, eye, transform_of
from tests.test_attributes import Mass, total
from tests.test_cells import Counted


def test_a_cell_drives_a_transform_a_material_and_a_switch(scene):
    eye((0, 0, 20), (0, 0, 0))
    step, transform, material, switch = Cell(0), Transform(), Material(), Switch()
    root = esper.create_entity(transform, material, switch)
    children = [esper.create_entity(CUBE, Parent(root)) for _ in range(2)]
    scene.drive(root, Transform, position=step.map(lambda value: (value, 0, 0)))
    scene.drive(root, Material, alpha=step.map(lambda value: 1 - value / 2))
    scene.drive(root, Switch, index=step)
    assert scene.view().opaque.tolist() == children[:1]
    step.value = 1
    view = scene.view()
    assert (view.translucent.tolist(), view.world[0, 0, 3]) == (children[1:], 1)
    for step.value, read, expected in (
        (2, lambda: transform.position[0], 2),
        (1, lambda: material.alpha, 0.5),
        (0, lambda: switch.index, 0),
        (1, lambda: transform.world[0, 3], 1),
    ):
        assert read() == expected


def test_unchanged_cells_cost_nothing_and_changed_ones_one_evaluation_a_frame(scene):
    eye((0, 0, 20), (0, 0, 0))
    place, sources = Counted(lambda value: (value, 0, 0)), [Cell(0) for _ in range(100)]
    for source in sources:
        scene.drive(esper.create_entity(Transform(), CUBE), Transform, position=source.map(place))
    view = scene.view()
    esper.process()
    assert (scene.view() is view, place.calls) == (True, 100)
    for sources[3].value in range(10):
        assert place.calls == 100
    esper.process()
    assert place.calls == 101


def test_a_frame_within_a_transaction_shows_the_state_before_it(scene):
    place, entity = Cell((1, 0, 0)), esper.create_entity(Transform())
    scene.drive(entity, Transform, position=place)
    with Cell.transaction():
        place.value = (2, 0, 0)
        esper.process()
        assert transform_of(entity).world[0, 3] == 1
    assert transform_of(entity).world[0, 3] == 2


def test_a_drive_outlives_its_component_and_ends_when_told_or_with_its_entity(scene):
    size, entity = Cell(2), esper.create_entity(Transform())
    grow = Counted(lambda value: value)
    scene.drive(entity, Transform, scale=size.map(grow))
    esper.process()
    esper.add_component(entity, Transform())
    assert transform_of(entity).world[0, 0] == 2
    scene.drive(entity, Transform, scale=None)
    size.value = 3
    assert transform_of(entity).world[0, 0] == 2
    scene.drive(entity, Transform, scale=size.map(grow))
    esper.delete_entity(entity)
    esper.process()
    assert grow.calls == 1


def test_a_games_own_component_can_be_driven_and_attributes_see_it(scene):
    kilos, entity, weight = Cell(1), esper.create_entity(Mass(0)), scene.synthesized(Mass, total)
    scene.drive(entity, Mass, kilos=kilos)
    assert weight[entity] == 1
    kilos.value = 7
    assert weight[entity] == 7


def test_followers_settle_within_one_read(scene):
    entities = [esper.create_entity(Transform()) for _ in range(150)]
    for leader, follower in itertools.pairwise(entities):
        behind = Cell.computed(lambda leader=leader: scene.node(leader).world[:3, 3] - (1, 0, 0))
        scene.drive(follower, Transform, position=behind)
    assert transform_of(entities[-1]).world[0, 3] == -149
    transform_of(entities[0]).position = (200, 0, 0)
    assert transform_of(entities[-1]).world[0, 3] == 51


def test_a_drive_that_feeds_itself_is_stopped(scene):
    entity = esper.create_entity(Transform())
    scene.drive(entity, Transform, position=Cell.computed(lambda: scene.node(entity).world[:3, 3] + 1))
    with pytest.raises(SceneError, match="keeps changing what it reads"):
        esper.process()
    esper.process()


def test_a_bad_value_is_reported_once_and_the_others_still_apply(scene):
    number, entity = Cell(1), esper.create_entity(Transform(), Material())
    scene.drive(entity, Material, roughness=number)
    scene.drive(entity, Transform, scale=number)
    number.value = 2
    with pytest.raises(SceneError, match=f"Material.roughness of entity {entity} failed.*from 0 to 1"):
        esper.process()
    assert transform_of(entity).world[0, 0] == 2
    number.value = 0.5
    assert esper.component_for_entity(entity, Material).roughness == 0.5


def test_a_wrong_drive_is_refused_at_once(scene):
    entity = esper.create_entity(Transform())
    with pytest.raises(SceneError, match="has no Material"):
        scene.drive(entity, Material, color=Cell("red"))
    with pytest.raises(ValueError, match="has no postion"):
        scene.drive(entity, Transform, postion=Cell((0, 0, 0)))
    with pytest.raises(ValueError, match="position must be a Cell"):
        scene.drive(entity, Transform, position=(0, 0, 0))


def test_a_set_drives_children(scene):
    root, numbers = esper.create_entity(Transform()), CellSet([1, 2, 3])
    make, weight = Counted(lambda number: (Mass(number),)), scene.synthesized(Mass, total)
    own = esper.create_entity(Mass(100), Parent(root))
    scene.drive_children(root, numbers.filter(lambda number: number % 2), make)
    assert (weight[root], make.calls) == (104, 2)
    numbers.discard(1)
    numbers.add(5)
    numbers.add(7), numbers.discard(7)
    assert (sorted(child.get(Mass).kilos for child in scene.node(root).children), make.calls) == ([3, 5, 100], 3)
    scene.drive_children(root, None)
    numbers.value = []
    assert (weight[root], esper.entity_exists(own)) == (108, True)


def test_a_member_that_cannot_be_made_does_not_stop_the_others(scene):
    root = esper.create_entity()
    scene.drive_children(root, CellSet([1, 0, 2]), lambda number: esper.create_entity(Mass(2 / number)))
    with pytest.raises(SceneError, match="ZeroDivisionError"):
        esper.process()
    assert scene.synthesized(Mass, total)[root] == 3


def test_children_wait_until_their_world_is_current():
    esper.switch_world(home := "home")
    scene, root, numbers = install(), esper.create_entity(), CellSet()
    scene.drive_children(root, numbers, lambda number: (Mass(number),))
    esper.switch_world("another")
    numbers.add(1)
    assert (scene.node(root).children, esper.get_component(Mass)) == ((), [])
    esper.switch_world(home)
    assert len(scene.node(root).children) == 1


def test_another_set_replaces_the_children_of_the_first(scene):
    holder = esper.create_entity()
    for members in ([1, 2], [2, 3]):
        scene.drive_children(holder, CellSet(members), lambda member: (Transform((member, 0, 0)),))
        assert [child.matrix[0, 3] for child in scene.node(holder).children] == members


def test_a_drive_that_is_stopped_leaves_the_last_value(scene):
    place, members, transform = Cell((1, 0, 0)), CellSet("a"), Transform()
    entity = esper.create_entity(transform)
    scene.drive(entity, Transform, position=place)
    scene.drive_children(entity, members, lambda member: ())
    esper.process()
    place.value = (2, 0, 0)
    scene.drive(entity, Transform, position=None)
    place.value = (3, 0, 0)
    members.add("b")
    scene.drive_children(entity, None)
    members.add("c")
    assert (transform.position[0], len(scene.node(entity).children)) == (2, 2)


def test_a_group_may_leave_while_its_own_set_grows(scene):
    squads, soldiers, top = CellSet("a"), CellSet([1]), esper.create_entity()

    def squad(name):
        scene.drive_children(entity := esper.create_entity(), soldiers, lambda number: (Mass(number),))
        return entity

    scene.drive_children(top, squads, squad)
    esper.process()
    squads.discard("a")
    soldiers.add(2)
    esper.process()
    assert not any(esper.entity_exists(entity) for entity, _ in esper.get_component(Mass))


def test_a_child_that_a_set_takes_from_a_chooser_is_shown(scene):
    camera, bag = esper.create_entity(Transform((0, 0, 5)), Camera()), esper.create_entity()
    item = esper.create_entity(CUBE, Parent(esper.create_entity(Mass(1))))
    members, is_open = CellSet(), Cell(True)
    scene.choose(Mass, lambda node, own: node.children if is_open.value else None)
    scene.drive_children(bag, members, lambda member: member or scene.node(bag).children[0].entity)
    esper.process()
    members.value = [item, None]  # the second reads the scene, after the first has moved
    is_open.value = False
    assert scene.view(camera).visible.tolist() == [item]
