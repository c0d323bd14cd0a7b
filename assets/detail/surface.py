"""A mesh's shape alone: welded by position, and brought to unit size so that no tolerance depends on its units."""

from typing import NamedTuple

import numpy as np

from esper3d.assets.runs import distinct_rows
from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.vectors import units

_NEXT = [1, 2, 0]


class Surface(NamedTuple):
    points: Array  # float64, within -1 to 1; each is used
    triangles: Array  # int64, of three different points

    def corners(self) -> Array:
        corners: Array = self.points.take(self.triangles, axis=0)
        return corners

    def normals(self) -> Array:
        """Of the triangles, each as long as twice the area."""
        a, b, c = (self.points.take(column, axis=0) for column in self.triangles.T)
        return np.cross(b - a, c - a)

    def needles(self) -> Array:
        """Whether each triangle has an angle so sharp that fast-simplification will not move that corner."""
        sides = units(self.points[self.triangles[:, _NEXT]] - self.corners())
        sharp: Array = (np.abs(np.einsum("nck,nck->nc", sides, sides[:, _NEXT])) > 0.999).any(axis=1)
        return sharp

    def edges(self) -> Array:
        """Three rows a triangle, each from a corner to the next."""
        return edges_of(self.triangles)


class Box(NamedTuple):
    """Leads from a mesh's space to a surface's, and back."""

    lo: Array
    hi: Array

    @property
    def unit(self) -> float:
        return float((self.hi - self.lo).max()) / 2 or 1.0

    def points(self, positions: Array) -> Array:
        points: Array = (positions - (self.lo + self.hi) / 2) / self.unit
        return points

    def positions(self, points: Array) -> Array:
        """Kept inside the box, so that the original's bounds hold every level."""
        positions: Array = np.clip(points * self.unit + (self.lo + self.hi) / 2, self.lo, self.hi).astype(np.float32)
        return positions


def weld(mesh: Mesh) -> tuple[Surface, Box, Array]:
    """The surface, its box, and the mesh's own indices for each triangle of the surface."""
    firsts, kinds = distinct_rows(*mesh.positions.T)
    rows = proper_rows(kinds[mesh.indices])
    used, triangles = renumbered(kinds[mesh.indices[rows]])
    positions = mesh.positions[firsts[used]].astype(np.float64)
    box = Box(positions.min(axis=0), positions.max(axis=0)) if len(used) else Box(np.zeros(3), np.zeros(3))
    return Surface(box.points(positions), triangles), box, mesh.indices[rows]


def has_three_corners(triangles: Array) -> Array:
    different: Array = (triangles != triangles[:, _NEXT]).all(axis=1)
    return different


def proper_rows(triangles: Array) -> Array:
    """Those that repeat neither a corner nor an earlier triangle. The back of a triangle is not a repeat."""
    rows = np.flatnonzero(has_three_corners(triangles))
    turns = (triangles[rows].argmin(axis=1)[:, None] + np.arange(3)) % 3
    firsts, _ = distinct_rows(*np.take_along_axis(triangles[rows], turns, axis=1).T)
    proper: Array = rows[np.sort(firsts)]
    return proper


def renumbered(triangles: Array) -> tuple[Array, Array]:
    """The vertices that are used, and the triangles as indices of those."""
    used = np.bincount(triangles.ravel()) > 0
    return np.flatnonzero(used), np.ascontiguousarray((np.cumsum(used, dtype=np.int64) - 1)[triangles])


def edges_of(triangles: Array) -> Array:
    return np.stack([triangles, triangles[:, _NEXT]], axis=2).reshape(-1, 2)


def edge_keys(edges: Array) -> Array:
    """One number for an edge, whichever way it runs."""
    a, b = edges.astype(np.int64).T
    keys: Array = np.minimum(a, b) << 32 | np.maximum(a, b)
    return keys
