"""Radiance pictures (`.hdr`): three 8-bit mantissas and one exponent a pixel, after Ward's "Real Pixels"."""

import re

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.limits import MAX_PIXELS, require_within
from esper3d.components.checks import MAX_SIDE, Array

_HEADER = re.compile(rb"(.*?)\n\r?\n\s*([-+])([XY]) +(\d{1,9}) +([-+])([XY]) +(\d{1,9}) *\r?\n", re.DOTALL)
_LONGEST_HEADER = 1 << 16
_FORMAT = re.compile(rb"^FORMAT= *(\S*)", re.MULTILINE)
_RGB, _XYZ = b"32-bit_rle_rgbe", b"32-bit_rle_xyze"
_RGB_FROM_XYZ = np.array([(3.2406, -1.5372, -0.4986), (-0.9689, 1.8758, 0.0415), (0.0557, -0.2040, 1.0570)], "f4")
# By exponent. The cap is far past what a texture holds, and keeps sums finite.
_SCALES = np.append(0, 2.0 ** np.minimum(np.arange(1, 256) - 136, 32)).astype(np.float32)
_REPEAT = b"\1\1\1"


def looks_like_radiance(content: bytes) -> bool:
    return content.startswith(b"#?")


def decode_radiance(content: bytes) -> Array:
    """Linear RGB, top row first."""
    header = _HEADER.match(content, 0, _LONGEST_HEADER)
    if header is None or header[3] == header[6]:
        raise AssetError("is a Radiance picture whose header is truncated, or gives no size")
    form = stated[1] if (stated := _FORMAT.search(header[1])) else _RGB
    if form not in (_RGB, _XYZ):
        raise AssetError(f"has the format {form[:40].decode('latin-1')!r}, but must be {_RGB.decode()} or its xyze")
    lines, length = int(header[4]), int(header[7])
    if not lines or not length:
        raise AssetError("has no pixels")
    require_within(MAX_SIDE, max(lines, length), "pixels on one side of an image")
    require_within(MAX_PIXELS, lines * length, "pixels in one image")

    rows, offset = [], header.end()
    for line in range(lines):
        by_channel = 8 <= length < 1 << 15 and content[offset : offset + 4] == b"\2\2" + length.to_bytes(2)
        try:
            row, offset = (_channel_runs if by_channel else _pixel_runs)(content, offset, length)
        except IndexError:
            raise AssetError(f"is truncated in scanline {line + 1:,} of {lines:,}") from None
        rows.append(row)

    pixels = np.array(rows)
    pixels = pixels.transpose(1, 0, 2) if header[3] == b"X" else pixels
    signs = {header[3]: header[2], header[6]: header[5]}
    pixels = pixels[:: 1 if signs[b"Y"] == b"-" else -1, :: 1 if signs[b"X"] == b"+" else -1]
    light: Array = pixels[..., :3] * _SCALES[pixels[..., 3:]]
    return light if form == _RGB else np.maximum(light @ _RGB_FROM_XYZ.T, 0)


def _channel_runs(content: bytes, offset: int, length: int) -> tuple[Array, int]:
    """The newer encoding: each channel in turn, as repeated bytes and literal stretches."""
    row, left = bytearray(), 4 * length
    offset += 4
    while left > 0:
        count = content[offset]
        if count > 128:
            count -= 128
            row += content[offset + 1 : offset + 2] * count
            offset += 2
        else:
            row += content[offset + 1 : offset + 1 + count]
            offset += 1 + count
            if not count:
                raise AssetError(f"is damaged: the run before byte {offset:,} is empty")
        left -= count
    if offset > len(content):
        raise IndexError
    if left:
        raise AssetError(f"is damaged: the run before byte {offset:,} passes the end of its scanline")
    return np.frombuffer(row, np.uint8).reshape(4, length).T, offset


def _pixel_runs(content: bytes, offset: int, length: int) -> tuple[Array, int]:
    """The older one: plain pixels, where (1, 1, 1, n) repeats the last, and each in a row counts 256 times more."""
    row, shift = bytearray(), 0
    while (left := 4 * length - len(row)) > 0:
        if content.startswith(_REPEAT, offset):
            count = content[offset + 3] << shift
            if not row or 4 * count > left or shift > 24:
                raise AssetError(f"is damaged: the run at byte {offset:,} does not fit its scanline")
            row += row[-4:] * count
            offset, shift = offset + 4, shift + 8
            continue
        end = content.find(_REPEAT, offset, offset + left)
        while end >= 0 and (end - offset) % 4:
            end = content.find(_REPEAT, end + 1, offset + left)
        end = offset + left if end < 0 else end
        if end > len(content):
            raise IndexError
        row += content[offset:end]
        offset, shift = end, 0
    return np.frombuffer(row, np.uint8).reshape(length, 4), offset
