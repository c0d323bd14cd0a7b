"""A hall of robots, to show instances: there is one arm, and each robot is one entity that shows it again."""

import itertools
import math

import esper
import numpy as np

from esper3d.assets import gradient_sky, plane
from esper3d.components import (
    Camera,
    Hidden,
    Instance,
    Light,
    Material,
    OrbitControl,
    Parent,
    Texture,
    Transform,
)
from esper3d.demos.procedural import blend, srgb
from esper3d.demos.robots_arm import Arm
from esper3d.demos.robots_selection import Selection
from esper3d.demos.showing import Update, show
from esper3d.systems import Scene, install

_PITCH = 4.2  # metres between robots
_PAINTS = ("#ff6a13", "#ff6a13", "#ffb514", "#eef1f5")  # of rows, in turn
_FLOOR = "#414f68"
_TO_SUN = (-0.75, 1, 0.2)
_START = 2.45  # seconds into the arm's work


def build(scene: Scene, columns: int = 40, rows: int = 25) -> Update:
    """Fill the scene, and return what moves it."""
    arm, hall = Arm(esper.create_entity(Hidden())), esper.create_entity(Transform())
    paints, robots = [Material(color, roughness=0.35) for color in _PAINTS], []
    for row, column in itertools.product(range(rows), range(columns)):
        place = Transform((column * _PITCH, 0, -row * _PITCH))
        place.rotate((0, 1, 0), 180 * (row % 2))
        robots.append(esper.create_entity(place, Instance(arm.root), paints[row % len(paints)], Parent(hall)))
    _add_floor(columns, rows)

    sun = Light.directional("#fff3e0", 2.9, shadows=True)
    sun.shadow_distance, sun.shadow_cascades = 60, 2  # every robot moves, so each map is drawn in each frame
    for source, light in ((_TO_SUN, sun), ((0.1, 0.15, 1), Light.directional("#e4ecff", 1.4))):
        lamp = Transform(source)
        lamp.look_at((0, 0, 0))
        esper.create_entity(lamp, light)
    esper.create_entity(Light.ambient("#cfdfff", 1.1, ground="#566078"))
    esper.create_entity(*gradient_sky("#141b2b", "#8494b3", _FLOOR))
    first = columns // 4  # the robot of the front row that is selected at the start
    eye, target = Transform((first * _PITCH - 5.2, 4.6, 8.2)), (first * _PITCH + 0.5, 1.0, -2.8)
    eye.look_at(target)
    esper.create_entity(eye, Camera(fov_y=42, near=0.3, far=math.inf, pixel_error=0.7), OrbitControl(target))

    selection, time = Selection(scene, robots, arm.names), _START
    selection.select((hall, robots[first]))

    def update(seconds: float) -> None:
        nonlocal time
        selection.follow_mouse()  # first, so that a click meets the pose that is on the screen
        time += seconds
        arm.pose(time)

    update(0)
    return update


def _add_floor(columns: int, rows: int) -> None:
    middle, ground = np.array([columns - 1, 0, 1 - rows]) * _PITCH / 2, plane((columns * _PITCH, rows * _PITCH))
    across, along = np.abs(np.meshgrid(*[np.linspace(-0.5, 0.5, 256)] * 2))
    far, near = np.maximum(across, along), np.minimum(across, along)
    corners = (abs(far - 0.45) < 0.006) & (near > 0.33) & (near < 0.456)
    tile = blend(srgb(_FLOOR), srgb("#c8d8f5"), 0.2 * (far > 0.496) + 0.5 * corners)
    ground.update(uvs=np.asarray(ground.uvs) * (columns, rows))
    esper.create_entity(Transform(middle), ground, Material("white", texture=Texture(tile), roughness=1))


if __name__ == "__main__":
    robots = install()
    show(robots, build(robots), "robots")
