"""The experiment of "Attribute Grammars for Incremental Scene Graph Rendering", section 4.2.

Leaves with a transform each stand under one group, from which they inherit a material. In each frame some are moved, or
replaced by new ones. A frame ends with every render object at hand: each leaf's mesh, material and world matrix.
Nothing is culled or drawn.
"""

import gc
import statistics
import time
from collections import defaultdict

import esper
import numpy as np

from bench.incremental_ours import Bulk, Cells, Direct, Subscribed
from bench.incremental_traversals import CompiledTraversal, Traversal

LEAVES = 9000
PERCENTS = (0, 0.1, 1, 3, 10, 33, 67, 100)
CONTENDERS = {
    "traversal": Traversal,
    "direct": Direct,
    "subscribed": Subscribed,
    "cells": Cells,
    "compiled traversal": CompiledTraversal,
    "bulk": Bulk,
}
RIVALS = {"direct": "traversal", "subscribed": "traversal", "cells": "traversal", "bulk": "compiled traversal"}
_FRAMES = 3  # in a turn, after one to warm the caches


def measure(kind: str, leaves: int, turns: int) -> dict[str, float]:
    """Milliseconds by contender and percentage; and the median over the turns of each ratio to its rival."""
    rng, contenders, times = np.random.default_rng(5), {}, defaultdict(list)
    places = rng.uniform(-100, 100, (leaves, 3))
    for name, make in CONTENDERS.items():
        esper.switch_world(name)
        contenders[name] = make(kind, places.copy())
    for _ in range(turns):
        for percent in PERCENTS:
            count = round(leaves * percent / 100)
            script = [
                (rng.choice(leaves, count, replace=False), rng.uniform(-100, 100, (count, 3)))
                for _ in range(1 + _FRAMES)
            ]
            for name, contender in contenders.items():
                esper.switch_world(name)
                times[name, percent].append(_turn(contender, [contender.prepare(*edits) for edits in script]))
    figures = {f"{name}/{percent}": statistics.median(found) for (name, percent), found in times.items()}
    for ours, rival in RIVALS.items():
        for percent in PERCENTS:
            ratios = np.divide(times[ours, percent], times[rival, percent])
            figures[f"{ours}/ratio/{percent}"] = float(np.median(ratios))
    return figures


def _turn(contender, script: list) -> float:
    gc.freeze()  # so that no contender pays for collections over the others' objects
    times = []
    for edits in script:
        start = time.perf_counter()
        contender.frame(edits)
        times.append(1e3 * (time.perf_counter() - start))
    return statistics.median(times[1:])


def crossing(ratios: list[float]) -> float | None:
    """The percentage from which the ratios at `PERCENTS` stay above 1, on a straight line between two; or `None`."""
    if ratios[-1] <= 1:
        return None
    wins = [index for index, ratio in enumerate(ratios) if ratio <= 1]
    return float(np.interp(1, ratios[wins[-1] :][:2], PERCENTS[wins[-1] :][:2])) if wins else 0.0
