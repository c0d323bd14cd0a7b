"""Free space as a graph: which points of a fine lattice can reach one another, tile by tile.

Coordinates count lattice steps. A tile holds the points on all of its faces, so neighbours share a face, and both
find the same pieces in it. An edge between two points is shut in the direction in which it meets a triangle's solid
side. A node is a set of a tile's points that edges join both ways.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import F64_3D, I32, I32_2D, I64, I64_2D, U8, U32, Bools
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide

# In steps. A hole is two steps wide or more, so a ball of radius 1 fits through it. The lattice point nearest to its
# centre is at most sqrt(3) / 2 away, which leaves room to thicken triangles by this much and so seal cracks.
THICKENING = 0.125
# That point is within 1.5 of any sightline that the ball touches, on each axis. The rest allows for rounding.
REACH = 1.75
MOST_NODES = 64  # a tile; any more count as one
MOST_STEPS = 128  # a side of a tile

# A record is: kind, tile, node, detail, lo, hi. A face's detail is side + 6 * piece; a link's is the node it leads to.
NODE, FACE, LINK = range(3)
KIND, TILE, LABEL, DETAIL, LO, HI, RECORD = 0, 1, 2, 3, 4, 7, 10
Triple = tuple[int, int, int]


class Grid(NamedTuple):
    tiles: Triple  # x runs fastest
    steps: int  # a side of a tile


class Soup(NamedTuple):
    corners: F64_3D  # n x 3 x 3, counter-clockwise from the solid side
    two_sided: Bools
    firsts: I64  # for each tile and one more: where its triangles start in `binned`
    binned: I32


class TileScratch(NamedTuple):
    shut: U8  # one a point: bit `axis` for going up that axis, bit 3 + axis for coming back
    parents: U32
    labels: U32
    face_labels: U32
    links: I32  # MOST_NODES ** 2: a record's index, or -1


@inline
def tile_place(grid: Grid, tile: int) -> Triple:
    return tile % grid.tiles[0], tile // grid.tiles[0] % grid.tiles[1], tile // (grid.tiles[0] * grid.tiles[1])


@inline
def _span(corners: Array, triangle: int, axis: int) -> tuple[float, float]:
    a, b, c = corners[triangle, 0, axis], corners[triangle, 1, axis], corners[triangle, 2, axis]
    return min(a, min(b, c)), max(a, max(b, c))


@inline
def _normal(corners: Array, triangle: int, axis: int) -> float:
    u, v, at = (axis + 1) % 3, (axis + 2) % 3, corners[triangle]
    return float((at[1, u] - at[0, u]) * (at[2, v] - at[0, v]) - (at[1, v] - at[0, v]) * (at[2, u] - at[0, u]))


@inline
def _tile_range(grid: Grid, corners: Array, triangle: int, axis: int) -> tuple[int, int]:
    lo, hi = _span(corners, triangle, axis)
    return wide(max(lo - REACH, 0.0) / grid.steps), min(wide((hi + REACH) / grid.steps) + 1, grid.tiles[axis])


@kernel
def bin_triangles(grid: Grid, corners: F64_3D, places: I64, binned: I32, most: int) -> bool:
    """Add 1 to `places` for each tile within REACH of each triangle; unless `binned` is empty, list it there first.

    Returns False once there are more than `most`.
    """
    for triangle in range(len(corners)):
        nx, ny, nz = _normal(corners, triangle, 0), _normal(corners, triangle, 1), _normal(corners, triangle, 2)
        offset = nx * corners[triangle, 0, 0] + ny * corners[triangle, 0, 1] + nz * corners[triangle, 0, 2]
        reach = (abs(nx) + abs(ny) + abs(nz)) * (grid.steps / 2 + REACH)
        (x0, x1), (y0, y1) = _tile_range(grid, corners, triangle, 0), _tile_range(grid, corners, triangle, 1)
        z0, z1 = _tile_range(grid, corners, triangle, 2)
        for z in range(z0, z1):
            for y in range(y0, y1):
                for x in range(x0, x1):
                    if abs((nx * (x + 0.5) + ny * (y + 0.5) + nz * (z + 0.5)) * grid.steps - offset) <= reach:
                        tile = (z * grid.tiles[1] + y) * grid.tiles[0] + x
                        if len(binned):
                            binned[places[tile]] = triangle
                        places[tile] += 1
                        most -= 1
        if most < 0:
            return False
    return True


@routine
def _crossing(corners: Array, triangle: int, axis: int, u: float, v: float) -> float:
    """Where the line along `axis` through (u, v) meets the thickened triangle; NaN if it does not."""
    at, across, along = corners[triangle], (axis + 1) % 3, (axis + 2) % 3
    area, inside, height = _normal(corners, triangle, axis), True, 0.0
    nearest, nearest_height = THICKENING * THICKENING, np.nan
    for corner in range(3):
        after, opposite = (corner + 1) % 3, (corner + 2) % 3
        du, dv = at[after, across] - at[corner, across], at[after, along] - at[corner, along]
        pu, pv = u - at[corner, across], v - at[corner, along]
        weight = (du * pv - dv * pu) / area
        height += weight * at[opposite, axis]
        if not weight >= 0:
            inside = False
            share = min(max((du * pu + dv * pv) / (du * du + dv * dv), 0.0), 1.0)
            squared = (pu - du * share) * (pu - du * share) + (pv - dv * share) * (pv - dv * share)
            if squared < nearest:
                nearest, nearest_height = squared, at[corner, axis] + (at[after, axis] - at[corner, axis]) * share
    return height if inside else nearest_height


@routine
def _shut_edges(soup: Soup, triangle: int, origin: Triple, steps: int, shut: Array) -> None:
    strides = (1, steps + 1, (steps + 1) * (steps + 1))
    for axis in range(3):
        facing, across, along = _normal(soup.corners, triangle, axis), (axis + 1) % 3, (axis + 2) % 3
        if abs(facing) < 1e-9:
            continue
        bits = (9 if soup.two_sided[triangle] else 8 if facing > 0 else 1) << axis
        (u0, u1), (v0, v1) = _span(soup.corners, triangle, across), _span(soup.corners, triangle, along)
        for v in range(
            max(wide(v0 - THICKENING) + 1 - origin[along], 0), min(wide(v1 + THICKENING) - origin[along], steps) + 1
        ):
            first, last = wide(u0 - THICKENING) + 1 - origin[across], wide(u1 + THICKENING) - origin[across]
            for u in range(max(first, 0), min(last, steps) + 1):
                height = _crossing(soup.corners, triangle, axis, 1.0 * (origin[across] + u), 1.0 * (origin[along] + v))
                if origin[axis] <= height < origin[axis] + steps:
                    shut[(wide(height) - origin[axis]) * strides[axis] + u * strides[across] + v * strides[along]] |= (
                        bits
                    )


@inline
def _root(parents: Array, point: int) -> int:
    while parents[index_of(point)] != point:
        above = parents[parents[index_of(point)]]
        parents[index_of(point)] = above
        point = wide(above)
    return point


@inline
def _join(parents: Array, point: int, other: int) -> None:
    if parents[index_of(point)] != parents[index_of(other)]:
        point, other = _root(parents, point), _root(parents, other)
        parents[index_of(max(point, other))] = min(point, other)


@inline
def _begin(out: Array, index: int, kind: int, tile: int, label: int, detail: int) -> None:
    out[index, KIND], out[index, TILE], out[index, LABEL], out[index, DETAIL] = kind, tile, label, detail
    for axis in range(3):
        out[index, LO + axis], out[index, HI + axis] = MOST_STEPS, 0


@inline
def _include(out: Array, index: int, point: Triple) -> None:
    for axis in range(3):
        out[index, LO + axis] = min(out[index, LO + axis], point[axis])
        out[index, HI + axis] = max(out[index, HI + axis], point[axis])


@routine
def _find_pieces(scratch: TileScratch, steps: int, side: int, tile: int, out: Array, count: int) -> int:
    """Label the points of a face, or with side -1 of the tile, and add a record for each piece. Returns the count."""
    shut, parents, labels = scratch.shut, scratch.parents, scratch.labels if side < 0 else scratch.face_labels
    level, row, layer = steps * (side & 1), steps + 1, (steps + 1) * (steps + 1)
    x0, x1 = (level, level) if side >> 1 == 0 else (0, steps)
    y0, y1 = (level, level) if side >> 1 == 1 else (0, steps)
    z0, z1 = (level, level) if side >> 1 == 2 else (0, steps)
    for z in range(z0, z1 + 1):
        for y in range(y0, y1 + 1):
            for x in range(x0, x1 + 1):
                point = z * layer + y * row + x
                is_joined = x > x0 and not shut[index_of(point - 1)] & 9
                parents[index_of(point)] = parents[index_of(point - 1)] if is_joined else point
                if y > y0 and not shut[index_of(point - row)] & 18:
                    _join(parents, point, point - row)
                if z > z0 and not shut[index_of(point - layer)] & 36:
                    _join(parents, point, point - layer)

    pieces = 0
    for z in range(z0, z1 + 1):
        for y in range(y0, y1 + 1):
            label = -1
            for x in range(x0, x1 + 1):
                point, before = index_of(z * layer + y * row + x), label
                if parents[point] != point:
                    label = wide(labels[parents[point]])
                elif side < 0 and pieces == MOST_NODES:
                    label = pieces - 1
                else:
                    label, pieces = pieces, pieces + 1
                    node = label if side < 0 else wide(scratch.labels[point])
                    _begin(out, count + label, NODE if side < 0 else FACE, tile, node, side + 6 * label)
                labels[point] = label
                if label != before:
                    _include(out, count + label, (x, y, z))
                    if before >= 0:
                        _include(out, count + before, (x - 1, y, z))
            _include(out, count + label, (x1, y, z))
    return count + pieces


@routine
def _find_links(scratch: TileScratch, steps: int, tile: int, out: Array, count: int) -> int:
    """Add a record for each pair of nodes between which edges lead one way only."""
    shut, labels, links, first = scratch.shut, scratch.labels, scratch.links, count
    row = steps + 1
    for point in range(row * row * row):
        if shut[point]:
            for axis in range(3):
                bits = shut[point] >> axis & 9
                if bits == 1 or bits == 8:
                    low, high = labels[point], labels[point + (1, row, row * row)[axis]]
                    source, target = (low, high) if bits == 8 else (high, low)
                    if source != target:
                        if links[source * MOST_NODES + target] < 0:
                            _begin(out, count, LINK, tile, wide(source), wide(target))
                            links[source * MOST_NODES + target], count = count, count + 1
                        x, y, z = point % row, point // row % row, point // (row * row)
                        # The edge's end that the link starts from.
                        up = bits == 1
                        start = x + (up & (axis == 0)), y + (up & (axis == 1)), z + (up & (axis == 2))
                        _include(out, wide(links[source * MOST_NODES + target]), start)
    for index in range(first, count):
        links[out[index, LABEL] * MOST_NODES + out[index, DETAIL]] = -1
    return count


@inline
def most_records(steps: int) -> int:
    return MOST_NODES * (MOST_NODES + 1) + 6 * (steps + 1) * (steps + 1)


@kernel
def label_tiles(
    grid: Grid, soup: Soup, tile: int, stop: int, scratch: TileScratch, out: I32_2D, runs: I32_2D
) -> tuple[int, int, int]:
    """Describe tiles until `stop`, or until the next might not fit. Returns the next tile, and the records and runs.

    A run is: tile, the point at which it ends, node. Boxes count from the tile's corner.
    """
    steps, count, run_count = grid.steps, 0, 0
    points = (steps + 1) * (steps + 1) * (steps + 1)
    while tile < stop and count + most_records(steps) <= len(out) and run_count + points <= len(runs):
        if soup.firsts[tile] == soup.firsts[tile + 1]:
            for side in range(-1, 6):
                _begin(out, count, NODE if side < 0 else FACE, tile, wide(0), side)
                for axis in range(3):
                    is_flat = side >> 1 == axis
                    out[count, LO + axis] = steps * (side & 1) if is_flat else 0
                    out[count, HI + axis] = steps * (side & 1) if is_flat else steps
                count += 1
            runs[run_count, 0], runs[run_count, 1], runs[run_count, 2] = tile, points, 0
            run_count += 1
        else:
            x, y, z = tile_place(grid, tile)
            for point in range(points):
                scratch.shut[point] = 0
            for index in range(soup.firsts[tile], soup.firsts[tile + 1]):
                _shut_edges(soup, wide(soup.binned[index]), (x * steps, y * steps, z * steps), steps, scratch.shut)
            for side in range(-1, 6):
                count = _find_pieces(scratch, steps, side, tile, out, count)
            count = _find_links(scratch, steps, tile, out, count)
            for point in range(1, points + 1):
                if point == points or scratch.labels[point] != scratch.labels[point - 1]:
                    runs[run_count, 0], runs[run_count, 1], runs[run_count, 2] = tile, point, scratch.labels[point - 1]
                    run_count += 1
        tile += 1
    return tile, count, run_count


@kernel
def join_pairs(parents: U32, pairs: I64_2D) -> None:
    """Union-find. Afterwards each item of `parents` is the least of its group."""
    for index in range(len(pairs)):
        _join(parents, pairs[index, 0], pairs[index, 1])
    for index in range(len(parents)):
        parents[index] = parents[parents[index]]
