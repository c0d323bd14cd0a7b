"""Subtrees that are shown again."""

import esper
import numpy as np
import psutil
import pytest

from esper3d.assets import box, sphere
from esper3d.components import LOD, Camera, Hidden, Instance, Light, Material, Parent, Proxy, Room, Switch, Transform
from esper3d.engine import instancing
from esper3d.systems import SceneError
from tests.invariants import check_bvh
from tests.levels import CUBE, eye, transform_of


@pytest.fixture
def camera(scene):
    return eye((0, 0, 60), (0, 0, 0), Camera(far=np.inf))


def template(*components):
    return esper.create_entity(*components, Parent(esper.create_entity(Transform((500, 0, 0)), Hidden())))


def show(root, position=(0, 0, 0), *components):
    return esper.create_entity(Transform(position), Instance(root), *components)


def places(scene, entity):
    view = scene.view()
    return sorted(map(tuple, view.world[view.visible == entity, :3, 3].round(6).tolist()))


def test_an_instance_takes_the_roots_own_transform_and_not_its_ancestors(scene, camera):
    root = template(Transform((0, 1, 0)))
    leg = esper.create_entity(Transform((0, 0, 2)), CUBE, Parent(root))
    show(root, (3, 0, 0)), show(root, (-3, 0, 0))
    count = len(esper._entities)
    assert places(scene, leg) == [(-3, 1, 2), (3, 1, 2)]
    assert len(esper._entities) == count
    assert transform_of(leg).world[:3, 3].tolist() == [500, 1, 2]


def test_the_original_still_draws_and_its_edits_show_in_all(scene, camera):
    root = esper.create_entity(Transform(), CUBE)
    show(root, (3, 0, 0))
    assert places(scene, root) == [(0, 0, 0), (3, 0, 0)]
    transform_of(root).position = (0, 1, 0)
    assert places(scene, root) == [(0, 1, 0), (3, 1, 0)]
    scene.transforms([root]).position = (0, 2, 0)
    (child,) = scene.spawn_many([(0, 0, 1)], CUBE, parents=root)
    assert places(scene, child) == [(0, 2, 1), (3, 2, 1)]
    esper.delete_entity(child)
    assert scene.view().visible.tolist() == [root, root]


def test_a_material_comes_from_the_place_of_use(scene):
    root = template(Transform(), CUBE)
    show(root, (-1, 0, 0), Material((1, 0, 0), unlit=True)), show(root, (1, 0, 0), Material((0, 0, 1), unlit=True))
    picture = scene.snapshot(eye((0, 0, 5), (0, 0, 0), Camera.orthographic(4)), (40, 40))
    assert (picture[20, 10].tolist(), picture[20, 30].tolist()) == ([255, 0, 0, 255], [0, 0, 255, 255])


def test_instances_nest_and_each_path_is_culled_and_told_apart(scene, camera):
    leaf = template(Transform(), CUBE)
    pair = template(Transform())
    inner = [show(leaf, (x, 0, 0), Parent(pair)) for x in (-1, 1)]
    near, _ = show(pair, (0, 5, 0)), show(pair, (0, 0, 100))
    view = scene.view()
    assert sorted(map(scene.path, view.ids)) == [(near, pair, holder, leaf) for holder in inner]
    assert scene.bounds(near)[1].tolist() == [1.5, 5.5, 0.5]


def test_each_path_has_its_own_level_and_a_read_by_entity_means_the_original(scene, camera):
    root = esper.create_entity(Transform((0, 0, 57)), LOD([(sphere(), 0), (box(), 0.05)]))
    show(root, (0, 0, -1000))
    view = scene.view()
    assert sorted(view.levels) == [0, 1]
    assert view.level(root) == 0
    transform_of(root).position = (0, 0, 70)
    assert (scene.view().levels.tolist(), scene.view().level(root)) == ([1], None)


