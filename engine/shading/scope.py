"""The globals of one tree: its routines, uniforms and varyings, and the names that they go by."""

from collections.abc import Iterable

from esper3d.engine.errors import ShadeError
from esper3d.engine.shading import glsl
from esper3d.engine.shading.annotations import Declaration
from esper3d.engine.shading.glsl import Line, Place
from esper3d.engine.shading.parsing import Definition, Routine
from esper3d.engine.shading.semantics import Type
from esper3d.engine.shading.uniforms import Slot


def rewritten(lines: Iterable[Line], variables: dict[str, str], functions: dict[str, str], indent: str) -> list[Line]:
    lines = list(lines)
    texts = glsl.renamed("\n".join(line.text for line in lines), variables, functions).split("\n")
    return [Line((indent + text).rstrip(), line.place) for line, text in zip(lines, texts, strict=False)]


def _clash(name: str, what: str, here: Place, other: str, there: Place) -> ShadeError:
    return ShadeError(f"{name} is {what} here, but {other} in atom {there.atom}, line {there.line}", *here)


def _tokens(routine: Routine) -> str:
    return "".join(glsl.blank_comments(routine.text).split())


class Scope:
    def __init__(self, atoms: list[Definition]) -> None:
        """`atoms` are all that may be admitted."""
        self._in_routines = {
            name: routine
            for atom in atoms
            for routine in atom.routines
            for name in glsl.outer_identifiers(routine.text)
        }
        self.names = glsl.Names(set(self._in_routines), {name for atom in atoms for name in atom.mentions})
        self.slots: list[Slot] = []
        self.routine_lines: list[Line] = []
        self.globals: dict[str, tuple[Declaration, str]] = {}  # each with its variable
        self._routines: dict[str, tuple[Routine, str]] = {}

    def admit(self, atom: Definition) -> list[Declaration]:
        """Returns the varyings that are new."""
        new = [each for each in atom.declared("uniform", "varying") if self._admit_global(each, atom)]
        for routine in atom.routines:
            if routine.name in self._routines:
                known = self._routines[routine.name][0]
                if _tokens(known) != _tokens(routine):
                    raise _clash(routine.name, "a routine", routine.place, "a different one", known.place)
                continue
            # One atom's own `refract` must not hide GLSL's from the others.
            name = self.names.invent(routine.name) if routine.name in glsl.FUNCTIONS else routine.name
            self._routines[routine.name] = (routine, name)
            self.routine_lines += [Line(""), *rewritten(routine.lines, *self.renames(atom), "")]
        return [each for each in new if each.tag == "varying"]

    def renames(self, atom: Definition) -> tuple[dict[str, str], dict[str, str]]:
        """Of its globals, and of its routines."""
        variables = {each.name: self.globals[each.name][1] for each in atom.declared("uniform", "varying")}
        routines = (each.name for each in atom.routines if each.name in self._routines)
        return variables, {name: self._routines[name][1] for name in routines}

    def new_uniform(self, node: str, wanted: Declaration, kind: Type, atom: Definition, variable: str) -> None:
        default = None if isinstance(wanted.default, str) else wanted.default
        self.slots.append(Slot(wanted.name, node, variable, _as_read_by(atom, kind), default, wanted.range))

    def _admit_global(self, declared: Declaration, atom: Definition) -> bool:
        name, what = declared.name, f"a {declared.tag} {declared.type}"
        if name in self.globals:
            known = self.globals[name][0]
            if (known.tag, known.type) != (declared.tag, declared.type):
                raise _clash(name, what, declared.place, f"a {known.tag} {known.type}", known.place)
            if None not in (known.default, declared.default) and known.default != declared.default:
                raise _clash(name, f"{declared.default} by default", declared.place, f"{known.default}", known.place)
            if known.default is None and declared.default is not None:
                self.globals[name] = (declared, self.globals[name][1])
            for index, slot in enumerate(self.slots):
                if slot.label == name:
                    default = declared.default if isinstance(declared.default, tuple) else slot.default
                    self.slots[index] = slot._replace(default=default, range=slot.range or declared.range)
            return False
        self.globals[name] = (declared, variable := self.names.keep(name))
        if declared.tag == "uniform":
            self.new_uniform("", declared, declared.type, atom, variable)
        return True


def _as_read_by(atom: Definition, kind: Type) -> Type:
    """A texture that does not say what it holds is sRGB colour, unless its atom returns something else."""
    if not kind.is_texture or kind.meaning or kind.kind == "TEXSHADOW":
        return kind
    outputs = [each.type for each in atom.declared("return")]
    is_colour = any(each.meaning == "RGB" or (each.is_texture and not each.meaning) for each in outputs)
    return kind._replace(meaning="RGB" if is_colour else "DATA")
