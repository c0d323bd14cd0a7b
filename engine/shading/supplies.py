"""The varyings: what the engine can tell an atom about the point that is being shaded."""

import re

from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.annotations import Declaration
from esper3d.engine.shading.coercions import route
from esper3d.engine.shading.semantics import Type, parse_type

Supply = tuple[tuple[str, Type], ...]  # the forms that the stages have it in; the first serves for a wildcard


def _forms(*forms: str) -> Supply:
    return tuple((code, parse_type(kind)) for kind, code in (form.split(" ", 1) for form in forms))


SUPPLIES = {
    "position": _forms("VEC3_W_PNT e3_world_position", "VEC3_R_PNT e3_position", "VEC3_O_PNT e3_object_position"),
    "normal": _forms("VEC3_U_W_NOR e3_normal", "VEC3_U_O_NOR e3_object_normal"),
    "tangent": _forms("VEC3_U_O_VEC e3_object_from_tangent[0]"),
    "bitangent": _forms("VEC3_U_O_VEC e3_object_from_tangent[1]"),
    "toEye": _forms("VEC3_U_W_VEC e3_to_eye"),
    "fromEye": _forms("VEC3_U_W_VEC e3_from_eye"),
    "eyePosition": _forms("VEC3_W_PNT e3_eye", "VEC3_R_PNT vec3(0.0)"),
    "uv": _forms("VEC2_TEX e3_uv"),
    "secondUv": _forms("VEC2_TEX e3_second_uv"),
    "screenUv": _forms("VEC2_S_TEX e3_screen_uv"),
    "vertexColor": _forms("VEC4_RGB e3_vertex_color"),
    "baseColor": _forms("VEC4_RGB e3_base_color"),
    "emissive": _forms("VEC3_RGB e3_emissive_cutoff.rgb"),
    "metallic": _forms("FLOAT e3_factors.x"),
    "roughness": _forms("FLOAT e3_factors.y"),
    "unoccluded": _forms("FLOAT 1.0"),
    "toLight": _forms("VEC3_U_W_VEC e3_key_light.direction"),
    "lightColor": _forms("VEC3_RGB e3_key_light.color"),
    "time": _forms("FLOAT e3_time"),
}
# Parts of a name that tell what its author meant, where the type alone does not. The paper's own are among them.
_HINTS = {
    "bitangent": "bitan|binor|^v?_?bin",
    "tangent": "^(v_?|world_?|object_?)?tan(gent)?(_?[toew]|_?world|_?object|_?dir)?$",
    "fromEye": "incoming|incident|from_?(eye|cam)",
    "toLight": "light",
    "lightColor": "light",
    "eyePosition": "^(v_?|world_?)?(cam(era)?|viewer)_?pos",
    "secondUv": "(uv|coord|coo)_?1|second",
    "baseColor": "base|material",
    "normal": "^(v_?)?(n|nor|norm)$|normal(?!i)",
    "position": "pos",
    "toEye": "view|vew|eye|cam",
    "uv": "uv|coo",
    "vertexColor": "colou?r",
}
_BY_MEANING = {"PNT": "position", "NOR": "normal", "TEX": "uv", "RGB": "vertexColor"}


def serves(supply: Supply, wanted: Type) -> bool:
    return any(route(kind, wanted, ()) for _, kind in supply)


def supply_for(varying: Declaration) -> str:
    """By its name; or else by what the name hints at; or else by its type."""
    wanted, name = varying.type, varying.name
    if name in SUPPLIES:
        candidates = [name]
    elif re.search("light_?pos", name.lower()):
        candidates = []  # no supply holds it, and the surface's own position must not pass for it
    else:
        candidates = [supply for supply, hint in _HINTS.items() if re.search(hint, name.lower())]
        if wanted.meaning in _BY_MEANING:
            is_on_screen = wanted.meaning == "TEX" and wanted.basis == "S"
            candidates = ["screenUv"] if is_on_screen else [*candidates, _BY_MEANING[wanted.meaning]]
        elif wanted.dimension == 2 and not wanted.basis:
            candidates.append("uv")
    for candidate in candidates:
        if serves(SUPPLIES[candidate], wanted):
            return candidate
    if name in SUPPLIES:
        raise ShadeError(f"the varying {name} is {SUPPLIES[name][0][1]}, which cannot become {wanted}", *varying.place)
    choices = ", ".join(SUPPLIES)
    raise ShadeError(f"nothing says what the varying {name}:{wanted} holds: name it one of {choices}", *varying.place)
