"""The constants and the trained weights of the decoder's optional filter. `docs/modes.md` states its rule."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE

FLAT, SHARP = 0, 8
"""The filter's classes are FLAT, up to seven that have a pattern, and SHARP, which it leaves alone."""
CLASS_OF = {
    "adaptive": (FLAT, FLAT, 1, 2, 3, 4, 5, 6, SHARP, SHARP, SHARP, SHARP),
    "fixed": (*range(8), SHARP, SHARP, SHARP, SHARP),
}
"""A block's class, by mode and by its symbol in `adaptive` or its gain field in `fixed`. `classes.SKIP` is SHARP."""
FIXED_GRADE = 16
"""A block's grade is the quality of its row, or this in `fixed`."""
EXACT_MEANS_FROM = 13
"""From this grade on a flat block has its mean in full, so a step between flat blocks is the picture's own."""
STEPS = (*(round(96 * 2 ** (-quality / 4)) for quality in range(16)), 48)
"""By grade, the greatest difference between neighbours that coding can cause. A greater one is a real edge."""
WEIGHT_BITS = 8
"""Fractional bits of a weight."""
NEIGHBOURS = tuple((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right)
"""The eight neighbours of a pixel, as steps."""


def _symmetry_key(row: int, column: int, down: int, right: int) -> tuple[int, int, int, int]:
    """A key for a pixel and one neighbour. Pairs that mirroring or turning the block maps together have one key."""
    last = BLOCK_SIDE - 1
    vertical = ((row, down), (last - row, -down))
    horizontal = ((column, right), (last - column, -right))
    return min(min((*a, *b), (*b, *a)) for a in vertical for b in horizontal)


_KEYS = [
    [_symmetry_key(*divmod(pixel, BLOCK_SIDE), *neighbour) for neighbour in NEIGHBOURS]
    for pixel in range(BLOCK_SAMPLES)
]
_DISTINCT = sorted({key for keys in _KEYS for key in keys})
TAPS = tuple(tuple(map(_DISTINCT.index, keys)) for keys in _KEYS)
"""By pixel and neighbour, which of a class's weights applies. Symmetric pairs share one."""
TAP_COUNT = len(_DISTINCT)

Filters = Sequence[Sequence[Sequence[int]]]
"""By grade and class below SHARP: the limit of a neighbour's pull, and then the weights."""


def to_json(filters: Filters) -> str:
    """The text of `enhancement.json`."""
    return json.dumps(filters).replace("]], [", "]],\n\n [").replace("], [", "],\n  [") + "\n"


@cache
def shipped_filters() -> Filters:
    filters: Filters = json.loads(Path(__file__).with_name("enhancement.json").read_bytes())
    return filters
