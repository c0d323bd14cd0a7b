"""Noticing that files have changed."""

from collections.abc import Iterable
from pathlib import Path

from esper3d.engine.shading.parsing import MAX_CHARACTERS


class Watch:
    """It compares content: two quick saves can have the same time and size."""

    def __init__(self) -> None:
        self._seen: dict[Path, bytes | None] = {}

    def changed(self, paths: Iterable[Path]) -> list[Path]:
        """Those that are new to it, or differ from the last look."""
        before, self._seen = self._seen, {path: _content(path) for path in paths}
        return [path for path, content in self._seen.items() if path not in before or before[path] != content]


def _content(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(MAX_CHARACTERS + 1)
    except OSError:
        return None
