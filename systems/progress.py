"""Showing how far a long job is."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def reporter(progress: bool | Callable[[float], object], title: str) -> Iterator[Callable[[float], object]]:
    """A function that takes the share that is done: the caller's own, or one that moves a bar or does nothing."""
    if callable(progress):
        yield progress
    elif progress and sys.stderr is not None:  # a program with no console has none
        from rich.console import Console
        from rich.progress import Progress as Bars

        with Bars(console=Console(stderr=True)) as bars:
            bar = bars.add_task(title, total=1)
            yield lambda done: bars.update(bar, completed=done)
    else:
        yield lambda done: None
