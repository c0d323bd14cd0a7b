"""The meshes that a PVS is baked from, and how they are recognised again."""

import hashlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import CULLABLE, TURNS, UNDER_OCCLUDER

# An occluder is known by what it is and where, never by its entity.
OCCLUDER = np.dtype([("digest", "<u8"), ("sides", "<u8"), ("world", "<f8", 12), ("lo", "<f8", 3), ("hi", "<f8", 3)])
# Another processor may round the same hierarchy differently.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 1e-9, 1e-13
_SORTING_WEIGHTS = np.sqrt(np.arange(2, 14))


class Level(NamedTuple):
    """Occluders' triangles in the world, in the order of their occluders."""

    occluders: Array  # OCCLUDER
    corners: Array
    owners: Array


def describe(graph: Graph, rows: Array) -> Array:
    """OCCLUDER records without boxes. A row that does not occlude has no sides."""
    columns, shapes = graph.table.columns, graph.shapes
    nodes, records = columns.nodes[rows], np.zeros(len(rows), OCCLUDER)
    occludes = nodes["flags"] & (CULLABLE | UNDER_OCCLUDER | TURNS) == CULLABLE | UNDER_OCCLUDER
    occludes &= shapes.table.columns.arrays["triangles"][nodes["mesh"]] > 0
    occludes &= ~paths.are_cut(graph, rows)
    occludes &= shapes.table.columns.arrays["part"][nodes["shape"]] == 0
    records["sides"] = graph.materials.table.columns.state["solid_sides"][nodes["material"]] * occludes
    records["world"] = columns.world[rows]
    meshes = (nodes["mesh"] * occludes).tolist()
    for mesh in set(meshes).difference(shapes.digests):
        positions, indices = shapes.arrays[mesh]
        digest = hashlib.blake2b(b"%d %d" % (len(positions), len(indices)), digest_size=8)
        digest.update(positions.data)
        digest.update(indices.data)
        shapes.digests[mesh] = int.from_bytes(digest.digest(), "little")
    records["digest"] = np.fromiter(map(shapes.digests.__getitem__, meshes), np.uint64, len(meshes))
    return records


def occluder_rows(graph: Graph) -> Array:
    marked = np.flatnonzero(graph.table.columns.nodes["flags"][: graph.slots.end] & UNDER_OCCLUDER)
    rows: Array = marked[describe(graph, marked)["sides"] > 0]
    return rows


def gather(graph: Graph, rows: Array) -> Level:
    """In an order that does not depend on the rows', so that one level always bakes alike."""
    records = describe(graph, rows)
    order = np.lexsort((*records["world"].T, records["sides"], records["digest"]))
    records, parts = records[order], []
    for record, node in zip(records, graph.table.columns.nodes[rows[order]], strict=True):
        (positions, indices), world = graph.shapes.arrays[int(node["mesh"])], record["world"].reshape(4, 3)
        with np.errstate(over="ignore", invalid="ignore"):  # the bake refuses what is not finite
            corners = (positions @ world[:3] + world[3])[indices[:, ::-1] if node["mirrored"] else indices]
        record["lo"], record["hi"] = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        parts.append(corners)
    owners = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
    return Level(records, np.concatenate(parts), owners)


def _tolerance(world: Array) -> Array:
    tolerance: Array = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.abs(world)
    return tolerance


def are_same(baked: Array, present: Array) -> Array:
    close = np.abs(baked["world"] - present["world"]) <= _tolerance(baked["world"])
    same: Array = close.all(axis=-1) & (baked["digest"] == present["digest"]) & (baked["sides"] == present["sides"])
    return same


def match(baked: Array, present: Array) -> Array:
    """For each baked occluder, the index of its own like among those present, or -1."""
    found = np.full(len(baked), -1)
    exact = defaultdict(list)
    for index, key in enumerate(_keys(present)):
        exact[key].append(index)
    for index, key in enumerate(_keys(baked)):
        if exact.get(key):
            found[index] = exact[key].pop()

    left = np.setdiff1d(np.arange(len(present)), found)
    places = present["world"][left] @ _SORTING_WEIGHTS
    left, places, taken = left[np.argsort(places)], np.sort(places), set[int]()
    for index in np.flatnonzero(found < 0).tolist():
        world = baked["world"][index]
        place, reach = world @ _SORTING_WEIGHTS, 2 * _tolerance(world) @ _SORTING_WEIGHTS
        nearby = left[slice(*np.searchsorted(places, (place - reach, place + reach)))]
        likes = set(nearby[are_same(baked[index], present[nearby])].tolist()) - taken
        if likes:
            found[index] = min(likes)
            taken.add(min(likes))
    return found


def _keys(records: Array) -> list[tuple[int, int, bytes]]:
    worlds = map(bytes, np.ascontiguousarray(records["world"]))
    return list(zip(records["digest"].tolist(), records["sides"].tolist(), worlds, strict=True))
