"""Reading the tree of rows: what is above and below one, and what it inherits."""

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.layers import DEFAULT_LAYERS
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import structure
from esper3d.engine.kernels.layout import FOLDS, UNDER_TRAITS

_USUAL_DEPTH = 64


def children_of(graph: Graph, row: int) -> Array:
    """In the order of their entities; last, the root that an `Instance` shows."""
    rows = graph.table.columns
    found = rows.scratch[: structure.list_children(rows.nodes, row, rows.scratch)].astype(np.int64)
    if len(found) < 2:
        return found
    order = rows.entity[found]
    if graph.copier:
        order[graph.copier.are_roots(found)] = np.iinfo(np.int64).max
    return found[order.argsort()]


def subtree(graph: Graph, top: int) -> Array:
    """Parents first."""
    rows = graph.table.columns
    found: Array = rows.scratch[: structure.list_subtree(rows.nodes, top, rows.scratch)].copy()
    return found


def path_of(graph: Graph, row: int) -> tuple[int, ...]:
    """The entities from the root down to the row."""
    rows, found = graph.table.columns, np.empty(_USUAL_DEPTH, np.int64)
    while (count := structure.list_path(rows.nodes, rows.entity, row, found)) > len(found):
        found = np.empty(count, np.int64)
    return tuple(found[:count][::-1].tolist())


def step_down(graph: Graph, row: int, original: int) -> int:
    """The child of a row that is `original` or a copy of it; 0 if there is none."""
    if not row or not original:
        return 0
    if graph.table.columns.nodes["parent"].item(original) == row:
        return original
    return graph.copier.copy_below(row, original) if graph.copier else 0


def with_copies(graph: Graph, originals: Array) -> tuple[Array, Array]:
    """These distinct rows and then all their copies; and for each, the index of its original among those given."""
    indices = np.arange(len(originals))
    if not graph.copier or not len(copies := graph.copier.copies_of(originals)):
        return originals, indices
    order = originals.argsort()
    found = order[np.searchsorted(originals[order], graph.copier.originals_of(copies))]
    return np.concatenate([originals, copies]), np.concatenate([indices, found])


def posed_mesh(graph: Graph, row: int) -> Mesh | None:
    """A row's own mesh or finest level, never its proxy, as it is deformed now."""
    node, traits = graph.table.columns.nodes[row], graph.table.columns.traits[row]
    mesh, shape = map(
        int, (traits["own_mesh"], traits["own_shape"]) if node["flags"] & FOLDS else node[["mesh", "shape"]]
    )
    if graph.poses is not None and (posed := graph.poses.mesh_of_shape(shape)):
        return posed
    held = graph.lods.held[mesh].levels[0].mesh if mesh in graph.lods.held else graph.shapes.held.get(mesh)
    return held if isinstance(held, Mesh) else None


def layers_of(graph: Graph, rows: Array) -> Array:
    columns = graph.table.columns
    return np.where(columns.nodes["flags"][rows] & UNDER_TRAITS, columns.traits["layers"][rows], DEFAULT_LAYERS)


def scopes_of(graph: Graph, rows: Array | int) -> Array:
    """The nearest scope of light, or 0."""
    columns = graph.table.columns
    return np.where(columns.nodes["flags"][rows] & UNDER_TRAITS, columns.traits["scope"][rows], 0)


def techniques_of(graph: Graph, rows: Array | int) -> Array:
    """The nearest row that has a technique, or 0."""
    columns = graph.table.columns
    return np.where(columns.nodes["flags"][rows] & UNDER_TRAITS, columns.traits["technique"][rows], 0)


def are_cut(graph: Graph, rows: Array | int) -> Array:
    """Whether a technique may take some of their surface away."""
    columns = graph.table.columns
    return np.where(columns.nodes["flags"][rows] & UNDER_TRAITS, columns.traits["is_cut"][rows] != 0, False)
