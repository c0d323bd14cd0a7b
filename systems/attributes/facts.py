"""What rules can read of a scene. Each fact that has been read is a source, and is forgotten when it changes."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from esper3d.components import Transform
from esper3d.components.checks import Array, read_only, refusal
from esper3d.components.interrupts import uninterrupted
from esper3d.components.rotation import compose
from esper3d.components.tracked import Tracked
from esper3d.engine import paths
from esper3d.engine.adaptive.evaluation import Source, is_evaluating
from esper3d.engine.graph import Edited
from esper3d.engine.kernels.layout import COPY
from esper3d.systems.errors import SceneError
from esper3d.systems.kinds import OUR_KINDS
from esper3d.systems.sync import Sync

C = TypeVar("C")


class Fact(Source):
    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        super().__init__()
        self.value = value

    def get(self) -> Any:
        self._note_read()
        return self.value


def _forget(facts: dict[Any, Fact], key: Any) -> None:
    if fact := facts.pop(key, None):
        fact._change()


class Node:
    """An entity on one path. A rule or a cell depends on whatever it reads here, and on nothing else of the scene."""

    __slots__ = ("_entity", "_facts", "_key")

    def __init__(self, facts: "Facts", key: int, entity: int) -> None:
        self._facts, self._key, self._entity = facts, key, entity  # the key of a copy is its negated row

    @property
    def entity(self) -> int:
        """The entity at the end of the path."""
        return self._entity

    @property
    def parent(self) -> "Node | None":
        """For the root of an instance, the entity that has the `Instance`."""
        found: Node | None = self._facts.current(self).parent_of(self)
        return found

    @property
    def children(self) -> tuple["Node", ...]:
        """In the order of their ids; last, the root that an `Instance` here shows."""
        return self._facts.current(self).children_of(self)

    @property
    def path(self) -> tuple[int, ...]:
        """The entities from the root down to this one."""
        nodes = [self]
        while (above := nodes[-1].parent) is not None:
            nodes.append(above)
        return tuple(node._entity for node in reversed(nodes))

    @property
    def matrix(self) -> Array:
        """The local matrix."""
        return self._facts.current(self).matrix_of(self._entity)

    @property
    def world(self) -> Array:
        """The matrix from local to world space, on this path."""
        return self._facts.current(self).world_of(self)

    def get(self, kind: type[C]) -> C | None:
        """The entity's own component of exactly this type."""
        found: C | None = self._facts.current(self).component_of(self._entity, kind)
        return found

    def __repr__(self) -> str:
        return f"<Node of entity {self._entity}{' in an instance' * (self._key < 0)}>"


class _Numbers:
    """Facts that are read off a column of the rows, with the numbers that they were read from."""

    def __init__(self, name: str, width: int) -> None:
        self.name, self.facts, self.seen = name, dict[int, Fact](), np.zeros((0, width))

    def keep(self, row: int, column: Array, matrix: Array) -> Fact:
        if row >= len(self.seen):
            self.seen = np.concatenate([self.seen, np.zeros((row + 1, self.seen.shape[1]))])
        self.seen[row] = column[row]
        fact = self.facts[row] = Fact(read_only(matrix))
        return fact


