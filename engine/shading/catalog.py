"""The atoms of `library/`, read when first wanted."""

from functools import cache
from importlib.resources import files

from esper3d.engine.shading.parsing import Definition, parse

GROUPS = ("material", "lighting", "textures", "colors", "glass", "projectors")


@cache
def source_of(file: str) -> str:
    return files(__package__).joinpath(f"{file}.glsl").read_text("utf-8")


@cache
def definitions(file: str) -> dict[str, Definition]:
    return {atom.name: atom for atom in parse(source_of(file), None)}


def group_of(name: str) -> str | None:
    return next((group for group in GROUPS if name in definitions(f"library/{group}")), None)
