"""The benchmarks run, at a tiny size, and time the scene that the peers are given. No time is asserted."""

import json
import os
import runpy
import subprocess
import sys

import esper
import numpy as np
import pytest

from bench import animation, detail, field, incremental, incremental_scene, jobs, levels, plan, queries, shading
from bench.__main__ import measure
from bench.numpy_baseline import NumpyField
from bench.ours import Field
from bench.workloads import WORKLOADS
from tests.external import shared_path


def test_the_layout_is_that_of_the_peers():
    theirs = runpy.run_path(str(shared_path("peers/field.py")))
    for ours, expected in zip(field.Layout.of(1230), theirs["layout"](1230), strict=True):
        np.testing.assert_array_equal(ours, expected)
    assert [theirs[name] for name in ("FOV_Y", "NEAR", "FAR")] == [field.FOV_Y, field.NEAR, field.FAR]


@pytest.mark.parametrize("scenario", ["still", "fly", "move_all"])
def test_plain_numpy_sees_the_same_objects(scenario):
    ours = Field(3000)
    getattr(ours, scenario)(40)
    expected = np.array(ours.objects)[getattr(NumpyField(3000), scenario)(40)]
    assert sorted(ours.scene.view().opaque) == sorted(expected)


@pytest.mark.parametrize("workload", WORKLOADS)
def test_a_workload_runs_every_scenario(workload):
    figures = jobs.frames(1000, workload)
    assert figures["visible"] > 100
    assert figures.keys() >= field.SCENARIOS.keys()


def test_the_occlusion_benchmark_runs_on_a_real_level():
    results = levels.measure(shared_path("peers/level.py").parent, "pandora", views=10, cell_size=8)
    assert results["conservative PVS"]["missed"] == results[levels.PER_FRAME]["missed"] == 0
    assert results[levels.PER_FRAME]["kept"] < results[levels.FRUSTUM]["kept"]


def test_the_horizon_benchmark_runs_on_a_real_mesh():
    figures = detail.horizon(shared_path("data/meshes/spot/spot_triangulated.obj"), copies=100)
    assert figures["fewer"] > 2
    assert figures["astray"] < 2


@pytest.mark.parametrize(("form", "kind"), list(zip(queries.FORMS, queries.KINDS, strict=True)))
def test_the_ray_benchmark_gives_embree_the_same_work(form, kind):
    assert queries.rays(str(shared_path("peers/level.py").parent), form, kind, 3000)["agree"] > 99.9


def test_the_animation_benchmark_sees_every_knight_and_draws_them_together():
    figures = animation.crowd(str(shared_path("data") / animation.MODEL), 9, drawn=False, frames=2)
    assert (figures["visible"], figures["draw_calls"]) == (9 * 15, 15)


def test_the_picking_benchmark_hits_objects():
    assert queries.picking(1000, picks=100)["hit"] > 20


@pytest.mark.parametrize("kind", incremental_scene.KINDS)
@pytest.mark.parametrize("name", incremental.CONTENDERS)
def test_traversals_and_subscriptions_give_the_same_render_objects(name, kind):
    rng = np.random.default_rng(0)
    places = rng.uniform(-9, 9, (40, 3))
    esper.switch_world(f"{name}, {kind}")
    contender = incremental.CONTENDERS[name](kind, places.copy())
    for count in (0, 1, 13, 40, 0, 5):
        chosen = rng.choice(40, count, replace=False)
        places[chosen] = rng.uniform(-9, 9, (count, 3))
        contender.frame(contender.prepare(chosen, places[chosen]))
        expected = np.tile(np.eye(4), (40, 1, 1))
        expected[:, :3, 3] = places
        expected = incremental_scene.WORLD_FROM_GROUP @ expected
        meshes, materials, worlds = contender.render_objects()
        assert (set(meshes), set(materials)) == ({incremental_scene.MESH}, {incremental_scene.MATERIAL})
        np.testing.assert_allclose(*(each[each[:, 0, 3].argsort()] for each in (worlds, expected)), atol=1e-9)


def test_the_crossing_is_where_the_ratio_rises_above_one_for_good():
    percents = incremental.PERCENTS
    assert incremental.crossing([percent / 40 for percent in percents]) == pytest.approx(40)
    assert incremental.crossing([1.1] + [percent / 40 for percent in percents[1:]]) == pytest.approx(40)
    assert incremental.crossing([2] * len(percents)) == 0
    assert incremental.crossing([0.5] * len(percents)) is None


def test_a_part_that_fails_does_not_cost_the_others_their_results():
    sound = plan.Task("section", "sound", lambda: {"ms": 1})
    broken = plan.Task("section", "broken", lambda: jobs.run("no such job"))
    rounds, failures = measure({"first": [sound], "second": [sound, broken, sound], "third": [sound]})
    assert rounds == [(sound, {"ms": 1})] * 2
    assert list(failures) == ["second"]
    assert "no such job" in failures["second"]


@pytest.mark.slow
def test_the_command_writes_tables_json_and_a_plot(tmp_path):
    options = ["--objects=1000", "--rounds=1", "--long-run=10", f"--peers={tmp_path}", f"--out={tmp_path}"]
    if not os.environ.get("NUMBA_BOUNDSCHECK"):  # the soak checks indices, and would compile every kernel once more
        options += ["--only", *(part for part in plan.PARTS if part != "soak")]
    done = subprocess.run([sys.executable, "-m", "bench", *options], cwd=jobs.ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "OpenSceneGraph is left out" in done.stdout
    medians = json.loads((tmp_path / "results.json").read_text("utf-8"))["medians"]
    assert "| plain numpy |" in (tmp_path / "results.md").read_text("utf-8")
    assert "| **cells ÷ traversal** |" in (tmp_path / "results.md").read_text("utf-8")
    assert (tmp_path / "frame-time.png").stat().st_size > 10_000
    assembly = medians["assembly"][plan.OURS]
    assert assembly["cull: packed"] > assembly["cull: scalar"]
    assert assembly["update_worlds: packed"] >= 12


@pytest.mark.parametrize("has_tangents", shading.MESHES.values())
def test_the_glass_by_hand_gives_the_woven_picture(has_tangents):
    assert jobs.run("shading", "glass", has_tangents, 1, environment=jobs.RASTERISING)["unlike"] < 0.5


@pytest.mark.parametrize("samples", [1, 4])
def test_the_frame_by_hand_gives_our_picture(samples):
    assert jobs.run("drawing", "plain", 640, 360, samples, 1, environment=jobs.RASTERISING)["unlike"] < 1
