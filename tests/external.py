"""What tests need from outside the repository. Call these inside a test, never at import."""

import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

import pytest

_SHARED = Path(__file__).resolve().parents[2] / "shared"
_X11_PROGRAMS = ("Xvfb", "xdotool")


def shared_path(relative: str) -> Path:
    """A file or folder under ../shared, which lies beside the repository."""
    path = _SHARED / relative
    if not path.exists():
        _absent("shared", f"../shared/{relative} is absent")
    return path


def require_program(name: str) -> str:
    """The path of an installed program."""
    if name in _X11_PROGRAMS and sys.platform != "linux":
        pytest.skip(f"needs {name}, and windows are X11's only on Linux")
    return shutil.which(name) or _absent(name, f"the program {name} is not installed")


def require_node_package(name: str) -> Path:
    """The folder of an npm package: where `.ci/run` puts it, or on NODE_PATH."""
    folders = [Path(__file__).parents[1] / "build/npm/node_modules", *os.environ.get("NODE_PATH", "").split(os.pathsep)]
    found = (Path(folder, name) for folder in folders if folder and Path(folder, name).is_dir())
    return next(found, None) or _absent(name, f"{name} is not installed: npm install --prefix build/npm {name}")


def make_link(link: Path, target: Path) -> None:
    """A symbolic link. Windows lets only some users make one, and wine claims to but does not."""
    try:
        link.symlink_to(target, target.is_dir())
    except OSError:
        if sys.platform != "win32":
            raise
    if not link.is_symlink():
        pytest.skip("this user cannot make symbolic links")


def goes_without(name: str) -> bool:
    """Whether this CI job has said that it lacks something: `shared`, `screen`, a program or an npm package."""
    return name in os.environ.get("ESPER3D_TESTS_WITHOUT", "").split()


def _absent(name: str, reason: str) -> NoReturn:
    # A skip in CI would pass for a test that ran, so a job must name each thing that it goes without.
    if os.environ.get("CI") and not goes_without(name):
        pytest.fail(reason)
    pytest.skip(reason)
