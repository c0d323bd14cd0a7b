"""What a scene needs to know of an esper world, however that is watched."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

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


class Journals(dict[object, list[int]]):
    """Of one kind, by reader: each empties its own."""

    def append(self, entity: int) -> None:
        for journal in self.values():
            journal.append(entity)
