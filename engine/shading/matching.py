"""Which output of the nodes before it goes to each input of a node."""

from collections.abc import Mapping
from typing import NamedTuple

from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.annotations import Declaration
from esper3d.engine.shading.coercions import Route, Rule, route
from esper3d.engine.shading.semantics import Type


class Value(NamedTuple):
    node: str
    name: str
    variable: str  # or any expression
    type: Type  # with what its wildcards took from the node's inputs
    declared: Type

    @property
    def label(self) -> str:
        return f"{self.node}.{self.name}" if self.node else self.name


class Match(NamedTuple):
    value: Value
    route: Route
    is_pinned: bool = False
    rivals: tuple[str, ...] = ()  # outputs that would have served as well


def route_of(value: Value, wanted: Type, rules: tuple[Rule, ...]) -> Route | None:
    as_declared = value.declared._replace(dimension=value.type.dimension)
    return route(value.type, wanted, rules) or route(as_declared, wanted, rules)


def match_inputs(
    node: str,
    inputs: list[Declaration],
    outputs: list[Value],
    pins: Mapping[str, str | None],
    rules: tuple[Rule, ...],
) -> dict[str, Match]:
    """By the names of the inputs. `outputs` are in the order of the links."""
    options = []
    for position, wanted in enumerate(inputs):
        label = f"{node}.{wanted.name}"
        allowed = [each for each in outputs if label not in pins or pins[label] in (each.label, each.node)]
        routes = [(value, found) for value in allowed if (found := route_of(value, wanted.type, rules))]
        if pins.get(label) is not None and not routes:
            choices = ", ".join(f"{each.label} ({each.type})" for each in outputs) or "nothing"
            problem = f"{label} ({wanted.type}) cannot be pinned to {pins[label]}: its links offer {choices}"
            raise ShadeError(problem, *wanted.place)
        for order, (value, found) in enumerate(routes):
            merit = (label not in pins, *found[:3], not wanted.type.meaning, value.name.lower() != wanted.name.lower())
            options.append((merit, (wanted.default is not None, position, order), wanted, value, found))
    options.sort(key=lambda option: option[:2])

    matches: dict[str, Match] = {}
    takers: dict[Value, Declaration] = {}
    # Each output serves once before any serves twice: the paper's weaver gave both of an atom's colours the same one.
    for may_share in (False, True):
        for merit, _, wanted, value, found in options:
            is_pinned = not merit[0]
            if wanted.name in matches:
                continue
            if value in takers and not is_pinned and not (may_share and _can_share(wanted, takers[value], found)):
                continue
            rivals = [
                other.label
                for other_merit, _, other_wanted, other, _ in options
                if other_wanted is wanted and other is not value and other_merit == merit and other not in takers
            ]
            matches[wanted.name] = Match(value, found, is_pinned, tuple(rivals))
            takers.setdefault(value, wanted)
    return matches


def _can_share(wanted: Declaration, taker: Declaration, found: Route) -> bool:
    """An input with a default takes a used output only if it wants the same thing in another basis."""
    if found.is_guess or wanted.type.kind != taker.type.kind:
        return False
    return wanted.default is None or (wanted.type.basis != taker.type.basis and bool(wanted.type.meaning))
