"""Visibility from a region by rays: evenly spread, then aimed at the edge of the seen, and varied where they find more.

Rays step through the tiles (Amanatides and Woo, 1987) and meet eight triangles at a time (Moeller and Trumbore, 1997).
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F32_2D, F64_2D, I32, I64, I64_2D, U64, U64_2D, Bools
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.lattice import REACH, tile_place
from esper3d.engine.kernels.simd import Lanes, bits_of, least, load, where
from esper3d.engine.kernels.space import TILES_A_CELL, Space, cell_target, value_at

LANES = 8
ORIGINS = 512
_TRIES_AN_ORIGIN = 8
_ROUNDS, _RAYS_A_CANDIDATE, _VARIATIONS = 2, 4, 12
_SLACK = 1e-4  # of a triangle's size, so that no ray slips between two
NOTHING, FRONT, BACK = range(3)
Vector = tuple[float, float, float]


class Blocks(NamedTuple):
    """Each tile's triangles, LANES to a block. A spare lane is all zeros."""

    firsts: I64  # for each tile and one more
    triangles: F32_2D  # 10 LANES columns: a corner, two edges, and 1 if two-sided
    owners: I32  # a lane: its occluder, or -1


class RayScratch(NamedTuple):
    random: I64  # one item
    origins: F64_2D  # ORIGINS x 3
    candidates: I32  # room for all lanes and cells


@inline
def _uniform(random: Array) -> float:
    """SplitMix64's steps, on signed numbers."""
    random[0] += 0x1E3779B97F4A7C15
    mixed = (random[0] ^ random[0] >> 30) * 0x3F58476D1CE4E5B9
    return float((mixed ^ mixed >> 27) * 0x14D049BB133111EB >> 11 & 2**52 - 1) / 2**52


@routine
def _direction(random: Array) -> Vector:
    while True:
        x, y, z = 2 * _uniform(random) - 1, 2 * _uniform(random) - 1, 2 * _uniform(random) - 1
        if 1e-6 < x * x + y * y + z * z < 1:
            return x, y, z


@inline
def _origin(scratch: RayScratch) -> Vector:
    index = wide(_uniform(scratch.random) * ORIGINS)
    return scratch.origins[index, 0], scratch.origins[index, 1], scratch.origins[index, 2]


@inline
def _vectors(triangles: Array, block: int, first: int) -> tuple[Lanes, Lanes, Lanes]:
    x, y = load(triangles, block, first * LANES, LANES), load(triangles, block, (first + 1) * LANES, LANES)
    return x, y, load(triangles, block, (first + 2) * LANES, LANES)


@inline
def _meet(triangles: Array, block: int, origin: Vector, way: Vector) -> tuple[Lanes, Lanes]:
    """How far along the ray each triangle is, infinite for a miss; and whether its solid side is met."""
    (px, py, pz), (ax, ay, az) = _vectors(triangles, block, wide(0)), _vectors(triangles, block, wide(3))
    bx, by, bz = _vectors(triangles, block, wide(6))
    hx, hy, hz = bz * way[1] - by * way[2], bx * way[2] - bz * way[0], by * way[0] - bx * way[1]
    sx, sy, sz = origin[0] - px, origin[1] - py, origin[2] - pz
    qx, qy, qz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax
    scale = 1.0 / (ax * hx + ay * hy + az * hz)
    u, v = (sx * hx + sy * hy + sz * hz) * scale, (qx * way[0] + qy * way[1] + qz * way[2]) * scale
    distance = (bx * qx + by * qy + bz * qz) * scale
    met = (u > -_SLACK) & (v > -_SLACK) & (u + v < 1 + _SLACK) & (distance > 0)
    return where(met, distance, np.inf), (scale > 0) | (load(triangles, block, 9 * LANES, LANES) > 0)


@inline
def _first_border(place: float, way: float, tile: int, steps: int) -> float:
    return ((tile + (way > 0)) * steps - place) / way if way else np.inf


