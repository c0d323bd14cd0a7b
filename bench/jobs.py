"""Measurements that each need a fresh process. `python -m bench.jobs NAME ARGUMENT...` prints one as JSON.

Each imports what it needs by itself, so that start-up and the numpy baseline pay for nothing else.
"""

import gc
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bench import field
from bench.numpy_baseline import NumpyField

ROOT = Path(__file__).parents[1]
# OpenGL calls are real, and nothing is rasterised.
NO_RASTERISING, RASTERISING = {"GALLIUM_NOOP": "true"}, {"GALLIUM_NOOP": "false"}
ROAMING_SHARE, ROAMING_SPEED = 0.05, 1.0  # metres a frame
# What a frame must touch at least once. Seen: box, node, key and id. Moved: local, node, world and box.
BYTES_SEEN, BYTES_MOVED, BYTES_REPLACED = 24 + 32 + 8 + 8, 80 + 32 + 96 + 24, 2 * 1000

WAYS_TO_SPAWN = BARE, IN_BULK, ONE_BY_ONE = "esper alone", "spawn_many", "esper.create_entity"

JOBS: dict[str, Callable[..., dict[str, float]]] = {}


def job(function: Callable[..., dict[str, float]]) -> Callable[..., dict[str, float]]:
    JOBS[function.__name__] = function
    return function


def output_of(command: list[str], environment: dict[str, str] | None = None, folder: Path = ROOT) -> Any:
    """The JSON on the last line that a program prints."""
    variables = os.environ | NO_RASTERISING | (environment or {})
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def run(name: str, *arguments: object, environment: dict[str, str] | None = None) -> dict[str, float]:
    return output_of([sys.executable, "-m", "bench.jobs", name, *map(json.dumps, arguments)], environment)


@job
def frames(objects: int, workload: str = "the field", drawn: bool = False) -> dict[str, float]:
    from bench.ours import drawing_context
    from bench.workloads import WORKLOADS

    scene = WORKLOADS[workload](objects, drawing_context() if drawn else None)
    stats = [scene.scene.view(camera).stats for camera in scene.cameras]
    figures = {"visible": scene.still(0), "draw_calls": sum(item.draw_calls for item in stats)}
    return figures | field.time_scenarios(scene)


@job
def plain_numpy(objects: int) -> dict[str, float]:
    scene = NumpyField(objects)
    return {"visible": len(scene.still(0))} | field.time_scenarios(scene)


class _Placed:
    __slots__ = ()


class _Attached:
    __slots__ = ()


@job
def esper_alone(objects: int) -> dict[str, float]:
    """What esper itself needs for the churn, with empty components and no scene."""
    import esper

    rng, shared = np.random.default_rng(2), ("a mesh", b"a material")
    entities = [esper.create_entity(_Placed(), *shared, _Attached()) for _ in range(objects)]

    def churn(index: int) -> None:
        for chosen in rng.choice(objects, field.CHURN, replace=False).tolist():
            esper.delete_entity(entities[chosen])
            entities[chosen] = esper.create_entity(_Placed(), *shared, _Attached())
        esper.process()

    return {"churn": field.typical_ms(churn)}


