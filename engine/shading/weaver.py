"""Weaving: ordering a tree's nodes, feeding each input, and joining the bodies (section 5 of the paper)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from esper3d.engine.errors import ShadeError
from esper3d.engine.kernels.drawing import MAPS
from esper3d.engine.shading import glsl
from esper3d.engine.shading.annotations import Declaration
from esper3d.engine.shading.coercions import Coercion, Route, Rule, inherit
from esper3d.engine.shading.discards import deferred
from esper3d.engine.shading.glsl import Line, Place
from esper3d.engine.shading.matching import Match, Value, match_inputs, route_of
from esper3d.engine.shading.ordering import Link, parents_first
from esper3d.engine.shading.parsing import Definition
from esper3d.engine.shading.scope import Scope, rewritten
from esper3d.engine.shading.semantics import Type, parse_type
from esper3d.engine.shading.supplies import SUPPLIES, supply_for
from esper3d.engine.shading.uniforms import MAX_TEXELS, Packing
from esper3d.engine.shading.woven import Code, Reason, Woven

PIXEL = "<pixel>"  # the node that every tree ends in
_COLOR = Declaration("param", "color", parse_type("VEC4_RGB"), "baseColor", None, Place(None, 0, None))
_GREY = Rule(parse_type("FLOAT"), Coercion("Grey", parse_type("VEC3_RGB"), 1, "vec3({0})", "grey"))
_INDENT = "    "


def weave(
    nodes: Mapping[str, Definition],
    links: Sequence[Link] = (),
    pins: Mapping[str, str | None] | None = None,
    coercions: Sequence[Definition] = (),
) -> Woven:
    order = parents_first(nodes, links)
    weaver = _Weaver([nodes[name] for name in order], coercions, pins or {})
    outputs: dict[str, list[Value]] = {}
    for name in order:
        offered = [value for parent, child in links if child == name for value in outputs[parent]]
        outputs[name] = weaver.add_node(name, nodes[name], offered)
    parents = {parent for parent, _ in links}
    # Of several ends, the one that was linked last is most likely the one meant.
    rank = {child: index for index, (_, child) in enumerate(links)}
    ends = sorted((name for name in order if name not in parents), key=lambda name: -rank.get(name, -1))
    return weaver.finish([value for name in ends for value in outputs[name]])


def _rule(atom: Definition) -> Rule:
    inputs, outputs = atom.declared("param"), atom.declared("return")
    if len(inputs) != 1 or len(outputs) != 1:
        raise ShadeError("a coercion must have one @param and one @return", *atom.place)
    return Rule(inputs[0].type, Coercion(atom.name, outputs[0].type, atom.cost, atom, ""))


class _Weaver:
    def __init__(
        self, atoms: list[Definition], coercions: Sequence[Definition], pins: Mapping[str, str | None]
    ) -> None:
        self._scope, self._pins, self._rules = Scope([*atoms, *coercions]), pins, tuple(map(_rule, coercions))
        self._lines: list[Line] = []
        self._body_ends: list[int] = []  # among the lines
        self._reasons: list[Reason] = []
        self._coerced: dict[tuple[str, Coercion], str] = {}
        for varying in [varying for atom in atoms for varying in self._scope.admit(atom)]:
            self._fill(varying)

    def add_node(self, node: str, atom: Definition, offered: list[Value]) -> list[Value]:
        inputs = atom.declared("param")
        matches = match_inputs(node, inputs, offered, self._pins, self._rules)
        # All of an atom's vectors of any dimension have the same one.
        sizes = [
            matches[each.name].route.result.dimension for each in inputs if each.name in matches and _is_open(each)
        ]
        self._lines.append(Line(""))
        fed = {}
        for each in inputs:
            wanted = each._replace(type=each.type._replace(dimension=max(sizes, default=4))) if _is_open(each) else each
            fed[each.name] = self._feed(node, atom, wanted, matches.get(each.name), offered)
        return self._add_body(node, atom, fed)

    def finish(self, offered: list[Value]) -> Woven:
        match = match_inputs(PIXEL, [_COLOR], offered, self._pins, self._rules).get("color")
        self._rules += (_GREY,)
        match = match or match_inputs(PIXEL, [_COLOR], offered, self._pins, self._rules).get("color")
        self._lines.append(Line(""))
        color, _ = self._feed(PIXEL, Definition(PIXEL, _COLOR.place), _COLOR, match, offered)

        scope = self._scope
        textures = [slot for slot in scope.slots if slot.type.is_texture]
        numbers = [slot for slot in scope.slots if not slot.type.is_texture]
        if len(textures) > MAPS:
            raise ShadeError(f"the tree has {len(textures)} textures, and the limit is {MAPS}")
        if sum(slot.type.floats for slot in numbers) > 4 * MAX_TEXELS:
            raise ShadeError(f"the tree's uniforms hold more numbers than the limit of {4 * MAX_TEXELS}")
        packing = Packing(numbers)
        outside = [_declare(slot.variable, slot.type, "", f"uniform {slot.label}") for slot in scope.slots]
        for declared, variable in scope.globals.values():
            if declared.tag == "varying":
                outside.append(_declare(variable, declared.type, "", "varying", declared.place))
        unpacking = [Line(f"{_INDENT}{slot.variable} = {packing.expression(slot)};") for slot in numbers]
        samplers = tuple(slot.variable for slot in textures)
        steps = [self._lines[start:stop] for start, stop in pairwise([0, *self._body_ends, len(self._lines)])]
        routines, lines = deferred(scope.routine_lines, steps)
        ending = Line(f"{_INDENT}e3_finish({color});")
        code = Code((*outside, *routines), (*unpacking, *lines, ending), samplers, packing.texels)
        return Woven(code, scope.slots, packing, self._reasons)

    def _feed(
        self, node: str, atom: Definition, wanted: Declaration, match: Match | None, offered: list[Value]
    ) -> tuple[str, Type]:
        """A linked output; or else the default; or else a new uniform. Returns its variable and type."""
        label, rivals = f"{node}.{wanted.name}", match.rivals if match else ()
        choices = tuple(each.label for each in offered if route_of(each, wanted.type, self._rules))
        found = match and route_of(match.value, wanted.type, self._rules)
        source = match.value.label if match and found else None
        if match and found:
            value, origin = match.value, match.value.label + " (pinned)" * match.is_pinned
        elif isinstance(wanted.default, str):
            value, found = self._default(atom, wanted, wanted.default)
            origin = f"its default, {wanted.default}"
        else:
            variable = self._scope.names.keep(wanted.name)
            self._scope.new_uniform(node, wanted, wanted.type, atom, variable)
            self._reasons.append(Reason(label, f"{label} ({wanted.type}): a new uniform", choices))
            return variable, wanted.type
        variable, steps = self._coerce(value, found)
        text = f"{label} ({wanted.type}): from {origin} ({value.type})" + f" by {', '.join(steps)}" * bool(steps)
        text += f"; ambiguous, as {' or '.join(rivals)} would serve as well" * bool(rivals)
        self._reasons.append(Reason(label, text, choices, bool(rivals), source))
        return variable, found.result

    def _default(self, atom: Definition, wanted: Declaration, name: str) -> tuple[Value, Route]:
        declared = next((each for each in atom.declared("uniform", "varying") if each.name == name), None)
        forms = SUPPLIES[name] if declared is None else ((self._scope.globals[name][1], declared.type),)
        values = [Value("", name, code, kind, kind) for code, kind in forms]
        options = [(value, found) for value in values if (found := route_of(value, wanted.type, self._rules))]
        if not options:
            problem = f"the default {name} is {values[0].type}, which cannot become {wanted.type}"
            raise ShadeError(problem, *wanted.place)
        return min(options, key=lambda option: option[1][:3])

    def _fill(self, varying: Declaration) -> None:
        supply = supply_for(varying)
        variable, steps = self._coerce(*self._default(Definition("", varying.place), varying, supply))
        self._lines.append(Line(f"{_INDENT}{self._scope.globals[varying.name][1]} = {variable};", varying.place))
        text = f"varying {varying.name} ({varying.type}): the {supply}" + f", by {', '.join(steps)}" * bool(steps)
        self._reasons.append(Reason("", text, ()))

    def _coerce(self, value: Value, found: Route) -> tuple[str, list[str]]:
        variable, kind, steps = value.variable, value.type, []
        for step in found.steps:
            key = (variable, step)
            steps.append(step.name + " (reused)" * (key in self._coerced))
            if key in self._coerced:
                pass
            elif isinstance(step.code, str):
                name = self._coerced[key] = self._scope.names.invent(f"{value.name}_{step.suffix}")
                self._lines.append(_declare(name, step.result, _INDENT, step.name, None, step.code.format(variable)))
            else:
                for varying in self._scope.admit(step.code):
                    self._fill(varying)
                fed = {step.code.declared("param")[0].name: (variable, kind)}
                self._coerced[key] = self._add_body(step.name, step.code, fed)[0].variable
            variable, kind = self._coerced[key], step.result
        return variable, steps

    def _add_body(self, node: str, atom: Definition, fed: dict[str, tuple[str, Type]]) -> list[Value]:
        names, (variables, functions) = self._scope.names, self._scope.renames(atom)
        inputs, outputs = atom.declared("param"), []
        given = [(each.type, fed[each.name][1]) for each in inputs]
        self._lines.append(Line(_INDENT + glsl.comment(node if node == atom.name else f"{node}: {atom.name}")))
        returned = {each.name for each in atom.declared("return")}
        copies = []
        for each in (each for each in inputs if each.name not in returned):
            source, kind = fed[each.name]
            # A sampler cannot be copied. All else is, as a body may assign to its inputs.
            variables[each.name] = source if kind.is_texture else names.keep(each.name)
            if not kind.is_texture:
                copies.append(Line(f"{_INDENT * 2}{kind.storage} {variables[each.name]} = {source};", each.place))
        for each in atom.declared("return"):
            kind = inherit(each.type, given)
            if kind.is_texture:
                variable = variables[atom.passed_on[each.name]]
            else:
                variable = variables[each.name] = names.keep(each.name)
                first = fed[each.name][0] if each.name in fed else f"{kind.storage}(0)"
                self._lines.append(_declare(variable, kind, _INDENT, "", each.place, first))
            outputs.append(Value(node, each.name, variable, kind, each.type))
        end = atom.body[-1].place if atom.body else atom.place
        self._lines += [Line(_INDENT + "{", atom.place), *copies]
        self._lines += [*rewritten(atom.body, variables, functions, _INDENT * 2), Line(_INDENT + "}", end)]
        self._body_ends.append(len(self._lines))
        return outputs


def _is_open(declared: Declaration) -> bool:
    return not declared.type.floats and not declared.type.is_texture


def _declare(name: str, kind: Type, indent: str, note: str, place: Place | None = None, value: str = "") -> Line:
    text = "uniform " * kind.is_texture + f"{kind.storage} {name}" + f" = {value}" * bool(value)
    return Line(f"{indent}{text};  {glsl.comment(f'{kind}, {note}' if note else str(kind))}", place)
