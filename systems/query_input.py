"""Checking what queries are given. Kernels trust it afterwards."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from esper3d.components.checks import Array, number, numeric_array, refusal, require_finite
from esper3d.engine import paths
from esper3d.systems.errors import SceneError, shortened
from esper3d.systems.steps import Steps, entity_id

_NO_ENTITIES = np.zeros(0, np.int64)


def reach(value: Any) -> float:
    return abs(number("max_distance", value, 0, math.inf))  # kernels compare distances by their bits, so no -0.0


def _vectors(name: str, value: Any) -> Array:
    array = numeric_array(name, value)
    if array.shape not in ((0,), (3,)) and (array.ndim != 2 or array.shape[1] != 3):
        raise ValueError(f"{name} must have shape (3,) or (n, 3), not {array.shape}")
    array = array.reshape(-1, 3)
    require_finite(name, array)
    return np.require(array, np.float64, ("C", "A", "W"))  # any other kind of array would compile the kernel again


def rays(origins: Any, directions: Any) -> tuple[Array, Array, int]:
    """Each as n x 3 or 1 x 3; and n."""
    starts, headings = _vectors("origins", origins), _vectors("directions", directions)
    if len(starts) != len(headings) and 1 not in (len(starts), len(headings)):
        raise ValueError(f"there are {len(starts)} origins but {len(headings)} directions")
    if not headings.all() and len(zero := np.flatnonzero(~headings.any(axis=1))):
        raise ValueError(f"directions must not be zero, but item {zero[0]} is")
    return starts, headings, len(headings) if len(starts) == 1 else len(starts)


def _existing(steps: Steps, name: str, value: Any) -> int:
    entity = entity_id(name, value)
    if not steps.mirror.world.exists(entity):
        raise SceneError(f"entity {entity} does not exist", [entity])
    return entity


def ignored(steps: Steps, value: Any) -> Array:
    """Sorted entities, from none, one or several."""
    if value is None:
        return _NO_ENTITIES
    value = value.tolist() if isinstance(value, np.ndarray) else value
    entities = value if isinstance(value, Iterable) else (value,)
    return np.array(sorted(_existing(steps, "ignore", entity) for entity in entities), np.int64)


def row_of(steps: Steps, name: str, value: Any) -> int:
    """Of an entity or a path; 0 for an entity that has no part in the scene."""
    if not isinstance(value, tuple | list):
        return steps.mirror.row_of.get(_existing(steps, name, value), 0)
    if not value:
        raise refusal(name, "an entity, or a path of one or more", value)
    path = [_existing(steps, name, entity) for entity in value]
    row, *originals = (steps.mirror.row_of.get(entity, 0) for entity in path)
    for original in originals:
        row = paths.step_down(steps.graph, row, original)
    if not row and len(path) > 1:
        raise SceneError(f"there is no path {shortened(path, ', ')}", path)
    return row
