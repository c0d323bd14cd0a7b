"""Arrays of vectors, and the corners, edges and faces of a cube."""

import itertools

import numpy as np

from esper3d.components.checks import Array

CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
EDGES = np.array([(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1])
# For each face of `Texture.cube`: the directions of its right, its down and its centre.
CUBE_FACES = np.array(
    [
        [(0, 0, 1), (0, -1, 0), (1, 0, 0)],
        [(0, 0, -1), (0, -1, 0), (-1, 0, 0)],
        [(1, 0, 0), (0, 0, -1), (0, 1, 0)],
        [(1, 0, 0), (0, 0, 1), (0, -1, 0)],
        [(1, 0, 0), (0, -1, 0), (0, 0, -1)],
        [(-1, 0, 0), (0, -1, 0), (0, 0, 1)],
    ],
    np.int8,
)


def units(vectors: Array) -> Array:
    """Along the last axis. Those of no length stay zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    found: Array = vectors / np.where(lengths > 0, lengths, np.inf)[..., None]
    return found


def face_normals(corners: Array) -> Array:
    """Twice as long as each triangle's area."""
    normals: Array = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals


def cofactors(axes: Array) -> Array:
    """Of 3 x 3 matrices. They turn normals as the inverse transpose does, and exist for a flattening matrix too."""
    found: Array = np.cross(axes[..., [1, 2, 0], :], axes[..., [2, 0, 1], :])
    return found
