"""The lights that reach only so far, sorted into the cells of a view, so that a pixel pays for those near it."""

import math
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array, Floats
from esper3d.engine.kernels.light_grid import bin_lights
from esper3d.engine.lens import Lens

_COLUMNS, _ROWS, _SLICES = 32, 16, 24
_MOST_ENTRIES = 1 << 21  # of all lists together; past it, cells are made larger
_DEEPEST_RATIO = 300  # between the last slice's far side and the first one's
_NO_ENDS, _NO_LISTS = np.zeros(0, np.int64), np.zeros(0, np.float32)


class Grid(NamedTuple):
    shape: Floats  # columns, rows, slices
    slicing: Floats  # scale and offset
    numbers: Array  # where each cell's list starts, and where the last ends; then the lists


def are_in_view(spheres: Array, lens: Lens) -> Array:
    """A sphere is x, y, depth and radius."""
    depth, radius = spheres[:, 2], spheres[:, 3]
    inside: Array = (depth + radius >= lens.near) & (depth - radius <= lens.far)
    for axis, half in enumerate((lens.half_width, lens.half_height)):
        reach = half + radius if lens.orthographic else half * depth + radius * math.hypot(1, half)
        inside &= np.abs(spheres[:, axis]) <= reach
    return inside


def grid_of(spheres: Array, lens: Lens) -> Grid:
    """For spheres that are in view."""
    near = max(lens.near, float((spheres[:, 2] - spheres[:, 3]).min()))
    far = min(lens.far, float((spheres[:, 2] + spheres[:, 3]).max()))
    first, last = (near, far) if lens.orthographic else (math.log2(max(near, far / _DEEPEST_RATIO)), math.log2(far))
    last += 1e-3 * (last - first) + 1e-6 * (1 + abs(last))
    sides, slices, opening = (_COLUMNS, _ROWS), _SLICES, (lens.orthographic, lens.half_width, lens.half_height)
    while True:
        depths = np.linspace(first, last, slices + 1)
        depths = depths if lens.orthographic else 2**depths
        depths[0] = near
        if (total := bin_lights(spheres, opening, depths, sides, _NO_ENDS, _NO_LISTS)) <= _MOST_ENTRIES:
            break
        sides, slices = (sides[0] // 2, sides[1] // 2), slices // 2
    cells = sides[0] * sides[1] * slices
    starts, numbers = np.zeros(cells + 1, np.int64), np.zeros((cells + total) // 4 * 4 + 4, np.float32)
    starts[0] = cells + 1
    bin_lights(spheres, opening, depths, sides, starts[1:], _NO_LISTS)
    numbers[: cells + 1] = starts = starts.cumsum()
    bin_lights(spheres, opening, depths, sides, starts, numbers)
    scale = slices / (last - first)
    return Grid((*sides, slices), (scale, -first * scale), numbers)
