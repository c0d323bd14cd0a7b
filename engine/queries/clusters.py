"""One tree for many meshes that have the same world matrix, for large batches of rays.

A level that comes as a mesh for each material has boxes that all overlap, so a ray would walk dozens of trees. Their
triangles are merged as they are, in their common space, so no coordinate is rounded and the answers stay the same.
"""

from dataclasses import dataclass

import numpy as np

from esper3d.components import Mesh, Texture
from esper3d.components.checks import Array, read_only
from esper3d.components.interrupts import uninterrupted
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import rays
from esper3d.engine.kernels.layout import CULLABLE, FOLDS, TURNS
from esper3d.engine.kernels.mesh_tree import MeshTree
from esper3d.engine.queries.parts import Parts, parts_of
from esper3d.engine.queries.trees import Trees, build_tree, observer_of

# Looking for clusters reads every row, so it takes a batch that costs more than that anyway.
_FEWEST_RAYS, _RAYS_A_ROW = 256, 2
# A tree is built once the rays that went without it have cost about as much as building it does.
_TRIANGLES_A_RAY = 2
_FEWEST_ROWS, _MOST_CLUSTERS, _MOST_TRIANGLES = 8, 8, 1 << 22
_UNMERGED = rays.Merged(np.zeros((0, rays.CLUSTER_COLUMNS), np.int64), np.zeros(0, np.int64))


@dataclass
class _Cluster:
    rows: Array
    meshes: list[Mesh]
    triangles: int
    rays: int = 0
    built: tuple[MeshTree, Array] | None = None  # with the row and own number of each triangle

    def build(self) -> tuple[MeshTree, Array]:
        firsts = np.cumsum([0, *(len(mesh.positions) for mesh in self.meshes)]).tolist()
        indices = np.concatenate([mesh.indices + first for mesh, first in zip(self.meshes, firsts, strict=False)])
        positions = np.concatenate([mesh.positions for mesh in self.meshes])
        counts = [len(mesh.indices) for mesh in self.meshes]
        owners = np.column_stack([np.repeat(self.rows, counts), np.concatenate([np.arange(each) for each in counts])])
        return build_tree(read_only(positions), read_only(indices)), owners.astype(np.int32)


class Clusters:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._version = graph, -1
        self._clusters: dict[bytes, _Cluster] = {}  # by their rows and mesh slots
        self._meshes: set[Mesh] = set()
        self._members = np.zeros(0, np.int64)  # of the BVH

    def for_batch(self, count: int) -> rays.Merged:
        graph, table = self._graph, []
        if self._version != graph.content_version:
            with uninterrupted:
                self._survey()
        is_loose = np.ones(graph.slots.end, bool)
        for cluster in self._clusters.values():
            cluster.rays += count
            if cluster.built is None and cluster.rays * _TRIANGLES_A_RAY >= cluster.triangles:
                cluster.built = cluster.build()
            if cluster.built is not None:
                (_, links), owners = cluster.built
                table.append((links.ctypes.data, len(links), owners.ctypes.data, len(owners), cluster.rows[0]))
                is_loose[cluster.rows] = False
        if not table:
            return _UNMERGED
        branches = graph.index.table.columns.branches
        lanes = np.zeros(len(branches), np.int64)
        rays.mark_ways(branches, graph.table.columns.nodes["slot"][self._members[is_loose[self._members]]], lanes)
        return rays.Merged(np.array(table, np.int64), lanes)

    def _survey(self) -> None:
        graph, columns = self._graph, self._graph.table.columns
        flags = columns.nodes["flags"][: graph.slots.end]
        self._members, self._version = np.flatnonzero(flags & CULLABLE), graph.content_version
        # A row with bounds of its own is found through those, and must stay so.
        parts = parts_of(graph, self._members[flags[self._members] & (FOLDS | TURNS) == 0], ALL_LAYERS)
        parts = parts.where(parts.have_triangles(graph) & (parts.shapes == columns.nodes["mesh"][parts.rows]))
        places = np.column_stack([columns.world[parts.rows], columns.nodes["mirrored"][parts.rows]])
        _, kinds, counts = np.unique(places.view(f"V{8 * 13}").ravel(), return_inverse=True, return_counts=True)
        known, self._clusters = self._clusters, {}
        for kind in np.argsort(-counts, kind="stable")[:_MOST_CLUSTERS].tolist():
            if counts[kind] >= _FEWEST_ROWS:
                self._admit(parts.where(kinds == kind), known)
        self._meshes = {mesh for cluster in self._clusters.values() for mesh in cluster.meshes}

    def _admit(self, parts: Parts, known: dict[bytes, _Cluster]) -> None:
        key, trees = parts.rows.tobytes() + parts.meshes.tobytes(), Trees.of(self._graph)
        triangles = int(self._graph.shapes.table.columns.arrays["triangles"][parts.meshes].sum())
        if triangles <= _MOST_TRIANGLES:
            cluster = known.get(key) or _Cluster(parts.rows, list(map(trees.mesh, parts.meshes.tolist())), triangles)
            self._clusters[key] = cluster

    def forget(self, resource: Mesh | Texture) -> None:
        if resource in self._meshes:
            self._meshes.remove(resource)
            self._clusters = {key: each for key, each in self._clusters.items() if resource not in each.meshes}

    def shape_changed(self, slot: int) -> None:
        if isinstance(mesh := self._graph.shapes.held.get(slot), Mesh):
            self.forget(mesh)

    def material_changed(self, slot: int) -> None:
        pass


def merged_for(graph: Graph, count: int) -> rays.Merged:
    """The clusters that a batch of so many rays should use. They hold until the graph next changes."""
    if count < max(_FEWEST_RAYS, _RAYS_A_ROW * graph.slots.end):
        return _UNMERGED
    return observer_of(graph, Clusters).for_batch(count)
