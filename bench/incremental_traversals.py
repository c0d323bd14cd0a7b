"""The paper's baselines, which visit every node each frame: one open to new kinds of node, and one hard-wired."""

import esper
import numba
import numpy as np
from pyglm import glm

from bench.incremental_scene import MATERIAL, MESH, WORLD_FROM_GROUP, Contender
from esper3d.components import Material, Mesh


class _Local:
    __slots__ = ("matrix",)

    def __init__(self, matrix: glm.dmat4) -> None:
        self.matrix = matrix


class _Children(list):
    __slots__ = ()


def _transform(local, state, found):
    return state[0] * local.matrix, state[1]


def _paint(material, state, found):
    return state[0], material


def _emit(mesh, state, found):
    found.append((mesh, state[1], state[0]))
    return state


def _descend(children, state, found):
    for child in children:
        _visit(child, state, found)
    return state


_RULES = {_Local: _transform, Material: _paint, Mesh: _emit, _Children: _descend}


def _visit(entity: int, state: tuple, found: list) -> None:
    for component in esper.components_for_entity(entity):  # in the order in which they were added
        state = _RULES[type(component)](component, state, found)


class Traversal(Contender):
    """Over esper entities, with a rule for each type of component and a state that is passed down. PyGLM multiplies."""

    def __init__(self, kind: str, places: np.ndarray) -> None:
        super().__init__(kind)
        self.locals = [_Local(glm.translate(glm.dvec3(*place))) for place in places.tolist()]
        self.leaves = _Children(esper.create_entity(local, MESH) for local in self.locals)
        self.group = esper.create_entity(_Local(glm.dmat4(*WORLD_FROM_GROUP.T.ravel().tolist())), MATERIAL, self.leaves)

    def move(self, edits) -> None:
        for index, place in edits:
            self.locals[index].matrix = glm.translate(glm.dvec3(*place))

    def replace(self, edits) -> None:
        for index, place in edits:
            esper.delete_entity(self.leaves[index])
            self.leaves[index] = esper.create_entity(_Local(glm.translate(glm.dvec3(*place))), MESH)

    def gather(self) -> None:
        esper.process()
        self.found = []
        _visit(self.group, (glm.dmat4(), None), self.found)

    def render_objects(self) -> tuple[list, list, np.ndarray]:
        meshes, materials, worlds = zip(*self.found, strict=True)
        return list(meshes), list(materials), np.array([world.to_list() for world in worlds]).mT


_PARENT, _FIRST_CHILD, _NEXT, _MESH, _MATERIAL = range(5)


@numba.njit
def _walk(nodes, local, world, painted, found):
    """Depth first from node 1. Node 0 stands for none. It lists the nodes that have a mesh, and counts them."""
    node, count = 1, 0
    while node:
        parent = nodes[node, _PARENT]
        for row in range(3):
            x, y, z, w = world[parent, row, 0], world[parent, row, 1], world[parent, row, 2], world[parent, row, 3]
            for column in range(4):
                value = x * local[node, 0, column] + y * local[node, 1, column] + z * local[node, 2, column]
                world[node, row, column] = value + w if column == 3 else value
        painted[node] = nodes[node, _MATERIAL] or painted[parent]
        if nodes[node, _MESH]:
            found[count] = node
            count += 1
        if nodes[node, _FIRST_CHILD]:
            node = nodes[node, _FIRST_CHILD]
            continue
        while node and not nodes[node, _NEXT]:
            node = nodes[node, _PARENT]
        node = nodes[node, _NEXT]
    return count


class CompiledTraversal(Contender):
    """In numba, over linked arrays. They have no entities, so replacing a leaf is overwriting its row."""

    def __init__(self, kind: str, places: np.ndarray) -> None:
        super().__init__(kind)
        count = 2 + len(places)
        self.nodes = np.zeros((count, 5), np.int64)
        self.local, self.world = np.tile(np.eye(3, 4), (2, count, 1, 1))
        self.painted, self.found = np.zeros((2, count), np.int64)
        self.meshes, self.materials = [None, MESH], [None, MATERIAL]
        self.nodes[1, [_FIRST_CHILD, _MATERIAL]], self.local[1] = (2, 1), WORLD_FROM_GROUP[:3]
        self.nodes[2:, _PARENT], self.nodes[2:-1, _NEXT] = 1, np.arange(3, count)
        self.replace((np.arange(2, count), places))

    def prepare(self, chosen: np.ndarray, places: np.ndarray):
        return chosen + 2, places

    def move(self, edits) -> None:
        rows, places = edits
        self.local[rows, :, 3] = places

    def replace(self, edits) -> None:
        rows, _ = edits
        self.nodes[rows, _MESH:], self.local[rows] = (1, 0), np.eye(3, 4)
        self.move(edits)

    def gather(self) -> None:
        self.count = _walk(self.nodes, self.local, self.world, self.painted, self.found)

    def render_objects(self) -> tuple[list, list, np.ndarray]:
        rows = self.found[: self.count]
        worlds = np.tile(np.eye(4), (len(rows), 1, 1))
        worlds[:, :3] = self.world[rows]
        meshes = [self.meshes[index] for index in self.nodes[rows, _MESH]]
        return meshes, [self.materials[index] for index in self.painted[rows]], worlds
