"""Components that let the keys and mouse of `scene.run()` move an entity's `Transform`."""

from typing import Any

from esper3d.components.checks import (
    VectorLike,
    flag,
    is_whole,
    non_negative,
    number,
    optional,
    positive,
    refusal,
    vector,
)
from esper3d.components.layers import as_layers
from esper3d.components.tracked import Setting, Tracked, VectorSetting


class OrbitControl(Tracked):
    """Circles a world point: drag with the left button to orbit, with the right or middle to pan, scroll to zoom.

    `sensitivity` is in degrees a pixel.
    """

    __slots__ = ()

    target = VectorSetting(vector)
    sensitivity = Setting(number)

    def __init__(self, target: VectorLike = (0, 0, 0), *, sensitivity: float = 0.3) -> None:
        super().__init__()
        self._assign(target=target, sensitivity=sensitivity)


class FlyControl(Tracked):
    """Free flight: W, A, S, D or the arrows to move, E and Q for up and down, Shift to hurry, drag to look.

    `speed` is in metres a second, and scrolling changes it. `sensitivity` is in degrees a pixel.
    """

    __slots__ = ()

    speed = Setting(positive)
    sensitivity = Setting(number)

    def __init__(self, speed: float = 5, *, sensitivity: float = 0.2) -> None:
        super().__init__()
        self._assign(speed=speed, sensitivity=sensitivity)


def _entity(name: str, value: Any) -> int:
    if not is_whole(value, 1):
        raise refusal(name, "an entity id", value)
    return int(value)


class FollowControl(Tracked):
    """Keeps its entity at `offset` from the entity `target`, looking at the point `aim` from it. It needs no window.

    With `turns`, both turn with the target's heading. In `lag` seconds it makes up about two thirds of any gap.
    It comes nearer rather than lose sight of the target behind anything in the layers `avoid`.
    """

    __slots__ = ()

    target = Setting(_entity)
    offset = VectorSetting(vector)
    aim = VectorSetting(vector)
    lag = Setting(non_negative)
    turns = Setting(flag)
    avoid = Setting(optional(as_layers))

    def __init__(
        self,
        target: int,
        offset: VectorLike = (0, 3, 8),
        *,
        aim: VectorLike = (0, 0, 0),
        lag: float = 0.2,
        turns: bool = True,
        avoid: Any = None,
    ) -> None:
        super().__init__()
        self._assign(target=target, offset=offset, aim=aim, lag=lag, turns=turns, avoid=avoid)
