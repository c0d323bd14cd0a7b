"""Folders as awkward as users have them, on Windows above all."""

import ctypes
import io
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

LONGEST_PATH = 259  # on a Windows that has not been told to allow more
LONGEST_FOLDER = LONGEST_PATH - 12
FOREIGN_NAME = "Jörg's 项目 ❤ & [1] 100%"


def folder_of_length(parent: Path, length: int) -> Path:
    while (missing := length - len(str(parent)) - 1) > 0:
        parent /= "d" * (missing if missing <= 100 else 50)
    assert len(str(parent)) == length
    parent.mkdir(parents=True)
    return parent


def limit_paths(monkeypatch):
    """Make Windows refuse long paths, as it does by default. Wine does not, nor does a machine that was told not to."""

    def limited(function, longest, paths=1):
        def call(*arguments, **keywords):
            for path in arguments[:paths]:
                whole = "" if isinstance(path, int) else os.path.abspath(os.fsdecode(path))
                if len(whole) > longest and not whole.startswith("\\\\?\\"):
                    raise FileNotFoundError(2, "The filename or extension is too long", whole)
            return function(*arguments, **keywords)

        return call

    if sys.platform == "win32":
        for module, name in ((io, "open"), (os, "open"), (os, "stat"), (os, "unlink")):
            monkeypatch.setattr(module, name, limited(getattr(module, name), LONGEST_PATH))
        monkeypatch.setattr(os, "replace", limited(os.replace, LONGEST_PATH, paths=2))
        monkeypatch.setattr(os, "mkdir", limited(os.mkdir, LONGEST_FOLDER))


@contextmanager
def denied(folder: Path):
    """Nothing can be made in the folder. On Windows an access list says so, which `os.access` does not see."""
    if sys.platform != "win32" and os.geteuid() == 0:
        pytest.skip("no folder is denied to root")
    _allow(folder, writing=False)
    try:
        with pytest.raises(PermissionError):
            (folder / "probe").touch()
        yield folder
    finally:
        _allow(folder, writing=True)


def _allow(folder: Path, writing: bool):
    if sys.platform != "win32":
        folder.chmod(0o755 if writing else 0o555)
        return
    advapi, descriptor = ctypes.windll.advapi32, ctypes.c_void_p()
    for_everyone = f"D:P(A;;{'FA' if writing else 'FRFX'};;;WD)"
    assert advapi.ConvertStringSecurityDescriptorToSecurityDescriptorW(for_everyone, 1, ctypes.byref(descriptor), None)
    assert advapi.SetFileSecurityW(str(folder), 4, descriptor)  # DACL_SECURITY_INFORMATION
    ctypes.windll.kernel32.LocalFree(descriptor)
