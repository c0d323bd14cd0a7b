"""Mirroring a tree of objects that know nothing of esper."""

import copy
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import esper
import numpy as np

from esper3d.components import Instance, Parent, Transform
from esper3d.components.checks import function, optional, refusal
from esper3d.systems.errors import SceneError


@dataclass(slots=True)
class _Mirrored:
    source: Any
    entity: int
    components: dict[type, Any] = field(default_factory=dict)
    children: list[Hashable] = field(default_factory=list)
    parents: Counter[Hashable] = field(default_factory=Counter)
    home: list[Hashable] = field(default_factory=list)  # the parent that the entity itself is under, once it has one
    holders: list[int] = field(default_factory=list)  # of an `Instance`, under the other parents


class _Mark:
    """On a tree's root. After `clear_database`, or in another world, the same id means another entity."""


def _each(name: str, given: Any) -> Iterator[Any]:
    if given is not None and not isinstance(given, Iterable) and not hasattr(given, "__getitem__"):
        raise refusal(f"what {name} gives", "an iterable or None", given)
    return iter(() if given is None else given)


def _default_key(source: Any) -> Any:
    if isinstance(source, np.generic):  # an index from an array is the same object as the plain number
        source = source.item()
    try:
        hash(source)
    except TypeError:
        return _default_key, id(source)
    return type(source), source


class ForeignTree:
    """An entity for each object of a tree that cannot be changed or made to tell of its changes.

    `children(obj)` gives an object's children, and `components(obj)` what its entity should have. An object that is
    reached twice is shown again by an `Instance`. Objects are told apart by `key(obj)`; by default, by equality where
    they can be hashed, and else by identity.
    """

    def __init__(
        self,
        root: Any,
        children: Callable[[Any], Iterable[Any]],
        components: Callable[[Any], Iterable[Any]],
        key: Callable[[Any], Hashable] | None = None,
    ) -> None:
        self._children, self._components = function("children", children), function("components", components)
        self._key = optional(function)("key", key) or _default_key
        self._mirrored: dict[Hashable, _Mirrored] = {}
        self._keys: dict[int, Hashable] = {}  # by entity
        self._mark, self._top = _Mark(), self._key(root)
        read = self._read(root)
        self._root = esper.create_entity(Transform(), self._mark)
        self._write(read)
        esper.add_component(self._mirrored[self._top].entity, Parent(self._root))

    @property
    def root(self) -> int:
        """An entity above the whole tree, for the game's own components. Deleting it deletes the mirror."""
        return self._root

    def entity(self, source: Any) -> int:
        """The entity that mirrors an object."""
        return self._find(source).entity

    def source(self, entity: int) -> Any:
        """The object that an entity mirrors; `None` for any other entity."""
        return self._mirrored[self._keys[entity]].source if entity in self._keys else None

    def refresh(self, *sources: Any) -> None:
        """Read these objects again, and all below them; by default, the whole tree. Only what differs is edited.

        If one of the functions raises, or the objects form a cycle, nothing is changed.
        """
        if not esper.entity_exists(self._root) or esper.try_component(self._root, _Mark) is not self._mark:
            raise SceneError("this tree's root has been deleted, or is in a world that is not current", [self._root])
        for source in sources:
            self._find(source)
        self._write(self._read(*sources or [self._mirrored[self._top].source]))

    def _find(self, source: Any) -> _Mirrored:
        if (mirrored := self._mirrored.get(self._key(source))) is None:
            raise refusal("source", "an object of the tree as it was last read", source)
        return mirrored

    def _read(self, *tops: Any) -> dict[Hashable, tuple[Any, dict[type, Any], list[Hashable]]]:
        """Each object once, with its components and its children's keys."""
        found: dict[Hashable, tuple[Any, dict[type, Any], list[Hashable]]] = {}
        stack: list[tuple[list[Hashable], Iterator[Any]]] = [([], iter(tops))]
        above: dict[Hashable, None] = {}
        while stack:
            listed, sources = stack[-1]
            for source in sources:
                listed.append(key := self._key(source))
                if key in above:
                    raise ValueError(f"the objects form a cycle: {reprlib.repr(source)} is below itself")
                if key not in found:
                    given = _each("components", self._components(source))
                    components = {type(each): each for each in given if each is not None}
                    if Parent in components:
                        raise ValueError("components must not give a Parent: children says what is below what")
                    found[key], above[key] = (source, components, []), None
                    stack.append((found[key][2], _each("children", self._children(source))))
                    break
            else:
                stack.pop()
                if stack:
                    above.popitem()
        return found

    def _write(self, read: dict[Hashable, tuple[Any, dict[type, Any], list[Hashable]]]) -> None:
        mirrored, moved = self._mirrored, dict[Hashable, None]()
        for key, (source, components, _) in read.items():
            if key not in mirrored:
                mirrored[key] = _Mirrored(source, esper.create_entity())
                self._keys[mirrored[key].entity] = key
            mirrored[key].source = source
            if esper.entity_exists(mirrored[key].entity):
                _update(mirrored[key], components)
        for key, (_, _, children) in read.items():
            moved |= self._relink(key, children)
        orphans = [key for key in moved if not mirrored[key].parents]
        for key in orphans:
            released = self._relink(key, [])
            moved |= released
            orphans += [child for child in released if not mirrored[child].parents]
        for key in moved:
            self._place(mirrored[key])
        for key in orphans:
            del self._keys[mirrored.pop(key).entity]

    def _relink(self, key: Hashable, children: list[Hashable]) -> dict[Hashable, None]:
        """Returns the children that came or went."""
        mirrored = self._mirrored
        before, mirrored[key].children = mirrored[key].children, children
        if before == children:
            return {}
        counts, former = Counter(children), Counter(before)
        changed = {child: None for child in (*children, *before) if counts[child] != former[child]}
        for child in changed:
            mirrored[child].parents[key] = counts[child]
            if not counts[child]:
                del mirrored[child].parents[key]
        return changed

    def _place(self, mirrored: _Mirrored) -> None:
        for holder in filter(esper.entity_exists, mirrored.holders):
            esper.delete_entity(holder)
        parents = [key for key in mirrored.parents.elements() if esper.entity_exists(self._mirrored[key].entity)]
        mirrored.holders = []
        if not esper.entity_exists(mirrored.entity):
            return
        if not parents:  # the game has deleted them, or it has left the tree
            esper.delete_entity(mirrored.entity)
            return
        if not mirrored.home or mirrored.home[0] not in parents:
            mirrored.home = parents[:1]
            esper.add_component(mirrored.entity, Parent(self._mirrored[parents[0]].entity))
        parents.remove(mirrored.home[0])
        for key in parents:
            mirrored.holders.append(esper.create_entity(Instance(mirrored.entity), Parent(self._mirrored[key].entity)))


def _update(mirrored: _Mirrored, components: dict[type, Any]) -> None:
    entity, held = mirrored.entity, mirrored.components
    for kind in held.keys() - components.keys():
        del held[kind]
        if esper.has_component(entity, kind):
            esper.remove_component(entity, kind)
    for kind, component in components.items():
        if kind is Transform and kind in held:
            values = component.__reduce__()[1]
            if values != held[kind].__reduce__()[1]:
                held[kind]._write(0, Transform(*values)._packed)
        elif held.get(kind) is not component:
            held[kind] = copy.copy(component) if kind is Transform else component
            esper.add_component(entity, held[kind])
