"""What a camera draws at a pixel. The few rows along its ray are tried from near to far, each as it is drawn."""

import math
from collections.abc import Callable

import numpy as np

from esper3d.components import Material
from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import detail, rays
from esper3d.engine.kernels.layout import DETAILED
from esper3d.engine.kernels.mesh_tree import ITEM
from esper3d.engine.queries.casting import Met
from esper3d.engine.queries.holes import is_drawn
from esper3d.engine.queries.sight import Sight
from esper3d.engine.queries.trees import Trees, by_branch

_USUAL_ROWS = 1024


def pick(
    graph: Graph, sight: Sight, x: float, y: float, culling: bool, clip_planes: Callable[[int], Array] | None
) -> Met | None:
    """The distance is from the eye; for an orthographic camera, from the plane of the eye. `clip_planes` are by row."""
    lens, trees, (right, up) = sight.lens, Trees.of(graph), sight.on_lens(x, y)
    slant = 1.0 if lens.orthographic else math.hypot(right, up, 1)
    heading = (0, 0, -1, 0) if lens.orthographic else (right / slant, up / slant, -1 / slant, 0)
    line = np.array([(*sight.on_near_plane(x, y), 1), heading]) @ sight.pose
    reach, best = (lens.far - lens.near) * slant, None

    entries = _entries_along(graph, line, reach, trees.stack)
    rows, starts = entries & ITEM, (entries & ~ITEM).view(np.float64)
    if sight.layers != ALL_LAYERS:
        shown = paths.layers_of(graph, rows) & sight.layers != 0
        rows, starts = rows[shown], starts[shown]
    for index, start in enumerate(starts.tolist()):
        if start > reach:
            break
        row = rows.item(index)
        if culling and sight.least and _is_too_small(graph, sight, row):
            continue
        slot, material, mirrored = _look_of(graph, sight, row, x, y)
        if not graph.shapes.table.columns.arrays["triangles"][slot]:
            continue
        trees.build(slot)
        matrix, after = sight.worlds(graph, rows[index : index + 1]), (0.0, -1)
        side = 0.0 if material.double_sided else 1.0 - 2.0 * mirrored
        planes = None if clip_planes is None else clip_planes(row)
        while True:
            distance, triangle, normal, weights = rays.cast_at(
                trees.table, slot, matrix, line, side, after, reach, trees.stack
            )
            if triangle == rays.NO_HIT:
                break
            point = line[0] + line[1] * distance
            if (planes is None or (planes @ (*point, 1) >= 0).all()) and is_drawn(
                trees.mesh(slot), material, triangle, weights
            ):
                reach = distance
                best = Met(row, distance + lens.near * slant, point, normal, triangle)
                break
            after = distance, triangle
    return best


def _entries_along(graph: Graph, line: Array, reach: float, stack: Array) -> Array:
    (origin, direction), entries = map(tuple, line.tolist()), np.empty(_USUAL_ROWS, np.int64)
    while (count := rays.list_along(by_branch(graph), origin, direction, reach, stack, entries)) > len(entries):
        entries = np.empty(count, np.int64)
    return np.sort(entries[:count])


def _is_too_small(graph: Graph, sight: Sight, row: int) -> bool:
    boxes, listed, dropped = graph.index.table.columns.boxes, np.array([row], np.uint32), np.empty(1, np.int64)
    rows, orthographic = graph.table.columns, sight.lens.orthographic
    return not detail.drop_small(rows, boxes, sight.pose, orthographic, sight.least, listed, dropped)


def _look_of(graph: Graph, sight: Sight, row: int, x: float, y: float) -> tuple[int, Material, int]:
    """The mesh slot, the material, and whether the row is mirrored."""
    nodes = graph.table.columns.nodes
    mesh, material, mirrored = nodes["mesh"].item(row), nodes["material"].item(row), nodes["mirrored"].item(row)
    if nodes["flags"].item(row) & DETAILED:
        selection = graph.selection(sight.view, sight.allowance, sight.lens.orthographic)
        assert selection is not None
        state, boxes = graph.materials.table.columns.state, graph.index.table.columns.boxes
        mesh, material = detail.look_from(selection, nodes, state, boxes, sight.pose, row, _noise(sight, x, y))
    if graph.shapes.table.columns.arrays["part"][shape := nodes["shape"].item(row)]:
        mesh = shape
    return mesh, graph.materials.held[material], mirrored


def _noise(sight: Sight, x: float, y: float) -> float:
    """That by which ending.glsl gives each pixel to one of two levels that fade."""
    (width, height), (across, down) = sight.drawn, sight.size
    column, line = int(x * width / across) + 0.5, height - int(y * height / down) - 0.5
    return 52.9829189 * ((0.06711056 * column + 0.00583715 * line) % 1) % 1
