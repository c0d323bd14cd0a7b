"""Colours: numbers are linear, text is sRGB."""

import numpy as np
from PIL import ImageColor

from esper3d.components.checks import Array, Floats, VectorLike, refusal, vector

_EXPECTED = 'a CSS colour name, "#rrggbb", or 3 or 4 linear numbers from 0 to 1'


def linear_from_srgb(srgb: Array) -> Array:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def srgb_from_linear(linear: Array) -> Array:
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def _linear(value: float) -> float:
    """`linear_from_srgb` without numpy's overhead, since a game may name a colour in each frame."""
    return value / 12.92 if value <= 0.04045 else float(((value + 0.055) / 1.055) ** 2.4)


def rgba(name: str, value: VectorLike) -> Floats:
    try:
        if isinstance(value, str):
            red, green, blue, alpha = (byte / 255 for byte in (*ImageColor.getrgb(value), 255)[:4])
            channels: Floats = (*map(_linear, (red, green, blue)), alpha)
        else:
            channels = (*vector(name, value), 1.0) if len(value) == 3 else vector(name, value, 4)
    except (TypeError, ValueError):
        raise refusal(name, _EXPECTED, value) from None
    if min(channels) < 0 or max(channels) > 1:
        raise refusal(name, _EXPECTED, value)
    return channels


def rgb(name: str, value: VectorLike) -> Floats:
    return rgba(name, value)[:3]
