"""A game's own attributes: their values, and how little is evaluated to keep them."""

import copy
from dataclasses import dataclass

import esper
import numpy as np
import pytest

from esper3d.components import Hidden, Instance, Material, Parent, Transform
from esper3d.engine import Cell
from esper3d.systems import SceneError
from tests.levels import CUBE, eye, transform_of
from tests.test_cells import Counted


@dataclass
class Mass:
    kilos: float


@dataclass
class Team:
    name: str


def total(own, below):
    return (own.kilos if own else 0) + sum(below)


def chain(length, *components):
    entities = [esper.create_entity(*components)]
    for _ in range(length - 1):
        entities.append(esper.create_entity(Parent(entities[-1]), *components))
    return entities


def test_the_nearest_component_wins_and_edits_are_seen_by_themselves(scene):
    top, middle, leaf = chain(3)
    team, red, blue = scene.inherited(Team, default="none"), Team("red"), Team("blue")
    assert team[leaf] == "none"
    esper.add_component(top, red)
    assert team[leaf] is red
    esper.add_component(middle, blue)
    assert (team[top], team[leaf]) == (red, blue)
    esper.add_component(leaf, Parent(top))
    assert team[leaf] is red
    esper.remove_component(top, Team)
    assert team[leaf] == "none"


def test_values_accumulate_and_an_edit_in_place_is_reported(scene):
    mass = Mass(2)
    top, leaf = chain(2, mass)
    load = scene.inherited(Mass, lambda above, own: above + own.kilos, 1)
    assert load[leaf] == 5
    mass.kilos = 10
    scene.changed(top, Mass)
    assert load[leaf] == 21
    with pytest.raises(SceneError, match="has no Team"):
        scene.changed(top, Team)


def test_one_changed_leaf_in_100_000_evaluates_only_its_ancestors(scene):
    levels = [[esper.create_entity(Transform())]]
    for _ in range(5):
        parents = np.repeat(levels[-1], 10)
        levels.append(scene.spawn_many(np.zeros((len(parents), 3)), parents=parents).tolist())
    root, leaf, combine = levels[0][0], levels[5][12_345], Counted(total)
    weight = scene.synthesized(Mass, combine)
    assert (weight[root], combine.calls) == (0, 111_111)

    def calls_for(expected):
        combine.calls = 0
        esper.process()
        assert combine.calls == 0
        assert weight[root] == expected
        return combine.calls

    esper.add_component(leaf, Mass(3))
    assert calls_for(3) == 6
    transform_of(root).position = (1, 2, 3)
    esper.add_component(levels[1][0], Material())
    assert calls_for(3) == 0
    esper.add_component(leaf, Parent(levels[4][-1]))
    assert calls_for(3) == 9
    esper.delete_entity(leaf)
    assert calls_for(0) == 5


def test_an_inherited_change_evaluates_only_what_is_read_below_it(scene):
    root = esper.create_entity(Mass(1))
    branches = [esper.create_entity(Mass(1), Parent(root)) for _ in range(10)]
    leaves = [esper.create_entity(Mass(1), Parent(branch)) for branch in branches for _ in range(10)]
    combine = Counted(lambda above, own: above + own.kilos)
    load = scene.inherited(Mass, combine, 0)
    assert ({load[leaf] for leaf in leaves}, combine.calls) == ({3}, 111)
    esper.add_component(branches[0], Mass(2))
    assert (sum(load[leaf] for leaf in leaves), combine.calls) == (310, 122)


def test_any_depth_serves_for_the_short_forms_and_for_rules(scene):
    entities, up, down = chain(30_000, Mass(1)), Counted(total), Counted(lambda above, own: above + own.kilos)
    weight, load = scene.synthesized(Mass, up), scene.inherited(Mass, down, 0)
    depth = scene.attribute(lambda node: 0 if node.parent is None else depth[node.parent] + 1)
    assert (weight[entities[0]], load[entities[-1]], depth[entities[-1]]) == (30_000, 30_000, 29_999)
    assert up.calls == down.calls == 30_000
    esper.remove_component(entities[10], Parent)
    assert (weight[entities[0]], load[entities[-1]], depth[entities[-1]]) == (10, 29_990, 29_989)
    assert up.calls == 30_010


