"""A camera's projection onto a target."""

import math
from typing import NamedTuple, Self

import numpy as np

from esper3d.components import Camera
from esper3d.components.checks import Array, Floats
from esper3d.engine.kernels.screen import Screen

# Keeps what is at infinity just inside the far plane (Upchurch and Desbrun's epsilon, for float32).
_SHORT_OF_INFINITY = 2.0**-21
_DEPTH_BUFFER_ERROR = 2.0**-21  # of its range: eight steps of 24 bits


class Lens(NamedTuple):
    orthographic: bool
    half_width: float  # in perspective, at a distance of one metre
    half_height: float
    near: float
    far: float

    @classmethod
    def of(cls, camera: Camera, size: tuple[int, int]) -> Self:
        values = camera._values
        orthographic = values["height"] is not None
        half_height = values["height"] / 2 if orthographic else math.tan(math.radians(values["fov_y"]) / 2)
        aspect = values["aspect"] or size[0] / size[1]
        return cls(orthographic, half_height * aspect, half_height, values["near"], values["far"])

    def clip_from_view(self) -> Array:
        """OpenGL's projection matrix. An orthographic lens needs a finite `far`."""
        orthographic, half_width, half_height, near, far = self
        matrix = np.zeros((4, 4))
        matrix[0, 0], matrix[1, 1] = 1 / half_width, 1 / half_height
        if orthographic:
            matrix[2, 2], matrix[2, 3], matrix[3, 3] = 2 / (near - far), (far + near) / (near - far), 1
        else:
            depth_scale = _SHORT_OF_INFINITY - 1 if far == math.inf else (far + near) / (near - far)
            matrix[2, 2], matrix[2, 3], matrix[3, 2] = depth_scale, (depth_scale - 1) * near, -1
        return matrix

    def clip_for_drawing(self) -> tuple[Array, float]:
        """The projection for float32, and 1 / `far` where the shader has to clip there itself, else 0.

        Rounding moves a perspective matrix's far plane by metres, away from where culling has it. So that plane is
        pushed a little further, which also keeps every depth in front of the background's.
        """
        matrix = self.clip_from_view()
        if self.orthographic or self.far == math.inf:
            return matrix, 0.0
        matrix[2, 2:] += (_SHORT_OF_INFINITY, _SHORT_OF_INFINITY * self.near)
        return matrix, 1 / self.far

    def metres(self, pixels: float, height: int) -> float:
        """What some pixels span in a picture of this height; in perspective, at a distance of one metre."""
        return pixels * 2 * self.half_height / height

    def screen(self, width: int, height: int, deepest: float = math.inf) -> Screen:
        scales = width / 2 / self.half_width, height / 2 / self.half_height
        resolution = _DEPTH_BUFFER_ERROR * (self.far - self.near if self.orthographic else 1 / self.near)
        return Screen(
            self.orthographic, *scales, self.near, min(self.far, deepest), resolution, width, height, 0, width
        )

    def for_background(self) -> "Lens":
        """Parallel rays would all meet one point of the sky, so the background is always seen in perspective."""
        zoom = math.tan(math.radians(30)) / self.half_height if self.orthographic else 1
        return Lens(False, self.half_width * zoom, self.half_height * zoom, 1e-3, math.inf)


def planes_around(lens: Lens, region: Floats = (0, 0, 1, 1)) -> Array:
    """The six planes, in view space, around a part of the picture: its left, top, right and bottom, from 0 to 1."""
    left, top, right, bottom = (2 * edge - 1 for edge in region)
    width, height = lens.half_width, lens.half_height
    sides = ((1, 0, -left * width), (-1, 0, right * width), (0, 1, bottom * height), (0, -1, -top * height))
    planes = [
        (x, y, 0, reach) if lens.orthographic else (*np.array((x, y, -reach)) / math.hypot(1, reach), 0)
        for x, y, reach in sides
    ]
    return np.array([*planes, (0, 0, -1, -lens.near), (0, 0, 1, lens.far)], float)
