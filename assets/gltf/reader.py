"""A glTF file, from its bytes to plain model data."""

import reprlib
from pathlib import Path

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.animations import Animations
from esper3d.assets.gltf.container import unpack
from esper3d.assets.gltf.draco import DRACO
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.hierarchy import read_hierarchy
from esper3d.assets.gltf.instancing import INSTANCING
from esper3d.assets.gltf.lights import LIGHTS
from esper3d.assets.gltf.materials import EMISSIVE_STRENGTH, TRANSFORM, UNLIT, Materials
from esper3d.assets.gltf.meshes import Meshes
from esper3d.assets.gltf.names import distinct_names, extras_of
from esper3d.assets.gltf.nodes import Nodes
from esper3d.assets.gltf.resources import Resources
from esper3d.assets.gltf.shortcut import Shortcut
from esper3d.assets.gltf.textures import WEBP, Textures
from esper3d.assets.limits import Budget
from esper3d.assets.model_data import ModelData

_EXTENSIONS = (DRACO, LIGHTS, EMISSIVE_STRENGTH, UNLIT, "KHR_mesh_quantization", TRANSFORM, INSTANCING, WEBP)


def read_gltf(content: bytes, folder: Path, root: Path | None, scene: int | str | None) -> ModelData:
    """Only what the scene uses is read. URIs are relative to `folder`, and may also lead into `root`."""
    document, binary_chunk = unpack(content)
    _require_supported(document)
    names = distinct_names(document.items("scenes"), "scene")
    chosen = _chosen(document, names, scene)
    hierarchy, budget = read_hierarchy(document, chosen), Budget()
    resources = Resources(folder, root, binary_chunk, budget)
    accessors, textures = Accessors(resources, budget), Textures(resources, budget)
    nodes = Nodes(document, hierarchy, Meshes(resources, accessors, Materials(textures), budget), accessors, budget)
    animations = Animations(document, nodes, accessors, Shortcut(document, resources, budget))
    return ModelData(
        nodes.nodes,
        len(hierarchy.parents),
        list(dict.fromkeys(textures.warnings)),
        skins=nodes.skins.skeletons,
        morphs=nodes.morphs,
        clips=animations.clips,
        animated=list(animations.targets),
        scenes=tuple(names),
        extras=None if chosen is None else extras_of(chosen),
    )


def _chosen(document: Fields, names: list[str], scene: int | str | None) -> Fields | None:
    if scene is None:
        return document.follow("scene", "scenes") if "scene" in document else next(iter(document.items("scenes")), None)
    if isinstance(scene, str) and scene in names:
        return document.item("scenes", names.index(scene))
    if isinstance(scene, int) and 0 <= scene < len(names):
        return document.item("scenes", scene)
    choices = ", ".join(f"{index} or {name!r}" for index, name in enumerate(names))
    raise AssetError(f"has no scene {scene!r}" + (f"; the choices are {choices}" if names else ", nor any other"))


def _require_supported(document: Fields) -> None:
    if "asset" not in document:
        raise AssetError('is JSON with no "asset", so not in a supported format: glTF 2.0 (.gltf or .glb)')
    asset = document.child("asset")
    # A later minor version stays readable unless it says otherwise.
    version = asset.text("minVersion" if "minVersion" in asset else "version")
    if version.split(".")[0] != "2" or ("minVersion" in asset and version != "2.0"):
        raise AssetError(f"needs glTF version {reprlib.repr(version)}, but only 2.0 is supported")
    unknown = [name for name in document.texts("extensionsRequired") if name not in _EXTENSIONS]
    if unknown:
        raise AssetError(f"requires {', '.join(unknown)}, but the supported extensions are {', '.join(_EXTENSIONS)}")
