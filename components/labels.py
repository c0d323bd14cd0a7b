"""What an artist wrote on a node. The scene ignores these."""

from dataclasses import dataclass
from typing import Any

from esper3d.components.checks import refusal


@dataclass(frozen=True, slots=True)
class Name:
    """What an entity is called. `model.find` looks one up within a spawn."""

    value: str

    def __post_init__(self) -> None:
        if not isinstance(self.value, str):
            raise refusal("the value of a Name", "a str", self.value)

    def __str__(self) -> str:
        return self.value


@dataclass(slots=True)
class Extras:
    """A file's own data, such as Blender's custom properties: any JSON value, most often a dict."""

    value: Any
