"""Reading annotated GLSL into the definitions of its atoms."""

import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from esper3d.engine.errors import ShadeError
from esper3d.engine.shading import glsl
from esper3d.engine.shading.annotations import NAME, TAGS, Declaration, declaration, numbers, require_free
from esper3d.engine.shading.glsl import Line, Place
from esper3d.engine.shading.semantics import SPELLING, parse_type
from esper3d.engine.shading.supplies import SUPPLIES, supply_for

MAX_CHARACTERS = 1_000_000
_MARKERS = ("START", "END", "STARTROUTINE", "ENDROUTINE")
_FORGOTTEN_AT = re.compile(rf"({'|'.join(TAGS)})\s+\w+\s*:")
_ATOM_NAME = re.compile(r"[^\s.<\\]{1,100}")  # the paper has atoms named + and 1-x
_LOOKUP = re.compile(r"(vec4\s+)?(?<![\w.])(\w+)\s*[-+*]?=\s*texture(?:Lod|Proj|Grad)?\s*\(")
_CLOSERS = {")": "(", "]": "[", "}": "{"}


class Routine(NamedTuple):
    name: str
    lines: tuple[Line, ...]
    place: Place

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)


@dataclass(eq=False)
class Definition:
    name: str
    place: Place
    declarations: list[Declaration] = field(default_factory=list)
    routines: list[Routine] = field(default_factory=list)
    body: list[Line] = field(default_factory=list)  # with the annotations, which are comments
    notes: list[str] = field(default_factory=list)
    cost: float = 1.0  # as a coercion
    passed_on: dict[str, str] = field(default_factory=dict)  # for each texture that it returns, the one that it is
    mentions: frozenset[str] = frozenset()

    def declared(self, *tags: str) -> list[Declaration]:
        return [each for each in self.declarations if each.tag in tags]


def parse(source: str, path: Path | None, is_excerpt: bool = False) -> list[Definition]:
    """An atom that has a source to itself gets all its routines, and any other those that it calls."""
    if len(source) > MAX_CHARACTERS:
        raise ShadeError(f"the source is longer than the limit of {MAX_CHARACTERS:,} characters", path=path)
    return _Parser(path).read(re.sub("\r\n?", "\n", source.removeprefix("\ufeff")), is_excerpt)


