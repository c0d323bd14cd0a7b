"""Rays against Embree's, in turns within one process; and picking in the field."""

import runpy
import statistics
import warnings
from pathlib import Path
from unittest import mock

import esper
import numpy as np

from bench import field, levels
from bench.ours import Field
from esper3d.assets import load
from esper3d.components import Mesh, Transform
from esper3d.engine import workers
from esper3d.systems import install

LEVEL = "pandora"
FORMS = AS_LOADED, SPLIT = "as loaded", "split into objects"
KINDS = RANDOM, CAMERA = "random rays", "camera rays"
_EYES, _TURNS = 8, 21


def _rays(level, kind: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """From places to stand: each from any of many and in any direction, or a few pictures' worth in scanline order."""
    rng = np.random.default_rng(3)
    if kind == RANDOM:
        origins, directions = rng.choice(level.eyes(25 * _EYES, seed=7), count), rng.normal(size=(count, 3))
    else:
        lines, top = round((count / _EYES / field.ASPECT) ** 0.5), np.tan(np.radians(field.FOV_Y / 2))
        across = np.linspace(-top, top, round(lines * field.ASPECT)) * field.ASPECT
        x, y = (grid.ravel() for grid in np.meshgrid(across, np.linspace(top, -top, lines)))
        turns = rng.uniform(0, 2 * np.pi, _EYES)
        pictures = [np.column_stack([np.cos(at) * x - np.sin(at), y, -np.sin(at) * x - np.cos(at)]) for at in turns]
        origins, directions = np.repeat(level.eyes(_EYES, seed=7), len(x), axis=0), np.concatenate(pictures)
    # Some of the places lie in a surface, where rounding alone would decide.
    return origins + 0.003, directions / np.linalg.norm(directions, axis=1, keepdims=True)


def rays(peers: str, form: str, kind: str, count: int) -> dict[str, float]:
    """Millions of rays a second. Embree always has the level as one mesh, and gives only the triangle."""
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    name, scale = levels.LEVELS[LEVEL]
    path = Path(peers).parent / "data" / name
    level = runpy.run_path(str(Path(peers) / "level.py"))["Level"](path, scale)
    scene, embree = install(), EmbreeScene()
    if form == AS_LOADED:
        with warnings.catch_warnings(action="ignore"):  # the level comes without its textures
            load(path).spawn(Transform(scale=scale))
    else:
        for chunk in level.chunks:
            esper.create_entity(Transform(), Mesh(chunk))
    TriangleMesh(embree, level.mesh.vertices.astype("f4"), level.mesh.faces.astype("i4"))
    origins, directions = _rays(level, kind, count)
    narrow = origins.astype("f4"), directions.astype("f4")

    def alone(_: int) -> None:
        with mock.patch.object(workers, "THREADS", 1):
            scene.raycast_many(origins, directions)

    agree = (scene.raycast_many(origins, directions).entity > 0) == (embree.run(*narrow) >= 0)
    contenders = {
        "embree": lambda _: embree.run(*narrow),
        "one": alone,
        "threads": lambda _: scene.raycast_many(origins, directions),
    }
    turns = [{name: field.frame_times(cast, 1)[0] for name, cast in contenders.items()} for _ in range(_TURNS)]
    figures = {name: len(origins) / 1e3 / statistics.median(turn[name] for turn in turns) for name in contenders}
    for name in ("one", "threads"):
        figures[f"{name}_ratio"] = statistics.median(turn["embree"] / turn[name] for turn in turns)
    return figures | {"objects": len(esper.get_component(Mesh)), "agree": 100 * float(agree.mean())}


def picking(objects: int, picks: int = 2000) -> dict[str, float]:
    """Milliseconds, at random pixels of the band around the horizon, where the objects are."""
    scene = Field(objects).scene
    pixels = np.random.default_rng(4).integers((0, 440), (1920, 640), (picks, 2)).tolist()
    for pixel in pixels[-20:]:  # loads the kernels
        scene.pick(None, *pixel)
    hits = []
    times = field.frame_times(lambda index: hits.append(scene.pick(None, *pixels[index])), picks)
    return {
        "median": statistics.median(times),
        "p99": float(np.percentile(times, 99)),
        "hit": 100 * sum(hit is not None for hit in hits) / picks,
    }
