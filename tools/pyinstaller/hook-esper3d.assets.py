"""The libraries that the loaders import by name, when a file needs them."""

from importlib.util import find_spec

from PyInstaller.utils.hooks import collect_data_files

hiddenimports = ["trimesh.exchange.ply", "trimesh.exchange.stl", *(["DracoPy"] if find_spec("DracoPy") else [])]
datas = collect_data_files("trimesh")
