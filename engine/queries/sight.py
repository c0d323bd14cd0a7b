"""A camera, as queries need it: with no frame."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import billboards
from esper3d.engine.kernels.layout import TURNS
from esper3d.engine.lens import Lens


class Sight(NamedTuple):
    lens: Lens
    pose: Array  # right, up, back, eye
    size: tuple[int, int]  # in the units of the query's coordinates
    drawn: tuple[int, int]  # in pixels, which are smaller on a dense screen
    layers: int
    view: Hashable  # as `Graph.selection` knows it
    allowance: float  # these two are as `Lens.metres` gives them
    least: float

    def on_lens(self, x: float, y: float) -> tuple[float, float]:
        """A place in the picture, in view space; in perspective, at a distance of one."""
        return (2 * x / self.size[0] - 1) * self.lens.half_width, (1 - 2 * y / self.size[1]) * self.lens.half_height

    def in_picture(self, x: float, y: float) -> tuple[float, float]:
        """The reverse, kept within the picture."""
        across, down = (1 + x / self.lens.half_width) / 2, (1 - y / self.lens.half_height) / 2
        return min(max(across, 0.0), 1.0) * self.size[0], min(max(down, 0.0), 1.0) * self.size[1]

    def on_near_plane(self, x: float, y: float) -> tuple[float, float, float]:
        (right, up), spread = self.on_lens(x, y), 1 if self.lens.orthographic else self.lens.near
        return right * spread, up * spread, -self.lens.near

    def planes(self, x0: float, y0: float, x1: float, y1: float) -> Array:
        """Around what a rectangle of the picture shows, in view space."""
        (left, top), (right, bottom), lens = self.on_lens(x0, y0), self.on_lens(x1, y1), self.lens
        sides = [(1, 0, left), (-1, 0, -right), (0, 1, bottom), (0, -1, -top)]
        rows = [(x, y, 0, -edge) if lens.orthographic else (x, y, edge, 0) for x, y, edge in sides]
        planes = np.array([(0, 0, -1, -lens.near), *rows, *[(0, 0, 1, lens.far)] * (lens.far < math.inf)], np.float64)
        planes /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        return planes

    def worlds(self, graph: Graph, rows: Array) -> Array:
        """The rows' matrices, n x 12, with billboards turned."""
        columns = graph.table.columns
        matrices: Array = columns.world[rows]
        if graph.has_billboards and (turns := columns.nodes["flags"][rows] & TURNS != 0).any():
            turned = matrices[turns]
            billboards.turn_rows(columns, rows[turns].astype(np.uint32), self.pose, self.lens.orthographic, turned)
            matrices[turns] = turned
        return matrices

    def in_view_space(self, graph: Graph, rows: Array) -> Array:
        matrices = self.worlds(graph, rows)
        matrices[:, 9:] -= self.pose[3]
        seen: Array = (matrices.reshape(-1, 3) @ self.pose[:3].T).reshape(-1, 12)
        return seen
