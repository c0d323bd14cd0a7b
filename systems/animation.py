"""`Animator`, `Skin` and `Morph` components: binding the entities that they name, and following the clock.

Poses are written at once, whenever the clock moves or an animator is told to. So a later write by hand stands.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from esper3d.components import Animator, Mesh, Morph, Skin
from esper3d.components.checks import Array
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.animation.morphs import Morphs
from esper3d.engine.animation.players import Players
from esper3d.engine.animation.poses import Poses
from esper3d.systems.sync import Sync


class Animation:
    """It is made when a scene first has one of the three."""

    def __init__(
        self, mirror: Sync, now: float, lock: AbstractContextManager[bool], take_in: Callable[[], None]
    ) -> None:
        self._mirror, self.now, self._lock, self._take_in = mirror, now, lock, take_in
        self._morphs = Morphs(mirror.graph, mirror.deforming_inbox)
        self._players = Players(mirror.graph, self._morphs)
        self._poses: Poses | None = None
        self._animators: dict[int, Animator] = {}  # by entity, as are the next two
        self._parts: dict[int, int] = {}
        self._morph_rows: dict[int, int] = {}
        self._holders: dict[Animator, int] = {}
        self._generation = mirror.generation

    def settle(self) -> None:
        """It may change the world, and must then be called again."""
        mirror, arrivals = self._mirror, self._mirror.arrivals
        if not (arrivals[Animator] or arrivals[Skin] or arrivals[Morph] or mirror.deforming_inbox):
            return
        if self._generation != mirror.generation:  # the same components would name other entities now
            self._generation = mirror.generation
            for entity in list(self._animators):
                self._let_go(self._animators.pop(entity))
        named = {skin for entity in arrivals[Skin] if (skin := mirror.rare[Skin].get(entity))}
        animators = [animator for entity in arrivals[Animator] if (animator := mirror.rare[Animator].get(entity))]
        for entities in (*(skin._joints for skin in named), *(animator._targets for animator in animators)):
            mirror.keep_rows(entities)
        if not mirror.world.has_changes():
            self._settle_meshes()
            self._settle_animators()

    def update(self, animator: Animator, poses: bool, freezes: bool) -> None:
        with self._lock:
            self._take_in()
            if animator in self._players.held:
                with uninterrupted:
                    self._players.update(animator, self.now, poses, freezes)

    def advance_to(self, now: float) -> None:
        before, self.now = self.now, now
        if now > before and self._players.any_runs:
            with uninterrupted:
                self._players.advance(now)
        elif now < before:  # some that had finished may run again
            with uninterrupted:
                for animator in self._players.held:
                    self._players.update(animator, now, not animator.paused)

    def _settle_meshes(self) -> None:
        mirror, morphs, arrivals = self._mirror, self._morphs, self._mirror.arrivals
        entities = sorted(arrivals[Skin] | arrivals[Morph])
        arrivals[Skin].clear()
        arrivals[Morph].clear()
        while mirror.deforming_inbox:
            if not isinstance(changed := mirror.deforming_inbox.pop(), Mesh):
                morphs.changed(changed)
            elif self._poses is not None:
                self._poses.changed(changed)
        for entity in entities:  # all go before any comes, since a row may have passed to another entity
            if row := self._morph_rows.pop(entity, 0):
                morphs.place(row, None)
            if self._poses is not None and entity in self._parts:
                self._poses.remove(self._parts.pop(entity))
        for entity in entities:
            skin, morph, row = (
                mirror.rare[Skin].get(entity),
                mirror.rare[Morph].get(entity),
                mirror.row_of.get(entity, 0),
            )
            if morph is not None:
                morphs.place(row, morph)
                self._morph_rows[entity] = row
            if skin is None and morph is None:
                mirror.deformables.pop(entity, None)
            elif shown := mirror.deformables.get(entity):
                if self._poses is None:
                    self._poses = mirror.graph.poses = Poses(mirror.graph, morphs, mirror.deforming_inbox)
                joints = self._bound(skin._joints) if skin and not self._poses.knows(skin) else None
                self._parts[entity] = self._poses.add(row, shown, skin, joints)
        morphs.finish()
        if self._poses is not None:
            self._poses.finish()

    def _settle_animators(self) -> None:
        entities = sorted(self._mirror.arrivals[Animator])
        self._mirror.arrivals[Animator].clear()
        former = [self._animators.pop(entity) for entity in entities if entity in self._animators]
        for entity in entities:
            if animator := self._mirror.rare[Animator].get(entity):
                self._animators[entity] = animator
                self._holders[animator] = self._holders.get(animator, 0) + 1
                if animator not in self._players.held:
                    animator._move_to(self)
                    self._players.add(animator, self._bound(animator._targets))
                    if animator.clip is not None or len(animator._layers) > 1:
                        self._players.update(animator, self.now, True)
        for animator in former:
            self._let_go(animator)

    def _let_go(self, animator: Animator) -> None:
        self._holders[animator] -= 1
        if not self._holders[animator]:
            del self._holders[animator]
            self._players.remove(animator)
            if animator._stage() is self:
                animator._move_to(None)

    def _bound(self, entities: tuple[int, ...]) -> Array:
        """A row and an entity for each. One that does not exist gets row 0, with an id that no row has."""
        row_of = self._mirror.row_of
        pairs = [(row_of[entity], entity) if entity in row_of else (0, -1) for entity in entities]
        return np.array(pairs, np.int64).reshape(-1, 2)
