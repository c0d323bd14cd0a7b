"""Shapes and attributes of a game's own, and the look-up of their handlers."""

import array
import gc
import itertools
import weakref
from dataclasses import dataclass
from typing import NamedTuple

import esper
import numpy as np
import pytest

from esper3d.assets import Box, Sphere, Vertices, box, sphere
from esper3d.components import (
    Camera,
    Handlers,
    Hidden,
    Instance,
    Material,
    Mesh,
    Parent,
    Part,
    PartOf,
    Shape,
    Style,
    Tessellation,
    Transform,
)
from esper3d.systems import SceneError, esper_world, install
from esper3d.systems.esper_world import current_world_name

add = esper.create_entity
TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]


@dataclass(frozen=True)
class Tower:
    floors: int = 2
    roof: str | None = None


def floors(tower, tessellation):
    yield from (Part(Box(), Transform(position=(0, y, 0))) for y in range(tower.floors))
    if tower.roof:
        yield Part(Sphere(), Transform(position=(0, tower.floors, 0)), Material(tower.roof, unlit=True))


@pytest.fixture(autouse=True)
def table(monkeypatch):
    monkeypatch.setattr(Handlers.default, "_values", Handlers.default._values)
    return Handlers.default.add("simplify", Tower, floors)


def mesh_of(scene, entity):
    return scene.posed_mesh(entity)


def top_of(scene, entity):
    return scene.bounds(entity)[1][1]


def test_one_simplifier_has_a_shape_drawn_culled_picked_and_collided(scene):
    tower, _ = add(Transform(), Shape(Tower())), add(Transform(position=(0, 0, 50)), Shape(Tower()))
    eye, place = add(Transform(position=(0, 1, 5)), Camera()), Transform(position=(0, 1.9, 0))
    assert scene.view().visible.tolist() == [tower]
    assert scene.snapshot(eye, (9, 9), "entity")[4, 4] == scene.pick(eye, 4, 4, (9, 9)).entity == tower
    assert scene.collides(tower, ball := add(place, sphere()))
    place.position = (0, 2.1, 0)
    assert not scene.collides(tower, ball)


def test_a_part_with_a_material_is_a_child_that_goes_with_its_shape(scene):
    tower = add(Transform(), Shape(Tower(1, "red")), Material("blue", unlit=True))
    eye = add(Transform(position=(0, 0.5, 5)), Camera.orthographic(2))
    assert scene.snapshot(eye, (1, 8))[[2, 6], 0, :3].tolist() == [[255, 0, 0], [0, 0, 255]]
    hit = scene.pick(eye, 0, 2, (1, 8))
    assert hit.path[0] == esper.component_for_entity(hit.entity, PartOf).entity == tower
    esper.add_component(tower, Shape(Tower(1)))
    assert scene.view().visible.tolist() == [tower]
    esper.add_component(tower, Shape(Tower(1, "red")))
    esper.process()
    esper.delete_entity(tower)
    esper.process()
    assert esper.get_component(PartOf) == esper.get_component(Mesh) == []


def test_a_mirrored_part_shows_its_outside(scene, table):
    table.add("simplify", str, lambda *_: Part(Box(), np.diag([-1, 1, 1, 1])))
    add(Shape("mirrored"))
    hit = scene.raycast((0, 0, 5), (0, 0, -1), back_faces=False)
    assert (hit.distance, hit.normal.tolist()) == (4.5, [0, 0, 1])


@dataclass
class Loose:
    sizes: list


class Named(NamedTuple):
    sizes: tuple


@pytest.mark.parametrize(
    "make", [lambda x: Loose([x, 1, 1]), lambda x: Named((x, 1, 1)), lambda x: Loose(np.full(3, x))]
)
def test_equal_shapes_share_their_mesh(scene, table, make):
    table.add("simplify", type(make(1)), lambda shape, _: box(shape.sizes))
    first = mesh_of(scene, add(Shape(make(1))))
    assert mesh_of(scene, add(Shape(make(1)))) is first
    assert mesh_of(scene, add(Shape(make(2)))) is not first


def test_a_shape_that_is_edited_and_given_again_is_read_again(scene, table):
    class Deep:
        def __init__(self, inner=None):
            self.inner, self.size = inner, 1

    table.add("simplify", Deep, lambda shape, _: box(shape.inner.size))
    shape = Deep(Deep())
    entity = add(Shape(shape))
    assert top_of(scene, entity) == 0.5
    shape.inner.size = 4
    esper.add_component(entity, Shape(shape))
    assert top_of(scene, entity) == 2


