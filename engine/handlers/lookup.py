"""Döllner and Hinrichs's look-up (5.2): the back end's own handler; else a simplifier; else the base class."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from esper3d.components import Handlers, Material, Mesh, Part, Tessellation
from esper3d.components.checks import Array
from esper3d.components.handlers import GLTF, OPENGL, SERVICES, SIMPLIFY, Handler
from esper3d.components.renderers import RENDERER_ATTRIBUTES
from esper3d.engine.errors import HandlerError
from esper3d.engine.handlers.keys import key_of

MAX_DEPTH, MAX_STEPS = 32, 100_000  # of one shape's simplification
_ALWAYS_KNOWN = (Material, Tessellation, *RENDERER_ATTRIBUTES)


class Scope(NamedTuple):
    """What a place in the tree inherits."""

    tables: tuple[Handlers, ...] = (Handlers.default,)  # the nearest first
    tessellation: Tessellation = Tessellation()

    def find(self, service: str, kind: type) -> Handler | None:
        for table in self.tables:
            if (handler := table._table.get((service, kind))) is not None:
                return handler
        return None


class Piece(NamedTuple):
    content: Any  # a Mesh, or what a back end's own handler gave
    matrix: Array | None = None  # in the space of the whole shape
    attributes: tuple[Any, ...] = ()  # the nearest last

    @property
    def material(self) -> Material | None:
        return next((each for each in reversed(self.attributes) if isinstance(each, Material)), None)


# Calls a handler that writes a shape, at a piece's place.
Paint = Callable[[Handler, Piece, Tessellation], Any]


class Simplified:
    """What one handler gave for one shape. It is remembered while something holds this."""

    __slots__ = ("__weakref__", "items")

    def __init__(self, items: list[Any] | None) -> None:
        self.items = items


Memory = WeakValueDictionary[Hashable, Simplified]


class Lookup:
    """For one service. Whoever keeps the results keeps `used`, so that equal shapes get the same meshes."""

    def __init__(self, service: str, memory: Memory, is_known: Callable[[object], bool] = lambda _: False) -> None:
        self.used: set[Simplified] = set()
        self.stale: set[Hashable] = set()  # keys of shapes that are simplified anew, once
        self._service, self._memory, self._is_known = service, memory, is_known
        self._gives_meshes = service in (OPENGL, GLTF)
        self._steps = 0

    def pieces(self, shape: Any, scope: Scope, paint: Paint | None = None) -> list[Piece]:
        """Without `paint`, all are meshes."""
        self._steps = 0
        return list(self._pieces(Piece(shape), scope, paint, ()))

    def attributes(self, attributes: tuple[Any, ...], scope: Scope) -> list[Any]:
        """Simplified as far as they go. Those that only other back ends handle are left out."""
        self._steps = 0
        return [each for attribute in attributes for each in self._attributes(attribute, scope, ())]

    def _pieces(self, piece: Piece, scope: Scope, paint: Paint | None, trail: tuple[Any, ...]) -> Iterator[Piece]:
        shape = piece.content
        self._count_step(trail, shape)
        if isinstance(shape, Part):
            attributes = [each for given in shape.attributes for each in self._attributes(given, scope, ())]
            for each in attributes:
                if isinstance(each, Tessellation):
                    scope = scope._replace(tessellation=each)
                elif not isinstance(each, _ALWAYS_KNOWN):
                    raise HandlerError(f"a Part cannot have a {type(each).__name__} among its attributes")
            matrices = [each for each in (piece.matrix, shape.matrix) if each is not None]
            matrix = matrices[0] @ matrices[1] if len(matrices) == 2 else next(iter(matrices), None)
            yield from self._pieces(Piece(shape.shape, matrix, (*piece.attributes, *attributes)), scope, paint, trail)
            return
        if isinstance(shape, Mesh):
            yield self._painted_mesh(piece, scope, paint) if paint else piece
            return
        for kind in type(shape).__mro__:
            own = scope.find(self._service, kind)
            if own and paint and (written := paint(own, piece, scope.tessellation)) is not None:
                yield piece._replace(content=written)
                return
            for handler in (own if self._gives_meshes else None, scope.find(SIMPLIFY, kind)):
                if handler and (found := self._simplify(handler, shape, scope, trail)):
                    for item in found[0]:
                        yield from self._pieces(piece._replace(content=item), scope, paint, found[1])
                    return
        raise self._lack(shape, trail)

    def _painted_mesh(self, piece: Piece, scope: Scope, paint: Paint) -> Piece:
        mesh: Mesh = piece.content
        for shape in (mesh.shape, mesh) if mesh._is_its_shape else (mesh,):
            for kind in type(shape).__mro__:
                own = scope.find(self._service, kind)
                if own and (written := paint(own, piece._replace(content=shape), scope.tessellation)) is not None:
                    return piece._replace(content=written)
        return piece

    def _attributes(self, attribute: Any, scope: Scope, trail: tuple[Any, ...]) -> Iterator[Any]:
        self._count_step(trail, attribute)
        kinds = type(attribute).__mro__
        for kind, service in itertools.product(kinds, (self._service, SIMPLIFY)):
            handler = scope.find(service, kind)
            if handler and (found := self._simplify(handler, attribute, scope, trail)):
                for item in found[0]:
                    yield from self._attributes(item, scope, found[1])
                return
        if isinstance(attribute, _ALWAYS_KNOWN) or self._is_known(attribute):
            yield attribute
        elif not any(itertools.starmap(scope.find, itertools.product(SERVICES, kinds))):
            raise self._lack(attribute, trail)

    def _simplify(
        self, handler: Handler, value: Any, scope: Scope, trail: tuple[Any, ...]
    ) -> tuple[list[Any], tuple[Any, ...]] | None:
        """What the handler gives, and the longer trail; or `None` if it declines."""
        state = key_of(value)
        key = (handler, state, scope.tessellation)
        if any(key == earlier for earlier, _ in trail):
            raise HandlerError(f"simplifiers go round in a cycle: {_route(trail, value)}")
        if len(trail) >= MAX_DEPTH:
            raise HandlerError(f"simplifiers nest more than {MAX_DEPTH} deep, as in a cycle: {_route(trail, value)}")
        found = None if state in self.stale else self._memory.get(key)
        if found is None:
            self.stale.discard(state)
            given = handler(value, scope.tessellation)
            # A named tuple is a shape itself.
            are_several = type(given) in (list, tuple) or isinstance(given, Iterator)
            items = list(itertools.islice(given, MAX_STEPS + 1)) if are_several else None if given is None else [given]
            found = self._memory[key] = Simplified(items)
        self.used.add(found)
        return None if found.items is None else (found.items, (*trail, (key, type(value))))

    def _count_step(self, trail: tuple[Any, ...], value: object) -> None:
        self._steps += not isinstance(value, Part)
        if self._steps > MAX_STEPS:
            raise HandlerError(f"simplifiers give more than {MAX_STEPS:,} parts: {_route(trail, value)}")

    def _lack(self, value: object, trail: tuple[Any, ...]) -> HandlerError:
        name, origin = type(value).__name__, f" (reached as {_route(trail, value)})" if trail else ""
        return HandlerError(
            f"no {self._service!r} handler and no simplifier takes a {name}{origin}; "
            f'give it one with Handlers.default.add("simplify", {name}, function)'
        )


def _route(trail: tuple[Any, ...], last: object) -> str:
    names = [kind.__name__ for _, kind in trail] + [type(last).__name__]
    return " to ".join(names if len(names) <= 6 else [*names[:5], "..."])
