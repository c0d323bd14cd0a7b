"""The view that a `ViewPass` asks for."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from esper3d.components import Camera, ViewPass
from esper3d.components.checks import Array
from esper3d.components.layers import ALL_LAYERS
from esper3d.engine import paths
from esper3d.engine.frame import Frame
from esper3d.engine.framing import NO_ROWS, Framing
from esper3d.engine.kernels.frustum import pose_of
from esper3d.engine.lens import Lens, planes_around
from esper3d.engine.recent import Recent
from esper3d.engine.techniques.registry import TechniqueRegistry, Use
from esper3d.engine.techniques.shot import Shot


class Cameras(NamedTuple):
    """By entity."""

    components: Mapping[int, Camera]
    rows: Mapping[int, int]


class SideViews:
    def __init__(self, framing: Framing, registry: TechniqueRegistry, cameras: Cameras) -> None:
        self._framing, self._registry, self._cameras = framing, registry, cameras
        self.frames = Recent[tuple[Any, Frame]]()  # each with all that it depends on

    def shot(self, asked: ViewPass, main: Shot, use: Use, key: Hashable) -> tuple[Shot, bool]:
        """And whether it comes out mirrored left to right, which keeps its triangles' winding."""
        framing, size = self._framing, asked.target.size or main.size
        frame, camera_row, facing, plane = main.frame, main.camera_row, main.facing, None
        pose, lens, layers, allowance = frame.pose, frame.lens, frame.layers, frame.allowance * main.size[1] / size[1]
        if asked.camera is not None:
            if (camera := self._cameras.components.get(asked.camera)) is None:
                raise ValueError(f"a ViewPass looks through entity {asked.camera}, which has no Camera")
            camera_row, lens = self._cameras.rows[asked.camera], Lens.of(camera, size)
            pose = facing = pose_of(framing.graph.table.columns.world[camera_row])
            layers = ALL_LAYERS if camera.layers is None else camera.layers._mask
            allowance = lens.metres(camera.pixel_error, size[1])
        is_mirrored, region = False, asked.region
        if asked.moved_by is not None:
            moved = pose @ asked.moved_by[:3, :3].T + np.outer((0, 0, 0, 1), asked.moved_by[:3, 3])
            pose, is_mirrored = pose_of(moved), bool(np.linalg.det(moved[:3]) < 0)
        if is_mirrored:
            region = (1 - region[2], region[1], 1 - region[0], region[3])
        bounds = planes_around(lens, region)
        if asked.clip_plane is not None:
            plane = np.array(asked.clip_plane) / np.linalg.norm(asked.clip_plane[:3])
            bounds = np.vstack([bounds, (*pose[:3] @ plane[:3], plane @ (*pose[3], 1))])

        def make() -> tuple[Any, Frame]:
            keep = (lambda rows: self._are_under(rows, use, camera_row)) if asked.subtree_only else None
            made = framing.cull(pose, lens, layers, bounds, keep)
            framing.queue(made, key, allowance, NO_ROWS if asked.subtree_only else framing.background())
            return basis, made

        versions = (framing.graph.version, framing.culling, asked.subtree_only and self._registry.version)
        basis = (*versions, pose.tobytes(), bounds.tobytes(), lens, layers, allowance, size, camera_row)
        frame = self.frames.get(key, make, lambda known: known[0] == basis)[1]
        look = main.look._replace(background=(0.0,) * 4) if asked.subtree_only else main.look
        shot = Shot(
            key, frame, size, asked.target.channel, look, camera_row, facing, plane, region, main.depth + 1, use
        )
        return shot, is_mirrored

    def _are_under(self, rows: Array, use: Use, camera_row: int) -> Array:
        owners, places = np.unique(paths.techniques_of(self._framing.graph, rows), return_inverse=True)
        found: Array = np.array([use in self._registry.plan(camera_row, each) for each in owners.tolist()], bool)[
            places
        ]
        return found
