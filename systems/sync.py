"""The first step of a frame: entities and components that came or went become rows."""

from array import array
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from esper3d.components import (
    Billboard,
    Instance,
    Light,
    Material,
    Mesh,
    Parent,
    Proxy,
    Skin,
    Streamed,
    Technique,
    Transform,
)
from esper3d.components.checks import Array
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import COPY, HAS_TRANSFORM, MAX_ROWS
from esper3d.engine.kernels.structure import EDIT_COLUMNS, ENTITY, PARENT, ROW
from esper3d.engine.lighting import Lighting
from esper3d.engine.techniques.registry import TechniqueRegistry
from esper3d.systems.changes import Changes, Components
from esper3d.systems.errors import SceneError, shortened
from esper3d.systems.esper_world import watch_current_world
from esper3d.systems.kinds import CONTENT, FOLLOWED, NOTED, RARE, UNUSUAL, Anchor
from esper3d.systems.looks import Looks


class Settler(Protocol):
    def settle(self) -> None:
        """Take in the arrivals of one kind of component, and what the edits mean for it."""


_NOTHING: Components = {}


class Sync:
    """Mirrors an esper world in a graph. A fault is undone and put in `errors`; nothing here raises over it."""

    def __init__(
        self,
        graph: Graph,
        lighting: Lighting,
        reclaim: Callable[[Transform], None],
        before_removals: Callable[[], None],
    ) -> None:
        self.world = watch_current_world([*CONTENT, Anchor], before_removals)
        self.graph = graph
        self.row_of: dict[int, int] = {}  # an entity's original place
        self.transforms: list[Transform | None] = [None]  # by row
        self.rare: dict[type, dict[int, Any]] = {kind: {} for kind in RARE}
        self.techniques = TechniqueRegistry(graph)
        self.errors: list[SceneError] = []
        self.generation = 0  # counts cleared databases, after which ids mean other entities
        # The entities on which a component came or went, for whoever follows that kind.
        self.arrivals: dict[type, set[int]] = {kind: set() for kind in FOLLOWED}
        self.settlers: dict[type, Callable[[Sync], Settler]] = {}  # each is started when its kind first arrives
        self.inbox: set[Any] = set()  # switches that changed
        self.shaping_inbox: set[Any] = set()  # tables of handlers that changed
        self.deforming_inbox: set[Any] = set()  # morphs, and meshes of skins and morphs, that changed
        self.born_rootless: set[int] = set()  # entities that were given an `Instance` of one that was dead by then
        self.folded: set[int] = set()  # entities that draw their proxy in their original place
        self.streamed_in: set[int] = set()  # entities that no longer draw their stand-in
        self.losses = 0  # counts transforms that left
        self._lighting, self._reclaim = lighting, reclaim
        self._looks = Looks(graph, self._is_usable, self.arrivals[Skin])
        self.deformables = self._looks.deformables
        self._started: dict[type, Settler] = {}
        self._with_rare: set[int] = set()
        self._kept: set[int] = set()
        self._is_running = False

    def run(self) -> None:
        if self._is_running:
            return
        with uninterrupted:
            self._is_running = True
            try:
                is_settled = False
                while not is_settled:
                    while self.world.has_changes():
                        changes, cleared = self.world.take_changes()
                        if cleared:
                            self.generation += 1
                            self._remove(list(self.row_of))
                            self._kept.clear()
                        self._absorb(changes)
                    is_settled = self._settle()
                self.graph.finish_edits()
            finally:
                self._is_running = False

    def _settle(self) -> bool:
        """Returns whether the world was left as it was."""
        for kind, start in self.settlers.items():
            if kind not in self._started and self.arrivals[kind]:
                self._started[kind] = start(self)
            if kind in self._started:
                self._started[kind].settle()
                if self.world.has_changes():
                    return False
        return True

    def keep_row(self, entity: int) -> None:
        """See that a living entity has a row from the next run on, whatever its components."""
        self._kept.add(entity)
        if entity not in self.row_of:
            self.world.put(entity, Anchor, Anchor())

    def keep_rows(self, entities: tuple[int, ...]) -> None:
        """The same for those of several that are alive."""
        self._kept.update(entities)
        for entity in set(entities).difference(self.row_of):
            if self.is_kept(entity):
                self.keep_row(entity)

    def is_kept(self, entity: int) -> bool:
        """False once it is gone."""
        if not self.world.exists(entity):
            self._kept.discard(entity)
        return entity in self._kept

    def read_again(self, entities: list[int]) -> None:
        """After a change to `streamed_in`. All other changes must have been taken in."""
        changes = Changes()
        changes.journal = entities
        self._absorb(changes)
        self.graph.finish_edits()

    def fold(self, rows: dict[int, bool]) -> None:
        """Say of each of these paths whether it draws its proxy. All other changes must have been taken in."""
        columns, edits = self.graph.table.columns, []
        for row, folds in rows.items():
            entity, kept = columns.entity.item(row), columns.nodes["flags"].item(row) & (COPY | HAS_TRANSFORM)
            if not kept & COPY:
                (self.folded.add if folds else self.folded.discard)(entity)
            *slots, flags = self._looks.of(entity, row, self.world.entities[entity], entity in self.streamed_in, folds)
            edits.append((row, entity, self.graph.parent_of(row), *slots, flags | kept))
        self.graph.apply(np.array(edits, np.int64).reshape(-1, EDIT_COLUMNS), is_for_all_paths=False)
        self.graph.finish_edits()

    def has_transform(self, rows: Array) -> Array:
        found: Array = self.graph.table.columns.nodes["flags"][rows] & HAS_TRANSFORM != 0
        return found

    def make_room(self, rows: int) -> None:
        self.graph.reserve(rows)
        self.transforms += [None] * (self.graph.slots.end + rows - len(self.transforms))

    def new_row(self, entity: int) -> int:
        row = self.graph.slots.take()
        if row > MAX_ROWS:
            raise SceneError(f"entity {entity} does not fit: a scene holds at most {MAX_ROWS:,} entities", [entity])
        self.row_of[entity] = row
        self.graph.table.columns.entity[row] = entity
        return row

    def release_transform(self, row: int) -> None:
        transform, self.transforms[row] = self.transforms[row], None
        assert transform is not None
        transform._leave(self.graph)
        self.losses += 1

    def _absorb(self, changes: Changes) -> None:
        # This runs for each entity that a game creates or deletes, so the usual ones make as few calls as they can.
        entities, dead, row_of, graph = self.world.entities, self.world.dead, self.row_of, self.graph
        touched = changes.entities()
        self.make_room(2 * len(touched))
        transforms, with_rare = self.transforms, self._with_rare
        living, gone = self._release_transforms(touched)

        mesh_slots, material_slots = graph.shapes.mesh_slots, graph.materials.material_slots
        free_rows, entity_of_row = graph.slots.free, graph.table.columns.entity
        edits: list[int] = []
        bare: set[int] = set()
        orphaned: list[int] = []
        for entity in living:  # which grows by parents that need a row
            held, row = entities[entity], row_of.get(entity, 0)
            transform = held.get(Transform)
            if transform is None and CONTENT.isdisjoint(held):
                if not row and entity not in self._kept:
                    continue
                bare.add(entity)
            if not row and free_rows:
                row_of[entity] = row = free_rows.pop()
                entity_of_row[row] = entity
            elif not row:
                row = self.new_row(entity)

            holds, bounds = HAS_TRANSFORM, 0
            if transforms[row] is None:
                if type(transform) is Transform and transform._store is None:
                    transform._enter(graph, row)
                    transforms[row] = transform
                elif not self._adopt_transform(entity, row, transform):
                    holds = 0
            mesh, material = mesh_slots.get(id(held.get(Mesh))), material_slots.get(id(held.get(Material)))
            if mesh is None or material is None or entity in with_rare or not UNUSUAL.isdisjoint(held):
                self._note_rare(entity, row, held)
                is_loaded, folds = entity in self.streamed_in, entity in self.folded
                mesh, bounds, material, flags = self._looks.of(entity, row, held, is_loaded, folds)
                holds |= flags

            parent_row, parent = 0, held.get(Parent)
            if parent is not None and (type(parent) is Parent or self._is_usable(entity, Parent, parent)):
                above: int = parent.entity
                parent_row = row_of.get(above, 0)
                if above in dead or above not in entities:
                    if not self._dies_with(above, entity, changes):
                        parent_row = graph.parent_of(row)
                        orphaned.append(entity)
                    elif not parent_row:
                        parent_row = self.new_row(above)
                        gone.append(above)
                elif not parent_row:
                    parent_row = self.new_row(above)
                    if CONTENT.isdisjoint(entities[above]):
                        living.append(above)

            edits += (row, entity, parent_row, mesh, bounds, material, holds)

        for entity, position in changes.instanced.items():
            instance = self.rare[Instance].get(entity)
            if instance and not self.world.exists(instance.root) and not changes.died_after(instance.root, position):
                self.born_rootless.add(entity)
        if edits:
            for index in graph.apply(np.frombuffer(array("q", edits), np.int64).reshape(-1, EDIT_COLUMNS)):
                edit = edits[index * EDIT_COLUMNS : (index + 1) * EDIT_COLUMNS]
                self._report_cycle(edit[ROW], edit[PARENT])
                orphaned.append(edit[ENTITY])
        for entity in orphaned:
            self._write_back_parent(entity)
        gone += [entity for entity in bare if not self._keep_bare(entity)]
        if gone:
            self._remove(gone)

    def _release_transforms(self, touched: list[int]) -> tuple[list[int], list[int]]:
        """All leave before any enters, so that one can go from entity to entity. Returns the living and the gone."""
        entities, dead, row_of = self.world.entities, self.world.dead, self.row_of
        transforms, living, gone = self.transforms, [], []
        for entity in touched:
            held, row = None if entity in dead else entities.get(entity), row_of.get(entity, 0)
            if held is not None:
                living.append(entity)
            elif row:
                gone.append(entity)
            transform = transforms[row]
            if transform is not None and (held is None or held.get(Transform) is not transform):
                self.release_transform(row)
        return living, gone

    def _remove(self, entities: list[int]) -> None:
        rows = list(map(self.row_of.pop, entities))
        rows_below, entities_below = self.graph.remove_subtrees(rows)
        for entity in entities_below:
            del self.row_of[entity]
            self.world.delete_later(entity)
        rows, entities, transforms = rows + rows_below, entities + entities_below, self.transforms
        for row in rows:
            if transforms[row] is not None:
                self.release_transform(row)
        if self._kept:
            self._kept.difference_update(entities)
        if not self._with_rare.isdisjoint(entities):
            for entity, row in zip(entities, rows, strict=True):
                if entity in self._with_rare:
                    self._note_rare(entity, row, _NOTHING)

    def _adopt_transform(self, entity: int, row: int, transform: Any) -> bool:
        if not self._is_usable(entity, Transform, transform):
            self.graph.clear_local(row)
            return False
        if transform._store is not None and transform._store is not self.graph:
            self._reclaim(transform)
        if transform._store is not None:
            self._report_shared(entity, transform)
            transform = Transform(transform.position, transform.rotation, transform.scale)
            self.world.put(entity, Transform, transform)
        transform._enter(self.graph, row)
        self.transforms[row] = transform
        return True

    def _note_rare(self, entity: int, row: int, held: Components) -> None:
        if entity not in self._with_rare and NOTED.isdisjoint(held):
            return
        self._with_rare.discard(entity)
        for kind, components in self.rare.items():
            before = components.pop(entity, None)
            if kind in held and self._is_usable(entity, kind, held[kind]):
                components[entity] = held[kind]
                self._with_rare.add(entity)
            if components.get(entity) is not before and kind in self.arrivals:
                self.arrivals[kind].add(entity)
                if kind in (Proxy, Streamed):
                    (self.folded if kind is Proxy else self.streamed_in).discard(entity)
                if kind is Proxy:
                    self._looks.let_go(entity)
        kinds = [kind for kind in held if kind in Technique._kinds]
        if kinds or entity in self.techniques.held:
            self.techniques.place(
                entity, tuple(held[kind] for kind in kinds if self._is_usable(entity, kind, held[kind]))
            )
            self._with_rare.update([entity] * bool(kinds))
        self._lighting.place(row, self.rare[Light].get(entity))
        self.graph.has_billboards = bool(self.rare[Billboard])

    def _is_usable(self, entity: int, kind: type, component: object) -> bool:
        """esper lets any object stand for any type, through `type_alias`."""
        if component is None or isinstance(component, kind):
            return component is not None
        message = f"entity {entity} was given a {type(component).__name__} as its {kind.__name__}; it is removed"
        self.errors.append(SceneError(message, [entity]))
        self.world.put(entity, kind, None)
        return False

    def _dies_with(self, dead_parent: int, child: int, changes: Changes) -> bool:
        """A child goes with a parent that it had in life. One that was dead already is an error."""
        if child in changes.parented:
            died_after = changes.died_after(dead_parent, changes.parented[child])
        else:
            died_after = dead_parent in self.row_of or dead_parent in self.world.entities
        if not died_after:
            message = f"entity {child} has Parent({dead_parent}), but entity {dead_parent} does not exist"
            self.errors.append(SceneError(f"{message}; it stays where it was", [child, dead_parent]))
        return died_after

    def _keep_bare(self, entity: int) -> bool:
        stays = entity in self._kept or bool(self.graph.table.columns.nodes[self.row_of[entity]]["child"])
        if stays != (Anchor in self.world.entities[entity]):
            self.world.put(entity, Anchor, Anchor() if stays else None)
        return stays

    def _write_back_parent(self, entity: int) -> None:
        """Make esper agree with the tree, after a refused change."""
        parent = self.graph.table.columns.entity.item(self.graph.parent_of(self.row_of[entity]))
        self.world.put(entity, Parent, Parent(parent) if parent else None)

    def _report_cycle(self, row: int, parent_row: int) -> None:
        rows = [row]
        while parent_row not in (row, 0):
            rows.append(parent_row)
            parent_row = self.graph.parent_of(parent_row)
        cycle = self.graph.table.columns.entity[rows].tolist()
        names = f"{shortened(cycle, ' under ')} under {cycle[0]}"
        message = f"entities would form a cycle, {names}; entity {cycle[0]} stays where it was"
        self.errors.append(SceneError(message, cycle))

    def _report_shared(self, entity: int, transform: Transform) -> None:
        owners, owner = [], "an entity of another world"
        if transform._store is self.graph:
            owners = [self.graph.table.columns.entity.item(transform._row)]
            owner = f"entity {owners[0]}"
        message = f"entity {entity} was given the Transform of {owner}, but each needs its own; it now has a copy"
        self.errors.append(SceneError(message, [*owners, entity]))
