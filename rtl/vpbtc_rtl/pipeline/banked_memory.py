"""A memory with a register after it, which keeps its speed at any depth."""

from __future__ import annotations

from amaranth.hdl import Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from vpbtc_rtl.pipeline.arithmetic import pick
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timeline

_LEAST_BANK_BITS = 11
"""An ECP5's block RAM uses all its bits at up to 2048 words."""
_MOST_BANKS_SHIFT = 2
"""There are at most four banks."""


def has_banks(words: int) -> bool:
    """Whether synthesis would put a multiplexer between the block RAMs of this depth and their register."""
    return words > 1 << _LEAST_BANK_BITS and words.bit_count() > 1


def banked_memory(
    t: Timeline, name: str, words: int, *, write: Value, write_address: Value, data: Value, read_address: Value
) -> Value:
    """The word at `read_address`, which must not be written on the same clock.

    If it `has_banks`, each has a register of its own before the multiplexer. A synchronous reset on those would save
    LUTs, but nextpnr then places them far from their RAMs.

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
        t.m.d.comb += write_port.en.eq(write & (write_address[bank_bits:] == number) if has_banks(words) else write)
        results.append(t.register(f"{bank}_word", read_port.data))
    if not has_banks(words):
        return results[0]
    chosen = t.register(f"{name}_bank", t.register(f"{name}_next_bank", read_address[bank_bits:]))
    results += results[-1:] * ((1 << len(chosen)) - len(results))
    return t.register(f"{name}_word", pick(results, chosen))
