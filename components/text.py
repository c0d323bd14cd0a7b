"""Words on the screen."""

import os
from functools import lru_cache
from typing import Any

from PIL import ImageFont

from esper3d.components.checks import VectorLike, choice, number, optional, refusal, vector
from esper3d.components.color import rgba
from esper3d.components.tracked import Setting, Tracked, VectorSetting

# Each with its place across and down, from 0 to 1.
ANCHORS = {
    " ".join(filter(None, (row, column))) or "center": (x / 2, y / 2)
    for y, row in enumerate(("top", "", "bottom"))
    for x, column in enumerate(("left", "", "right"))
}
MAX_CHARACTERS = 10_000


@lru_cache(32)
def typeface(file: str | None, size: float) -> Any:
    return ImageFont.load_default(size) if file is None else ImageFont.truetype(file, size)


def _words(name: str, value: Any) -> str:
    if not isinstance(value, str) or len(value) > MAX_CHARACTERS:
        raise refusal(name, f"a string of at most {MAX_CHARACTERS:,} characters", value)
    return value


def _font(name: str, value: Any) -> str:
    try:
        typeface(file := os.fsdecode(value), 12)
    except (OSError, TypeError, ValueError):
        raise refusal(name, "None, or a TrueType or OpenType file", value) from None
    return os.path.abspath(file) if os.path.exists(file) else file  # else it is one of the system's


class Text(Tracked):
    """Drawn over the picture of `scene.camera`, unless its entity is hidden. It may have several lines.

    `anchor` is `"top left"`, `"top"`, `"right"`, `"center"` and so on. `position` is pixels inward from those edges,
    or right and down from the middle. `size` is in pixels too. `outline` is a colour, or `None`.
    """

    __slots__ = ()

    text = Setting(_words)
    position = VectorSetting(lambda name, value: vector(name, value, 2))
    anchor = Setting(lambda name, value: choice(name, value, ANCHORS))
    size = Setting(lambda name, value: number(name, value, 1, 1024))
    color = VectorSetting(rgba)
    outline = VectorSetting(optional(rgba))
    font = Setting(optional(_font))

    def __init__(
        self,
        text: str = "",
        position: VectorLike = (0, 0),
        anchor: str = "top left",
        *,
        size: float = 24,
        color: VectorLike = "white",
        outline: VectorLike = "#000000c0",
        font: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        self._assign(text=text, position=position, anchor=anchor, size=size, color=color, outline=outline, font=font)