def test_each_path_folds_into_its_proxy_by_itself(scene, camera):
    root = template(Transform(), Proxy(box(10), 0.1))
    tree = esper.create_entity(Transform(), CUBE, Parent(root))
    near, _ = show(root), show(root, (0, 0, -5000))
    assert (places(scene, tree), places(scene, root)) == ([(0, 0, 0)], [(0, 0, -5000)])
    show(root, (0, 0, 9))
    transform_of(near).position = (0, 0, -900)
    assert (places(scene, tree), places(scene, root)) == ([(0, 0, 9)], [(0, 0, -5000), (0, 0, -900)])
    esper.remove_component(root, Proxy)
    assert len(places(scene, tree)) == 3
    check_bvh(scene)


def test_lights_are_instanced_and_cameras_are_not(scene):
    lamp = template(Transform((0, 0, 1)), Light.point(intensity=3, range=2), Camera())
    esper.create_entity(Transform(scale=(20, 20, 0.1)), CUBE, Material())
    camera = eye((0, 0, 5), (0, 0, 0), Camera.orthographic(12))
    assert scene.snapshot(camera, (12, 12))[..., :3].max() == 0
    left = show(lamp, (-4, 0, 0))
    picture = scene.snapshot(camera, (12, 12))
    assert picture[6, 2, 0] > 100 > picture[6, 10, 0]
    esper.delete_entity(left)
    assert scene.snapshot(camera, (12, 12))[..., :3].max() == 0
    with pytest.raises(SceneError, match="has no Camera"):
        scene.view(show(lamp))


def test_deleting_a_holder_leaves_the_original_and_deleting_the_root_empties_its_instances(scene, camera):
    root = esper.create_entity(Transform(), CUBE)
    first, second = show(root), show(root)
    esper.process()
    esper.delete_entity(first)
    esper.process()
    assert scene.view().visible.tolist() == [root, root]
    third = show(root)
    esper.delete_entity(root)
    esper.process()
    assert not len(scene.view().visible)
    assert all(map(esper.entity_exists, (second, third)))


def test_a_root_with_no_component_of_ours_shows_the_children_that_it_gets_later(scene, camera):
    root = esper.create_entity()
    show(root, (2, 0, 0))
    esper.process()
    child = esper.create_entity(CUBE, Parent(root))
    assert places(scene, child) == [(0, 0, 0), (2, 0, 0)]


def test_a_dead_root_is_an_error_and_the_former_instance_stays(scene, camera):
    root, dead = template(CUBE), esper.create_entity(Transform())
    holder = show(root)
    esper.delete_entity(dead)
    esper.process()
    esper.add_component(holder, Instance(dead))
    with pytest.raises(SceneError, match=f"entity {dead} does not exist"):
        esper.process()
    assert esper.component_for_entity(holder, Instance) == Instance(root)
    assert scene.view().visible.tolist() == [root]


@pytest.mark.parametrize("way", ["itself", "ancestor", "each other", "reparenting"])
def test_a_cycle_is_an_error_and_is_undone(scene, camera, way):
    first, second = esper.create_entity(Transform(), CUBE), esper.create_entity(Transform())
    holder = show(first, (3, 0, 0), Parent(second))
    before = places(scene, first)
    culprit, component = {
        "itself": (first, Instance(first)),
        "ancestor": (holder, Instance(second)),
        "each other": (first, Instance(second)),
        "reparenting": (holder, Parent(first)),
    }[way]
    esper.add_component(culprit, component)
    with pytest.raises(SceneError, match="cycle") as caught:
        esper.process()
    assert culprit in caught.value.entities
    esper.process()
    assert esper.try_component(culprit, type(component)) != component
    assert places(scene, first) == before


def test_an_explosion_is_refused_before_memory_is_spent_and_other_instances_stay(scene, camera):
    level = leaf = template(CUBE)
    modest = show(leaf)
    scene.view()
    for _ in range(1200):  # more paths than a float can count
        level, below = template(Transform()), level
        show(below, (1, 0, 0), Parent(level)), show(below, (0, 1, 0), Parent(level))
    also_modest, memory = show(leaf), psutil.Process().memory_info().rss
    with pytest.raises(SceneError, match=f"at most {instancing.MAX_COPIES:,}"):
        esper.process()
    assert psutil.Process().memory_info().rss - memory < 200e6
    assert sorted(scene.path(path)[0] for path in scene.view().ids) == [modest, also_modest]
    assert scene._steps.graph.slots.end < 10_000


