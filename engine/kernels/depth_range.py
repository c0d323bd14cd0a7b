"""How near and how far the things in a view can be."""

import numpy as np

from esper3d.engine.kernels.arrays import F32_2D, F64_2D, U32
from esper3d.engine.kernels.compiler import inline, kernel, wide
from esper3d.engine.kernels.layout import NodeArray

_PROMINENT = 30  # times its own size: from further off, a thing spans less than two degrees


@inline
def _two_greatest(known: tuple[float, float], value: float) -> tuple[float, float]:
    return max(known[0], value), max(known[1], min(known[0], value))


@inline
def _while_at_most(span: tuple[float, float], slope: float, limit: float) -> tuple[float, float]:
    """The part of a span of depths in which `slope * depth <= limit`."""
    near, far = span
    if slope > 0:
        return near, min(far, limit / slope)
    if slope < 0:
        return max(near, limit / slope), far
    return (near, far) if limit >= 0 else (np.inf, -np.inf)


@kernel
def depths_in_view(
    nodes: NodeArray, boxes: F32_2D, listed: U32, pose: F64_2D, lens: tuple[bool, float, float, float, float]
) -> tuple[float, float, float, float]:
    """The least and greatest depth at which the view's cross-section meets a row's box along all three axes.

    A floor of any size thus counts only as far as it is seen. Then two depths that leave out one row, which is likely
    that floor: the greatest, and the greatest at which something is prominent.
    """
    orthographic, half_width, half_height, near, far = lens
    least, solid, most, prominent = np.inf, 0.0, (-np.inf, -np.inf), (0.0, 0.0)
    for index in range(len(listed)):
        slot = wide(nodes[listed[index]].slot)
        if not slot:
            continue
        span, middle, extent, thinnest, longest = (near, far), 0.0, 0.0, np.inf, 0.0
        for axis in range(3):
            low, high, ahead = boxes[slot, axis] - pose[3, axis], -boxes[slot, axis + 3] - pose[3, axis], -pose[2, axis]
            spread = abs(pose[0, axis]) * half_width + abs(pose[1, axis]) * half_height
            growing, fixed = (0.0, spread) if orthographic else (spread, 0.0)
            span = _while_at_most(_while_at_most(span, ahead - growing, high + fixed), -ahead - growing, fixed - low)
            middle, extent = middle + ahead * (low + high) / 2, extent + abs(ahead) * (high - low) / 2
            thinnest, longest = min(thinnest, high - low), max(longest, high - low)
        first, last = max(span[0], middle - extent), min(span[1], middle + extent)
        if first <= last:
            least, most = min(least, first), _two_greatest(most, last)
            if first <= _PROMINENT * longest:
                prominent = _two_greatest(prominent, min(last, _PROMINENT * longest))
            if first <= _PROMINENT * thinnest:  # no floor is this thick, but hills are
                solid = max(solid, min(last, _PROMINENT * thinnest))
    return least, most[0], most[1], max(prominent[1], solid)
