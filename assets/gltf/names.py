"""Names and extras: what artists write, which glTF neither requires nor keeps distinct."""

import json
from typing import Any

from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import MAX_EXTRAS_DEPTH, require_within


def name_of(item: Fields) -> str:
    """Empty if it has none. A name of the wrong type changes no picture, so it is no reason to refuse a file."""
    name = item.raw("name")
    return name if isinstance(name, str) else ""


def distinct_names(items: list[Fields], kind: str) -> list[str]:
    """The file's names. One that is absent becomes `kind_3`, and one that is repeated `name_3`, by its index."""
    names = [name_of(item) for item in items]
    taken, given = set(names), {""}
    for index, name in enumerate(names):
        if name in given:
            name = f"{name or kind}_{index}"
            while name in taken:
                name += "_"
            taken.add(name)
        given.add(name)
        names[index] = name
    return names


def extras_of(item: Fields, fallback: Fields | None = None) -> str | None:
    """As JSON. Keys that only `fallback` has are added."""
    value, other = item.raw("extras"), None if fallback is None else fallback.raw("extras")
    if isinstance(value, dict) and isinstance(other, dict):
        value = other | value
    if (value := other if value is None else value) is None:
        return None
    require_within(MAX_EXTRAS_DEPTH, _depth(value), f"levels of nesting in {item.path}.extras")
    return json.dumps(value)


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [each for each in level if isinstance(each, dict | list)]:
        level = [item for each in level for item in (each.values() if isinstance(each, dict) else each)]
        depth += 1
    return depth
