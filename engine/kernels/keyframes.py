"""Sampling tracks of keys, as in appendix C of the glTF 2.0 specification. Every value is four lanes.

Between rotations that are close, slerp is a power series: Eberly, "A Fast and Accurate Algorithm for Computing SLERP".
"""

from math import acos, copysign, sin, sqrt
from typing import Any

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.compiler import index_of, inline, wide
from esper3d.engine.kernels.simd import Lanes, load

# In the order of `clip.PATHS` and `clip.INTERPOLATIONS`.
MOVES, TURNS, SCALES, WEIGHS = range(4)
STEP, LINEAR, CUBIC = range(3)

# What a track sets: three or four columns of a target's transform, or up to four of its morph weights.
_PROPERTY = [("target", "u4"), ("column", "u4"), ("path", "u1"), ("width", "u1")]
PROPERTY = np.dtype(_PROPERTY, align=True)
# `times` and `values` are where its own start among those of the clip. Tracks with equal times share them, and their
# values lie key by key, `stride` apart, so that a moment of a clip is one run of memory.
_KEYS = [("interpolation", "u1"), ("keys", "u4"), ("times", "u4"), ("values", "u4"), ("stride", "u4")]
TRACK = np.dtype([*_PROPERTY, *_KEYS], align=True)

# Above this cosine, each term of the series is under a hundredth of the one before.
_CLOSE, _TERMS = 0.98, 5
_SHARES = np.array([[1.0, 0.0], [-1.0, 1.0]])


@inline
def _dot(first: Lanes, second: Lanes) -> float:
    products = first * second
    result: float = (products[0] + products[1]) + (products[2] + products[3])
    return result


@inline
def _sine_ratios(share: float, cosine: float) -> Lanes:
    """sin(s * angle) / sin(angle) of a small angle, for s = 1 - share and s = share."""
    shares = load(_SHARES, 0, 0, 2) + load(_SHARES, 1, 0, 2) * share
    squares, total = shares * shares, shares
    for term in range(_TERMS, 0, -1):
        total = shares + (squares - term * term) * ((cosine - 1) * (1 / (term * (2 * term + 1)))) * total
    return total


@inline
def mix(first: Lanes, second: Lanes, share: float, path: int) -> Lanes:
    """Rotations go by the short way, at an even pace."""
    if path != TURNS:
        return first + (second - first) * share
    cosine = _dot(first, second)
    sign, cosine = copysign(1.0, cosine), abs(cosine)
    if cosine > _CLOSE:
        ratios = _sine_ratios(share, cosine)
        return first * ratios[0] + second * (sign * ratios[1])
    angle = acos(cosine)
    return (first * sin((1 - share) * angle) + second * (sign * sin(share * angle))) * (1 / sqrt(1 - cosine * cosine))


@inline
def locate(times: Array, first: int, keys: int, time: float) -> tuple[int, float, float]:
    """The last key at or before a time; the share of the way to the next, 0 outside the keys; the seconds between."""
    at, count = first, keys
    while count > 1:
        half = count >> 1
        at += half * (times[index_of(at + half)] <= time)
        count -= half
    if at == first + keys - 1 or time <= times[index_of(at)]:
        return at - first, 0.0, 0.0
    seconds = times[index_of(at + 1)] - times[index_of(at)]
    return at - first, (time - times[index_of(at)]) / seconds, seconds


@inline
def _hermite(values: Array, at: int, stride: int, share: float, seconds: float, path: int) -> Lanes:
    """`at` is a key's value; its tangent out, the next tangent in and the next value follow."""
    value = load(values, at, 0, 4)
    if share:
        back, squared = 1 - share, share * share
        leaving, arriving = load(values, at + stride, 0, 4), load(values, at + 2 * stride, 0, 4)
        slopes = leaving * (share * back * back) - arriving * (squared * back)
        value += (load(values, at + 3 * stride, 0, 4) - value) * (squared * (3 - 2 * share)) + slopes * seconds
    if path == TURNS:
        value = value if _dot(value, value) > 1e-60 else load(values, at, 0, 4)
        value *= 1 / sqrt(_dot(value, value))
    return value


@inline
def value_of(values: Array, track: Any, place: tuple[int, float, float]) -> Lanes:
    """At a place that `locate` gave."""
    (key, share, seconds), first, stride, path = place, wide(track.values), wide(track.stride), wide(track.path)
    if track.interpolation == CUBIC:
        return _hermite(values, first + (3 * key + 1) * stride, stride, share, seconds, path)
    value = load(values, first + key * stride, 0, 4)
    if share and track.interpolation == LINEAR:
        value = mix(value, load(values, first + (key + 1) * stride, 0, 4), share, path)
    return value
