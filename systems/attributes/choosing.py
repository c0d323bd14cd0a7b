"""Kinds of node that choose, on each path, which of their children are shown."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from esper3d.engine import paths
from esper3d.engine.graph import Edited
from esper3d.engine.kernels.layout import BY_RULE
from esper3d.systems.attributes.facts import Node
from esper3d.systems.attributes.reactor import Effect, Reactor
from esper3d.systems.steps import entity_id


class _Choice(Effect):
    __slots__ = ("_choosing",)

    def __init__(self, reactor: Reactor, node: Node, choosing: "Choosing") -> None:
        super().__init__(reactor, node)
        self._choosing = choosing

    def _compute(self) -> Any:
        facts, node = self._reactor.facts, self.node
        children = facts.children_of(node)
        shown = {child.entity for child in children}
        for kind, rule in self._choosing.rules.items():
            if (component := facts.component_of(node.entity, kind)) is not None:
                chosen = rule(node, component)
                listed = () if chosen is None else chosen if isinstance(chosen, Iterable) else (chosen,)
                shown &= {each.entity if isinstance(each, Node) else entity_id("a choice", each) for each in listed}
        return [(child, child.entity not in shown) for child in children]

    def apply(self, result: Any) -> None:
        facts = self._reactor.facts
        rows = np.array([facts.row_of(child) for child, _ in result], np.int64)
        # An effect that was applied just before may have taken some away.
        stay = facts.graph.table.columns.nodes["parent"][rows] == facts.row_of(self.node)
        facts.graph.veto(rows[stay], BY_RULE, np.array([is_vetoed for _, is_vetoed in result], bool)[stay])

    def __repr__(self) -> str:
        return f"the rule that chooses the children of entity {self.node.entity}"


class Choosing:
    def __init__(self, reactor: Reactor) -> None:
        self.rules: dict[type, Callable[[Node, Any], Any]] = {}
        self._reactor, self._facts = reactor, reactor.facts
        self._entities: set[int] = set()
        self._facts.on_component.append(self._look_at)
        self._facts.graph.followers.append(self._edited)

    def set_rule(self, kind: type, rule: Callable[[Node, Any], Any] | None) -> None:
        self._facts.watch(kind)
        self.rules = {other: each for other, each in (self.rules | {kind: rule}).items() if each is not None}
        self._renew(list(self._facts.mirror.world.holders(kind)))

    def _look_at(self, kind: type, entities: list[int]) -> None:
        if kind in self.rules:
            self._renew(entities)

    def _renew(self, entities: list[int]) -> None:
        facts, world = self._facts, self._facts.mirror.world
        for entity in entities:
            self._entities.discard(entity)
            if not world.exists(entity):
                continue
            nodes, row = [facts.node_of_entity(entity)], facts.mirror.row_of.get(entity, 0)
            if row:
                nodes = list(map(facts.node_of_row, paths.with_copies(facts.graph, np.array([row]))[0].tolist()))
            chooses = not self.rules.keys().isdisjoint(world.entities[entity])
            if chooses:
                self._entities.add(entity)
            for node in nodes:
                self._reactor.set_effect(node, Choosing, _Choice(self._reactor, node, self) if chooses else None)
                if not chooses and row:
                    children = paths.children_of(facts.graph, facts.row_of(node))
                    facts.graph.veto(children, BY_RULE, np.zeros(len(children), bool))
        facts.graph.finish_edits()

    def _edited(self, edited: Edited) -> None:
        arrived = edited.rows[edited.entities_before == 0]
        entities = self._facts.graph.table.columns.entity[arrived].tolist()
        if not self._entities.isdisjoint(entities):
            for row, entity in zip(arrived.tolist(), entities, strict=True):
                if entity in self._entities:
                    node = self._facts.node_of_row(row)
                    self._reactor.set_effect(node, Choosing, _Choice(self._reactor, node, self))
