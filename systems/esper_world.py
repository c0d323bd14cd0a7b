"""Seeing what changed in an esper world. This is the only module that knows esper's insides.

esper has no change hooks, and each create or delete empties its query caches, so querying costs what exists.
`HookedWorld` swaps esper's per-type sets, and its set of pending deletions, for subclasses that keep a journal. No
esper function is patched. If that fails a self-check on some future esper, `PolledWorld` compares queries instead.
"""

import importlib.util
import itertools
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import esper

from esper3d.components import Instance, Parent
from esper3d.components.interrupts import uninterrupted
from esper3d.systems.changes import Changes, Components, Journals, World
from esper3d.systems.polled_world import PolledWorld


class _WatchedSet(set[int]):
    __slots__ = ("journal", "positions")
    journal: list[int] | Journals
    positions: dict[int, int]

    # esper drops a set that has become empty.
    __bool__ = True.__bool__

    def add(self, entity: int, _add: Any = set.add) -> None:
        self.journal.append(entity)
        _add(self, entity)

    def discard(self, entity: Any, _discard: Any = set.discard) -> None:
        self.journal.append(entity)
        _discard(self, entity)


class _WatchedLinks(_WatchedSet):
    """Of components that name another entity."""

    __slots__ = ()

    def add(self, entity: int, _add: Any = set.add) -> None:
        self.positions[entity] = len(self.journal)
        self.journal.append(entity)
        _add(self, entity)


class _PendingDeletions(set[int]):
    """esper asks whether there are any, and then walks them, just before it removes them.

    The scene looks first, so that a subtree goes with its root, and no processor meets a child of a removed parent.
    """

    __slots__ = ("before_removals", "changes", "entities", "owner")
    before_removals: Callable[[], None]
    changes: Changes
    entities: Mapping[int, Components]
    owner: object

    def add(self, entity: int, _add: Any = set.add) -> None:
        changes = self.changes
        changes.condemned.setdefault(entity, len(changes.journal))
        changes.journal.append(entity)
        _add(self, entity)

    def __bool__(self) -> bool:
        if self.changes.journal:
            self.before_removals()
        return len(self) > 0

    def __iter__(self) -> Iterator[int]:
        if self:
            # esper would raise in every later frame over an entity that it had half removed. So too over one that the
            # game deleted after it went with its parent.
            with uninterrupted:
                yield from filter(self.entities.__contains__, set.__iter__(self))
                journal = self.changes.journal
                if self.issuperset(journal):  # the scene has dropped these already
                    journal.clear()


