"""An exception or Ctrl-C in a user's code, or in a long call, leaves the scene usable and no partial file."""

import itertools
import os
import signal
import threading
from dataclasses import dataclass

import esper
import numpy as np
import pytest

from esper3d.assets import Box, box, sphere
from esper3d.components import (
    Bounds,
    Camera,
    Handlers,
    Light,
    Material,
    Occluder,
    Parent,
    Pass,
    Setup,
    Shape,
    Streamed,
    Technique,
    Texture,
    Transform,
    ViewPass,
)
from esper3d.engine import PVS, Atom, Cell, CellSet, ShadeError, ShadeTree
from esper3d.systems import CullProcessor, SceneError, install
from tests.gl_tools import GL, Traffic, colors_of, game_context
from tests.invariants import check_bvh


class Fault:
    """Raises while it has an error."""

    error = None

    def __call__(self, result=None):
        if self.error:
            raise self.error
        return result


@dataclass
class Mark:
    pass


def processor(scene, cube, fault, priority=0):
    class Game(esper.Processor):
        def process(self):
            fault()

    esper.add_processor(Game(), priority)


def processor_between_steps(scene, cube, fault):
    processor(scene, cube, fault, esper.get_processor(CullProcessor).priority - 1)


def subscriber(scene, cube, fault):
    scene.subscribe(lambda changes: fault())


def attribute_rule(scene, cube, fault):
    height = scene.attribute(lambda node: fault(node.world[1, 3]))

    class Reader(esper.Processor):
        def process(self):
            assert height[cube] == esper.component_for_entity(cube, Transform).position[1]

    esper.add_processor(Reader())


def choosing_rule(scene, cube, fault):
    esper.add_component(cube, Mark())
    for x in (-1, 1):
        esper.create_entity(Transform((x, 0, 0)), sphere(), Parent(cube))
    scene.choose(Mark, lambda node, own: fault(node.children[int(node.world[1, 3] > 0)]))


def cell_function(scene, cube, fault):
    ball = esper.create_entity(Transform(), sphere())
    scene.drive(ball, Transform, position=Cell.computed(lambda: fault((1, -scene.node(cube).world[1, 3], 0))))


def set_function(scene, cube, fault):
    shown = CellSet(range(3)).filter(lambda number: fault(number < 4 * scene.node(cube).world[1, 3]))
    scene.drive_children(cube, shown, lambda number: (Transform((number - 1, -1, 0)), sphere()))


def tracked_property(scene, cube, fault):
    class Follower:
        y = property(lambda self: fault(-esper.component_for_entity(cube, Transform).position[1]))

    scene.track(Follower, position=(1, "y", 0))
    esper.create_entity(Follower(), sphere())


def keep(scene, cube, fault):
    class Cull(CullProcessor):
        def keep(self, camera, entities):
            return fault()

    priority = esper.get_processor(CullProcessor).priority
    esper.remove_processor(CullProcessor)
    esper.add_processor(Cull(), priority)


def technique_passes(scene, cube, fault):
    class Tint(Technique):
        def passes(self, context):
            yield ViewPass(context.texture("normals", channel="normal"), subtree_only=True)
            yield fault(Pass(color=(0, 0, 1, 0.5)))

    esper.add_component(cube, Tint())


def technique_setup(scene, cube, fault):
    class Dull(Technique):
        def prepare(self, context):
            return fault(Setup())

    esper.add_component(cube, Dull())


def technique_setup_for_a_shadow(scene, cube, fault):
    class Dull(Technique):
        def prepare(self, context):
            return fault(Setup()) if context.size != (32, 32) else Setup()

    esper.add_component(cube, Dull())


PLACES = [
    processor,
    processor_between_steps,
    subscriber,
    attribute_rule,
    choosing_rule,
    cell_function,
    set_function,
    tracked_property,
    keep,
    technique_passes,
    technique_setup,
    technique_setup_for_a_shadow,
]


@pytest.fixture(scope="module")
def ctx():
    with game_context() as context:
        yield context


