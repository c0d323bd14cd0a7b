"""Semantic types: what a value means, besides how it is stored."""

import re
from functools import lru_cache
from typing import NamedTuple

SCALAR, VECTOR, MATRIX = "scalar", "vector", "matrix"
SAMPLERS = {"TEX2D": "sampler2D", "TEXCUBE": "samplerCube", "TEXSHADOW": "sampler2DShadow"}
BASES = {"T": "tangent", "O": "object", "W": "world", "R": "relative", "E": "eye", "S": "screen"}
SPATIAL = ("NOR", "VEC", "PNT")
_SCALARS = {"F": "FLOAT", "I": "INT", "B": "BOOL"}
_PREFIXES = {"F": "", "I": "i", "B": "b"}


class Type(NamedTuple):
    """A dimension of 0, and an empty basis or meaning, are wildcards."""

    kind: str  # SCALAR, VECTOR, MATRIX or a key of SAMPLERS
    dimension: int = 0
    unit: bool = False
    basis: str = ""
    meaning: str = ""
    precision: str = "F"

    @property
    def is_texture(self) -> bool:
        return self.kind in SAMPLERS

    @property
    def storage(self) -> str:
        if self.kind == VECTOR:
            return f"{_PREFIXES[self.precision]}vec{self.dimension}"
        if self.kind == MATRIX:
            return f"mat{self.dimension}"
        return SAMPLERS.get(self.kind) or _SCALARS[self.precision].lower()

    @property
    def floats(self) -> int:
        return {SCALAR: 1, VECTOR: self.dimension, MATRIX: self.dimension**2}.get(self.kind, 0)

    def fits(self, wanted: "Type") -> bool:
        """Whether a value of this type serves as it is."""
        if self.kind != wanted.kind or self.is_texture:
            return self.kind == wanted.kind
        return (
            wanted.dimension in (0, self.dimension)
            and self.unit >= wanted.unit
            and wanted.basis in ("", self.basis)
            and wanted.meaning in ("", self.meaning)
            and wanted.precision == self.precision
        )

    def __str__(self) -> str:
        if self.kind == SCALAR:
            return _SCALARS[self.precision]
        head = {VECTOR: f"VEC{self.dimension or ''}", MATRIX: f"MAT{self.dimension}"}.get(self.kind, self.kind)
        codes = (head, "U" * self.unit, self.basis, self.meaning, self.precision.strip("F"))
        return "_".join(filter(None, codes))


_HEADS = {
    **{name: Type(SCALAR, precision=code) for code, name in _SCALARS.items()},
    **{f"VEC{size or ''}": Type(VECTOR, size) for size in (0, 2, 3, 4)},
    **{f"{code}VEC{size}": Type(VECTOR, size, precision=code) for code in "IB" for size in (2, 3, 4)},
    **{f"MAT{size}": Type(MATRIX, size) for size in (2, 3, 4)},
    **{name.upper(): Type(kind) for kind, sampler in SAMPLERS.items() for name in (kind, sampler)},
    # The paper has both of these for a cube map.
    "TEX3D": Type("TEXCUBE"),
    "TEX4D": Type("TEXCUBE"),
}
_FLOAT: dict[str, tuple[str, object]] = {"F": ("precision", "F")}
_CODES: dict[str, dict[str, tuple[str, object]]] = {
    VECTOR: {
        "U": ("unit", True),
        **{code: ("basis", code) for code in BASES},
        **{code: ("meaning", code) for code in (*SPATIAL, "RGB", "TEX")},
        "RGBA": ("meaning", "RGB"),
        **{code: ("precision", code) for code in _SCALARS},
    },
    SCALAR: {code: ("precision", code) for code in _SCALARS},
    MATRIX: _FLOAT,
    **{kind: {code: ("meaning", code) for code in ("RGB", "DATA")} | _FLOAT for kind in ("TEX2D", "TEXCUBE")},
    "TEXSHADOW": _FLOAT,
}
# A vector's codes in the paper's order need no underscores between them.
_RUN_TOGETHER = re.compile(rf"(VEC[234]?)(U?)([{''.join(BASES)}]?)(NOR|VEC|PNT|RGB|TEX|)([FIB]?)")
# How a semantic type looks in an atom's body.
SPELLING = re.compile(r"(?:VEC[234]|MAT[234]|FLOAT|INT|BOOL|TEX[234]D|TEXCUBE|TEXSHADOW)(?:_[A-Z_]*)?")


@lru_cache(1024)
def parse_type(spelling: str) -> Type:
    in_order = _RUN_TOGETHER.fullmatch(spelling.upper().replace("_", ""))
    head, *codes = in_order.groups() if in_order else spelling.upper().split("_")
    if head not in _HEADS:
        choices = "FLOAT, INT, BOOL, VEC2 to VEC4, MAT2 to MAT4, " + ", ".join(SAMPLERS)
        raise ValueError(f"unknown type {spelling}: a type starts with one of {choices}")
    found, known = _HEADS[head], _CODES[_HEADS[head].kind]
    given: dict[str, object] = {}
    for code in filter(None, codes):
        if code not in known:
            raise ValueError(f"unknown type {spelling}: {head} takes {', '.join(known) or 'no codes'}, not {code}")
        field, value = known[code]
        if field in given:
            raise ValueError(f"unknown type {spelling}: it gives its {field} twice")
        given[field] = value
    return found._replace(**given)  # type: ignore[arg-type]