def test_an_instance_has_the_attributes_of_its_place_and_counts_below_it(scene):
    root, leaf = chain(2, Mass(1))
    yard = esper.create_entity()
    holders = [esper.create_entity(Instance(root), Team(name), Parent(yard)) for name in ("red", "blue")]
    team, combine = scene.inherited(Team), Counted(total)
    weight = scene.synthesized(Mass, combine)
    assert (team[leaf], team[yard, holders[1], root, leaf]) == (None, Team("blue"))
    assert (weight[yard], combine.calls) == (4, 5)
    assert team.find(Team("red")).tolist() == [root, leaf, holders[0]]
    assert team.find(lambda own: own is not None, under=holders[1], paths=True)[1] == (yard, holders[1], root, leaf)
    with pytest.raises(SceneError, match="is no path"):
        team[yard, root]


def test_our_own_components_are_attributes_too(scene):
    top, middle, leaf = chain(3)
    outer, inner = Material("red"), Material("blue")
    esper.add_component(top, outer), esper.add_component(middle, inner)
    material, hidden = scene.inherited(Material), scene.inherited(Hidden)
    assert (material[leaf], hidden[leaf]) == (inner, None)
    outer.override = True
    esper.add_component(middle, Hidden())
    assert (material[leaf], hidden[leaf]) == (outer, Hidden())


def test_rules_read_matrices_cells_and_other_attributes(scene):
    top, leaf = (esper.create_entity(Transform((0, 1, 0)), Mass(2)) for _ in range(2))
    esper.add_component(leaf, Parent(top))
    gravity, weight = Cell(10), scene.synthesized(Mass, total)
    energy, rule = (
        scene.attribute(lambda node: 0),
        Counted(lambda node, _: weight[node] * gravity.value * node.world[1, 3]),
    )
    energy.rule(Mass)(rule)
    height = Counted(lambda node: node.matrix[1, 3])
    own_height = scene.attribute(height)
    assert (energy[leaf], energy[top], own_height[leaf], rule.calls) == (40, 40, 1, 2)
    transform_of(leaf).position = (0, 2, 0)
    assert (energy[leaf], energy[top], own_height[leaf], rule.calls) == (60, 40, 2, 3)
    transform_of(top).position = (0, 2, 0)
    gravity.value = 1
    assert (energy[leaf], own_height[leaf], height.calls) == (8, 2, 2)
    esper.remove_component(leaf, Mass)
    assert (energy[leaf], energy[top]) == (0, 4)
    energy.rule(Transform)(lambda node, transform: -1)
    assert energy[top] == -1


def test_a_cell_that_reads_the_scene_is_current_without_a_frame(scene):
    entity = esper.create_entity(Transform(), Mass(1))
    weight = scene.synthesized(Mass, total)
    cell = Cell.computed(lambda: weight[entity] + scene.node(entity).world[0, 3])
    assert cell.value == 1
    transform_of(entity).position = (10, 0, 0)
    esper.create_entity(Mass(100), Parent(entity))
    assert cell.value == 111
    esper.delete_entity(entity)
    with pytest.raises(SceneError, match="does not exist"):
        _ = cell.value


@pytest.mark.parametrize("frames", [0, 1])
@pytest.mark.parametrize("end", ["deferred", "immediate", "cleared"])
def test_an_entity_with_nothing_of_ours_has_attributes_until_it_goes(scene, end, frames):
    entity, team = esper.create_entity(Team("red")), scene.inherited(Team)
    assert team.find(Team("red")).tolist() == [entity]
    node = scene.node(entity) if frames else None
    if end == "cleared":
        esper.clear_database()
        assert team[esper.create_entity(Transform())] is None
    else:
        esper.delete_entity(entity, immediate=end == "immediate")
        with pytest.raises(SceneError, match="does not exist"):
            team[entity]
    if node:
        with pytest.raises(SceneError, match="no longer"):
            _ = node.parent


