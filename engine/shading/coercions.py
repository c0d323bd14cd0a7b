"""The rules that turn one semantic type into another, and the search for the best chain of them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from esper3d.engine.shading.semantics import BASES, SPATIAL, VECTOR, Type, parse_type

MAX_DEPTH = 7


class Coercion(NamedTuple):
    name: str
    result: Type
    cost: float  # roughly in instructions
    code: Any  # an expression with {0} for the value; or the `Definition` of a user's rule
    suffix: str  # for the name of the result


class Rule(NamedTuple):
    """A user's own."""

    source: Type
    coercion: Coercion


class Route(NamedTuple):
    is_guess: bool  # the source does not say what it means
    length: int
    cost: float
    steps: tuple[Coercion, ...]
    result: Type


# Between two bases: the matrices for a direction there and back, and whether they keep lengths.
_FRAMES: dict[str, tuple[Any, ...]] = {
    "TO": ("e3_object_from_tangent * {0}", "{0} * e3_object_from_tangent", True),
    "OW": ("e3_world_from_object * {0}", "{0} * e3_world_from_object_normal", False),
    "WE": ("{0} * e3_world_from_eye", "e3_world_from_eye * {0}", True),
    "WR": ("{0}", "{0}", True),
    "WS": ("e3_screen_from_world * {0}", "inverse(e3_screen_from_world) * {0}", False),
}
# A normal goes by the inverse transpose, which differs only where lengths are not kept.
_NORMALS = {
    "OW": ("e3_world_from_object_normal * {0}", "{0} * e3_world_from_object"),
    "WS": ("{0} * inverse(e3_screen_from_world)", "{0} * e3_screen_from_world"),
}
# Points pass through the relative basis, where float32 is exact enough however far the origin is.
_POINTS = {
    "TO": ("e3_object_from_tangent * {0} + e3_object_position", "({0} - e3_object_position) * e3_object_from_tangent"),
    "OR": ("e3_world_from_object * {0} + e3_origin", "({0} - e3_origin) * e3_world_from_object_normal"),
    "OW": (
        "e3_world_from_object * {0} + (e3_origin + e3_eye)",
        "({0} - e3_eye - e3_origin) * e3_world_from_object_normal",
    ),
    "WR": ("{0} - e3_eye", "{0} + e3_eye"),
    "RE": ("{0} * e3_world_from_eye", "e3_world_from_eye * {0}"),
    "WE": ("({0} - e3_eye) * e3_world_from_eye", "e3_world_from_eye * {0} + e3_eye"),
}
_WORDS = {"NOR": "Normal", "VEC": "Direction", "PNT": "Point"}


def _changes_of_basis(kind: Type) -> Iterator[Coercion]:
    for pair, codes in (_POINTS if kind.meaning == "PNT" else _FRAMES).items():
        if kind.basis in pair:
            way = pair.index(kind.basis)
            code, basis = (_NORMALS.get(pair, codes) if kind.meaning == "NOR" else codes)[way], pair[1 - way]
            result = kind._replace(basis=basis, unit=kind.unit and codes[-1] is True)
            name = f"{_WORDS[kind.meaning]}{BASES[kind.basis].title()}To{BASES[basis].title()}"
            cost = 3 * code.count("*") + code.count("+") + code.count("-") + 9 * ("S" in pair) + ("T" in pair)
            yield Coercion(name, result, cost, code, BASES[basis])


def _changes_of_dimension(kind: Type) -> Iterator[Coercion]:
    meaning, size = kind.meaning, kind.dimension
    is_direction = meaning in ("NOR", "VEC")
    longer, shorter = (kind._replace(dimension=size + step, unit=kind.unit and is_direction) for step in (1, -1))
    if size == 3 or (size == 2 and meaning in ("TEX", "")):
        last = "0.0" if is_direction or size == 2 or (kind.basis and not meaning) else "1.0"
        yield Coercion("AddAlpha" if meaning == "RGB" else "Extend", longer, 1, f"vec{size + 1}({{0}}, {last})", "long")
    if size == 4 and meaning == "PNT":
        yield Coercion("DivideByW", shorter, 2, "{0}.xyz / {0}.w", "short")
    elif size == 4 or (size == 3 and (meaning in ("TEX", "") or (meaning, kind.basis) == ("PNT", "S"))):
        code = "{0}." + ("rgb" if meaning == "RGB" else "xyz"[: size - 1])
        yield Coercion("DropAlpha" if meaning == "RGB" else "Shorten", shorter, 0, code, "short")


