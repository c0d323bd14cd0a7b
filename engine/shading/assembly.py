"""A whole program: a tree's code, and those pieces of `stages/` that it needs."""

import re
from collections.abc import Container, Iterable
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from esper3d.engine.kernels.impostors import ATLAS_TILES_A_SIDE, BINS_A_SIDE, TILE_SIDE
from esper3d.engine.lighting import KIND_STEP, MAX_LIGHTS, SCOPE_STEP
from esper3d.engine.shading import glsl, varyings
from esper3d.engine.shading.glsl import Line
from esper3d.engine.shading.varyings import Varying
from esper3d.engine.shading.woven import Code

RECORDS_A_ROW = 1024  # of the textures that hold instances, materials and uniforms
RECORDS_A_SHORT_ROW = 256  # for OpenGL 3.3's smallest textures, of 1,024 texels a side
_TEXELS_PASSED = 4  # of a material's uniforms; the fragment stage fetches any more itself
ROUGHEST_LEVEL = 5  # of the environment's cube map
# Each may use those before it.
_FILES = (
    *("frame", "vertex", "deforming", "placing"),
    *("surface", "shadows", "lighting", "metal_rough", "tone_mapping", "ending"),
)
_CONSTANTS = {
    "MAX_LIGHTS": MAX_LIGHTS,
    "SCOPE_STEP": SCOPE_STEP,
    "KIND_STEP": KIND_STEP,
    "ROUGHEST_LEVEL": ROUGHEST_LEVEL,
    "RECORDS_A_ROW": RECORDS_A_ROW,
    "RECORDS_A_SHORT_ROW": RECORDS_A_SHORT_ROW,
    "BINS_A_SIDE": BINS_A_SIDE,
    "TILE_SIDE": TILE_SIDE,
    "ATLAS_TILES_A_SIDE": ATLAS_TILES_A_SIDE,
}
_CONSTANT = re.compile(rf"\b({'|'.join(_CONSTANTS)})\b")
_OWN_NAME = re.compile(rf"(?<![\w.]){glsl.ENGINE_PREFIX}\w+")
# A value is declared outside main, so that routines can read it, and computed at the top of main.
_VALUE = re.compile(r"(?:(flat|centroid) )?(out )?(\w+) (e3_\w+) =(\s.*)", re.DOTALL)
# Varyings that an index is enough to find, with those first that cost a fragment least.
_FETCHED_IF_NEED_BE = (
    *({f"e3_values_{index}"} for index in reversed(range(_TEXELS_PASSED))),
    {"e3_fog"},
    {"e3_switches", "e3_planes"},
    {"e3_world_from_object", "e3_origin", "e3_scope", "e3_share"},
    {"e3_world_from_object_normal"},
)
_SAMPLERS_A_STAGE = 16  # that OpenGL 3.3 promises
_LIGHTS = frozenset(("e3_light", "e3_key_light", "e3_ambient", "e3_metal_rough", "e3_radiance"))


class Stages(NamedTuple):
    vertex: list[Line]
    fragment: list[Line]


class _Piece(NamedTuple):
    order: int
    outside: str
    inside: str
    needs: frozenset[str]
    varying: Varying | None  # if the vertex stage may pass it on


@cache
def _source() -> str:
    text = "\n".join(files(f"{__package__}.stages").joinpath(f"{name}.glsl").read_text("utf-8") for name in _FILES)
    return _CONSTANT.sub(lambda found: str(_CONSTANTS[found[0]]), text)


def _chosen_lines(flags: frozenset[str]) -> Iterable[str]:
    """Resolves `#if`, `#elif` and `#else`. A condition is flags joined by `||`, each perhaps after `!`."""
    levels: list[tuple[bool, bool]] = []  # whether this branch is taken, and whether any was
    for line in _source().split("\n"):
        word, _, condition = line.partition(" ")
        if word not in ("#if", "#elif", "#else", "#endif"):
            if all(is_taken for is_taken, _ in levels):
                yield line
            continue
        was_taken = word != "#if" and levels.pop()[1]
        holds = word == "#else" or any((term.lstrip("!") in flags) != ("!" in term) for term in condition.split(" || "))
        if word != "#endif":
            levels.append((holds and not was_taken, holds or was_taken))


