"""Rays and nearest points. Their kernels stop where they reach a mesh that has no tree yet."""

import math
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array, Floats
from esper3d.engine import workers
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import closest, rays
from esper3d.engine.kernels.mesh_tree import CUBE
from esper3d.engine.queries.clusters import merged_for
from esper3d.engine.queries.trees import Trees, by_branch, new_stack

_RAYS_A_PART = 2048


class Met(NamedTuple):
    """A point of a surface."""

    row: int
    distance: float
    point: Floats | Array
    normal: Floats | Array
    triangle: int


def cast(graph: Graph, given: rays.Rays, count: int, layers: int, ignored: Array) -> rays.Found:
    trees = Trees.of(graph)
    search, bvh, merged = trees.search(layers, ignored), by_branch(graph), merged_for(graph, count)
    entity, row, triangle = np.empty(count, np.int64), np.empty(count, np.uint32), np.empty(count, np.int32)
    found = rays.Found(entity, np.empty(count), np.empty((count, 3)), np.empty((count, 3)), row, triangle)

    def cast_part(start: int) -> None:
        stop, stack = min(start + _RAYS_A_PART, count), new_stack()
        while start < stop:
            start, wanted = rays.cast(search, bvh, merged, given, (start, stop), stack, found)
            if start < stop:
                trees.build(wanted)

    if count <= _RAYS_A_PART:
        cast_part(0)
    else:
        workers.share_out(cast_part, range(0, count, _RAYS_A_PART))
    return found


def nearest(graph: Graph, point: Floats, reach: float, layers: int, ignored: Array) -> Met | None:
    trees, (x, y, z) = Trees.of(graph), point
    search, bvh = trees.search(layers, ignored), by_branch(graph)
    trees.build(CUBE)
    while True:
        wanted, row, (squared, triangle, place, normal) = closest.find_closest(
            search, bvh, (x, y, z), reach, trees.stack
        )
        if not wanted:
            return Met(row, math.sqrt(squared), place, normal, triangle) if row else None
        trees.build(wanted)
