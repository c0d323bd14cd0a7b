"""Editing the BVH: an R-tree (Guttman, "R-trees: a dynamic index structure for spatial searching", 1984).

All leaves are at one depth. Moving or removing a member only marks its leaf stale; `bvh_upkeep.refit` then
recomputes the boxes. Insertion needs a tree with nothing stale, and leaves it so.
"""

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_2D
from esper3d.engine.kernels.compiler import inline, kernel, routine, wide
from esper3d.engine.kernels.layout import (
    ANCHOR,
    ARRIVING,
    CULLABLE,
    FIRST_EVICTED,
    FIRST_FREE,
    MEMBERS,
    USED,
    WIDTH,
    WIDTH_BITS,
    Bvh,
    Rows,
)
from esper3d.engine.kernels.simd import Lanes, least_of_rows, load, minimum, store
from esper3d.engine.kernels.volumes import box_of_row, box_size

MIN_SPLIT = 5
# Splits leave MIN_SPLIT members or more, so no tree grows taller than this.
MAX_HEIGHT = 32
# Just below 1: the cost of adding is the growth, and among branches that need not grow the smallest wins.
_CREDIT_FOR_SIZE = 0.999
_MOST_VISITS = 24


@inline
def branch_of(slot: int) -> int:
    return wide(slot) >> WIDTH_BITS


@inline
def first_slot(branch: int) -> int:
    return wide(branch) << WIDTH_BITS


@inline
def box_at(bvh: Bvh, slot: int) -> Lanes:
    return load(bvh.boxes, slot, 0, 6)


@inline
def union_of(bvh: Bvh, first: int, count: int) -> Lanes:
    box = box_at(bvh, first)
    for slot in range(first + 1, first + count):
        box = minimum(box, box_at(bvh, slot))
    return box


@inline
def box_of_branch(bvh: Bvh, branch: int) -> Lanes:
    return least_of_rows(bvh.boxes, first_slot(branch), bvh.branches[branch].count, WIDTH, 6)


@inline
def mark_stale(branches: Array, branch: int) -> None:
    """Safe from several threads: whoever marks a branch goes on to its ancestors."""
    while not branches[branch].stale:
        branches[branch].stale = True
        branch = branch_of(branches[branch].slot)


@inline
def new_branch(bvh: Bvh, level: int) -> int:
    branch: int = bvh.counts[FIRST_FREE]
    if branch:
        bvh.counts[FIRST_FREE] = bvh.branches[branch].slot
    else:
        branch = bvh.counts[USED]
        bvh.counts[USED] += 1
    record = bvh.branches[branch]
    record.count, record.level, record.stale = 0, level, False
    return branch


@inline
def free_branch(bvh: Bvh, branch: int) -> None:
    bvh.branches[branch].count = 0
    bvh.branches[branch].slot = bvh.counts[FIRST_FREE]
    bvh.counts[FIRST_FREE] = branch


@inline
def put(bvh: Bvh, nodes: Array, slot: int, box: Lanes, item: int) -> None:
    store(bvh.boxes, slot, 0, box)
    bvh.items[slot] = item
    if bvh.branches[branch_of(slot)].level:
        bvh.branches[item].slot = slot
    else:
        nodes[item].slot = slot


@inline
def append(bvh: Bvh, nodes: Array, branch: int, box: Lanes, item: int) -> None:
    put(bvh, nodes, first_slot(branch) + bvh.branches[branch].count, box, item)
    bvh.branches[branch].count += 1


@inline
def vacate(bvh: Bvh, nodes: Array, slot: int) -> None:
    """Drop a member; the branch's last one takes its slot."""
    branch = branch_of(slot)
    bvh.branches[branch].count -= 1
    last = first_slot(branch) + bvh.branches[branch].count
    if last != slot:
        put(bvh, nodes, slot, box_at(bvh, last), wide(bvh.items[last]))


@routine
def remove_row(bvh: Bvh, nodes: Array, row: int) -> None:
    slot = wide(nodes[row].slot)
    nodes[row].slot = 0
    bvh.counts[MEMBERS] -= 1
    while True:
        vacate(bvh, nodes, slot)
        branch = branch_of(slot)
        if branch == ANCHOR or bvh.branches[branch].count:
            break
        slot = wide(bvh.branches[branch].slot)
        free_branch(bvh, branch)
    mark_stale(bvh.branches, branch)


@inline
def _cost_of_adding(box: Lanes, to: Lanes) -> float:
    before, after = box_size(to), box_size(minimum(box, to))
    cost: float = (after - before * _CREDIT_FOR_SIZE) * (after + before)
    return cost


@inline
def _growth(bvh: Bvh, branch: int, box: Lanes) -> float:
    before = box_at(bvh, wide(bvh.branches[branch].slot))
    return box_size(minimum(box, before)) - box_size(before)


@routine
def _cheapest_branch(bvh: Bvh, box: Lanes, level: int) -> int:
    """Branch and bound. A greedy descent would go astray where branches overlap, and so make them overlap more."""
    branches, stack = bvh.branches, bvh.scratch
    best, least, growth = wide(bvh.items[0]), np.inf, np.inf
    stack[0], depth, visits = best, wide(branches[best].level > level), 0
    while depth and growth > 0 and (visits < _MOST_VISITS or least == np.inf):
        depth -= 1
        branch = wide(stack[depth])
        if _growth(bvh, branch, box) >= growth:  # and whatever lies in it would grow no less
            continue
        visits += 1
        first, is_last = first_slot(branch), branches[branch].level == level + 1
        likeliest, least_here = first, np.inf
        for slot in range(first, first + branches[branch].count):
            cost = _cost_of_adding(box, box_at(bvh, slot))
            if cost < least_here:
                likeliest, least_here = slot, cost
        if is_last:
            if least_here < least:
                best, least = wide(bvh.items[likeliest]), least_here
                growth = _growth(bvh, best, box)
            continue
        for slot in range(first, first + branches[branch].count):
            stack[depth] = bvh.items[slot]
            depth += slot != likeliest
        stack[depth] = bvh.items[likeliest]
        depth += 1
    return best


