"""The arrays that kernels share.

Index 0 means "none" in every table, so fresh zeroed memory is a valid empty table. Row 0 is also the parent of
every root, with the identity as its world matrix; material 0 is the default material. Indices are unsigned,
which spares kernels numba's test for a negative one.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.jit.signatures import ArrayOf
from esper3d.engine.kernels.arrays import F32, F32_2D, F64, F64_2D, I32, I64, U8, U32

# Rows, shapes and materials pass through float32 on their way to the GPU, and that is exact below 2**24.
ROW_BITS = 24
MAX_ROWS = (1 << ROW_BITS) - 1

# All that a frame reads of a row besides its matrices: half a cache line.
NODE = np.dtype(
    [
        ("parent", "u4"),
        ("child", "u4"),  # the first
        ("sibling", "u4"),  # the next
        ("shape", "u4"),  # of its Bounds, or else of its Mesh
        ("slot", "u4"),  # in the BVH
        ("mesh", "u4"),
        ("material", "u4"),  # after inheritance
        ("marks", "u1"),
        ("mirrored", "u1"),
        ("flags", "u2"),
    ],
    align=True,
)
NodeArray: TypeAlias = Annotated[Array, ArrayOf(NODE)]

# Marks: which of the lists in `Rows` a row is in, and the notes of `topmost`.
MOVED, EDITED, ARRIVING, LISTED_AS_BACKGROUND, UNDER_MARKED, UNDER_CLEAN = 1, 2, 4, 8, 16, 32
WATCHED = 64  # until it next moves or is edited, when it goes on the list of the disturbed
VETOED = 128  # its parent passes it over, so it is hidden; until it gets another parent
# Flags: what the row holds itself; then what follows from that and from its ancestors.
HAS_HIDDEN, HAS_TRANSFORM, HAS_OCCLUDER = 1, 2, 4
HIDDEN, OVERRIDDEN, CULLABLE, BACKGROUND, UNDER_OCCLUDER = 8, 16, 32, 64, 128
# Its mesh is an LOD; it draws a proxy for its subtree; it is in such a subtree; it has streamed content.
DETAILED, FOLDS, FOLDED, STREAMS = 256, 512, 1024, 2048
# It has TRAITS of its own; it or an ancestor has; it is a billboard or under one; it is there through an `Instance`.
HAS_TRAITS, UNDER_TRAITS, TURNS, COPY = 4096, 8192, 16384, 32768
OWN_FLAGS = HAS_HIDDEN | HAS_TRANSFORM | HAS_OCCLUDER | DETAILED | FOLDS | STREAMS | HAS_TRAITS | COPY
# The shared things that a row may hold itself.
MESH, BOUNDS, MATERIAL = 0, 1, 2
USE = np.dtype([("slot", "u4"), ("previous", "u4"), ("next", "u4")])
UseArray: TypeAlias = Annotated[Array, ArrayOf(USE, 2)]

# Read and written only where a flag or mark says so, so other rows cost no memory here.
TRAITS = np.dtype(
    [
        # With HAS_TRAITS:
        ("axis", "f8", 3),  # of a billboard; zero if it is spherical
        ("own_layers", "u4"),
        ("own_mesh", "u4"),  # with FOLDS, what it holds when it is open
        ("own_shape", "u4"),
        ("kinds", "u1"),
        # With VETOED, a bit for each cause:
        ("vetoes", "u1"),
        # With UNDER_TRAITS:
        ("billboards", "u1"),  # how many turn it
        ("is_cut", "u1"),  # a technique may take some of its surface away
        ("billboard", "u4"),  # the nearest
        ("technique", "u4"),  # the nearest row that has any
        ("layers", "u4"),
        ("scope", "u4"),  # the nearest row that is a scope of light
    ],
    align=True,
)
TraitsArray: TypeAlias = Annotated[Array, ArrayOf(TRAITS)]
SETS_LAYERS, IS_SCOPE, IS_BILLBOARD, HAS_TECHNIQUE, CUTS = 1, 2, 4, 8, 16
BY_SWITCH, BY_RULE = 1, 2
MAX_NESTED_BILLBOARDS = 8


class Rows(NamedTuple):
    """One row a path through the scene."""

    local: F64_2D  # 10 columns: position, rotation, scale
    world: F64_2D  # 12 columns: the X, Y and Z axes and the origin
    nodes: NodeArray
    stretch: F32  # for DETAILED rows: the square of the most that the world matrix lengthens anything
    entity: I64  # 0 for a free row
    elder: U32  # the previous sibling; for a first child, the last one
    uses: UseArray  # 3 columns: the rows that hold one mesh, bounds or material form a linked list
    traits: TraitsArray
    scratch: U32
    # Work lists of rows. Item 0 of each is its length.
    moved: U32
    edited: U32
    arriving: U32  # to be put into the BVH
    backgrounds: U32  # may hold rows that no longer are
    disturbed: U32


class Copies(NamedTuple):
    """By row, in a scene that has instances."""

    links: UseArray  # one column: the copies of one original form a linked list, and `slot` is that original
    first: U32  # of an original: its first copy
    counts: U32  # of an original
    target: U32  # of an original: the root that its `Instance` shows
    shown: U32  # the child that is the copy of that root
    memo: F64  # zero outside `copies.measure`


# Columns of `Shapes.volume`.
CENTER, HALF_SIZE, IS_SPHERE, TRIANGLES = 0, 3, 6, 7


# The addresses of a triangle mesh's own arrays, and their lengths. Zero for other shapes.
# The slot of a deformed mesh's own volume has only `triangles` and its `part`; queries take it for the posed mesh.
ARRAYS = np.dtype([(name, "i8") for name in ("positions", "indices", "vertices", "triangles", "part")])
AddressArray: TypeAlias = Annotated[Array, ArrayOf(ARRAYS)]


class Shapes(NamedTuple):
    """One slot a `Mesh`, `LOD` or `Bounds` in use."""

    volume: F64_2D  # 8 columns
    arrays: AddressArray
    first_user: U32


LEVELS = 16
LEVEL = np.dtype([("mesh", "u4"), ("material", "u4")])  # a material of 0 leaves the row's
LevelArray: TypeAlias = Annotated[Array, ArrayOf(LEVEL, 2)]
FADES, BY_DISTANCE = 1, 2


class Details(NamedTuple):
    """By the shape slot of an `LOD`."""

    limits: F32_2D  # LEVELS columns: the squared error or distance of each level but the first; then infinity
    levels: LevelArray  # LEVELS columns
    styles: U8


STATE = np.dtype([("pipeline", "u4"), ("textures", "u4"), ("queue", "u4"), ("override", "u2"), ("solid_sides", "u2")])
StateArray: TypeAlias = Annotated[Array, ArrayOf(STATE)]
OPAQUE_QUEUE, BACKGROUND_QUEUE, TRANSLUCENT_QUEUE = 0, 1, 2


class Materials(NamedTuple):
    """One slot a `Material` in use."""

    state: StateArray  # `solid_sides` is how many of a triangle's sides cannot be seen through
    factors: F32_2D  # 12 columns: colour; emissive, cutoff; metallic, roughness, where its uniforms start
    first_user: U32


WIDTH_BITS = 4
WIDTH = 1 << WIDTH_BITS
BRANCH = np.dtype(
    [
        ("slot", "u4"),  # in its parent; for a free branch, the next free one
        ("settled", "f4"),  # its size when its members were chosen
        ("next_worn", "u4"),
        ("next_evicted", "u4"),
        ("count", "u1"),
        ("level", "u1"),  # 0 for a leaf
        ("stale", "?"),
        ("worn", "?"),
    ],
    align=True,
)
BranchArray: TypeAlias = Annotated[Array, ArrayOf(BRANCH)]
# Items of `Bvh.counts`.
USED, FIRST_FREE, FIRST_WORN, LAST_WORN, FIRST_EVICTED, MEMBERS = range(6)
# Branch 0 holds the root in slot 0. Branch 1 stands in as the parent of evicted branches.
ANCHOR, LIMBO, RESERVED_BRANCHES = 0, 1, 2


class Bvh(NamedTuple):
    """A tree of branches with WIDTH slots each. Slot `s` belongs to branch `s >> WIDTH_BITS`."""

    boxes: F32_2D  # a slot, 6 columns: lo and -hi, so that the union of boxes is their minimum
    items: U32  # a slot: a row in a leaf, a branch elsewhere
    branches: BranchArray
    scratch: I32  # a branch
    counts: I64
