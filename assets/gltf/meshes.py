"""Meshes: each primitive becomes a `Mesh` with its `Material`."""

import numpy as np

from esper3d.assets.errors import AssetError, blaming
from esper3d.assets.gltf import draco
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.materials import Materials
from esper3d.assets.gltf.resources import Resources
from esper3d.assets.gltf.topology import POINTS, TOPOLOGIES, TRIANGLES, Topology
from esper3d.assets.gltf.vertices import Vertices
from esper3d.assets.limits import Budget
from esper3d.assets.model_data import Part
from esper3d.components import Mesh
from esper3d.components.checks import Array


class Meshes:
    """Makes the parts of each mesh once, when they are first needed."""

    def __init__(self, resources: Resources, accessors: Accessors, materials: Materials, budget: Budget) -> None:
        self._resources = resources
        self._accessors = accessors
        self._materials = materials
        self._budget = budget
        self._parts: dict[tuple[str, bool], list[Part]] = {}

    def parts(self, mesh: Fields, skinned: bool) -> list[Part]:
        """Joints and weights are read only for a node that has a skin."""
        skinned = skinned and any("JOINTS_0" in each.child("attributes") for each in mesh.items("primitives"))
        key = mesh.path, skinned
        if key not in self._parts:
            # The specification says to skip a primitive with no positions.
            drawable = [each for each in mesh.items("primitives") if "POSITION" in each.child("attributes")]
            self._parts[key] = [self._part(primitive, skinned) for primitive in drawable]
        return self._parts[key]

    def _part(self, primitive: Fields, skinned: bool) -> Part:
        material, uv_sets = self._materials.of(primitive)
        decoded = draco.decode(primitive, self._resources, self._budget)
        source = Vertices(primitive, self._accessors, decoded.attributes if decoded else {}, self._budget)
        vertices = source.surface(uv_sets) | source.morph_targets() | (source.influences() if skinned else {})
        (mode, corners, connect), order = self._connections(primitive, decoded)
        with blaming(primitive.path):
            # Primitives may share accessors, so what each builds from them is counted as well.
            self._budget.spend(4 * corners * (source.count if order is None else len(order)))
            if order is None:
                order = np.arange(source.count, dtype=np.uint32)
            elif order.size and order.max() >= source.count:
                raise AssetError(f"indices holds {order.max()}, which is out of range for {source.count} positions")
            else:
                vertices, order = _without_spare_vertices(vertices, order)
            self._budget.spend(sum(array.nbytes for array in vertices.values()))
            return Part(Mesh(indices=connect(order, corners), **vertices, mode=mode, copy=False), material)

    def _connections(self, primitive: Fields, decoded: draco.Decoded | None) -> tuple[Topology, Array | None]:
        if decoded is not None:  # which gives plain triangles, also for a strip
            return TOPOLOGIES[POINTS if decoded.order is None else TRIANGLES], decoded.order
        order = self._accessors.indices(primitive.follow("indices", "accessors")) if "indices" in primitive else None
        return primitive.choice("mode", TOPOLOGIES, TRIANGLES), order


def _without_spare_vertices(vertices: dict[str, Array], order: Array) -> tuple[dict[str, Array], Array]:
    """Some files index one pool of vertices from every primitive. Each would get the pool's size and bounds."""
    used = np.zeros(len(vertices["positions"]), bool)
    used[order] = True
    if used.all():
        return vertices, order
    kept = np.flatnonzero(used)
    fewer = {name: array.take(kept, axis=-2) for name, array in vertices.items()}
    return fewer, np.searchsorted(kept, order).astype(np.uint32)
