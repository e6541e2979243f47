"""The ROM that both readers use. Apart, its two tables would take one more block RAM."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.pipeline.rom import block_rom

ROM_WORDS, ROM_WORD_BITS = 2048, 18
"""Two block RAMs of an ECP5."""
ROM_PORT = wiring.Signature({"address": Out(range(ROM_WORDS)), "word": In(ROM_WORD_BITS)})
"""Reader to ROM. The word comes 1 clock after its address, straight from block RAM."""


class SharedRom(wiring.Component):
    """Two tables in one ROM, with a port for each.

    Parameters:
        first: the table that starts at address 0.
        last: the table that ends at address `ROM_WORDS`.

    Ports:
        first, last (`ROM_PORT`): their readers.
    """

    def __init__(self, first: Sequence[int], last: Sequence[int]) -> None:
        self._words = [*first, *[0] * (ROM_WORDS - len(first) - len(last)), *last]
        assert len(self._words) == ROM_WORDS and max(self._words) < 1 << ROM_WORD_BITS
        super().__init__({"first": In(ROM_PORT), "last": In(ROM_PORT)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = block_rom(self._words, ROM_WORD_BITS)
        for reader in (self.first, self.last):
            port = words.read_port()
            m.d.comb += [port.addr.eq(reader.address), reader.word.eq(port.data)]
        return m
