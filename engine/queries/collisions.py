"""Which rows' triangles touch. Boxes are paired through a tree over just the rows in question, hidden or folded."""

import numpy as np

from esper3d.components.checks import LIMIT, Array, read_only
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import contacts
from esper3d.engine.kernels.layout import VETOED
from esper3d.engine.kernels.volumes import PADDING
from esper3d.engine.queries.parts import Parts, of_volumes, parts_of
from esper3d.engine.queries.trees import Trees, build_tree

_NO_PAIRS = np.zeros((0, 2), np.int64)


def collide(graph: Graph, first: int, second: int, layers: int) -> bool:
    """Of two subtrees. Where one holds the other, the inner is tested against the rest of the outer."""
    inner, outer = sorted((_chosen_below(graph, first), _chosen_below(graph, second)), key=len)
    sides = [_solid(graph, rows, layers, hidden=True) for rows in (inner, outer[~np.isin(outer, inner)])]
    return bool(len(_touching(graph, sides[0], sides[1], one_is_enough=True)))


def all_pairs(graph: Graph, layers: int, against: int | None) -> Array:
    """Of rows, each pair once and in the order of their entities. The first is in `layers`, the second in `against`."""
    rows, entity = np.arange(graph.slots.end), graph.table.columns.entity
    rows = rows[entity[rows] != 0]
    others = None if against is None or against == layers else _solid(graph, rows, against)
    pairs = _touching(graph, _solid(graph, rows, layers), others, one_is_enough=False)
    turned = paths.layers_of(graph, pairs) & (layers if against is None else against, layers)
    may_turn = (turned != 0).all(axis=1) & (entity[pairs[:, 0]] > entity[pairs[:, 1]])
    pairs[may_turn] = pairs[may_turn, ::-1]
    pairs = pairs[np.unique(pairs.min(axis=1) << 32 | pairs.max(axis=1), return_index=True)[1]]
    ordered: Array = pairs[np.lexsort(entity[pairs].T[::-1])]
    return ordered


def _chosen_below(graph: Graph, top: int) -> Array:
    """The subtree, less what a switch or rule within it passes over."""
    rows = paths.subtree(graph, top)
    kept = np.ones(len(rows), bool)
    for index in np.flatnonzero(graph.table.columns.nodes["marks"][rows] & VETOED).tolist():
        if index and kept[index]:
            kept[index : index + len(paths.subtree(graph, rows.item(index)))] = False
    return rows[kept]


def _solid(graph: Graph, rows: Array, layers: int, hidden: bool = False) -> Parts:
    parts = parts_of(graph, rows, layers, hidden=hidden)
    return parts.where(parts.have_triangles(graph))


def _touching(graph: Graph, first: Parts, second: Parts | None, one_is_enough: bool) -> Array:
    """Pairs of rows, one from each; with no second, both from the first."""
    count, trees = len(first.rows), Trees.of(graph)
    if not count or (second is not None and not len(second.rows)):
        return _NO_PAIRS.copy()
    parts = first if second is None else Parts(*map(np.concatenate, zip(first, second, strict=True)))
    matrices = graph.table.columns.world[parts.rows]
    lo, hi = _boxes(of_volumes(graph, parts.meshes, matrices).reshape(-1, 4, 3))
    if second is None:
        pairs = _overlapping(lo, hi, lo, hi, trees.stack)
    elif count <= len(second.rows):
        pairs = _overlapping(lo[:count], hi[:count], lo[count:], hi[count:], trees.stack) + np.array([0, count])
    else:
        pairs = _overlapping(lo[count:], hi[count:], lo[:count], hi[:count], trees.stack)[:, ::-1] + np.array(
            [0, count]
        )
    pairs = np.ascontiguousarray(pairs[parts.rows[pairs[:, 0]] != parts.rows[pairs[:, 1]]])
    trees.build_all(parts.meshes[pairs.ravel()])
    touch = np.zeros(len(pairs), bool)
    contacts.touch_pairs(trees.table, parts.meshes, matrices, pairs, one_is_enough, trees.stack, touch)
    found: Array = parts.rows[pairs[touch]]
    return found


def _boxes(volumes: Array) -> tuple[Array, Array]:
    """As float32, from the first one's centre."""
    center, half = volumes[:, 3] - volumes[0, 3], np.abs(volumes[:, :3]).sum(axis=1)
    half += (np.abs(center) + half).max(axis=1, keepdims=True) * PADDING
    lo, hi = (np.fmin(np.fmax(corner, -LIMIT), LIMIT).astype(np.float32) for corner in (center - half, center + half))
    return lo, hi


def _overlapping(lo: Array, hi: Array, other_lo: Array, other_hi: Array, stack: Array) -> Array:
    """Pairs of indices. The tree is built over the first boxes, so they should be the fewer."""
    indices = np.arange(len(lo), dtype=np.uint32)[:, None] + np.array([0, len(lo), len(lo)], np.uint32)
    tree, pairs = (
        build_tree(read_only(np.concatenate([lo, hi])), read_only(indices)),
        np.empty((4 * len(lo), 2), np.int64),
    )
    while (count := contacts.pair_boxes(tree, other_lo, other_hi, lo is other_lo, stack, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return pairs[:count]
