"""What is measured, in what order, and how rounds become one figure."""

import platform
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import psutil

from bench import (
    animation,
    detail,
    drawing,
    incremental,
    incremental_scene,
    jobs,
    levels,
    loading,
    queries,
    scale,
    shading,
)
from bench.peers import OSG, Peer
from bench.workloads import WORKLOADS

OURS, DRAWN, NUMPY = "esper3d", "esper3d, drawn", "plain numpy"
SMALL = 100
_FURTHER_TURNS = 4
_CELL_SIZE, _BUDGET_AN_OBJECT = 2.0, 1000
Figures = dict[str, float]
Results = dict[str, dict[str, Figures]]  # by section and name


class Task(NamedTuple):
    section: str
    name: str
    measure: Callable[[], Figures]


class Settings(NamedTuple):
    objects: int
    rounds: int
    long_run: int  # frames
    views: int  # of each level
    peers: str  # the folder

    @property
    def sizes(self) -> list[int]:
        return [size for size in (self.objects // 100, self.objects // 10, self.objects) if size >= SMALL] + [
            self.large
        ]

    @property
    def large(self) -> int:
        return 10 * self.objects

    @property
    def characters(self) -> int:
        return self.objects // 100

    @property
    def leaves(self) -> int:
        return min(self.objects, incremental.LEAVES)


def field_section(objects: int) -> str:
    return f"field of {objects}"


def _field(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for turn in range(settings.rounds):
        for size in settings.sizes:
            contenders = {OURS: partial(jobs.run, "frames", size)}
            contenders |= {name: partial(peer, size) for name, peer in peers.items()}
            contenders[DRAWN] = partial(jobs.run, "frames", size, "the field", True)
            contenders[NUMPY] = partial(jobs.run, "plain_numpy", size)
            for name, measure in contenders.items():
                # The rest serve only the plot, and take minutes at the largest size.
                if not turn or size == settings.objects or (size == settings.large and name in (OURS, OSG)):
                    yield Task(field_section(size), name, measure)
        # These two take a second each, and their few frames catch the machine in one mood, so they get more turns.
        for _ in range(_FURTHER_TURNS if OSG in peers else 0):
            yield Task(field_section(settings.objects), OURS, partial(jobs.run, "frames", settings.objects))
            yield Task(field_section(settings.objects), OSG, partial(peers[OSG], settings.objects))
        yield Task("bytes", "copy", partial(jobs.run, "scale", "copying", settings.objects))
        yield Task("floor", "esper", partial(jobs.run, "scale", "esper_alone", settings.objects))
        yield Task("small", OURS, partial(jobs.run, "frames", SMALL))


def _workloads(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for _ in range(-(-settings.rounds // 3)):
        for name in WORKLOADS:
            yield Task("workloads", name, partial(jobs.run, "frames", settings.objects, name))
            yield Task("workloads, drawn", name, partial(jobs.run, "frames", settings.objects, name, True))


def _seconds_to_first_frame(environment: dict[str, str]) -> Figures:
    start = time.time()
    return {"seconds": jobs.run("first_frame", environment=environment)["finished"] - start}


def _with_no_cache(measure: Callable[[dict[str, str]], Figures]) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        return measure({"NUMBA_CACHE_DIR": folder})


def _scale(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for _ in range(-(-settings.rounds // 3)):
        for way in scale.WAYS_TO_SPAWN:
            yield Task("spawning", way, partial(jobs.run, "scale", "spawning", settings.large, way))
        yield Task("long run", OURS, partial(jobs.run, "scale", "hitches", settings.objects, settings.long_run))


def _start_up(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for _ in range(settings.rounds):
        yield Task("start-up", "warm", partial(_seconds_to_first_frame, {}))
    yield Task("start-up", "cold", partial(_with_no_cache, _seconds_to_first_frame))
    yield Task("compiling", OURS, partial(_with_no_cache, lambda cold: jobs.run("compiling", environment=cold)))
    yield Task("assembly", OURS, partial(jobs.run, "vectorising"))


def _occlusion(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    absent = [path for path in levels.files(Path(settings.peers)) if not path.is_file()]
    if absent:
        print(f"Occlusion is left out. It needs {absent[0]}")
        return
    for name in levels.LEVELS:
        yield Task("occlusion", name, partial(jobs.run, "occlusion", settings.peers, name, settings.views, _CELL_SIZE))


def _detail(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    data = Path(settings.peers).parent / "data"
    if not detail.models(data):
        print(f"Detail to the horizon is left out. It needs models in {data / 'meshes'}")
    for path in detail.models(data):
        yield Task(
            "horizon",
            path.parent.name,
            partial(jobs.run, "detail", "horizon", str(path), settings.objects // 10, environment=jobs.RASTERISING),
        )
    for _ in range(-(-settings.rounds // 3)):
        yield Task("selection", OURS, partial(jobs.run, "detail", "selection", settings.objects))
        yield Task("generation", OURS, partial(jobs.run, "detail", "generation", settings.objects))
    yield Task("streaming", OURS, partial(jobs.run, "detail", "streaming", settings.objects * _BUDGET_AN_OBJECT))


def _queries(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    yield Task("picking", OURS, partial(jobs.run, "queries", "picking", settings.large))
    absent = [path for path in levels.files(Path(settings.peers)) if not path.is_file()]
    if absent:
        print(f"Rays are left out. They need {absent[0]}")
        return
    for form in queries.FORMS:
        for kind in queries.KINDS:
            measure = partial(jobs.run, "queries", "rays", settings.peers, form, kind, 4 * settings.objects)
            yield Task("rays", f"{form}, {kind}", measure)


def _incremental(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for kind in incremental_scene.KINDS:
        yield Task("incremental", kind, partial(jobs.run, "incremental", kind, settings.leaves, 3 * settings.rounds))


def _shading(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    for _ in range(settings.rounds):
        for name in shading.EXAMPLES:
            yield Task("weaving", name, partial(jobs.run, "shading", "weaving", name))
    for name, has_tangents in shading.MESHES.items():
        turns = 30 * settings.rounds
        yield Task(
            "glass", name, partial(jobs.run, "shading", "glass", has_tangents, turns, environment=jobs.RASTERISING)
        )


def _loading(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    data = Path(settings.peers).parent / "data"
    present = [name for name, pattern in loading.FILES.items() if any(data.glob(pattern))]
    if len(present) < len(loading.FILES):
        print(f"Some of loading is left out. It needs the models in {data}")
    for name in (*present, *loading.MADE):
        yield Task("loading", name, partial(jobs.run, "loading", str(data), name, 3 * settings.rounds))


def _animation(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    path = Path(settings.peers).parent / "data" / animation.MODEL
    if not path.is_file():
        print(f"Animation is left out. It needs {path}")
        return
    for _ in range(settings.rounds):
        for name in (DRAWN, OURS):
            yield Task("animation", name, partial(jobs.run, "animation", str(path), settings.characters, name == DRAWN))


def _drawing(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    rasterised = partial(jobs.run, "drawing", environment=jobs.RASTERISING)
    for name, target in drawing.TARGETS.items():
        yield Task("by hand", name, partial(rasterised, "plain", *target, 8 * settings.rounds))
    yield Task("effects", "rasterised", partial(rasterised, "effects", 4 * settings.rounds))
    yield Task("effects", "not rasterised", partial(jobs.run, "drawing", "effects", 40 * settings.rounds))


def _soak(settings: Settings, peers: dict[str, Peer]) -> Iterator[Task]:
    checked = jobs.RASTERISING | {"NUMBA_BOUNDSCHECK": "1"}
    # GALLIUM_NOOP will not do: that driver never frees a program, so the process would grow.
    blind = checked | {"GALLIUM_DRIVER": "softpipe", "SOFTPIPE_DEBUG": "no_rast", "DRAW_USE_LLVM": "0"}
    yield Task("soak", "not rasterised", partial(jobs.run, "soak", 25 * settings.long_run, False, environment=blind))
    yield Task("soak", "rasterised", partial(jobs.run, "soak", settings.long_run, True, environment=checked))


PARTS = {
    "field": _field,
    "workloads": _workloads,
    "scale": _scale,
    "start-up": _start_up,
    "occlusion": _occlusion,
    "detail": _detail,
    "queries": _queries,
    "incremental": _incremental,
    "animation": _animation,
    "shading": _shading,
    "drawing": _drawing,
    "loading": _loading,
    "soak": _soak,
}


def medians(rounds: list[tuple[Task, Figures]]) -> Results:
    gathered = defaultdict(list)
    for task, figures in rounds:
        gathered[task.section, task.name].append(figures)
    results: Results = defaultdict(dict)
    for (section, name), runs in gathered.items():
        results[section][name] = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
    return dict(results)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.processor() or platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("esper", "numba", "numpy", "moderngl"))
    return f"{processor}, {psutil.cpu_count()} cores, {sys.platform}; Python {platform.python_version()}, {libraries}"
