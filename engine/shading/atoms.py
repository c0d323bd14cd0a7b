"""Atoms, as users hold them."""

from __future__ import annotations

import difflib
import os
import re
from functools import cache
from pathlib import Path
from typing import Any, Self

from esper3d.components.checks import refusal
from esper3d.engine.errors import ShadeError
from esper3d.engine.files import read_text
from esper3d.engine.shading import catalog
from esper3d.engine.shading.parsing import MAX_CHARACTERS, Definition, parse

# An atom takes several lines, so one that ends in a suffix can only name a file.
_FILE_NAME = re.compile(r"(?!.*//!).{1,4096}\.[A-Za-z]\w*")


class Atom:
    """A block of GLSL with typed inputs and outputs. It does not change.

    `source` is its text, or the path of a file. Where that holds several atoms, `name` says which.
    """

    __slots__ = ("_definition", "_group", "_source")
    _group: str | None  # of the library

    def __init__(self, source: str | os.PathLike[str], name: str | None = None) -> None:
        is_path = isinstance(source, os.PathLike) or (isinstance(source, str) and _FILE_NAME.fullmatch(source))
        path = Path(source).absolute() if is_path else None
        if path is None and not isinstance(source, str):
            raise refusal("source", "a string of GLSL or a Path", source)
        self._choose(_read(path) if path else str(source), path, name)

    @classmethod
    def load(cls, path: str | os.PathLike[str], name: str | None = None) -> Self:
        """The atom in a file. Where that holds several, `name` says which."""
        return cls(Path(path), name)

    @classmethod
    def load_all(cls, path: str | os.PathLike[str]) -> dict[str, Self]:
        """All atoms of a file, by name."""
        source = _read(file := Path(path).absolute())
        return {each.name: cls._made(each, source) for each in parse(source, file)}

    @classmethod
    def library(cls) -> dict[str, Atom]:
        """The atoms that come with esper3d, by name."""
        names = [name for group in catalog.GROUPS for name in catalog.names(f"library/{group}")]
        return {name: from_library(name) for name in names}

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def description(self) -> str:
        """Its `//!` lines that declare nothing."""
        return " ".join(self._definition.notes).strip()

    @property
    def inputs(self) -> dict[str, str]:
        """Names and semantic types."""
        return {each.name: str(each.type) for each in self._definition.declared("param")}

    @property
    def outputs(self) -> dict[str, str]:
        """Names and semantic types."""
        return {each.name: str(each.type) for each in self._definition.declared("return")}

    @property
    def source(self) -> str:
        """The whole text that it came from."""
        return self._source

    @property
    def path(self) -> Path | None:
        """The file that it came from, if any."""
        return self._definition.place.path

    def reloaded(self) -> Self:
        """The atom as its file has it now; itself if that has not changed, or if it has no file."""
        if self.path is None or (source := _read(self.path)) == self._source:
            return self
        return self._parsed(source, self.path, self.name)

    @classmethod
    def _made(cls, definition: Definition, source: str, group: str | None = None) -> Self:
        atom = cls.__new__(cls)
        atom._definition, atom._source, atom._group = definition, source, group
        return atom

    @classmethod
    def _parsed(cls, source: str, path: Path | None, name: str) -> Self:
        atom = cls.__new__(cls)
        atom._choose(source, path, name)
        return atom

    def _choose(self, source: str, path: Path | None, name: str | None) -> None:
        found = {each.name: each for each in parse(source, path)}
        if name not in found and (name is not None or len(found) > 1):
            problem = "there are several atoms" if name is None else f"there is no atom {name}"
            raise ShadeError(f"{problem}: give as name one of {', '.join(found)}", path=path)
        self._definition, self._source, self._group = found[name or next(iter(found))], source, None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atom) and (self.name, self._source) == (other.name, other._source)

    def __hash__(self) -> int:
        return hash((self.name, self._source))

    def __reduce__(self) -> tuple[Any, ...]:
        return (from_library, (self.name,)) if self._group else (self._parsed, (self._source, self.path, self.name))

    def __repr__(self) -> str:
        return f"<Atom {self.name}: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"


@cache
def from_library(name: str) -> Atom:
    group = catalog.group_of(name)
    if group is None:
        names = list(Atom.library())
        hint = "for your own, give Atom(source)" if "//!" in name else f"it has {', '.join(names)}"
        close = "".join(f" (is {each} meant?)" for each in difflib.get_close_matches(name[:100], names, 1))
        raise ShadeError(f"the library has no atom {name[:40]!r}{close}: {hint}")
    file = f"library/{group}"
    return Atom._made(catalog.definition(file, name), catalog.source_of(file), group)


def _read(path: Path) -> str:
    try:
        return read_text(path, MAX_CHARACTERS)
    except ValueError as error:
        raise ShadeError(str(error), path=path) from None
