"""A whole program: a tree's code, and those pieces of `stages/` that it needs."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from esper3d.engine.kernels.impostors import ATLAS_TILES_A_SIDE, BINS_A_SIDE, TILE_SIDE
from esper3d.engine.lighting import KIND_STEP, MAX_LIGHTS, SCOPE_STEP
from esper3d.engine.shading import glsl
from esper3d.engine.shading.glsl import Line
from esper3d.engine.shading.woven import Code

RECORDS_A_ROW = 1024  # of the textures that hold instances, materials and uniforms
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
    "BINS_A_SIDE": BINS_A_SIDE,
    "TILE_SIDE": TILE_SIDE,
    "ATLAS_TILES_A_SIDE": ATLAS_TILES_A_SIDE,
}
_CONSTANT = re.compile(rf"\b({'|'.join(_CONSTANTS)})\b")
_OWN_NAME = re.compile(rf"(?<![\w.]){glsl.ENGINE_PREFIX}\w+")
# A value is declared outside main, so that routines can read it, and computed at the top of main.
_VALUE = re.compile(r"((?:flat |centroid )?(?:out )?\w+) (e3_\w+) =(\s.*)", re.DOTALL)
_QUALIFIERS = re.compile("^(flat |centroid )?out ")
_LIGHTS = frozenset(("e3_light", "e3_key_light", "e3_ambient", "e3_metal_rough", "e3_radiance"))


class Stages(NamedTuple):
    vertex: list[Line]
    fragment: list[Line]


class _Piece(NamedTuple):
    order: int
    outside: str
    inside: str
    needs: frozenset[str]
    arrival: str  # for an output of the vertex stage, its declaration in the fragment stage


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
            declaration = f"{value[1]} {value[2]};"
            arrival = declaration.replace("out ", "in ") if "out " in value[1] else ""
            inside = "\n".join([*comments, f"{value[2]} ={value[3]}"])
            piece = _Piece(order, declaration, "    " + inside.replace("\n", "\n    "), names, arrival)
        else:
            piece = _Piece(order, "\n" * (len(lines) > 1) + "\n".join([*comments, text]), "", names, "")
        pieces |= dict.fromkeys(names - pieces.keys(), piece)
    return pieces


def _needed(pieces: dict[str, _Piece], names: Iterable[str], is_fragment: bool) -> list[_Piece]:
    found: set[_Piece] = set()
    waiting = [name for name in names if name in pieces]
    while waiting:
        if (piece := pieces[waiting.pop()]) not in found:
            found.add(piece)
            waiting += () if is_fragment and piece.arrival else piece.needs
    return sorted(found)


def _lines(*texts: str) -> list[Line]:
    return [Line(line) for text in texts if text for line in text.split("\n")]


def assemble(code: Code, flags: frozenset[str] = frozenset(["COLOR_CHANNEL"])) -> Stages:
    """`flags` are those that the files in `stages/` test."""
    pieces = _pieces(flags | ({"LIT"} if code.mentions & _LIGHTS else set()), code.texels)
    late = _needed(pieces, code.mentions, is_fragment=True)
    passed = [name for name, piece in pieces.items() if piece.arrival and piece in late]
    early = _needed(pieces, ["e3_place", *passed], is_fragment=False)
    vertex = _lines(
        "#version 330 core\n",
        *(piece.outside if piece in late else _QUALIFIERS.sub("", piece.outside) for piece in early),
        "\nvoid main() {",
        *(piece.inside for piece in early),
        "    e3_place();\n}",
    )
    fragment = [
        *_lines("#version 330 core\n", *(piece.arrival or piece.outside for piece in late), " "),
        *code.outside,
        *_lines("\nvoid main() {", *(piece.inside for piece in late if not piece.arrival)),
        *code.inside,
        Line("}"),
    ]
    return Stages(vertex, fragment)


def text_of(lines: list[Line]) -> str:
    return "".join(line.text.rstrip() + "\n" for line in lines)
