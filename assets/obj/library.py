"""The syntax of MTL files. A value is parsed when it is asked for, so a fault in one that is not used does no harm."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from esper3d.assets.errors import AssetError
from esper3d.assets.obj.text import CONTINUED, keyword_and_rest, plain_text, quoted
from esper3d.components.checks import Floats

RELIEF = (b"norm", b"map_norm", b"map_kn", b"map_bump", b"bump")  # the first that is there counts
_NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
# An option is followed by a space, so the last word is always left for the file, even one named like a number.
_OPTION = re.compile(
    rb"-(?:(?P<name>[ost]|mm)(?P<numbers>(?: +%b(?= )){1,3})" % _NUMBER
    + rb"|(?P<switch>blend[uv]|bm|boost|cc|clamp|colorspace|imfchan|texres|type) +(?P<value>[^ ]+)) +",
    re.IGNORECASE,
)


class Map(NamedTuple):
    """A texture statement."""

    file: bytes
    clamp: bool
    channel: bytes  # r, g, b, m (matte) or l (luminance); empty if not stated
    scale: Floats
    offset: Floats
    strength: float  # of a bump


class Definition:
    """The statements under one newmtl, by keyword in lower case."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.statements: dict[bytes, tuple[int, bytes]] = {}

    def number(self, keyword: bytes) -> float | None:
        words = [word for word in self._words(keyword) if word != b"-halo"]
        return self._numbers(keyword, words[:1])[0] if words else None

    def color(self, keyword: bytes) -> Floats | None:
        words = self._words(keyword)
        if not words or words[0] in (b"spectral", b"xyz"):
            return None
        if len(words) == 2:
            raise self.error(keyword, "a colour has 1 number or 3, not 2")
        return self._numbers(keyword, words * 3 if len(words) == 1 else words[:3])

    def map(self, keyword: bytes) -> Map | None:
        _, rest = self.statements.get(keyword, (0, b""))
        options, start = {}, 0
        while option := _OPTION.match(rest, start):
            options[(option["name"] or option["switch"]).lower()] = (option["numbers"] or option["value"]).lower()
            start = option.end()
        if not rest:
            return None
        scale, offset = (self._numbers(keyword, options.get(name, b"").split()) for name in (b"s", b"o"))
        clamp, channel = options.get(b"clamp") == b"on", options.get(b"imfchan", b"")
        (strength,) = self._numbers(keyword, [options.get(b"bm", b"1")]) if keyword in RELIEF else (1.0,)
        return Map(rest[start:], clamp, channel, (*scale, 1.0, 1.0)[:2], (*offset, 0.0, 0.0)[:2], strength)

    def error(self, keyword: bytes, cause: str) -> AssetError:
        return AssetError(f"{self.file.name}: line {self.statements[keyword][0]:,}: {cause}")

    def _words(self, keyword: bytes) -> list[bytes]:
        return self.statements.get(keyword, (0, b""))[1].partition(b"#")[0].split()

    def _numbers(self, keyword: bytes, words: list[bytes]) -> Floats:
        for word in words:
            if not re.fullmatch(_NUMBER, word, re.IGNORECASE) or not math.isfinite(float(word)):
                raise self.error(keyword, f"{quoted(word)} is not a finite number")
        return tuple(map(float, words))


def read_library(content: bytes, file: Path) -> dict[bytes, Definition]:
    """By name. Of two with one name, the first counts."""
    definitions: dict[bytes, Definition] = {}
    current, number = Definition(file), 0
    for line in plain_text(content).split(b"\n"):
        keyword, rest = keyword_and_rest(line)
        if keyword == b"newmtl":
            current = Definition(file)
            definitions.setdefault(rest, current)
        else:
            current.statements[keyword] = number, rest
        number += 1 + line.count(CONTINUED)
    return definitions
