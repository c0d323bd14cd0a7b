"""Spherical bounds, which a matrix makes ellipsoids. Each is n x 4 x 3: where the unit sphere's axes and centre go."""

import itertools

import numpy as np

from esper3d.components.checks import Array

_ROUNDING = 1e-9
_HALVINGS = 64


def touch_planes(ellipsoids: Array, planes: Array) -> Array:
    """In the sphere's own space, the region's point nearest to the centre lies on none to three of the planes."""
    normals = np.einsum("nij,pj->npi", ellipsoids[:, :3], planes[:, :3])
    heights, lengths = ellipsoids[:, 3] @ planes[:, :3].T + planes[:, 3], np.linalg.norm(normals, axis=2)
    touch: Array = (heights >= 0).all(axis=1)
    doubts = np.flatnonzero(~touch & (heights + lengths >= 0).all(axis=1))
    for count in (1, 2, 3):
        chosen = np.array(list(itertools.combinations(range(len(planes)), count)))
        normal, height = normals[doubts], heights[doubts]
        points = -np.einsum("ncij,ncj->nci", np.linalg.pinv(normal[:, chosen]), height[:, chosen])
        inside = np.einsum("npi,nci->ncp", normal, points) + (height + _ROUNDING * lengths[doubts])[:, None] >= 0
        touch[doubts] = (inside.all(axis=2) & (np.linalg.norm(points, axis=2) <= 1 + _ROUNDING)).any(axis=1)
        doubts = doubts[~touch[doubts]]
    return touch


def touch_ball(ellipsoids: Array, radius: float) -> Array:
    """Around the origin. By bisection, as in Eberly, "Distance from a Point to an Ellipse, an Ellipsoid, ...", 2013."""
    touch: Array = np.linalg.norm(ellipsoids[:, 3], axis=1) <= radius
    doubts = ellipsoids[~touch]
    _, radii, directions = np.linalg.svd(doubts[:, :3])
    point = np.einsum("nij,nj->ni", directions, doubts[:, 3])
    low, high = np.zeros((len(point), 1)), np.linalg.norm(radii * point, axis=1, keepdims=True) + 1e-200
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        outside = np.linalg.norm(radii * point / (radii**2 + middle), axis=1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    gaps = np.linalg.norm(point * (high / (radii**2 + high)), axis=1)
    touch[~touch] = gaps <= radius + _ROUNDING * radii[:, 0]
    return touch
