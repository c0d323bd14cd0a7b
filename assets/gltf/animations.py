"""Animations, as clips that every spawn shares."""

from esper3d.assets.errors import AssetError, blaming
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.names import distinct_names
from esper3d.assets.gltf.nodes import Nodes
from esper3d.components import Channel, Clip

_PATHS = {
    "translation": ("position", "VEC3"),
    "rotation": ("rotation", "VEC4"),
    "scale": ("scale", "VEC3"),
    "weights": ("weights", "SCALAR"),
}
_INTERPOLATIONS = {"LINEAR": "linear", "STEP": "step", "CUBICSPLINE": "cubic"}


def read_clips(document: Fields, nodes: Nodes, accessors: Accessors) -> tuple[tuple[Clip, ...], list[int]]:
    """Those that move something in the scene, and the node that each of their targets stands for."""
    animations, clips = document.items("animations"), []
    targets: dict[int, int] = {}
    for animation, name in zip(animations, distinct_names(animations, "animation"), strict=True):
        channels = [_channel(animation, each, nodes, accessors, targets) for each in animation.items("channels")]
        if kept := [channel for channel in channels if channel is not None]:
            with blaming(animation.path):
                clips.append(Clip(name, kept))
    return tuple(clips), list(targets)


def _channel(
    animation: Fields, source: Fields, nodes: Nodes, accessors: Accessors, targets: dict[int, int]
) -> Channel | None:
    target = source.child("target")
    # Any other is an extension's.
    if "node" not in target or target.text("path") not in _PATHS:
        return None
    if (place := nodes.places.get(target.index("node", "nodes"))) is None:
        return None
    (path, kind), node = _PATHS[target.text("path")], nodes.nodes[place]
    if node.morph is None if path == "weights" else node.skin is not None:
        return None

    if (index := source.integer("sampler")) >= (count := animation.count("samplers")):
        raise AssetError(f"{source.path}.sampler refers to samplers[{index}], but the animation has {count}")
    sampler = animation.item("samplers", index)
    interpolation = sampler.choice("interpolation", _INTERPOLATIONS, "LINEAR")
    times = accessors.floats(sampler.follow("input", "accessors"), "SCALAR")[:, 0]
    values = accessors.floats(sampler.follow("output", "accessors"), kind, fractions=path in ("rotation", "weights"))
    rows = len(times) * (3 if interpolation == "cubic" else 1)
    needed = rows * (len(nodes.morphs[node.morph]) if path == "weights" and node.morph is not None else 1)
    if len(values) != needed:
        raise AssetError(f"{sampler.path}.output has {len(values)} elements, but its {len(times)} times need {needed}")
    if not rows:
        return None
    with blaming(sampler.path):
        return Channel(targets.setdefault(place, len(targets)), path, times, values.reshape(rows, -1), interpolation)
