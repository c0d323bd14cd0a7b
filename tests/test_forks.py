"""What a forked worker can do with the scene that it inherits."""

import multiprocessing
import os
import sys
import threading
from contextlib import contextmanager

import esper
import numpy as np
import pytest

from esper3d.assets import box, make_lod, sphere
from esper3d.assets.detail import collapsing
from esper3d.components import Bounds, Camera, Streamed, Transform
from esper3d.engine import Cell
from esper3d.engine.adaptive import evaluation
from esper3d.systems import content, install

PATIENCE = 120  # seconds

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="Windows has no fork, and macOS no safe one"),
    pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning"),
]


@pytest.fixture(autouse=True)
def camera(fresh_world):
    return esper.create_entity(Transform((0, 0, 5)), Camera())


@pytest.fixture
def forking():
    """An event that is set as a fork begins, before it waits for anything."""
    event = threading.Event()
    os.register_at_fork(before=event.set)  # the last to be registered runs first
    return event


def in_a_fork(job):
    """What the job returns in a forked worker, or the text of what it raises."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def work():
        try:
            theirs.send(job())
        except Exception as error:
            theirs.send(repr(error))

    worker = context.Process(target=work)
    worker.start()
    try:
        assert ours.poll(PATIENCE), "the worker hangs"
        return ours.recv()
    finally:
        worker.kill()
        worker.join()


@contextmanager
def held_by_another_thread(lock, until):
    has_it = threading.Event()

    def hold():
        with lock:
            has_it.set()
            until.wait(PATIENCE)

    thread = threading.Thread(target=hold)
    thread.start()
    has_it.wait()
    try:
        yield
    finally:
        until.set()
        thread.join()


def site(source):
    return esper.create_entity(Transform(), Streamed(source, Bounds.sphere((0, 0, 0), 1)))


def streamed(scene, *entities):
    scene.finish_streaming()
    return [scene.streaming.state(entity) for entity in entities]


def test_a_worker_streams_after_its_parent_has(scene):
    assert streamed(scene, first := site(box)) == ["loaded"]
    assert in_a_fork(lambda: streamed(scene, first, site(sphere))) == ["loaded"] * 2
    assert streamed(scene, site(sphere)) == ["loaded"]


def test_a_fork_waits_for_a_load_that_holds_a_lock_of_the_games(scene, forking):
    games_lock, has_begun = threading.Lock(), threading.Event()

    def source():
        with games_lock:
            has_begun.set()
            forking.wait(PATIENCE)
            return box()

    sites = site(source), site(source)
    esper.process()
    assert has_begun.wait(PATIENCE)
    assert in_a_fork(lambda: streamed(scene, *sites)) == streamed(scene, *sites) == ["loaded"] * 2


def test_a_load_that_outlasts_the_wait_starts_again_in_the_worker(monkeypatch):
    monkeypatch.setattr(content, "_FORK_PATIENCE", 0)
    scene, parent, has_begun, may_end = install(), os.getpid(), threading.Event(), threading.Event()

    def source():
        if os.getpid() == parent:
            has_begun.set()
            may_end.wait(PATIENCE)
        return box()

    sites = site(source), site(source)
    esper.process()
    assert has_begun.wait(PATIENCE)
    in_the_worker = in_a_fork(lambda: streamed(scene, *sites))
    may_end.set()
    assert in_the_worker == streamed(scene, *sites) == ["loaded"] * 2


def test_a_source_may_itself_fork(scene):
    assert streamed(scene, site(lambda: box(in_a_fork(lambda: 2)))) == ["loaded"]


@pytest.mark.parametrize(
    ("lock", "job"),
    [
        pytest.param(collapsing._LOCK, lambda: len(make_lod(sphere()).levels) > 1, id="simplifier"),
        pytest.param(evaluation.LOCK, lambda: Cell(True).value, id="cells"),
    ],
)
def test_a_lock_that_another_thread_holds_is_free_in_the_worker(lock, job, forking):
    assert job()
    with held_by_another_thread(lock, until=forking):
        assert in_a_fork(job) is True


def test_a_worker_shares_out_a_large_job_after_its_parent_has(scene):
    positions = np.random.default_rng(1).uniform(-99, 99, (100_000, 3))
    handle = scene.transforms(scene.spawn_many(positions, box()))

    def seen_after_a_move():
        handle.position = positions
        return sorted(scene.view().visible.tolist())

    expected = seen_after_a_move()
    assert in_a_fork(seen_after_a_move) == expected != []


def test_a_scene_that_another_thread_was_using_is_refused_and_a_new_one_works(scene):
    def in_a_new_world():
        esper.switch_world("the worker's")
        esper.create_entity(Transform((0, 0, 5)), Camera())
        return streamed(install(), site(box))

    with held_by_another_thread(scene._steps.lock, until=threading.Event()):
        assert "another thread was using this scene" in in_a_fork(scene.view)
        assert "another thread was using this scene" in in_a_fork(esper.process)
        assert in_a_fork(in_a_new_world) == ["loaded"]
    assert streamed(scene, site(box)) == ["loaded"]
