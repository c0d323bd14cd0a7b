"""Attributes for one renderer, which the others ignore. They hold checked values, never source text."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from esper3d.components.checks import Floats, choice, flag, number, refusal, vector

# In the order that POV-Ray needs. Each is a number; a number or a colour; or a switch.
_FINISH_ITEMS = {
    "ambient": "colour",
    "emission": "colour",
    "diffuse": "number",
    "brilliance": "number",
    "phong": "number",
    "phong_size": "number",
    "specular": "number",
    "roughness": "number",
    "metallic": "number",
    "crand": "number",
    "reflection": "colour",
    "conserve_energy": "switch",
    "ior": "number",
}
# How many real arguments each takes.
_RADIANCE_TYPES = {
    "plastic": (5,),
    "metal": (5,),
    "trans": (7,),
    "glass": (3, 4),
    "dielectric": (5,),
    "interface": (8,),
    "mirror": (3,),
    "glow": (4,),
    "light": (3,),
}
_RENDERMAN_TYPES = "float|color|point|vector|normal|string"
_PARAMETER = re.compile(rf"(?:({_RENDERMAN_TYPES}) )?([A-Za-z_][A-Za-z0-9_]{{0,63}})")
_SHADER = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_./-]{0,255}")


def _number_or_three(name: str, value: Any) -> float | Floats:
    return vector(name, value) if isinstance(value, Iterable) and not isinstance(value, str) else number(name, value)


@dataclass(frozen=True, slots=True, init=False)
class PovRayFinish:
    """Items of a POV-Ray `finish`, and the interior's `ior`. They replace those that the `Material` would give."""

    items: tuple[tuple[str, float | Floats | bool], ...]

    def __init__(self, **items: Any) -> None:
        checks = {"number": number, "colour": _number_or_three, "switch": flag}
        for name in items:
            choice("an item of a finish", name, _FINISH_ITEMS)
        kept = [(name, checks[kind](name, items[name])) for name, kind in _FINISH_ITEMS.items() if name in items]
        object.__setattr__(self, "items", tuple(kept))


@dataclass(frozen=True, slots=True, init=False)
class RadianceMaterial:
    """A Radiance material with its real arguments, as in `RadianceMaterial("glass", 0.9, 0.9, 0.9)`."""

    type: str
    arguments: Floats

    def __init__(self, type: str, *arguments: float) -> None:
        counts = _RADIANCE_TYPES[choice("type", type, _RADIANCE_TYPES)]
        if len(arguments) not in counts:
            raise ValueError(f"{type} takes {' or '.join(map(str, counts))} arguments, not {len(arguments)}")
        object.__setattr__(self, "type", type)
        object.__setattr__(self, "arguments", tuple(number("an argument", each) for each in arguments))


@dataclass(frozen=True, slots=True, init=False)
class RenderManShader:
    """A surface shader by name. A parameter is a number, a string or a colour; or give its type: `"point from"`."""

    name: str
    parameters: tuple[tuple[str, str, float | Floats | str], ...]  # type, name and value

    def __init__(self, name: str, /, **parameters: Any) -> None:
        if not isinstance(name, str) or not _SHADER.fullmatch(name):
            raise refusal("name", "a shader's name, of letters, digits and _./-", name)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "parameters", tuple(_parameter(*each) for each in parameters.items()))


def _parameter(declared: str, given: Any) -> tuple[str, str, float | Floats | str]:
    if (match := _PARAMETER.fullmatch(declared)) is None:
        raise refusal("a parameter", f"a name, after any of {_RENDERMAN_TYPES.replace('|', ', ')}", declared)
    value = given if isinstance(given, str) else _number_or_three(declared, given)
    natural = "string" if isinstance(value, str) else "float" if isinstance(value, float) else "color"
    kind = match[1] or natural
    if natural != (kind if kind in ("string", "float") else "color"):
        raise refusal(match[2], f"a {kind}", given)
    return kind, match[2], value


RENDERER_ATTRIBUTES = (PovRayFinish, RadianceMaterial, RenderManShader)
