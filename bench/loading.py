"""Loading files against trimesh, in turns within one process, in CPU time."""

import gc
import itertools
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import trimesh

from esper3d.assets import load

FILES = {
    "Knight.glb": "kits/character/Knight.glb",
    "Fox.glb": "khronos/Fox/glTF-Binary/Fox.glb",
    "LightsPunctualLamp.gltf": "khronos/LightsPunctualLamp/glTF/*.gltf",
    "FlightHelmet.gltf": "meshes/FlightHelmet/*.gltf",
    "zdm2.glb": "levels/zdm2/zdm2.glb",
    "city kit, 25 .gltf": "kits/city/*.gltf",
    "dungeon kit, 25 .glb": "kits/dungeon/*.glb",
    "pandora.obj": "levels/pandora/pandora.obj",
    "spot.obj": "meshes/spot/*.obj",
}
MADE = ("sphere.stl", "sphere.ply")


def _with_pixels(path: Path) -> trimesh.Scene:
    """trimesh opens an image without decoding it, which drawing it would then do."""
    scene = trimesh.load_scene(path, process=False)
    for geometry in scene.geometry.values():
        material = getattr(geometry.visual, "material", None)
        for name in ("image", *(name for name in dir(material) if name.endswith("Texture"))):
            if (image := getattr(material, name, None)) is not None:
                image.load()
    return scene


def _milliseconds(read: Callable[[Path], object], paths: list[Path]) -> float:
    gc.collect()
    start = time.process_time()
    kept = [read(path) for path in paths]  # as a game keeps its kit
    elapsed = time.process_time() - start
    kept.clear()
    return 1e3 * elapsed


def measure(data: str, name: str, turns: int) -> dict[str, float]:
    readers = {"ours": load, "trimesh": _with_pixels, "lazy": lambda path: trimesh.load_scene(path, process=False)}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", ".*damaged image")  # or failing to decode would pass for speed
        paths = [Path(folder, name)] if name in MADE else sorted(Path(data).glob(FILES[name]))
        if name in MADE:
            trimesh.creation.icosphere(7).export(paths[0])
        # Each leaves the heap in a state that helps or hinders the next, so the order changes.
        orders = itertools.islice(itertools.cycle(itertools.permutations(readers)), turns + 1)
        times = [{who: _milliseconds(readers[who], paths) for who in order} for order in orders][1:]
    figures = {who: statistics.median(turn[who] for turn in times) for who in readers}
    return figures | {"ratio": statistics.median(turn["ours"] / turn["trimesh"] for turn in times)}
