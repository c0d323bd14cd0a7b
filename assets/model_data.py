"""What a reader makes of a file: plain data, with no entities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esper3d.components import Camera, Clip, Light, Material, Mesh, Name
from esper3d.components.checks import Array, Floats
from esper3d.components.rotation import compose
from esper3d.components.transform import IDENTITY

ROOT = -1


class Part(NamedTuple):
    mesh: Mesh
    material: Material


class Node(NamedTuple):
    """One entity of each spawn; or with `instances`, one for each row, and then it has no children."""

    parent: int  # an earlier node, or ROOT
    placement: Floats = IDENTITY  # position, rotation and scale, end to end
    part: Part | None = None
    camera: Camera | None = None  # copied for each spawn
    light: Light | None = None  # likewise
    name: Name | None = None
    extras: str | None = None  # JSON, so that each spawn gets values of its own
    skin: int | None = None  # in `ModelData.skins`
    morph: int | None = None  # in `ModelData.morphs`
    instances: Array | None = None  # a placement a row

    @property
    def copies(self) -> int:
        return 1 if self.instances is None else len(self.instances)


class Skeleton(NamedTuple):
    joints: list[int]  # nodes
    inverse_binds: Array  # joints x 4 x 4


class ModelData(NamedTuple):
    nodes: list[Node]
    nodes_in_file: int  # without those added to hold parts
    warnings: list[str]
    skins: Sequence[Skeleton] = ()
    morphs: Sequence[Floats] = ()  # the weights at rest
    clips: tuple[Clip, ...] = ()
    animated: Sequence[int] = ()  # the nodes that the clips' targets stand for
    scenes: tuple[str, ...] = ()
    extras: str | None = None  # for the root


def root_from_nodes(nodes: list[Node]) -> list[Array]:
    """Each node's matrix in the root's space."""
    matrices: list[Array] = []
    # Scales that are each allowed can multiply past any float; the matrix then says so itself.
    with np.errstate(over="ignore", invalid="ignore"):
        for node in nodes:
            local = compose(node.placement)
            matrices.append(local if node.parent == ROOT else matrices[node.parent] @ local)
    return matrices
