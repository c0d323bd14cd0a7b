"""The hierarchy: links between rows, walks without recursion, and work lists."""

from esper3d.components.checks import Array
from esper3d.engine.kernels.compiler import inline, routine, wide
from esper3d.engine.kernels.layout import UNDER_CLEAN, UNDER_MARKED, Rows


@inline
def enlist(nodes: Array, work: Array, mark: int, row: int) -> None:
    """Put a row on a work list, unless its mark says that it is there."""
    if not nodes[row].marks & mark:
        nodes[row].marks |= mark
        work[0] += 1
        work[work[0]] = row


@inline
def relink(uses: Array, first_user: Array, row: int, kind: int, slot: int) -> None:
    """Move a row from one slot's linked list of users to another's. Slot 0 has none."""
    use = uses[row, kind]
    if use.slot:
        if use.previous:
            uses[use.previous, kind].next = use.next
        else:
            first_user[use.slot] = use.next
        if use.next:
            uses[use.next, kind].previous = use.previous
    use.slot = slot
    if slot:
        use.previous, use.next = 0, first_user[slot]
        if use.next:
            uses[use.next, kind].previous = row
        first_user[slot] = row


@inline
def following(nodes: Array, row: int, top: int) -> int:
    """The row after `row` in a parents-first walk of the subtree of `top`, or 0 at its end."""
    after: int = nodes[row].child
    while not after and row != top:
        after = nodes[row].sibling
        row = nodes[row].parent
    return after


@inline
def past(nodes: Array, row: int, top: int) -> int:
    """As `following`, but over all that is below `row`."""
    while row != top and not nodes[row].sibling:
        row = wide(nodes[row].parent)
    return 0 if row == top else wide(nodes[row].sibling)


@inline
def detach(rows: Rows, row: int) -> None:
    nodes = rows.nodes
    parent, elder, sibling = nodes[row].parent, rows.elder[row], nodes[row].sibling
    if parent:
        rows.elder[sibling if sibling else nodes[parent].child] = elder
        if nodes[parent].child == row:
            nodes[parent].child = sibling
        else:
            nodes[elder].sibling = sibling
        nodes[row].parent = nodes[row].sibling = rows.elder[row] = 0


@inline
def attach(rows: Rows, row: int, parent: int) -> None:
    """As the last child, so that a walk tends to run forwards through memory."""
    nodes = rows.nodes
    if parent:
        nodes[row].parent, first = parent, nodes[parent].child
        if first:
            last = rows.elder[first]
            nodes[last].sibling, rows.elder[row], rows.elder[first] = row, last, row
        else:
            nodes[parent].child = rows.elder[row] = row


@routine
def is_in_subtree(nodes: Array, row: int, top: int) -> bool:
    """Climbs from `row`, but no further than the subtree has rows, so that a small subtree is quick at any depth."""
    counted = top
    while row and counted:
        if row == top:
            return True
        row, counted = nodes[row].parent, following(nodes, counted, top)
    return False


@routine
def topmost(nodes: Array, work: Array, mark: int) -> int:
    """Empty a work list. Returns n: items 1 to n are then the rows with no marked ancestor.

    Their subtrees do not overlap, and hold every marked row. No ancestor is climbed through twice.
    """
    count: int = work[0]
    work[0] = 0
    inner = 1
    while inner <= count and not nodes[work[inner]].child:
        inner += 1
    if inner > count:
        return count

    tops = 0
    for index in range(1, count + 1):
        row = work[index]
        known = nodes[row].parent
        while known and not nodes[known].marks & (mark | UNDER_MARKED | UNDER_CLEAN):
            known = nodes[known].parent
        covered = nodes[known].marks & (mark | UNDER_MARKED)
        above = nodes[row].parent
        while above != known:
            nodes[above].marks |= UNDER_MARKED if covered else UNDER_CLEAN
            above = nodes[above].parent
        if not covered:
            tops += 1
            work[index], work[tops] = work[tops], row
    for index in range(1, count + 1):
        above = nodes[work[index]].parent
        while nodes[above].marks & (UNDER_MARKED | UNDER_CLEAN):
            nodes[above].marks &= ~(UNDER_MARKED | UNDER_CLEAN)
            above = nodes[above].parent
    return tops
