"""A memory with a register after it, which keeps its speed at any depth."""

from __future__ import annotations

from functools import reduce
from operator import or_

from amaranth.hdl import Mux, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timeline

_LEAST_BANK_BITS = 11
"""An ECP5's block RAM uses all its bits at up to 2048 words."""
_MOST_BANKS_SHIFT = 2
"""One LUT joins up to four banks."""


def has_banks(words: int) -> bool:
    """Whether synthesis would put a multiplexer between the block RAMs of this depth and their register."""
    return words > 1 << _LEAST_BANK_BITS and words.bit_count() > 1


def banked_memory(
    t: Timeline, name: str, words: int, *, write: Value, write_address: Value, data: Value, read_address: Value
) -> Value:
    """The word at `read_address`, which must not be written on the same clock.

    If it `has_banks`, each has its own register, which is 0 unless that bank was read. Their OR has a register too, so
    that the placer can leave the first ones beside their RAMs.

    Latency: 2 clocks, or 3 with banks.
    """
    bank_bits = ceil_log2(words)
    if has_banks(words):
        bank_bits = max(bank_bits - _MOST_BANKS_SHIFT, _LEAST_BANK_BITS)
    starts, results = range(0, words, 1 << bank_bits), []
    for number, start in enumerate(starts):
        bank = f"{name}{number}" if has_banks(words) else name
        depth = min(1 << bank_bits, 1 << ceil_log2(words - start)) if has_banks(words) else words
        t.m.submodules[bank] = memory = Memory(shape=len(data), depth=depth, init=[], attrs=NO_COLLISION)
        write_port, read_port = memory.write_port(), memory.read_port()
        t.m.d.comb += [write_port.addr.eq(write_address), write_port.data.eq(data), read_port.addr.eq(read_address)]
        is_written, word = write, read_port.data
        if has_banks(words):
            is_written &= write_address[bank_bits:] == number
            word = Mux(t.register(f"{bank}_was_read", read_address[bank_bits:] == number), word, 0)
        t.m.d.comb += write_port.en.eq(is_written)
        results.append(t.register(f"{bank}_word", word))
    return t.register(f"{name}_word", reduce(or_, results)) if has_banks(words) else results[0]
