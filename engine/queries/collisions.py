"""Which rows' triangles touch. Boxes are paired through a tree over just the rows in question, hidden or folded."""

import numpy as np

from esper3d.components.checks import LIMIT, Array, read_only
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import contacts, structure, traits
from esper3d.engine.kernels.mesh_tree import MeshTree
from esper3d.engine.kernels.volumes import PADDING
from esper3d.engine.queries.parts import Parts, of_volumes, parts_of
from esper3d.engine.queries.trees import Trees, build_tree

_NO_PAIRS = np.zeros((0, 2), np.int64)
_FEWEST_TO_CUT = 200


def collide(graph: Graph, first: int, second: int, layers: int) -> bool:
    """Of two subtrees. Where one holds the other, the inner is tested against the rest of the outer."""
    ours, theirs = _chosen_below(graph, first, second), _chosen_below(graph, second, first)
    return bool(len(_touching(graph, *_sides(graph, ours, theirs, layers, layers, hidden=True), one_is_enough=True)))


def all_pairs(graph: Graph, layers: int, against: int | None) -> Array:
    """Of rows, each pair once and in the order of their entities. The first is in `layers`, the second in `against`."""
    rows, entity = _in_layers(graph, layers), graph.table.columns.entity
    if against is None or against == layers:
        pairs = _touching(graph, _solid(graph, rows, layers), None, one_is_enough=False)
    else:
        sides = _sides(graph, rows, _in_layers(graph, against), layers, against, hidden=False)
        pairs = _touching(graph, *sides, one_is_enough=False)
    turned = paths.layers_of(graph, pairs) & (layers if against is None else against, layers)
    may_turn = (turned != 0).all(axis=1) & (entity[pairs[:, 0]] > entity[pairs[:, 1]])
    pairs[may_turn] = pairs[may_turn, ::-1]
    pairs = pairs[np.unique(pairs.min(axis=1) << 32 | pairs.max(axis=1), return_index=True)[1]]
    ordered: Array = pairs[np.lexsort(entity[pairs].T[::-1])]
    return ordered


def _chosen_below(graph: Graph, top: int, left_out: int) -> Array:
    rows = graph.table.columns
    found: Array = rows.scratch[: structure.list_chosen(rows.nodes, top, left_out, rows.scratch)].copy()
    return found


def _in_layers(graph: Graph, layers: int) -> Array:
    """With free rows among them, which hold nothing."""
    rows = np.arange(graph.slots.end, dtype=np.uint32)
    return rows[: traits.keep_in_layers(graph.table.columns, layers, rows)]


def _sides(graph: Graph, first: Array, second: Array, layers: int, against: int, hidden: bool) -> tuple[Parts, Parts]:
    """A side that is much the larger, such as a level against a player, is first cut down to what is near the other."""
    if len(first) > len(second):
        return _sides(graph, second, first, against, layers, hidden)[::-1]
    few = _solid(graph, first, layers, hidden)
    if not len(few.rows):
        second = second[:0]
    elif len(second) > _FEWEST_TO_CUT + 4 * len(few.rows):
        trees, volumes = Trees.of(graph), of_volumes(graph, few.meshes, graph.table.columns.world[few.rows])
        tree, (x, y, z) = _tree_over(*_boxes(volumes.reshape(-1, 4, 3))), volumes[0, 9:].tolist()
        search = trees.search(against, np.zeros(0, np.int64))
        second = second[: contacts.keep_near(search, tree, (x, y, z), second, trees.stack)]
    return few, _solid(graph, second, against, hidden)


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
        turned = _overlapping(lo[count:], hi[count:], lo[:count], hi[:count], trees.stack)
        pairs = turned[:, ::-1] + np.array([0, count])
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


def _tree_over(lo: Array, hi: Array) -> MeshTree:
    indices = np.arange(len(lo), dtype=np.uint32)[:, None] + np.array([0, len(lo), len(lo)], np.uint32)
    return build_tree(read_only(np.concatenate([lo, hi])), read_only(indices))


def _overlapping(lo: Array, hi: Array, other_lo: Array, other_hi: Array, stack: Array) -> Array:
    """Pairs of indices. The tree is built over the first boxes, so they should be the fewer."""
    tree, pairs = _tree_over(lo, hi), np.empty((4 * len(lo), 2), np.int64)
    while (count := contacts.pair_boxes(tree, other_lo, other_hi, lo is other_lo, stack, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return pairs[:count]
