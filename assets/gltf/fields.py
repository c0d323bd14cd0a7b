"""Typed access to a file's JSON. Every value passes through here, so a wrong one is refused by its path."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

from esper3d.assets.errors import AssetError
from esper3d.components.checks import LIMIT, Floats

T = TypeVar("T")


class Fields:
    """A JSON object. A getter with no default requires its key; `null` counts as absent."""

    __slots__ = ("_root", "_values", "path")

    def __init__(self, values: Any, path: str = "", root: Fields | None = None) -> None:
        if not isinstance(values, dict):
            raise AssetError(f"{path or 'the JSON'} must be an object, not {reprlib.repr(values)}")
        self._values: dict[str, Any] = values
        self._root = root
        self.path = path

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) is not None

    def refusal(self, key: str, expected: str) -> AssetError:
        if key not in self:
            return AssetError(f"{self._path_of(key)} is missing")
        return AssetError(f"{self._path_of(key)} must be {expected}, not {reprlib.repr(self._values[key])}")

    def present(self) -> list[str]:
        return [key for key, value in self._values.items() if value is not None]

    def raw(self, key: str) -> Any:
        """Unchecked; `None` if absent."""
        return self._values.get(key)

    def replaced(self, values: dict[str, Any]) -> Fields:
        """Other values at this place in the document."""
        return Fields(values, self.path, self._root)

    def extension(self, name: str) -> Fields | None:
        if "extensions" not in self or name not in (extensions := self.child("extensions")):
            return None
        return extensions.child(name)

    def integer(self, key: str, default: int | None = None, *, low: int = 0) -> int:
        value = self._get(key, default)
        if not _is_whole(value) or value < low:
            raise self.refusal(key, f"a whole number of {low} or more")
        return int(value)

    def number(self, key: str, default: float | None = None) -> float:
        value = self._get(key, default)
        if not _is_number(value):
            raise self.refusal(key, "a finite number")
        return float(value)

    def numbers(self, key: str, default: Floats) -> Floats:
        """As many as `default` has."""
        if key not in self:
            return default
        values = self._values[key]
        if not isinstance(values, list) or len(values) != len(default) or not all(map(_is_number, values)):
            raise self.refusal(key, f"{len(default)} finite numbers")
        return tuple(map(float, values))

    def flag(self, key: str) -> bool:
        value = self._get(key, False)
        if not isinstance(value, bool):
            raise self.refusal(key, "true or false")
        return value

    def text(self, key: str) -> str:
        value = self._values.get(key)
        if not isinstance(value, str):
            raise self.refusal(key, "a string")
        return value

    def texts(self, key: str) -> list[str]:
        values = self._array(key)
        if not all(isinstance(value, str) for value in values):
            raise self.refusal(key, "an array of strings")
        return values

    def choice(self, key: str, meanings: Mapping[Any, T], default: int | str | None = None) -> T:
        value = self._get(key, default)
        if not (isinstance(value, str) or _is_whole(value)) or value not in meanings:
            raise self.refusal(key, "one of " + ", ".join(map(str, meanings)))
        return meanings[value]

    def child(self, key: str) -> Fields:
        """An empty object where the key is absent, so that the defaults of its fields apply."""
        return Fields(self._get(key, {}), self._path_of(key), self._document)

    def count(self, key: str) -> int:
        return len(self._array(key))

    def item(self, key: str, index: int) -> Fields:
        return Fields(self._array(key)[index], f"{self._path_of(key)}[{index}]", self._document)

    def items(self, key: str) -> list[Fields]:
        return [self.item(key, index) for index in range(self.count(key))]

    def follow(self, key: str, table: str) -> Fields:
        """The item of a top-level array whose index is under `key`. Its `path` identifies it."""
        return self._document.item(table, self.index(key, table))

    def index(self, key: str, table: str) -> int:
        return self._in_range(key, self.integer(key), table)

    def indices(self, key: str, table: str) -> list[int]:
        values = self._array(key)
        if not all(map(_is_whole, values)):
            raise self.refusal(key, "an array of whole numbers")
        return [self._in_range(key, int(value), table) for value in values]

    @property
    def _document(self) -> Fields:
        # The root does not refer to itself, so that a large document is freed as soon as it has been read.
        return self._root or self

    def _in_range(self, key: str, index: int, table: str) -> int:
        count = self._document.count(table)
        if not 0 <= index < count:
            raise AssetError(f"{self._path_of(key)} refers to {table}[{index}], but the file has {count}")
        return index

    def _array(self, key: str) -> list[Any]:
        values = self._get(key, [])
        if not isinstance(values, list):
            raise self.refusal(key, "an array")
        return values

    def _get(self, key: str, default: Any) -> Any:
        value = self._values.get(key)
        return default if value is None else value

    def _path_of(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < LIMIT


def _is_whole(value: Any) -> bool:
    # The specification lets integers be written as 3.0 or 3e0.
    return _is_number(value) and value == int(value)
