"""Fitting what the vertex stage passes on into the varyings that every OpenGL 3.3 has."""

from collections.abc import Iterable
from typing import NamedTuple

# OpenGL promises 60 components. A driver may spend a whole vector on each variable, the size of a point included.
_VECTORS = 60 // 4 - 1
_SHAPES = {"int": (1, 1), "float": (1, 1), "vec2": (1, 2), "vec3": (1, 3), "vec4": (1, 4), "mat3": (3, 3)}


class Varying(NamedTuple):
    interpolation: str  # "flat", "centroid", or empty
    type: str
    name: str

    @property
    def components(self) -> list[str]:
        columns, rows = _SHAPES[self.type]
        vectors = [f"{self.name}[{column}]" for column in range(columns)] if columns > 1 else [self.name]
        return [f"{vector}.{item}" for vector in vectors for item in "xyzw"[:rows]] if rows > 1 else vectors

    def declaration(self, direction: str) -> str:
        return f"{self.interpolation} {direction} {self.type} {self.name};".lstrip()


class Packed(NamedTuple):
    vectors: list[Varying]
    packing: list[str]  # statements for the end of the vertex stage
    unpacking: list[str]  # and for the start of the fragment stage


def fit(varyings: Iterable[Varying], clip_distances: int) -> bool:
    return sum(_SHAPES[each.type][0] for each in varyings) + -(-clip_distances // 4) <= _VECTORS


def packed(varyings: list[Varying]) -> Packed:
    """The varyings side by side in vectors of four. Integers go as floats, which hold any index of a record."""
    result = Packed([], [], [])
    for interpolation in dict.fromkeys(each.interpolation for each in varyings):
        alike = [each for each in varyings if each.interpolation == interpolation]
        components, places = [component for each in alike for component in each.components], dict[str, str]()
        for start in range(0, len(components), 4):
            vector = Varying(interpolation, "vec4", f"e3_packed_{len(result.vectors)}")
            four = components[start : start + 4]
            result.vectors.append(vector)
            result.packing.append(f"    {vector.name} = vec4({', '.join(four + ['0.0'] * (4 - len(four)))});")
            places |= dict(zip(four, vector.components, strict=False))
        for each in alike:
            result.unpacking.append(
                f"    {each.name} = {each.type}({', '.join(places[at] for at in each.components)});"
            )
    return result
