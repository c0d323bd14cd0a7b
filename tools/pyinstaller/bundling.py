"""Compiling the kernels that a frozen program brings with it."""

import ast
import os
import subprocess
import sys
from pathlib import Path

from esper3d.engine.jit import cache

_COMPILE = """
from esper3d.engine.jit import cache
from esper3d.systems import warm_up
warm_up(progress=False)
print(ascii(str(cache.writable_folder() or "")))
"""


def portable_kernels(spare_folder: Path) -> Path:
    """A cache folder with every kernel, for other processors too. `spare_folder` serves if no cache can be written."""
    name, features = cache.PORTABLE_CPU
    environment = {**os.environ, "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    if cache.writable_folder() is None:
        environment["NUMBA_CACHE_DIR"] = str(spare_folder)
    done = subprocess.run([sys.executable, "-P", "-c", _COMPILE], env=environment, stdout=subprocess.PIPE, check=True)
    if not (folder := ast.literal_eval(done.stdout.splitlines()[-1].decode())):
        raise OSError("no folder for esper3d's kernel cache can be written: set NUMBA_CACHE_DIR to one that can")
    return Path(folder)
