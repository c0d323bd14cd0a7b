"""The atoms of `library/`, read when first wanted."""

import re
from functools import cache
from importlib.resources import files

from esper3d.engine.shading.parsing import Definition, parse

GROUPS = ("material", "lighting", "textures", "colors", "glass", "projectors")
_ATOM = re.compile(r"//! START (\w+)\n.*?//! END \1\b", re.DOTALL)


@cache
def source_of(file: str) -> str:
    return files(__package__).joinpath(f"{file}.glsl").read_text("utf-8")


@cache
def names(file: str) -> list[str]:
    return [found[1] for found in _ATOM.finditer(source_of(file))]


@cache
def definition(file: str, name: str) -> Definition:
    """The file's other atoms are blanked, as parsing them would take most of a first weave's time."""
    text = _ATOM.sub(lambda found: found[0] if found[1] == name else "\n" * found[0].count("\n"), source_of(file))
    return parse(text, None, is_excerpt=True)[0]


def definitions(file: str) -> dict[str, Definition]:
    return {name: definition(file, name) for name in names(file)}


def group_of(name: str) -> str | None:
    return next((group for group in GROUPS if name in names(f"library/{group}")), None)