def stage(ctx):
    scene = install(ctx)
    esper.create_entity(Transform((0, 0, 4)), Camera())
    esper.create_entity(Transform((0, 0, -1)), box((9, 9, 0.1)))
    esper.create_entity(Transform.looking_at((0, 0, 0), position=(1, 1, 2)), sun := Light.directional(shadows=True))
    sun.shadow_size = 256
    return scene, esper.create_entity(Transform(), box(), Material("tomato"))


def last_picture(ctx, place, error, heights):
    scene, cube = stage(ctx)
    place(scene, cube, fault := Fault())
    esper.process()
    pose, framebuffer = esper.component_for_entity(cube, Transform), ctx.fbo
    fault.error, pose.position = error, (0, 0.4, 0)
    if error:
        with pytest.raises((type(error), SceneError)) as caught:
            esper.process()
        assert caught.value is error or (isinstance(error, Exception) and "oops" in str(caught.value))
    fault.error = None
    for height in heights:
        if height != pose.position[1]:
            pose.position = (0, height, 0)
        esper.process()
    check_bvh(scene)
    assert ctx.error == "GL_NO_ERROR"
    return colors_of(framebuffer)


# A function of a cell that failed is asked again when something that it read changes; an interrupted one at once.
@pytest.mark.parametrize(("error", "heights"), [(ZeroDivisionError, [0.4, 0.6]), (KeyboardInterrupt, [0.4])])
@pytest.mark.parametrize("place", PLACES)
def test_later_frames_are_as_if_nothing_had_been_raised(ctx, place, error, heights):
    disturbed = last_picture(ctx, place, error("oops"), heights)
    esper.switch_world("undisturbed")
    np.testing.assert_array_equal(disturbed, last_picture(ctx, place, None, heights))


def test_ctrl_c_while_children_are_made_loses_no_member(scene):
    fault, members, root = Fault(), CellSet([0]), esper.create_entity(Transform())
    scene.drive_children(root, members, lambda number: (fault() if number == 2 else None, (Transform(),))[1])
    esper.process()
    fault.error, members.value = KeyboardInterrupt(), range(1, 5)
    with pytest.raises(KeyboardInterrupt):
        esper.process()
    fault.error = None
    assert len(scene.node(root).children) == 4


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt, SystemExit])
def test_a_streamed_source_that_raises_leaves_the_others_to_load(scene, error):
    esper.create_entity(Transform((0, 0, 4)), Camera())
    fault, bounds = Fault(), Bounds.sphere((0, 0, 0), 1)
    fault.error = error("oops")
    bad, good = (esper.create_entity(Streamed(source, bounds, stand_in=box())) for source in (fault, sphere))
    with pytest.warns(RuntimeWarning, match="oops"):
        scene.finish_streaming()
    scene.finish_streaming()
    assert (scene.streaming.state(bad), scene.streaming.state(good)) == ("failed", "loaded")
    assert bad in scene.view().opaque


def test_a_shader_that_does_not_compile_is_tried_only_once(ctx, monkeypatch):
    _, cube = stage(ctx)
    esper.process()
    good, gl = colors_of(ctx.fbo), GL(ctx)
    atom = Atom("//! START Bad\n//! @return color:VEC3_RGB\ncolor = no_such_name;\n//! END Bad")
    esper.add_component(cube, Material(shader=ShadeTree([atom])))

    def fail():
        with pytest.raises(ShadeError, match="no_such_name"):
            esper.process()

    fail()
    before = gl.live_programs()
    assert "Context.program" not in Traffic(monkeypatch).during(fail)[1]
    assert gl.live_programs() == before
    esper.add_component(cube, Material("tomato"))
    esper.process()
    np.testing.assert_array_equal(colors_of(ctx.fbo), good)


