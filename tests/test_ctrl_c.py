"""Ctrl-C at any moment of a frame or a read loses no edit: the scene goes on as its undisturbed twin does."""

import contextlib
import copy
import itertools
import signal
import sys
import threading
from dataclasses import dataclass

import esper
import numpy as np
import pytest

from esper3d.assets import box, sphere
from esper3d.components import (
    LOD,
    Animator,
    Billboard,
    Camera,
    Channel,
    Clip,
    Hidden,
    Instance,
    Light,
    Material,
    Mesh,
    Occluder,
    Parent,
    Proxy,
    Text,
    Transform,
    interrupts,
)
from esper3d.components.interrupts import uninterrupted
from esper3d.engine import Cell
from esper3d.systems import install
from tests.invariants import check_bvh

SIZE = (96, 64)


@pytest.fixture(autouse=True)
def _ctrl_c_raises():
    """A test run that was started in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def ctrl_c_at(step, only_exposed):
    """Send the signal at one of the places where Python looks for one, and count those in the list that is given.

    With `only_exposed`, only the places count at which nothing holds it back, since those are where it can do harm.
    """
    # Python drops what the callback of a weak reference raises. numba makes up a frame for each kernel, with no name.
    steps, skipped = [0], (__name__, "contextlib", "weakref", "_weakrefset", None)

    def profile(frame, event, argument):
        if event in ("call", "c_return") and frame.f_globals.get("__name__") not in skipped:
            steps[0] += not only_exposed or signal.getsignal(signal.SIGINT) is signal.default_int_handler
            if steps[0] == step:
                sys.setprofile(None)
                signal.raise_signal(signal.SIGINT)

    sys.setprofile(profile)
    try:
        yield steps
    finally:
        sys.setprofile(None)


@dataclass
class Walker:
    x: float


@dataclass
class Team:
    number: int


class Game:
    """Seeded moves, churn and reparenting, in a world of its own."""

    def __init__(self, name, seed, count=60):
        self.name, self.random = name, np.random.default_rng(seed)
        esper.switch_world(name)
        self.scene = install()
        self.scene.clock.advance(0)
        self.scene.samples = 1
        self.meshes, self.materials = [box(), sphere()], [Material("red"), Material((0, 1, 0, 0.5)), Material("blue")]
        self.camera = esper.create_entity(Transform((0, 0, 40)), Camera())
        self.living = [self.spawn() for _ in range(count)]

    def place(self):
        return tuple(self.random.uniform(-9, 9, 3).tolist())

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def spawn(self):
        return esper.create_entity(Transform(self.place()), self.pick(self.meshes), self.pick(self.materials))

    def edit(self, rounds=3):
        self.living = [entity for entity in self.living if esper.entity_exists(entity)]
        for _ in range(rounds):
            esper.component_for_entity(self.pick(self.living), Transform).position = self.place()
            parent, child = sorted(self.random.choice(self.living, 2, replace=False).tolist())
            esper.add_component(child, Parent(parent))
            self.living += [self.spawn(), self.spawn()]
        entity = self.pick(self.living)
        if esper.has_component(entity, Hidden):
            esper.remove_component(entity, Hidden)
        elif self.random.random() < 0.3:
            esper.add_component(entity, Hidden())
        self.pick(self.materials).alpha = self.pick([0.5, 1.0])
        self.meshes[0].update(positions=box().positions * self.random.uniform(0.5, 2))
        self.doomed = self.living.pop(self.random.integers(len(self.living)))
        esper.delete_entity(self.doomed)

    def actions(self):
        scene = self.scene
        return [
            esper.process,
            esper.process,
            scene.view,
            lambda: esper.component_for_entity(self.camera, Transform).world,
            lambda: scene.raycast((0, 0, 40), (0.01, 0.02, -1)),
            lambda: scene.nearest((1, 2, 3)),
            scene.colliding_pairs,
        ]

    def state(self):
        view, order = self.scene.view(), np.argsort(self.scene.view().visible, kind="stable")
        hits = self.scene.raycast_many((0, 0, 40), [(x / 30, y / 30, -1) for x in range(-6, 7) for y in range(-6, 7)])
        check_bvh(self.scene)
        return {
            "entities": sorted(entity for entity, _ in esper.get_component(Transform)),
            "visible": view.visible[order].tolist(),
            "translucent": view.translucent.tolist(),
            "world": sorted(view.world.round(9).tolist()),
            "hits": hits.distance.round(6).tolist(),
        }


class FullGame(Game):
    """The same, with the features that keep state of their own."""

    def __init__(self, name, seed):
        super().__init__(name, seed, 20)
        scene, cube = self.scene, box()
        esper.component_for_entity(self.camera, Camera).occlusion = True
        esper.create_entity(Transform((5, 0, 15), scale=(6, 6, 1)), cube, Occluder())
        self.lamp = Transform((0, 5, 20))
        esper.create_entity(self.lamp, Light.point(intensity=900, range=60, shadows=True))
        self.label = Text("0")
        esper.create_entity(self.label)
        esper.create_entity(Transform((-6, 6, 9)), cube, Billboard())
        esper.create_entity(Transform((-9, 0, 0)), LOD([(sphere(), 0), (cube, 0.04)]))
        group = esper.create_entity(Transform((9, 9, 0)), Proxy(cube, error=0.03))
        esper.create_entity(Transform(), sphere(), Parent(group))
        self.original = Transform((0, -9, 0))
        root = esper.create_entity(Transform())
        esper.create_entity(self.original, cube, Parent(root))
        esper.create_entity(Transform((3, 0, 0)), Instance(root))

        dancer = esper.create_entity(Transform(), cube)
        animator = Animator([Clip("slide", [Channel(0, "position", [0, 9], [(-9, 3, 0), (9, 3, 0)])])], [dancer])
        esper.add_component(dancer, animator)
        animator.play("slide")

        self.walkers, self.height, self.told = [], Cell((0, 0, 0)), {}
        scene.track(Walker, position=("x", -5, 0))
        scene.drive(esper.create_entity(Transform(), cube), Transform, position=self.height)
        scene.subscribe(self.hear)
        self.team = scene.inherited(Team)

    def hear(self, changes):
        for id_ in changes.removed.tolist():
            del self.told[id_]
        for item in itertools.chain(changes.added, changes.changed):
            self.told[item.id] = (item.entity, item.world.round(9).tolist())

    def edit(self):
        super().edit(rounds=2)
        self.walkers.append(Walker(0))
        esper.create_entity(self.walkers[-1], self.meshes[1])
        self.pick(self.walkers).x = self.place()[0]
        esper.add_component(self.pick(self.living), Team(len(self.walkers)))
        self.height.value = self.original.position = self.place()
        self.lamp.position = (self.place()[0], 5, 20)
        self.label.text = str(len(self.walkers))
        esper.component_for_entity(self.camera, Transform).position = (0, 0, self.pick([25, 40, 90]))
        self.scene.clock.advance(0.25)

    def teams(self):
        return [self.team[entity] for entity in self.living if esper.entity_exists(entity)]

    def actions(self):
        scene = self.scene
        reads = [lambda: self.height.value, lambda: self.team.find(None), lambda: scene.pick(None, 48, 32, SIZE)]
        return [*super().actions(), *reads, esper.process, lambda: scene.snapshot(size=SIZE)]

    def state(self):
        picture = self.scene.snapshot(size=SIZE).tobytes()
        return super().state() | {"told": sorted(self.told.values()), "teams": self.teams(), "picture": picture}


def assert_twins_agree(calm, disturbed):
    states = []
    for game in (calm, disturbed):
        esper.switch_world(game.name)
        esper.process()
        states.append(game.state())
    assert [key for key in states[0] if states[0][key] != states[1][key]] == []
    assert len(states[0]["visible"]) > 5
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("kind", [Game, FullGame])
@pytest.mark.parametrize("seed", range(4))
def test_ctrl_c_at_a_seeded_step_changes_nothing(kind, seed):
    calm, disturbed, random, stops = kind("calm", seed), kind("disturbed", seed), np.random.default_rng(seed), 0
    for _ in range(40):
        action, only_exposed = random.integers(len(calm.actions())), random.random() < 0.8
        esper.switch_world("calm")
        calm.edit()
        with ctrl_c_at(None, only_exposed) as steps:
            calm.actions()[action]()
        esper.switch_world("disturbed")
        disturbed.edit()
        try:
            with ctrl_c_at(1 + random.integers(max(steps[0], 1)), only_exposed):
                disturbed.actions()[action]()
        except KeyboardInterrupt:
            stops += 1
        assert_twins_agree(calm, disturbed)
    assert stops >= 30


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="Windows has no interval timer")
def test_a_timer_that_raises_at_random_times_changes_nothing():
    calm, disturbed, random = Game("calm", 1, 3000), Game("disturbed", 1, 3000), np.random.default_rng(1)
    before, stops = signal.signal(signal.SIGALRM, signal.default_int_handler), 0
    try:
        for _ in range(40):
            for game in (calm, disturbed):
                esper.switch_world(game.name)
                game.edit(rounds=30)
            try:
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 1e-3))
                while True:
                    esper.process()
            except KeyboardInterrupt:
                stops += 1
            assert_twins_agree(calm, disturbed)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert stops == 40


def edits(scene, entity):
    transform, material = (esper.component_for_entity(entity, kind) for kind in (Transform, Material))
    return {
        "position": lambda: setattr(transform, "position", (1, 0, -4)),
        "rotate": lambda: transform.rotate((0, 1, 0), 30),
        "color": lambda: setattr(material, "color", (0, 0, 1, 0.5)),
        "mesh": lambda: esper.component_for_entity(entity, Mesh).update(positions=box().positions * 2),
        "bulk": lambda: setattr(scene.transforms([entity]), "position", (1, 1, -4)),
        "spawn": lambda: scene.spawn_many([(1, 1, -4), (-1, 1, -4)], box()),
        "hide": lambda: esper.add_component(entity, Hidden()),
    }


@pytest.mark.parametrize("name", ["position", "rotate", "color", "mesh", "bulk", "spawn", "hide"])
def test_an_edit_that_is_interrupted_shows_as_the_components_say(name):
    def attempt(step):
        esper.switch_world("edited")
        scene = install()
        esper.create_entity(Transform(), Camera())
        edit = edits(scene, esper.create_entity(Transform((0, 0, -4)), box(), Material((1, 0, 0))))[name]
        seen(scene)
        with contextlib.suppress(KeyboardInterrupt), ctrl_c_at(step, only_exposed=True) as steps:
            edit()
        shown = seen(scene)
        held = [esper.components_for_entity(entity) for entity, _ in sorted(esper.get_component(Transform))]
        esper.switch_world("fresh")
        for components in held:
            esper.create_entity(*(copy.copy(each) if type(each) is Transform else each for each in components))
        assert seen(install()) == shown, step
        esper.switch_world("default")
        for world in ("edited", "fresh"):
            esper.delete_world(world)
        return steps[0]

    def seen(scene):
        view = scene.view()
        boxes = [np.array(scene.bounds(entity)).tolist() for entity in sorted(view.visible.tolist())]
        return view.opaque.tolist(), view.translucent.tolist(), view.world.tolist(), boxes

    count = attempt(None)
    assert count > 1
    for step in range(1, count + 1):
        attempt(step)


def test_a_cell_that_is_written_in_part_still_drives_what_it_should(scene):
    source, transform = Cell(0.0), Transform()
    doubled = Cell.computed(lambda: 2 * source.value)
    scene.drive(esper.create_entity(transform), Transform, position=Cell.computed(lambda: (doubled.value, 0, 0)))
    for step in itertools.count(1):
        esper.process()
        assert transform.position[0] == 2 * source.value
        with contextlib.suppress(KeyboardInterrupt), ctrl_c_at(step, only_exposed=True) as steps:
            source.value = float(step)
        if steps[0] < step:
            break
    assert step > 9


def test_a_handler_runs_once_when_the_outermost_block_ends():
    calls = []

    def handler(number, frame):
        calls.append(number)

    signal.signal(signal.SIGINT, handler)
    with uninterrupted:
        with uninterrupted:
            signal.raise_signal(signal.SIGINT)
        assert not calls
    assert (calls, signal.getsignal(signal.SIGINT)) == ([signal.SIGINT], handler)


def test_a_second_ctrl_c_gets_through_to_a_function_that_never_returns(monkeypatch):
    monkeypatch.setattr(interrupts, "_PATIENCE_SECONDS", 0)
    reached = []
    with contextlib.suppress(KeyboardInterrupt), uninterrupted:
        for count in (1, 2):
            signal.raise_signal(signal.SIGINT)
            reached.append(count)
    assert reached == [1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_that_is_set_within_a_block_stays():
    with uninterrupted:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN


def test_a_block_on_another_thread_holds_nothing_back():
    inside, leave = threading.Event(), threading.Event()

    def work():
        with uninterrupted:
            inside.set()
            leave.wait()

    (thread := threading.Thread(target=work)).start()
    inside.wait()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    leave.set()
    thread.join()