@job
def copying(objects: int) -> dict[str, float]:
    """How long one thread takes to copy the bytes of each scenario's frame."""
    visible = len(NumpyField(objects).still(0))
    moved = {"fly": 0, "move_1pct": objects // 100, "move_all": objects + objects // field.GROUP_SIZE}
    sizes = {scenario: visible * BYTES_SEEN + rows * BYTES_MOVED for scenario, rows in moved.items()}
    sizes["churn"] = sizes["fly"] + field.CHURN * BYTES_REPLACED

    def copy_ms(size: int) -> float:
        source, target = np.ones(size, np.uint8), np.ones(size, np.uint8)
        return field.typical_ms(lambda _: np.copyto(target, source))

    return {scenario: copy_ms(size) for scenario, size in sizes.items()}


@job
def spawning(objects: int, way: str) -> dict[str, float]:
    """Seconds and bytes to make the field: up to its first view, or with esper and four empty components alone."""
    import esper
    import psutil

    from bench.ours import Field
    from esper3d.components import Parent, Transform

    scene = Field(100)
    scene.layout = field.Layout.of(objects)
    if way == BARE:
        esper.switch_world("bare")
    mesh, material = scene.meshes[0], scene.materials[0]
    gc.collect()
    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    if way == BARE:
        for _ in scene.layout.groups:
            esper.create_entity(_Placed())
        for _ in range(objects):
            esper.create_entity(_Placed(), mesh, material, _Attached())
    elif way == IN_BULK:
        scene.populate()
    else:
        for place, offsets in zip(
            scene.layout.groups, scene.layout.offsets.reshape(-1, field.GROUP_SIZE, 3), strict=True
        ):
            group = esper.create_entity(Transform(place))
            for offset in offsets.tolist():
                esper.create_entity(Transform(offset), mesh, material, Parent(group))
    scene.scene.view()
    seconds = time.perf_counter() - start
    del scene.objects, scene.groups, scene.parents
    gc.collect()
    grown = psutil.Process().memory_info().rss - before
    return {"seconds": seconds, "bytes": grown / (objects + len(scene.layout.groups))}


@job
def hitches(objects: int, count: int) -> dict[str, float]:
    """Churn while some objects roam the whole field; then the cost of culling, against the same scene freshly built."""
    import esper

    from bench.ours import Field

    scene = Field(objects)
    order, reach = scene.rng.permutation(objects), np.abs(scene.layout.groups).max()
    roamers, others = np.split(order, [int(objects * ROAMING_SHARE)])
    handle = scene.scene.transforms([scene.objects[index] for index in roamers])
    homes = scene.layout.groups[roamers // field.GROUP_SIZE]
    starts, headings = homes + scene.positions[roamers], scene.rng.uniform(0, 2 * np.pi, len(roamers))
    velocities = ROAMING_SPEED * np.column_stack([np.cos(headings), 0 * headings, np.sin(headings)])

    def place(index: int) -> np.ndarray:
        """In straight lines, bouncing off the field's edges."""
        return np.abs((starts + velocities * index - reach) % (4 * reach) - 2 * reach) - reach - homes

    def frame(index: int) -> None:
        handle.position = places
        scene.replace(others[scene.rng.choice(len(others), min(field.CHURN, objects // 10), replace=False)])
        scene.fly(index)

    times = []
    for index in range(count):
        places = place(index)
        times += field.frame_times(frame, 1, index)

    fresh = Field(objects)
    turning: dict[Field, list[float]] = {fresh: [], scene: []}
    boxes = dict.fromkeys(turning, 0)
    for degrees in range(0, 360, 10):
        for contender, found in turning.items():
            esper.switch_world(contender.world)
            found += field.frame_times(contender.fly, 10, degrees)[3:]
            boxes[contender] += contender.scene.view().stats.boxes_tested
    return {
        "median": statistics.median(times),
        "p99": float(np.percentile(times, 99)),
        "worst": max(times),
        "first_tenth": statistics.median(times[: count // 10]),
        "last_tenth": statistics.median(times[-count // 10 :]),
        "turning_after": statistics.median(turning[scene]) / statistics.median(turning[fresh]),
        "boxes_after": boxes[scene] / boxes[fresh],
    }


@job
def occlusion(peers: str, level: str, views: int, cell_size: float) -> dict[str, float]:
    from bench import levels

    results = levels.measure(Path(peers), level, views, cell_size)
    return {f"{method}/{key}": value for method, figures in results.items() for key, value in figures.items()}


@job
def detail(name: str, argument: str | int, copies: int = 0) -> dict[str, float]:
    from bench import detail

    return detail.horizon(Path(argument), copies) if name == "horizon" else getattr(detail, name)(argument)


@job
def queries(name: str, *arguments: str | int) -> dict[str, float]:
    from bench import queries

    return getattr(queries, name)(*arguments)


@job
def animation(path: str, count: int, drawn: bool) -> dict[str, float]:
    from bench import animation

    return animation.crowd(path, count, drawn)


@job
def incremental(kind: str, leaves: int, turns: int) -> dict[str, float]:
    from bench import incremental

    return incremental.measure(kind, leaves, turns)


@job
def shading(name: str, *arguments: str | int) -> dict[str, float]:
    from bench import shading

    return getattr(shading, name)(*arguments)


@job
def loading(data: str, name: str, turns: int) -> dict[str, float]:
    from bench import loading

    return loading.measure(data, name, turns)


@job
def drawing(name: str, *arguments: int) -> dict[str, float]:
    from bench import drawing

    return getattr(drawing, name)(*arguments)


@job
def soak(frames: int, has_pictures: bool) -> dict[str, float]:
    from bench import soak

    return soak.measure(frames, has_pictures)


@job
def first_frame() -> dict[str, float]:
    """The caller times the whole process."""
    import esper

    from esper3d.assets import box
    from esper3d.components import Camera, Material, Transform
    from esper3d.systems import install

    scene = install()
    esper.create_entity(Transform(), box(), Material("tomato"))
    esper.create_entity(Transform((0, 0, 4)), Camera())
    esper.process()
    scene.snapshot(size=(320, 180))
    return {"finished": time.time()}


@job
def vectorising() -> dict[str, float]:
    """Packed and scalar floating-point arithmetic in the hot kernels' assembly. It needs an empty kernel cache."""
    import re

    from bench.ours import Field
    from esper3d.engine.kernels import cull, transforms

    Field(1000).move_all(0)
    counts = {}
    for kernel in (cull.cull, transforms.update_worlds):
        (assembly,) = kernel.inspect_asm().values()
        packed = r"\bv?(?:add|sub|mul|fn?m(?:add|sub)\d+)p[sd]\b|\bf(?:add|sub|mul|mla)(?:\s+v\d+)?\.\d[sd]\b"
        scalar = r"\bv?(?:add|sub|mul|fn?m(?:add|sub)\d+)s[sd]\b|\bf(?:add|sub|mul|madd)\s+[sd]\d"
        counts[f"{kernel.__name__}: packed"] = len(re.findall(packed, assembly))
        counts[f"{kernel.__name__}: scalar"] = len(re.findall(scalar, assembly))
    return counts


if __name__ == "__main__":
    print(json.dumps(JOBS[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
