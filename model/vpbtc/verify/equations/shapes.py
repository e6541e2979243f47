"""What `adaptive` and `fixed` share: a block's projection on its nearest word, and the shape that is painted for it."""

from __future__ import annotations

import numpy as np

from vpbtc.tables import Tables
from vpbtc.verify.equations import moments
from vpbtc.verify.equations.audit import HALF, Audit, Reals


def quarter_octaves(value: Reals) -> Reals:
    """4 log2, taken as a straight line between powers of two and rounded down. Below 1 counts as 1."""
    fraction, exponent = np.frexp(np.maximum(value, 1))
    quarters: Reals = np.floor(4 * (exponent - 1 + 2 * fraction - 1))
    return quarters


def match(blocks: Reals, tables: Tables, audit: Audit) -> tuple[Reals, Reals, Reals, Reals]:
    """The mean, the index, the strength, and [block, 16]: the signed shape at a gain of 1."""
    mean = audit.stage("sum", blocks.sum(axis=1)) / 16
    bitmap = blocks >= mean[:, None]
    audit.stage("bitmap", moments.as_word(bitmap))
    words = 2.0 * moments.as_bitmap(tables.words) - 1
    nearest = abs((2.0 * bitmap - 1) @ words.T).argmax(axis=1)
    signs = words[nearest]
    # The golden model rounds the mean up, which counts once for each one that the word has more than zeros, or fewer.
    bound = 15 / 16 * abs(signs.sum(axis=1))
    correlation = audit.stage("correlation", ((blocks - mean[:, None]) * signs).sum(axis=1), bound)
    negative = correlation < 0
    index = audit.stage("index", 2 * nearest + negative)
    magnitude = abs(correlation + HALF) - HALF
    strength = audit.stage("strength", quarter_octaves(magnitude) + np.array(tables.weights)[nearest])
    return mean, index, strength, np.array(tables.shapes)[nearest] * np.where(negative, -1, 1)[:, None] / 128


def paint(centre: Reals, gain: Reals, pattern: Reals, audit: Audit) -> Reals:
    """[block, 16]: what a decoder shows, before its one rounding."""
    audit.sample_bound = HALF
    return (centre[:, None] + gain[:, None] * pattern).clip(0, 255)
