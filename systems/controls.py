"""Moving the entities that have an `OrbitControl` or a `FlyControl`."""

import math

import numpy as np

from esper3d.components import Camera, FlyControl, OrbitControl, Transform
from esper3d.components.checks import Array
from esper3d.components.vectors import units
from esper3d.engine.lens import Lens
from esper3d.engine.window import Window
from esper3d.systems.steps import Steps

_STEEPEST = math.radians(89.5)
_UNNOTICED = 1e-6  # radians
_ZOOM_A_STEP, _SPEED_A_STEP, _HURRY = 0.88, 1.2, 4
# Keys, and where they move in terms of right, the world's up, and back.
_MOVES = {
    ("d", "right"): (1, 0, 0),
    ("a", "left"): (-1, 0, 0),
    ("e",): (0, 1, 0),
    ("q",): (0, -1, 0),
    ("s", "down"): (0, 0, 1),
    ("w", "up"): (0, 0, -1),
}


def steer(steps: Steps, window: Window, dt: float) -> None:
    steps.transform()
    mirror = steps.mirror
    for kind in (OrbitControl, FlyControl):
        for entity, control in list(mirror.rare[kind].items()):
            transform = mirror.transforms[mirror.row_of[entity]]
            if transform is None:
                raise steps.lacking(entity, f"needs a Transform for its {kind.__name__}")
            if kind is FlyControl:
                _fly(steps, transform, control, window, dt)
            else:
                _orbit(steps, transform, control, window, mirror.rare[Camera].get(entity))


def _drag(window: Window, *buttons: str) -> tuple[float, float] | None:
    """Pixels dragged with the first of these buttons that moved."""
    drags = window._events.drags
    return next((drags[button] for button in buttons if any(drags.get(button, ()))), None)


def _turned(back: Array, right: Array, drag: tuple[float, float], degrees_a_pixel: float) -> Array:
    """A unit vector's direction after a drag: about the world's up, and towards it but never past."""
    across, down = np.radians(drag) * degrees_a_pixel
    is_vertical = math.hypot(back[0], back[2]) < _UNNOTICED  # then only `right` tells the heading
    yaw = (math.atan2(-right[2], right[0]) if is_vertical else math.atan2(back[0], back[2])) - across
    pitch = np.clip(math.atan2(back[1], math.hypot(back[0], back[2])) + down, -_STEEPEST, _STEEPEST)
    return np.array([math.sin(yaw) * math.cos(pitch), math.sin(pitch), math.cos(yaw) * math.cos(pitch)])


def _axes(transform: Transform) -> Array:
    return units(transform.world[:3, :3].T)


def _scaled(value: float, factor: float) -> float:
    """However long the wheel is turned, the value stays one that components accept."""
    return min(max(value * factor, 1e-6), 1e12)


def move_in_world(steps: Steps, transform: Transform, world_offset: Array) -> None:
    transform.position += np.linalg.pinv(steps.graph.parent_world(transform._row)[:3, :3]) @ world_offset


def _orbit(steps: Steps, transform: Transform, control: OrbitControl, window: Window, camera: Camera | None) -> None:
    eye, (right, up, own_back) = transform.world[:3, 3], _axes(transform)
    distance = float(np.linalg.norm(eye - control.target))
    back = (eye - control.target) / distance if distance else own_back
    turn, pan = _drag(window, "left"), _drag(window, "right", "middle")
    if window.mouse_captured and any(window.mouse_motion) and not pan:
        turn = window.mouse_motion
    if distance and not (turn or pan or window.scroll) and np.linalg.norm(back - own_back) < _UNNOTICED:
        return  # writing the same pose again would make every frame a changed one
    distance = distance or 1.0
    if turn:
        back = _turned(back, right, turn, control.sensitivity)
    elif pan:
        lens = Lens.of(camera or Camera(), (1, 1))
        metres_a_pixel = 2 * lens.half_height * (1 if lens.orthographic else distance) / max(1, window.size[1])
        control.target += (up * pan[1] - right * pan[0]) * metres_a_pixel
    zoom = _ZOOM_A_STEP**window.scroll
    if camera is not None and camera.height is not None:
        camera.height = _scaled(camera.height, zoom)
    else:
        distance = _scaled(distance, zoom)
    move_in_world(steps, transform, control.target + back * distance - eye)
    # From straight above or below, the world's up does not say which way round the picture is.
    transform.look_at(control.target, up if math.hypot(back[0], back[2]) < _UNNOTICED and up.any() else (0, 1, 0))


def _fly(steps: Steps, transform: Transform, control: FlyControl, window: Window, dt: float) -> None:
    if window.scroll:
        control.speed = _scaled(control.speed, _SPEED_A_STEP**window.scroll)
    is_turning = window.mouse_captured and any(window.mouse_motion)
    if turn := window.mouse_motion if is_turning else _drag(window, "left", "right", "middle"):
        right, _, back = _axes(transform)
        transform.look_at(transform.world[:3, 3] - _turned(back, right, turn, control.sensitivity))
    keys = window.keys
    wish = sum((np.array(move) for names, move in _MOVES.items() if not keys.isdisjoint(names)), np.zeros(3))
    if wish.any():
        right, _, back = _axes(transform)
        speed = control.speed * (1 if keys.isdisjoint(("left_shift", "right_shift")) else _HURRY)
        move_in_world(steps, transform, wish / np.linalg.norm(wish) @ np.array([right, (0, 1, 0), back]) * speed * dt)