def _built_in(kind: Type) -> Iterator[Coercion]:
    if kind.precision != "F":
        result = kind._replace(precision="F")
        yield Coercion("ToFloat", result, 1, f"{result.storage}({{0}})", "float")
    elif kind.kind == VECTOR:
        yield from _changes_of_dimension(kind)
        if not kind.unit and kind.meaning != "PNT" and not (kind.dimension == 4 and kind.meaning in SPATIAL):
            yield Coercion("Normalize", kind._replace(unit=True), 4, "normalize({0})", "unit")
        if kind.dimension == 3 and kind.basis and kind.meaning in SPATIAL:
            yield from _changes_of_basis(kind)
        if kind == parse_type("VEC3_R_PNT"):
            yield Coercion("Project", parse_type("VEC4_S_PNT"), 4, "e3_clip_from_scene * vec4({0}, 1.0)", "clip")
        if kind == parse_type("VEC4_S_PNT"):
            yield Coercion("Unproject", parse_type("VEC4_R_PNT"), 40, "inverse(e3_clip_from_scene) * {0}", "relative")


def _own(kind: Type, rules: tuple[Rule, ...]) -> Iterator[Coercion]:
    for source, coercion in rules:
        if kind.fits(source):
            yield coercion._replace(result=inherit(coercion.result, [(source, kind)]))


def inherit(declared: Type, inputs: list[tuple[Type, Type]]) -> Type:
    """Fill an output's wildcards from the inputs (as declared, as given) that have the same wildcard, if they agree."""
    if declared.kind != VECTOR:
        return declared
    for field in ("dimension", "meaning", "basis"):
        given = {
            getattr(real, field) for wanted, real in inputs if wanted.kind == VECTOR and not getattr(wanted, field)
        }
        given -= {""}
        if not getattr(declared, field) and len(given) == 1 and (field != "basis" or declared.meaning != "RGB"):
            declared = declared._replace(**{field: given.pop()})
    return declared._replace(dimension=declared.dimension or 4)


@lru_cache(1024)
def _reachable(source: Type, rules: tuple[Rule, ...]) -> list[Route]:
    """Breadth first, so the shortest come first; and among them, the cheapest."""
    level = [Route(False, 0, 0, (), source)]
    found = {source: level[0]}
    for length in range(1, MAX_DEPTH + 1):
        longer = [
            Route(False, length, before.cost + step.cost, (*before.steps, step), step.result)
            for before in level
            for step in (*_own(before.result, rules), *_built_in(before.result))
            if step.result not in found
        ]
        longer.sort(key=lambda each: each.cost)
        level = [each for each in longer if found.setdefault(each.result, each) is each]
    return list(found.values())


def _assumed(source: Type, wanted: Type) -> Type:
    """An output's wildcards stand for whatever is wanted. But what has a basis is no colour, nor the reverse."""
    if source.kind != VECTOR or wanted.kind != VECTOR:
        return source
    meaning = source.meaning
    if not meaning and not (source.basis and wanted.meaning in ("RGB", "TEX")):
        meaning = wanted.meaning or ("VEC" if source.basis and wanted.basis not in ("", source.basis) else "")
    may_have_basis = meaning not in ("RGB", "TEX") or meaning == wanted.meaning
    return source._replace(meaning=meaning, basis=source.basis or (wanted.basis if may_have_basis else ""))


@lru_cache(4096)
def route(source: Type, wanted: Type, rules: tuple[Rule, ...]) -> Route | None:
    for start in dict.fromkeys((_assumed(source, wanted), source)):
        for each in _reachable(start, rules):
            if each.result.fits(wanted):
                return each._replace(is_guess=not source.meaning and bool(wanted.meaning) and start != source)
    return None
