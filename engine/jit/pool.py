"""Sharing compile jobs out to worker processes.

Urgent jobs, which something waits for or soon will, get a worker for each core. When they run out, a few workers drop
to the lowest priority and go on with the other jobs. Those help with urgent jobs too, but none is left to them alone,
since a busy machine would starve them.
"""

import atexit
import functools
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numba.core import event

from esper3d.engine.jit import cache
from esper3d.engine.jit.jobs import Job
from esper3d.engine.jit.machine_code import MachineCode
from esper3d.engine.jit.worker import Worker, can_start_workers
from esper3d.engine.workers import CORES

Report = Callable[[float], object]

# A worker takes about 400 MB, and more than these would mostly wait for the longest jobs.
_MOST_WORKERS = min(CORES, 16)
_MOST_IN_BACKGROUND = min(max(1, CORES // 2), 4)
# A program that is starting asks for one kernel after another, and a priority that was lowered cannot be raised.
_IDLE_SECONDS = 0.5
_SECONDS_BETWEEN_REPORTS = 0.04


@dataclass(eq=False)
class _Seat:
    """A worker, with the thread that feeds it."""

    in_background: bool
    worker: Worker | None = None
    job: Job | None = None


class _Passes(event.Listener):  # type: ignore[misc]
    """Calls a function between the passes of this thread's compile."""

    def __init__(self, call: Callable[[], object]) -> None:
        self._call, self._thread = call, threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._call()

    def on_end(self, _: Any) -> None:
        pass


class Pool:
    def __init__(self) -> None:
        self.done: dict[Job, MachineCode] = {}
        self._reset()
        atexit.register(self._close)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._leave_to_parent)

    def _reset(self) -> None:
        self._changed = threading.Condition()
        # A job stays in its list until it is done.
        self._urgent: list[Job] = []
        self._others: list[Job] = []
        self._seats: list[_Seat] = []
        self._is_closed = False

    @property
    def has_workers(self) -> bool:
        return not self._is_closed and can_start_workers()

    def is_pending(self, job: Job) -> bool:
        """Whether a worker is compiling it, or will."""
        return not self._is_closed and job not in self.done and (job in self._urgent or job in self._others)

    def hurry(self, jobs: Iterable[Job]) -> None:
        """Put jobs ahead of all others."""
        with self._changed:
            self._urgent = list(dict.fromkeys([*jobs, *self._urgent]))
            self._staff()

    def compile_later(self, jobs: Iterable[Job]) -> None:
        with self._changed:
            self._others = list(jobs)
            self._staff()

    def finish(self, jobs: Sequence[Job], report: Report) -> None:
        """Return when the jobs are done, reporting often the share that is. Without workers, this thread does them."""
        try:
            self.hurry(jobs)
            while left := [job for job in jobs if job not in self.done]:
                report(share := 1 - len(left) / len(jobs))
                if self.has_workers:
                    self._wait(left)
                else:
                    with event.install_listener("numba:run_pass", _Passes(functools.partial(report, share))):
                        self.done[left[0]] = left[0].run()
                    cache.write(left[0], self.done[left[0]])
        finally:  # a wait that was cut short does not keep all cores busy
            with self._changed:
                self._urgent = [job for job in self._urgent if job not in jobs]
                self._staff()

    def _wait(self, jobs: list[Job]) -> None:
        with self._changed:
            if not any(job in self.done for job in jobs):
                self.hurry(job for job in jobs if job not in self._urgent)  # another thread may have given them up
                self._changed.wait(_SECONDS_BETWEEN_REPORTS)

    def _count(self, in_background: bool) -> int:
        return sum(seat.in_background == in_background for seat in self._seats)

    def _staff(self) -> None:
        """Drop the jobs that are done, and start the workers that the others need."""
        self._urgent, self._others = ([j for j in jobs if j not in self.done] for jobs in (self._urgent, self._others))
        if self._urgent:
            free = sum(not seat.in_background and seat.job in (None, *self._urgent) for seat in self._seats)
            room = max(1, _MOST_WORKERS - self._count(True)) - self._count(False)
            wanted = min(room, len(self._urgent) - free)
        else:
            wanted = 0 if self._seats else min(_MOST_IN_BACKGROUND, len(self._others))
        for _ in range(wanted if self.has_workers else 0):
            self._seats.append(seat := _Seat(in_background=not self._urgent))
            try:
                threading.Thread(target=self._feed, args=(seat,), name="esper3d compiler", daemon=True).start()
            except RuntimeError:  # the interpreter is ending, or allows no more threads
                self._is_closed = True
        self._changed.notify_all()

    def _choose(self, seat: _Seat) -> Job | None:
        taken = {other.job for other in self._seats}
        if seat.in_background:
            choices = [job for job in self._urgent + self._others if job not in taken]
        else:
            safe = {other.job for other in self._seats if not other.in_background}
            choices = sorted((job for job in self._urgent if job not in safe), key=lambda job: job in taken)
        return choices[0] if choices else None

    def _take(self, seat: _Seat) -> Job | None:
        """The seat's next job. With none, it is given up."""
        with self._changed:
            seat.job = None
            self._staff()
            if not seat.in_background and not self._changed.wait_for(lambda: self._choose(seat), _IDLE_SECONDS):
                seat.in_background = self._count(True) < _MOST_IN_BACKGROUND
            seat.job = None if self._is_closed else self._choose(seat)
            if seat.job is None:
                self._seats.remove(seat)
            return seat.job

    def _feed(self, seat: _Seat) -> None:
        try:
            with self._changed:  # so that `_close` cannot miss it
                if self._is_closed:
                    return
                seat.worker = Worker(seat.in_background)
            seat.worker.await_start()
            while (job := self._take(seat)) is not None:
                self.done[job] = seat.worker.run(job, seat.in_background)
        except Exception:  # mostly a WorkerLostError, but any other must not leave a job unanswered either
            # Whoever waits then compiles in this process, which also shows the error if a kernel has one.
            self._close()
        finally:
            if seat.worker is not None:
                seat.worker.kill()
                seat.worker.disown()

    def _close(self) -> None:
        with self._changed:
            self._is_closed = True
            workers = [seat.worker for seat in self._seats if seat.worker is not None]
        for worker in workers:
            worker.kill()

    def _leave_to_parent(self) -> None:
        for seat in self._seats:
            if seat.worker is not None:
                seat.worker.disown()
        self._reset()