def test_removing_a_shape_gives_back_the_mesh_and_frees_its_own(scene):
    entity = add(own := box(), Shape(Tower(3)))
    kept = weakref.ref(mesh_of(scene, entity).positions)
    assert top_of(scene, entity) == 2.5
    esper.remove_component(entity, Shape)
    assert mesh_of(scene, entity) is own
    gc.collect()
    assert kept() is None


def test_tessellation_is_inherited_and_followed(scene):
    def cut_as(segments):
        return len(mesh_of(scene, ball).indices) == len(sphere(segments=segments).indices)

    root, other = add(Tessellation(8)), add(Tessellation(64))
    ball = add(Shape(Sphere()), Parent(middle := add(Parent(root))))
    assert cut_as(8)
    esper.add_component(root, Tessellation(12))
    assert cut_as(12)
    esper.add_component(middle, Parent(other))
    assert cut_as(64)
    esper.add_component(ball, Tessellation(5))
    assert cut_as(5)
    esper.remove_component(ball, Tessellation)
    esper.remove_component(other, Tessellation)
    assert cut_as(32)


def test_the_order_is_own_handler_then_simplifier_then_base_class(scene, table):
    class Keep(Tower):
        pass

    keep = add(Shape(Keep()))
    assert top_of(scene, keep) == 1.5
    for service, kind, size in (("opengl", Tower, 4), ("simplify", Keep, 6), ("opengl", Keep, 8)):
        table.add(service, kind, lambda *_, size=size: Box(size))
        assert top_of(scene, keep) == size / 2
    table.add("opengl", Keep, lambda *_: None)
    assert top_of(scene, keep) == 3
    table.remove("simplify", Keep)
    assert top_of(scene, keep) == 2


def test_a_subtree_has_handlers_of_its_own(scene):
    root = add(own := Handlers())
    inside, outside = add(Shape(Tower()), Parent(root)), add(Shape(Tower()))
    assert top_of(scene, inside) == 1.5
    own.register("simplify", Box)(lambda shape, _: sphere(2))
    assert (top_of(scene, inside), top_of(scene, outside)) == (3, 1.5)
    esper.remove_component(root, Handlers)
    assert top_of(scene, inside) == 1.5


@pytest.mark.parametrize(
    ("simplifier", "message"),
    [
        (lambda number, _: "text", r"no 'opengl' handler and no simplifier takes a str \(reached as int to str\)"),
        (lambda number, _: 1 - number, "cycle: int to int to int"),
        (lambda number, _: number + 1, "more than 32 deep"),
        (lambda number, _: itertools.repeat(box()), "more than 100,000 parts"),
        (lambda number, _: 1 / number, "ZeroDivisionError"),
    ],
)
def test_a_fault_is_named_once_and_can_be_mended(scene, table, simplifier, message):
    table.add("simplify", int, simplifier)
    broken, sound = add(Shape(0)), add(Shape(Tower()))
    with pytest.raises(SceneError, match=f"entity {broken} .*{message}"):
        esper.process()
    assert top_of(scene, sound) == 1.5
    table.add("simplify", int, lambda *_: Box(2))
    assert top_of(scene, broken) == 1


def test_a_simplifier_may_call_on_its_own_type(scene, table):
    table.add("simplify", int, lambda n, _: [Box(), Part(n - 1, Transform(position=(0, 1, 0)))] if n else [])
    assert top_of(scene, add(Shape(5))) == 4.5


def test_an_attribute_is_simplified_into_components(scene, table):
    @dataclass(frozen=True)
    class Rough:
        color: str

    table.add("simplify", Rough, lambda rough, _: [Material(rough.color, unlit=True), Tessellation(4)])
    table.add("povray", float, lambda *_: [])
    root = add(Material("blue", unlit=True), Style(Rough("red"), 1.5))
    ball, _ = add(Shape(Sphere()), Parent(root)), add(Transform(position=(0, 0, 1)), Camera())
    scene.samples = 1
    assert scene.snapshot(size=(9, 9))[4, 4, :3].tolist() == [255, 0, 0]
    assert len(mesh_of(scene, ball).indices) == 8
    esper.remove_component(root, Style)
    assert scene.snapshot(size=(9, 9))[4, 4, :3].tolist() == [0, 0, 255]
    esper.add_component(root, Style(Hidden()))
    assert not len(scene.view().visible)
    esper.add_component(root, Style("shiny"))
    with pytest.raises(SceneError, match="takes a str"):
        scene.view()


