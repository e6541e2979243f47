"""The nearest codebook word, from a table of all bitmaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vpbtc_rtl.blocks.rom import read_rom
from vpbtc_rtl.pipeline import Stage, Timed, Timeline

_BITS = 7


class TableSearch(Stage):
    """`bitmap` in; the `number` of the nearest stored word out. A bitmap and its complement share an entry."""

    def __init__(self, lanes: int, words: Sequence[int]) -> None:
        self._words = words
        super().__init__(lanes, {"bitmap": 16})

    def build(self, t: Timeline, bitmap: Timed) -> dict[str, Timed]:
        distances = np.bitwise_count(np.arange(1 << 15, dtype=np.uint16)[:, None] ^ np.array(self._words, np.uint16))
        nearest = np.minimum(distances, 16 - distances).argmin(axis=1)
        # Four entries a word keep the table within one block RAM's depth, so no multiplexer precedes the register.
        table = (nearest.reshape(-1, 4) << _BITS * np.arange(4)).sum(axis=1).tolist()
        address = t.step("address", lambda bitmap: bitmap[:15] ^ bitmap[15].replicate(15), bitmap)
        four = read_rom(t, "four", table, 4 * _BITS, address.map(lambda address: address[2:]))
        which = address.map(lambda address: address[:2])
        return {"number": t.step("number", lambda four, which: four.word_select(which, _BITS), four, which)}
