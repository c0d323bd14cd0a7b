"""Planar mirrors."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from esper3d.components.checks import Array, VectorLike, fraction, number, optional, vector, whole
from esper3d.components.color import rgb
from esper3d.components.mesh import Mesh
from esper3d.components.techniques.passes import Pass, ViewPass
from esper3d.components.techniques.protocol import BuiltIn, PassContext
from esper3d.components.techniques.setups import direction, plane_in_world
from esper3d.components.tracked import Setting, VectorSetting
from esper3d.components.vectors import face_normals

MAX_BOUNCES = 4
_PLANES_TRIED, _MESHES_TRIED = 8, 16
_CLEARANCE = 1e-5  # of the eye's distance: keeps what lies in the mirror's plane out of its picture


class Mirror(BuiltIn):
    """The faces of the subtree that lie in one plane mirror the scene, over their own colour by `reflectivity`.

    The plane is that of the largest flat face which the eye sees; or the one through `point` with `normal`, in the
    entity's space. `scale` is the size of the reflection's picture, against the view's. A mirror shows in others, but
    is blank after `bounces` reflections.
    """

    __slots__ = ()

    reflectivity = Setting(fraction)
    color = VectorSetting(rgb)
    normal = VectorSetting(optional(direction))
    point = VectorSetting(vector)
    scale = Setting(lambda name, value: number(name, value, 0.01, 2))
    bounces = Setting(lambda name, value: whole(name, value, 1, MAX_BOUNCES))

    def __init__(
        self,
        reflectivity: float = 1.0,
        color: VectorLike = (1.0, 1.0, 1.0),
        *,
        normal: VectorLike = None,
        point: VectorLike = (0.0, 0.0, 0.0),
        scale: float = 1.0,
        bounces: int = 2,
    ) -> None:
        super().__init__()
        self._assign(reflectivity=reflectivity, color=color, normal=normal, point=point, scale=scale, bounces=bounces)

    def passes(self, context: PassContext) -> Iterator[Pass | ViewPass]:
        if context.depth >= self.bounces or not self.reflectivity or (plane := self._plane(context)) is None:
            return
        reflection, eye = np.eye(4), context.camera_world[:, 3]
        reflection[:3] -= 2 * np.outer(plane[:3], plane)
        picture, clearance = context.texture("reflection", scale=self.scale), _CLEARANCE * abs(plane @ eye)
        yield ViewPass(picture, moved_by=reflection, clip_plane=plane - (0, 0, 0, clearance), region=context.region)
        uniforms = {"picture": picture, "tint": (*self.color, self.reflectivity), "plane": (*plane[:3], plane @ eye)}
        yield Pass(color=(0, 0, 0), mask="mark", writes_color=False)
        yield Pass(material=context._material("MirrorImage", uniforms), mask="inside", faces="both")

    def _plane(self, context: PassContext) -> Array | None:
        """In the world, facing the eye."""
        camera = context.camera_world
        eye = camera[:, 2] if context.is_orthographic else camera[:, 3]
        if self.normal is not None:
            plane = plane_in_world(self.normal, self.point, context.world)
            return plane if plane is not None and plane @ eye > 0 else None
        best, best_merit = None, 0.0
        for mesh, world in context.meshes[:_MESHES_TRIED]:
            for normal, corners, area in _largest_faces(_Geometry(mesh)):
                if (plane := plane_in_world(normal, corners[0], world)) is None:
                    continue
                sides = corners[1:] - corners[0]
                growth = np.linalg.norm(np.cross(*sides @ world[:3, :3].T)) / np.linalg.norm(np.cross(*sides))
                # A face that is turned away serves only as the back of a double-sided sheet.
                merit = area * growth * (1 if plane @ eye > 0 else 1e-9)
                # Of equal faces, as a cube has, the one that is seen most squarely.
                distance = float(np.linalg.norm(eye[:3] - eye[3] * world[:3] @ (*corners[0], 1)))
                merit *= 1 + 1e-3 * abs(plane @ eye) / (distance or 1)
                if merit > best_merit:
                    best, best_merit = plane * np.sign(plane @ eye), merit
        return best if best is not None and best.any() else None


class _Geometry:
    """A key that is equal for as long as a mesh keeps its arrays."""

    def __init__(self, mesh: Mesh) -> None:
        self.positions, self.indices = mesh.positions, mesh.indices

    def __hash__(self) -> int:
        return id(self.positions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Geometry) and other.positions is self.positions and other.indices is self.indices


@lru_cache(64)
def _largest_faces(geometry: _Geometry) -> list[tuple[Array, Array, float]]:
    """Of the planes that hold most of a mesh's area: the normal, one triangle's corners, and that area."""
    if geometry.indices.shape[1] != 3:
        return []
    corners = geometry.positions[geometry.indices].astype(float)
    normals = face_normals(corners)
    areas = np.linalg.norm(normals, axis=1)
    order = np.argsort(-areas)[: np.count_nonzero(areas)]
    if not len(order):
        return []
    corners, normals, areas = corners[order], normals[order] / areas[order, None], areas[order]
    offsets = np.einsum("ij,ij->i", normals, corners[:, 0] - corners[0, 0]) / np.ptp(corners, axis=(0, 1)).max()
    keys = np.rint(np.column_stack([normals, offsets]) * 1000).astype(np.int64)
    _, firsts, planes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    totals = np.bincount(planes.ravel(), areas)
    return [(normals[firsts[at]], corners[firsts[at]], totals[at]) for at in np.argsort(-totals)[:_PLANES_TRIED]]
