"""Adaptive sets. What is derived from one is told of single members, so its upkeep costs what changed."""

import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Generic, TypeVar

from esper3d.components.checks import function
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.adaptive import transactions
from esper3d.engine.adaptive.cells import Cell, checked_cell
from esper3d.engine.adaptive.evaluation import LOCK, Derived, Source

T = TypeVar("T", bound=Hashable)
U = TypeVar("U", bound=Hashable)


class Feed:
    """The members of a set that came or went since its owner last took them; at first, all."""

    def __init__(self, source: "CellSet[Any]") -> None:
        self.source = source
        with LOCK:
            self.touched = dict.fromkeys(source._members)
            source._feeds.add(self)


class CellSet(Derived, Generic[T]):
    """A set that others can be derived from, and that can drive an entity's children. It keeps the order of arrival."""

    __slots__ = ("_feeds", "_members", "_version")

    def __init__(self, members: Iterable[T] = ()) -> None:
        self._start(dict.fromkeys(members, 1))
        self._hold(0)

    def _start(self, members: dict[T, int]) -> None:
        Derived.__init__(self)
        self._members, self._version = members, 0  # with the number of reasons for each
        self._feeds: weakref.WeakSet[Feed] = weakref.WeakSet()

    @staticmethod
    def of(cell: Cell[Iterable[U]]) -> "CellSet[U]":
        """The set of what a cell holds."""
        checked_cell("cell", cell)
        return _Collected([CellSet([None])], lambda _: cell.value)

    def map(self, convert: Callable[[T], U]) -> "CellSet[U]":
        """The function runs once for each member, and again when a cell that it read for that member changes."""
        function("convert", convert)
        return _Collected([self], lambda member: (convert(member),))

    def filter(self, keep: Callable[[T], object]) -> "CellSet[T]":
        """The members that `keep` passes. It is asked as the function of `map` is."""
        function("keep", keep)
        return _Collected([self], lambda member: (member,) if keep(member) else ())

    def __or__(self, other: "CellSet[U]") -> "CellSet[T | U]":
        return _Collected([self, other], lambda member: (member,)) if isinstance(other, CellSet) else NotImplemented

    def add(self, member: T) -> None:
        """Put a member in, unless it is there."""
        self._write(member, True)

    def discard(self, member: T) -> None:
        """Take a member out, if it is there."""
        self._write(member, False)

    @property
    def value(self) -> frozenset[T]:
        """All members. Assigning to it changes only those that differ."""
        return frozenset(self)

    @value.setter
    def value(self, members: Iterable[T]) -> None:
        changes = dict.fromkeys(self, False) | dict.fromkeys(members, True)
        with transactions.transaction():
            for member, is_in in changes.items():
                self._write(member, is_in)

    def __iter__(self) -> Iterator[T]:
        self._read()
        with LOCK:
            members: dict[Any, Any] = self._members | transactions.pending(self)
        return (member for member, is_in in members.items() if is_in)

    def __contains__(self, member: Any) -> bool:
        self._read()
        return bool(transactions.latest(self, member, member in self._members))

    def __len__(self) -> int:
        self._read()
        with LOCK:
            members = self._members
            return len(members) + sum(is_in - (each in members) for each, is_in in transactions.pending(self).items())

    def _write(self, member: T, is_in: bool) -> None:
        transactions.write(self, member, is_in)

    def _commit(self, member: T, is_in: bool) -> None:
        if is_in != (member in self._members):
            with uninterrupted:
                self._count(member, 1 if is_in else -1)
                self._result = self._version
                self._change()

    def _count(self, member: T, change: int) -> None:
        before = self._members.get(member, 0)
        self._members[member] = before + change
        if not before + change:
            del self._members[member]
        if not before or not before + change:
            self._version += 1
            for feed in self._feeds:
                feed.touched[member] = None

    def __repr__(self) -> str:
        return f"CellSet({list(self._members)!r})"


class _Share(Derived):
    """What one member of a source adds to a derived set."""

    __slots__ = ("_expand", "_feed", "_member", "_trigger", "counted")

    def __init__(self, feed: Feed, member: Any, expand: Callable[[Any], Iterable[Any]], trigger: Source) -> None:
        super().__init__()
        self._feed, self._member, self._expand, self._trigger = feed, member, expand, trigger
        self.counted: dict[Any, None] = {}

    def _compute(self) -> dict[Any, None]:
        return dict.fromkeys(self._expand(self._member))

    def _on_doubt(self) -> None:
        self._feed.touched[self._member] = None
        self._trigger._change()


class _Collected(CellSet[Any]):
    __slots__ = ("_expand", "_shares", "_trigger")

    def __init__(self, sources: list[CellSet[Any]], expand: Callable[[Any], Iterable[Any]]) -> None:
        self._start({})
        self._expand, self._trigger = expand, Source()
        self._shares: dict[Feed, dict[Any, _Share]] = {Feed(source): {} for source in sources}

    def _compute(self) -> int:
        self._trigger._note_read()
        for feed in self._shares:
            feed.source._read()
        for feed, shares in self._shares.items():
            for member in list(feed.touched):  # one that fails, or is broken off, stays for the next time
                share = shares.get(member) or _Share(feed, member, self._expand, self._trigger)
                shares[member] = share
                now = share._read(is_tracked=False) if member in feed.source._members else {}
                for each in now:
                    self._count(each, 1)
                for each in share.counted:
                    self._count(each, -1)
                share.counted = now
                if member not in feed.source._members:
                    del shares[member]
                del feed.touched[member]
        return self._version

    def _write(self, member: Any, is_in: bool) -> None:
        raise AttributeError("this set is derived from others: change one of those")

    def __repr__(self) -> str:
        return "<derived CellSet>"
