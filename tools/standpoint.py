"""Finding a place to stand inside a level, whatever its units."""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.vectors import face_normals

_TRIES, _HEADINGS = 40, 24
_EYES_ACROSS = 45  # a level is taken to be about so many eye heights long
_TRIANGLES_AT_ONCE = 20_000
_UP = np.array([0.0, 1.0, 0.0])

_TURNS = (np.arange(_HEADINGS) + 0.01) * 2 * np.pi / _HEADINGS  # off the axes, along which walls and seams run
_LEVEL = np.stack([np.sin(_TURNS), np.zeros(_HEADINGS), -np.cos(_TURNS)], axis=1)
_SLOPE = 0.6  # the sine of the rays that look up and down
_DOWN = _LEVEL[1::3] * 0.8 - _UP * _SLOPE
_AROUND = np.vstack([_LEVEL, -_DOWN, _DOWN])


class Standpoint(NamedTuple):
    eye: Array
    forward: Array
    room: float  # a usual distance to the walls


def find_standpoint(triangles: Array) -> Standpoint | None:
    """A roomy place above a floor, with front faces all round, facing its longest view. `None` with no floor.

    `triangles` is n x 3 x 3, counter-clockwise from the side that is drawn.
    """
    normals = face_normals(triangles)
    floor_areas = normals[:, 1] * (normals[:, 1] > 0.9 * np.linalg.norm(normals, axis=1))
    if not floor_areas.any():
        return None
    usual_height = float(np.ptp(triangles, axis=(0, 1)).max()) / _EYES_ACROSS
    floors = np.searchsorted(np.cumsum(floor_areas), (np.arange(_TRIES) + 0.5) / _TRIES * floor_areas.sum())
    tried = [_stand_on(triangles, triangles[floor].mean(axis=0), usual_height) for floor in np.unique(floors)]
    return max(tried, key=lambda each: each[0])[1]


def _stand_on(triangles: Array, foot: Array, usual_height: float) -> tuple[tuple[float, float], Standpoint]:
    """A score, and the standpoint above a point of a floor."""
    (headroom,), _ = _cast(triangles, foot + _UP * usual_height / 100, _UP[None])
    height = usual_height if np.isinf(headroom) else float(np.clip(usual_height, headroom / 8, headroom / 2))
    eye = foot + _UP * height
    distances, fronts = _cast(triangles, eye, _AROUND)
    depths = np.where(fronts, distances, 0)[:_HEADINGS]
    # A wide view, and not a glimpse through a slit.
    heading = np.argmax(sum(np.sqrt(np.roll(depths, turn)) for turn in (-2, -1, 0, 0, 1, 2)))
    # The top of a pipe or a rail is no floor.
    footing = np.isclose(distances[-len(_DOWN) :] * _SLOPE, height, rtol=0.3, atol=0).mean()
    # Real levels have a few holes and flipped faces, so nine in ten counts as indoors.
    score = min(float(fronts.mean()), 0.9), float(np.percentile(depths, 25) * footing**2)
    return score, Standpoint(eye, _LEVEL[heading], max(float(np.median(depths)), 2 * height))


def _cast(triangles: Array, origin: Array, directions: Array) -> tuple[Array, Array]:
    """For each ray, the distance to the first triangle, and whether it meets a front."""
    to_front, to_back = np.full((2, len(directions)), np.inf)
    for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
        a, b, c = (triangles[start : start + _TRIANGLES_AT_ONCE] - origin).transpose(1, 0, 2)
        sides = np.cross(a, b), np.cross(b, c), np.cross(c, a)
        volumes = np.einsum("ij,ij->i", sides[0], c)  # negative where the origin is in front
        # A ray meets a triangle if it is inside the three planes through the origin and an edge.
        u, v, w = (directions @ (side.T * np.sign(volumes)) for side in sides)
        ray, hit = np.nonzero((u >= 0) & (v >= 0) & (w > 0))
        distances, front = np.abs(volumes[hit]) / (u[ray, hit] + v[ray, hit] + w[ray, hit]), volumes[hit] < 0
        np.minimum.at(to_front, ray[front], distances[front])
        np.minimum.at(to_back, ray[~front], distances[~front])
    return np.minimum(to_front, to_back), np.isfinite(to_front) & (to_front <= to_back * (1 + 1e-6))
