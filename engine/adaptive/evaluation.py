"""The dependency graph: a change marks its readers at once, and a read evaluates only what is marked and matters.

After Hammer et al., "Adapton", 2014, as Steinlechner et al. use it in "Attribute Grammars for Incremental Scene Graph
Rendering", 2019. A marked value first compares its sources' times with its own, so a change to no effect stops there.
"""

import enum
import threading
import weakref
from collections.abc import Iterator
from types import TracebackType
from typing import Any, Protocol

import numpy as np

from esper3d.components.interrupts import uninterrupted
from esper3d.engine.forks import awaited_by_forks

# Functions that read one another may nest this deep. Deeper ones are broken off, and started again afterwards.
_DEEPEST, _DEEPEST_RESTART = 24, 16
_PLAIN = (type(None), int, float, complex, str, bytes, enum.Enum, np.number, np.bool_)
_RETIRED, _CLEAN, _DOUBTED, _DIRTY, _BROKEN_OFF = range(5)

LOCK = awaited_by_forks(threading.RLock(), patience=5)


class Outside(Protocol):
    def catch_up(self) -> None:
        """Mark the sources that stand for things which have changed."""


outsides: weakref.WeakSet[Outside] = weakref.WeakSet()


class _Thread(threading.local):
    def __init__(self) -> None:
        self.evaluating: list[tuple[Derived, list[Source]]] = []  # each with what it has read so far


_thread = _Thread()
_time = 0  # counts changes, and reads from outside


def is_evaluating() -> bool:
    return bool(_thread.evaluating)


def are_same(old: Any, new: Any) -> bool:
    """Only what cannot have been changed in place is ever the same as before."""
    if type(old) is not type(new):
        return False
    if isinstance(new, tuple):
        return len(old) == len(new) and all(map(are_same, old, new))
    return isinstance(new, (*_PLAIN, frozenset)) and bool(old == new)


class Source:
    """Something that can be read. Its readers are held weakly, and only until it changes."""

    __slots__ = ("_changed_at", "_prune_at", "_readers")
    _state = _CLEAN

    def __init__(self) -> None:
        self._changed_at, self._prune_at = 0, 16
        self._readers: set[weakref.ref[Derived]] | None = None

    def _note_read(self) -> None:
        if evaluating := _thread.evaluating:
            evaluating[-1][1].append(self)

    def _change(self) -> None:
        global _time
        with LOCK:
            self._changed_at = _time = _time + 1
            self._mark_readers()

    def _needs_work(self) -> bool:
        return False

    def _add_reader(self, reader: "weakref.ref[Derived]") -> None:
        if self._readers is None:
            self._readers = {reader}
            return
        self._readers.add(reader)
        if len(self._readers) > self._prune_at:
            self._readers = {each for each in self._readers if each() is not None}
            self._prune_at = 16 + 2 * len(self._readers)

    def _mark_readers(self) -> None:
        if self._readers is not None:
            pending: list[Source] = [self]
            try:
                _mark_readers_of(pending)
            except BaseException:  # Ctrl-C; a reader that is marked would stop a later walk short of its own readers
                if isinstance(last := pending[-1], Derived) and last is not self:
                    last._state = _DOUBTED
                    last._on_doubt()
                _mark_readers_of(pending)
                raise


def _mark_readers_of(sources: list[Source]) -> None:
    """The list grows by each reader that is marked. A walk that was cut short can be run again."""
    for source in sources:
        for reference in source._readers or ():
            if (reader := reference()) is not None and reader._state == _CLEAN:
                sources.append(reader)
                reader._state = _DOUBTED
                reader._on_doubt()
        source._readers = None


class _TooDeep(BaseException):
    """Unwinds users' functions, which `except Exception` does not stop."""

    def __init__(self, waiting: list["Derived"]) -> None:
        self.waiting = waiting  # each needs the next


