"""The weights that a rank stands for. It mirrors `vpbtc.tables.walsh.ranked_vectors`."""

from __future__ import annotations

from functools import cache
from typing import Any

from amaranth.hdl import Cat, Mux, Value
from amaranth.lib import data

from vpbtc.golden.walsh.groups import fold
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.layouts import GROUP_WEIGHTS
from vpbtc_rtl.decoder.walsh.shared_rom import ROM_WORDS
from vpbtc_rtl.pipeline.arithmetic import tabulate
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

RANK_BITS = max(bits[-1] for bits in walsh.RANK_BITS)
"""Of the longest rank."""
_FOLDED_BITS = (2 * (len(walsh.RANK_COST) - 1)).bit_length()
_ENTRY = data.StructLayout({"even": data.ArrayLayout(_FOLDED_BITS, GROUP_WEIGHTS), "less": GROUP_WEIGHTS})
"""For a pair of ranks: the folded weights of the even one, and a bit for the weight that is 1 less in the odd one."""


@cache
def _entries(group: int) -> list[int]:
    """Two ranks share an entry, since they differ only in the sign of their last weight that is not 0."""
    vectors = fold(walsh.ranked_vectors(group))
    even, less = vectors[::2], vectors[::2] - vectors[1::2]
    assert ((less == 0) | (less == 1)).all()
    unused = [0] * (GROUP_WEIGHTS - len(walsh.GROUPS[group]))  # The mean's place in group 0.
    return [
        _ENTRY.const({"even": unused + weights, "less": sum(bit << n for n, bit in enumerate(unused + bits))}).as_bits()
        for weights, bits in zip(even.tolist(), less.tolist(), strict=True)
    ]


def rank_words() -> list[int]:
    """The last words of the ROM. Each group's table starts at a multiple of its size, so an address needs no adder."""
    return _entries(0) + _entries(1)


def ranked_weights(t: Timeline, rom: Any, rank: Timed, is_ranked: Value, is_first_group: Value) -> Timed:
    """The folded weights, as an array, or zeros if not `is_ranked`. Both flags have the timing of `rank`.

    Latency: 2 clocks, and a LUT after them.
    """
    start = Mux(is_first_group, ROM_WORDS - len(rank_words()), ROM_WORDS - len(_entries(1)))
    t.unconditional.d.comb += rom.address.eq(start | rank.value[1:])
    entry = _ENTRY(rom.word[: _ENTRY.size])
    even = t.register("even_weights", Mux(t.register("is_ranked", is_ranked), entry.even, 0))
    less = t.register("less", Mux(t.register("is_odd_rank", rank.value[0]), entry.less, 0))
    pairs = (Cat(less[n], even.word_select(n, _FOLDED_BITS)) for n in range(GROUP_WEIGHTS))
    weights = Cat(tabulate(lambda pair: max((pair >> 1) - (pair & 1), 0), pair, _FOLDED_BITS) for pair in pairs)
    return Timed(data.ArrayLayout(_FOLDED_BITS, GROUP_WEIGHTS)(weights), rank.clock + 2, serial=True)
