"""The triangle trees of a graph's meshes, each built when a query first reaches it."""

import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from esper3d.components import Mesh, Texture
from esper3d.components.checks import Array, read_only
from esper3d.components.interrupts import uninterrupted
from esper3d.components.vectors import CORNERS
from esper3d.engine.graph import Graph, Poses
from esper3d.engine.kernels import mesh_tree_build
from esper3d.engine.kernels.layout import WIDTH, Bvh
from esper3d.engine.kernels.mesh_tree import CUBE, RECORD, STACK, MeshTree
from esper3d.engine.kernels.searching import Search
from esper3d.engine.resources import Observer

Kept = TypeVar("Kept", bound=Observer)
_SIDES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
UNIT_CUBE = Mesh(CORNERS, np.array(_SIDES)[:, [0, 1, 2, 0, 2, 3]].ravel())
_FLOATS_A_LINE = 16


def observer_of(graph: Graph, kind: Callable[[Graph], Kept]) -> Kept:
    """The graph's one observer of a class. The first query makes it, so a scene that has none pays nothing."""
    for observer in graph.observers:
        if type(observer) is kind:
            return cast(Kept, observer)
    graph.observers.append(made := kind(graph))
    return made


def new_stack() -> Array:
    return np.empty(STACK, np.int64)


def build_tree(positions: Array, indices: Array) -> MeshTree:
    """Over primitives as a mesh holds them. Lines and points become triangles with no area."""
    if not len(indices):
        unused = np.full((1, RECORD), -1, np.int32)
        return MeshTree(unused.view(np.float32), unused)
    if indices.shape[1] < 3:
        indices = read_only(indices.take([0, -1, -1], axis=1))
    capacity, count = len(indices) // 4 + 4, 0
    while not count:
        floats = np.zeros((capacity, RECORD), np.float32)
        room = mesh_tree_build.Room.of(len(indices), capacity)
        count = mesh_tree_build.build(positions, indices, room, MeshTree(floats, floats.view(np.int32)))
        capacity *= 2
    memory = np.empty(count * RECORD + _FLOATS_A_LINE, np.int32)
    start = -memory.ctypes.data // 4 % _FLOATS_A_LINE
    links = memory[start : start + count * RECORD].reshape(count, RECORD)
    links[:] = floats[:count].view(np.int32)
    return MeshTree(links.view(np.float32), links)


def by_branch(graph: Graph) -> Bvh:
    """The scene's BVH, as searches read it."""
    boxes, items, branches, scratch, counts = graph.index.table.columns
    return Bvh(boxes.reshape(-1, 6 * WIDTH), items, branches, scratch, counts)


class _Built(NamedTuple):
    mesh: Mesh
    positions: Array
    indices: Array
    tree: MeshTree


class Trees:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.table = np.zeros((0, 2), np.int64)  # for `mesh_tree.tree_of`
        self.finest = np.zeros(0, np.int64)  # by mesh slot: itself, or an LOD's first level
        self.stack = new_stack()  # for the thread that holds the scene's lock
        self._built: dict[int, _Built] = {}
        self._slots: dict[Mesh | Texture, int] = {}
        self._changed = set(graph.lods.held)
        self._building = threading.Lock()
        self._posed: dict[int, tuple[Mesh, int]] = {}  # by shape slot, with the stamp of the pose
        self._poses_seen = 0

    @classmethod
    def of(cls, graph: Graph) -> "Trees":
        """Up to date with the graph's shapes."""
        trees = observer_of(graph, cls)
        trees._catch_up()
        return trees

    def _catch_up(self) -> None:
        graph = self._graph
        if self._changed or len(self.table) < graph.shapes.table.capacity:
            with uninterrupted:
                self._take_in_shapes()
        if self._posed and graph.poses is not None and graph.poses.version != self._poses_seen:
            with uninterrupted:
                self._forget_old_poses(graph.poses)

    def _take_in_shapes(self) -> None:
        graph, known = self._graph, len(self.table)
        if known < (capacity := graph.shapes.table.capacity):
            self.table = np.concatenate([self.table, np.zeros((capacity - known, 2), np.int64)])
            self.finest = np.concatenate([self.finest, np.arange(known, capacity)])
        while self._changed:
            slot = self._changed.pop()
            self.finest[slot] = graph.lods.table.columns.levels["mesh"][slot, 0] if slot in graph.lods.held else slot

    def _forget_old_poses(self, poses: Poses) -> None:
        self._poses_seen, stamps = poses.version, poses.stamps(np.fromiter(self._posed, np.int64))
        for (slot, (mesh, stamp)), now in zip(list(self._posed.items()), stamps.tolist(), strict=True):
            if stamp != now:
                del self._posed[slot]
                self.forget(mesh)

    def search(self, layers: int, ignored: Array) -> Search:
        rows, shapes = self._graph.table.columns, self._graph.shapes.table.columns
        of_rows = rows.world, rows.nodes, rows.traits, rows.entity
        return Search(*of_rows, shapes.volume, shapes.arrays, self.finest, self.table, ignored, layers)

    def mesh(self, slot: int) -> Mesh:
        mesh = UNIT_CUBE if slot == CUBE else self._graph.shapes.held[slot]
        return mesh if isinstance(mesh, Mesh) else self._posed_mesh(slot)

    def _posed_mesh(self, slot: int) -> Mesh:
        if slot not in self._posed:
            poses = self._graph.poses
            assert poses is not None
            mesh = poses.mesh_of_shape(slot, shading=False)
            assert mesh is not None
            self._posed[slot] = mesh, poses.stamps(np.array([slot])).item()
        return self._posed[slot][0]

    def build(self, slot: int) -> None:
        """Unless it is there. Any thread may call this, while others read the table."""
        with self._building:
            if slot not in self._built:
                with uninterrupted:
                    mesh = self.mesh(slot)
                    shapes = self._graph.shapes
                    is_listed = shapes.table.columns.arrays["positions"][slot]
                    positions, indices = shapes.arrays[slot] if is_listed else (mesh.positions, mesh.indices)
                    tree = build_tree(positions, indices)
                    self._built[slot], self._slots[mesh] = _Built(mesh, positions, indices, tree), slot
                    self.table[slot, 1] = len(tree.links)
                    self.table[slot, 0] = tree.links.ctypes.data  # last, since it says that the rest is there

    def build_all(self, slots: Array) -> None:
        for slot in set(slots[self.table[slots, 0] == 0].tolist()):
            self.build(slot)

    def forget(self, resource: Mesh | Texture) -> None:
        if (slot := self._slots.pop(resource, None)) is not None:
            del self._built[slot]
            self.table[slot] = 0

    def shape_changed(self, slot: int) -> None:
        self._changed.add(slot)
        built = self._built.get(slot)
        if built and not (built.positions is built.mesh.positions and built.indices is built.mesh.indices):
            self.forget(built.mesh)

    def material_changed(self, slot: int) -> None:
        pass
