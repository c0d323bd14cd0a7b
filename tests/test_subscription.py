"""Following the set of render objects."""

import esper
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import LOD, Bounds, Camera, Hidden, Instance, Material, Parent, Texture, Transform
from tests.levels import CUBE, transform_of


@pytest.fixture
def frame(scene):
    """Runs a frame, and gives the entities that were added and changed, and the number removed."""
    calls = []
    scene.subscribe(calls.append)

    def run():
        esper.process()
        if not calls:
            return None
        (news,) = calls
        calls.clear()
        return sorted(news.added.entities), sorted(news.changed.entities), len(news.removed)

    return run


def test_objects_are_added_changed_and_removed_once_a_frame(scene, frame):
    root = esper.create_entity(Transform(), Bounds((0, 0, 0), (1, 1, 1)))
    first, second = (esper.create_entity(Transform(), CUBE, Parent(root)) for _ in range(2))
    assert (frame(), frame()) == (([first, second], [], 0), None)
    for x in range(3):
        transform_of(first).position = (x, 0, 0)
        scene.bounds(root)
    assert frame() == ([], [first], 0)
    transform_of(first).position = (2, 0, 0)
    esper.add_component(second, Camera())
    assert frame() is None
    esper.add_component(root, Material())
    assert frame() == ([], [first, second], 0)
    holder = esper.create_entity(Instance(second))
    esper.add_component(root, Hidden())
    assert frame() == ([second], [], 2)
    esper.delete_entity(holder)
    esper.delete_entity(esper.create_entity(CUBE))
    assert frame() == ([], [], 1)


def test_an_edit_to_a_shared_resource_changes_those_that_show_it(frame):
    texture, mesh, coarse = Texture(np.zeros((1, 1), np.uint8)), box(), Material()
    material = Material(texture=texture)
    root = esper.create_entity(material)
    plain, _ = esper.create_entity(mesh, Parent(root)), esper.create_entity(CUBE, Material(), Parent(root))
    detailed = esper.create_entity(LOD([(CUBE, 0), (mesh, 1, coarse)]))
    frame()
    material.color = "red"
    assert frame() == ([], [plain], 0)
    texture.update(np.ones((1, 1), np.uint8))
    assert frame() == ([], [plain], 0)
    mesh.update(positions=mesh.positions * 2)
    assert frame() == ([], [plain, detailed], 0)
    coarse.roughness = 1
    assert frame() == ([], [detailed], 0)


def test_a_late_subscriber_gets_all_and_may_close_itself_or_fail(scene):
    material, seen = Material(), []
    entity = esper.create_entity(Transform((1, 2, 3)), CUBE, material)
    esper.process()
    once = scene.subscribe(lambda news: (seen.extend(news.added), once.close()))
    failing = scene.subscribe(lambda news: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        esper.process()
    failing.close()
    esper.create_entity(CUBE)
    esper.process()
    (only,) = seen
    assert (only.entity, only.mesh, only.material, only.world[1, 3]) == (entity, CUBE, material, 2)
    assert scene.path(only.id) == (entity,)
    assert not scene._steps.graph.followers


def test_a_texture_update_looks_only_at_the_materials_that_have_it(scene, monkeypatch):
    pixels, calls, looked_at = np.zeros((2, 2, 4), np.uint8), [], set()
    texture = Texture(pixels)
    kept, former = Material(texture=texture), Material(texture=texture)
    shown, *_ = (esper.create_entity(CUBE, each) for each in (kept, former, Material()))
    scene.subscribe(calls.append)
    former.texture = None
    esper.process()
    textures = Material._textures
    monkeypatch.setattr(Material, "_textures", lambda self: looked_at.add(self) or textures(self))
    for shade in (1, 2):
        calls.clear()
        texture.update(pixels + shade)
        esper.process()
        assert calls[0].changed.entities.tolist() == [shown]
    assert looked_at <= {kept, former}
