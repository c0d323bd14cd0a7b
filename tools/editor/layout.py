"""Where nodes go on the canvas when the user has not said. A place is a node's top left corner."""

import graphlib
import itertools
from collections.abc import Iterable, Mapping
from statistics import fmean

from esper3d.components.checks import Floats
from esper3d.engine.shading.outline import Outline
from esper3d.engine.shading.weaver import PIXEL

NODE_WIDTH, NODE_HEIGHT = 144, 48
_ACROSS, _DOWN = 208, 104  # from one node to the next
_CLEARANCE = 24
Places = dict[str, Floats]


def arranged(outline: Outline) -> Places:
    """In rows, each node just above its first child and as near as may be to the middle of them. The pixel is last."""
    nodes, links = outline.atoms, outline.links
    children = {node: [child for parent, child in links if parent == node] or [PIXEL] for node in nodes}
    heights = {PIXEL: 0}
    for node in graphlib.TopologicalSorter(children).static_order():
        if node != PIXEL:
            heights[node] = 1 + max(heights[child] for child in children[node])
    top, xs = max(heights.values()), {PIXEL: 0.0}
    gaps: dict[str, float] = {}  # by child: where the arrows that skip rows to reach it passed the row below
    for height in range(1, top + 1):
        row = []
        for node in (node for node in nodes if heights[node] == height):
            # An arrow is one curve, so a long one must start above its gap.
            far = [child for child in children[node] if heights[child] < height - 1]
            row.append((fmean([gaps[child] for child in far] or [xs[child] for child in children[node]]), node, False))
        skipping = dict.fromkeys(child for parent, child in links if heights[child] < height < heights[parent])
        row += [(gaps.get(child, xs[child]), child, True) for child in skipping]
        row.sort(key=lambda item: (item[0], _side(outline, item[1])))
        wanted = [x for x, _, _ in row]
        spread = list(itertools.accumulate(wanted, lambda left, x: max(x, left + _ACROSS)))
        shift = fmean(wanted) - fmean(spread)
        for (_, node, is_gap), x in zip(row, spread, strict=True):
            (gaps if is_gap else xs)[node] = x + shift
    return {node: (float(round(x)), float((top - heights[node]) * _DOWN)) for node, x in xs.items()}


def _side(outline: Outline, node: str) -> float:
    """Orders a row by feature, with a shared node between its features."""
    return fmean([index for index, each in enumerate(outline.features.values()) if node in each.nodes] or [0])


def moved_clear(block: Mapping[str, Floats], to: Floats, taken: Iterable[Floats]) -> Places:
    """A block of places with its top left at `to`, or as little to the right of that as covers no other node."""
    others = list(taken)
    left, top = (min((place[axis] for place in block.values()), default=0) for axis in (0, 1))
    for step in itertools.count():
        across, down = round(to[0]) - left + step * _ACROSS / 4, round(to[1]) - top
        moved: Places = {node: (x + across, y + down) for node, (x, y) in block.items()}
        if not any(overlap(place, other) for place in moved.values() for other in others):
            break
    return moved


def overlap(first: Floats, second: Floats) -> bool:
    return abs(first[0] - second[0]) < NODE_WIDTH + _CLEARANCE and abs(first[1] - second[1]) < NODE_HEIGHT + _CLEARANCE
