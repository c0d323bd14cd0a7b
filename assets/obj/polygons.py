"""Polygons into triangles: a fan where that covers the polygon, and ear clipping where it does not."""

from collections.abc import Callable

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.limits import MAX_CONCAVE_CORNERS
from esper3d.assets.obj.elements import Elements
from esper3d.assets.obj.statements import Statements
from esper3d.assets.runs import ranges, starts_of
from esper3d.components.checks import Array

# A simple polygon needs about three tries a corner. One that crosses itself may have no ear at all.
_TRIES_A_CORNER = 6


def triangulate(statements: Statements, faces: Elements, positions: Array) -> Array:
    def error(face: int, cause: str) -> AssetError:
        return statements.error(faces.rows[face], cause)

    return triangulate_polygons(faces.counts, faces.corners[0], positions, error)


def triangulate_polygons(
    counts: Array, corners: Array, positions: Array, error: Callable[[int, str], AssetError]
) -> Array:
    """n - 2 rows of three corner numbers for each face of n corners, in the faces' order and winding."""
    firsts, sizes = starts_of(counts), counts - 2
    seconds = ranges(firsts + 1, sizes)
    triangles = np.column_stack([np.repeat(firsts, sizes), seconds, seconds + 1])
    if not (sizes > 1).any():
        return triangles

    places, areas = starts_of(sizes), area_vectors(positions, corners[triangles])
    normals = np.add.reduceat(areas, places)
    flipped = np.einsum("ij,ij->i", areas, np.repeat(normals, sizes, axis=0)) < 0
    concave = np.logical_or.reduceat(flipped, places)
    for count in np.unique(counts[concave])[::-1].tolist():
        which = np.flatnonzero(concave & (counts == count))
        if count > MAX_CONCAVE_CORNERS:
            cause = f"{count:,} corners in a concave face is past the limit of {MAX_CONCAVE_CORNERS:,}"
            raise error(which[0], cause)
        points = positions[corners[firsts[which, None] + np.arange(count)]]
        ears = _clip_ears(_flattened(points, normals[which]))
        triangles[places[which, None] + np.arange(count - 2)] = firsts[which, None, None] + ears
    return triangles


def area_vectors(positions: Array, triangles: Array) -> Array:
    """Each triangle's normal, as long as twice its area."""
    a, b, c = (positions[corner] for corner in triangles.T)
    return np.cross(b - a, c - a)


def _flattened(points: Array, normals: Array) -> Array:
    """Polygons as complex numbers, counter-clockwise. Dropping an axis keeps points in line exactly in line."""
    each, axis = np.arange(len(points)), np.abs(normals).argmax(axis=1)
    x, y = points[each, :, (axis + 1) % 3], points[each, :, (axis + 2) % 3]
    flat: Array = x + 1j * y * np.sign(normals[each, axis])[:, None]
    return flat


def _turn(a: Array, b: Array, c: Array) -> Array:
    """Above 0 where c is to the left of the way from a to b."""
    turn: Array = (b.real - a.real) * (c.imag - a.imag) - (b.imag - a.imag) * (c.real - a.real)
    return turn


def _clip_ears(points: Array) -> Array:
    """Triangles (m, n - 2, 3) for m polygons of n corners. All take their steps together, each at its own tip."""
    polygons, count = points.shape
    before, after = (np.tile(np.roll(np.arange(count), shift), (polygons, 1)) for shift in (1, -1))
    remains = np.ones(points.shape, bool)
    triangles = np.empty((polygons, count - 2, 3), np.intp)
    clipped, tips = np.zeros(polygons, np.intp), np.zeros(polygons, np.intp)
    tries = 0
    while len(busy := np.flatnonzero(clipped < count - 2)):
        tries += 1
        tip = tips[busy]
        trio = np.column_stack([before[busy, tip], tip, after[busy, tip]])
        ear = _is_ear(points[busy], remains[busy], trio) | (tries > _TRIES_A_CORNER * count)
        # A cut can only make ears of its two neighbours, so step back to try both.
        tips[busy] = np.where(ear, trio[:, 0], trio[:, 2])
        cut, (left, tip, right) = busy[ear], trio[ear].T
        triangles[cut, clipped[cut]] = trio[ear]
        clipped[cut] += 1
        after[cut, left], before[cut, right], remains[cut, tip] = right, left, False
    return triangles


def _is_ear(points: Array, remains: Array, trio: Array) -> Array:
    a, b, c = np.take_along_axis(points, trio, axis=1).T[..., None]
    inside = remains & (_turn(a, b, points) >= 0) & (_turn(b, c, points) >= 0) & (_turn(c, a, points) >= 0)
    # The slit that joins a hole to its outline passes through the same points twice.
    inside &= (points != a) & (points != b) & (points != c)
    empty = (a == b) | (b == c) | (c == a)
    ear: Array = empty[:, 0] | ((_turn(a, b, c)[:, 0] > 0) & ~inside.any(axis=1))
    return ear
