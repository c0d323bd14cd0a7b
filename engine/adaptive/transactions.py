"""Writes that take effect together. Each thread has its own."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from esper3d.components.interrupts import uninterrupted
from esper3d.engine.adaptive.evaluation import LOCK, is_evaluating


class Input(Protocol):
    def _commit(self, key: Any, value: Any) -> None: ...


class _Thread(threading.local):
    def __init__(self) -> None:
        self.open: list[dict[Input, dict[Hashable, Any]]] = []  # the outermost first


_thread = _Thread()


def write(target: Input, key: Hashable, value: Any) -> None:
    if is_evaluating():
        raise ValueError("a cell cannot be changed by a rule, or by the function of another cell")
    if _thread.open:
        _thread.open[-1].setdefault(target, {})[key] = value
    else:
        with LOCK:
            target._commit(key, value)


def pending(target: Input) -> dict[Hashable, Any]:
    """What this thread has written and not yet committed. No function of a cell sees that."""
    if not _thread.open or is_evaluating():
        return {}
    return {key: value for writes in _thread.open for key, value in writes.get(target, {}).items()}


def latest(target: Input, key: Hashable, committed: Any) -> Any:
    """One value of `pending`, or else the committed one."""
    for writes in reversed(_thread.open):
        if key in writes.get(target, ()) and not is_evaluating():
            return writes[target][key]
    return committed


@contextmanager
def transaction() -> Iterator[None]:
    _thread.open.append({})
    try:
        yield
    finally:
        writes = _thread.open.pop()
    with LOCK, uninterrupted:
        for target, values in writes.items():
            for key, value in values.items():
                write(target, key, value)
