"""Lines for looking into a scene."""

import numpy as np

from esper3d.components import Camera
from esper3d.components.checks import Array, Floats, VectorLike, numeric_array, require_finite
from esper3d.components.color import rgba
from esper3d.engine import debug_lines
from esper3d.engine.frame import Frame
from esper3d.engine.kernels.frustum import pose_of
from esper3d.engine.lens import Lens
from esper3d.systems.steps import Size, Steps

_BOUNDS, _FRUSTUM, _CELLS, _OWN_CELL = (rgba("", name) for name in ("#5cff7a", "#ffe14a", "#6ab8ff80", "#ff5ad0"))
_LEVELS = [rgba("", name) for name in ("#4ad8ff", "#ffb04a", "#ff6a6a", "#c08aff", "#ffffff")]


def _points(name: str, value: VectorLike) -> Array:
    points = numeric_array(name, value).astype(float)
    if points.shape[-1:] != (3,) or points.ndim > 2:
        raise ValueError(f"{name} must be a point, or n x 3 of them, not of shape {points.shape}")
    require_finite(name, points)
    return points.reshape(-1, 3)


def _pairs(first: tuple[str, VectorLike], second: tuple[str, VectorLike]) -> list[Array]:
    ones, others = _points(*first), _points(*second)
    if len(ones) != len(others) and 1 not in (len(ones), len(others)):
        raise ValueError(f"there are {len(ones)} of {first[0]}, but {len(others)} of {second[0]}")
    return list(np.broadcast_arrays(ones, others))


class Debug:
    """`scene.debug`: lines in the colour pictures of every camera.

    Switch on `bounds` for the boxes of what is in view, `bvh` for the branches above those, `frusta` for the other
    cameras, and `pvs` for the cells around the eye.
    """

    __slots__ = ("_drawn", "_spent", "bounds", "bvh", "frusta", "pvs")

    def __init__(self) -> None:
        self.bounds = self.bvh = self.frusta = self.pvs = False
        self._drawn: list[tuple[Array, Floats]] = []
        self._spent = 0  # how many of those have had their turn

    def line(self, start: VectorLike, end: VectorLike, color: VectorLike = "white") -> None:
        """Show a line in the world, or n of them, until the end of the next `esper.process()`."""
        self._drawn.append((np.stack(_pairs(("start", start), ("end", end)), axis=1), rgba("color", color)))

    def box(self, lo: VectorLike, hi: VectorLike, color: VectorLike = "white") -> None:
        """The same for boxes."""
        self._drawn.append((debug_lines.of_boxes(*_pairs(("lo", lo), ("hi", hi))), rgba("color", color)))

    def _keep_for_draw(self) -> None:
        """Where the game draws after `esper.process()`, lines last until the next one."""
        del self._drawn[: self._spent]
        self._spent = len(self._drawn)

    def _lines(self, steps: Steps, frame: Frame, size: Size) -> Array | None:
        """As an `Overlay` has them."""
        parts = list(self._drawn)
        if self.bounds:
            parts.append((debug_lines.of_bounds(frame), _BOUNDS))
        if self.bvh:
            parts += [(lines, _LEVELS[level % len(_LEVELS)]) for level, lines in enumerate(debug_lines.of_bvh(frame))]
        if self.frusta:
            for entity, camera in steps.mirror.rare[Camera].items():
                if (row := steps.mirror.row_of[entity]) != frame.camera_row:
                    pose = pose_of(steps.graph.table.columns.world[row])
                    parts.append(
                        (debug_lines.of_frustum(pose, Lens.of(camera, size), frame.depth_of_scene()), _FRUSTUM)
                    )
        if self.pvs and steps.baked is not None:
            parts += zip(debug_lines.of_cells(steps.baked.pvs, frame.pose[3]), (_CELLS, _OWN_CELL), strict=True)
        colored = [np.dstack([ends, np.broadcast_to(color, (len(ends), 2, 4))]) for ends, color in parts if len(ends)]
        return np.concatenate(colored) if colored else None
