"""The code that `vpbtc` and `tievq` share: a mean for a uniform block, else two levels and the index of a word."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vpbtc.config import Coding
from vpbtc.golden import stages
from vpbtc.golden.bits import BitReader, CodedRow, Field
from vpbtc.golden.stages import Ints

Choice = Callable[[Ints], dict[str, Ints]]
"""From bitmaps to stage values, among them "index" and "word"."""


def encode_row(blocks: Ints, coding: Coding, choose: Choice, index_bits: int) -> CodedRow:
    total, bitmap = stages.mean_bitmap(blocks)
    low, high = stages.levels(blocks, bitmap)
    uniform = stages.weber(low, high, coding.beta_fixed)
    mean, choice = stages.mean(total), choose(bitmap)
    refit_low, refit_high = stages.levels(blocks, choice["word"])
    edge, bits = 1 - uniform, coding.level_bits
    return CodedRow(
        {"sum": total, "bitmap": bitmap, "low": low, "high": high, "uniform": uniform, "mean": mean}
        | choice
        | {"refit_low": refit_low, "refit_high": refit_high},
        (
            Field("class", edge, 1),
            Field("mean", mean, 8 * uniform),
            Field("low", stages.level_code(refit_low, bits), bits * edge),
            Field("high", stages.level_code(refit_high, bits), bits * edge),
            Field("index", choice["index"], index_bits * edge),
        ),
    )


def decode_row(reader: BitReader, count: int, level_bits: int, words: Ints, index_bits: int) -> Ints:
    edge, mean, low, high, index = np.zeros((5, count), np.int64)
    for block in range(count):
        edge[block] = reader.read(1)
        if edge[block]:
            low[block], high[block], index[block] = (reader.read(n) for n in (level_bits, level_bits, index_bits))
        else:
            mean[block] = reader.read(8)
    painted = stages.paint(stages.level_value(low, level_bits), stages.level_value(high, level_bits), words[index])
    return np.where(edge[:, None], painted, mean[:, None])
