"""The packer's words to narrower ones, so that the framer need be no wider than the byte port."""

from __future__ import annotations

from amaranth.hdl import Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.encoder.layouts import payload_word, word_pair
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


class PairSplitter(wiring.Component):
    """Offers the words of each pair, one after the other.

    Parameters:
        word_bits, parts: as in `payload_word`.

    Ports:
        i (`word_pair`): the pairs.
        o (`payload_word`): the words.

    Latency: none; there is no register on the way. It gives a word a clock.
    """

    latency = 0

    def __init__(self, word_bits: int, parts: int) -> None:
        pairs, words = word_pair(word_bits, parts), payload_word(word_bits, parts)
        super().__init__({"i": In(stream.Signature(pairs)), "o": Out(stream.Signature(words))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pair = self.i.p
        first_left = Signal()
        shows_first = pair.has_first & ~first_left
        is_last = ~(shows_first & pair.has_second)
        m.d.comb += [self.i.ready.eq(self.o.ready & is_last), self.o.valid.eq(self.i.valid), self.o.p.eq(pair.first)]
        m.d.comb += self.o.p.data.eq(Mux(shows_first, pair.first.data, pair.second))
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += first_left.eq(~is_last)
        return m
