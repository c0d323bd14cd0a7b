"""A model as a level: cut into chunks that hide one another. `bake` and `view` must both get the very same chunks."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esper3d.assets import load
from esper3d.components import Occluder, Transform
from esper3d.components.checks import Array

_CHUNKS_ACROSS = 24


class Level(NamedTuple):
    """Lengths are in the world's units, after any scale."""

    size: Array
    chunk: float


def spawn_level(file: Path, chunk: float | None, scale: float | None, root: Path | None = None) -> Level:
    model, scale = load(file, root=root, lights=False), scale or 1
    lo, hi = model.bounds
    longest = float((hi - lo).max()) * scale
    if not math.isfinite(longest):
        raise ValueError(f"{file} is too large for a level: its bounds are not finite")
    if not longest:
        raise ValueError(f"{file} has nothing in it to make a level of")
    # Rounded, so that the last bits of the bounds, which may differ between machines, do not move the cuts.
    chunk = chunk or float(f"{longest / _CHUNKS_ACROSS:.2g}")
    try:
        chunks = model.split(chunk / scale)
    except ValueError as error:
        raise ValueError(f"--chunk {chunk:g} will not do: {error}") from None
    chunks.spawn(Transform(scale=scale), Occluder())
    return Level(np.subtract(hi, lo) * scale, chunk)
