"""One view that is to be drawn."""

from collections.abc import Hashable
from typing import NamedTuple

from esper3d.components.checks import Array, Floats
from esper3d.engine.frame import Frame

TONE_MAPPINGS = ("soft", "neutral", "filmic", "none")
WHOLE = (0.0, 0.0, 1.0, 1.0)


class Look(NamedTuple):
    """What a colour picture depends on besides the entities."""

    background: Floats
    exposure: float
    samples: int
    tone_mapping: str = "soft"
    time: float = 0.0


class Shot(NamedTuple):
    key: Hashable  # the same from frame to frame
    frame: Frame
    size: tuple[int, int]
    channel: str
    look: Look
    camera_row: int  # whose techniques apply; 0 for none
    facing: Array  # the pose that the default lights follow
    plane: Array | None = None  # that clips it, in the world
    region: Floats = WHOLE  # left, top, right, bottom
    depth: int = 0
    asked_by: Hashable = None  # the use of a technique
