"""Arrays of vectors, and the corners and edges of a box."""

import itertools

import numpy as np

from esper3d.components.checks import Array

CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
EDGES = np.array([(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1])


def units(vectors: Array) -> Array:
    """Along the last axis. Those of no length stay zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    found: Array = vectors / np.where(lengths > 0, lengths, np.inf)[..., None]
    return found
