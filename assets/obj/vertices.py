"""The v, vt and vn statements."""

from typing import NamedTuple

import numpy as np

from esper3d.assets.obj.statements import Block, Statements
from esper3d.assets.obj.text import quoted
from esper3d.assets.runs import starts_of
from esper3d.components.checks import LIMIT, Array
from esper3d.components.color import linear_from_srgb
from esper3d.components.vectors import units

# Short of what a mesh allows, so that rounding to float32 cannot pass that.
_LARGEST = 0.999 * LIMIT


class Vertices(NamedTuple):
    positions: Array
    colors: Array | None  # linear; white for a position that has none
    colored: Array  # which positions have one
    uvs: Array  # as in the file, with v upward
    normals: Array  # of length 1, or 0 where the file's is of no use


def read_vertices(statements: Statements) -> Vertices:
    values, counts = _table(statements, b"v", 3, 7)
    # A fourth number alone is a weight, which only curves use.
    colored = counts >= 6
    values[~colored, 3:] = 0
    wild = ~(np.abs(values) < _LARGEST)
    if wild.any():
        row, column = np.argwhere(wild)[0]
        cause = f"v must hold finite numbers (below {_LARGEST:g}), not {values[row, column]}"
        raise statements.error(statements.rows[b"v"][row], cause)
    colors = _colors(values[:, 3:], counts) if colored.any() else None

    # Exporters write NaN for the UVs and normals of faces with no area.
    uvs, normals = _table(statements, b"vt", 1, 2)[0], _table(statements, b"vn", 3, 3)[0]
    uvs[~(np.abs(uvs) < _LARGEST)] = 0
    normals[~(np.abs(normals) < _LARGEST).all(axis=1)] = 0
    return Vertices(values[:, :3].copy(), colors, colored, uvs, units(normals))


def _table(statements: Statements, keyword: bytes, least: int, width: int) -> tuple[Array, Array]:
    """A row for each statement, cut or padded with zeros to `width`, and how many numbers each had."""
    tables, counts = [np.zeros((0, width))], [np.zeros(0, np.intp)]
    for block in statements.blocks(keyword, least, "3 numbers" if least == 3 else "1 number"):
        numbers, firsts = _numbers(statements, block), starts_of(block.counts)
        table = np.zeros((len(firsts), width))
        for column in range(min(width, block.counts.max())):
            table[:, column] = np.where(block.counts > column, numbers.take(firsts + column, mode="clip"), 0)
        tables.append(table)
        counts.append(block.counts)
    return np.concatenate(tables), np.concatenate(counts)


def _numbers(statements: Statements, block: Block) -> Array:
    words = block.text.split()
    remaining = iter(words)
    try:
        return np.fromiter(map(float, remaining), np.float64, len(words))
    except ValueError:
        bad = len(words) - len(list(remaining)) - 1
        hint = "; use spaces between numbers and a point for decimals" if b"," in words[bad] else ""
        raise statements.error(block.row_at(block.words[bad]), f"{quoted(words[bad])} is not a number{hint}") from None


def _colors(values: Array, counts: Array) -> Array:
    """From sRGB, which scanners and Blender write, on a scale of 1 or of 255."""
    rgb, alpha = (np.clip(each / (255 if each.max() >= 2 else 1), 0, 1) for each in (values[:, :3], values[:, 3]))
    rgb = linear_from_srgb(rgb)
    rgb[counts < 6] = 1
    return rgb if counts.max() < 7 else np.column_stack([rgb, np.where(counts < 7, 1, alpha)])
