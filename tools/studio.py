"""The camera, lights and backdrop with which `view` and `render` show a model."""

import math

import esper
import numpy as np

from esper3d.assets import Model
from esper3d.components import Camera, Light, OrbitControl, Parent, Transform
from esper3d.systems import Scene
from esper3d.tools.exhibit import Moment, exhibit
from esper3d.tools.framing import frame

_FOV_Y = 30
# Lighter than dark metal, darker than pale stone, and blue enough to tell from a grey model.
_BACKDROP = "#4b5870"
# Key, fill and rim: colour, lux, and where each shines from as the camera sees it.
_LIGHTS = (("#fff6ea", 2.3, (-0.55, 0.55, 0.65)), ("#e6eeff", 0.6, (0.85, -0.1, 0.5)), ("white", 1.2, (0.5, 0.5, -0.7)))


def stage(scene: Scene, model: Model, size: tuple[int, int], moment: Moment | None = None) -> None:
    """Put a model into an empty scene, lit and framed for a picture of this size."""
    parts = exhibit(scene, model, moment)
    eye, target = frame(parts, _FOV_Y, size[0] / size[1])
    pose = Transform(position=eye)
    pose.look_at(target)
    lens = Camera(_FOV_Y, near=float(np.linalg.norm(eye - target)) / 200, far=math.inf)
    # Named, since any camera in the file has a lower id.
    scene.camera = camera = esper.create_entity(pose, lens, OrbitControl(target))

    scene.background = _BACKDROP
    # Metal shows little but what it mirrors, so the ambient light is strong.
    esper.create_entity(Light.ambient("#f4f7ff", 1.5, ground="#8f8a85"))
    for color, lux, source in _LIGHTS:
        aim = Transform()
        aim.look_at(np.negative(source))
        esper.create_entity(aim, Parent(camera), Light.directional(color, lux))
