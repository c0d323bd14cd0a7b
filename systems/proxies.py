"""Making a proxy of what a subtree shows."""

from typing import Any

import numpy as np

from esper3d.assets.detail.proxies import LEAST_ERROR, make_proxy
from esper3d.components import Bounds, Material, Proxy
from esper3d.engine.kernels.layout import BACKGROUND, HIDDEN, OVERRIDDEN
from esper3d.engine.paths import subtree
from esper3d.systems.errors import SceneError
from esper3d.systems.steps import Steps, entity_id


def proxy_of(steps: Steps, entity: Any, triangles: int) -> Proxy:
    entity, graph = entity_id("entity", entity), steps.graph
    with steps.lock:
        steps.unfold_all()
        top, columns = steps.mirror.row_of.get(entity), graph.table.columns
        if top is None:
            raise steps.lacking(entity, "has nothing to make a proxy of")
        if not np.linalg.det(graph.world(top)):
            raise SceneError(f"entity {entity} is scaled flat, so it has no space of its own for a proxy", [entity])
        rows = subtree(graph, top)
        rows = rows[(columns.nodes["shape"][rows] > 0) & (columns.nodes["flags"][rows] & (HIDDEN | BACKGROUND) == 0)]
        if not len(rows):
            raise steps.lacking(entity, "has nothing to make a proxy of")
        shapes, nodes = graph.shapes.held | graph.lods.held, columns.nodes[rows]
        own_from_local = np.linalg.inv(graph.world(top)) @ graph.worlds(rows)
        # An override from above will colour the proxy itself.
        white = Material() if columns.nodes["flags"][graph.parent_of(top)] & OVERRIDDEN else None
        posed = [graph.poses and graph.poses.mesh_of_shape(shape) for shape in nodes["shape"].tolist()]
        meshes = [own or shapes.get(mesh) for own, mesh in zip(posed, nodes["mesh"].tolist(), strict=True)]
        looks = zip(meshes, own_from_local, nodes["material"].tolist(), strict=True)
        parts = [(mesh, matrix, white or graph.materials.held[material]) for mesh, matrix, material in looks if mesh]
        centers, halves = graph.boxes(rows, own_from_local)
    bounds = Bounds((centers - halves).min(axis=0), (centers + halves).max(axis=0))
    made = make_proxy(parts, triangles)
    least = float(np.linalg.norm(bounds.hi - bounds.lo)) * LEAST_ERROR
    return Proxy(made.mesh, max(made.error, least), made.material, bounds)
