"""Mutable components that may be shared, and that tell each scene using them when they change."""

import weakref
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

from esper3d.components import driven
from esper3d.components.checks import Floats, VectorLike
from esper3d.components.snapshot import Snapshot, snapshot

T = TypeVar("T")


class Tracked:
    __slots__ = ("_inboxes", "_values")

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        # Weak, so that a long-lived mesh does not keep every scene that it was in.
        self._inboxes: tuple[weakref.ref[set[Any]], ...] = ()

    def _subscribe(self, inbox: set[Any]) -> None:
        """From now on, each change adds this component to `inbox`."""
        self._unsubscribe(inbox)
        self._inboxes += (weakref.ref(inbox),)

    def _unsubscribe(self, inbox: set[Any]) -> None:
        if self._inboxes:
            self._inboxes = tuple(ref for ref in self._inboxes if ref() is not None and ref() is not inbox)
        inbox.discard(self)

    def _replace(self, values: dict[str, Any]) -> None:
        self._values = values
        try:
            self._changed()
        except BaseException:  # Ctrl-C, and the scenes have still to hear
            self._changed()
            raise

    def _changed(self) -> None:
        for ref in self._inboxes:
            if (inbox := ref()) is not None:
                inbox.add(self)

    def _check_together(self, values: dict[str, Any]) -> None:
        """Refuse values that are each valid but do not fit one another."""

    def _assign(self, **values: Any) -> None:
        """Set several settings at once: all of them, or none."""
        kind = type(self)
        merged = self._values | {name: getattr(kind, name).check(name, value) for name, value in values.items()}
        self._check_together(merged)
        self._replace(merged)

    def __getstate__(self) -> dict[str, Any]:
        driven.catch_up()
        return self._values

    def __setstate__(self, values: dict[str, Any]) -> None:
        Tracked.__init__(self)
        self._values = dict(values)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._values.items())})"


class _Checked:
    def __init__(self, check: Callable[[str, Any], Any]) -> None:
        self.check = check

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, component: Tracked, value: VectorLike) -> None:
        component._assign(**{self.name: value})


class Setting(_Checked, Generic[T]):
    """An attribute of a `Tracked` component, checked where it is written."""

    def __init__(self, check: Callable[[str, Any], T]) -> None:
        super().__init__(check)

    @overload
    def __get__(self, component: None, owner: type) -> Self: ...
    @overload
    def __get__(self, component: Tracked, owner: type) -> T: ...
    def __get__(self, component: Tracked | None, owner: type) -> Any:
        if driven.due:
            driven.catch_up()
        return self if component is None else component._values[self.name]


class VectorSetting(_Checked):
    """A setting that reads as a `Snapshot`."""

    @overload
    def __get__(self, component: None, owner: type) -> Self: ...
    @overload
    def __get__(self, component: Tracked, owner: type) -> Snapshot: ...
    def __get__(self, component: Tracked | None, owner: type) -> Any:
        if component is None:
            return self
        if driven.due:
            driven.catch_up()
        values: Floats | None = component._values[self.name]
        return None if values is None else snapshot(values, component, self.name)
