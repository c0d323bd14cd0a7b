"""One line of an atom's declaration, such as `@param shine:FLOAT = 32 [1, 256]`."""

import math
import re
from typing import NamedTuple

from esper3d.components.checks import LIMIT, Floats
from esper3d.engine.shading.glsl import ENGINE_PREFIX, KEYWORDS, Place
from esper3d.engine.shading.semantics import MATRIX, Type, parse_type

TAGS = ("param", "return", "uniform", "varying")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,199}")
# The paper's appendix puts a few words after a declaration. Codes or a second declaration there are a slip.
_DESCRIBED = re.compile(r"(\w+\s*:\s*\w+)\s+(?:-+\s+)?[A-Za-z][a-z][^:=\[]*")
_CALL = re.compile(r"(?:[ib]?vec[234]|mat[234]|float|int|bool)?\s*\((.*)\)")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[fF]?")


class Declaration(NamedTuple):
    tag: str
    name: str
    type: Type
    default: str | Floats | None  # the name of a global, or numbers; a matrix is listed column by column
    range: tuple[float, float] | None
    place: Place


def declaration(tag: str, text: str, place: Place) -> Declaration:
    """Raises `ValueError`."""
    rest = text.partition("//")[0].strip().removesuffix(";").rstrip()
    rest, bracket, limits = (described[1] if (described := _DESCRIBED.fullmatch(rest)) else rest).partition("[")
    rest, equals, default = (part.strip() for part in rest.partition("="))
    name, colon, spelling = (part.strip() for part in rest.partition(":"))
    if not (colon and NAME.fullmatch(name) and NAME.fullmatch(spelling)) or (bracket and not limits.endswith("]")):
        raise ValueError(f"@{tag} must be followed by name:TYPE, not {text.strip()!r}")
    require_free(name)
    kind = parse_type(spelling)
    if tag in ("return", "varying") and (equals or bracket):
        raise ValueError(f"@{tag} {name} can have no default or range")
    if tag in ("uniform", "varying") and not kind.floats and not kind.is_texture:
        raise ValueError(f"@{tag} {name} needs a dimension, which {spelling} does not give")
    value = _default(tag, default, kind) if equals else None
    return Declaration(tag, name, kind, value, _range(limits[:-1]) if bracket else None, place)


def require_free(name: str) -> None:
    if name in KEYWORDS or name.startswith(("gl_", ENGINE_PREFIX)):
        raise ValueError(f"the name {name} is reserved, as are GLSL's keywords and all that start with gl_ or e3_")


def numbers(text: str) -> Floats:
    values = []
    for item in map(str.strip, text.split(",")):
        if item in ("true", "false"):
            values.append(float(item == "true"))
        elif _NUMBER.fullmatch(item) and math.fabs(value := float(item.rstrip("fF"))) < LIMIT:
            values.append(value)
        else:
            raise ValueError(f"{item!r} is not a finite number")
    return tuple(values)


def _default(tag: str, text: str, kind: Type) -> str | Floats:
    if tag == "param" and NAME.fullmatch(text) and text not in ("true", "false"):
        return text
    try:
        values = numbers(found[1] if (found := _CALL.fullmatch(text)) else text)
    except ValueError:
        choices = "a global's name or numbers" if tag == "param" else "numbers"
        raise ValueError(f"a default must be {choices}, not {text!r}") from None
    # A texture's default is its one colour.
    count = 4 if kind.is_texture else kind.floats or 1
    if len(values) == 3 and count == 4 and (kind.is_texture or kind.meaning == "RGB"):
        return (*values, 1.0)
    if len(values) == 1 and kind.kind == MATRIX:
        return tuple(values[0] * (index % (kind.dimension + 1) == 0) for index in range(count))
    if len(values) not in (1, count):
        raise ValueError(f"the default {text} has {len(values)} numbers, but {kind} takes {count}")
    return values * (count // len(values))


def _range(text: str) -> tuple[float, float]:
    values = numbers(text)
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError(f"a range must be [least, most], not [{text}]")
    return values[0], values[1]
