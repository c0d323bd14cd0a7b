"""Animations, as clips that every spawn shares."""

from esper3d.assets.errors import AssetError, blaming
from esper3d.assets.gltf.accessors import Accessors
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.names import distinct_names
from esper3d.assets.gltf.nodes import Nodes
from esper3d.assets.gltf.shortcut import Shortcut
from esper3d.components import Channel, Clip

_PATHS = {"translation": "position", "rotation": "rotation", "scale": "scale", "weights": "weights"}
_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3", "weights": "SCALAR"}
_INTERPOLATIONS = {"LINEAR": "linear", "STEP": "step", "CUBICSPLINE": "cubic"}


class Animations:
    """`clips` are those that move something in the scene, and `targets` the nodes that their channels name."""

    def __init__(self, document: Fields, nodes: Nodes, accessors: Accessors, shortcut: Shortcut) -> None:
        self._nodes, self._accessors, self._shortcut = nodes, accessors, shortcut
        self._in_file = document.count("nodes")
        # A skinned mesh's own transform counts for nothing, animated or not.
        self._movable = {index: place for index, place in nodes.places.items() if nodes.nodes[place].skin is None}
        self.targets: dict[int, int] = {}
        animations = document.items("animations")
        named = zip(distinct_names(animations, "animation"), map(self._channels, animations), strict=True)
        self.clips = tuple(Clip(name, channels) for name, channels in named if channels)

    def _channels(self, animation: Fields) -> list[Channel]:
        keys = self._shortcut.keys(animation)
        if keys is None or any(node >= self._in_file for node, _, _, _, _ in keys):
            channels = [self._channel(animation, each) for each in animation.items("channels")]
            return [channel for channel in channels if channel is not None]
        return [
            Channel._of_checked(self._target(self._movable[node]), _PATHS[path], times, values, interpolation)
            for node, path, times, values, interpolation in keys
            if node in self._movable
        ]

    def _target(self, place: int) -> int:
        return self.targets.setdefault(place, len(self.targets))

    def _channel(self, animation: Fields, source: Fields) -> Channel | None:
        target = source.child("target")
        if "node" not in target or (path := target.text("path")) not in _PATHS:  # it is an extension's
            return None
        place = (self._nodes.places if path == "weights" else self._movable).get(target.index("node", "nodes"))
        if place is None:
            return None
        per_key = 1
        if path == "weights":
            if (morph := self._nodes.nodes[place].morph) is None:
                return None
            per_key = len(self._nodes.morphs[morph])

        if (index := source.integer("sampler")) >= (count := animation.count("samplers")):
            raise AssetError(f"{source.path}.sampler refers to samplers[{index}], but the animation has {count}")
        sampler = animation.item("samplers", index)
        interpolation = sampler.choice("interpolation", _INTERPOLATIONS, "LINEAR")
        times = self._accessors.floats(sampler.follow("input", "accessors"), "SCALAR")
        output = sampler.follow("output", "accessors")
        values = self._accessors.floats(output, _TYPES[path], fractions=path in ("rotation", "weights"))
        if len(values) != (needed := len(times) * per_key * (3 if interpolation == "cubic" else 1)):
            raise AssetError(f"{sampler.path}.output has {len(values)} elements, but {len(times)} times need {needed}")
        if not needed:
            return None
        with blaming(sampler.path):
            return Channel(self._target(place), _PATHS[path], times, values, interpolation)
