"""Which nodes a file shows, and under which parents."""

from typing import NamedTuple

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import MAX_ENTITIES, require_within


class Hierarchy(NamedTuple):
    parents: dict[int, int | None]  # of the nodes to spawn, each after its own parent
    shown: set[int]  # those in the scene; the others are there only to place a joint
    joints: set[int]


def read_hierarchy(document: Fields, scene: Fields | None) -> Hierarchy:
    """The nodes of `scene`, depth first. With no scene, all nodes."""
    require_within(MAX_ENTITIES, document.count("nodes"), "nodes")
    nodes = document.items("nodes")
    children = [node.indices("children", "nodes") for node in nodes]
    parents = _parents(children)
    roots = [node for node in range(len(children)) if node not in parents]
    everything = _descend(roots, children)
    _refuse_cycles(parents, set(everything))
    if scene is not None:
        roots = list(dict.fromkeys(scene.indices("nodes", "nodes")))
        for root in roots:
            if root in parents:
                raise AssetError(f"nodes[{root}] has two parents: {scene.path} and nodes[{parents[root]}]")
    order = _descend(roots, children)

    # A skeleton should be in its mesh's scene, but an export of the selection alone can leave it out.
    skins = {(skin := nodes[node].follow("skin", "skins")).path: skin for node in order if "skin" in nodes[node]}
    joints = {joint for skin in skins.values() for joint in skin.indices("joints", "nodes")}
    shown = set(order)
    needed = joints - shown
    for node in reversed(everything if needed else []):
        if node in needed and node in parents:
            needed.add(parents[node])
    order += [node for node in everything if node in needed]
    return Hierarchy({node: parents.get(node) for node in order}, shown, joints)


def _parents(children: list[list[int]]) -> dict[int, int]:
    parents: dict[int, int] = {}
    for parent, nodes in enumerate(children):
        for node in nodes:
            if node in parents:
                raise AssetError(f"nodes[{node}] has two parents: nodes[{parents[node]}] and nodes[{parent}]")
            parents[node] = parent
    return parents


def _descend(roots: list[int], children: list[list[int]]) -> list[int]:
    order, pending = [], roots[::-1]
    while pending:
        order.append(node := pending.pop())
        pending += reversed(children[node])
    return order


def _refuse_cycles(parents: dict[int, int], rooted: set[int]) -> None:
    # With one parent each, a node that no root leads to is in a cycle or below one.
    if stranded := parents.keys() - rooted:
        node, passed = min(stranded), set()
        while node not in passed:
            passed.add(node)
            node = parents[node]
        raise AssetError(f"the nodes form a cycle: nodes[{node}] is its own ancestor")