@routine
def _sort_along_longest_axis(bvh: Bvh, branch: int) -> None:
    """Order a full branch's members by their centres. Their back links are left wrong."""
    first, boxes = first_slot(branch), bvh.boxes
    axis, longest = 0, -1.0
    for candidate in range(3):
        lo, hi = np.inf, -np.inf
        for slot in range(first, first + WIDTH):
            center = boxes[slot, candidate] - boxes[slot, candidate + 3]
            lo, hi = center if center < lo else lo, center if center > hi else hi
        if hi - lo > longest:
            axis, longest = candidate, hi - lo
    for slot in range(first + 1, first + WIDTH):
        box, item, center = box_at(bvh, slot), bvh.items[slot], boxes[slot, axis] - boxes[slot, axis + 3]
        gap = slot
        while gap > first and boxes[gap - 1, axis] - boxes[gap - 1, axis + 3] > center:
            store(boxes, gap, 0, box_at(bvh, gap - 1))
            bvh.items[gap] = bvh.items[gap - 1]
            gap -= 1
        store(boxes, gap, 0, box)
        bvh.items[gap] = item


@routine
def _split(bvh: Bvh, nodes: Array, branch: int) -> int:
    """Move about half of a full branch to a new one, which is returned with no parent."""
    _sort_along_longest_axis(bvh, branch)
    first = first_slot(branch)
    kept, least = WIDTH // 2, np.inf
    for cut in range(MIN_SPLIT, WIDTH - MIN_SPLIT + 1):
        left, right = box_size(union_of(bvh, first, cut)), box_size(union_of(bvh, first + cut, WIDTH - cut))
        if left * left + right * right < least:
            kept, least = cut, left * left + right * right
    sibling = new_branch(bvh, wide(bvh.branches[branch].level))
    bvh.branches[branch].count = 0
    for slot in range(first, first + WIDTH):
        append(bvh, nodes, branch if slot < first + kept else sibling, box_at(bvh, slot), wide(bvh.items[slot]))
    return sibling


@inline
def settle(bvh: Bvh, branch: int) -> Lanes:
    """Take the branch's present size as its good one, and return its box."""
    box = box_of_branch(bvh, branch)
    bvh.branches[branch].settled = box_size(box)
    return box


@routine
def insert(bvh: Bvh, nodes: Array, box: Lanes, item: int, level: int) -> None:
    """Add a member to the best branch of a level. The tree must reach that level, or be empty."""
    branches = bvh.branches
    if not branches[ANCHOR].count:
        append(bvh, nodes, wide(ANCHOR), box, new_branch(bvh, level))
    branch = above = _cheapest_branch(bvh, box, level)
    while above != ANCHOR:
        before = box_at(bvh, wide(branches[above].slot))
        after = minimum(before, box)
        store(bvh.boxes, branches[above].slot, 0, after)
        branches[above].settled += box_size(after) - box_size(before)
        above = branch_of(branches[above].slot)

    while branches[branch].count == WIDTH:
        sibling = _split(bvh, nodes, branch)
        stays = _cost_of_adding(box, box_of_branch(bvh, branch)) < _cost_of_adding(box, box_of_branch(bvh, sibling))
        append(bvh, nodes, branch if stays else sibling, box, item)
        if not branches[branch].slot:  # the root: the tree grows a level
            root = new_branch(bvh, branches[branch].level + 1)
            bvh.items[0], branches[root].slot, branches[root].settled = root, 0, branches[branch].settled
            append(bvh, nodes, root, box, branch)
        store(bvh.boxes, branches[branch].slot, 0, settle(bvh, branch))
        box, item, branch = settle(bvh, sibling), sibling, branch_of(branches[branch].slot)
    append(bvh, nodes, branch, box, item)


@kernel
def insert_arrivals(bvh: Bvh, rows: Rows, volume: F64_2D) -> bool:
    """Insert evicted branches and `rows.arriving`. Returns False if the branch table must grow before it can go on."""
    arriving, nodes, branches = rows.arriving, rows.nodes, bvh.branches
    while bvh.counts[FIRST_EVICTED] or arriving[0]:
        if bvh.counts[USED] + MAX_HEIGHT > len(branches):
            return False
        if bvh.counts[FIRST_EVICTED]:
            branch = bvh.counts[FIRST_EVICTED]
            bvh.counts[FIRST_EVICTED] = branches[branch].next_evicted
            insert(bvh, nodes, box_of_branch(bvh, branch), branch, branches[branch].level + 1)
            continue
        row = wide(arriving[arriving[0]])
        arriving[0] -= 1
        nodes[row].marks &= ~ARRIVING
        if nodes[row].flags & CULLABLE and not nodes[row].slot:
            insert(bvh, nodes, box_of_row(rows, volume, row), row, wide(0))
            bvh.counts[MEMBERS] += 1

    while branches[ANCHOR].count and branches[bvh.items[0]].level and branches[bvh.items[0]].count == 1:
        root = wide(bvh.items[0])
        bvh.items[0] = bvh.items[first_slot(root)]
        branches[bvh.items[0]].slot = 0
        free_branch(bvh, root)
    return True