def test_instances_show_a_shape_and_follow_it(scene):
    tower = add(Shape(Tower(1, "red")), Parent(add(Hidden())))
    again = add(Transform(position=(0, 10, 0)), Instance(tower))
    assert top_of(scene, again) == 11.5
    esper.add_component(tower, Shape(Tower(3, "blue")))
    assert top_of(scene, again) == 13.5


def test_shapes_that_were_there_first_or_in_another_world_or_after_a_clearing():
    home, tower = current_world_name(), add(Shape(Tower(1, "red")))
    scene = install()
    assert top_of(scene, tower) == 1.5
    esper.add_component(tower, Shape(Tower(2, "red")))
    esper.switch_world("elsewhere")
    scene.bounds(tower)
    assert add() == 1
    esper.switch_world(home)
    assert top_of(scene, tower) == 2.5
    esper.clear_database()
    assert top_of(scene, add(Shape(Tower(2, "red")))) == 2.5


def test_a_still_frame_asks_no_handler(scene, table):
    calls = []
    table.add("simplify", int, lambda *given: calls.append(given) or Box())
    for _ in range(3):
        add(place := Transform(), Shape(1))
        esper.process()
        place.position = (1, 0, 0)
        esper.process()
    assert calls == [(1, Tessellation(32))]


@pytest.mark.parametrize(
    "positions",
    [
        lambda: iter(TRIANGLE),
        lambda: itertools.chain(*TRIANGLE),
        lambda: lambda: (corner for corner in TRIANGLE),
        lambda: array.array("d", itertools.chain(*TRIANGLE)),
        lambda: np.float32(TRIANGLE).tobytes(),
    ],
)
def test_vertices_come_from_buffers_and_iterators(scene, positions):
    shape = Vertices(positions(), range(3), normals=itertools.repeat((0, 0, 1)), colors=itertools.cycle([1.0, 0, 0]))
    for mesh in (mesh_of(scene, add(Shape(shape))), shape.mesh()):
        assert mesh.positions.tolist() == np.array(TRIANGLE).tolist()
        assert (mesh.normals.tolist(), mesh.colors.tolist()) == ([[0, 0, 1]] * 3, [[1, 0, 0]] * 3)


def test_a_buffer_is_not_copied_and_is_read_again_with_a_new_shape(scene):
    buffer = array.array("f", itertools.chain(*TRIANGLE))
    entity = add(Shape(shape := Vertices(buffer)))
    assert np.shares_memory(mesh_of(scene, entity).positions, np.asarray(buffer))
    buffer[7] = 5
    esper.add_component(entity, Shape(shape))
    assert top_of(scene, entity) == 5


@pytest.mark.parametrize(
    "make",
    [
        lambda: Vertices(itertools.repeat(0.0)),
        lambda: Vertices([1, 2]).mesh(),
        lambda: Vertices(3).mesh(),
        lambda: Tessellation(2),
        lambda: Sphere(-1),
        lambda: Part(Box(), np.eye(3)),
        lambda: Handlers().add("pov", Box, print),
        lambda: Handlers().add("povray", Box(), print),
        lambda: Handlers().remove("povray", Box),
    ],
)
def test_bad_input_is_refused(make):
    with pytest.raises(ValueError, match=r"must|multiple|has no"):
        make()


def test_shapes_work_on_an_esper_that_has_to_be_polled(monkeypatch):
    monkeypatch.setattr(esper_world, "_hooks_work", lambda: False)
    scene, tower = install(), add(Shape(Tower(1, "red")), Style(Material("blue")))
    assert top_of(scene, tower) == 1.5
    esper.add_component(tower, Shape(Tower(3)))
    assert top_of(scene, tower) == 2.5
    esper.remove_component(tower, Shape)
    assert top_of(scene, tower) == 0


@pytest.mark.parametrize("is_drawn_first", [False, True])
def test_an_edit_in_place_can_be_reported_as_for_any_component(scene, is_drawn_first):
    class Post:
        height = 2

    class Paint:
        color = "red"

    Handlers.default.add("simplify", Post, lambda post, _: Box((1, post.height, 1)))
    Handlers.default.add("simplify", Paint, lambda paint, _: Material(paint.color))
    entity = add(Transform(), Shape(post := Post()), Style(paint := Paint()))
    if is_drawn_first:
        assert top_of(scene, entity) == 1
    for height, color in [(6, (0, 0, 1, 1)), (8, (0, 1, 0, 1))]:
        post.height, paint.color = height, color
        scene.changed(entity, Shape)
        scene.changed(entity, Style)
        assert top_of(scene, entity) == post.height / 2
        assert tuple(esper.component_for_entity(entity, Material).color) == color