def corridor():
    """Returns what the door hides."""
    level = Parent(esper.create_entity(Occluder()))
    for side in (-1, 1):
        esper.create_entity(Transform((2 * side, 0, 0)), box((0.2, 4, 20)), level)
        esper.create_entity(Transform((0, 2 * side, 0)), box((4, 0.2, 20)), level)
        esper.create_entity(Transform((0, 0, 10 * side)), box((4, 4, 0.2)), level)
    esper.create_entity(Transform(), box((4, 4, 0.2)), level)
    esper.create_entity(Transform((0, 0, 6)), Camera())
    return esper.create_entity(Transform((0, 0, -6)), box())


def fail():
    raise ZeroDivisionError


def press_ctrl_c():
    signal.default_int_handler(signal.SIGINT, None)


@pytest.mark.parametrize("share", [0, 0.01, 0.5])
@pytest.mark.parametrize(("stop", "error"), [(fail, ZeroDivisionError), (press_ctrl_c, KeyboardInterrupt)])
def test_a_bake_that_is_stopped_leaves_the_former_pvs_and_no_thread(scene, share, stop, error):
    monster = corridor()
    scene.pvs = former = scene.bake_pvs(4, smallest_hole=0.5, progress=False)
    with pytest.raises(error):
        scene.pvs = scene.bake_pvs(2, smallest_hole=0.5, progress=lambda done: done >= share and stop())
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("esper3d-bake")]
    assert scene.pvs is former
    assert monster in scene.view().culled_by("pvs")
    scene.pvs = scene.bake_pvs(2, smallest_hole=0.5, progress=False)
    assert monster in scene.view().culled_by("pvs")


def save_pvs(scene, folder):
    corridor()
    pvs = scene.bake_pvs(4, smallest_hole=0.5, progress=False)
    return lambda: pvs.save(folder / "level.pvs"), lambda: PVS.load(folder / "level.pvs")


def save_tree(scene, folder):
    return lambda: ShadeTree(["Phong"]).save(folder / "tree.json"), lambda: ShadeTree.load(folder / "tree.json")


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("kind", [save_pvs, save_tree])
def test_ctrl_c_in_a_save_leaves_the_folder_as_it_was(scene, tmp_path, monkeypatch, kind, call):
    save, load = kind(scene, tmp_path)

    def assert_changes_nothing():
        before = {path: path.read_bytes() for path in tmp_path.rglob("*")}
        with monkeypatch.context() as patch:
            patch.setattr(os, call, lambda *arguments: press_ctrl_c())
            with pytest.raises(KeyboardInterrupt):
                save()
        assert {path: path.read_bytes() for path in tmp_path.rglob("*")} == before

    assert_changes_nothing()
    save()
    assert_changes_nothing()
    assert load() is not None


@pytest.mark.parametrize("suffix", [".pov", ".rad", ".rib", ".glb"])
def test_ctrl_c_at_any_file_of_an_export_leaves_the_last_export_whole(scene, tmp_path, monkeypatch, suffix):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def export(interrupted_at):
        counter = itertools.count()
        monkeypatch.setattr(os, "fsync", lambda descriptor: next(counter) == interrupted_at and press_ctrl_c())
        try:
            scene.export(None, tmp_path / f"scene{suffix}", size=(8, 8))
        except KeyboardInterrupt:
            return False
        return True

    esper.create_entity(eye := Transform(), Camera())
    for step in (1, 2):
        eye.position = (0, 0, 4 * step)
        esper.create_entity(box(), Material(texture=Texture(np.full((2, 2, 3), 50 * step, np.uint8))))
        before, index = files(), 0
        while not export(index):
            assert files() == before
            index += 1
        assert index
        assert files() != before


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_simplifier_that_raises_costs_no_other_shape_its_mesh(scene, error):
    fault, handlers = Fault(), Handlers()
    handlers.add("simplify", Mark, lambda mark, tessellation: fault(box()))
    root = esper.create_entity(handlers)
    esper.create_entity(Transform((0, 0, 4)), Camera())
    bad, good = (esper.create_entity(Shape(each), Parent(root)) for each in (Mark(), Box()))
    fault.error = error()
    with pytest.raises((SceneError, KeyboardInterrupt)):
        esper.process()
    fault.error = None
    assert set(scene.view().visible) == ({good} if error is ZeroDivisionError else {bad, good})
