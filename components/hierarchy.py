"""Components that shape the tree."""

import operator
from dataclasses import dataclass
from typing import Any, SupportsIndex

from esper3d.components.checks import optional, refusal
from esper3d.components.tracked import Setting, Tracked


@dataclass(frozen=True, slots=True, init=False)
class Parent:
    """Puts an entity under another. Add a new `Parent` to move it, remove it to detach; the local transform stays.

    Deleting an entity deletes its subtree.
    """

    entity: int

    def __init__(self, entity: SupportsIndex) -> None:
        try:
            _set_entity(self, operator.index(entity))
        except TypeError:
            raise refusal("the entity of a Parent", "an entity id", entity) from None


# Twice as quick as `object.__setattr__`.
_set_entity = Parent.__dict__["entity"].__set__


@dataclass(frozen=True, slots=True)
class Hidden:
    """Hides an entity and its subtree, lights included."""


@dataclass(frozen=True, slots=True, init=False)
class Instance:
    """Shows the subtree of `root` again, as if `root` were a child of this entity. No entity is copied.

    The root keeps its own transform and ignores its ancestors, so under a `Hidden` parent it is only a template.
    """

    root: int

    def __init__(self, root: SupportsIndex) -> None:
        try:
            object.__setattr__(self, "root", operator.index(root))
        except TypeError:
            raise refusal("the root of an Instance", "an entity id", root) from None


def _child_number(name: str, value: Any) -> int:
    if not isinstance(value, SupportsIndex) or not hasattr(value, "__int__") or int(value) < 0:
        raise refusal(name, "None or a whole number from 0", value)
    return int(value)


class Switch(Tracked):
    """Shows one child and hides the others. `index` counts the children in the order of their ids.

    With `None`, or past the last child, it shows none.
    """

    __slots__ = ()

    index = Setting(optional(_child_number))

    def __init__(self, index: int | None = 0) -> None:
        super().__init__()
        self._assign(index=index)
