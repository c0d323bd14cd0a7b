"""Sorting lights into the cells of a view (Olsson and others, "Clustered Deferred and Forward Shading")."""

import numpy as np

from esper3d.engine.kernels.arrays import F32, F64, F64_2D, I64
from esper3d.engine.kernels.compiler import inline, kernel

_MARGIN = 1e-3  # of a cell, for the shader's rounding


@inline
def _cells_across(center: float, radius: float, nearest: float, farthest: float, half: float, count: int) -> range:
    """In perspective, `nearest` and `farthest` are depths; otherwise both are 1."""
    low, high = center - radius, center + radius
    low, high = min(low / nearest, low / farthest), max(high / nearest, high / farthest)
    first = min(max((low / half + 1) / 2 * count - _MARGIN, 0.0), count)
    last = min(max((high / half + 1) / 2 * count + _MARGIN + 1, 0.0), count)
    return range(int(first), int(last))


@kernel
def bin_lights(
    spheres: F64_2D, lens: tuple[bool, float, float], depths: F64, sides: tuple[int, int], ends: I64, lists: F32
) -> int:
    """Add 1 to `ends` for each cell that a sphere touches, after writing the sphere's index to `lists` there.

    Either array may be empty, and is then left out. A sphere is x, y, depth and radius. `depths` part the slices.
    Returns the number of touches.
    """
    (orthographic, half_width, half_height), (columns, rows), total = lens, sides, 0
    for light in range(len(spheres)):
        x, y, depth, radius = spheres[light, 0], spheres[light, 1], spheres[light, 2], spheres[light, 3]
        for layer in range(len(depths) - 1):
            slack = _MARGIN * (depths[layer + 1] - depths[layer])
            nearest = max(depths[layer] - (slack if layer else 0.0), depths[0], depth - radius)
            farthest = min(depths[layer + 1] + slack, depth + radius)
            if nearest > farthest:
                continue
            gap = max(nearest - depth, depth - farthest, 0.0)
            widest = np.sqrt(max(radius * radius - gap * gap, 0.0))
            if orthographic:
                nearest = farthest = 1.0
            across = _cells_across(x, widest, nearest, farthest, half_width, columns)
            up = _cells_across(y, widest, nearest, farthest, half_height, rows)
            total += len(across) * len(up)
            if not len(ends):
                continue
            for row in up:
                for column in across:
                    cell = (layer * rows + row) * columns + column
                    if len(lists):
                        lists[ends[cell]] = light
                    ends[cell] += 1
    return total
