"""glTF's seven primitive modes, as plain points, lines and triangles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.components.checks import Array


class Topology(NamedTuple):
    mode: str
    corners: int
    connect: Callable[[Array, int], Array]  # the order of vertices and `corners` -> one row a primitive


def _separate(order: Array, corners: int) -> Array:
    if len(order) % corners:
        raise AssetError(f"the number of vertices to join must be a multiple of {corners}, not {len(order)}")
    return order.reshape(-1, corners)


def _line_strip(order: Array, _: int) -> Array:
    return np.stack([order[:-1], order[1:]], axis=1)


def _line_loop(order: Array, _: int) -> Array:
    return np.stack([order, np.roll(order, -1)], axis=1)


def _triangle_strip(order: Array, _: int) -> Array:
    triangles = np.stack([order[:-2], order[1:-1], order[2:]], axis=1)
    triangles[1::2] = triangles[1::2, [0, 2, 1]]
    # Strips are stitched together with repeated vertices, which make triangles of no area.
    proper: Array = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    return proper


def _triangle_fan(order: Array, _: int) -> Array:
    return np.stack([order[1:-1], order[2:], np.repeat(order[:1], len(order[2:]))], axis=1)


POINTS, TRIANGLES = 0, 4
TOPOLOGIES = {
    POINTS: Topology("points", 1, _separate),
    1: Topology("lines", 2, _separate),
    2: Topology("lines", 2, _line_loop),
    3: Topology("lines", 2, _line_strip),
    TRIANGLES: Topology("triangles", 3, _separate),
    5: Topology("triangles", 3, _triangle_strip),
    6: Topology("triangles", 3, _triangle_fan),
}
