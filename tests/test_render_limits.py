"""Drivers that give no more than OpenGL 3.3 promises, and pictures that are too large."""

import sys

import esper
import numpy as np
import pytest

from esper3d.assets import box, plane, sphere
from esper3d.components import LOD, Camera, Light, Material, Mirror, Text, Texture, Transform
from esper3d.engine.gl import memory
from esper3d.systems import install
from tests.busy_scenes import aimed, casting_lights, everything
from tests.gl_spy import spied_context
from tests.gl_tools import GL, game_context, run_python
from tests.pictures import SIZE, flat, front_camera, quad

with_mesa = pytest.mark.skipif(sys.platform != "linux", reason="sets variables that only Mesa reads")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="sets a limit that only Linux keeps")

# Those of later versions that lift a rule of 3.3, or add to its calls and its GLSL.
LATER_EXTENSIONS = """
    ES2_compatibility ES3_compatibility ES3_1_compatibility arrays_of_arrays base_instance clip_control copy_image
    cull_distance derivative_control direct_state_access draw_buffers_blend enhanced_layouts explicit_uniform_location
    framebuffer_no_attachments gpu_shader5 program_interface_query sample_shading separate_shader_objects
    shader_storage_buffer_object shading_language_420pack stencil_texturing texture_barrier texture_gather
    texture_query_lod texture_storage vertex_attrib_binding viewport_array
"""
STRICT = {
    "MESA_GL_VERSION_OVERRIDE": "3.3FC",
    "MESA_GLSL_VERSION_OVERRIDE": "330",
    "MESA_EXTENSION_OVERRIDE": " ".join(f"-GL_ARB_{name}" for name in LATER_EXTENSIONS.split()),
}
# Textures' and cube maps' sides, and the samples of colour and depth textures.
LEAST = {0x0D33: 1024, 0x851C: 1024, 0x910E: 1, 0x910F: 1}


def stage_shadow(light):
    esper.create_entity(aimed((0, 6, 6)), Camera())
    esper.create_entity(Transform((0, -1, 0)), plane(9))
    esper.create_entity(Transform(), box())
    esper.create_entity(aimed((3, 3, 0)), light)


def stage_glass():
    front_camera()
    for x, color in ((-0.5, (1, 0, 0, 0.5)), (0.5, (0, 1, 0, 0.5))):
        esper.create_entity(Transform((x, 0, 0)), box(0.8), flat(color, double_sided=True))
    esper.create_entity(Transform((0, 0.8, 0)), quad(0.15), flat((0, 0, 1, 0.5), double_sided=True))


def pictures():
    """Without multisampling, which drivers do differently. There must be no GL error."""
    stages = {kind: lambda scene, light=light: stage_shadow(light) for kind, light in casting_lights().items()}
    found = {}
    with game_context() as ctx:
        for name, stage in (stages | {"glass": lambda scene: stage_glass(), "everything": everything}).items():
            esper.switch_world(f"picture of {name}")
            stage(scene := install(ctx))
            scene.samples = 1
            found[name] = scene.snapshot(size=(64, 48))
    return found


@pytest.fixture(scope="module")
def usual():
    return pictures()


def pictures_with(folder, **environment):
    path = folder / "pictures.npz"
    run_python(f"import numpy, {__name__} as tests; numpy.savez({str(path)!r}, **tests.pictures())", **environment)
    with np.load(path) as found:
        return dict(found)


@with_mesa
def test_a_strict_3_3_driver_draws_the_same_shadows_and_all_else(usual, tmp_path):
    strict = pictures_with(tmp_path, **STRICT)
    for name, picture in usual.items():
        np.testing.assert_array_equal(strict[name], picture, name)
    for kind, light in casting_lights().items():
        esper.switch_world(f"unshadowed {kind}")
        scene, light.shadows = install(), False
        stage_shadow(light)
        scene.samples = 1
        rows, columns = np.nonzero(scene.snapshot(size=(64, 48))[..., 0] - 60.0 > strict[kind][..., 0])
        assert len(rows) > 8, kind
        assert columns.mean() < 28, kind  # the light is on the right


@with_mesa
def test_softpipe_draws_both_sides_of_glass_and_all_else(usual, tmp_path):
    soft = pictures_with(tmp_path, GALLIUM_DRIVER="softpipe", LIBGL_ALWAYS_SOFTWARE="1")
    np.testing.assert_allclose(soft["glass"], usual["glass"], atol=1)
    assert soft["glass"][5, 32, 2] > 180  # a pane that has only a front face
    for name, picture in usual.items():
        assert (abs(soft[name] - picture.astype(int)) > 16).any(axis=2).mean() < 0.05, name


