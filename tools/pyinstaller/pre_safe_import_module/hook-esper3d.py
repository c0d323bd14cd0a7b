"""Showing PyInstaller the packages of an editable install, which it cannot follow by itself."""

from pathlib import Path
from typing import Any

import esper3d.engine


def pre_safe_import_module(api: Any) -> None:
    clone = Path(esper3d.engine.__file__).parents[1]
    if (clone / "pyproject.toml").is_file():
        api.add_runtime_package("esper3d")
        api.append_package_path(str(clone))
