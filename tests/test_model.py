"""Spawning a model, and what it tells about itself."""

import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.components import Camera, Hidden, Material, Mesh, Parent, Transform
from tests.gltf_builder import QUARTER_TURN_ABOUT_Z, Gltf, one_of_everything, world_triangles


@pytest.fixture(autouse=True)
def _empty_world():
    esper.clear_database()


def children(entity):
    return sorted(child for child, parent in esper.get_component(Parent) if parent.entity == entity)


def test_components_go_on_a_fresh_root_above_the_nodes(tmp_path):
    file = Gltf()
    file.add("nodes", mesh=file.mesh(), translation=[0, 0, 1])
    given = (Transform(position=(5, 0, 0)), Hidden(), Material(override=True))
    root = file.load(tmp_path).spawn(*given)
    assert set(esper.components_for_entity(root)) == set(given)
    assert [esper.has_components(child, Mesh, Material) for child in children(root)] == [True]
    assert world_triangles().tolist() == [[[5, 0, 1], [6, 0, 1], [5, 1, 1]]]


def test_the_root_gets_a_transform_if_none_is_given(tmp_path):
    root = Gltf().load(tmp_path).spawn()
    assert [type(component) for component in esper.components_for_entity(root)] == [Transform]


def test_spawns_share_meshes_and_materials_but_not_transforms_or_cameras(tmp_path):
    model = one_of_everything().load(tmp_path)
    model.spawn()
    for _, camera in esper.get_component(Camera):
        camera.far = 5
    model.spawn()
    assert {mesh for _, mesh in esper.get_component(Mesh)} == set(model.meshes)
    assert {material for _, material in esper.get_component(Material)} == set(model.materials)
    assert len({transform for _, transform in esper.get_component(Transform)}) == 2 * 9
    assert sorted(camera.far for _, camera in esper.get_component(Camera)) == [5, 5, 9, 9]


def test_a_node_with_several_primitives_gets_a_child_for_each(tmp_path):
    file = Gltf()
    file.add("nodes", mesh=file.add("meshes", primitives=[file.primitive(), file.primitive()]))
    model = file.load(tmp_path)
    (node,) = children(model.spawn())
    assert not esper.has_component(node, Mesh)
    assert tuple(esper.component_for_entity(child, Mesh) for child in children(node)) == model.meshes


def test_bounds_are_tight_around_turned_vertices(tmp_path):
    file = Gltf()
    eighth_turn = [0, 0, np.sin(np.pi / 8), np.cos(np.pi / 8)]
    file.add("nodes", children=[1], translation=[0, 0, 3], scale=[2**0.5] * 3)
    file.add("nodes", mesh=file.mesh(), rotation=eighth_turn)
    # A turned box around the triangle would reach y = 2.
    assert_allclose(file.load(tmp_path).bounds, [(-1, 0, 3), (1, 1, 3)], atol=1e-12)


def test_bounds_follow_an_edited_mesh(tmp_path):
    file = Gltf()
    file.add("nodes", mesh=file.mesh(), rotation=QUARTER_TURN_ABOUT_Z)
    model = file.load(tmp_path)
    model.meshes[0].update(positions=model.meshes[0].positions * 3)
    assert_allclose(model.bounds, [(-3, 0, 0), (0, 3, 0)], atol=1e-12)


def test_an_empty_model_has_nothing_and_bounds_of_zero(tmp_path):
    model = Gltf().load(tmp_path)
    assert (model.meshes, model.materials, model.textures) == ((), (), ())
    assert not np.any(model.bounds)


def test_counts_are_of_the_files_nodes_and_of_triangles_as_drawn(tmp_path):
    model = one_of_everything().load(tmp_path)
    assert model._counts()._asdict() == {"nodes": 4, "cameras": 2, "lights": 1, "joints": 1, "triangles": 4}
    assert repr(model) == "<Model 'model.glb' nodes=4 triangles=4 meshes=4 materials=2 textures=1>"


@pytest.mark.parametrize("name", ["meshes", "materials", "textures", "bounds"])
def test_what_a_model_lists_cannot_be_assigned(tmp_path, name):
    with pytest.raises(AttributeError):
        setattr(Gltf().load(tmp_path), name, ())
