"""The constants of the `adaptive` and `fixed` modes that are part of the format and are never trained."""

from __future__ import annotations

from collections.abc import Sequence

SAME, FLAT, SHAPE, PLANES, TWO_LEVEL, SKIP = 0, 1, 2, 7, 10, 11
"""The symbols of `adaptive`. SHAPE is the first of five, by gain, and PLANES the first of three: 2, 3 and 4 planes."""
SYMBOLS = 12
CLASS_NAMES = ("same", "flat", *("shape",) * 5, "2 planes", "3 planes", "4 planes", "two-level", "skipped")
CONTEXT_AFTER = (0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 0)
"""By symbol, which code the next block's symbol is in. A row starts in context 1."""
CONTEXTS = 4
FIRST_CONTEXT = 1
PLANE_COUNT = (0, 0, 0, 0, 0, 0, 0, 2, 3, 4, 1, 0)
"""By symbol."""

QUALITY_BITS = 4
CODE_BITS = 7
"""The longest code of a symbol. SKIP always has this length, so its code is all ones."""
MAX_RICE = 4
RICE_ZEROS = 6
"""This many zeros are the escape of a Rice code."""

MEAN_SHIFT = (3, 3, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 0, 0, 0)
"""By quality, the low bits that a mean loses."""
GAINS = (5, 6, 7, 8, 9, 11, 13, 16, 19, 22, 27, 32, 38, 45, 53, 63, 75, 89, 106, 126, 150, 179, 213, 253)
"""A quarter of an octave apart. Shape symbol n has entry `2 * n + 15 - quality`."""
PLANES_FROM = (6, 6, 7, 8, 9)
"""By the shape's gain symbol, the least relative range at which a block takes planes instead."""
MORE_PLANES_FROM = (10, 14)
"""The least relative range for 3 and for 4 planes."""
TWO_LEVEL_FROM = 3

FIXED_GAINS = (0, 16, 31, 52, 79, 110, 155, 221)
FIXED_FROM = (22, 27, 30, 33, 35, 37, 39)
"""The least strength for each gain of `fixed` but the first."""


def range_shift(symbol: int, quality: int) -> int:
    """The low bits that the range of a block with planes loses."""
    return MEAN_SHIFT[quality] + (symbol != TWO_LEVEL)


def range_bits(symbol: int, quality: int) -> int:
    """The length of a block's range field. The ranges that get 2 or 3 planes are bounded, and need fewer."""
    planes, whole = PLANE_COUNT[symbol], 8 - range_shift(symbol, quality)
    return 0 if not planes else min(planes + 2, whole) if planes in (2, 3) else whole


def prefix_codes(lengths: Sequence[int]) -> tuple[int, ...]:
    """The canonical codes of these lengths, each with its first bit lowest."""
    codes, used = [0] * len(lengths), 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths)):
        codes[symbol] = int(f"{used:0{CODE_BITS}b}"[:length][::-1], 2)
        used += 1 << CODE_BITS - length
    return tuple(codes)
