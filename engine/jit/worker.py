"""A process that compiles kernels: both ends of the pipes to it.

The program sends a line of JSON for each job. The worker answers with its cache folder's name, and then with each
job's machine code, each after its length. It ends when its input does, so it cannot outlive the program.
"""

import contextlib
import ctypes
import gc
import itertools
import json
import os
import queue
import struct
import subprocess
import sys
import threading
from typing import IO, Any

from esper3d.engine.jit import cache
from esper3d.engine.jit.jobs import Job
from esper3d.engine.jit.machine_code import MachineCode

_GREETING = b"\0esper3d\0"
_LENGTH = struct.Struct("<I")
# Never the user's script, which `multiprocessing` would run again. Collecting is a tenth of a compile's time, and
# numba would spend half a second on importing scipy, which no kernel uses.
_START = """
import gc, json, os, sys
gc.disable()
sys.modules["scipy"] = None
low_priority, sys.path[:] = json.loads(sys.argv[1])
if low_priority and hasattr(os, "nice"):
    os.nice(19)
from esper3d.engine.jit.worker import serve
serve()
"""
_JOBS_BETWEEN_COLLECTIONS = 8


class WorkerLostError(Exception):
    """The worker did not start, has ended, or would make other code than this process."""


def can_start_workers() -> bool:
    """In a frozen or embedding program, `sys.executable` is that program. A pool's process has a core's share only."""
    processes = sys.modules.get("multiprocessing")
    return (
        not getattr(sys, "frozen", False)
        and os.path.basename(sys.executable or "").lower().startswith("python")
        and (processes is None or processes.parent_process() is None)
    )


class Worker:
    def __init__(self, low_priority: bool) -> None:
        settings = json.dumps([low_priority, [path for path in sys.path if isinstance(path, str)]])
        # Ctrl-C in the terminal is the program's to handle, so the worker is kept out of its group or console.
        apart: dict[str, Any]
        if sys.platform == "win32":
            priority = subprocess.IDLE_PRIORITY_CLASS if low_priority else 0
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW | priority}
        else:
            apart = {"process_group": 0}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", *(["-B"] if sys.dont_write_bytecode else []), "-c", _START, settings],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "NUMBA_CACHE_DIR": cache.chosen_root(), "OPENBLAS_NUM_THREADS": "1"},
                **apart,
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise WorkerLostError(error) from error
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._input, self._output = self._process.stdin, self._process.stdout

    def await_start(self) -> None:
        """Skip whatever a `sitecustomize` has printed."""
        heard = b""
        while not heard.endswith(_GREETING):
            heard = heard[-len(_GREETING) :] + self._read(1)
        if self._receive() != cache.folder_name().encode():
            raise WorkerLostError("it has other sources or settings")

    def run(self, job: Job, low_priority: bool) -> MachineCode:
        try:
            self._input.write(json.dumps([job, low_priority]).encode() + b"\n")
        except (OSError, ValueError) as error:
            raise WorkerLostError(error) from error
        return MachineCode.from_bytes(self._receive())

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            self._process.kill()
        self._process.wait()

    def disown(self) -> None:
        """Let go of the pipes. A forked child that kept them would keep its parent's worker alive."""
        self._process.returncode = self._process.returncode or 0
        self._input.close()
        self._output.close()

    def _receive(self) -> bytes:
        return self._read(*_LENGTH.unpack(self._read(_LENGTH.size)))

    def _read(self, count: int) -> bytes:
        data = b""
        with contextlib.suppress(OSError, ValueError):
            while len(data) < count and (more := self._output.read(count - len(data))):
                data += more
        if len(data) < count:
            raise WorkerLostError("it has ended")
        return data


def _listen(source: IO[bytes], jobs: queue.SimpleQueue[bytes]) -> None:
    with contextlib.suppress(OSError):
        for line in source:
            jobs.put(line)
    os._exit(0)


def _lower_priority() -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), subprocess.IDLE_PRIORITY_CLASS)  # of this process
    else:
        os.nice(19)


def serve() -> None:
    """The worker's life."""
    # The pipes move off the standard streams, where a library may print, and where Windows blocks the loading of a
    # DLL while a thread reads.
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()

    def send(data: bytes) -> None:
        answers.write(_LENGTH.pack(len(data)) + data)
        answers.flush()

    answers.write(_GREETING)
    send(cache.folder_name().encode())
    for count in itertools.count(1):
        fields, low_priority = json.loads(jobs.get())
        job = Job(*fields)
        if low_priority:
            _lower_priority()
        # Another program may have compiled it by now.
        if (code := cache.read(job)) is None:
            cache.write(job, code := job.run())
        send(code.to_bytes())
        if count % _JOBS_BETWEEN_COLLECTIONS == 0:
            gc.collect()
            gc.freeze()
