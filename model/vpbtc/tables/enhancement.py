"""The constants and the trained weights of the decoder's optional filter. `docs/enhance.md` states its rule."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

FLAT, SHARP = 0, 8
"""The filter's classes are FLAT, up to seven that have a pattern, and SHARP, which it leaves alone."""
CLASS_OF = {
    "adaptive": (FLAT, FLAT, 1, 2, 3, 4, 5, 6, SHARP, SHARP, SHARP, SHARP),
    "fixed": (*range(8), SHARP, SHARP, SHARP, SHARP),
}
"""By the modes that are filtered, and by a block's symbol or gain number. `classes.SKIP` is SHARP in both."""
FIXED_GRADE = 16
"""A block's grade is the quality of its row, or this in `fixed`."""
EXACT_MEANS_FROM = 13
"""From this grade on a flat block has its mean in full, so a step between flat blocks is the picture's own."""
STEPS = (*(round(96 * 2 ** (-quality / 4)) for quality in range(16)), 48)
"""By grade, the greatest difference between neighbours that may be the coding's doing."""
WEIGHT_BITS = 8
NEIGHBOURS = tuple((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right)


def _orbit(row: int, column: int, down: int, right: int) -> tuple[int, int, int, int]:
    """The least of a pixel and a neighbour's images under the mirrorings and turns of the block."""
    vertical, horizontal = ((row, down), (3 - row, -down)), ((column, right), (3 - column, -right))
    return min(min((*a, *b), (*b, *a)) for a in vertical for b in horizontal)


_ORBITS = [[_orbit(*divmod(pixel, 4), *neighbour) for neighbour in NEIGHBOURS] for pixel in range(16)]
_DISTINCT = sorted({orbit for orbits in _ORBITS for orbit in orbits})
TAPS = tuple(tuple(map(_DISTINCT.index, orbits)) for orbits in _ORBITS)
"""By pixel and neighbour, which of a class's weights applies."""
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