def test_a_child_that_would_pass_the_limit_stays_where_it_was(scene, camera, monkeypatch):
    monkeypatch.setattr(instancing, "MAX_COPIES", 25)
    root, home = template(CUBE), esper.create_entity(Transform())
    for _ in range(10):
        show(root)
    child = esper.create_entity(CUBE, Parent(home))
    esper.create_entity(Parent(child))
    esper.process()
    esper.add_component(child, Parent(root))
    with pytest.raises(SceneError, match=f"30 paths.*the Parent of entity {child} is undone"):
        esper.process()
    assert esper.component_for_entity(child, Parent).entity == home
    assert len(scene.view().visible) == 11


def test_a_deep_chain_is_instanced_without_recursion(scene, camera):
    root = last = template(Transform())
    for _ in range(20_000):
        last = esper.create_entity(Parent(last))
    esper.add_component(last, CUBE)
    show(root, (1, 0, 0))
    assert places(scene, last) == [(1, 0, 0)]
    assert len(scene.path(scene.view().ids[0])) == 20_002


def test_a_switch_shows_one_child_on_every_path(scene, camera):
    switch = Switch(1)
    root = esper.create_entity(Transform(), switch)
    children = [esper.create_entity(CUBE, Parent(root)) for _ in range(3)]
    show(root)
    for index, shown in ((1, children[1:2]), (0, children[:1]), (None, []), (7, []), (2, children[2:])):
        switch.index = index
        assert scene.view().visible.tolist() == shown * 2
    show(root), show(children[0])  # the root of an instance is no child of the switch
    assert sorted(scene.view().visible) == children[:1] + children[2:] * 3
    esper.remove_component(root, Switch)
    assert len(scene.view().visible) == 10


def test_a_switch_follows_its_children(scene, camera):
    early, root = esper.create_entity(CUBE, Hidden()), esper.create_entity(Switch())
    first, second = (esper.create_entity(CUBE, Parent(root)) for _ in range(2))
    assert scene.view().visible.tolist() == [first]
    esper.delete_entity(first)
    assert scene.view().visible.tolist() == [second]
    esper.add_component(early, Parent(root))
    assert scene.view().visible.tolist() == []
    esper.remove_component(second, Parent)
    assert scene.view().visible.tolist() == [second]


@pytest.mark.parametrize("index", [-1, 0.5, "0"])
def test_a_switch_refuses_what_is_no_index(index):
    with pytest.raises(ValueError, match="index must be"):
        Switch(index)


def test_a_new_instance_goes_through_neither_all_entities_nor_all_rooms(scene, camera):
    class Unlisted(dict):
        def __iter__(self):
            raise AssertionError("every entity is looked at")

    steps, crate = scene._steps, esper.create_entity(CUBE)
    room = esper.create_entity(Room((-1, -1, -1), (1, 1, 1)))
    scene.view()
    rooms, steps.mirror.row_of = steps._rooms, Unlisted(steps.mirror.row_of)
    esper.create_entity(Instance(crate))
    scene.view()
    assert steps._rooms is rooms
    again = esper.create_entity(Instance(room))
    scene.view()
    assert len(steps._rooms._rows) == 2
    esper.delete_entity(again)
    scene.view()
    assert len(steps._rooms._rows) == 1


def test_a_path_has_the_bounds_of_its_place(scene):
    crate = esper.create_entity(CUBE)
    esper.create_entity(Transform((5, 0, 0)), Instance(crate))
    hit = scene.raycast((5, 0, 9), (0, 0, -1))
    assert (scene.bounds(hit.path)[0][0], scene.bounds(hit.entity)[0][0]) == (4.5, -0.5)
