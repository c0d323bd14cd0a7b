"""What is drawn over a finished picture: lines in the scene, and words."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from esper3d.components import Text
from esper3d.components.checks import Array, Floats
from esper3d.components.text import ANCHORS, typeface

_NO_COLOR = (0.0,) * 4


class Label(NamedTuple):
    cover: Array  # bytes, height x width x 2: of the letters, and of them with their outline
    corner: tuple[int, int]  # from the top left
    color: Floats
    outline: Floats


class Overlay(NamedTuple):
    lines: Array | None  # n x 2 x 7: the ends' places in the world, and their colours
    labels: list[Label]


def label_of(text: Text, picture: tuple[int, int], scale: float) -> Label | None:
    """`scale` is the picture's pixels to one of the text's."""
    values = text._values
    anchor, size = ANCHORS[values["anchor"]], values["size"] * scale
    stroke = 0 if values["outline"] is None else max(1, round(size / 16))
    cover = _lettering(values["text"], values["font"], size, stroke, anchor, picture)
    if cover is None:
        return None
    x, y = (
        round((whole - own) * share + offset * scale * (-1 if share == 1 else 1))
        for whole, own, share, offset in zip(picture, cover.shape[1::-1], anchor, values["position"], strict=True)
    )
    return Label(cover, (x, y), values["color"], values["outline"] or _NO_COLOR)


@lru_cache(256)
def _lettering(
    words: str, file: str | None, size: float, stroke: int, anchor: Floats, picture: tuple[int, int]
) -> Array | None:
    """Of a text that is much larger than the picture, the part at its anchor."""
    font, lines = typeface(file, size), words.expandtabs(4).splitlines()
    if not words.strip():
        return None
    # Lines are as high as the font, whatever their letters, so that a changing score stays put.
    pitch, margin, lengths = sum(font.getmetrics()), stroke + math.ceil(size / 8), list(map(font.getlength, lines))
    whole = (math.ceil(max(lengths)) + 2 * margin, pitch * len(lines) + 2 * stroke)
    width, height = (min(side, 2 * limit) for side, limit in zip(whole, picture, strict=True))
    layers = []
    for thickness in (0, stroke):
        pen = ImageDraw.Draw(layer := Image.new("L", (width, height)))
        for index, (line, length) in enumerate(zip(lines, lengths, strict=True)):
            x, y = margin + (width - 2 * margin - length) * anchor[0], (height - whole[1]) * anchor[1] + index * pitch
            if -pitch < y < height:
                first, last = _within(line, length, x, width, size)
                pen.text(
                    (x + font.getlength(line[:first]), y + stroke), line[first:last], 255, font, stroke_width=thickness
                )
        layers.append(np.asarray(layer))
    return np.dstack(layers)


def _within(line: str, length: float, x: float, width: int, size: float) -> tuple[int, int]:
    """Enough of a line's letters to fill the width, since Pillow would make a picture of all."""
    if length <= width:
        return 0, len(line)
    middle, reach = int((width / 2 - x) / length * len(line)), math.ceil(8 * width / size)
    return max(middle - reach, 0), middle + reach
