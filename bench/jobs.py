"""Measurements that each need a fresh process. `python -m bench.jobs NAME ARGUMENT...` prints one as JSON.

Each imports what it needs by itself, so that start-up and the numpy baseline pay for nothing else.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench import field
from bench.numpy_baseline import NumpyField

ROOT = Path(__file__).parents[1]
# OpenGL calls are real, and nothing is rasterised.
NO_RASTERISING, RASTERISING = {"GALLIUM_NOOP": "true"}, {"GALLIUM_NOOP": "false"}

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


@job
def scale(name: str, *arguments: str | int) -> dict[str, float]:
    from bench import scale

    return getattr(scale, name)(*arguments)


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
def compiling() -> dict[str, float]:
    """With an empty cache: the cost of every kernel, and then that of loading each as a later run would."""
    import os

    from esper3d.engine.jit import cache, machine_code
    from esper3d.engine.kernels.compiler import CATALOG
    from esper3d.systems import warm_up

    start = time.perf_counter()
    warm_up(progress=False)
    seconds, loads = time.perf_counter() - start, []
    for one in CATALOG.jobs():
        start = time.perf_counter()
        machine_code.load(cache.read(one), one.kernel.py_func)
        loads.append(1000 * (time.perf_counter() - start))
    time.sleep(2)  # a worker's time is counted once it has ended
    times = os.times()
    return {
        "kernels": len(loads),
        "seconds": seconds,
        "CPU seconds": times.children_user + times.children_system,
        "cache, MB": sum(path.stat().st_size for path in cache.writable_folder().iterdir()) / 1e6,
        "slowest load, ms": max(loads),
    }


@job
def vectorising() -> dict[str, float]:
    """Packed and scalar floating-point arithmetic in the hot kernels' assembly."""
    import re

    from esper3d.engine.jit.machine_code import compile_function
    from esper3d.engine.jit.signatures import signatures_of
    from esper3d.engine.kernels import cull, transforms

    counts = {}
    for kernel in (cull.cull, transforms.update_worlds):
        assembly = compile_function(kernel.py_func, *signatures_of(kernel.py_func)).library.get_asm_str()
        packed = r"\bv?(?:add|sub|mul|fn?m(?:add|sub)\d+)p[sd]\b|\bf(?:add|sub|mul|mla)(?:\s+v\d+)?\.\d[sd]\b"
        scalar = r"\bv?(?:add|sub|mul|fn?m(?:add|sub)\d+)s[sd]\b|\bf(?:add|sub|mul|madd)\s+[sd]\d"
        counts[f"{kernel.__name__}: packed"] = len(re.findall(packed, assembly))
        counts[f"{kernel.__name__}: scalar"] = len(re.findall(scalar, assembly))
    return counts


if __name__ == "__main__":
    print(json.dumps(JOBS[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
