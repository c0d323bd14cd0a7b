"""Wooded hills to the horizon, drawn with levels of detail, impostors, group proxies and streaming."""

import math

import esper
import numpy as np

from esper3d.components import Camera, FlyControl, Fog, Transform
from esper3d.demos.forest_land import FLIGHT_RADIUS, Land
from esper3d.demos.forest_levels import Levels
from esper3d.demos.forest_plants import Plants
from esper3d.demos.forest_sky import spawn_sky
from esper3d.demos.showing import Update, show
from esper3d.systems import Scene, install

_SECONDS_A_LAP, _ALTITUDE = 160, 27  # which clears the tallest tree
_SWITCH = "l"
_GRASS_BUDGET = 24 * 2**20  # bytes: less than a lap's worth


def build(scene: Scene, trees: int = 70_000, seed: int = 1, color_by_level: bool = False) -> Update:
    """Fill the scene with about so many trees, and return what flies over them."""
    rng = np.random.default_rng(seed)
    land = Land(rng)
    Plants(scene, land, trees, rng)
    land.spawn(rng)
    spawn_sky(np.random.default_rng(seed))
    scene.streaming.budget = _GRASS_BUDGET
    flight = _Flight(scene, land)
    levels = Levels(scene, flight.camera)
    if color_by_level:
        levels.toggle()

    def update(seconds: float) -> None:
        flight.fly(seconds)
        if scene.window is None:
            scene.finish_streaming()  # a picture has no later frame for the grass to arrive in
        elif _SWITCH in scene.window.pressed:
            levels.toggle()
        levels.update()

    return update


class _Flight:
    """Circles the lake until the user touches the mouse, or a key other than the switch; then `FlyControl` steers."""

    def __init__(self, scene: Scene, land: Land) -> None:
        self._scene, self._land, self._transform = scene, land, Transform()
        self._angle, self._automatic = 0.0, True
        lens = Camera(fov_y=48, near=1, far=math.inf, pixel_error=2, min_pixels=3)
        self.camera = esper.create_entity(self._transform, lens, FlyControl(speed=25), Fog("#a4c2e4", 1 / 6500, 400))
        self.fly(0)

    def fly(self, seconds: float) -> None:
        window = self._scene.window
        if window is not None and (window.keys - {_SWITCH} or window.buttons or window.clicked or window.scroll):
            self._automatic = False
        if self._automatic:
            self._angle += 2 * math.pi * seconds / _SECONDS_A_LAP
            eye, ahead = (
                self._land.places(FLIGHT_RADIUS * np.array([math.sin(angle), math.cos(angle)]))
                for angle in (self._angle, self._angle + 2.3)
            )
            eye[1] += _ALTITUDE
            ahead[1] = eye[1] - 75
            self._transform.position = eye
            self._transform.look_at(ahead)


if __name__ == "__main__":
    forest = install()
    show(forest, build(forest), "forest")
