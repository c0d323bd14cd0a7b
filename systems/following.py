"""Moving the entities that have a `FollowControl`."""

import math
from collections.abc import Callable

import numpy as np

from esper3d.components import FollowControl, Transform
from esper3d.components.checks import Array
from esper3d.systems.controls import move_in_world
from esper3d.systems.hits import Hit
from esper3d.systems.steps import Steps

_ARRIVED = 1e-6  # of the distance to the target; nearer than that it stops, so that a still scene stays still
_CLEAR = 0.85  # of the way to an obstacle; the rest is room for the near plane

Raycast = Callable[..., Hit | None]


def follow(steps: Steps, raycast: Raycast, dt: float) -> None:
    mirror, new = steps.mirror, steps.mirror.arrivals[FollowControl]
    for entity, control in list(mirror.rare[FollowControl].items()):
        transform = mirror.transforms[mirror.row_of[entity]]
        if transform is None:
            raise steps.lacking(entity, "needs a Transform for its FollowControl")
        steps.transform()
        if row := mirror.row_of.get(control.target):  # else it has gone, and the follower stays
            share = 1 if entity in new or not control.lag else -math.expm1(-dt / control.lag)
            _follow(steps, raycast, entity, transform, control, steps.graph.world(row), share)
    new.clear()


def _follow(
    steps: Steps,
    raycast: Raycast,
    entity: int,
    transform: Transform,
    control: FollowControl,
    target: Array,
    share: float,
) -> None:
    axes, own = np.eye(3), transform.world
    if control.turns:
        # About the world's up alone, so that the horizon stays level. Where its back is upright, its right tells.
        (x, _, z), right = target[:3, 2], target[:3, 0]
        heading = math.atan2(x, z) if math.hypot(x, z) > 1e-6 * abs(target[1, 2]) else math.atan2(-right[2], right[0])
        axes[::2, ::2] = [(math.cos(heading), math.sin(heading)), (-math.sin(heading), math.cos(heading))]
    goal, aim = (target[:3, 3] + axes @ offset for offset in (control.offset, control.aim))
    if control.avoid is not None:
        pivot, skipped = target[:3, 3] + (0, max(control.aim[1], 0), 0), (control.target, entity)

        def in_sight(place: Array) -> Array:
            reach = float(np.linalg.norm(place - pivot)) / _CLEAR
            hit = raycast(pivot, place - pivot, reach, layers=control.avoid, ignore=skipped) if reach else None
            return pivot + (place - pivot) * hit.distance / reach if hit else place

        goal = in_sight(goal)
        eased = own[:3, 3] + (goal - own[:3, 3]) * share
        if (clear := in_sight(eased)) is not eased:  # easing would show the back of the wall
            goal, share = clear, 1
    way, sight = goal - own[:3, 3], own[:3, 3] - aim
    distance, back = float(np.linalg.norm(sight)), own[:3, 2] / max(float(np.linalg.norm(own[:3, 2])), 1e-30)
    if max(np.linalg.norm(way), np.linalg.norm(sight - back * distance)) > _ARRIVED * distance:
        move_in_world(steps, transform, way * share)
        if np.any(sight + way * share):
            transform.look_at(aim)