class _Parser:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._atoms: list[Definition] = []
        self._shared: list[Routine] = []
        self._atom: Definition | None = None
        self._routine: tuple[str, list[Line], Place] | None = None

    def read(self, source: str, is_excerpt: bool) -> list[Definition]:
        commented: set[int] = set()
        unclosed = number = position = 0
        for found in glsl.block_comments(source):
            number, position = number + source.count("\n", position, found.start()), found.start()
            commented.update(range(number + 2, number + 2 + found[0].count("\n")))
            unclosed = 0 if found[0][2:].endswith("*/") else number + 1
        lines = zip(source.split("\n"), glsl.blank_comments(source).split("\n"), strict=True)
        for number, (text, code) in enumerate(lines, 1):
            place = Place(self._atom.name if self._atom else None, number, self._path)
            try:
                if number == unclosed:
                    raise ValueError("this comment is never closed")
                self._take(text, code, place, number not in commented and text.lstrip().startswith("//!"))
            except ShadeError:
                raise
            except ValueError as error:
                raise ShadeError(str(error), *place) from None
        if self._routine:
            raise ShadeError(f"there is no //! ENDROUTINE {self._routine[0]}", *self._routine[2])
        if self._atom:
            raise ShadeError(f"there is no //! END {self._atom.name}", *self._atom.place)
        if not self._atoms:
            raise ShadeError("there is no atom: one starts with the line //! START Name", line=1, path=self._path)
        for atom in self._atoms:
            _finish(atom, self._shared, is_alone=len(self._atoms) == 1 and not is_excerpt)
        return self._atoms

    def _take(self, text: str, code: str, place: Place, is_annotation: bool) -> None:
        if odd := re.search("[\0\ud800-\udfff]", text):
            raise ValueError(f"{odd[0]!r} cannot be in GLSL")
        if "\\" not in code:
            text = text.rstrip("\\ \t")  # some drivers would carry a comment on into the next line
        if is_annotation and self._annotate(text.lstrip()[3:].strip(), place):
            return
        if self._routine:
            self._routine[1].append(Line(text, place))
        elif self._atom:
            self._atom.body.append(Line(text, place))
        elif code.strip() and not code.lstrip().startswith("#version"):
            raise ValueError("code must stand between //! START and //! END, or in a routine")

    def _annotate(self, text: str, place: Place) -> bool:
        """Returns whether the line is used up."""
        word, rest = [*text.split(None, 1), "", ""][:2]
        if word in _MARKERS:
            self._mark(word, rest.partition("//")[0].strip(), place)
            return True
        if _FORGOTTEN_AT.match(text):
            raise ValueError(f"{word} must be written @{word}")
        if not word.startswith("@"):
            if self._atom and not self._routine:
                self._atom.notes.append(text)
        elif self._atom is None or self._routine:
            raise ValueError(f"{word} must stand between //! START and //! END, and outside any routine")
        elif word == "@cost":
            self._atom.cost, *others = numbers(rest)
            if others or self._atom.cost < 0:
                raise ValueError(f"@cost must be a number from 0, not {rest}")
        elif word in ("@routine", "@multi-aspect"):
            pass  # the paper's; an atom gets the routines that it calls, and any atom may be in several features
        elif word[1:] in TAGS:
            self._atom.declarations.append(declaration(word[1:], rest, place))
        else:
            raise ValueError(f"unknown annotation {word}: there are @{', @'.join(TAGS)} and @cost")
        return False

    def _mark(self, marker: str, name: str, place: Place) -> None:
        pattern = _ATOM_NAME if marker == "START" else NAME
        if marker.startswith("START") and not (pattern.fullmatch(name) and name.isprintable()):
            raise ValueError(f"//! {marker} must be followed by a name, not {name!r}")
        if self._routine:
            opened, lines, start = self._routine
            if marker != "ENDROUTINE" or name not in ("", opened):
                raise ValueError(f"//! ENDROUTINE {opened} must come before //! {marker} {name}")
            (self._atom.routines if self._atom else self._shared).append(Routine(opened, _tidy(lines), start))
            self._routine = None
        elif marker == "STARTROUTINE":
            require_free(name)
            self._routine = (name, [], place)
        elif marker == "START" and not self._atom:
            if any(atom.name == name for atom in self._atoms):
                raise ValueError(f"there are two atoms named {name}")
            self._atom = Definition(name, place._replace(atom=name))
        elif marker == "END" and self._atom and name in ("", self._atom.name):
            self._atoms.append(self._atom)
            self._atom = None
        elif self._atom and marker != "ENDROUTINE":
            raise ValueError(f"//! END {self._atom.name} must come before //! {marker} {name}")
        else:
            raise ValueError(f"//! {marker} {name} ends nothing that was started")


def _tidy(lines: list[Line]) -> tuple[Line, ...]:
    """Checked, with no common indentation, and with semantic types spelled as GLSL's."""
    text = textwrap.dedent("\n".join(line.text for line in lines))
    opened: list[tuple[str, Line]] = []
    types = {}
    for line, code in zip(lines, glsl.blank_comments(text).split("\n"), strict=False):
        assert line.place
        for bracket in re.findall(r"[][(){}]", code):
            if bracket not in _CLOSERS:
                opened.append((bracket, line))
            elif not opened:
                raise ShadeError(f"this {bracket} closes nothing", *line.place)
            elif opened[-1][0] != _CLOSERS[bracket]:
                raise _never_closed(*opened[-1])
            else:
                opened.pop()
        for spelling in filter(SPELLING.fullmatch, glsl.identifiers(code)):
            try:
                types[spelling] = parse_type(spelling).storage
            except ValueError:
                continue  # a name of the author's own, such as FLOAT_MAX
    if opened:
        raise _never_closed(*opened[-1])
    texts = glsl.renamed(text, types, types | glsl.OLD_FUNCTIONS).split("\n")
    return tuple(line._replace(text=text) for line, text in zip(lines, texts, strict=False))


def _never_closed(bracket: str, line: Line) -> ShadeError:
    assert line.place
    return ShadeError(f"this {bracket} is never closed", *line.place)


