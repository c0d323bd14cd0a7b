"""Attributes: a value for each node, from rules, computed when it is asked for and kept while it holds."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, Literal, SupportsIndex, TypeAlias, TypeVar, overload

import numpy as np

from esper3d.components import Material
from esper3d.components.checks import Array, function
from esper3d.engine import paths as tree
from esper3d.engine.adaptive.evaluation import Derived
from esper3d.systems.attributes.facts import Node
from esper3d.systems.attributes.reactor import Reactor

T = TypeVar("T")
Rule = TypeVar("Rule", bound=Callable[..., Any])
Place: TypeAlias = SupportsIndex | Sequence[int] | Node


class _Value(Derived):
    __slots__ = ("_attribute", "_node")

    def __init__(self, attribute: "Attribute[Any]", node: Node) -> None:
        super().__init__()
        self._attribute, self._node = attribute, node

    def _compute(self) -> Any:
        return self._attribute._evaluate(self._node)

    def __repr__(self) -> str:
        return f"an attribute of entity {self._node.entity}"


def _are_equal(value: Any, wanted: Any) -> bool:
    """As `==`, where arrays are compared whole: also within sequences, mappings and dataclasses."""
    if value is wanted:
        return True
    if isinstance(value, np.ndarray) or isinstance(wanted, np.ndarray):
        return np.array_equal(value, wanted)
    try:
        return bool(value == wanted)
    except ValueError:  # an array within has no one truth
        if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value) if field.compare]
            return all(_are_equal(getattr(value, name), getattr(wanted, name)) for name in names)
        if isinstance(value, tuple | list):
            return len(value) == len(wanted) and all(map(_are_equal, value, wanted))
        if isinstance(value, Mapping):
            return value.keys() == wanted.keys() and all(_are_equal(value[key], wanted[key]) for key in value)
        raise


class Attribute(Generic[T]):
    """Index it by an entity, for its original place; by a path, such as a hit's; or by a `Node`."""

    __iter__ = None  # or Python would try the entities from 0

    def __init__(self, reactor: Reactor, default_rule: Callable[[Node], T], kind: type | None = None) -> None:
        self._reactor, self._facts, self._default_rule = reactor, reactor.facts, default_rule
        self._rules: dict[type, Callable[[Node, Any], T]] = {}  # the last given first
        self._kinds = [] if kind is None else [kind]
        self._values: dict[Node, _Value] = {}
        reactor.attributes.add(self)

    def rule(self, kind: type) -> Callable[[Rule], Rule]:
        """A decorator for `rule(node, component)`, which serves entities that have a `kind`. The last given wins."""
        with self._reactor.lock:
            self._facts.watch(kind)

        def register(rule: Rule) -> Rule:
            function("a rule", rule)
            with self._reactor.lock:
                self._rules = {kind: rule} | {other: each for other, each in self._rules.items() if other is not kind}
                self._kinds.append(kind)
                for node in list(self._values):
                    self._drop(node)
            return rule

        return register

    def __getitem__(self, place: Place) -> T:
        result: T
        if type(place) is Node and (value := self._values.get(place)) is not None and self._reactor.is_in_rule():
            result = value._read()
        else:
            with self._reactor.reading():
                result = self._at(self._reactor.node(place))
        return result

    @overload
    def find(self, wanted: Any, under: Place | None = None, *, paths: Literal[False] = False) -> Array: ...
    @overload
    def find(self, wanted: Any, under: Place | None = None, *, paths: Literal[True]) -> list[tuple[int, ...]]: ...
    def find(self, wanted: Any, under: Place | None = None, *, paths: bool = False) -> Any:
        """The entities whose value equals `wanted`; or, if that is a function, passes it. It looks at every path."""
        passes = wanted if callable(wanted) else lambda value: _are_equal(value, wanted)
        facts, graph = self._facts, self._facts.graph
        with self._reactor.reading():
            if under is not None:
                nodes = [self._reactor.node(under)]
                for node in nodes:
                    nodes += facts.children_of(node)
            elif self._reactor.is_in_rule():
                raise ValueError("within a rule or a cell, find needs `under`")
            else:
                world = facts.mirror.world
                rowless = {each for kind in self._kinds for each in world.holders(kind)} - facts.mirror.row_of.keys()
                nodes = list(map(facts.node_of_row, np.flatnonzero(graph.table.columns.entity).tolist()))
                nodes += map(facts.node_of_entity, filter(world.exists, sorted(rowless)))
            found = sorted((node for node in nodes if passes(self._at(node))), key=lambda node: node._entity)
            if paths:
                return [tree.path_of(graph, facts.row_of(node)) or (node.entity,) for node in found]
            return np.array([node.entity for node in found], np.int64)

    def _at(self, node: Node) -> Any:
        if (value := self._values.get(node)) is None:
            value = self._values[node] = _Value(self, node)
        return value._read(catches_up=False)

    def _evaluate(self, node: Node) -> T:
        for kind, rule in self._rules.items():
            if (component := self._facts.component_of(node._entity, kind)) is not None:
                return rule(node, component)
        return self._default_rule(node)

    def _drop(self, node: Node) -> None:
        if value := self._values.pop(node, None):
            value._retire()


def inherited(reactor: Reactor, kind: type, combine: Callable[[Any, Any], Any] | None, default: Any) -> Attribute[Any]:
    facts = reactor.facts

    def from_above(node: Node) -> Any:
        parent = facts.parent_of(node)
        return default if parent is None else attribute._at(parent)

    def nearest(node: Node) -> Any:
        own = facts.component_of(node._entity, kind)
        return from_above(node) if own is None else own

    def accumulated(node: Node) -> Any:
        own, above = facts.component_of(node._entity, kind), from_above(node)
        return above if own is None or combine is None else combine(above, own)

    def effective_material(node: Node) -> Any:
        own, above = facts.component_of(node._entity, kind), from_above(node)
        return above if own is None or (above is not default and above.override) else own

    attribute = Attribute(
        reactor, accumulated if combine else effective_material if kind is Material else nearest, kind
    )
    return attribute


def synthesized(reactor: Reactor, kind: type, combine: Callable[[Any, list[Any]], Any]) -> Attribute[Any]:
    facts = reactor.facts

    def gathered(node: Node) -> Any:
        children = facts.children_of(node)
        if not attribute._rules:  # then every path to an entity has one value, and the original's serves for all
            children = tuple(child if child._key > 0 else facts.node_of_entity(child._entity) for child in children)
        return combine(facts.component_of(node._entity, kind), [attribute._at(child) for child in children])

    attribute = Attribute(reactor, gathered, kind)
    return attribute
