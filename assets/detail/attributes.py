"""Carrying normals, UVs and colours from a mesh to a coarser surface.

Each coarse triangle starts on the original at the spot under its middle, and walks from there to each of its corners.
A walk cannot cross a jump in the attribute, so all three values come from one side of any seam or hard edge.
Tangents are not carried: those that the shader derives from the UVs fit the coarse triangles better.
"""

from typing import Any

import numpy as np

from esper3d.assets.detail.surface import Surface, edge_keys, edges_of
from esper3d.assets.runs import distinct_rows
from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.vectors import units
from esper3d.engine.kernels.nearest import STACK, Fans, Tree, find_facing, walk_towards

# Values closer than this are one: exporters leave such noise between the copies of a vertex.
_GRAIN = {"normals": 2.0**-8, "uvs": 2.0**-16, "colors": 2.0**-10, "second_uvs": 2.0**-16}


def attributes_of(mesh: Mesh) -> dict[str, Array]:
    return {name: values for name in _GRAIN if (values := getattr(mesh, name)) is not None}


class Attributes:
    """Those of a mesh, whose `indices` line up with the triangles of `surface`."""

    def __init__(self, mesh: Mesh, indices: Array, surface: Surface, tree: Tree) -> None:
        self._values, self._indices, self._surface, self._tree = attributes_of(mesh), indices, surface, tree
        points = np.full(len(mesh.positions), -1)
        points[indices] = surface.triangles
        self._fans = {name: _fans(_kinds(points, {name: values})[1][indices]) for name, values in self._values.items()}

    def seams(self) -> Array:
        """The edges, as pairs of points, across which the UVs or the colours jump."""
        edges = self._surface.edges()
        jumps = np.zeros(len(edges), bool)
        for name in self._fans.keys() - {"normals"}:  # the shape itself holds a hard edge in place
            _, kinds, counts = np.unique(
                edge_keys(edges_of(self._fans[name].vertices)), return_inverse=True, return_counts=True
            )
            jumps |= counts[kinds] == 1
        return edges[jumps]

    def dress(self, coarse: Surface, positions: Array) -> Mesh:
        """The mesh of a coarse surface, whose points lie at `positions`."""
        starts = np.zeros(len(coarse.triangles), np.int64)
        if self._values:
            middles = coarse.points[coarse.triangles.T].mean(axis=0)
            find_facing(self._tree, middles, coarse.normals(), np.zeros(STACK, np.int64), starts)
        # The corners of one point come together, so that they can share the work.
        order = np.argsort(coarse.triangles, axis=None, kind="stable")
        points = coarse.triangles.ravel()[order]
        carried = {name: self._carry(name, starts[order // 3], coarse.points, points) for name in self._values}
        firsts, kinds = _kinds(points, carried)
        vertices: dict[str, Any] = {name: values[firsts] for name, values in carried.items()}
        indices = np.empty_like(kinds)
        indices[order] = kinds
        return Mesh(positions[points[firsts]], indices, **vertices, copy=False)

    def _carry(self, name: str, reached: Array, points: Array, goals: Array) -> Array:
        weights = np.zeros((len(goals), 3))
        walk_towards(self._tree.corners, self._fans[name], points, goals, reached, weights)
        values: Array = np.einsum("nc,nck->nk", weights, self._values[name][self._indices[reached]])
        return units(values) if name == "normals" else values


def _kinds(points: Array, attributes: dict[str, Array]) -> tuple[Array, Array]:
    columns = [column for name, values in attributes.items() for column in np.rint(values / _GRAIN[name]).T]
    return distinct_rows(points, *columns)


def _fans(vertices: Array) -> Fans:
    firsts = np.concatenate([[0], np.cumsum(np.bincount(vertices.ravel()))])
    return Fans(np.ascontiguousarray(vertices), firsts, np.argsort(vertices, axis=None, kind="stable") // 3)