@inline
def _cast(space: Space, blocks: Blocks, origin: Vector, way: Vector, seen: Array) -> tuple[int, int]:
    """Mark all that a ray passes or stops at. Returns how many targets were new, and which side it met first."""
    tiles, steps = space.grid.tiles, space.grid.steps
    x, y = min(wide(origin[0] / steps), tiles[0] - 1), min(wide(origin[1] / steps), tiles[1] - 1)
    z = min(wide(origin[2] / steps), tiles[2] - 1)
    to_x, to_y = _first_border(origin[0], way[0], x, steps), _first_border(origin[1], way[1], y, steps)
    to_z = _first_border(origin[2], way[2], z, steps)
    new, first_met = 0, wide(NOTHING)
    while 0 <= x < tiles[0] and 0 <= y < tiles[1] and 0 <= z < tiles[2]:
        cell, tile = index_of(cell_target(space.grid, space.occluders, (x, y, z))), (z * tiles[1] + y) * tiles[0] + x
        new, seen[cell] = new + (not seen[cell]), True
        border, stop, nearest = min(to_x, min(to_y, to_z)), np.inf, np.inf
        first, last = blocks.firsts[tile + 1], -1  # of the blocks in which anything is met
        for block in range(blocks.firsts[tile], blocks.firsts[tile + 1]):
            distances, solid = _meet(blocks.triangles, block, origin, way)
            if bits_of(distances < border * (1 + _SLACK)):
                nearest, stop = min(nearest, least(distances)), min(stop, least(where(solid, distances, np.inf)))
                first, last = min(first, block), block
        if last >= 0:
            first_met = first_met or (FRONT if stop == nearest else BACK)
            for block in range(first, last + 1):
                met = bits_of(_meet(blocks.triangles, block, origin, way)[0] < min(stop, border) * (1 + _SLACK))
                for lane in range(LANES if met else 0):
                    if met >> lane & 1:
                        owner = blocks.owners[block * LANES + lane]
                        new, seen[owner] = new + (not seen[owner]), True
        if stop < np.inf or not border < np.inf:
            return new, first_met
        if border == to_x:
            x, to_x = x + (1 if way[0] > 0 else -1), to_x + steps / abs(way[0])
        elif border == to_y:
            y, to_y = y + (1 if way[1] > 0 else -1), to_y + steps / abs(way[1])
        else:
            z, to_z = z + (1 if way[2] > 0 else -1), to_z + steps / abs(way[2])
    new, seen[len(seen) - 1] = new + (not seen[len(seen) - 1]), True
    return new, first_met


@kernel
def choose_origins(space: Space, region: int, scratch: RayScratch) -> None:
    """Fill `origins` with points of a region, and seed the random numbers by it, so that any machine bakes alike."""
    scratch.random[0] = region
    first, boxes = space.sources.firsts[region], space.sources.boxes
    nodes, count, tries = space.sources.firsts[region + 1] - first, 0, 0
    while count < ORIGINS and (tries < ORIGINS * _TRIES_AN_ORIGIN or not count) and tries < ORIGINS * ORIGINS:
        node, tries = wide(first + _uniform(scratch.random) * nodes), tries + 1
        for axis in range(3):
            half = boxes[node, 3 + axis] - REACH
            scratch.origins[count, axis] = boxes[node, axis] - half + wide(_uniform(scratch.random) * (2 * half + 1))
        point = wide(scratch.origins[count, 0]), wide(scratch.origins[count, 1]), wide(scratch.origins[count, 2])
        count += value_at(space.grid, space.regions, point) == region
    for index in range(max(count, 1), ORIGINS):
        for axis in range(3):
            scratch.origins[index, axis] = scratch.origins[index % max(count, 1), axis]


@kernel
def spread_rays(space: Space, blocks: Blocks, scratch: RayScratch, count: int, seen: Bools) -> tuple[int, int]:
    """Returns how many rays first met a front, and how many a back."""
    fronts = backs = 0
    for _ in range(count):
        side = _cast(space, blocks, _origin(scratch), _direction(scratch.random), seen)[1]
        fronts, backs = fronts + (side == FRONT), backs + (side == BACK)
    return fronts, backs


