"""A model's entities. All that does not differ between spawns is worked out once."""

import copy
import json
from collections.abc import Mapping
from typing import NamedTuple

import esper
import numpy as np

from esper3d.assets.garbage import garbage_collection_paused
from esper3d.assets.model_data import ROOT, ModelData, Node
from esper3d.components import LOD, Animator, Extras, Mesh, Morph, Parent, Skin, Transform
from esper3d.components.transform import ROW_BYTES


class Spawned(NamedTuple):
    """On the root of each spawn that has names, so that finding one looks at no other entity."""

    nodes: Mapping[str, int]  # shared by all spawns
    entities: list[int]  # by node


class Spawner:
    def __init__(self, data: ModelData, lods: Mapping[Mesh, LOD]) -> None:
        self._data = data
        self._steps = [(node, _packed(node), _shared(node, lods)) for node in data.nodes]
        self._skinned = [(index, node.skin) for index, node in enumerate(data.nodes) if node.skin is not None]
        self.named: dict[str, int] = {}
        for index, node in enumerate(data.nodes):
            if node.name is not None:
                self.named.setdefault(node.name.value, index)

    def spawn(self, components: tuple[object, ...]) -> int:
        data, root = self._data, esper.create_entity(*components)
        placements = [component for component in components if isinstance(component, Transform)]
        esper.add_component(root, placements[-1] if placements else Transform(), Transform)
        entities = self._create_nodes(root)

        # These name entities that may come later in the file.
        skins = [Skin([entities[joint] for joint in joints], binds) for joints, binds in data.skins]
        for index, skin in self._skinned:
            esper.add_component(entities[index], skins[skin])
        if data.clips and not esper.has_component(root, Animator):
            esper.add_component(root, Animator(data.clips, [entities[index] for index in data.animated]))
        if data.extras is not None and not esper.has_component(root, Extras):
            esper.add_component(root, Extras(json.loads(data.extras)))
        if self.named:
            esper.add_component(root, Spawned(self.named, entities))
        return root

    def _create_nodes(self, root: int) -> list[int]:
        morphs = [Morph(weights) for weights in self._data.morphs]
        create, transform = esper.create_entity, Transform._from_packed
        entities: list[int] = []
        for node, packed, held in self._steps:
            parent = Parent(root if node.parent == ROOT else entities[node.parent])
            if node.camera is not None or node.light is not None:
                held += tuple(copy.copy(each) for each in (node.camera, node.light) if each is not None)
            if node.extras is not None:
                held += (Extras(json.loads(node.extras)),)
            if node.morph is not None:
                held += (morphs[node.morph],)
            if node.instances is None:
                entities.append(create(transform(packed), parent, *held))
                continue
            with garbage_collection_paused():
                for start in range(0, len(packed), ROW_BYTES):
                    create(transform(packed[start : start + ROW_BYTES]), parent, *held)
            entities.append(0)  # nothing refers to instances
        return entities


def _packed(node: Node) -> bytes:
    return np.asarray(node.placement if node.instances is None else node.instances, np.float64).tobytes()


def _shared(node: Node, lods: Mapping[Mesh, LOD]) -> tuple[object, ...]:
    drawn = () if node.part is None else (lods.get(node.part.mesh, node.part.mesh), node.part.material)
    return drawn if node.name is None else (*drawn, node.name)
