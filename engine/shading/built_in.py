"""The trees of materials that have no `shader`."""

from functools import cache
from typing import NamedTuple

from esper3d.components import Material
from esper3d.engine.shading.catalog import definitions
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.weaver import weave
from esper3d.engine.shading.woven import Code, Woven


class Recipe(NamedTuple):
    maps: tuple[str, ...]  # atoms, which all lead to the model
    model: str

    @classmethod
    def of(cls, material: Material) -> "Recipe":
        values = material._values
        base = values["texture"]
        maps: tuple[str, ...] = () if base is None else ("BaseColorCube" if base.is_cube else "BaseColorMap",)
        if values["unlit"]:
            return cls(maps, "BaseColor")
        maps += ("EmissiveMap",) * (values["emissive_texture"] is not None)
        maps += ("MetallicRoughnessMap",) * (values["metallic_roughness_texture"] is not None)
        return cls(maps, "MetalRough")

    @property
    def links(self) -> list[Link]:
        return [(name, self.model) for name in self.maps]


@cache
def woven(recipe: Recipe) -> Woven:
    known = definitions("library/material") | definitions("library/lighting")
    if not {*recipe.maps, recipe.model} <= known.keys():
        known |= definitions("stages/impostors")
    return weave({name: known[name] for name in (*recipe.maps, recipe.model)}, recipe.links)


def tile_code(recipe: Recipe) -> Code:
    return woven(Recipe(recipe.maps, "WriteTile")).code


def impostor_code(recipe: Recipe) -> Code:
    return woven(Recipe(("ReadTile",), recipe.model)).code
