"""What few rows have: layers, scopes of light, techniques, billboards, and children that their parent passes over."""

from esper3d.components.checks import Array
from esper3d.components.layers import DEFAULT_LAYERS
from esper3d.engine.kernels.arrays import F32, I64, U32, Bools
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.layout import (
    CUTS,
    EDITED,
    HAS_TECHNIQUE,
    HAS_TRAITS,
    IS_BILLBOARD,
    IS_SCOPE,
    MAX_NESTED_BILLBOARDS,
    MOVED,
    SETS_LAYERS,
    UNDER_TRAITS,
    VETOED,
    Rows,
)
from esper3d.engine.kernels.tree import enlist


@inline
def layers_of(nodes: Array, traits: Array, row: int) -> int:
    return wide(traits[row].layers) if nodes[row].flags & UNDER_TRAITS else DEFAULT_LAYERS


@routine
def inherit_traits(nodes: Array, traits: Array, row: int) -> bool:
    """For a row that has traits, or whose parent is under some. Returns whether it turns."""
    own, parent = traits[row], wide(nodes[row].parent)
    above = traits[parent if nodes[parent].flags & UNDER_TRAITS else 0]
    kinds = wide(own.kinds) if nodes[row].flags & HAS_TRAITS else 0
    own.layers = own.own_layers if kinds & SETS_LAYERS else layers_of(nodes, traits, parent)
    own.scope = row if kinds & IS_SCOPE else above.scope
    own.technique = row if kinds & HAS_TECHNIQUE else above.technique
    own.is_cut = 1 if kinds & CUTS else above.is_cut
    own.billboard, own.billboards = above.billboard, above.billboards
    if kinds & IS_BILLBOARD and above.billboards < MAX_NESTED_BILLBOARDS:
        own.billboard, own.billboards = row, above.billboards + 1
    return bool(own.billboards > 0)


@kernel
def keep_in_layers(rows: Rows, layers: int, listed: U32) -> int:
    """Move the rows that are in any of the layers to the front. Returns how many."""
    count = 0
    for index in range(len(listed)):
        row = wide(listed[index])
        listed[index_of(count)] = row
        count += layers_of(rows.nodes, rows.traits, row) & layers != 0
    return count


@kernel
def veto(rows: Rows, listed: I64, cause: int, are_vetoed: Bools) -> None:
    """Set or clear one cause for which each row is passed over."""
    for index in range(len(listed)):
        row = wide(listed[index])
        node, own = rows.nodes[row], rows.traits[row]
        before = wide(own.vetoes) if node.marks & VETOED else 0
        after = before | cause if are_vetoed[index] else before & ~cause
        if after:
            own.vetoes = after
        if (before != 0) != (after != 0):
            node.marks ^= VETOED
            enlist(rows.nodes, rows.edited, EDITED, row)
            enlist(rows.nodes, rows.moved, MOVED, row)


@kernel
def number_scopes(rows: Rows, listed: U32, scopes: I64, out: F32) -> None:
    """Write 1 more than the index of the nearest of `scopes` above each row, or 0 if it is under none of them."""
    nodes, traits, known, number = rows.nodes, rows.traits, 0, 0
    for index in range(len(listed)):
        scope = wide(traits[listed[index]].scope) if nodes[listed[index]].flags & UNDER_TRAITS else 0
        if scope != known:
            known, number = scope, 0
            while scope and not number:
                for at in range(len(scopes)):
                    number = at + 1 if scopes[at] == scope else number
                parent = nodes[scope].parent
                scope = wide(traits[parent].scope) if nodes[parent].flags & UNDER_TRAITS else 0
        out[index] = number
