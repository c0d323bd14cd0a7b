"""From a path to a model, by the reader that the file's content or suffix calls for."""

import warnings
from functools import partial
from pathlib import Path
from typing import SupportsIndex

from esper3d.assets.detail.chain import make_lod
from esper3d.assets.errors import AssetError, blaming
from esper3d.assets.files import PathLike, as_path, read_file
from esper3d.assets.garbage import garbage_collection_paused
from esper3d.assets.gltf.container import looks_like_gltf
from esper3d.assets.gltf.reader import read_gltf
from esper3d.assets.model import Model
from esper3d.assets.model_data import ModelData
from esper3d.assets.obj.reader import read_obj
from esper3d.assets.scans.ply import read_ply
from esper3d.assets.scans.ply_layout import looks_like_ply
from esper3d.assets.scans.stl import read_stl
from esper3d.components.checks import flag, refusal

_FORMATS = "glTF 2.0 (.gltf or .glb), OBJ (.obj), STL (.stl) and PLY (.ply)"


def load(
    path: PathLike,
    *,
    lod: bool = False,
    lod_cache: PathLike | None = None,
    scene: int | str | None = None,
    root: PathLike | None = None,
    lights: bool = True,
) -> Model:
    """Read glTF 2.0 (`.gltf`, `.glb`), OBJ, STL or PLY. Each call reads anew, so load once and spawn many times.

    A bad file raises `AssetError`. A texture or `.mtl` that cannot be read gives a warning and a plain surface.
    `scene` is the index or name of a glTF scene. The files that a model names must be within its folder, or within
    `root`. With `lights=False` the file's lights are left out.
    With `lod`, each triangle mesh is spawned as the `LOD` that `make_lod(mesh, cache=lod_cache)` gives.
    """
    lod, lights, cache = flag("lod", lod), flag("lights", lights), None if lod_cache is None else as_path(lod_cache)
    if isinstance(scene, bool) or not isinstance(scene, str | SupportsIndex | None):
        raise refusal("scene", "None, an index or a name", scene)
    file, wider = as_path(path), None if root is None else as_path(root)
    with blaming(file), garbage_collection_paused():
        data = _read(file, wider, scene if isinstance(scene, str | None) else int(scene))
    for message in data.warnings:
        warnings.warn(f"{file}: {message}", stacklevel=2)
    if not lights:
        data = data._replace(nodes=[node._replace(light=None) for node in data.nodes])
    return Model(file.name, data, partial(make_lod, cache=cache) if lod else None)


def _read(file: Path, root: Path | None, scene: int | str | None) -> ModelData:
    content = read_file(file)
    if not content:
        raise AssetError("is empty")
    # OBJ and STL have no signature, and the free bytes at the start of an STL can look like JSON's.
    suffix = file.suffix.lower()
    if looks_like_gltf(content) and (suffix != ".stl" or content.startswith(b"glTF\2\0")):
        return read_gltf(content, file.parent, root, scene)
    if scene is not None:
        raise AssetError(f"has no scene {scene!r}: only glTF has scenes")
    if suffix == ".stl":
        return read_stl(content)
    if looks_like_ply(content):
        return read_ply(content, file.parent, root)
    if suffix == ".obj":
        return read_obj(content, file.parent, root)
    raise AssetError(f"is not in a supported format, which are: {_FORMATS}")
