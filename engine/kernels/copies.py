"""Copies: the rows that show an entity again under an `Instance`.

A row, original or copy, has below it a copy of its entity's instanced root, if there is one. A copy also has a copy of
each of its original's children. So the originals form a graph without cycles, and the rows are all its paths.
"""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64, I64, I64_2D, U32, U32_2D
from esper3d.engine.kernels.compiler import inline, kernel, truth, wide
from esper3d.engine.kernels.layout import COPY, HAS_TRAITS, HAS_TRANSFORM, MOVED, OWN_FLAGS, Copies, NodeArray, Rows
from esper3d.engine.kernels.structure import ENTITY, HOLDS, PARENT, ROW, SLOTS
from esper3d.engine.kernels.tree import enlist, relink

# Columns of a seed: what to copy, below which row, and whether as the root of an instance.
ORIGINAL, BELOW, IS_ROOT = range(3)


@kernel
def list_copies(copies: Copies, originals: I64, out: I64) -> None:
    """`out` has room for exactly the copies of these rows."""
    count = 0
    for index in range(len(originals)):
        copy = copies.first[originals[index]]
        while copy:
            out[count], count = copy, count + 1
            copy = copies.links[copy, 0].next


@kernel
def copy_below(nodes: NodeArray, copies: Copies, parent: int, original: int) -> int:
    """The child of `parent` that is a copy of `original`, or 0. It costs the fewer of the children and the copies."""
    child, copy, shown = nodes[parent].child, copies.first[original], copies.shown[parent]
    while child and copy:
        if child != shown and copies.links[child, 0].slot == original:
            return wide(child)
        if copy != shown and nodes[copy].parent == parent:
            return wide(copy)
        child, copy = nodes[child].sibling, copies.links[copy, 0].next
    return wide(shown) if copies.links[shown, 0].slot == original else 0


@kernel
def unlink(copies: Copies, freed: I64, parents: U32) -> None:
    for index in range(len(freed)):
        row = wide(freed[index])
        copies.counts[copies.links[row, 0].slot] -= 1
        relink(copies.links, copies.first, row, wide(0), wide(0))
        copies.shown[row] = 0
        if copies.shown[parents[index]] == row:
            copies.shown[parents[index]] = 0


@inline
def _original_from(nodes: Array, child: int) -> int:
    """This child, or the next that is not a copy. Only one child of an original can be."""
    found: int = nodes[child].sibling if nodes[child].flags & COPY else child
    return wide(found)


@kernel
def measure(nodes: NodeArray, copies: Copies, starts: I64, sizes: F64, stack: U32_2D, visited: U32) -> tuple[int, int]:
    """Write how many rows a copy of each start would take. It visits an original once, however many paths lead there.

    `stack` has two columns. Returns how many originals were `visited`; and if there is a cycle, the length of the
    path in the stack's first column, whose last row stands on it twice.
    """
    memo, count, depth = copies.memo, 0, 0  # a memo is 0 for unknown, and negative on the path
    for index in range(len(starts)):
        row = wide(starts[index])
        while True:
            if row and memo[row] < 0:
                stack[depth, 0] = row
                for at in range(count):
                    memo[visited[at]] = 0
                return count, depth + 1
            if row and not memo[row]:
                stack[depth, 0], stack[depth, 1], memo[row] = row, _original_from(nodes, wide(nodes[row].child)), -1
                visited[count], count, depth = row, count + 1, depth + 1
                row = wide(copies.target[row])
                continue
            if not depth:
                break
            above, child = wide(stack[depth - 1, 0]), wide(stack[depth - 1, 1])
            memo[above] -= memo[row]
            if child:
                stack[depth - 1, 1], row = _original_from(nodes, wide(nodes[child].sibling)), child
            else:
                memo[above], row, depth = -memo[above], above, depth - 1
        sizes[index] = memo[row]
    for at in range(count):
        memo[visited[at]] = 0
    return count, 0


@inline
def _add_copy(copies: Copies, edits: Array, index: int, original: int, parent: int, is_root: bool) -> None:
    row = edits[index, ROW]
    edits[index, PARENT] = parent
    relink(copies.links, copies.first, row, wide(0), original)
    copies.counts[original] += 1
    if is_root:
        copies.shown[parent] = row


@kernel
def expand(nodes: NodeArray, copies: Copies, seeds: I64_2D, edits: I64_2D) -> None:
    """Link the fresh rows in the ROW column of `edits` as copies, and write their parents, which come before them."""
    done = count = 0
    for index in range(len(seeds)):
        _add_copy(copies, edits, count, seeds[index, ORIGINAL], seeds[index, BELOW], seeds[index, IS_ROOT] != 0)
        count += 1
        while done < count:
            row = edits[done, ROW]
            original = copies.links[row, 0].slot
            child = _original_from(nodes, wide(nodes[original].child))
            while child:
                _add_copy(copies, edits, count, child, row, truth(False))
                count, child = count + 1, _original_from(nodes, wide(nodes[child].sibling))
            if copies.target[original]:
                _add_copy(copies, edits, count, wide(copies.target[original]), row, truth(True))
                count += 1
            done += 1


@inline
def _copy_local(local: Array, original: int, copy: int) -> None:
    for column in range(local.shape[1]):
        local[copy, column] = local[original, column]


@kernel
def repeat_originals(rows: Rows, copies: Copies, edits: I64_2D) -> None:
    """Complete edits of copies, which have their ROW and PARENT, with all that their originals hold."""
    for index in range(len(edits)):
        copy = edits[index, ROW]
        original = wide(copies.links[copy, 0].slot)
        edits[index, ENTITY] = rows.entity[original]
        for kind in range(3):
            edits[index, SLOTS + kind] = rows.uses[original, kind].slot
        edits[index, HOLDS] = rows.nodes[original].flags & OWN_FLAGS & ~HAS_TRANSFORM | COPY
        _copy_local(rows.local, original, copy)
        if edits[index, HOLDS] & HAS_TRAITS:
            own, given = rows.traits[copy], rows.traits[original]
            own.kinds, own.own_layers = given.kinds, given.own_layers
            own.own_mesh, own.own_shape = given.own_mesh, given.own_shape
            for axis in range(3):
                own.axis[axis] = given.axis[axis]


@kernel
def follow_moves(rows: Rows, copies: Copies, written: U32) -> None:
    """Give the copies of `written`, and of the rows that are listed as moved, their originals' local transforms."""
    listed = wide(rows.moved[0])
    for index in range(listed + len(written)):
        original = wide(rows.moved[1 + index] if index < listed else written[index - listed])
        copy = wide(copies.first[original]) if original < len(copies.first) else 0
        while copy:
            _copy_local(rows.local, original, copy)
            enlist(rows.nodes, rows.moved, MOVED, copy)
            copy = wide(copies.links[copy, 0].next)
