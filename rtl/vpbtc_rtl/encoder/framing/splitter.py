"""The packer's words to narrower ones, so that the framer need be no wider than the byte port."""

from __future__ import annotations

from amaranth.hdl import Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.encoder.layouts import payload_word
from vpbtc_rtl.pipeline.arithmetic import add, pick_word


class Splitter(wiring.Component):
    """Offers the parts of each word, the lowest first, up to its `last_part`. That one gets the word's tag.

    Parameters:
        word_bits, part_bits: the two widths, each a power of two.

    Ports:
        i (`payload_word` of `word_bits`, in parts): the words.
        o (`payload_word` of `part_bits`): the parts, straight from registers.

    Latency: 1 clock. It gives a part a clock.
    """

    latency = 1

    def __init__(self, word_bits: int, part_bits: int) -> None:
        words, parts = payload_word(word_bits, word_bits // part_bits), payload_word(part_bits)
        super().__init__({"i": In(stream.Signature(words)), "o": Out(stream.Signature(parts))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = self.i.p
        number = Signal.like(word.last_part, name="number")
        part = Signal(self.o.p.shape(), reset_less=True)
        is_last = number == word.last_part
        move = self.o.ready | ~self.o.valid
        m.d.comb += [self.i.ready.eq(move & is_last), self.o.p.eq(part)]
        with m.If(move):
            m.d.sync += [
                self.o.valid.eq(self.i.valid),
                part.data.eq(pick_word(word.data, number, len(part.data))),
                part.tag.eq(Mux(is_last, word.tag, 0)),
                part.spill.eq(word.spill),
            ]
            with m.If(self.i.valid):
                m.d.sync += number.eq(Mux(is_last, 0, add(number, Const(1), len(number))))
        return m
