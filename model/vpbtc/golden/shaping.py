"""The stages that `adaptive` and `fixed` add to those of `stages`, in the same conventions.

Both paint a block as a centre plus a gain times a pattern of signed values.
"""

from __future__ import annotations

import numpy as np

from vpbtc.golden import stages
from vpbtc.golden.stages import Ints
from vpbtc.tables import Tables, classes


def logarithm(value: Ints) -> Ints:
    """About 4 log2: four times the place of the leading one, plus the two bits after it. 0 counts as 1."""
    value = np.maximum(value, 1)
    place = (value[..., None] >> np.arange(1, 32) > 0).sum(axis=-1)
    quarters: Ints = 4 * place + (value << 2 >> place & 3)
    return quarters


def correlation(blocks: Ints, total: Ints, word: Ints) -> Ints:
    """The deviations from the mean, rounded up, added under the word's ones and subtracted under its zeros.

    Its magnitude is below 4096.
    """
    sums: Ints = ((blocks - (total[:, None] + 15 >> 4)) * (2 * stages.bits_of(word) - 1)).sum(axis=1)
    return sums


def shape_match(blocks: Ints, total: Ints, bitmap: Ints, tables: Tables) -> dict[str, Ints]:
    """The nearest stored word, signed by its correlation, and the strength of the block along it (6 bits)."""
    number = stages.search(bitmap, tables.words)[0] >> 1
    signed = correlation(blocks, total, np.array(tables.words)[number])
    negative = signed < 0
    # Inverting the bits of a negative number stands for negating it.
    strength = logarithm(np.where(negative, ~signed, signed)) + np.array(tables.weights)[number]
    return {"correlation": signed, "index": 2 * number + negative, "strength": strength}


def extremes(blocks: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest sample."""
    return blocks.min(axis=1), blocks.max(axis=1)


def plane_quantiser(blocks: Ints, least: Ints, span: Ints) -> Ints:
    """[block, 16]: in which sixteenth of the range each sample lies (4 bits). In a flat block, all are in the last."""
    span = span[:, None]
    return np.where(span > 0, np.minimum(16 * (blocks - least[:, None]) // np.maximum(span, 1), 15), 15)


def planes(values: Ints) -> Ints:
    """[block, 4]: the values' bits as 16-bit words, the top bits first."""
    return np.stack([((values >> bit & 1) << np.arange(16)).sum(axis=1) for bit in (3, 2, 1, 0)], axis=1)


def classify(strength: Ints, span: Ints, two_level: Ints, quality: int) -> Ints:
    """The symbol, with FLAT for SAME too. A step of quality moves every threshold by a quarter of an octave."""
    excess, reach = strength + quality - 32, logarithm(span) + quality - 22
    gain = np.clip(excess >> 1, 0, 4)
    return np.select(
        [
            (two_level == 1) & (reach >= classes.TWO_LEVEL_FROM),
            reach >= np.array(classes.PLANES_FROM)[gain],
            excess >= 0,
        ],
        [classes.TWO_LEVEL, classes.PLANES + np.digitize(reach, classes.MORE_PLANES_FROM), classes.SHAPE + gain],
        classes.FLAT,
    )


def mean_code(total: Ints, shift: int) -> Ints:
    """A sum of 16 samples as a mean of `8 - shift` bits, halves rounded up, and held to the last code."""
    code: Ints = np.minimum(total + (8 << shift) >> 4 + shift, 255 >> shift)
    return code


def mean_value(code: Ints, shift: int) -> Ints:
    """Black, white and the 128 of neutral chroma are exact at every shift."""
    return np.where(code == 255 >> shift, 255, code << shift)


def fold(difference: Ints, bits: int) -> Ints:
    """A difference modulo 2**bits as 0, 1, 2, 3... for 0, -1, 1, -2..."""
    signed = (difference + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    return np.where(signed < 0, ~(2 * signed), 2 * signed)


def rice(number: Ints, low_bits: Ints, bits: int) -> tuple[Ints, Ints]:
    """Value and length of the code of a number of `bits` bits.

    Its low bits come first. Then the rest comes as that many zeros and a one, or as the escape and its own bits.
    """
    low, rest = number & (1 << low_bits) - 1, number >> low_bits
    escape = rest >= classes.RICE_ZEROS
    upper = np.where(escape, rest << classes.RICE_ZEROS, 1 << np.minimum(rest, classes.RICE_ZEROS))
    return low | upper << low_bits, np.where(escape, classes.RICE_ZEROS + bits, low_bits + rest + 1)


def signed_shapes(tables: Tables) -> Ints:
    """[index, 16]: `2 * n` is shape n and `2 * n + 1` is its negative."""
    shapes: Ints = (np.array(tables.shapes)[:, None] * np.array([[1], [-1]])).reshape(-1, 16)
    return shapes


def paint(centre: Ints, gain: Ints, pattern: Ints) -> Ints:
    """[block, 16]: centre + gain * pattern / 128, halves rounded down, held within 0 to 255."""
    return np.clip(centre[:, None] + (gain[:, None] * pattern + 63 >> 7), 0, 255)
