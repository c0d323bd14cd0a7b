"""A PLY file's header, and its body put in the one form that trimesh reads rightly.

trimesh takes every list in a binary element to be as long as the first, while Blender mixes triangles and quads. It
also takes a short text file for a whole one. So rows are counted here, and sorted into elements of one layout each.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.limits import MAX_ELEMENTS, require_within
from esper3d.assets.obj.text import plain_text, quoted
from esper3d.assets.runs import ranges

_SIZES = {b"char": 1, b"uchar": 1, b"short": 2, b"ushort": 2, b"int": 4, b"uint": 4, b"float": 4, b"double": 8}
_SIZES |= {b"%b%d" % (kind, 8 * size): size for kind in (b"int", b"uint") for size in (1, 2, 4, 8)}
_SIZES |= {b"float16": 2, b"float32": 4, b"float64": 8}
_ORDERS = {b"binary_little_endian": "little", b"binary_big_endian": "big", b"ascii": None}
_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*ply\s", re.IGNORECASE)
_HEADER_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r|$)")
_LONGEST_HEADER, _MOST_LAYOUTS = 1 << 20, 4096


class Element(NamedTuple):
    name: str
    rows: int
    properties: list[list[bytes]]  # the words after "property"


Piece = tuple[Element, bytes | memoryview]


class Layout(NamedTuple):
    content: bytes  # a PLY file
    elements: list[Element]  # its own, which it calls "vertex" and else by their index
    texture: bytes | None  # the name of a file


def looks_like_ply(content: bytes) -> bool:
    return _START.match(content[:64].replace(b"\0", b"")) is not None


def even_layout(content: bytes) -> Layout:
    if b"\0" in content[:8]:  # UTF-16 or UTF-32
        content = plain_text(content)
    if (end := _HEADER_END.search(content, 0, _LONGEST_HEADER)) is None:
        raise AssetError('is truncated: it has no "end_header"')
    form, elements, texture = _read_header(plain_text(content[: end.start()]))
    body = memoryview(content)[end.end() :]
    pieces = list(_text_pieces(elements, bytes(body)) if form == b"ascii" else _binary_pieces(elements, body, form))
    lines = [b"ply", b"format %b 1.0" % form]
    for index, (element, _) in enumerate(pieces):
        lines.append(b"element %b %d" % (b"vertex" if element.name == "vertex" else b"%d" % index, element.rows))
        lines += [b" ".join([b"property", *words]) for words in element.properties]
    content = b"".join([b"\n".join([*lines, b"end_header\n"]), *(rows for _, rows in pieces)])
    return Layout(content, [element for element, _ in pieces], texture)


def _read_header(text: bytes) -> tuple[bytes, list[Element], bytes | None]:
    form, texture, elements = b"", None, list[Element]()
    for line in text.split(b"\n"):
        match line.lower().split():
            case [b"format", name, *_] if name in _ORDERS:
                form = name
            case [b"comment", b"texturefile", _, *_]:
                texture = texture or line.split(maxsplit=2)[2].strip()
            case [b"element", name, rows] if rows.isdigit() and len(rows) < 20:
                require_within(MAX_ELEMENTS, int(rows), f"rows of {quoted(name)}")
                elements.append(Element(name.decode("latin-1"), int(rows), []))
            case [b"property", kind, name] if elements and kind in _SIZES:
                elements[-1].properties.append([kind, name])
            case [b"property", b"list", count, kind, name] if elements and {count, kind} <= _SIZES.keys():
                elements[-1].properties.append([b"list", count, kind, name])
            case [b"format" | b"element" | b"property", *_]:
                raise AssetError(f"has a header line that is not PLY: {quoted(line)}")
    if not form:
        raise AssetError('has no "format" in its header')
    return form, [element for element in elements if element.rows and element.properties], texture


def _text_pieces(elements: list[Element], body: bytes) -> Iterator[Piece]:
    lines, start = [line for line in plain_text(body).split(b"\n") if line], 0
    for element in elements:
        rows, start = lines[start : start + element.rows], start + element.rows
        if len(rows) < element.rows:
            raise _truncated(element)
        layouts: dict[tuple[int, ...], list[bytes]] = defaultdict(list)
        for number, row in enumerate(rows):
            words, lengths = row.split(), list[int]()
            if len(words) != len(element.properties) or element.properties[-1][0] == b"list":
                _measure_words(element, words, lengths, number)
            layouts[tuple(lengths)].append(row)
        require_within(_MOST_LAYOUTS, len(layouts), f"sizes of {element.name!r}")
        yield from ((element._replace(rows=len(alike)), b"\n".join([*alike, b""])) for alike in layouts.values())


def _measure_words(element: Element, words: list[bytes], lengths: list[int], number: int) -> None:
    at = 0
    for kind, *_ in element.properties:
        if kind == b"list" and at < len(words):
            lengths.append(int(words[at]) if words[at].isdigit() and len(words[at]) < 10 else len(words))
            at += lengths[-1]
        at += 1
    if at != len(words):
        raise AssetError(f"row {number + 1:,} of {element.name!r} has {len(words)} numbers, which is not what it needs")


def _binary_pieces(elements: list[Element], body: memoryview, form: bytes) -> Iterator[Piece]:
    data, start, big = np.frombuffer(body, np.uint8), 0, _ORDERS[form] == "big"
    for element in elements:
        # The bytes of a list's count, or 0; and of one item.
        sizes = [(_SIZES[words[1]] if words[0] == b"list" else 0, _SIZES[words[-2]]) for words in element.properties]
        size, counts = _measure_bytes(sizes, body, start, big)
        rows = data[start : start + size * element.rows]
        if len(rows) == size * element.rows:
            marks = rows.reshape(-1, size)[:, [at + byte for at, width, _ in counts for byte in range(width)]]
            if (marks == marks[0]).all():
                start += len(rows)
                yield element, rows.data
                continue
        if start + element.rows * sum(count or item for count, item in sizes) > len(body):
            raise _truncated(element)
        layouts: dict[object, list[int]] = defaultdict(list)
        for _ in range(element.rows):
            size, counts = _measure_bytes(sizes, body, start, big)
            layouts[size, counts].append(start)
            if (start := start + size) > len(body):
                raise _truncated(element)
        require_within(_MOST_LAYOUTS, len(layouts), f"sizes of {element.name!r}")
        for starts in layouts.values():
            lengths = np.full(len(starts), _measure_bytes(sizes, body, starts[0], big)[0])
            yield element._replace(rows=len(starts)), data[ranges(np.array(starts), lengths)].tobytes()


def _measure_bytes(
    sizes: list[tuple[int, int]], body: memoryview, start: int, big: bool
) -> tuple[int, tuple[tuple[int, int, int], ...]]:
    """The size of the row at `start`; and the offset, size and value of each list's count."""
    size, counts = 0, []
    for width, item in sizes:
        length = 1
        if width:
            length = int.from_bytes(body[start + size : start + size + width], "big" if big else "little")
            counts.append((size, width, length))
        size += width + length * item
    return size, tuple(counts)


def _truncated(element: Element) -> AssetError:
    return AssetError(f"is truncated within its {element.rows:,} rows of {element.name!r}")
