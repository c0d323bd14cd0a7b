"""What a frame sends to OpenGL, and when it is released."""

import gc
import weakref

import esper
import moderngl
import numpy as np
import pytest

from esper3d.assets import box
from esper3d.components import Camera, Light, Material, Mesh, Texture, Transform
from esper3d.systems import install
from esper3d.systems.esper_world import current_world_name
from tests.gl_tools import GL, Traffic, colors_of, game_context
from tests.pictures import SIZE, assert_shows, flat, front_camera, quad


@pytest.fixture
def ctx(scene):
    with game_context() as ctx:
        install(ctx)
        yield ctx


def test_a_field_of_100_000_objects_takes_few_draw_calls_and_no_uploads_when_still(scene, ctx, monkeypatch):
    rng, cells = np.random.default_rng(1), np.arange(10_000)
    groups = scene.spawn_many(np.stack([cells % 100 - 50, 0 * cells, cells // 100 - 50], axis=1) * 10.0)
    meshes, materials = [box(0.5 + 0.1 * index) for index in range(8)], [Material(rng.random(3)) for _ in range(16)]
    scene.spawn_many(
        rng.uniform((-4, 0, -4), (4, 4, 4), (100_000, 3)),
        [meshes[index] for index in rng.integers(8, size=100_000)],
        [materials[index] for index in rng.integers(16, size=100_000)],
        parents=groups.repeat(10),
    )
    esper.create_entity(Transform(position=(0, 2, 0)), Camera(60, 0.1, 300, 16 / 9))
    esper.process()
    traffic = Traffic(monkeypatch)
    assert len(scene.view().visible) > 9000
    for _ in range(3):
        # One for each mesh, and one to copy the picture over.
        assert traffic.during(esper.process) == (8 + 1, {})


def test_an_edit_uploads_only_what_was_edited(scene, ctx, monkeypatch):
    front_camera()
    meshes, textures = [quad(0.1) for _ in range(3)], [Texture(np.zeros((8, 8), np.uint8)) for _ in range(3)]
    materials, light = [Material(texture=texture) for texture in textures], Light.point()
    for mesh, material in zip(meshes, materials, strict=True):
        esper.create_entity(Transform(), mesh, material)
    esper.create_entity(Transform(), light)
    esper.process()
    traffic = Traffic(monkeypatch)
    # A material is 48 bytes and an instance 64. The camera's block of uniforms has 64 more for each light.
    instances, block = 3 * 64, 224 + 64

    textures[1].update(np.ones((8, 8), np.uint8))
    assert traffic.during(esper.process)[1] == {"Texture.write": 1, "bytes": 8 * 8 * 4}
    materials[1].color = "red"
    assert traffic.during(esper.process)[1] == {"Texture.write": 1, "bytes": 48}
    light.intensity = 3
    assert traffic.during(esper.process)[1] == {"Buffer.write": 1, "bytes": block}
    meshes[1].update(positions=meshes[1].positions * 2)
    assert traffic.during(esper.process)[1] == {"Buffer.write": 2, "Texture.write": 1, "bytes": 48 + instances + block}
    assert traffic.during(esper.process)[1] == {}


def test_a_still_frame_with_an_inset_uploads_nothing(scene, ctx, monkeypatch):
    front_camera()
    inset = front_camera(4)
    esper.create_entity(quad())

    def frame():
        ctx.viewport = (0, 0, 32, 32)
        esper.process()
        ctx.viewport = (0, 0, 12, 8)
        scene.draw(inset)

    frame()
    assert Traffic(monkeypatch).during(frame)[1] == {}


def test_two_still_cameras_upload_nothing(scene, ctx, monkeypatch):
    cameras = [front_camera(), front_camera(4)]
    esper.create_entity(quad())

    def split_screen():
        for camera, ctx.viewport in zip(cameras, [(0, 0, 20, 32), (20, 0, 12, 32)], strict=True):
            scene.draw(camera)

    split_screen()
    assert Traffic(monkeypatch).during(split_screen) == (4, {})


def test_thousands_of_instances_and_materials_each_stay_editable(scene):
    front_camera(64)
    rng, (down, across) = np.random.default_rng(2), np.indices((64, 64)).reshape(2, -1)
    positions, colors = np.stack([across - 31.5, 31.5 - down, 0 * down], axis=1), rng.random((4096, 3))
    materials, mesh, entities = [flat(color) for color in colors], quad(0.5), []
    for part in (slice(0, 1000), slice(1000, 1024), slice(1024, 1025), slice(1025, 4096)):
        entities += scene.spawn_many(positions[part], mesh, materials[part]).tolist()
        assert_shows(scene.snapshot(size=(64, 64)).reshape(-1, 4)[: part.stop], colors[: part.stop])
    assert scene.view().stats.draw_calls == 1
    for index in (0, 1022, 1023, 1024, 2500, *range(2900, 4096)):
        materials[index].color = colors[index] = rng.random(3)
    for one, other in ((5, 3000), (3000, 5)):
        esper.component_for_entity(entities[one], Transform).position = positions[other]
    order = np.arange(4096)
    order[[5, 3000]] = 3000, 5
    assert_shows(scene.snapshot(size=(64, 64)).reshape(-1, 4), colors[order])
    np.testing.assert_array_equal(scene.snapshot(size=(64, 64), channel="entity").ravel(), np.array(entities)[order])


def delete_entities(entities):
    for entity in entities:
        esper.delete_entity(entity)


def delete_world(entities):
    name = current_world_name()
    esper.switch_world(f"{name}+")
    esper.delete_world(name)


@pytest.mark.parametrize("drop", [delete_entities, lambda entities: esper.clear_database(), delete_world])
def test_loading_and_dropping_1000_meshes_and_textures_leaves_nothing_behind(drop):
    def census():
        gc.collect()  # what a scene's finalizer let go of in the round before
        kinds = (Mesh, Texture, Material, moderngl.Buffer, moderngl.Texture, moderngl.VertexArray)
        held = [type(item) for item in gc.get_objects()]
        return GL(ctx).live_objects(), [held.count(kind) for kind in kinds]

    with game_context() as ctx:
        install(ctx)
        counts = []
        for _ in range(4):
            camera = front_camera()
            entities = [esper.create_entity(quad(), flat(texture=np.ones((4, 4)))) for _ in range(250)]
            esper.process()
            assert GL(ctx).live_objects()["Texture"] > 250
            drop([camera, *entities])
            gc.collect()
            install(ctx)
            esper.process()
            counts.append(census())
    assert counts[0][0]["Texture"] < 10
    assert counts[1:] == counts[:1] * 3


def test_a_deleted_world_that_took_snapshots_is_freed():
    scene = install()
    front_camera()
    esper.create_entity(mesh := quad())
    scene.snapshot(size=SIZE)
    references = [weakref.ref(scene), weakref.ref(mesh.positions)]
    del scene, mesh
    delete_world([])
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_a_mesh_shared_by_two_worlds_outlives_one_of_them(scene, ctx):
    mesh, material = quad(), flat(texture=np.ones((2, 2)))
    for index in range(2):
        esper.switch_world(f"sharing {index}")
        install(ctx)
        front_camera()
        esper.create_entity(mesh, material)
        esper.process()
    esper.delete_world("sharing 0")
    gc.collect()
    for _ in range(2):
        ctx.clear()
        esper.process()
        assert_shows(colors_of(ctx.fbo), 1)
