"""Rows that come, go, or change what they hold, and what they inherit as a result."""

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import I32, I64, I64_2D, U32
from esper3d.engine.kernels.bvh import remove_row
from esper3d.engine.kernels.compiler import inline, kernel, wide
from esper3d.engine.kernels.layout import (
    ARRIVING,
    BACKGROUND,
    BACKGROUND_QUEUE,
    BOUNDS,
    CULLABLE,
    EDITED,
    FOLDED,
    FOLDS,
    HAS_HIDDEN,
    HAS_OCCLUDER,
    HAS_TRAITS,
    HIDDEN,
    LISTED_AS_BACKGROUND,
    MATERIAL,
    MESH,
    MOVED,
    OVERRIDDEN,
    OWN_FLAGS,
    TURNS,
    UNDER_OCCLUDER,
    UNDER_TRAITS,
    VETOED,
    Bvh,
    Materials,
    NodeArray,
    Rows,
    Shapes,
    StateArray,
)
from esper3d.engine.kernels.traits import inherit_traits
from esper3d.engine.kernels.tree import attach, detach, enlist, following, is_in_subtree, past, relink, topmost

# Columns of an edit: all that a row holds itself. The three slots are in the order MESH, BOUNDS, MATERIAL;
# HOLDS has the row's own flags.
ROW, ENTITY, PARENT, SLOTS, HOLDS, EDIT_COLUMNS = 0, 1, 2, 3, 6, 7


@inline
def _hold(uses: Array, first_user: Array, row: int, kind: int, slot: int, orphans: Array) -> None:
    """Move a row to the user list of another slot. A slot that loses its last user is noted in `orphans`."""
    before = wide(uses[row, kind].slot)
    if before != slot:
        relink(uses, first_user, row, kind, slot)
        if before and not first_user[before]:
            orphans[0] += 1
            orphans[orphans[0]] = -before if kind == MATERIAL else before


@kernel
def apply_edits(rows: Rows, shapes: Shapes, materials: Materials, edits: I64_2D, orphans: I32, refused: I32) -> int:
    """Make rows hold what `edits` says. An edit of all zeros but its row frees that row.

    `orphans` (3 an edit, plus 1) gets a length, then shape slots and negated material slots that may now be unused.
    Returns how many edits would have closed a cycle; `refused` gets their indices, and their rows keep their old
    parents where those still can be. The PARENT column is overwritten.
    """
    nodes = rows.nodes
    orphans[0] = 0
    for index in range(len(edits)):
        row = edits[index, ROW]
        rows.entity[row] = edits[index, ENTITY]
        for kind in range(3):
            first_user = materials.first_user if kind == MATERIAL else shapes.first_user
            _hold(rows.uses, first_user, row, kind, edits[index, SLOTS + kind], orphans)
        node = nodes[row]
        node.mesh = edits[index, SLOTS + MESH]
        node.shape = edits[index, SLOTS + BOUNDS] if edits[index, SLOTS + BOUNDS] else node.mesh
        node.flags = edits[index, HOLDS]
        enlist(nodes, rows.edited, EDITED, row)
        enlist(nodes, rows.moved, MOVED, row)
        # All old links are cut before any new one is made, so that a parent and its child can swap places.
        refused[index] = node.parent
        if node.parent != edits[index, PARENT]:
            detach(rows, row)

    count = 0
    for index in range(len(edits)):
        row, parent, old_parent = edits[index, ROW], edits[index, PARENT], refused[index]
        if parent != old_parent:
            if is_in_subtree(nodes, parent, row):
                refused[count], edits[index, PARENT] = index, old_parent
                count += 1
            else:
                attach(rows, row, parent)
                nodes[row].marks &= ~VETOED
    for index in range(count):
        row, old_parent = edits[refused[index], ROW], edits[refused[index], PARENT]
        if is_in_subtree(nodes, old_parent, row):
            nodes[row].marks &= ~VETOED
        else:
            attach(rows, row, old_parent)
    return count


@kernel
def enlist_users(rows: Rows, kind: int, row: int, work: U32, mark: int) -> None:
    """Put `row`, and every later user of the same mesh, bounds or material, on a work list."""
    while row:
        enlist(rows.nodes, work, mark, row)
        row = rows.uses[row, kind].next


@kernel
def inherit(rows: Rows, state: StateArray, bvh: Bvh) -> None:
    """Work out material and visibility for the edited subtrees, and so who belongs in the BVH."""
    nodes = rows.nodes
    for index in range(topmost(nodes, rows.edited, wide(EDITED))):
        top = row = wide(rows.edited[index + 1])
        while row:
            node, own = nodes[row], rows.uses[row, MATERIAL].slot
            above = nodes[node.parent]
            flags = node.flags & OWN_FLAGS | above.flags & (HIDDEN | OVERRIDDEN | UNDER_OCCLUDER | FOLDED)
            if above.flags & FOLDS:
                flags |= FOLDED
            node.material = own if own and not flags & OVERRIDDEN else above.material
            if state[own].override:
                flags |= OVERRIDDEN
            if flags & HAS_TRAITS or above.flags & UNDER_TRAITS:
                flags |= UNDER_TRAITS | TURNS * inherit_traits(nodes, rows.traits, row)
            if flags & HAS_HIDDEN or node.marks & VETOED:
                flags |= HIDDEN
            if flags & HAS_OCCLUDER:
                flags |= UNDER_OCCLUDER
            if node.mesh and state[node.material].queue == BACKGROUND_QUEUE:
                flags |= BACKGROUND
                enlist(nodes, rows.backgrounds, LISTED_AS_BACKGROUND, row)
            elif node.shape and not flags & (HIDDEN | FOLDED):
                flags |= CULLABLE
                if not node.slot:
                    enlist(nodes, rows.arriving, ARRIVING, row)
            if node.slot and not flags & CULLABLE:
                remove_row(bvh, nodes, row)
            node.flags = flags
            node.marks &= ~EDITED
            row = following(nodes, row, top)


@kernel
def add_descendants(rows: Rows, doomed: U32, count: int) -> int:
    """Extend `doomed[:count]` by all rows below those, each once. Returns the new count.

    The given rows lose their entities, which is how they are told from their descendants.
    """
    for index in range(count):
        rows.entity[doomed[index]] = 0
    index = 0
    while index < count:
        child = rows.nodes[doomed[index]].child
        while child:
            if rows.entity[child]:
                doomed[count] = child
                count += 1
            child = rows.nodes[child].sibling
        index += 1
    return count


@kernel
def list_subtree(nodes: NodeArray, top: int, out: U32) -> int:
    row, count = top, 0
    while row:
        out[count], count = row, count + 1
        row = following(nodes, row, top)
    return count


@kernel
def list_chosen(nodes: NodeArray, top: int, left_out: int, out: U32) -> int:
    """The subtree, less that of `left_out` and what a switch or rule within it passes over."""
    row, count = top, 0
    while row:
        if row == left_out or (row != top and nodes[row].marks & VETOED):
            row = past(nodes, row, top)
        else:
            out[count], count = row, count + 1
            row = wide(following(nodes, row, top))
    return count


@kernel
def list_children(nodes: NodeArray, row: int, out: U32) -> int:
    child, count = nodes[row].child, 0
    while child:
        out[count], count = child, count + 1
        child = nodes[child].sibling
    return count


@kernel
def list_path(nodes: NodeArray, entity: I64, row: int, out: I64) -> int:
    """Write the entities from a row up to its root, as far as `out` has room. Returns how many there are."""
    count = 0
    while row:
        if count < len(out):
            out[count] = entity[row]
        row, count = wide(nodes[row].parent), count + 1
    return count
