"""What tests need from outside the repository. Call these inside a test, never at import."""

import os
import shutil
from pathlib import Path
from typing import NoReturn

import pytest

_SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(relative: str) -> Path:
    """A file or folder under ../shared, which lies beside the repository."""
    path = _SHARED / relative
    if not path.exists():
        _absent(f"../shared/{relative} is absent")
    return path


def require_program(name: str) -> str:
    """The path of an installed program."""
    return shutil.which(name) or _absent(f"the program {name} is not installed")


def require_node_package(name: str) -> Path:
    """The folder of an npm package: where `.ci/run` puts it, or on NODE_PATH."""
    folders = [Path(__file__).parents[1] / "build/npm/node_modules", *os.environ.get("NODE_PATH", "").split(os.pathsep)]
    found = (Path(folder, name) for folder in folders if folder and Path(folder, name).is_dir())
    return next(found, None) or _absent(f"{name} is not installed: npm install --prefix build/npm {name}")


def _absent(reason: str) -> NoReturn:
    # A skip in CI would pass for a test that ran.
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
