"""Keeping a fork from happening under a lock. The child has no thread to release it, or to end what it guards."""

import os
import threading
from typing import Protocol, TypeVar
from weakref import WeakKeyDictionary


class _Lock(Protocol):
    def acquire(self, blocking: bool = ..., timeout: float = ...) -> bool: ...

    def release(self) -> None: ...


Lock = TypeVar("Lock", bound=_Lock)


class _Thread(threading.local):
    def __init__(self) -> None:
        self.held: list[_Lock] = []


_patience = WeakKeyDictionary[_Lock, float]()
_thread = _Thread()


def awaited_by_forks(lock: Lock, patience: float = -1) -> Lock:
    """Make each fork wait until no other thread holds the lock. Locks are taken from the newest to the oldest.

    One that is held while a game's code runs needs a `patience`, in seconds: that code may be waiting for the fork.
    """
    _patience[lock] = patience
    return lock


def _acquire_all() -> None:
    for reference in reversed(_patience.keyrefs()):
        if (lock := reference()) is not None and lock.acquire(timeout=_patience[lock]):
            _thread.held.append(lock)


def _release_all() -> None:
    while _thread.held:
        _thread.held.pop().release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_acquire_all, after_in_parent=_release_all, after_in_child=_release_all)
