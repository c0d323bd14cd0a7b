"""One round of quadric edge collapses by fast-simplification, which by itself knows nothing of borders or seams."""

import threading

import fast_simplification
import numpy as np

from esper3d.assets.detail.surface import Surface, edge_keys, has_three_corners, proper_rows, renumbered
from esper3d.assets.runs import distinct_rows
from esper3d.components.checks import Array
from esper3d.components.vectors import units
from esper3d.engine.forks import awaited_by_forks

# The library keeps its mesh in globals.
_LOCK = awaited_by_forks(threading.Lock())
# Its thresholds are absolute. With edges of about this length, they rise from a hair's breadth to several edges.
_EDGE = 30.0
# Where more of the edges than this are seams, holding them all would cost the shape too much.
_MOST_SEAMS = 0.35


class Collapser:
    """Takes a surface, and its seams as pairs of points."""

    def __init__(self, surface: Surface, seams: Array) -> None:
        self._surface, self._seams = _without_slivers(surface), seams
        self._fins = _fins(self._surface, seams)

    def collapse(self, target: int, pinned: Array) -> tuple[Surface, Array]:
        """A surface of about `target` triangles, or more if it is stuck, and its seams. `pinned` points do not move."""
        surface, seams, (tips, fins) = self._surface, self._seams, self._fins
        # A loose triangle puts a pinned point on a border, and those are the only borders that the library sees.
        loose = (surface.points[pinned, None] + np.eye(3)[:2]).reshape(-1, 3)
        ends = len(surface.points) + len(tips) + np.arange(len(loose)).reshape(-1, 2)
        aids = np.concatenate([fins, np.column_stack([pinned, ends])])
        points, triangles = np.concatenate([surface.points, tips, loose]), np.concatenate([aids, surface.triangles])
        size = _EDGE * len(surface.triangles) ** 0.5
        with _LOCK:
            moved, left, collapses = fast_simplification.simplify(
                points * size, triangles, target_count=target + len(pinned), preserve_border=True, return_collapses=True
            )
        # The library keeps the order of the triangles, so the collapses tell which are aids and where each point went.
        heirs = _heirs(len(points), collapses)
        survivors = np.flatnonzero(has_three_corners(heirs[triangles]))
        real = left[survivors >= len(aids)]
        used, kept = renumbered(real[proper_rows(real)])

        numbers = np.full(len(points), -1)
        is_used = np.isin(left, used)
        numbers[heirs[triangles[survivors]][is_used]] = np.searchsorted(used, left[is_used])
        seams = numbers[heirs[seams]]
        seams = seams[(seams.min(axis=1) >= 0) & (seams[:, 0] != seams[:, 1])]
        return Surface(np.nan_to_num(moved[used] / size), kept), seams


def _without_slivers(surface: Surface) -> Surface:
    """A triangle with no area has a NaN for a plane, and dropping it would open a crack. So its corners are nudged."""
    flat = surface.triangles[np.linalg.norm(surface.normals(), axis=1) < 1e-18].ravel()
    points = surface.points.copy()
    points[flat] += np.random.default_rng(0).normal(0, 1e-8, (len(flat), 3))
    return surface._replace(points=points)


def _fins(surface: Surface, seams: Array) -> tuple[Array, Array]:
    """New points, and two triangles back to back that stand upright on each edge that should stay where it is.

    A fin collapses at once and at no cost, but leaves its plane in the quadrics of the edge's ends. Having two sides,
    it also hides a border from the library, which would never join a point on it to an inner one.
    """
    # A triangle and its back count as one.
    fronts, faces = distinct_rows(*np.sort(surface.triangles, axis=1).T)
    one_sided = np.repeat(np.bincount(faces) == 1, 3)
    surface = surface._replace(triangles=surface.triangles[fronts])
    edges, normals = surface.edges(), units(surface.normals())
    keys, firsts, kinds, counts = np.unique(
        edge_keys(edges), return_index=True, return_inverse=True, return_counts=True
    )
    sums = np.stack([np.bincount(kinds, np.repeat(column, 3)) for column in normals.T], axis=1)
    folded = (np.linalg.norm(sums, axis=1) < 0.5) & one_sided[firsts]  # the rim of a blade
    held = (counts != 2) | folded
    on_seam = np.isin(keys, edge_keys(seams))
    if on_seam.mean() <= _MOST_SEAMS:
        # Between needles a fin could not collapse, and hundreds at a pole would take seconds.
        on_seam[on_seam] = ~surface._replace(triangles=surface.triangles[firsts[on_seam] // 3]).needles()
        held |= on_seam

    a, b = edges[firsts[held]].T
    lengths = np.linalg.norm(surface.points[a] - surface.points[b], axis=1, keepdims=True)
    tips = (surface.points[a] + surface.points[b]) / 2 + normals[firsts[held] // 3] * lengths
    tip = len(surface.points) + np.arange(len(tips))
    return tips, np.stack([tip, a, b, tip, b, a], axis=1).reshape(-1, 3)


def _heirs(count: int, collapses: Array) -> Array:
    """The point that each point ended up in."""
    heirs = np.arange(count)
    into, gone = collapses.reshape(-1, 2).T
    heirs[gone] = into
    while not np.array_equal(further := heirs[heirs], heirs):
        heirs = further
    return heirs
