"""What searches of the scene's BVH share: its boxes sixteen at a time, and what a row counts as."""

from typing import NamedTuple

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D, I64, I64_2D
from esper3d.engine.kernels.bvh import first_slot
from esper3d.engine.kernels.compiler import index_of, inline, routine, wide
from esper3d.engine.kernels.layout import (
    BACKGROUND,
    CENTER,
    FOLDS,
    HALF_SIZE,
    HIDDEN,
    STREAMS,
    WIDTH,
    AddressArray,
    Bvh,
    NodeArray,
    TraitsArray,
)
from esper3d.engine.kernels.mesh_tree import LEAF, Points, push_in_order
from esper3d.engine.kernels.points import Axes, placed, times
from esper3d.engine.kernels.simd import Lanes, every_nth, load, lowest_bit, widen
from esper3d.engine.kernels.traits import layers_of
from esper3d.engine.kernels.tree import following

_FLOATS_A_BRANCH = 6 * WIDTH


class Search(NamedTuple):
    """The columns that a search reads, and what it leaves out."""

    world: F64_2D
    nodes: NodeArray
    traits: TraitsArray
    entity: I64
    volume: F64_2D
    arrays: AddressArray  # of `Shapes`
    finest: I64  # by mesh slot: itself, or an LOD's first level
    trees: I64_2D  # for `mesh_tree.tree_of`
    ignored: I64  # entities, sorted
    layers: int


@inline
def boxes_of_branch(by_branch: Array, branch: int) -> tuple[Points, Points]:
    """Lo and hi. `by_branch` is the BVH's boxes, with a row a branch."""
    block = load(by_branch, branch, 0, _FLOATS_A_BRANCH)
    lo = widen(every_nth(block, 0, 6)), widen(every_nth(block, 1, 6)), widen(every_nth(block, 2, 6))
    x, y, z = every_nth(block, 3, 6) * -1.0, every_nth(block, 4, 6) * -1.0, every_nth(block, 5, 6) * -1.0
    return lo, (widen(x), widen(y), widen(z))


@inline
def push_members(bvh: Bvh, branch: int, lanes: int, distances: Lanes, stack: Array, top: int) -> int:
    """Rows are pushed with LEAF set. Returns the new top."""
    floor, held = top, bvh.branches[index_of(branch)]
    lanes &= (1 << wide(held.count)) - 1
    kind = 0 if held.level else LEAF
    while lanes:
        lane = lowest_bit(lanes)
        push_in_order(stack, floor, top, distances[lane], wide(bvh.items[index_of(first_slot(branch) + lane)]) | kind)
        top, lanes = top + 1, lanes & (lanes - 1)
    return top


@routine
def _is_ignored(nodes: Array, entity: Array, ignored: Array, row: int) -> bool:
    while row:
        first, count = 0, len(ignored)
        while count > 1:
            half = count >> 1
            first += half * (ignored[first + half] <= entity[row])
            count -= half
        if ignored[first] == entity[row]:
            return True
        row = wide(nodes[row].parent)
    return False


@inline
def held_by(search: Search, row: int) -> tuple[int, int]:
    """The mesh and shape of a row, whatever its folding and level. The shape is 0 if the search leaves it out."""
    node = search.nodes[index_of(row)]
    mesh, shape = wide(node.mesh), wide(node.shape)
    if node.flags & FOLDS:
        mesh, shape = wide(search.traits[row].own_mesh), wide(search.traits[row].own_shape)
    if node.flags & (HIDDEN | BACKGROUND) or not layers_of(search.nodes, search.traits, row) & search.layers:
        shape = 0
    if node.flags & STREAMS and not mesh:  # its bounds only say when to load it
        shape = 0
    if shape and len(search.ignored) and _is_ignored(search.nodes, search.entity, search.ignored, row):
        shape = 0
    if shape != mesh and search.arrays[index_of(shape)].part:
        return shape, shape
    return wide(search.finest[index_of(mesh)]), shape


@inline
def next_folded(nodes: Array, row: int, member: int) -> int:
    """The row after `row` among those that a member of the BVH stands for, or 0."""
    return wide(following(nodes, row, member)) if nodes[index_of(member)].flags & FOLDS else 0


@inline
def axes_of_volume(axes: Axes, volume: Array, shape: int) -> Axes:
    """Those that make a shape's box of the cube from -1 to 1, and its sphere of the unit sphere."""
    center = volume[shape, CENTER], volume[shape, CENTER + 1], volume[shape, CENTER + 2]
    x, y = times(axes[0], volume[shape, HALF_SIZE]), times(axes[1], volume[shape, HALF_SIZE + 1])
    return x, y, times(axes[2], volume[shape, HALF_SIZE + 2]), placed(axes, center)


@inline
def reach_of(axes: Axes, axis: int) -> float:
    """Half the size of the cube from -1 to 1 once it is placed, and a little more."""
    return (abs(axes[0][axis]) + abs(axes[1][axis]) + abs(axes[2][axis])) * (1 + 1e-6)