@routine
def _list_candidates(space: Space, blocks: Blocks, seen: Array, candidates: Array) -> int:
    """The lanes of unseen occluders in seen cells; and as their complements, a tile of each unseen cell beside one."""
    tiles, count = space.grid.tiles, 0
    cell_strides = (1, tiles[0] // TILES_A_CELL, tiles[0] * tiles[1] // TILES_A_CELL**2)
    cell = space.occluders - 1
    for z in range(0, tiles[2], TILES_A_CELL):
        for y in range(0, tiles[1], TILES_A_CELL):
            for x in range(0, tiles[0], TILES_A_CELL):
                cell, corner = cell + 1, (z * tiles[1] + y) * tiles[0] + x
                if seen[cell]:
                    for part in range(TILES_A_CELL**3):
                        tile = corner + (part >> 2) * tiles[0] * tiles[1] + (part >> 1 & 1) * tiles[0] + (part & 1)
                        for lane in range(blocks.firsts[tile] * LANES, blocks.firsts[tile + 1] * LANES):
                            if blocks.owners[lane] >= 0 and not seen[blocks.owners[lane]]:
                                candidates[count], count = lane, count + 1
                    continue
                borders = False
                for axis in range(3):
                    place, stride = (x, y, z)[axis], cell_strides[axis]
                    borders |= (place > 0 and seen[cell - stride]) or (
                        place + TILES_A_CELL < tiles[axis] and seen[cell + stride]
                    )
                if borders:
                    candidates[count], count = ~corner, count + 1
    return count


@inline
def _point_of(space: Space, blocks: Blocks, candidate: int, random: Array) -> Vector:
    u, v = _uniform(random), _uniform(random)
    if candidate < 0:
        (x, y, z), steps = tile_place(space.grid, ~candidate), space.grid.steps
        return (
            (x + TILES_A_CELL * u) * steps,
            (y + TILES_A_CELL * v) * steps,
            (z + TILES_A_CELL * _uniform(random)) * steps,
        )
    u, v = (1 - u, 1 - v) if u + v > 1 else (u, v)
    at, lane = blocks.triangles[candidate // LANES], candidate % LANES
    return (
        at[lane] + at[3 * LANES + lane] * u + at[6 * LANES + lane] * v,
        at[LANES + lane] + at[4 * LANES + lane] * u + at[7 * LANES + lane] * v,
        at[2 * LANES + lane] + at[5 * LANES + lane] * u + at[8 * LANES + lane] * v,
    )


@kernel
def add_neighbours_finds(sets: U64_2D, pairs: I64_2D, out: U64_2D, once: U64) -> None:
    """Add to each row of `out` what two or more of its neighbours have. `pairs` is sorted; `once` is scratch."""
    for index in range(len(pairs)):
        own, neighbour = pairs[index, 0], pairs[index, 1]
        is_first = index == 0 or pairs[index - 1, 0] != own
        for word in range(len(once)):
            before = np.uint64(0) if is_first else once[word]
            out[own, word] |= before & sets[neighbour, word]
            once[word] = before | sets[neighbour, word]


@kernel
def aim_rays(space: Space, blocks: Blocks, scratch: RayScratch, most: int, seen: Bools) -> None:
    """Cast about `most` rays at the edge of what is seen."""
    for _ in range(_ROUNDS):
        count = _list_candidates(space, blocks, seen, scratch.candidates)
        for _ in range(min(most // _ROUNDS, count * _RAYS_A_CANDIDATE)):
            candidate = wide(scratch.candidates[wide(_uniform(scratch.random) * count)])
            if candidate >= 0 and seen[blocks.owners[candidate]]:
                continue
            origin, goal = _origin(scratch), _point_of(space, blocks, candidate, scratch.random)
            way = tried = goal[0] - origin[0], goal[1] - origin[1], goal[2] - origin[2]
            left = 1
            while left:
                left -= 1
                if _cast(space, blocks, origin, tried, seen)[0]:  # it has found an opening, which may show more
                    way, left = tried, _VARIATIONS
                if left:
                    turn, spread = (
                        _direction(scratch.random),
                        0.1 * _uniform(scratch.random) * (abs(way[0]) + abs(way[1]) + abs(way[2])),
                    )
                    tried = way[0] + turn[0] * spread, way[1] + turn[1] * spread, way[2] + turn[2] * spread
