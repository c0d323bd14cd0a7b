"""Putting off a tree's `discard` until it has taken its last derivative.

GLSL leaves `texture` and `dFdx` undefined for the neighbours of a fragment that has been discarded. So the fragment is
only marked, and runs on beside them. The names that this writes are declared in `stages/ending.glsl`.
"""

import re
from collections.abc import Sequence

from esper3d.engine.shading import glsl
from esper3d.engine.shading.glsl import Line

_TAKES_DERIVATIVES = re.compile(
    r"dFd[xy]\w*|fwidth\w*|(texture|shadow)([123]D|Cube)?(Proj)?(Offset)?|textureQueryLod|e3_tangent_(frame|from_slopes)"
)
_DISCARD = re.compile(r"\bdiscard\b")
_LOOP = re.compile(r"\b(for|while)\s*\(")
_COUNTED = re.compile(r"\s*int\s+(\w+)\s*=\s*-?\d+\s*;\s*\1\s*<=?\s*\d+\s*;\s*(\1\s*\+\+|\+\+\s*\1)\s*")
_DECLARED = re.compile(r"(\s*bool\s+\w+\s*=)?")


def deferred(routines: Sequence[Line], steps: Sequence[Sequence[Line]]) -> tuple[list[Line], list[Line]]:
    """The routines and the lines of main, rewritten if need be. `steps` are those lines, by whole statements."""
    shared, codes = _code(routines), [_code(step) for step in steps]
    # Any step may call a routine, or use a macro of an earlier one.
    callable_code = "\n".join([shared, *(code for code in codes if "#" in code)])
    deriving = [index for index, code in enumerate(codes) if _derives(code) or _derives(callable_code)]
    cutting = [index for index, code in enumerate(codes) if _DISCARD.search(code) or _DISCARD.search(callable_code)]
    if not (deriving and cutting) or deriving[-1] < cutting[0]:
        return list(routines), [line for step in steps for line in step]
    end = 1 + max(deriving[-1], cutting[-1])
    before, after = ([line for step in part for line in step] for part in (steps[:end], steps[end:]))
    return _marking(routines), [*_marking(before), Line("    if (e3_is_cut) discard;"), *after]


def _text(lines: Sequence[Line]) -> str:
    return "\n".join(line.text for line in lines)


def _code(lines: Sequence[Line]) -> str:
    return glsl.blank_comments(_text(lines))


def _derives(code: str) -> bool:
    return any(map(_TAKES_DERIVATIVES.fullmatch, glsl.identifiers(code)))


def _marking(lines: Sequence[Line]) -> list[Line]:
    """The lines with each `discard` made a mark, and with an end to each loop that may have relied on one."""
    text, code = _text(lines), _code(lines)
    edits = [(*found.span(), "e3_is_cut = true") for found in _DISCARD.finditer(code)]
    for loop in _LOOP.finditer(code):
        if (condition := _condition(code, loop)) is not None:
            start, stop = condition
            opening, closing = ("(", ") && e3_runs_on()") if code[start:stop].strip() else ("", "e3_runs_on()")
            edits += [(start, start, opening), (stop, stop, closing)]
    for start, stop, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[stop:]
    return [line._replace(text=each) for line, each in zip(lines, text.split("\n"), strict=False)]


def _condition(code: str, loop: re.Match[str]) -> tuple[int, int] | None:
    """Where a loop's condition starts and stops. `None` if it counts to a constant: that ends, and can be unrolled."""
    depth, bounds = 1, [loop.end() - 1]
    for index in range(loop.end(), len(code)):
        depth += (code[index] == "(") - (code[index] == ")")
        if not depth or code[index] == ";":
            bounds.append(index)
        if not depth:
            break
    if len(bounds) != (4 if loop[1] == "for" else 2) or _COUNTED.fullmatch(code, loop.end(), bounds[-1]):
        return None
    before, stop = bounds[1:3] if loop[1] == "for" else bounds
    declared = _DECLARED.match(code, before + 1, stop)
    assert declared is not None
    return declared.end(), stop
