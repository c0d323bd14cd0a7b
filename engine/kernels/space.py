"""The arrays that describe a level's free space to the bake, and the runs in which a lattice point is looked up.

A target is what a set has a bit for: each occluder, then each cell, then all that is outside the grid.
"""

from typing import NamedTuple

from esper3d.engine.kernels.arrays import F32_2D, I32, U32
from esper3d.engine.kernels.compiler import index_of, inline, wide
from esper3d.engine.kernels.lattice import Grid, Triple

TILES_A_CELL = 2  # along each axis


class Runs(NamedTuple):
    """A value for each lattice point of each tile, in runs along x, then y, then z."""

    firsts: U32  # for each tile and one more: its first run
    ends: U32
    values: I32


class Passages(NamedTuple):
    """Boxes that belong to nodes, each with what it leads to."""

    firsts: U32  # for each node and one more
    leads_to: U32
    boxes: F32_2D  # 6 columns: centre, and half size with REACH added


class Space(NamedTuple):
    """A region is the nodes of one cell that are joined within it. Each gets a set."""

    grid: Grid
    occluders: int
    regions: Runs
    sources: Passages  # of regions: their nodes
    portals: Passages  # to nodes
    targets: Passages


@inline
def cell_target(grid: Grid, occluders: int, tile: Triple) -> int:
    across, up = grid.tiles[0] // TILES_A_CELL, grid.tiles[1] // TILES_A_CELL
    return occluders + (tile[2] // TILES_A_CELL * up + tile[1] // TILES_A_CELL) * across + tile[0] // TILES_A_CELL


@inline
def run_at(runs: Runs, tile: int, place: int) -> int:
    """The run that holds one of a tile's points."""
    run, count = wide(runs.firsts[tile]), wide(runs.firsts[tile + 1]) - wide(runs.firsts[tile])
    while count > 1:
        half = count >> 1
        run += half * (runs.ends[index_of(run + half - 1)] <= place)
        count -= half
    return run


@inline
def value_at(grid: Grid, runs: Runs, point: Triple) -> int:
    tiles, steps = grid
    x, y, z = (
        min(point[0] // steps, tiles[0] - 1),
        min(point[1] // steps, tiles[1] - 1),
        min(point[2] // steps, tiles[2] - 1),
    )
    place = ((point[2] - z * steps) * (steps + 1) + point[1] - y * steps) * (steps + 1) + point[0] - x * steps
    return wide(runs.values[run_at(runs, (z * tiles[1] + y) * tiles[0] + x, place)])
