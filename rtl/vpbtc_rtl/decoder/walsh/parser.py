"""From the payloads of slices to the fields of their blocks. It mirrors `vpbtc.golden.walsh.decoder.parse`."""

from __future__ import annotations

from amaranth.hdl import Const, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.decoder.walsh.code_reader import CodeReader
from vpbtc_rtl.decoder.walsh.field_reader import FieldReader
from vpbtc_rtl.decoder.walsh.layouts import GROUP_COUNT, RING_WORDS, ROW_FLAGS, ParserShape
from vpbtc_rtl.decoder.walsh.profile_rom import profile_words
from vpbtc_rtl.decoder.walsh.ranks import rank_words
from vpbtc_rtl.decoder.walsh.shared_rom import SharedRom
from vpbtc_rtl.decoder.walsh.slice_end import SliceEnd
from vpbtc_rtl.pipeline.arithmetic import add, tabulate
from vpbtc_rtl.pipeline.wire import wire

_MOST_WORDS = RING_WORDS - 1
"""The input stops at this many words in the rings. One more can come, since `wants_words` is a register."""


class Parser(wiring.Component):
    """Parses one slice after another. Every string of bits is some slices. It skips their heads and tails unread.

    Two readers each keep a copy of the last words. The first decodes the prefix codes and skips the late fields. The
    second follows it, and reads those fields.

        i ---+--> CodeReader <--> SliceEnd --> unit
             |        v
             +--> FieldReader --> o

    Parameters:
        shape: the streams that it is built for. `shape.word_bits` follows from the depth.
        size_bits: the width of `slice_units`.

    Ports:
        stopped (1 bit): forget the words, for at least 4 clocks. The next word is the first of a slice.
        i (`shape.word_bits`, no ready): the slices, with the first bit lowest. A slice leaves with no word after it.
        wants_words (1 bit): a register. A word may come only while it is high, or else 2 clocks after the word before
            and after a clock on which it was.
        slice_units (`size_bits`): the size of a constant slice in units of 16 bytes, or 0.
        row (`shape.row`): the current row, as in `vpbtc.format.walsh_layout.Row`. `last_column` is the number of blocks
            less 1, `has_steps` is set in a stream with a budget, and `ends_slice` in a slice's last row.
        next_row (1 bit): pulse: `row` must be the next one 2 clocks later.
        room (1 bit): blocks may be given. Once it falls, at most `slack` more groups come.
        o (`shape.group`): the four groups of each block on consecutive clocks, in the order of the stream.
            `number` is the group's, and `weights` are its folded weights. Group 0 has a 0 in the mean's place.
            `level` and `is_coarse` stay for the block. A coarse block has level 0.
            `step` is the block's step field, on the beat that has `has_step`.
            `mean` is a mean's error or, in a coarse block, its field, on a beat that has `has_mean`, and else 0.
            `layouts.BEATS` says which beat has the block's own mean, and which the mean below.
        announced (`ROW_FLAGS`): valid for one clock, `FieldReader.latency` clocks before a block's first group. That is
            2 clocks after a clock with `room`.
        unit (`shape.unit_bits`), slice_done (1 bit): as in `parser_control`. A slice is done after its last block has
            been announced.

    Latency: at most `latency` clocks from the first word to the first group.
    Rate: a block every four clocks, whatever the bits, if a word comes whenever one is wanted. A slice takes at most
    `overhead` clocks more, and the time for its padding to come.
    """

    latency = 32
    slack = FieldReader.latency + GROUP_COUNT + 1
    overhead = 12

    def __init__(self, shape: ParserShape, size_bits: int) -> None:
        self.shape = shape
        super().__init__(
            {
                "stopped": In(1),
                "i": In(stream.Signature(shape.word_bits, always_ready=True)),
                "wants_words": Out(1),
                "slice_units": In(size_bits),
                "row": In(shape.row),
                "next_row": Out(1),
                "room": In(1),
                "o": Out(stream.Signature(shape.group, always_ready=True)),
                "announced": Out(stream.Signature(ROW_FLAGS, always_ready=True)),
                "unit": Out(shape.unit_bits),
                "slice_done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit_bits = self.shape.unit_bits
        codes, end = CodeReader(self.shape), SliceEnd(unit_bits, len(self.slice_units))
        m.submodules.code_reader = ResetInserter(self.stopped)(codes)
        m.submodules.slice_end = ResetInserter(self.stopped)(end)
        m.submodules.field_reader = fields = FieldReader(self.shape)
        m.submodules.rom = rom = SharedRom(profile_words(), rank_words())
        wiring.connect(m, codes.rom, rom.first)
        wiring.connect(m, fields.rom, rom.last)
        wiring.connect(m, codes.o, fields.i)
        wiring.connect(m, fields.o, wiring.flipped(self.o))
        m.d.comb += [codes.row.eq(self.row), self.next_row.eq(codes.next_row), codes.room.eq(self.room)]
        m.d.comb += [self.announced.valid.eq(codes.o.valid & codes.o.p.codes.is_block)]
        m.d.comb += [self.announced.p.eq(codes.o.p.codes.row), fields.stopped.eq(self.stopped)]

        written = Signal(range(2 * RING_WORDS))
        for write in (codes.write, fields.write):
            m.d.comb += [write.valid.eq(self.i.valid), write.p.word.eq(self.i.p), write.p.number.eq(written)]
        with m.If(self.stopped):
            m.d.sync += written.eq(0)
        with m.Elif(self.i.valid):
            m.d.sync += written.eq(add(written, Const(1), len(written)))
        kept = wire(m, "kept", (written - fields.oldest)[: len(written)])
        m.d.sync += self.wants_words.eq(self.stopped | tabulate(lambda kept: kept < _MOST_WORDS, kept))

        m.d.comb += [
            end.parser_unit.eq(codes.position[-unit_bits:]),
            end.written.eq(written[-unit_bits:]),
            end.is_between.eq(codes.is_between),
            end.opened.eq(codes.opened),
            end.slice_units.eq(self.slice_units),
            codes.at_start.eq(end.at_start),
            self.slice_done.eq(end.slice_done),
        ]
        m.d.comb += [port.eq(end.unit) for port in (codes.unit, fields.unit, self.unit)]
        return m
