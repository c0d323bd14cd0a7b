"""What an entity's components make its row show."""

import copy
from collections.abc import Callable

from esper3d.components import (
    LOD,
    Billboard,
    Bounds,
    Hidden,
    Layers,
    LightScope,
    Material,
    Mesh,
    Morph,
    Occluder,
    Proxy,
    Skin,
    Streamed,
    Technique,
)
from esper3d.engine.animation.poses import Deformable
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import (
    CUTS,
    DETAILED,
    FOLDS,
    HAS_HIDDEN,
    HAS_OCCLUDER,
    HAS_TECHNIQUE,
    HAS_TRAITS,
    IS_BILLBOARD,
    IS_SCOPE,
    SETS_LAYERS,
    STREAMS,
)
from esper3d.systems.changes import Components


class Looks:
    def __init__(self, graph: Graph, is_usable: Callable[[int, type, object], bool], reshaped: set[int]) -> None:
        """`reshaped` gets each entity whose item in `deformables` changes."""
        self.deformables: dict[int, Deformable] = {}
        self._reshaped = reshaped
        self._graph, self._is_usable = graph, is_usable
        self._pinned: dict[int, tuple[int, int]] = {}  # by entity: its own mesh and shape, for queries while it folds

    def of(self, entity: int, row: int, held: Components, is_loaded: bool, folds: bool) -> tuple[int, int, int, int]:
        """The slots of the mesh, bounds and material that an entity shows, and its flags. It writes the traits."""
        mesh, lod, bounds, material, streamed, layers, billboard = (
            held[kind] if kind in held and self._is_usable(entity, kind, held[kind]) else None
            for kind in (Mesh, LOD, Bounds, Material, Streamed, Layers, Billboard)
        )
        shape, flags = lod or mesh, HAS_HIDDEN * (Hidden in held) | HAS_OCCLUDER * (Occluder in held)
        if streamed:
            bounds, flags = streamed.bounds, flags | STREAMS
            shape = shape if is_loaded else streamed.stand_in or shape
        if shape and (Skin in held or Morph in held):
            bounds = self._own_bounds(entity, shape, bounds)
        elif self.deformables.pop(entity, None):
            self._reshaped.add(entity)
        own = (0, 0)
        if folds:
            own, proxy = self._pin(entity, shape, None if streamed and not shape else bounds), held[Proxy]
            shape, bounds, material = proxy.mesh, proxy.bounds, proxy.material or material
            flags = flags & ~STREAMS | FOLDS
        kinds = SETS_LAYERS * (layers is not None) | IS_SCOPE * (LightScope in held) | IS_BILLBOARD * bool(billboard)
        for technique in Technique._kinds.intersection(held):
            kinds |= HAS_TECHNIQUE | CUTS * technique._may_cut
        if kinds or folds:
            traits, flags = self._graph.table.columns.traits[row], flags | HAS_TRAITS
            traits["kinds"], traits["own_layers"] = kinds, 0 if layers is None else layers._mask
            traits["own_mesh"], traits["own_shape"] = own
            traits["axis"] = (billboard and billboard.axis) or 0
        own_material = self._graph.materials.register(material) if material else 0
        return self._slot(shape), self._slot(bounds), own_material, flags | DETAILED * isinstance(shape, LOD)

    def let_go(self, entity: int) -> None:
        self._graph.pin(self._pinned.pop(entity, ()), -1)

    def _own_bounds(self, entity: int, shape: Mesh | LOD, given: Bounds | None) -> Bounds:
        known = self.deformables.get(entity)
        if known is None or known.shape is not shape or known.given is not given:
            own = copy.copy(given) if given else Bounds((0, 0, 0), (0, 0, 0))
            known = self.deformables[entity] = Deformable(shape, given, own)
            self._reshaped.add(entity)
        return known.own

    def _slot(self, shape: Mesh | LOD | Bounds | None) -> int:
        if isinstance(shape, LOD):
            return self._graph.lods.register(shape)
        return self._graph.shapes.register(shape) if shape else 0

    def _pin(self, entity: int, shape: Mesh | LOD | None, bounds: Bounds | None) -> tuple[int, int]:
        self.let_go(entity)
        own = self._pinned[entity] = (self._slot(shape), self._slot(bounds or shape))
        self._graph.pin(own, 1)
        return own