@lru_cache(256)
def _pieces(flags: frozenset[str], texels: int) -> dict[str, _Piece]:
    """By the names that they define. A name is defined where it first stands."""
    fetches = [
        f"{'flat out ' * (index < _TEXELS_PASSED)}vec4 e3_values_{index} = e3_fetch_values(e3_first_value + {index});"
        for index in range(texels)
    ]
    statements: list[tuple[list[str], list[str]]] = []  # each with the comments above it
    comments: list[str] = []
    for line in (*_chosen_lines(flags), *fetches):
        if line.startswith("//"):
            comments.append(line)
        elif line[:1] in (" ", "}"):
            statements[-1][1].append(line)
        else:
            statements += [(comments, [line])] * bool(line)
            comments = []
    pieces: dict[str, _Piece] = {}
    for order, (comments, lines) in enumerate(statements):
        text = "\n".join(lines)
        names = frozenset(_OWN_NAME.findall(re.sub("//.*", "", text)))
        if value := _VALUE.fullmatch(text):
            interpolation, out, kind, name, expression = value.groups("")
            varying = Varying(interpolation, kind, name) if out else None
            inside = "\n".join([*comments, f"{name} ={expression}"])
            piece = _Piece(order, f"{kind} {name};", "    " + inside.replace("\n", "\n    "), names, varying)
        else:
            piece = _Piece(order, "\n" * (len(lines) > 1) + "\n".join([*comments, text]), "", names, None)
        pieces |= dict.fromkeys(names - pieces.keys(), piece)
    return pieces


def _needed(pieces: dict[str, _Piece], names: Iterable[str], given: Container[str] = ()) -> list[_Piece]:
    """The pieces that the names reach. The varyings in `given` need no others."""
    found: set[_Piece] = set()
    waiting = [name for name in names if name in pieces]
    while waiting:
        if (piece := pieces[name := waiting.pop()]) not in found:
            found.add(piece)
            waiting += () if name in given else piece.needs
    return sorted(found)


def _divided(pieces: dict[str, _Piece], code: Code, clip_distances: int) -> tuple[list[_Piece], list[Varying]]:
    """The fragment stage's pieces, and those of them that it is passed. It fetches for itself what would not fit."""

    def given_only(names: set[str]) -> tuple[list[_Piece], list[Varying]]:
        late = _needed(pieces, code.mentions, names)
        return late, [piece.varying for piece in late if piece.varying and piece.varying.name in names]

    given = {name for name, piece in pieces.items() if piece.varying}
    late, passed = given_only(given)
    for names in _FETCHED_IF_NEED_BE:
        if varyings.fit(varyings.packed(passed).vectors, clip_distances):
            break
        fetching, fewer = given_only(given - names)
        if len(code.samplers) + sum("uniform sampler" in piece.outside for piece in fetching) <= _SAMPLERS_A_STAGE:
            given, late, passed = given - names, fetching, fewer
    return late, passed


def _lines(*texts: str) -> list[Line]:
    return [Line(line) for text in texts if text for line in text.split("\n")]


def clip_distance_count(flags: frozenset[str]) -> int:
    """How many the programs of a pass write."""
    return 8 if "CLIPPED" in flags else 1 + ("VIEW_CLIPPED" in flags)


def assemble(code: Code, flags: frozenset[str] = frozenset(["COLOR_CHANNEL"])) -> Stages:
    """`flags` are those that the files in `stages/` test."""
    pieces = _pieces(flags | ({"LIT"} if code.mentions & _LIGHTS else set()), code.texels)
    late, passed = _divided(pieces, code, clip_distance_count(flags))
    early = _needed(pieces, ["e3_place", *(each.name for each in passed)])
    direct = passed if varyings.fit(passed, clip_distance_count(flags)) else []
    packed = varyings.packed([] if direct else passed)

    def declarations(stage: list[_Piece], direction: str) -> list[str]:
        own = [
            piece.varying.declaration(direction) if piece.varying and piece.varying in direct else piece.outside
            for piece in stage
        ]
        return ["#version 330 core\n", *(each.declaration(direction) for each in packed.vectors), *own]

    vertex = _lines(
        *declarations(early, "out"),
        "\nvoid main() {",
        *(piece.inside for piece in early),
        *packed.packing,
        "    e3_place();\n}",
    )
    fragment = [
        *_lines(*declarations(late, "in"), " "),
        *code.outside,
        *_lines("\nvoid main() {", *packed.unpacking, *(piece.inside for piece in late if piece.varying not in passed)),
        *code.inside,
        Line("}"),
    ]
    return Stages(vertex, fragment)


def text_of(lines: list[Line]) -> str:
    return "".join(line.text.rstrip() + "\n" for line in lines)
