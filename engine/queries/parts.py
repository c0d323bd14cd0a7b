"""Gathering the rows that a query tests, with what each holds."""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import BACKGROUND, CENTER, FOLDS, HALF_SIZE, HIDDEN, IS_SPHERE, STREAMS
from esper3d.engine.queries.trees import Trees


class Parts(NamedTuple):
    rows: Array
    meshes: Array  # slots; for an LOD its finest level; if deformed, its shape; 0 for bounds alone
    shapes: Array

    def where(self, chosen: Array) -> "Parts":
        return Parts(self.rows[chosen], self.meshes[chosen], self.shapes[chosen])

    def have_triangles(self, graph: Graph) -> Array:
        have: Array = graph.shapes.table.columns.arrays["triangles"][self.meshes] > 0
        return have


def parts_of(graph: Graph, rows: Array, layers: int, *, hidden: bool = False, proxies: bool = False) -> Parts:
    """Those of the rows that hold something, in the layers. A folded group holds its proxy only on request."""
    columns, rows = graph.table.columns, rows.astype(np.int64)
    flags, meshes, shapes = (columns.nodes[field][rows] for field in ("flags", "mesh", "shape"))
    if not proxies and len(folds := np.flatnonzero(flags & FOLDS)):
        own = columns.traits[rows[folds]]
        meshes[folds], shapes[folds] = own["own_mesh"], own["own_shape"]
    counts = (shapes != 0) & (flags & (BACKGROUND if hidden else BACKGROUND | HIDDEN) == 0)
    counts &= (meshes != 0) | (flags & STREAMS == 0)
    if graph.poses is not None:
        meshes = np.where(graph.shapes.table.columns.arrays["part"][shapes], shapes, meshes)
    parts = Parts(rows, Trees.of(graph).finest[meshes], shapes)
    return parts.where(counts & (paths.layers_of(graph, rows) & layers != 0))


def unfolded(graph: Graph, members: Array) -> Array:
    """Members of the BVH, and the rows that are folded into them."""
    groups = members[graph.table.columns.nodes["flags"][members] & FOLDS != 0]
    return np.concatenate([members, *(paths.subtree(graph, group)[1:] for group in groups.tolist())])


def of_volumes(graph: Graph, shapes: Array, matrices: Array) -> Array:
    """The matrices, n x 12, that make the shapes' volumes of the cube from -1 to 1, or of the unit sphere."""
    volume, axes = graph.shapes.table.columns.volume[shapes], matrices.reshape(-1, 4, 3).copy()
    axes[:, 3] += np.einsum("ni,nij->nj", volume[:, CENTER:HALF_SIZE], axes[:, :3])
    axes[:, :3] *= volume[:, HALF_SIZE:IS_SPHERE, None]
    return axes.reshape(-1, 12)
