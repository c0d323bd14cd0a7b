"""Cameras."""

import math
from typing import Any, Self

from esper3d.components.checks import LIMIT, flag, non_negative, number, optional, positive, refusal
from esper3d.components.layers import as_layers
from esper3d.components.tracked import Setting, Tracked


def _field_of_view(name: str, value: Any) -> float:
    degrees = number(name, value)
    if not 0 < degrees < 180:
        raise refusal(name, "between 0 and 180 degrees", value)
    return degrees


class Camera(Tracked):
    """Looks down its entity's -Z axis, ignoring scale. `fov_y` is in degrees; `far` may be `math.inf`.

    With `aspect=None`, width over height follows the target. `height` is `None` unless the camera is orthographic.
    With `occlusion`, what is behind other meshes is culled anew in each frame. Levels of detail may be off by
    `pixel_error` pixels, and objects under `min_pixels` across are dropped. It sees the `layers` given, or all.
    """

    __slots__ = ()

    fov_y = Setting(_field_of_view)
    near = Setting(number)
    far = Setting(lambda name, value: number(name, value, -LIMIT, math.inf))
    aspect = Setting(optional(positive))
    height = Setting(optional(positive))
    occlusion = Setting(flag)
    pixel_error = Setting(non_negative)
    min_pixels = Setting(non_negative)
    layers = Setting(optional(as_layers))

    def __init__(
        self,
        fov_y: float = 60,
        near: float = 0.1,
        far: float = 1000,
        aspect: float | None = None,
        *,
        occlusion: bool = False,
        pixel_error: float = 1.0,
        min_pixels: float = 0,
        layers: Any = None,
    ) -> None:
        super().__init__()
        self._assign(
            fov_y=fov_y,
            near=near,
            far=far,
            aspect=aspect,
            height=None,
            occlusion=occlusion,
            pixel_error=pixel_error,
            min_pixels=min_pixels,
            layers=layers,
        )

    @classmethod
    def orthographic(
        cls,
        height: float,
        near: float = 0.1,
        far: float = 1000,
        aspect: float | None = None,
        *,
        occlusion: bool = False,
        pixel_error: float = 1.0,
        min_pixels: float = 0,
        layers: Any = None,
    ) -> Self:
        """A camera with parallel rays that sees `height` metres from top to bottom. `near` may be zero or negative."""
        camera = cls(occlusion=occlusion, pixel_error=pixel_error, min_pixels=min_pixels, layers=layers)
        camera._assign(height=positive("height", height), near=near, far=far, aspect=aspect)
        return camera

    def _check_together(self, values: dict[str, Any]) -> None:
        near, far = values["near"], values["far"]
        if values["height"] is None and near <= 0:
            raise refusal("near", "above 0 for a perspective camera", near)
        if near >= far:
            raise ValueError(f"near ({near:g}) must be less than far ({far:g})")
