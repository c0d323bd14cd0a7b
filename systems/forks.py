"""Refusing, in a forked process, a scene that another thread was in the middle of."""

import os
from typing import Any, NoReturn, cast

from esper3d.systems.steps import Steps


class _LostLock:
    """Stands for a lock whose holder the fork left behind, along with half of a step."""

    def __enter__(self) -> NoReturn:
        raise RuntimeError(
            "another thread was using this scene when the process forked: fork while it is idle, "
            "or use multiprocessing's 'spawn' start method"
        )

    def __exit__(self, *_: object) -> None:
        """`with` asks for this before it enters."""


def _give_up_busy_scenes() -> None:
    for steps in list(Steps._all):
        if steps.lock.acquire(blocking=False):
            steps.lock.release()
        else:
            steps.lock = cast(Any, _LostLock())
            Steps._all.discard(steps)


def guard_scenes_against_forks() -> None:
    # A fork cannot wait for a scene, whose thread may be waiting for the fork: for a bake on a pool of processes, say.
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_give_up_busy_scenes)
