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
from typing import Any, Protocol

import esper

from esper3d.components import Instance, Parent

Components = dict[type, Any]


class Changes:
    """The entities touched since the last look, and enough of the order of events to judge a dead parent."""

    def __init__(self) -> None:
        self.journal: list[int] = []
        # Positions in the journal.
        self.parented: dict[int, int] = {}
        self.instanced: dict[int, int] = {}
        self.condemned: dict[int, int] = {}
        self._last_touched: dict[int, int] | None = None

    def take(self) -> "Changes":
        """Move the contents to a new object. The containers stay, since hooks refer to them."""
        taken = Changes()
        taken.journal, taken.parented, taken.condemned = self.journal[:], self.parented.copy(), self.condemned.copy()
        taken.instanced = self.instanced.copy()
        for container in (self.journal, self.parented, self.instanced, self.condemned):
            container.clear()
        return taken

    def entities(self) -> list[int]:
        """Each once. Those with a new `Parent` come last, in the order in which they got it."""
        parented = self.parented
        others = [entity for entity in dict.fromkeys(self.journal) if entity not in parented]
        return others + sorted(parented, key=parented.__getitem__)

    def died_after(self, entity: int, position: int) -> bool:
        if self._last_touched is None:
            self._last_touched = {touched: at for at, touched in enumerate(self.journal)}
        return self.condemned.get(entity, self._last_touched.get(entity, -1)) > position


class World(Protocol):
    @property
    def entities(self) -> Mapping[int, Components]: ...

    @property
    def dead(self) -> Collection[int]:
        """Deleted, but not yet removed."""

    def is_current(self) -> bool: ...

    def is_deleted(self) -> bool: ...

    def keep_alive(self, owner: object) -> None:
        """Hold an object for as long as the esper world lasts."""

    def exists(self, entity: int) -> bool: ...

    def has_changes(self) -> bool: ...

    def take_changes(self) -> tuple[Changes, bool]:
        """The changes, and whether the database was cleared before them."""

    def watch(self, kind: type, reader: object = None) -> list[int]:
        """From now on, this reader's list gets each entity on which a game's own kind of component comes or goes."""

    def unwatch(self, kind: type, reader: object) -> None: ...

    def follow(self, kind: type) -> None:
        """Add to the kinds whose coming and going are changes. No entity has one yet."""

    def holders(self, kind: type) -> Collection[int]:
        """The entities that have a kind which is watched, with those that are dead."""

    def put(self, entity: int, kind: type, component: object) -> None:
        """Add, replace or, given `None`, remove a component."""

    def delete_later(self, entity: int) -> None: ...

    def create_many(self, entities: Sequence[Components], kinds: Collection[type]) -> list[int]:
        """Create entities in the current world. They need not show up as changes."""


class _Journals(dict[object, list[int]]):
    """Of one kind, by reader: each empties its own."""

    def append(self, entity: int) -> None:
        for journal in self.values():
            journal.append(entity)


class _WatchedSet(set[int]):
    __slots__ = ("journal", "positions")
    journal: list[int] | _Journals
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
            # A game may delete an entity that went with its parent. esper would raise over that in every later frame.
            yield from filter(self.entities.__contains__, set.__iter__(self))
            journal = self.changes.journal
            if self.issuperset(journal):  # the scene has dropped these already
                journal.clear()


class HookedWorld:
    """Holds the world's own containers, so it works whichever world is current."""

    def __init__(self, kinds: Sequence[type], before_removals: Callable[[], None], module: Any = esper) -> None:
        self._esper = module
        self._kinds, self._changes = kinds, Changes()
        self._own_journals: dict[type, _Journals] = {}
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

    def _watch_own(self, kind: type, journal: list[int] | _Journals) -> None:
        watched = self._sets[kind] = _WatchedSet(self._sets.get(kind, ()))
        watched.journal = journal

    def watch(self, kind: type, reader: object = None) -> list[int]:
        if kind not in self._own_journals:
            self._watch_own(kind, self._own_journals.setdefault(kind, _Journals()))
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


class _WorldTag(esper.Processor):
    owner: object

    def process(self, *args: Any, **kwargs: Any) -> None:
        pass


class PolledWorld:
    """Uses esper's public calls alone. A look costs what exists, and works only while the world is current."""

    def __init__(self, kinds: Sequence[type]) -> None:
        self.entities: dict[int, Components] = {}
        self.dead: set[int] = set()
        self._kinds, self._tag, self._name = kinds, _WorldTag(), esper.current_world
        self._changes = Changes()
        self._own_journals: dict[type, _Journals] = {}
        esper.add_processor(self._tag)

    def is_current(self) -> bool:
        return esper.get_processor(_WorldTag) is self._tag

    def is_deleted(self) -> bool:
        return self._name not in esper.list_worlds()

    def keep_alive(self, owner: object) -> None:
        self._tag.owner = owner

    def exists(self, entity: int) -> bool:
        return esper.entity_exists(entity) if self.is_current() else entity in self.entities

    def has_changes(self) -> bool:
        if self.is_current():
            self._poll()
        return bool(self._changes.journal) and self.is_current()

    def _poll(self) -> None:
        present: dict[int, Components] = {}
        for kind in (*self._kinds, *self._own_journals):
            component: Any
            for entity, component in esper.get_component(kind):
                if esper.entity_exists(entity):
                    present.setdefault(entity, {})[kind] = component
        parents = {getattr(held.get(Parent), "entity", 0) for held in present.values()}
        for entity in (parents | self.entities.keys()) - present.keys():
            if esper.entity_exists(entity):
                present[entity] = {}
        for entity in sorted(present.keys() | self.entities.keys()):
            before, now = self.entities.get(entity), present.get(entity)
            if before is None or now is None or any(before.get(kind) is not now.get(kind) for kind in self._kinds):
                self._changes.journal.append(entity)
            for kind, journal in self._own_journals.items():
                if (before or {}).get(kind) is not (now or {}).get(kind):
                    journal.append(entity)
        self.entities = present

    def watch(self, kind: type, reader: object = None) -> list[int]:
        is_new = kind not in self._own_journals
        journal = self._own_journals.setdefault(kind, _Journals()).setdefault(reader, [])
        if is_new:
            self.has_changes()
        return journal

    def unwatch(self, kind: type, reader: object) -> None:
        del self._own_journals[kind][reader]

    def follow(self, kind: type) -> None:
        self._kinds = [kind, *self._kinds]

    def holders(self, kind: type) -> Collection[int]:
        return [entity for entity, held in self.entities.items() if kind in held]

    def take_changes(self) -> tuple[Changes, bool]:
        return self._changes.take(), False

    def put(self, entity: int, kind: type, component: object) -> None:
        if component is None:
            esper.remove_component(entity, kind)
        else:
            esper.add_component(entity, component, kind)

    def delete_later(self, entity: int) -> None:
        esper.delete_entity(entity)

    def create_many(self, entities: Sequence[Components], kinds: Collection[type]) -> list[int]:
        ids = [esper.create_entity() for _ in entities]
        for entity, components in zip(ids, entities, strict=True):
            for kind, component in components.items():
                esper.add_component(entity, component, kind)
        return ids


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


def watch_current_world(kinds: Sequence[type], before_removals: Callable[[], None]) -> World:
    return HookedWorld(kinds, before_removals) if _hooks_work() else PolledWorld(kinds)