def _finish(atom: Definition, shared: list[Routine], is_alone: bool) -> None:
    atom.body = list(_tidy(atom.body))
    _check_declarations(atom)
    _default_to_namesakes(atom)
    _narrow_lookups(atom)
    text = "\n".join(line.text for line in atom.body)
    for index, (line, code) in enumerate(zip(atom.body, glsl.blank_comments(text).split("\n"), strict=False)):
        if "return" in glsl.identifiers(code) and line.place:
            raise ShadeError("an atom cannot return: it assigns to each name given by @return", *line.place)
        for output in (each for each in atom.declared("return") if each.type.is_texture):
            if found := re.fullmatch(rf"\s*{output.name}\s*=\s*(\w+)\s*;\s*", code):
                atom.passed_on[output.name], atom.body[index] = found[1], line._replace(text="// " + code.strip())
    textures = {each.name: each.type.kind for each in atom.declared("param", "uniform")}
    for output in atom.declared("return"):
        if output.type.is_texture and textures.get(atom.passed_on.get(output.name, "")) != output.type.kind:
            problem = f"GLSL cannot compute a texture, so it needs a line `{output.name} = name;` that names its"
            raise ShadeError(f"{problem} own @uniform or @param of type {output.type}", *output.place)

    mentions = {*glsl.identifiers(text), *(name for each in atom.routines for name in glsl.identifiers(each.text))}
    for routine in reversed(shared):
        if is_alone or mentions & glsl.outer_identifiers(routine.text):
            mentions.update(glsl.identifiers(routine.text))
            lines = tuple(Line(line.text, line.place and line.place._replace(atom=atom.name)) for line in routine.lines)
            atom.routines.insert(0, Routine(routine.name, lines, routine.place._replace(atom=atom.name)))
    atom.mentions = frozenset(mentions | {each.name for each in atom.declarations})


def _default_to_namesakes(atom: Definition) -> None:
    """An input hides the global of its name, which would otherwise be of no use to the atom."""
    known = {each.name for each in atom.declared("uniform", "varying")}
    for index, each in enumerate(atom.declarations):
        if each.tag == "param" and each.default is None and each.name in known:
            atom.declarations[index] = each._replace(default=each.name)


def _narrow_lookups(atom: Definition) -> None:
    """The paper's Listing 1 assigns a texel to a vec3, which its compiler allowed and GLSL 330 does not."""
    sizes = {each.name: each.type.dimension for each in atom.declared("param", "return")}
    text = "\n".join(line.text for line in atom.body)
    code = glsl.blank_comments(text)
    lookups = list(_LOOKUP.finditer(code))
    hidden = {found[2] for found in lookups if found[1]}  # by a local variable
    for found in reversed([found for found in lookups if found[2] not in hidden]):
        if sizes.get(found[2]) in (2, 3) and (end := glsl.end_of_last_call(code, found.end())):
            text = f"{text[:end]}.{'rgb'[: sizes[found[2]]]}{text[end:]}"
    atom.body = [line._replace(text=each) for line, each in zip(atom.body, text.split("\n"), strict=False)]


def _check_declarations(atom: Definition) -> None:
    seen: dict[str, list[Declaration]] = {}
    for each in atom.declarations:
        for earlier in seen.setdefault(each.name, []):
            tags = {each.tag, earlier.tag}
            # A parameter may be changed and returned, or have the name of the global that is its default.
            is_passed_through = tags == {"param", "return"} and each.type.storage == earlier.type.storage
            if not (is_passed_through and not each.type.is_texture) and not ("param" in tags and tags & {*TAGS[2:]}):
                raise ShadeError(f"{each.name} was declared on line {earlier.place.line} already", *each.place)
        seen[each.name].append(each)
        if each.tag == "varying":
            supply_for(each)
    known = {each.name for each in atom.declared("uniform", "varying")}
    for each in atom.declared("param"):
        if isinstance(each.default, str) and each.default not in known and each.default not in SUPPLIES:
            problem = f"the default {each.default} is no @uniform or @varying of this atom"
            raise ShadeError(f"{problem}, nor one of {', '.join(SUPPLIES)}", *each.place)
