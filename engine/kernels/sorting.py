"""Sorting the queues' keys: two radix passes put them nearly in order, and an insertion sort finishes.

numpy's vectorised sort takes six times as long on processors where its compressing stores are microcoded.
"""

from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.kernels.arrays import I64, U16, U32
from esper3d.engine.kernels.compiler import index_of, inline, kernel

MOST_DIGIT_BITS = 12
_FEWEST_FOR_RADIX = 48
# Bits beyond those that count the keys, so that few are left to the insertion sort. Many batches get more.
_SPARE_BITS = 6
_MOVES_A_KEY = 16

# The fields' boundary, least values, and the shifts that fit their ranges into two digits.
Scale = tuple[int, int, int, int, int, int]


class SortRoom(NamedTuple):
    keys: I64
    lows: U16
    highs: U16
    carried: U16  # the high digits, after the first pass
    low_counts: U32
    high_counts: U32

    @classmethod
    def of(cls, keys: int) -> "SortRoom":
        digits, counts = np.empty((3, keys), np.uint16), np.empty((2, 1 << MOST_DIGIT_BITS), np.uint32)
        return cls(np.empty(keys, np.int64), *digits, *counts)


@inline
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@inline
def _scale(keys: Array, split: int) -> tuple[Scale, int]:
    """Also returns the bits of a digit."""
    mask = ~(-1 << split)
    least = most = keys[0]
    least_low = most_low = keys[0] & mask
    for index in range(len(keys)):
        key, low = keys[index], keys[index] & mask
        least, most = key if key < least else least, key if key > most else most
        least_low, most_low = low if low < least_low else least_low, low if low > most_low else most_low
    high_bits, low_bits = _bit_length((most >> split) - (least >> split)), _bit_length(most_low - least_low)
    digit = min((_bit_length(len(keys)) + _SPARE_BITS + high_bits // 2) >> 1, MOST_DIGIT_BITS)
    bits = 2 * digit
    if high_bits >= bits:
        return (split, least >> split, least_low, high_bits - bits, 0, low_bits), digit
    room = bits - high_bits
    return (split, least >> split, least_low, 0, room, low_bits - room if low_bits > room else 0), digit


@inline
def _rough(key: int, scale: Scale) -> int:
    """A short number that never contradicts the order of the keys."""
    split, least_high, least_low, high_dropped, room, low_dropped = scale
    return ((key >> split) - least_high) >> high_dropped << room | ((key & ~(-1 << split)) - least_low) >> low_dropped


@inline
def _radix_passes(keys: Array, split: int, room: SortRoom) -> None:
    scale, digit = _scale(keys, split)
    mask = ((1 << digit) - 1) & 0xFFFF
    unsorted, lows, highs, carried, low_counts, high_counts = room
    for value in range(mask + 1):
        low_counts[value] = high_counts[value] = 0
    # Apart from the counting, so that it works on many keys at once.
    for index in range(len(keys)):
        rough = _rough(keys[index], scale)
        lows[index], highs[index] = rough & mask, rough >> digit
    for index in range(len(keys)):
        low_counts[lows[index]] += 1
        high_counts[highs[index]] += 1
    low_total = high_total = 0
    for value in range(mask + 1):
        low_counts[value], low_total = low_total, low_total + low_counts[value]
        high_counts[value], high_total = high_total, high_total + high_counts[value]
    for index in range(len(keys)):
        low = lows[index]
        place = low_counts[low]
        low_counts[low], unsorted[place], carried[place] = place + 1, keys[index], highs[index]
    for index in range(len(keys)):
        high = carried[index]
        place = high_counts[high]
        high_counts[high], keys[place] = place + 1, unsorted[index]


@kernel
def sort_keys(keys: I64, split: int, room: SortRoom) -> bool:
    """Sort non-negative keys of two fields that meet at bit `split`. Gives up, with False, if too many are alike."""
    if len(keys) >= _FEWEST_FOR_RADIX:
        _radix_passes(keys, split, room)
    moves_left = _MOVES_A_KEY * len(keys)
    for index in range(1, len(keys)):
        key, gap = keys[index], index
        if keys[index_of(index - 1)] > key:
            while gap and keys[index_of(gap - 1)] > key:
                keys[index_of(gap)] = keys[index_of(gap - 1)]
                gap -= 1
            keys[index_of(gap)] = key
            moves_left -= index - gap
            if moves_left < 0:
                return False
    return True
