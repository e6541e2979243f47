"""Triangle-inequality elimination (TIE): the full search's index from a fraction of its distances.

The distance to a stored word or to its complement, whichever is less, is a metric from 0 to 8. If a bitmap lies `d`
from one word, it therefore lies at least `|d - gap|` from a word that is `gap` from that one. Words are visited in
rising order, so a later word wins only by being strictly nearer than the best so far, and it survives only if

    d - best < gap < d + best

In hardware that is one distance unit, a mask of the words still alive, and two reads of the ROM `closer_than`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vpbtc.golden.stages import Ints, ones

_BEYOND = 9
"""More than any distance."""


@dataclass(frozen=True)
class Search:
    """By bitmap, the index that `stages.search` gives and the number of Hamming distances computed to find it."""

    index: Ints
    distances: Ints
    stored_words: int

    @property
    def avoided(self) -> float:
        """The share of distances saved against a full search, which computes one for each stored word."""
        return 1 - float(self.distances.mean()) / self.stored_words if self.distances.size else 0.0


def closer_than(words: Sequence[int]) -> NDArray[np.bool_]:
    """[word, radius 0 to 9, other word]: whether the other word, or its complement, is less than `radius` away."""
    gap = ones(np.array(words)[:, None] ^ np.array(words))
    return np.minimum(gap, 16 - gap)[:, None, :] < np.arange(_BEYOND + 1)[:, None]


def search(bitmap: Ints, words: Sequence[int]) -> Search:
    """Search for each bitmap of a one-dimensional array."""
    rom = closer_than(words)
    alive = np.ones((len(bitmap), len(words)), bool)
    best = np.full(len(bitmap), _BEYOND)
    index, distances = np.zeros((2, len(bitmap)), np.int64)
    for number, word in enumerate(words):
        at = np.flatnonzero(alive[:, number])
        hamming = ones(bitmap[at] ^ word)
        distances[at] += 1
        distance = np.minimum(hamming, 16 - hamming)
        index[at] = np.where(distance < best[at], 2 * number + (hamming > 8), index[at])
        best[at] = np.minimum(best[at], distance)
        alive[at] &= rom[number, np.minimum(distance + best[at], _BEYOND)] & ~rom[number, distance - best[at] + 1]
    return Search(index, distances, len(words))