def test_a_failing_rule_and_a_circular_one_leave_the_scene_usable(scene):
    top, leaf = chain(2, Mass(0))
    inverse = scene.inherited(Mass, lambda above, own: 1 / own.kilos)
    circular = scene.attribute(lambda node: circular[node.parent or node.children[0]])
    with pytest.raises(ZeroDivisionError):
        inverse[leaf]
    with pytest.raises(ValueError, match="depends on itself"):
        circular[leaf]
    for entity in (top, leaf):
        esper.add_component(entity, Mass(2))
    assert inverse[leaf] == 0.5


def test_values_go_with_their_entities(scene):
    root, weight = esper.create_entity(Transform()), scene.synthesized(Mass, total)
    place = scene.attribute(lambda node: (node.world, node.get(Material)))
    for _ in range(200):
        child = esper.create_entity(Mass(1), Transform(), Material(), Parent(root))
        assert weight[root] == 1
        assert place[child][1] is not None
        esper.delete_entity(child)
    esper.process()
    facts = scene._own_reactor.facts
    assert (len(weight._values), len(place._values), len(facts.nodes), len(facts._edits)) == (1, 0, 1, 0)


@dataclass
class Above:
    height: float


def test_a_games_own_node_chooses_its_children_on_each_path(scene):
    eye((0, 0, 50), (0, 0, 0))
    rule = Counted(lambda node, own: node.children[bool(node.world[1, 3] > own.height)])
    scene.choose(Above, rule)
    root = esper.create_entity(Transform(), Above(5))
    low, high = (esper.create_entity(CUBE, Parent(root)) for _ in range(2))
    holder = esper.create_entity(Transform((0, 9, 0)), Instance(root))
    assert sorted(map(scene.path, scene.view().ids)) == [(root, low), (holder, root, high)]
    calls = rule.calls
    transform_of(holder).position = (0, 1, 0)
    assert (scene.view().visible.tolist(), rule.calls) == ([low, low], calls + 1)
    esper.add_component(root, Above(-1))
    assert scene.view().visible.tolist() == [high, high]
    esper.remove_component(root, Above)
    assert len(scene.view().visible) == 4
    esper.add_component(root, Above(-1))
    assert len(scene.view().visible) == 2
    scene.choose(Above, None)
    assert len(scene.view().visible) == 4


def test_find_compares_as_python_does_and_arrays_whole(scene):
    value = scene.inherited(Mass, lambda above, own: own.kilos)
    values = [(1, "a"), ("1", "a"), np.arange(3), (np.arange(2), 1), Mass(np.arange(2)), Mass(1), {1: np.ones(2)}]
    entities = [esper.create_entity(Mass(each)) for each in values]
    assert [value.find(copy.deepcopy(each)).tolist() for each in values] == [[entity] for entity in entities]
    with pytest.raises(TypeError, match="not iterable"):
        list(value)


def test_a_path_is_followed_without_a_look_at_the_siblings(scene):
    root, holder = esper.create_entity(Team("red")), esper.create_entity(Team("blue"))
    group = esper.create_entity(Parent(root))
    leaf = scene.spawn_many(np.zeros((500, 3)), parents=group)[250]
    esper.add_component(holder, Instance(group))
    team = scene.inherited(Team)
    assert (team[root, group, leaf].name, team[holder, group, leaf].name) == ("red", "blue")
    assert len(scene._reactor().facts.nodes) == 6


def test_a_rule_that_names_a_path_follows_its_coming_and_going(scene):
    top, leaf = esper.create_entity(Transform()), esper.create_entity(Transform())

    def is_there():
        try:
            return bool(scene.node((top, leaf)))
        except SceneError:
            return False

    cell = Cell.computed(is_there)
    assert not cell.value
    for entity, link in ((leaf, Parent(top)), (top, Instance(leaf))):
        esper.add_component(entity, link)
        assert cell.value
        esper.remove_component(entity, type(link))
        assert not cell.value