class Derived(Source):
    """What `_compute` gives. A failure is kept for one read only; the next tries again."""

    __slots__ = ("__weakref__", "_failure", "_is_busy", "_result", "_sources", "_state", "_verified_at")

    def __init__(self) -> None:
        super().__init__()
        self._state, self._verified_at, self._is_busy = _DIRTY, 0, False
        self._sources: tuple[Source, ...] = ()
        self._result: Any = _Thread  # nothing is the same as this
        self._failure: tuple[Exception, TracebackType | None] | None = None

    def _compute(self) -> Any:
        raise NotImplementedError

    def _on_doubt(self) -> None:
        """Something that it read has changed."""

    def _hold(self, result: Any) -> None:
        """Make it an input."""
        self._state, self._result = _CLEAN, result

    def _retire(self) -> None:
        """It is no longer marked, and whatever read it must find another."""
        with LOCK:
            self._state, self._sources, self._failure = _RETIRED, (), None
            self._change()

    def _read(self, is_tracked: bool = True, catches_up: bool = True) -> Any:
        global _time
        if evaluating := _thread.evaluating:
            if is_tracked:
                evaluating[-1][1].append(self)
            if self._needs_work():
                if self._is_busy:
                    raise ValueError(f"{self!r} depends on itself")
                _bring_up_to_date(self, evaluating)
            return self._outcome()
        if catches_up and outsides:
            for outside in list(outsides):
                outside.catch_up()
        with LOCK:
            _time += 1
            if self._needs_work():
                with uninterrupted:
                    _bring_up_to_date(self, evaluating)
            return self._outcome()

    def _outcome(self) -> Any:
        if self._failure is not None:
            raise self._failure[0].with_traceback(self._failure[1])
        return self._result

    def _needs_work(self) -> bool:
        return self._state > _CLEAN or (self._failure is not None and self._verified_at != _time)

    def _work(self) -> Iterator["Derived"]:
        """Yields each source that must be brought up to date before it can go on."""
        if self._state == _DOUBTED and self._failure is None:
            source: Any
            for source in self._sources:  # in the order of reading, since a later one may no longer be read at all
                if source._needs_work():
                    if source._is_busy:
                        break
                    yield source
                if source._changed_at > self._verified_at:
                    break
            else:
                self._settle(_time)
                return
        self._evaluate()

    def _evaluate(self) -> None:
        read: list[Source] = []
        started, result, failure = _time, None, None
        self._state = max(self._state, _DIRTY)
        _thread.evaluating.append((self, read))
        try:
            result = self._compute()
        except _TooDeep:
            self._state = _BROKEN_OFF
            raise
        except Exception as error:
            inherited = (each._failure for each in read if isinstance(each, Derived) and each._failure)
            failure = next((each for each in inherited if each[0] is error), (error, error.__traceback__))
        finally:
            _thread.evaluating.pop()
        if failure or self._failure or not are_same(self._result, result):
            self._changed_at = _time
            self._mark_readers()
        self._result, self._failure, self._sources = result, failure, tuple(dict.fromkeys(read))
        self._settle(started)

    def _settle(self, time: int) -> None:
        reference, state = weakref.ref(self), _CLEAN
        for source in self._sources:
            source._add_reader(reference)
            if source._changed_at > time or (source._state != _CLEAN and self._failure is None):
                state = _DOUBTED
        self._state, self._verified_at = state, time
        if state == _DOUBTED:  # its function has changed the scene
            self._on_doubt()


def _bring_up_to_date(goal: Derived, evaluating: list[tuple[Derived, list[Source]]]) -> None:
    """With a stack of its own, so that chains may have any length."""
    goal._is_busy = True
    if len(evaluating) >= _DEEPEST:
        raise _TooDeep([goal])
    # A function is not broken off twice, or one that reads many deep values would take quadratic time.
    restarts = not evaluating or (evaluating[-1][0]._state == _BROKEN_OFF and len(evaluating) < _DEEPEST_RESTART)
    stack = [(goal, goal._work())]
    try:
        while stack:
            value, work = stack[-1]
            try:
                source = next(work, None)
            except _TooDeep as deep:
                stack[-1] = (value, value._work())
                if restarts:
                    stack += [(each, each._work()) for each in deep.waiting]
                    continue
                deep.waiting[:0], stack = [each for each, _ in stack], []
                raise
            if source is None:
                stack.pop()[0]._is_busy = False
            else:
                source._is_busy = True
                stack.append((source, source._work()))
    finally:
        for value, _ in stack:
            value._is_busy = False
