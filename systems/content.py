"""What a `Streamed` source gives, weighed on the worker thread."""

from collections.abc import Callable
from typing import Any, NamedTuple

import esper

from esper3d.assets import Model, load
from esper3d.components import LOD, Material, Mesh, Parent, Texture


class Content(NamedTuple):
    spawn: Callable[[int], object]  # under a parent
    size: int
    uploads: list[tuple[Mesh | Material, int]]  # each with its bytes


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
