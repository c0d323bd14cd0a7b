"""Holding back Ctrl-C while a scene's tables are half written.

Python runs a signal's handler between any two steps of the main thread, and the handler of Ctrl-C raises. Within
`with uninterrupted:` such handlers are swapped for one that takes a note, and they run when the outermost block ends.
That costs about a microsecond for each handler, so only code that has work to do enters a block.
"""

import _signal  # `signal` converts to and from enums, which takes several times as long as the call
import os
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

# Those whose handlers commonly raise: to stop, or for a timeout.
_NAMES = ("SIGINT", "SIGTERM", "SIGALRM", "SIGVTALRM", "SIGBREAK")
_SIGNALS = tuple(getattr(_signal, name) for name in _NAMES if hasattr(_signal, name))
# A user's function within a block may never return, so a second signal gets through if it comes this much later.
_PATIENCE_SECONDS = 1.0

_get_handler, _set_handler, _thread_id = _signal.getsignal, _signal.signal, threading.get_ident


class _Uninterrupted:
    __slots__ = ("_depth", "_first_noted_at", "_handlers", "_main_thread", "_noted", "_stand_in")

    def __init__(self) -> None:
        self._depth, self._main_thread = 0, threading.main_thread().ident
        self._handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}
        self._noted: list[int] = []
        self._first_noted_at = 0.0
        self._stand_in = self._note

    def __enter__(self) -> None:
        if _thread_id() != self._main_thread:
            return
        self._depth += 1
        if self._depth == 1:
            try:
                for number in _SIGNALS:
                    if callable(handler := _get_handler(number)) and handler is not self._stand_in:
                        self._handlers[number] = handler
                        _set_handler(number, self._stand_in)
            except BaseException as error:  # from a handler that was not swapped yet
                self.__exit__()
                if not (isinstance(error, ValueError) and "main thread" in str(error)):
                    raise
                self._main_thread = None  # a host that embeds Python keeps the signals to itself

    def __exit__(self, *exception: object) -> None:
        if _thread_id() != self._main_thread or not self._depth:
            return
        self._depth -= 1
        if not self._depth:
            try:
                self._restore()
            finally:
                while self._noted:
                    number = self._noted.pop(0)
                    if callable(handler := _get_handler(number)):
                        handler(number, sys._getframe(1))

    def _restore(self) -> None:
        for number, handler in self._handlers.items():
            if _get_handler(number) is self._stand_in:  # else the user's code has set another since
                _set_handler(number, handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if not self._depth:  # the swapping back is under way, or another signal cut it short
            self._restore()
        elif number not in self._noted:
            self._noted.append(number)
            self._first_noted_at = time.monotonic()
            return
        elif time.monotonic() - self._first_noted_at < _PATIENCE_SECONDS:
            return
        else:
            self._noted.remove(number)
        self._handlers[number](number, frame)

    def _after_fork(self) -> None:
        """A child that was forked within a block, as by a process pool, may never leave it."""
        self._depth, self._main_thread = 0, _thread_id()
        self._noted.clear()
        self._restore()


uninterrupted = _Uninterrupted()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=uninterrupted._after_fork)
