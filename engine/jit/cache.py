"""The kernel cache: a file of machine code for each job, in a folder named after all that the code depends on.

A file is a SHA-256 checksum and then the code. Names are short, for Windows' limit of 260 characters on a path.
Whatever is wrong with a file or a folder, the cost is a compile.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from esper3d.components.checks import LIMIT
from esper3d.components.layers import DEFAULT_LAYERS
from esper3d.components.transform import DOUBLES
from esper3d.engine.jit.jobs import Job
from esper3d.engine.jit.machine_code import MachineCode

_ENGINE = Path(__file__).parents[1]
# All that kernels take from outside their own package.
CONSTANTS = {"DEFAULT_LAYERS": DEFAULT_LAYERS, "DOUBLES": DOUBLES, "LIMIT": LIMIT}
_UNUSED_SECONDS = 7 * 24 * 3600
_CHECKSUM_BYTES = 32

# A frozen program brings kernels for this processor, which nearly every machine of its architecture includes.
BUNDLE = _ENGINE / "jit" / "bundled"
_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
_IS_X86 = llvm.get_process_triple().startswith("x86_64")
PORTABLE_CPU = ("x86-64-v3", "+avx2") if _IS_X86 else ("generic", "")


def _digest_sources() -> str:
    sources = [*sorted(_ENGINE.glob("kernels/*.py")), *sorted(_ENGINE.glob("jit/*.py"))]
    if sources:
        return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    # The program is zipped, or frozen without its sources. A new build of it is a new file.
    build = next(path for path in (*_ENGINE.parents, Path(sys.executable)) if path.is_file()).stat()
    return f"{build.st_size} {build.st_mtime_ns}"


# Read at import, so that it describes the code that is running even if the files are then edited.
_SOURCES = _digest_sources()


def _host_cpu() -> tuple[str, str]:
    config = numba.config
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return config.CPU_NAME or llvm.get_host_cpu_name(), features


def _folder_name(cpu: tuple[str, str]) -> str:
    config = numba.config
    versions = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__, np.__version__[0])
    target = (llvm.llvm_version_info, llvm.get_process_triple(), cpu)
    options = (config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.SLP_VECTORIZE, config.USING_SVML)
    everything = (_SOURCES, CONSTANTS, versions, target, options)
    return "kernels-" + hashlib.sha256(repr(everything).encode()).hexdigest()[:12]


@functools.cache
def folder_name() -> str:
    """Two processes that agree on this name make the same code."""
    return _folder_name(_host_cpu())


def file_name(job: Job) -> str:
    return hashlib.sha256(repr(tuple(job)).encode()).hexdigest()[:10]


@functools.cache
def chosen_root() -> str:
    """numba's cache folder as it was at first, or "". A game may set it in code, and may change its own folder."""
    return os.path.abspath(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else ""


def _roots() -> Iterator[Path]:
    if chosen_root():
        yield Path(chosen_root()) / "esper3d"
    if not getattr(sys, "frozen", False):  # whose files may be unpacked anew for each run
        yield _ENGINE / "kernels" / "__pycache__"
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    if os.path.isabs(home) and os.path.isdir(os.path.dirname(home)):
        yield Path(home) / "esper3d"


def _write(path: Path, data: bytes) -> None:
    """A reader sees the whole file or none of it. `tempfile` would retry for hours in a denied folder on Windows."""
    partial = path.with_name(os.urandom(5).hex())
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_bytes(data)
        if path.is_dir():
            shutil.rmtree(path)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _is_writable(folder: Path) -> bool:
    probe = folder / os.urandom(5).hex()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except (OSError, ValueError):
        return False
    return True


def _prune(root: Path) -> None:
    """Remove the folders of other versions that nothing has used for a week. Each start probes, so touches, its own."""
    with contextlib.suppress(OSError):
        for other in root.glob("kernels-*"):
            if other.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                shutil.rmtree(other, ignore_errors=True)


def _runs_portable_code() -> bool:
    present = set(_host_cpu()[1].split(","))
    return not _IS_X86 or all(f"+{feature}" in present for feature in _X86_64_V3.split())


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """The folders to read, in order, and the one to write. An install that is read-only may still be compiled."""
    readable = [BUNDLE / _folder_name(PORTABLE_CPU)] if BUNDLE.is_dir() and _runs_portable_code() else []
    for root in _roots():
        readable.append(folder := root / folder_name())
        if _is_writable(folder):
            _prune(root)
            return readable, folder
    return readable, None


def writable_folder() -> Path | None:
    return _folders()[1]


def listed() -> set[str]:
    """The names of the files that are there, whole or not."""
    names: set[str] = set()
    for folder in _folders()[0]:
        with contextlib.suppress(OSError, ValueError):
            names.update(os.listdir(folder))
    return names


def _checksum(path: Path, data: bytes) -> bytes:
    """The path's end is part of it, so that a file that was copied under another name counts as damaged."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + data).digest()


def read(job: Job) -> MachineCode | None:
    for folder in _folders()[0]:
        with contextlib.suppress(OSError, ValueError):
            stored = (path := folder / file_name(job)).read_bytes()
            if stored[:_CHECKSUM_BYTES] == _checksum(path, data := stored[_CHECKSUM_BYTES:]):
                return MachineCode.from_bytes(data)
    return None


def write(job: Job, code: MachineCode) -> None:
    if (folder := writable_folder()) is not None:
        path, data = folder / file_name(job), code.to_bytes()
        with contextlib.suppress(OSError):
            _write(path, _checksum(path, data) + data)
