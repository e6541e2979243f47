"""Whole and half words to beats without holes."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.stream.beats import byte_beat, whole_or_half_word


class HalfJoiner(wiring.Component):
    """Closes the gaps that half words leave. A word with `last` ends its packet, whose last beat may be half a one.

    Parameters:
        word_bits: the width of a word, and of a beat.

    Ports:
        i (`whole_or_half_word`): the words.
        o (`byte_beat`): the beats. They are logic.

    Latency: 1 clock for a half that is left over, else none. It takes a word a clock, and may pause after a packet.
    """

    latency = 1

    def __init__(self, word_bits: int) -> None:
        self._half_bits = word_bits // 2
        words, beats = whole_or_half_word(word_bits), byte_beat(word_bits // 8)
        super().__init__({"i": In(stream.Signature(words)), "o": Out(stream.Signature(beats))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, half_bytes = self.i.p, self._half_bits // 8
        lower, upper = word.data[: self._half_bits], word.data[self._half_bits :]
        kept = Signal(self._half_bits, reset_less=True)  # The upper half of the word before.
        is_kept = Signal()  # It has not left yet.
        flushing = Signal()  # And it ends a packet.

        first = Mux(word.half, upper, lower)
        is_alone = word.half & ~is_kept
        leaves_half = word.half ^ is_kept
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~flushing),
            self.o.valid.eq(flushing | (self.i.valid & (word.last | ~is_alone))),
            self.o.p.data.eq(Cat(Mux(is_kept, kept, first), Mux(flushing, 0, Mux(is_kept, first, upper)))),
            self.o.p.keep.eq(Cat(Const(-1, half_bytes), (~flushing & ~is_alone).replicate(half_bytes))),
            self.o.p.last.eq(flushing | (word.last & (word.half | ~is_kept))),
        ]
        with m.If(self.o.ready & flushing):
            m.d.sync += [is_kept.eq(0), flushing.eq(0)]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [
                kept.eq(upper),
                is_kept.eq(leaves_half & ~(word.last & is_alone)),
                flushing.eq(leaves_half & word.last & is_kept),
            ]
        return m
