"""Nodes: their transforms, and what they carry."""

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.cameras import read_camera
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.hierarchy import Hierarchy
from esper3d.assets.gltf.instancing import read_instances
from esper3d.assets.gltf.lights import read_light
from esper3d.assets.gltf.meshes import Meshes
from esper3d.assets.gltf.names import extras_of, name_of
from esper3d.assets.gltf.skins import Skins
from esper3d.assets.limits import MAX_ENTITIES, Budget, require_within
from esper3d.assets.model_data import ROOT, Node, Part
from esper3d.components import Name
from esper3d.components.checks import Floats, vector
from esper3d.components.rotation import decompose, unit
from esper3d.components.transform import IDENTITY, ROTATION, SCALE

_IDENTITY_MATRIX = tuple(np.eye(4).ravel().tolist())


class Nodes:
    """`nodes` has those of the hierarchy in its order, then one for each part that cannot sit on its own node."""

    def __init__(
        self, document: Fields, hierarchy: Hierarchy, meshes: Meshes, accessors: Accessors, budget: Budget
    ) -> None:
        self._document, self._meshes, self._accessors, self._budget = document, meshes, accessors, budget
        self.places = {node: place for place, node in enumerate(hierarchy.parents)}
        self.skins = Skins(accessors, self.places)
        self.morphs: list[Floats] = []
        self._holders: list[Node] = []
        self._entities = len(self.places)
        self._placing_others = hierarchy.joints | set(hierarchy.parents.values())
        self.nodes: list[Node] = []
        for index, parent in hierarchy.parents.items():
            source = document.item("nodes", index)
            name = Name(text) if (text := name_of(source)) else None
            node = Node(ROOT if parent is None else self.places[parent], _placement(source), name=name)
            self.nodes.append(self._furnished(node, source, index) if index in hierarchy.shown else node)
        self.nodes += self._holders

    def _furnished(self, node: Node, source: Fields, index: int) -> Node:
        mesh = source.follow("mesh", "meshes") if "mesh" in source else None
        camera = read_camera(source.follow("camera", "cameras")) if "camera" in source else None
        node = node._replace(camera=camera, light=read_light(self._document, source), extras=extras_of(source, mesh))
        self._budget.spend(len(node.extras or ""))  # many nodes can share one mesh's
        if mesh is None:
            return node

        instances = read_instances(source, self._accessors, self._budget)
        parts = self._meshes.parts(mesh, skinned="skin" in source and instances is None)
        morph = self._morph(source, mesh, parts)
        holders = [self._holder(source, index, part, morph)._replace(instances=instances) for part in parts]
        node = node._replace(morph=morph)
        if len(holders) == 1 and instances is None:
            (holder,) = holders
            if holder.skin is None:
                return node._replace(part=holder.part)
            # Its place matters to nothing, so the node itself can go to the root, and keep its name on the mesh.
            if index not in self._placing_others and node.camera is None and node.light is None:
                return holder._replace(name=node.name, extras=node.extras)
        self._entities += sum(holder.copies for holder in holders)
        require_within(MAX_ENTITIES, self._entities, "entities")
        self._holders += holders
        return node

    def _holder(self, source: Fields, index: int, part: Part, morph: int | None) -> Node:
        morph = None if part.mesh.morph_positions is None else morph
        if part.mesh.joints is None:
            return Node(self.places[index], part=part, morph=morph)
        # Its joints place a skinned mesh, never its own node.
        return Node(ROOT, part=part, morph=morph, skin=self.skins.number(source, part.mesh))

    def _morph(self, node: Fields, mesh: Fields, parts: list[Part]) -> int | None:
        counts = {len(part.mesh.morph_positions) for part in parts if part.mesh.morph_positions is not None}
        if not counts:
            return None
        if len(counts) > 1:
            raise AssetError(f"the primitives of {mesh.path} must have one number of targets, not {sorted(counts)}")
        self._budget.spend(32 * (count := counts.pop()))
        owner = node if node.count("weights") else mesh
        self.morphs.append(owner.numbers("weights", (0.0,) * count) if owner.count("weights") else (0.0,) * count)
        return len(self.morphs) - 1


def _placement(node: Fields) -> Floats:
    """Checked as `Transform` would, so that spawning need not, and cannot fail half way."""
    if (matrix := node.numbers("matrix", _IDENTITY_MATRIX)) != _IDENTITY_MATRIX:
        values = decompose(f"{node.path}.matrix", np.reshape(matrix, (4, 4)).T)
    else:
        values = (
            node.numbers("translation", IDENTITY[:ROTATION])
            + node.numbers("rotation", IDENTITY[ROTATION:SCALE])
            + node.numbers("scale", IDENTITY[SCALE:])
        )
    return (
        vector(f"{node.path}.translation", values[:ROTATION])
        + unit(f"{node.path}.rotation", values[ROTATION:SCALE], 4)
        + vector(f"{node.path}.scale", values[SCALE:])
    )
