"""The trees of materials that have no `shader`."""

from functools import cache
from typing import Any, NamedTuple

from esper3d.components import Material
from esper3d.engine.shading.catalog import definitions
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.weaver import weave
from esper3d.engine.shading.woven import Code, Woven

_ATOMS = {
    "texture": "BaseColorMap",
    "emissive_texture": "EmissiveMap",
    "metallic_roughness_texture": "MetallicRoughnessMap",
    "normal_texture": "NormalMap",
    "occlusion_texture": "OcclusionMap",
}
_TOO_FINE_FOR_IMPOSTORS = ("NormalMap", "OcclusionMap")


class Recipe(NamedTuple):
    maps: tuple[str, ...]  # atoms, which all lead to the model
    model: str
    placed: tuple[str, ...] = ()  # those of the maps whose UVs are transformed

    @classmethod
    def of(cls, material: Material) -> "Recipe":
        values = material._values
        base, names = values["texture"], ("texture",) if values["unlit"] else _ATOMS
        atoms = {name: _ATOMS[name] for name in names if values[name] is not None}
        placed = tuple(atom for name, atom in atoms.items() if name in values["texture_transforms"])
        if base is not None and base.is_cube:
            atoms["texture"], placed = "BaseColorCube", tuple(atom for atom in placed if atom != "BaseColorMap")
        unlit = "Radiant" if base is not None and base.is_hdr else "BaseColor"
        return cls(tuple(atoms.values()), unlit if values["unlit"] else "MetalRough", placed)

    @property
    def nodes(self) -> dict[str, str]:
        """Each with its atom."""
        names = [*(node for link in self.links for node in link), self.model]
        return {node: "PlaceUV" if node.endswith(" UV") else node for node in names}

    @property
    def links(self) -> list[Link]:
        links = [(name, self.model) for name in self.maps] + [(f"{name} UV", name) for name in self.placed]
        if "NormalMap" in self.placed:
            links.remove(("NormalMap", self.model))
            links += [("NormalMap", "NormalAlongUV"), ("NormalMap UV", "NormalAlongUV"), ("NormalAlongUV", self.model)]
        return links

    def uniforms(self, material: Material) -> dict[str, Any]:
        """Of the nodes that place its maps."""
        values: dict[str, Any] = {}
        for name, transform in material._values["texture_transforms"].items():
            if _ATOMS[name] in self.placed:
                (to_u, to_v), node = transform._rows(), f"{_ATOMS[name]} UV"
                values |= {f"{node}.toU": to_u, f"{node}.toV": to_v, f"{node}.secondSet": transform.uv_set}
        return values


@cache
def woven(recipe: Recipe) -> Woven:
    known, nodes = definitions("library/material") | definitions("library/lighting"), recipe.nodes
    if not {*nodes.values()} <= known.keys():
        known |= definitions("stages/impostors")
    return weave({node: known[atom] for node, atom in nodes.items()}, recipe.links)


def tile_code(recipe: Recipe) -> Code:
    return woven(Recipe(tuple(name for name in recipe.maps if name not in _TOO_FINE_FOR_IMPOSTORS), "WriteTile")).code


def impostor_code(recipe: Recipe) -> Code:
    return woven(Recipe(("ReadTile",), recipe.model)).code