def test_the_least_limits_are_enough_for_everything(scene, usual):
    everything(scene)
    with spied_context(limits=LEAST) as (ctx, spy):
        picture = install(ctx).snapshot(size=(64, 48))
        assert (ctx.error, spy.widest_texture) == ("GL_NO_ERROR", 1024)
    # Shadows are coarser, and meshes stand in for impostors.
    assert (abs(picture - usual["everything"].astype(int)) > 16).any(axis=2).mean() < 0.05


def test_the_smallest_textures_hold_many_instances_shadows_and_letters(scene):
    front_camera(64)
    down, across = np.indices((64, 64)).reshape(2, -1)
    materials = [flat(color) for color in np.random.default_rng(0).random((4096, 3))]
    scene.spawn_many(np.stack([across - 31.5, 31.5 - down, 0 * down], axis=1), quad(0.5), materials)
    esper.create_entity(Text("Wide " * 60, anchor="center", size=20))
    esper.create_entity(Transform((0, 0, 2)), LOD([(sphere(0.2), 0)], impostor=True), flat())
    for index in range(12):
        lamp = Light.point(shadows=True)
        lamp.shadow_size = 4096 if index else 256
        esper.create_entity(Transform((index, 0, 1)), lamp)
    scene.samples = 1
    expected = scene.snapshot(size=(900, 192))
    with spied_context(limits=LEAST) as (ctx, spy):
        install(ctx)
        assert (scene.snapshot() != expected).any(axis=2).sum() < 9  # the impostor
        assert spy.widest_texture == 1024


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        (lambda scene: scene.snapshot(size=(1025, 8)), "limit of 1024 pixels"),
        (lambda scene: esper.create_entity(quad(), flat(texture=np.ones((1, 1025)))), "limit of 1024 pixels"),
        (lambda scene: esper.create_entity(quad(), flat(texture=Texture.cube(np.ones((6, 600, 600, 3))))), "of 512"),
        (lambda scene: scene.spawn_many(np.zeros((270_000, 3)), quad()), "exceed this OpenGL's 262,144"),
    ],
)
def test_what_exceeds_a_drivers_limit_is_refused_by_name(scene, cause, message):
    front_camera()
    with spied_context(limits=LEAST | {0x851C: 512}) as (ctx, _):
        install(ctx)
        with pytest.raises(ValueError, match=message):
            (cause(scene), scene.snapshot(size=SIZE))
        esper.clear_database()
        front_camera()
        esper.create_entity(quad(), flat("red"))
        assert scene.snapshot(size=SIZE)[16, 16].tolist() == [255, 0, 0, 255]


@pytest.mark.parametrize("channel", ["color", "entity", "depth"])
def test_a_snapshot_that_memory_has_no_room_for_is_refused_before_any_work(scene, monkeypatch, channel):
    stage_glass()
    expected = scene.snapshot(size=SIZE)
    monkeypatch.setattr(memory, "free_memory", lambda: 1 << 30)
    with spied_context() as (ctx, spy):
        install(ctx)
        with pytest.raises(ValueError, match=r"too large for memory: it needs [\d,]+ MiB, and 1,024 are free"):
            scene.snapshot(size=(16384, 16384), channel=channel)
        assert (spy.draws, spy.widest_texture, scene.size) == (0, 32, SIZE)
        np.testing.assert_array_equal(scene.snapshot(), expected)


@on_linux
@pytest.mark.parametrize("is_foreseen", [True, False])
def test_running_out_of_memory_in_a_snapshot_leaves_the_scene_usable(is_foreseen):
    run_python(f"import {__name__} as tests; tests.run_out_of_memory({is_foreseen})")


def run_out_of_memory(is_foreseen):
    import resource

    with game_context() as ctx:
        scene = install(ctx)
        stage_glass()
        esper.create_entity(Transform((0, 0, -2)), quad(), Material(), Mirror())
        expected, objects = scene.snapshot(size=SIZE), GL(ctx).live_objects()
        limit = 1024 * memory._figure("/proc/self/status", "VmSize:") + (600 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
        assert 500 << 20 < memory.free_memory() <= 600 << 20
        if not is_foreseen:
            memory.free_memory = lambda: sys.maxsize
        for size in ((16384, 16384), (6000, 6000)):
            for channel in ("color", "depth"):
                with pytest.raises(ValueError, match="too large for memory") as refusal:
                    scene.snapshot(size=size, channel=channel)
                assert ("are free" in str(refusal.value)) == is_foreseen
                np.testing.assert_array_equal(scene.snapshot(), expected)
        assert GL(ctx).live_objects()["Framebuffer"] <= objects["Framebuffer"]


def test_a_containers_limit_counts_but_not_the_files_that_it_caches(tmp_path, monkeypatch):
    if sys.platform == "win32":
        pytest.skip("Windows has no control groups")
    files = {"memory.max": "9000\n", "memory.current": "5000\n", "memory.stat": "anon 1\ninactive_file 300\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.free_memory() == 4300
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.free_memory() > 1 << 20
