"""One arm and its work: it carries a crate from one stand to the other, and back."""

import math

import esper
import numpy as np

from esper3d.assets import box
from esper3d.components import Material, Parent, Transform
from esper3d.demos.robots_shapes import slab

_X, _Y, _Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_SHOULDER, _UPPER_ARM, _FOREARM, _HAND = 0.8, 1.15, 1.05, 0.58  # metres; the hand ends in the middle of the crate
_CRATE, _STAND, _REACH, _SWING = 0.28, 0.4, 1.35, 75
_REST = _STAND + _CRATE / 2
# One trip: seconds, degrees of swing, reach, height, and grip from 0 to 1.
_TRIP = np.array(
    [
        (0.0, -_SWING, _REACH, _REST + 0.4, 0),
        (0.5, -_SWING, _REACH, _REST, 0),
        (0.8, -_SWING, _REACH, _REST, 1),
        (1.5, -_SWING, 1.55, 1.3, 1),
        (2.9, _SWING, 1.55, 1.3, 1),
        (3.6, _SWING, _REACH, _REST, 1),
        (3.9, _SWING, _REACH, _REST, 0),
        (4.4, _SWING, _REACH, _REST + 0.4, 0),
    ]
)
_GRIPPED, _RELEASED, _END = _TRIP[[2, 5, 7], 0]


class Arm:
    """Its shell has no material, so each instance paints it. `names` tells what each mesh's entity is."""

    def __init__(self, parent: int) -> None:
        self.root = esper.create_entity(Parent(parent))
        self.names: dict[int, str] = {}
        dark, steel = Material("#2b2f38", roughness=0.45), Material("#dfe5ee", metallic=0.35, roughness=0.35)

        self._part("base", self.root, _upright(0.07), slab(0.55, 0.14), dark)
        self._part("base", self.root, _upright(0.2), slab(0.36, 0.16), steel)
        turret, self._turret = _joint(self.root, 0)
        self._part("turret", turret, _upright(0.39), slab(0.42, 0.24))
        self._part("turret", turret, Transform((0, 0.55, 0)), slab(0.25, 0.5, _SHOULDER - 0.55, 0.27))

        shoulder, self._shoulder = _joint(turret, _SHOULDER)
        self._part("shoulder", shoulder, Transform(), slab(0.19, 0.7), dark)
        self._part("shoulder", shoulder, Transform(), slab(0.1, 0.76), steel)
        self._part("upper arm", shoulder, Transform(), slab(0.22, 0.32, _UPPER_ARM, 0.17))

        elbow, self._elbow = _joint(shoulder, _UPPER_ARM)
        self._part("elbow", elbow, Transform(), slab(0.2, 0.44), dark)
        self._part("elbow", elbow, Transform(), slab(0.1, 0.5), steel)
        self._part("forearm", elbow, Transform((0, -0.28, 0)), slab(0.17, 0.25, _FOREARM + 0.28, 0.1))

        wrist, self._wrist = _joint(elbow, _FOREARM)
        self._part("wrist", wrist, Transform(), slab(0.125, 0.33), dark)
        self._part("wrist", wrist, _upright(0.2), slab(0.085, 0.26), steel)
        self._part("gripper", wrist, Transform((0, 0.35, 0)), box((0.48, 0.08, 0.16)), dark)
        self._fingers, finger = (Transform(), Transform()), box((0.04, 0.28, 0.12))
        for transform in self._fingers:
            self._part("gripper", wrist, transform, finger, steel)

        post, top = slab(0.13, _STAND - 0.06), slab(0.3, 0.06)
        for degrees in (-_SWING, _SWING):
            stand = esper.create_entity(_place(Transform(), degrees, _REACH, 0), Parent(self.root))
            self._part("stand", stand, _upright(_STAND / 2 - 0.03), post, dark)
            self._part("stand", stand, _upright(_STAND - 0.03), top, steel)
        self._crate = Transform()
        self._part("crate", self.root, self._crate, box(_CRATE), Material("#d9a866"))

    def pose(self, seconds: float) -> None:
        """It edits the original alone, however many instances there are."""
        trips, time = divmod(seconds, _END)
        index = int(np.searchsorted(_TRIP[:, 0], time, "right"))
        before, after = _TRIP[index - 1], _TRIP[index]
        share = (time - before[0]) / (after[0] - before[0])
        _, swing, reach, height, grip = before + (after - before) * share**2 * (3 - 2 * share)
        swing *= -1 if trips % 2 else 1

        # The two links and the line from shoulder to wrist are a triangle. Angles count from straight up.
        rise = height + _HAND - _SHOULDER
        bend = math.acos((reach**2 + rise**2 - _UPPER_ARM**2 - _FOREARM**2) / (2 * _UPPER_ARM * _FOREARM))
        lean = math.atan2(reach, rise) - math.atan2(_FOREARM * math.sin(bend), _UPPER_ARM + _FOREARM * math.cos(bend))
        self._turret.rotation = _turn(_Y, math.radians(swing))
        self._shoulder.rotation, self._elbow.rotation = _turn(_X, lean), _turn(_X, bend)
        self._wrist.rotation = _turn(_X, math.pi - lean - bend)
        for side, finger in zip((-1, 1), self._fingers, strict=True):
            finger.position = (side * (_CRATE / 2 + 0.08 - 0.06 * grip), 0.52, 0)
        _place(self._crate, swing, reach, height if _GRIPPED < time < _RELEASED else _REST)

    def _part(self, name: str, parent: int, *components: object) -> None:
        self.names[esper.create_entity(Parent(parent), *components)] = name


def _joint(parent: int, height: float) -> tuple[int, Transform]:
    transform = Transform((0, height, 0))
    return esper.create_entity(transform, Parent(parent)), transform


def _turn(axis: tuple[int, int, int], radians: float) -> tuple[float, ...]:
    return (*(math.sin(radians / 2) * item for item in axis), math.cos(radians / 2))


def _upright(height: float) -> Transform:
    """For a disc that lies flat."""
    return Transform((0, height, 0), _turn(_Z, math.pi / 2))


def _place(transform: Transform, degrees: float, reach: float, height: float) -> Transform:
    radians = math.radians(degrees)
    transform.position = (reach * math.sin(radians), height, reach * math.cos(radians))
    transform.rotation = _turn(_Y, radians)
    return transform
