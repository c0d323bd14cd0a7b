"""As much of GLSL's text as the weaver must know. Like the paper's, it has no parser."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple


def _words(*texts: str) -> frozenset[str]:
    return frozenset(word for text in texts for word in text.split())


ENGINE_PREFIX = "e3_"
KEYWORDS = _words(
    """
    attribute bool break case centroid const continue default discard do else false flat float for highp if in inout int
    invariant layout lowp main mediump noperspective out precision return smooth struct switch true uint uniform varying
    void while
    """,
    *(f"{prefix}vec{size}" for prefix in ("", "i", "u", "b") for size in "234"),
    *(f"mat{columns}{rows}" for columns in "234" for rows in ("", "x2", "x3", "x4")),
    *(f"sampler{kind}" for kind in ("1D", "2D", "3D", "Cube", "2DShadow", "CubeShadow", "2DArray", "2DMS")),
)
FUNCTIONS = _words(
    """
    abs acos acosh all any asin asinh atan atanh ceil clamp cos cosh cross dFdx dFdy degrees determinant distance dot
    equal exp exp2 faceforward floatBitsToInt floatBitsToUint floor fract fwidth greaterThan greaterThanEqual
    intBitsToFloat inverse inversesqrt isinf isnan length lessThan lessThanEqual log log2 matrixCompMult max min mix mod
    modf noise1 noise2 noise3 noise4 normalize not notEqual outerProduct pow radians reflect refract round roundEven
    sign sin sinh smoothstep sqrt step tan tanh texelFetch texelFetchOffset texture textureGrad textureLod textureOffset
    textureProj textureProjLod textureSize transpose trunc uintBitsToFloat
    """
)
# Words that GLSL sets aside and gives no meaning. An atom may use them, and they are renamed.
SET_ASIDE = _words(
    """
    active asm buffer cast class common double enum extern external filter fixed goto half inline input interface long
    namespace noinline output packed partition patch precise public resource sample shared short sizeof static
    subroutine superp template this typedef union unsigned using volatile
    """
)
# The paper's atoms are older than GLSL 330.
OLD_FUNCTIONS = {
    f"texture{kind}{way}": f"texture{way}" for kind in ("2D", "3D", "Cube") for way in ("", "Lod", "Proj", "ProjLod")
}

_COMMENT = r"//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)"
_COMMENTS = re.compile(_COMMENT)
# Comments, numbers and members are matched so as to be passed over.
_TOKENS = re.compile(rf"{_COMMENT}|\.?\d\w*\.?\w*|\.\s*\w+|(?P<name>[A-Za-z_]\w*)(?=(?P<call>\s*\()?)", re.ASCII)


class Place(NamedTuple):
    """In a user's own source."""

    atom: str | None
    line: int
    path: Path | None


class Line(NamedTuple):
    text: str
    place: Place | None = None


def blank_comments(text: str) -> str:
    """All else keeps its line and column."""
    return _COMMENTS.sub(lambda found: "\n".join(" " * len(line) for line in found[0].split("\n")), text)


def block_comments(text: str) -> list[re.Match[str]]:
    return [found for found in _COMMENTS.finditer(text) if found[0].startswith("/*")]


def identifiers(text: str) -> list[str]:
    return [name for name, _ in _TOKENS.findall(text) if name]


def outer_identifiers(text: str) -> set[str]:
    """Those outside all brackets, among which is all that the text declares."""
    depth, outside = 0, []
    for part in re.split(r"([{}()])", blank_comments(text)):
        depth += (part in ("{", "(")) - (part in ("}", ")"))
        if not depth:
            outside.append(part)
    return set(identifiers(" ".join(outside))) - KEYWORDS


def end_of_last_call(code: str, start: int) -> int | None:
    """Where the call whose arguments begin at `start` ends, if its statement ends there too."""
    stop, depth = code.find(";", start), 1
    statement = code[start : max(start, stop)].rstrip()
    for index, letter in enumerate(statement, 1):
        depth += (letter == "(") - (letter == ")")
        if not depth:
            return start + index if index == len(statement) else None
    return None


def renamed(text: str, variables: Mapping[str, str], functions: Mapping[str, str]) -> str:
    def replace(token: re.Match[str]) -> str:
        return (functions if token["call"] else variables).get(token["name"], token[0])

    return _TOKENS.sub(replace, text)


def comment(text: str) -> str:
    """A backslash would carry the comment on into the next line."""
    return "// " + "".join(letter if " " <= letter <= "~" and letter != "\\" else "?" for letter in text)


class Names:
    """Gives each variable a name of its own, and where it can, the one that its author chose."""

    def __init__(self, taken: set[str], mentioned: set[str]) -> None:
        self._taken, self._mentioned = taken | FUNCTIONS | SET_ASIDE | KEYWORDS, mentioned

    def keep(self, name: str) -> str:
        """For a name that an atom declares."""
        if name in self._taken:
            return self.invent(name)
        self._taken.add(name)
        return name

    def invent(self, hint: str) -> str:
        """A name that no atom mentions."""
        name = stem = re.sub("_+", "_", hint).strip("_") or "value"
        number = 1
        while name in self._taken or name in self._mentioned:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name
