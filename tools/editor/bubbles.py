"""The outlines of features (section 6 of the paper): a margin around their nodes and the arrows between them.

The paper draws the shapes into a bitmap and clears the inside. Here the rim of each shape is cut where it enters
another, which stays sharp at any zoom.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from esper3d.components.checks import Array, Floats
from esper3d.tools.editor.layout import NODE_HEIGHT, NODE_WIDTH

ROUNDING, LINK_STRENGTH = 8, 32
_NARROWEST, _WIDER = 9, 6
_SIZE = np.array([NODE_WIDTH, NODE_HEIGHT])
Arrow = tuple[Floats, Floats]  # the places of its two nodes
_Shape = tuple[Floats] | Arrow  # a node, or an arrow


def margins(features: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Features that share a node differ, so that their outlines do not hide each other."""
    found: dict[str, int] = {}
    for name, nodes in features.items():
        taken = {margin for other, margin in found.items() if not set(nodes).isdisjoint(features[other])}
        found[name] = next(each for each in range(_NARROWEST, 10**6, _WIDER) if each not in taken)
    return found


@lru_cache(4096)
def curve(arrow: Arrow, count: int = 24) -> Array:
    """Points along an arrow, as the node editor bends it."""
    start, end = np.add(arrow[0], (NODE_WIDTH / 2, NODE_HEIGHT)), np.add(arrow[1], (NODE_WIDTH / 2, 0))
    pull = np.array([0, LINK_STRENGTH])
    t = np.linspace(0, 1, count)[:, None]
    s = 1 - t
    points: Array = s**3 * start + 3 * s * s * t * (start + pull) + 3 * s * t * t * (end - pull) + t**3 * end
    return points


@lru_cache(256)
def rims(places: tuple[Floats, ...], arrows: tuple[Arrow, ...], margin: int) -> list[Array]:
    """Lines of points that together go round the nodes and arrows."""
    shapes: list[_Shape] = [*((place,) for place in places), *arrows]
    boxes = np.array([_box(shape, margin) for shape in shapes])
    meets: Array = np.all((boxes[:, None, 0] < boxes[None, :, 1]) & (boxes[None, :, 0] < boxes[:, None, 1]), axis=-1)
    near = [tuple(shapes[index] for index in np.flatnonzero(row)) for row in meets]
    return [part for shape, others in zip(shapes, near, strict=True) for part in _rim(shape, others, margin)]


@lru_cache(4096)
def _rim(shape: _Shape, near: tuple[_Shape, ...], margin: int) -> list[Array]:
    """Cached, so that dragging a node costs only its neighbours. `near` includes the shape."""

    def slack(points: Array) -> Array:
        distances = [_to_node(points, each[0]) if len(each) == 1 else _to_curve(points, curve(each)) for each in near]
        beyond: Array = np.min(distances, axis=0) - margin + 0.75  # a shape's own rim must count as outside it
        return beyond

    if len(shape) == 1:
        lines = [_round_node(shape[0], margin)]
    else:
        lines = [_beside(curve(shape, 96), side * margin) for side in (-1, 1)]
    return [part for line in lines for part in _parts(line, slack(line))]


def _box(shape: _Shape, margin: int) -> tuple[Array, Array]:
    points = np.array([shape[0], shape[0] + _SIZE]) if len(shape) == 1 else curve(shape)
    return points.min(axis=0) - margin, points.max(axis=0) + margin


def _round_node(place: Floats, margin: int) -> Array:
    corners = []
    for quarter, corner in enumerate([(1, 1), (0, 1), (0, 0), (1, 0)]):
        angles = (quarter + np.linspace(0, 1, 9)) * np.pi / 2
        centre = np.add(place, ROUNDING + (_SIZE - 2 * ROUNDING) * corner)
        corners.append(centre + (ROUNDING + margin) * np.stack([np.cos(angles), np.sin(angles)], axis=1))
    following = [*corners[1:], corners[0]]
    sides = [np.linspace(each[-1], after[0], 32)[1:-1] for each, after in zip(corners, following, strict=True)]
    return np.concatenate([*(part for pair in zip(corners, sides, strict=True) for part in pair), corners[0][:1]])


def _beside(points: Array, distance: float) -> Array:
    along = np.gradient(points, axis=0)
    lengths = np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    shifted: Array = points + along[:, ::-1] * (1, -1) / lengths * distance
    return shifted


def _to_node(points: Array, place: Floats) -> Array:
    beyond = np.abs(points - place - _SIZE / 2) - (_SIZE / 2 - ROUNDING)
    distances: Array = np.linalg.norm(np.maximum(beyond, 0), axis=1) - ROUNDING
    return distances


def _to_curve(points: Array, line: Array) -> Array:
    offsets, steps = points[:, None] - line[:-1], np.diff(line, axis=0)
    shares = np.clip((offsets * steps).sum(-1) / np.maximum((steps**2).sum(-1), 1e-9), 0, 1)
    distances: Array = np.linalg.norm(offsets - shares[..., None] * steps, axis=-1).min(axis=1)
    return distances


def _parts(line: Array, slack: Array) -> list[Array]:
    """The stretches where the slack is positive, each carried on to where it reaches zero."""

    def crossing(kept: int, cut: int) -> list[Array]:
        if not 0 <= cut < len(line):
            return []
        return [line[kept] + (line[cut] - line[kept]) * slack[kept] / (slack[kept] - slack[cut])]

    edges = np.flatnonzero(np.diff(np.concatenate([[False], slack > 0, [False]]))).reshape(-1, 2)
    return [np.array([*crossing(first, first - 1), *line[first:end], *crossing(end - 1, end)]) for first, end in edges]
