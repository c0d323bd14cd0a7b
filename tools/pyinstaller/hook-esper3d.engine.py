"""What PyInstaller cannot find by following imports: shaders, glfw's library, and the kernels, ready compiled."""

import logging
from pathlib import Path

from PyInstaller.config import CONF
from PyInstaller.utils.hooks import collect_dynamic_libs, collect_submodules

from esper3d import engine
from esper3d.engine.jit.cache import BUNDLE
from esper3d.tools.pyinstaller.bundling import portable_kernels

logging.getLogger("PyInstaller.esper3d").info("Compiling esper3d's kernels, unless an earlier build has")
_kernels = portable_kernels(Path(CONF["workpath"]))
_root = Path(engine.__file__).parents[1]

datas = [(str(path), str("esper3d" / path.parent.relative_to(_root))) for path in _root.glob("engine/**/*.glsl")]
datas.append((str(_kernels), str("esper3d" / BUNDLE.relative_to(_root) / _kernels.name)))
binaries = collect_dynamic_libs("glfw")
# moderngl imports glcontext, and that its back end, only when a context is made.
hiddenimports = [*collect_submodules("esper3d.engine"), *collect_submodules("glcontext")]
# The kernel cache is named after these sources.
module_collection_mode = {"esper3d.engine.jit": "pyz+py", "esper3d.engine.kernels": "pyz+py"}
