"""Whether a picture fits in memory. Systems promise more than they have, and end a program that then uses it."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device

_SMALL = 256 << 20  # bytes, that are not worth asking about
_GROUPS = Path("/sys/fs/cgroup")
# For each version of control groups: its folder; the files of its limit and its use; and what it can reclaim.
_GROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


@contextmanager
def room_for_snapshot(device: Device, size: tuple[int, int], channel: str, samples: int) -> Iterator[None]:
    """Refuse one that is too large, if possible before any work, and give back what it took."""
    device.check_size(size)
    is_picture, pixels = channel in ("color", "albedo"), size[0] * size[1]
    samples = min(samples, device.most_samples) if is_picture else 1
    # In bytes a pixel: each target with its depth; and the array that is read, with those that are made of it.
    targets = {("f2", samples): 12 * samples, ("f1", 1): 8} if is_picture else {("f4", 1): 20}
    arrays = 8 if is_picture else 32

    def refusal(reason: str) -> ValueError:
        remedy = "a smaller size" + " or fewer scene.samples" * (samples > 1)
        return ValueError(f"a snapshot of size {size} is too large for memory: {reason}. Use {remedy}.")

    if is_large := pixels * (arrays + sum(targets.values())) > _SMALL:
        missing = sum(each for key, each in targets.items() if not device.has_target(size, *key))
        needed = pixels * (arrays + missing * device.is_software)
        if needed > free_memory():
            device.release_targets(but_size=size)
        if needed > (free := free_memory()):
            raise refusal(f"it needs {needed >> 20:,} MiB, and {free >> 20:,} are free")
    try:
        yield
        # A driver may take memory only when it draws, and then says no more than this.
        if is_large and device.gl.glGetError() == raw.OUT_OF_MEMORY:
            raise MemoryError("OpenGL has run out")
    except MemoryError as error:
        device.release_targets()
        device.gl.glGetError()  # or the game would find ours
        raise refusal(str(error) or "an allocation failed") from None


def free_memory() -> int:
    """The bytes that this process can still fill, as far as the system tells."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which starts with its size
        return int(status[4]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else sys.maxsize
    amounts = [sys.maxsize]
    with suppress(OSError, ValueError):
        amounts.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        amounts.append(1024 * _figure("/proc/meminfo", "MemAvailable:"))
    for limit, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        with suppress(OSError, ValueError):
            amounts.append(_figure("/proc/self/limits", limit) - 1024 * _figure("/proc/self/status", used))
    return max(min(amounts + _left_in_control_groups()), 0)


def _left_in_control_groups() -> list[int]:
    amounts, own = [], ["/"]
    with suppress(OSError):
        own += re.findall(r"^\d+:(?:memory)?:(/.*)", Path("/proc/self/cgroup").read_text("utf-8"), re.MULTILINE)
    for group in {each for path in map(Path, own) for each in (path, *path.parents)}:
        for version, limit, used, reclaimable in _GROUP_FILES:
            with suppress(OSError, ValueError):  # no such group, or no limit
                folder = _GROUPS / version / group.relative_to("/")
                left = _figure(folder / limit) - _figure(folder / used)
                amounts.append(left + _figure(folder / "memory.stat", reclaimable))
    return amounts


def _figure(path: str | Path, label: str = "") -> int:
    found = re.search(rf"^{label}\s*(\d+)", Path(path).read_text("utf-8"), re.MULTILINE)
    if found is None:
        raise ValueError(f"{path} has no figure for {label}")
    return int(found[1])
