"""Normals for the corners that a file gives none."""

import numpy as np

from esper3d.assets.obj.elements import Elements
from esper3d.assets.obj.polygons import area_vectors
from esper3d.assets.runs import distinct_rows, starts_of
from esper3d.components.checks import Array
from esper3d.components.vectors import units


def make_normals(positions: Array, faces: Elements, triangles: Array, groups: Array) -> tuple[Array, Array]:
    """Normals, and the index of one for each corner. `groups` has each face's smoothing group, or 0 for none.

    Faces of one group share a normal where they share a position. Each counts by its angle there, so that the result
    does not depend on how a surface was divided.
    """
    sizes, corner_positions = faces.counts - 2, faces.corners[0]
    face_normals = units(np.add.reduceat(area_vectors(positions, corner_positions[triangles]), starts_of(sizes)))
    owners = np.repeat(np.arange(len(sizes)), faces.counts)
    # A flat face is a group of its own, whose corners all have one normal.
    smooth = groups[owners] > 0
    firsts, indices = distinct_rows(np.where(smooth, groups[owners], 0), np.where(smooth, corner_positions, owners))

    weights = np.bincount(triangles.ravel(), _angles(positions, corner_positions[triangles]).ravel(), len(owners))
    sums = [np.bincount(indices, weights * column[owners], len(firsts)) for column in face_normals.T]
    return units(np.column_stack(sums)), indices


def _angles(positions: Array, triangles: Array) -> Array:
    a, b, c = (positions[corner] for corner in triangles.T)
    ab, bc, ca = units(b - a), units(c - b), units(a - c)
    cosines = np.column_stack([-np.einsum("ij,ij->i", *sides) for sides in ((ca, ab), (ab, bc), (bc, ca))])
    angles: Array = np.arccos(np.clip(cosines, -1, 1))
    return angles
