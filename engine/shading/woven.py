"""What the weaver makes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from esper3d.components import Material, Texture
from esper3d.components.checks import Array
from esper3d.engine.shading import glsl
from esper3d.engine.shading.glsl import Line
from esper3d.engine.shading.uniforms import Packing, Slot, checked, default_of, stand_in

Maps = tuple[tuple[Texture, bool], ...]  # each with whether it holds colour
# Uniforms that a material fills from its own settings.
FROM_MATERIAL = {
    "baseColorMap": "texture",
    "baseColorCube": "texture",
    "emissiveMap": "emissive_texture",
    "metallicRoughnessMap": "metallic_roughness_texture",
    "normalMap": "normal_texture",
    "normalScale": "normal_scale",
    "occlusionMap": "occlusion_texture",
    "occlusionStrength": "occlusion_strength",
}
_GOES_WITH = {"normal_scale": "normal_texture", "occlusion_strength": "occlusion_texture"}


def _own(material: Material, setting: str) -> Any:
    """`None` where the material has no such texture."""
    return None if material._values[_GOES_WITH.get(setting, setting)] is None else material._values[setting]


@dataclass(eq=False)
class Code:
    """A tree's part of the fragment stage. Equal code is one object, and so one program and one pipeline."""

    outside: tuple[Line, ...]
    inside: tuple[Line, ...]  # of main
    samplers: tuple[str, ...]
    texels: int

    def shared(self) -> "Code":
        """The one object for this text. Its faults are placed in the newest source, where lines may have moved."""
        code = _codes.setdefault("\n".join(line.text for line in (*self.outside, *self.inside)), replace(self))
        code.outside, code.inside = self.outside, self.inside
        return code

    @cached_property
    def mentions(self) -> frozenset[str]:
        return frozenset(glsl.identifiers("\n".join(line.text for line in (*self.outside, *self.inside))))

    @cached_property
    def makes_holes(self) -> bool:
        return not self.mentions.isdisjoint(("discard", "gl_FragDepth"))


_codes = WeakValueDictionary[str, Code]()


class Reason(NamedTuple):
    """How one input got its value."""

    input: str  # Node.name
    text: str
    choices: tuple[str, ...]  # the outputs that it could be pinned to
    is_ambiguous: bool = False
    source: str | None = None  # the one of them that it took


class Woven:
    def __init__(self, code: Code, slots: list[Slot], packing: Packing, reasons: list[Reason]) -> None:
        self.code, self.reasons, self._packing = code.shared(), reasons, packing
        self.own_code = code  # with the places of this tree's atoms
        self.defaults = {slot: default_of(slot) for slot in slots}
        self._textures = [slot for slot in slots if slot.type.is_texture]
        self._from_material = [(slot, FROM_MATERIAL[slot.name]) for slot in slots if slot.name in FROM_MATERIAL]
        # A bare name stands for a declared uniform, or else for all inputs of that name.
        self.slots_by_name: dict[str, list[Slot]] = {slot.label: [slot] for slot in slots}
        declared = set(self.slots_by_name)
        for slot in slots:
            if slot.name not in declared:
                self.slots_by_name.setdefault(slot.name, []).append(slot)
        self.listed = {slot.name if self.slots_by_name[slot.name] == [slot] else slot.label: slot for slot in slots}

    def fitting(self, given: Mapping[str, Any]) -> dict[Slot, Any]:
        """Values that were meant for another tree, and do not fit this one, are passed over."""
        values = {}
        for name, value in given.items():
            for slot in self.slots_by_name.get(name, ()):
                try:
                    values[slot] = checked(name, slot.type, value)
                except ValueError:
                    continue
        return values

    def values_for(self, material: Material, defaults: Mapping[Slot, Any]) -> dict[Slot, Any]:
        """The material's uniforms; then its own settings; then `defaults`."""
        own = {slot.label: value for slot, name in self._from_material if (value := _own(material, name)) is not None}
        return {**defaults, **self.fitting(own), **self.fitting(material._values["uniforms"])}

    def value_for(self, material: Material, slot: Slot, default: Any) -> Any:
        """One of `values_for`."""
        given = material._values["uniforms"]
        names = {slot.label, slot.name} & given.keys()
        own = _own(material, FROM_MATERIAL[slot.name]) if slot.name in FROM_MATERIAL else None
        offers = [] if own is None else [own]
        for name in names if len(names) < 2 else filter(names.__contains__, given):
            offers += [given[name]] * (slot in self.slots_by_name[name])
        for value in reversed(offers):
            with suppress(ValueError):
                return checked(slot.name, slot.type, value)
        return default

    def pack(self, material: Material, defaults: Mapping[Slot, Any]) -> tuple[Maps, Array | None]:
        if not defaults:
            return (), None
        values = self.values_for(material, defaults)
        maps = tuple(
            (values[slot] or stand_in(slot.type, slot.default), slot.type.meaning == "RGB") for slot in self._textures
        )
        return maps, self._packing.pack(values) if self._packing.texels else None
