"""The rows in a box, a sphere or a rectangle of a picture; and the rectangle that rows take up."""

from collections.abc import Callable

import numpy as np

from esper3d.components.checks import Array, Floats
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import cull, frustum, regions
from esper3d.engine.kernels.layout import IS_SPHERE, WIDTH
from esper3d.engine.kernels.mesh_tree import CUBE
from esper3d.engine.queries import ellipsoids
from esper3d.engine.queries.parts import Parts, of_volumes, parts_of, unfolded
from esper3d.engine.queries.sight import Sight
from esper3d.engine.queries.trees import Trees

Rectangle = tuple[float, float, float, float]
_WORLD = np.eye(4, 3)  # as a pose
_BOX_NORMALS = np.concatenate([np.eye(3), -np.eye(3)])


def in_box(graph: Graph, lo: Floats, hi: Floats, layers: int, exact: bool) -> Array:
    planes = _sides(np.array(lo), np.array(hi))
    parts = parts_of(graph, unfolded(graph, _members_in(graph, _WORLD, planes)), layers)
    return _within_planes(graph, parts, graph.table.columns.world[parts.rows], exact, planes, lo)


def in_rectangle(graph: Graph, sight: Sight, rectangle: Rectangle, exact: bool) -> Array:
    planes = sight.planes(*rectangle)
    parts = parts_of(graph, _members_in(graph, sight.pose, planes), sight.layers, proxies=True)
    matrices = sight.in_view_space(graph, parts.rows)
    return _within_planes(graph, parts, matrices, exact, planes, sight.on_near_plane(*rectangle[:2]))


def in_sphere(graph: Graph, center: Floats, radius: float, layers: int, exact: bool) -> Array:
    planes = _sides(np.subtract(center, radius), np.add(center, radius))
    parts = parts_of(graph, unfolded(graph, _members_in(graph, _WORLD, planes)), layers)
    matrices = graph.table.columns.world[parts.rows]
    matrices[:, 9:] -= center

    def test(trees: Trees, meshes: Array, placed: Array, out: Array) -> None:
        regions.touch_ball(trees.table, meshes, placed, radius, trees.stack, out)

    return _touching(graph, parts, matrices, exact, test, lambda spheres: ellipsoids.touch_ball(spheres, radius))


def extent(graph: Graph, sight: Sight, rows: Array) -> Rectangle | None:
    parts, trees, planes = parts_of(graph, rows, sight.layers), Trees.of(graph), sight.planes(0, 0, *sight.size)
    parts = parts.where(parts.meshes.argsort())
    matrices, boxes = sight.in_view_space(graph, parts.rows), parts.meshes == CUBE
    matrices[boxes] = of_volumes(graph, parts.shapes[boxes], matrices[boxes])
    found, room = np.array([[np.inf] * 2, [-np.inf] * 2]), regions.room_to_clip()
    slots, firsts = np.unique(parts.meshes, return_index=True)
    for slot, places in zip(slots.tolist(), np.split(matrices, firsts)[1:], strict=True):
        mesh = trees.mesh(slot)
        regions.widen_extent(mesh.positions, mesh.indices, places, planes, sight.lens.orthographic, room, found)
    (left, bottom), (right, top) = found.tolist()
    return (*sight.in_picture(left, top), *sight.in_picture(right, bottom)) if left <= right else None


def _sides(lo: Array, hi: Array) -> Array:
    return np.column_stack([_BOX_NORMALS, np.concatenate([-lo, hi])])


def _members_in(graph: Graph, pose: Array, planes: Array) -> Array:
    """All members of the BVH that reach into planes given in the space of a pose, and some near by."""
    rows, placed = graph.table.columns, frustum.Planes.empty()
    frustum.place(pose, planes, placed)
    out = rows.scratch[: graph.slots.end + WIDTH]
    count, _ = cull.cull(graph.index.table.columns, rows, graph.shapes.table.columns.volume, placed, False, out)
    return out[:count].copy()


def _within_planes(graph: Graph, parts: Parts, matrices: Array, exact: bool, planes: Array, inside: Floats) -> Array:
    def test(trees: Trees, meshes: Array, placed: Array, out: Array) -> None:
        point = inside[0], inside[1], inside[2]
        regions.touch_planes(trees.table, meshes, placed, planes, point, regions.room_to_clip(), trees.stack, out)

    return _touching(graph, parts, matrices, exact, test, lambda spheres: ellipsoids.touch_planes(spheres, planes))


def _touching(
    graph: Graph,
    parts: Parts,
    matrices: Array,
    exact: bool,
    test_meshes: Callable[[Trees, Array, Array, Array], None],
    test_spheres: Callable[[Array], Array],
) -> Array:
    """The rows that pass, in the order of their entities. Bounds come first, so that no tree is built in vain."""
    trees, volumes = Trees.of(graph), of_volumes(graph, parts.shapes, matrices)
    touch = np.empty(len(volumes), bool)
    trees.build(CUBE)
    test_meshes(trees, np.full(len(volumes), CUBE, np.int64), volumes, touch)
    if len(spheres := np.flatnonzero(touch & (graph.shapes.table.columns.volume[parts.shapes, IS_SPHERE] != 0))):
        touch[spheres] = test_spheres(volumes[spheres].reshape(-1, 4, 3))
    if exact:
        doubts = np.flatnonzero(touch & (parts.meshes != CUBE))
        trees.build_all(parts.meshes[doubts])
        test_meshes(trees, parts.meshes[doubts], matrices[doubts], verdicts := np.empty(len(doubts), bool))
        touch[doubts] = verdicts
    rows: Array = parts.rows[touch]
    return rows[np.lexsort((rows, graph.table.columns.entity[rows]))]
