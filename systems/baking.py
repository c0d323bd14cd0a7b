"""Baking a scene's PVS, and putting one to use."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from esper3d.components.checks import choice, numeric_array, optional, positive, refusal
from esper3d.engine.visibility import occluders
from esper3d.engine.visibility.bake import bake
from esper3d.engine.visibility.baked import BakedCulling
from esper3d.engine.visibility.plan import MODES, MOST_TRIANGLES, lay_out
from esper3d.engine.visibility.pvs import PVS
from esper3d.systems.errors import SceneError
from esper3d.systems.progress import reporter
from esper3d.systems.steps import Steps


def bake_pvs(
    steps: Steps,
    cell_size: Any,
    mode: Any,
    executor: Any,
    smallest_hole: Any,
    bounds: Any,
    previous: Any,
    progress: Any,
) -> PVS:
    if executor is not None and not isinstance(executor, Executor):
        raise refusal(
            "executor", "None or a concurrent.futures.Executor, such as a Dask client's get_executor()", executor
        )
    if previous is not None and not isinstance(previous, PVS):
        raise refusal("previous", "None or a PVS", previous)
    settings = (
        choice("mode", mode, MODES) if mode is not None else previous.mode if previous else MODES[0],
        optional(positive)("cell_size", cell_size) or (previous.cell_size if previous else None),
        optional(positive)("smallest_hole", smallest_hole) or (previous.smallest_hole if previous else None),
    )
    corners = np.zeros((0, 3))
    if bounds is not None:
        corners = numeric_array("bounds", bounds)
        if corners.shape != (2, 3) or not np.isfinite(corners).all():
            raise refusal("bounds", "None or the corners (lo, hi)", bounds)
    with steps.lock:
        steps.unfold_all()
        graph = steps.graph
        rows = occluders.occluder_rows(graph)
        if not len(rows):
            raise SceneError(
                "there is nothing to bake: put an Occluder on, or above, opaque meshes that are not hidden"
            )
        triangles = graph.shapes.table.columns.arrays["triangles"][graph.table.columns.nodes["mesh"][rows]].sum()
        if triangles > MOST_TRIANGLES:
            raise SceneError(f"the occluders have {triangles:,} triangles, but a bake takes at most {MOST_TRIANGLES:,}")
        level = occluders.gather(graph, rows)

    corners = np.concatenate([corners, level.occluders["lo"], level.occluders["hi"]])
    lo, hi = corners.min(axis=0), corners.max(axis=0)
    plan = lay_out(lo, hi, len(rows), *settings)
    if previous is not None and previous._plan[:3] == settings and previous._plan.holds(lo, hi):
        plan = previous._plan
    else:
        previous = None
    with reporter(progress, "Baking the PVS") as report:
        return bake(plan, level, previous, executor, report)


def use_pvs(steps: Steps, pvs: Any) -> None:
    if pvs is not None and not isinstance(pvs, PVS):
        raise refusal("pvs", "None or a PVS", pvs)
    steps.unfold_all()
    if pvs is not None:
        rows = occluders.occluder_rows(steps.graph)
        found = occluders.match(pvs._occluders, occluders.describe(steps.graph, rows))
        if (found < 0).any():
            absent = pvs._occluders[found < 0]
            place = ", ".join(f"{value:g}" for value in np.round((absent[0]["lo"] + absent[0]["hi"]) / 2, 3) + 0)
            raise SceneError(
                f"this PVS was baked for other geometry: {len(absent):,} of its {len(found):,} occluders are not in "
                f"the scene as they were, such as that around ({place})"
            )
    if steps.baked is not None:
        steps.baked.close()
    steps.baked = None if pvs is None else BakedCulling(steps.graph, pvs, rows[found])
    steps.frames.clear()
