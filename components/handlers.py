"""The table of handlers, after Döllner and Hinrichs, "A Generic Rendering System"."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from esper3d.components.checks import Array, choice, function, refusal
from esper3d.components.material import Material
from esper3d.components.shape import Tessellation
from esper3d.components.tracked import Tracked

SERVICES = SIMPLIFY, OPENGL, GLTF, POVRAY, RADIANCE, RENDERMAN = (
    "simplify",
    "opengl",
    "gltf",
    "povray",
    "radiance",
    "renderman",
)
Handler = Callable[[Any, Any], Any]
H = TypeVar("H", bound=Handler)


class Placement(NamedTuple):
    """What a handler for POV-Ray, Radiance or RenderMan is told of the shape that it writes."""

    world: Array
    material: Material
    tessellation: Tessellation


class Handlers(Tracked):
    """Functions by service and type. `Handlers.default` serves every scene; as a component, one serves its subtree."""

    __slots__ = ()

    default: ClassVar["Handlers"]

    def __init__(self) -> None:
        super().__init__()
        self._values = {"table": {}}

    def add(self, service: str, kind: type, handler: Handler) -> Self:
        """Replaces any that this table has for the pair."""
        self._replace({"table": self._values["table"] | {_pair(service, kind): function("handler", handler)}})
        return self

    def register(self, service: str, kind: type) -> Callable[[H], H]:
        """`add`, as a decorator."""
        _pair(service, kind)

        def add(handler: H) -> H:
            self.add(service, kind, handler)
            return handler

        return add

    def remove(self, service: str, kind: type) -> None:
        """Takes away this table's own for the pair. Raises `ValueError` if it has none."""
        if self.get(service, kind) is None:
            raise ValueError(f"this table has no {service!r} handler for {kind.__name__}")
        self._replace({"table": {pair: each for pair, each in self._table.items() if pair != (service, kind)}})

    def get(self, service: str, kind: type) -> Handler | None:
        """This table's own, for exactly this type."""
        return self._table.get(_pair(service, kind))

    @property
    def _table(self) -> dict[tuple[str, type], Handler]:
        table: dict[tuple[str, type], Handler] = self._values["table"]
        return table

    def __repr__(self) -> str:
        return f"<Handlers for {', '.join(f'{name} {kind.__name__}' for name, kind in self._table) or 'nothing'}>"


def _pair(service: str, kind: type) -> tuple[str, type]:
    if not isinstance(kind, type):
        raise refusal("kind", "a type", kind)
    return choice("service", service, SERVICES), kind


Handlers.default = Handlers()
