"""All that a kept picture depends on, to tell whether it must be drawn again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esper3d.components import RenderTexture
from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.queues import COUNT, FIRST, LEVEL, LEVEL_MATERIAL, PIPELINE, TEXTURES
from esper3d.engine.techniques.styling import Styling

Versions = Mapping[int, int]  # by slot
_SHORT = 200


class Same:
    """Equal only for the very same array, which it keeps from being reused."""

    def __init__(self, pixels: Array) -> None:
        self._pixels = pixels

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._pixels is self._pixels

    __hash__ = None  # type: ignore[assignment]


def are_equal(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(one, other) if isinstance(one, np.ndarray) or isinstance(other, np.ndarray) else one == other
        for one, other in zip(first, second, strict=True)
    )


def _distinct(slots: Array) -> list[int]:
    """In order. numpy's fixed cost outweighs a short list's."""
    found: list[int] = sorted(set(slots.tolist())) if len(slots) < _SHORT else np.unique(slots).tolist()
    return found


def _versions(slots: Array, versions: Versions) -> list[int]:
    return [versions.get(slot, 0) for slot in _distinct(slots)]


def of_casters(frame: Frame, styling: Styling | None, shapes: Versions, materials: Versions) -> tuple[list[Any], bool]:
    """For a shadow map; and whether it lasts for as long as the scene is not edited. A solid's colour plays no part."""
    graph, listed, columns = frame.graph, frame.queues, frame.graph.table.columns
    order = listed.rows[: listed.ends[0]].argsort()
    rows, draws = listed.rows[order], listed.draws[listed.draws[:, FIRST] < listed.ends[0]]
    nodes, lasts = columns.nodes.take(rows), styling is None or styling.lasts
    with frame.turning:
        content = [rows, columns.world.take(rows, axis=0), nodes["mesh"], _versions(nodes["mesh"], shapes)]
    content.append(np.repeat(draws[:, LEVEL], draws[:, COUNT])[order])
    if graph.poses is not None:
        starts = np.empty(len(rows), np.float32)
        content += [graph.poses.pack(rows, starts).copy(), starts]
    if styling is not None and styling.flags:
        content += [styling.starts[order], styling.texels]
    pipelines = graph.materials.pipelines.keys
    cut_out = [slot for slot in _distinct(draws[:, PIPELINE]) if not pipelines[slot].is_solid]
    if cut_out:
        is_cut_out = np.isin(draws[:, PIPELINE], cut_out)
        slots = nodes["material"] * np.repeat(is_cut_out, draws[:, COUNT])[order]
        content += [slots, _versions(np.append(slots, draws[is_cut_out, LEVEL_MATERIAL]), materials)]
        maps = [texture for slot in _distinct(draws[is_cut_out, TEXTURES]) for texture, _ in _maps(graph, slot)]
        content.append([Same(texture._pixels) for texture in maps])
        is_live = any(isinstance(each, RenderTexture) for each in maps)
        if is_live or any("e3_time" in pipelines[slot].code.mentions for slot in cut_out):
            return [object()], False
    return content, lasts


def of_sky(graph: Graph, rows: Array, shapes: Versions, materials: Versions) -> list[Any]:
    """A sky may follow the camera, so its place counts only against its size."""
    nodes, worlds = graph.table.columns.nodes[rows], graph.worlds(rows.astype(np.uint32))
    centers, half_sizes = graph.boxes(rows, worlds)
    places = np.rint(centers / (1e-3 * half_sizes.max(axis=1, keepdims=True, initial=1e-30)))
    sets = graph.materials.table.columns.state["textures"][nodes["material"]]
    return [
        *(nodes["mesh"], nodes["material"], worlds[:, :3, :3], places),
        *(_versions(nodes["mesh"], shapes), _versions(nodes["material"], materials)),
        [Same(texture._pixels) for slot in sets for texture, _ in _maps(graph, slot)],
    ]


def _maps(graph: Graph, slot: Any) -> Any:
    return graph.materials.texture_sets.keys[int(slot)]