class HookedWorld:
    """Holds the world's own containers, so it works whichever world is current."""

    def __init__(self, kinds: Sequence[type], before_removals: Callable[[], None], module: Any = esper) -> None:
        self._esper = module
        self._kinds, self._changes = kinds, Changes()
        self._own_journals: dict[type, Journals] = {}
        self._sets: dict[type, set[int]] = self._esper._components
        self._caches = (self._esper._get_component_cache, self._esper._get_components_cache)
        self.entities: dict[int, Components] = self._esper._entities

        replaced = self._esper._dead_entities
        self.dead = _PendingDeletions(replaced)
        self._esper._dead_entities = self.dead
        self.dead.entities, self.dead.changes = self.entities, self._changes
        self.dead.before_removals = before_removals
        worlds = self._esper._context_map
        for name, parts in worlds.items():
            worlds[name] = tuple(self.dead if part is replaced else part for part in parts)
        self._watch()

    def _watch(self) -> None:
        for kind, journals in self._own_journals.items():
            self._watch_own(kind, journals)
            for journal in journals.values():
                journal += self._sets[kind]
        present: set[int] = set()
        links: dict[type, dict[int, int]] = {Parent: self._changes.parented, Instance: self._changes.instanced}
        for kind in self._kinds:
            watched = (_WatchedLinks if kind in links else _WatchedSet)(self._sets.get(kind, ()))
            watched.journal, watched.positions = self._changes.journal, links.get(kind, {})
            self._sets[kind] = watched
            present |= watched
        self._sentinel_kind, self._sentinel = kind, watched
        self._changes.take()
        self._changes.journal += sorted(present)

    def _watch_own(self, kind: type, journal: list[int] | Journals) -> None:
        watched = self._sets[kind] = _WatchedSet(self._sets.get(kind, ()))
        watched.journal = journal

    def watch(self, kind: type, reader: object = None) -> list[int]:
        if kind not in self._own_journals:
            self._watch_own(kind, self._own_journals.setdefault(kind, Journals()))
        return self._own_journals[kind].setdefault(reader, [])

    def unwatch(self, kind: type, reader: object) -> None:
        del self._own_journals[kind][reader]

    def follow(self, kind: type) -> None:
        self._kinds = [kind, *self._kinds]
        self._watch_own(kind, self._changes.journal)

    def holders(self, kind: type) -> Collection[int]:
        return self._sets.get(kind, ())

    def is_current(self) -> bool:
        return self._esper._entities is self.entities

    def is_deleted(self) -> bool:
        return not any(part is self.entities for parts in self._esper._context_map.values() for part in parts)

    def keep_alive(self, owner: object) -> None:
        self.dead.owner = owner

    def exists(self, entity: int) -> bool:
        return entity in self.entities and entity not in self.dead

    def has_changes(self) -> bool:
        return bool(self._changes.journal) or self._sets.get(self._sentinel_kind) is not self._sentinel

    def take_changes(self) -> tuple[Changes, bool]:
        cleared = self._sets.get(self._sentinel_kind) is not self._sentinel
        if cleared:
            self._watch()
        return self._changes.take(), cleared

    def put(self, entity: int, kind: type, component: object) -> None:
        if component is None:
            self._sets[kind].discard(entity)
            self.entities[entity].pop(kind, None)
        else:
            self._sets[kind].add(entity)
            self.entities[entity][kind] = component
        self._drop_queries()

    def delete_later(self, entity: int) -> None:
        set.add(self.dead, entity)

    def create_many(self, entities: Sequence[Components], kinds: Collection[type]) -> list[int]:
        ids = list(itertools.islice(self._esper._entity_count, len(entities)))
        self.entities.update(zip(ids, entities, strict=True))
        for kind in kinds:
            self._sets[kind].update([id_ for id_, held in zip(ids, entities, strict=True) if kind in held])
        self._drop_queries()
        return ids

    def _drop_queries(self) -> None:
        for queries in self._caches:
            queries.clear()


def _try_hooks(trial: Any) -> bool:
    """Make every kind of change in a private copy of the esper module, and see that each is noticed."""
    trial.switch_world("watched")
    world = HookedWorld([int, Parent], lambda: None, trial)

    def saw(*entities: int) -> bool:
        return set(world.take_changes()[0].journal) == set(entities)

    first, second = trial.create_entity(1), trial.create_entity(2, "other")
    results = [saw(first, second), world.entities[second] == {int: 2, str: "other"}, len(trial.get_component(int)) == 2]
    (third,) = world.create_many([{int: 3}], [int])
    results += [len(trial.get_component(int)) == 3, trial.create_entity() > third, saw()]
    trial.switch_world("another")
    results.append(not world.is_current())
    trial.switch_world("watched")
    for change, entity, argument in (
        (trial.add_component, first, 4),
        (trial.remove_component, first, int),
        (trial.delete_entity, second, True),
        (trial.delete_entity, third, False),
    ):
        change(entity, argument)
        results.append(saw(entity))
    results.append(third in world.dead)
    trial.process()
    results += [third not in world.entities, not world.take_changes()[1]]
    trial.clear_database()
    return all(results) and world.is_current() and world.take_changes()[1]


@cache
def _hooks_work() -> bool:
    try:
        spec: Any = esper.__spec__
        trial = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(trial)
        if trial._entities is not esper._entities and _try_hooks(trial):
            return True
    except Exception:  # an esper that we do not know may fail in any way
        pass
    message = f"esper3d cannot follow the changes of esper {esper.version}, so each frame will look at every entity"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    return False


def current_world_name() -> str:
    name: Any = esper.current_world
    return name if isinstance(name, str) else str(name.fget())  # in esper 3.2 it is a bare property


def watch_current_world(kinds: Sequence[type], before_removals: Callable[[], None]) -> World:
    return HookedWorld(kinds, before_removals) if _hooks_work() else PolledWorld(kinds)
