"""KHR_lights_punctual. Its units are ours."""

import math

from esper3d.assets.errors import AssetError
from esper3d.assets.gltf.fields import Fields
from esper3d.components import Light

LIGHTS = "KHR_lights_punctual"
_KINDS = {kind: kind for kind in ("directional", "point", "spot")}


def read_light(document: Fields, node: Fields) -> Light | None:
    if (reference := node.extension(LIGHTS)) is None:
        return None
    index, table = reference.integer("light"), document.child("extensions").child(LIGHTS)
    if index >= table.count("lights"):
        raise AssetError(f"{reference.path}.light refers to lights[{index}], but the file has {table.count('lights')}")
    source = table.item("lights", index)
    kind = source.choice("type", _KINDS)
    color = [min(max(channel, 0), 1) for channel in source.numbers("color", (1.0, 1.0, 1.0))]
    intensity = max(source.number("intensity", 1), 0)
    if kind == "directional":
        return Light.directional(color, intensity)
    reach = max(source.number("range", 0), 0) or None  # exporters write 0 for no limit
    if kind == "point":
        return Light.point(color, intensity, range=reach)
    cone = source.child("spot")
    outer = _degrees(cone.number("outerConeAngle", math.pi / 4), 90)
    inner = _degrees(cone.number("innerConeAngle", 0), outer)
    return Light.spot(color, intensity, range=reach, inner_angle=inner, outer_angle=outer)


def _degrees(radians: float, most: float) -> float:
    return min(max(math.degrees(radians), 0), most)
