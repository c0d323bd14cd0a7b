"""Finding a world's changes by comparing queries, for an esper whose insides are unknown."""

from collections.abc import Collection, Sequence
from typing import Any

import esper

from esper3d.components import Parent
from esper3d.components.interrupts import uninterrupted
from esper3d.systems.changes import Changes, Components, Journals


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
        self._own_journals: dict[type, Journals] = {}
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
        with uninterrupted:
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
        journal = self._own_journals.setdefault(kind, Journals()).setdefault(reader, [])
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
