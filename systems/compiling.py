"""Compiling every kernel ahead of play."""

from collections.abc import Callable

from esper3d.components.checks import refusal
from esper3d.engine.kernels.compiler import CATALOG
from esper3d.systems.progress import reporter


def warm_up(progress: bool | Callable[[float], object] = True) -> None:
    """Compile every kernel that the cache lacks, on all cores, and load them all. After it, esper3d compiles nothing.

    While there is something to compile, `progress=True` shows a bar on stderr. A function is instead called on this
    thread, many times a second, with the share that is done, and last with 1.0; so it can draw a loading screen.
    """
    if not (callable(progress) or isinstance(progress, bool)):
        raise refusal("progress", "True, False or a function of the share that is done", progress)
    missing = CATALOG.missing()
    if progress is True and not missing:
        progress = False
    with reporter(progress, "Compiling kernels") as report:
        CATALOG.compile(missing, report)
        CATALOG.load_all()
        report(1.0)
