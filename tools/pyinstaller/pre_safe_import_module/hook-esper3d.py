"""Showing PyInstaller the packages of an editable install, which it cannot follow by itself."""

from pathlib import Path
from typing import Any

from PyInstaller.lib.modulegraph.modulegraph import NamespacePackage

import esper3d.engine


def pre_safe_import_module(api: Any) -> None:
    clone = Path(esper3d.engine.__file__).parents[1]
    if (clone / "pyproject.toml").is_file():
        package = NamespacePackage("esper3d")
        package.filename, package.packagepath = "-", [str(clone)]
        api.module_graph.add_module(package)
