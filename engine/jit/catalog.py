"""Every kernel, and when each is compiled: on demand with its group, ahead of need, or all at once."""

import importlib
import os
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from esper3d.engine.jit import cache
from esper3d.engine.jit.dispatch import Kernel
from esper3d.engine.jit.jobs import Job
from esper3d.engine.jit.machine_code import MachineCode
from esper3d.engine.jit.pool import Pool, Report


def _may_compile_ahead() -> bool:
    return os.environ.get("ESPER3D_BACKGROUND_COMPILE", "").lower() not in ("0", "false", "no", "off")


class Catalog:
    """The kernels of a package. `groups` has their names, as `module.function`, in the order to compile them."""

    def __init__(self, package: str, groups: Sequence[str]) -> None:
        self._package = package
        self.groups = [[self._job_named(name) for name in group.split()] for group in groups]
        self._kernels: list[Kernel] = []
        self._pool = Pool()
        self._watchers: list[tuple[int, Report]] = []
        self._has_started = self._has_given_notice = False

    def add(self, function: Callable[..., Any]) -> Kernel:
        self._kernels.append(kernel := Kernel(function, self._obtain))
        return kernel

    def jobs(self) -> list[Job]:
        """Every signature of every kernel, in the order to compile them."""
        for module in pkgutil.iter_modules(sys.modules[self._package].__path__):
            importlib.import_module(f"{self._package}.{module.name}")
        declared = (job for kernel in self._kernels for job in kernel.jobs)
        return list(dict.fromkeys([*(job for group in self.groups for job in group), *declared]))

    def start(self) -> None:
        """Begin to compile what the cache lacks: two groups at once, and then the others in the background."""
        if not self._has_started and self._pool.has_workers and _may_compile_ahead():
            self._has_started = True
            if absent := self._absent(self.jobs()):
                self._pool.hurry(job for job in absent if job in self.groups[0] + self.groups[1])
                self._pool.compile_later(absent)

    def await_first_group(self, report: Report) -> None:
        """Return when any picture's kernels are compiled. Nothing is reported if they already are."""
        self._await(self._absent(self.groups[0]), report)

    def would_wait_for(self, kernel: Any) -> bool:
        """Whether a worker has still to compile it, which is then made urgent. It is for work that has another way."""
        if kernel.is_loaded(0) or not self._pool.is_pending(kernel.jobs[0]):
            return False
        self._pool.hurry(kernel.jobs[:1])
        return True

    def missing(self) -> list[Job]:
        """The jobs that are neither loaded nor whole in the cache."""
        return [job for job in self.jobs() if not job.kernel.is_loaded(job.variant) and self._find(job) is None]

    def compile(self, jobs: Sequence[Job], report: Report) -> None:
        """Wait while jobs are compiled on all cores."""

        def tell(share: float) -> None:
            report(share)
            for thread, watcher in list(self._watchers):
                if thread == threading.get_ident():
                    watcher(share)

        self._pool.finish(jobs, tell)

    def load_all(self) -> None:
        for job in self.jobs():
            job.kernel.entry(job.variant)

    @contextmanager
    def watched_by(self, watcher: Report) -> Iterator[None]:
        """While this thread waits for a compile, `watcher` is called many times a second."""
        self._watchers.append(entry := (threading.get_ident(), watcher))
        try:
            yield
        finally:
            self._watchers.remove(entry)

    def _job_named(self, name: str) -> Job:
        module, function = name.rstrip("+").split(".")
        return Job(f"{self._package}.{module}", function, name.count("+"))

    def _absent(self, jobs: Sequence[Job]) -> list[Job]:
        listed = cache.listed()
        return [job for job in jobs if job not in self._pool.done and cache.file_name(job) not in listed]

    def _find(self, job: Job) -> MachineCode | None:
        return self._pool.done.get(job) or cache.read(job)

    def _obtain(self, job: Job) -> MachineCode:
        if (code := self._find(job)) is not None:
            return code
        group = next((group for group in self.groups if job in group), [])
        self.start()
        self._pool.hurry(one for one in group if self._find(one) is None)
        self._await([job], lambda share: None)
        return self._pool.done[job]

    def _await(self, jobs: Sequence[Job], report: Report) -> None:
        if jobs and not self._has_given_notice and sys.stderr is not None:
            self._has_given_notice = True
            is_kept = cache.writable_folder() is not None
            then = "later runs load them from a cache" if is_kept else "set NUMBA_CACHE_DIR to keep them between runs"
            print(f"esper3d: compiling kernels, which takes some seconds; {then}", file=sys.stderr, flush=True)
        self.compile(jobs, report)