class Facts:
    def __init__(self, mirror: Sync, catch_up: Callable[[], None]) -> None:
        self.mirror, self.graph, self._catch_up = mirror, mirror.graph, catch_up
        self.nodes: dict[int, Node] = {}
        self.on_loss: list[Callable[[Node], None]] = []
        self.on_component: list[Callable[[type, list[int]], None]] = []  # of a game's own kinds
        self._parents: dict[int, Fact] = {}
        self._children: dict[int, Fact] = {}
        self._held: dict[type, dict[int, Fact]] = {}
        self._edited_in_place = defaultdict[type, dict[int, Fact]](dict)
        self._journals: dict[type, list[int]] = {}
        self._edits: dict[Any, Fact] = {}  # by each of our mutable components; its value is the entities that have it
        self._inbox: set[Any] = set()
        self._locals, self._worlds = _Numbers("local", 10), _Numbers("world", 12)
        self._rowless: dict[int, Source] = {}  # entities that get their rows in the next step
        self.graph.followers.append(self._edited)
        self.graph.watchers.append(self._disturbed)

    @property
    def reads_matrices(self) -> bool:
        return bool(self._locals.facts or self._worlds.facts)

    def current(self, node: Node) -> "Facts":
        if not is_evaluating():
            self._catch_up()
        if self.nodes.get(node._key) is not node:
            raise SceneError(f"this node of entity {node._entity} is no longer in the scene", [node._entity])
        return self

    def node_of_entity(self, entity: int) -> Node:
        if (node := self.nodes.get(entity)) is None:
            if not self.mirror.world.exists(entity):
                raise SceneError(f"entity {entity} does not exist", [entity])
            with uninterrupted:
                self.mirror.keep_row(entity)
                node = self.nodes[entity] = Node(self, entity, entity)
                if entity not in self.mirror.row_of:
                    self._rowless[entity] = Source()
        return node

    def node_of_row(self, row: int) -> Node:
        columns = self.graph.table.columns
        entity = columns.entity.item(row)
        key = -row if self.graph.copier and columns.nodes["flags"].item(row) & COPY else entity
        if (node := self.nodes.get(key)) is None:
            node = self.nodes[key] = Node(self, key, entity)
            if key > 0:
                self.mirror.keep_row(entity)
        return node

    def row_of(self, node: Node) -> int:
        """0 for an entity that has yet to get one."""
        return -node._key if node._key < 0 else self.mirror.row_of.get(node._key, 0)

    def parent_of(self, node: Node) -> Any:
        if (fact := self._parents.get(node._key)) is None:
            above = self.graph.table.columns.nodes["parent"].item(self.row_of(node))
            fact = self._parents[node._key] = Fact(self.node_of_row(above) if above else None)
        return fact.get()

    def children_of(self, node: Node) -> tuple[Node, ...]:
        if (fact := self._children.get(node._key)) is None:
            row = self.row_of(node)
            below = paths.children_of(self.graph, row).tolist() if self.graph.table.columns.nodes["child"][row] else ()
            fact = self._children[node._key] = Fact(tuple(map(self.node_of_row, below)))
        children: tuple[Node, ...] = fact.get()
        return children

    def child_of(self, node: Node, entity: int) -> Node | None:
        """One that is found depends on its own link alone, however many siblings it has."""
        if row := paths.step_down(self.graph, self.row_of(node), self.mirror.row_of.get(entity, 0)):
            self.parent_of(child := self.node_of_row(row))
            return child
        if is_evaluating():
            self.children_of(node)
        return None

    def held_by(self, entity: int, kind: type) -> Any:
        """Depends on which component it is, and not on its values."""
        facts = self._held[kind] if kind in self._held else self.watch(kind)
        if (fact := facts.get(entity)) is None:
            fact = facts[entity] = Fact(self.mirror.world.entities.get(entity, {}).get(kind))
        return fact.get()

    def component_of(self, entity: int, kind: type) -> Any:
        component = self.held_by(entity, kind)
        if isinstance(component, Transform):
            self.matrix_of(entity)
        elif isinstance(component, Tracked):
            if (fact := self._edits.get(component)) is None:
                fact = self._edits[component] = Fact(set())
                component._subscribe(self._inbox)
            fact.get().add((entity, kind))
        elif component is not None:
            edits = self._edited_in_place[kind]
            (edits[entity] if entity in edits else edits.setdefault(entity, Fact(None))).get()
        return component

    def matrix_of(self, entity: int) -> Array:
        row = self.mirror.row_of.get(entity, 0)
        return self._numbers(self._locals, entity, row, lambda: compose(self.graph.table.columns.local[row].tolist()))

    def world_of(self, node: Node) -> Array:
        row = self.row_of(node)
        return self._numbers(self._worlds, node._entity, row, lambda: self.graph.world(row))

    def watch(self, kind: type) -> dict[int, Fact]:
        if not isinstance(kind, type):
            raise refusal("kind", "a type of component", kind)
        if kind not in OUR_KINDS:
            self._journals[kind] = self.mirror.world.watch(kind)
        return self._held.setdefault(kind, {})

    def report_edit(self, entity: int, kind: type) -> None:
        _forget(self._edited_in_place[kind], entity)

    def _replace(self, entity: int, kind: type) -> None:
        self.report_edit(entity, kind)
        if (fact := self._held.get(kind, {}).pop(entity, None)) is None:
            return
        fact._change()
        if isinstance(fact.value, Tracked) and (edits := self._edits.get(fact.value)):
            edits.value.discard((entity, kind))
            if not edits.value:
                self._forget_edits(fact.value)

    def poll(self) -> None:
        """Take in what the graph does not tell of by itself."""
        if self._rowless or self._inbox or any(self._journals.values()):
            with uninterrupted:
                self._take_in()

    def _take_in(self) -> None:
        if self._rowless:
            for entity in [entity for entity in self._rowless if not self.mirror.is_kept(entity)]:
                self._lose(entity)
        for kind, journal in self._journals.items():
            if journal:
                entities = list(dict.fromkeys(journal))
                journal.clear()
                for entity in entities:
                    self._replace(entity, kind)
                for follow in self.on_component:
                    follow(kind, entities)
        while self._inbox:
            self._forget_edits(self._inbox.pop())

    def _forget_edits(self, component: Tracked) -> None:
        component._unsubscribe(self._inbox)
        _forget(self._edits, component)

    def _numbers(self, numbers: _Numbers, entity: int, row: int, read: Callable[[], Array]) -> Array:
        if not row:
            self._rowless[entity]._note_read()
            return read_only(np.eye(4))
        if (fact := numbers.facts.get(row)) is None:
            fact = numbers.keep(row, getattr(self.graph.table.columns, numbers.name), read())
            self.graph.watch(row)
        matrix: Array = fact.get()
        return matrix

    def _disturbed(self, rows: Array) -> None:
        for numbers in (self._locals, self._worlds):
            if numbers.facts:
                known = np.fromiter(numbers.facts.keys() & rows.tolist(), np.int64)
                column = getattr(self.graph.table.columns, numbers.name)
                differs = (numbers.seen[known] != column[known]).any(axis=1)
                self.graph.watch(known[~differs])
                for row in known[differs].tolist():
                    _forget(numbers.facts, row)

    def _edited(self, edited: Edited) -> None:
        if not self.nodes:
            return
        columns, rows = self.graph.table.columns, edited.rows
        entities, former, parents = columns.entity[rows], edited.before["parent"], columns.nodes["parent"][rows]
        has_moved, is_gone = former != parents, entities == 0
        keys = np.where(edited.before["flags"] & COPY, -rows, edited.entities_before)
        for key in self.nodes.keys() & keys[is_gone].tolist():
            self._lose(key)
        for numbers in (self._locals, self._worlds):
            for row in numbers.facts.keys() & rows[is_gone].tolist():
                _forget(numbers.facts, row)

        above = np.concatenate([former[has_moved], parents[has_moved]]).astype(np.int64)
        for facts, moved in ((self._children, above), (self._parents, rows[has_moved])):
            keys = np.where(columns.nodes["flags"][moved] & COPY, -moved, columns.entity[moved])
            for key in facts.keys() & keys.tolist():
                _forget(facts, key)
        present = entities[columns.nodes["flags"][rows] & COPY == 0].tolist()
        for entity in self._rowless.keys() & present:
            if self.mirror.is_kept(entity):
                self._rowless.pop(entity)._change()
            else:  # the database was cleared, and this is another entity
                self._lose(entity)
        for kind in self._held.keys() & OUR_KINDS:
            for entity in self._held[kind].keys() & present:
                if self._held[kind][entity].value is not self.mirror.world.entities.get(entity, {}).get(kind):
                    self._replace(entity, kind)

    def _lose(self, key: int) -> None:
        node = self.nodes.pop(key)
        _forget(self._parents, key)
        _forget(self._children, key)
        if key > 0:
            for kind in self._held:
                self._replace(key, kind)
            if source := self._rowless.pop(key, None):
                source._change()
        for follow in self.on_loss:
            follow(node)
