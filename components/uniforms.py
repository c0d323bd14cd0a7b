"""A material's values for its shader."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from esper3d.components.material import Material


@runtime_checkable
class Shader(Protocol):
    """`esper3d.engine.ShadeTree` is one."""

    def _slots_named(self, name: Any) -> Sequence[object]:
        """The uniforms that a name stands for. Raises if there is none."""

    def _checked_uniform(self, name: Any, value: Any) -> Any: ...

    def _uniform_of(self, material: Material, name: Any) -> Any:
        """One of `_uniforms_of`. Raises `KeyError`."""

    def _uniforms_of(self, material: Material) -> dict[str, Any]:
        """All its uniforms, with the values that a material gives them or else their defaults."""


class Uniforms(MutableMapping[str, Any]):
    """All uniforms of a material's shader. Writes go through to the material, and `del` brings back the default."""

    __slots__ = ("_material",)

    def __init__(self, material: Material) -> None:
        self._material = material

    def _all(self) -> dict[str, Any]:
        shader = self._material.shader
        return {} if shader is None else shader._uniforms_of(self._material)

    def _slots(self, name: str) -> Sequence[object]:
        shader = self._material.shader
        try:
            return [] if shader is None else shader._slots_named(name)
        except ValueError:
            return []

    def __getitem__(self, name: str) -> Any:
        if (shader := self._material.shader) is None:
            raise KeyError(name)
        return shader._uniform_of(self._material, name)

    def __setitem__(self, name: str, value: Any) -> None:
        given = self._material._checked_uniforms({name: value}, self._material.shader)
        # The last write wins, where a bare name and a node's own stand for the same uniform.
        kept = {key: each for key, each in self._material._values["uniforms"].items() if key != name}
        self._material._keep_uniforms(kept | given)

    def __delitem__(self, name: str) -> None:
        if not (slots := set(self._slots(name))):
            raise KeyError(name)
        before, listed = self._material._values["uniforms"], self._all()
        touched = [key for key in before if not slots.isdisjoint(self._slots(key))]
        others = {slot for key in touched for slot in self._slots(key)} - slots
        spared = {key: value for key, value in listed.items() if self._slots(key)[0] in others}
        self._material._keep_uniforms({key: value for key, value in before.items() if key not in touched} | spared)

    def clear(self) -> None:
        """Bring back all defaults."""
        self._material._keep_uniforms({})

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def __repr__(self) -> str:
        return repr(self._all())
