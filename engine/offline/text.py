"""Numbers and names in the text formats."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from esper3d.components.checks import Array

_LONGEST_NAME = 64


def numbers(values: Iterable[float] | Array, separator: str = " ") -> str:
    return separator.join([f"{value + 0:.12g}" for value in np.ravel(np.asarray(values, float)).tolist()])


def table(rows: Array, form: str, separator: str = "\n") -> str:
    """Each row through a %-format."""
    return separator.join([form] * len(rows)) % tuple(rows.ravel().tolist())


def plain(name: str) -> str:
    """With nothing that any format could read as more than a word."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name[:_LONGEST_NAME]) or "_"


def handler_text(service: str, given: Any) -> str:
    if not isinstance(given, str):
        raise ValueError(f"a {service!r} handler for a shape must give a str or None, not a {type(given).__name__}")
    return given


def origin_note(origin: Array) -> list[str]:
    return [f"The origin has been moved to ({numbers(origin, ', ')}), near the camera."] if origin.any() else []
