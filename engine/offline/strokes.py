"""Lines and points as triangles that face the camera, since they have no area for a ray to meet."""

import numpy as np

from esper3d.components import Mesh
from esper3d.components.checks import Array
from esper3d.components.vectors import units
from esper3d.engine.handlers import geometry
from esper3d.engine.offline.stage import Stage

_LINE_PIXELS, _POINT_PIXELS = 1, 2


def as_triangles(mesh: Mesh, world: Array, stage: Stage) -> Mesh:
    """In world space, and as wide as OpenGL draws them."""
    (right, up, back, eye), lens = stage.pose, stage.lens
    arrays, indices = geometry.moved_arrays(mesh, world)
    vertices = indices[:, [0, 0, -1, -1]]
    places = arrays["positions"][vertices]
    depths = 1 if lens.orthographic else np.maximum((eye - places) @ back, lens.near)[..., None]
    if mesh.mode == "points":
        offsets = np.array([up - right, -up - right, right - up, right + up]) * _POINT_PIXELS
    else:
        to_eye = back if lens.orthographic else eye - places[:, 0]
        across = units(np.cross(to_eye, places[:, 2] - places[:, 0]))
        offsets = across[:, None] * np.array([[1], [-1], [-1], [1]]) * _LINE_PIXELS
    quads = {name: values[vertices.ravel()] for name, values in arrays.items()}
    quads["positions"] = (places + offsets * depths * lens.metres(0.5, stage.size[1])).reshape(-1, 3)
    return geometry.mesh_of(quads, (4 * np.arange(len(indices))[:, None] + (0, 1, 2, 0, 2, 3)).reshape(-1, 3))
