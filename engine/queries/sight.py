"""A camera, as queries need it: with no frame."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import billboards
from esper3d.engine.kernels.layout import TURNS
from esper3d.engine.lens import Lens, planes_around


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
        """Around what a rectangle of the picture shows, in view space: the near one first, and none at infinity."""
        width, height = self.size
        planes = planes_around(self.lens, (x0 / width, y0 / height, x1 / width, y1 / height))
        return planes[[4, 0, 1, 2, 3, 5] if self.lens.far < math.inf else [4, 0, 1, 2, 3]]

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
