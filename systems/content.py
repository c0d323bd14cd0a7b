"""What a `Streamed` source gives, weighed on the worker thread."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import esper

from esper3d.assets import Model, load
from esper3d.components import LOD, Material, Mesh, Parent, Texture
from esper3d.engine.forks import awaited_by_forks

_FORK_PATIENCE = 5  # seconds


class Content(NamedTuple):
    spawn: Callable[[int], object]  # under a parent
    size: int
    uploads: list[tuple[Mesh | Material, int]]  # each with its bytes


class Loader:
    """The worker thread. A fork waits for the load under way, which may be amid an import or hold a game's lock."""

    def __init__(self) -> None:
        self._thread, self._process = ThreadPoolExecutor(1, "esper3d-stream"), os.getpid()
        self._working = awaited_by_forks(threading.RLock(), _FORK_PATIENCE)

    @property
    def is_left_behind(self) -> bool:
        """Whether this is a forked process, in which the thread does not exist."""
        return self._process != os.getpid()

    def submit(self, source: Any) -> Future[Content]:
        return self._thread.submit(self._load, source)

    def _load(self, source: Any) -> Content:
        with self._working:
            return fetch(source)


def fetch(source: Any) -> Content:
    result = source() if callable(source) else load(source)
    if not isinstance(result, Model | Mesh | LOD | tuple):
        raise TypeError(f"its source must give a Model, a Mesh, an LOD or a tuple, not a {type(result).__name__}")
    given = result if isinstance(result, tuple) else (result,)
    models, components = (
        [part for part in given if isinstance(part, Model)],
        [part for part in given if not isinstance(part, Model)],
    )

    def spawn(parent: int) -> None:
        root = esper.create_entity(*components, Parent(parent))
        for model in models:
            model.spawn(Parent(root))

    parts: list[Any] = [*components, *(part for model in models for part in (*model._resources(), *model.materials))]
    for lod in [part for part in parts if isinstance(part, LOD)]:
        parts += [*(level.mesh for level in lod.levels), *lod.materials]
    meshes = {part: part._nbytes for part in parts if isinstance(part, Mesh)}
    materials = {part: part._textures() for part in parts if isinstance(part, Material)}
    size = sum(meshes.values()) + sum(texture.pixels.nbytes for texture in set[Texture]().union(*materials.values()))
    textured = [
        (material, sum(each.pixels.nbytes for each in textures)) for material, textures in materials.items() if textures
    ]
    return Content(spawn, size, [*meshes.items(), *textured])
