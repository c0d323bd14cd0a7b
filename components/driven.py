"""Lets a read of a component see a cell that drives it, and that has changed since the last frame."""

from typing import Protocol
from weakref import ref


class Driver(Protocol):
    def catch_up_for_a_read(self) -> None: ...


# Empty nearly always, so a reader tests it first.
due: set[ref[Driver]] = set()


def catch_up() -> None:
    for reference in list(due):
        if (driver := reference()) is None:
            due.discard(reference)
        else:
            driver.catch_up_for_a_read()
