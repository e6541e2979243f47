"""The packers of a coder that cuts its own chunks. They follow `Packer`, in fewer cells and with longer paths."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.format.samples import divide_up
from vpbtc_rtl.encoder.framing.packer import STATUS_BYTE, head_bits
from vpbtc_rtl.encoder.layouts import End, Tag, payload_word, word_pair
from vpbtc_rtl.pipeline.arithmetic import tabulate
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_LEVELS_PER_CLOCK = 3
"""The rotator's 2:1 multiplexers between two registers."""
_CODER_REGISTERS = 2
"""The registers without a reset that a chunk's value may pass in the coder."""


def chunk_layout(word_bits: int) -> data.StructLayout:
    """What joins the stream on one clock, or all zeros.

    Of its `length` bits, the first `lead` lie at the top of `value`, and the rest from bit 0 on. So a short field can
    go before a long one without a shifter for the long one.
    """
    return data.StructLayout({"value": word_bits, "length": range(word_bits + 1), "lead": range(word_bits), "tag": Tag})


class ChunkBits(NamedTuple):
    """The widths of a coder's chunks."""

    word: int
    """That of the `chunk_layout`."""
    lead: int
    """The most bits of a chunk's lead."""
    rest: int
    """The most bits after the lead."""
    first: int
    """The most bits of a slice's first chunk, if that follows the slice before at once."""

    @property
    def fits_halves(self) -> bool:
        """Whether a `PairPacker` takes these chunks."""
        half = self.word // 2
        return max(self.lead, self.rest) <= half and head_bits(half) + self.first < half

    @property
    def grain(self) -> int:
        """The mask between the two ends of a rotated chunk needs one bit for this many, as zeros lie between them."""
        gap = max(self.word - self.lead - self.rest, 0)
        return 1 << ((gap + 1).bit_length() - 1)


class _Count(NamedTuple):
    """The bits of a word, counted on the clock of a chunk."""

    fill: Value
    """Where the chunk starts in the word."""
    lead_end: Value
    """Where its lead ends. Bits above those of `fill` count the words that it has completed."""
    end: Value
    """The same for the whole chunk."""
    flushing: Value
    """A word that was complete before this chunk leaves now: the last of a slice, or one that had to wait."""
    side: data.View
    """The fields of `payload_word` that go with a word that leaves now."""


class _Packing(wiring.Component):
    """What the two packers share: they count the bits, and rotate each chunk to its place."""

    def __init__(self, chunk: ChunkBits, word_bits: int, part_bits: int, output: data.StructLayout) -> None:
        self._chunk, self._word_bits, self._part_bits = chunk, word_bits, part_bits
        self._fill_bits = exact_log2(word_bits)
        self._rotate_clocks = divide_up(self._fill_bits, _LEVELS_PER_CLOCK)
        self.latency = self._rotate_clocks + 2
        super().__init__({"i": In(chunk_layout(chunk.word)), "o": Out(stream.Signature(output, always_ready=True))})

    def _count(self, t: Timeline) -> _Count:
        """A slice's last word leaves on the clock after its last chunk. A word that fills just then must wait."""
        m, start = t.m, head_bits(self._part_bits)
        fill = Signal(self._fill_bits, init=start)
        flushing = Signal()
        tag = Signal(Tag)
        end = wire(m, "end", fill + self.i.length)
        ends_slice = self.i.tag.end != End.NOTHING
        must_wait = end[self._fill_bits] & flushing if start + self._chunk.first >= self._word_bits else Const(0)
        m.d.sync += [fill.eq(Mux(ends_slice, start, end)), flushing.eq(ends_slice | must_wait), tag.eq(self.i.tag)]

        parts = self._word_bits // self._part_bits
        left, is_full = t.register("left", end[: self._fill_bits]), t.register("is_full", must_wait)
        in_part, last_part = left[: exact_log2(self._part_bits)], left[exact_log2(self._part_bits) :]
        status_bit = (8 * STATUS_BYTE) % self._part_bits
        side = Signal(payload_word(0, parts))
        m.d.comb += [side.tag.eq(tag), side.spill.eq(is_full | tabulate(lambda bits: bits > status_bit, in_part))]
        if parts > 1:
            m.d.comb += side.last_part.eq(Mux(flushing & ~is_full, last_part, parts - 1))
        return _Count(fill, wire(m, "lead_end", fill + self.i.lead), end, flushing, side)

    def _rotate(self, t: Timeline, turn: Timed) -> Value:
        """The chunk, turned left until its rest starts at `turn`. It comes with what `_control` gives."""

        def rotate(first_bit: int, word: Value, turn: Value) -> Value:
            for bit in range(first_bit, min(first_bit + _LEVELS_PER_CLOCK, self._fill_bits)):
                word = Mux(turn[bit], word.rotate_left(1 << bit), word)
            return word

        rotated = Timed(t.register("chunk", self.i.value), 0, serial=True)
        for clock in range(self._rotate_clocks):
            rotated = t.step(f"rotated{clock}", partial(rotate, _LEVELS_PER_CLOCK * clock), rotated, turn)
        return rotated.value

    def _turn(self, t: Timeline, count: _Count) -> Timed:
        return Timed(t.register("turn", count.lead_end[: self._fill_bits]), 0, serial=True)

    def _control(self, m: Module, name: str, value: Value, early: int = 0) -> Value:
        """A value of the chunk's own clock, delayed until the chunk has been rotated, or `early` clocks less."""
        for clock in range(1 + self._rotate_clocks - early):
            later = Signal(len(value), name=f"{name}{clock}")
            m.d.sync += later.eq(value)
            value = later
        return value

    def _new_word(self, m: Module, word: Signal, value: Value) -> None:
        """The rotator's registers have no reset, so the word is kept clear until they have drained."""
        clocks = _CODER_REGISTERS + 1 + self._rotate_clocks
        draining = Signal(clocks, init=(1 << clocks) - 1)
        m.d.sync += [draining.eq(draining[1:]), word.eq(Mux(draining[0], 0, value))]


def _low_bits(position: Value, grain: int, margin: int = 0) -> Value:
    """A mask of the bits below `position`, which is first rounded down to the grain and then moved up by `margin`."""
    bits = 1 << len(position)
    return tabulate(lambda grains: (1 << (grains * grain + margin)) - 1, position[exact_log2(grain) :], bits)


class ChunkPacker(_Packing):
    """Joins chunks into words as wide as they are, the first bit lowest.

    Every slice ends with one tagged word, which holds what is left, if anything, and zeros. If the framer's words are
    wider than the slice's head, a slice's first word leaves room for the head.

    Parameters:
        chunk: the widths. That of the word is one of `WORD_BITS`.
        part_bits: the width in which a word is framed: at most that of the word, and of a unit.

    Ports:
        i (`chunk_layout`): a chunk on each clock. A slice has two or more. If its first follows the slice before at
            once, it must end within the first word.
        o (`payload_word`): the words, through one level of logic. They cannot be stalled.

    Latency: `ceil(log2(word bits) / 3) + 2` clocks to a slice's last word.
    """

    def __init__(self, chunk: ChunkBits, part_bits: int) -> None:
        super().__init__(chunk, chunk.word, part_bits, payload_word(chunk.word, chunk.word // part_bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        t = Timeline(m, Const(1), 1)
        count = self._count(t)
        rotated = self._rotate(t, self._turn(t, count))
        emit = self._control(m, "emit", count.end[self._fill_bits] | count.flushing)

        # The bits below the chunk's start have been wrapped round, and belong to the next word. In a flush all do.
        fill = t.delay_to(Timed(count.fill, 0, serial=True), self._rotate_clocks)
        flushing = self._control(m, "flushing", count.flushing, early=1)
        wrapped = t.register("wrapped", _low_bits(fill, self._chunk.grain) | flushing.replicate(self._word_bits))

        word = Signal(self._word_bits, reset_less=True)
        self._new_word(m, word, Mux(emit, rotated & wrapped, word | rotated))
        side = self._control(m, "side", count.side.as_value())
        m.d.comb += [self.o.valid.eq(emit), self.o.p.eq(Cat(word | (rotated & ~wrapped), side))]
        return m


class PairPacker(_Packing):
    """A `ChunkPacker` with words of half a chunk's width. The lead and the rest can each complete one on a clock.

    The chunk turns by less than a word. Its lower half is then all of the word in which the rest starts. Its upper half
    has the end of the word before that at the top, and the start of the word after it at the bottom.

    Parameters:
        chunk: the widths, for which `fits_halves` must hold.
        part_bits: as in `ChunkPacker`.

    Ports:
        i (`chunk_layout`): as in `ChunkPacker`.
        o (`word_pair`): the words of a clock, through one level of logic. They cannot be stalled.

    Latency: as in `ChunkPacker`.
    """

    def __init__(self, chunk: ChunkBits, part_bits: int) -> None:
        assert chunk.fits_halves
        word_bits = chunk.word // 2
        super().__init__(chunk, word_bits, part_bits, word_pair(word_bits, word_bits // part_bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        t = Timeline(m, Const(1), 1)
        bits, count = self._word_bits, self._count(t)
        turn = self._turn(t, count)
        rotated = self._rotate(t, turn)
        middle, ends = rotated[:bits], rotated[bits:]

        # A flush counts as a word that the lead completes. Only `count.end` has a reset, so it alone decides `valid`.
        words, by_lead = count.end[self._fill_bits :], count.lead_end[self._fill_bits]
        has_first = self._control(m, "has_first", by_lead | count.flushing)
        has_second = self._control(m, "has_second", words[0] ^ by_lead)
        valid = self._control(m, "valid", words.any() | count.flushing)

        grain = min(self._chunk.grain, bits // 2)
        margin = min(bits - self._chunk.lead, grain - 1)
        wrapped = t.register("wrapped", _low_bits(t.delay_to(turn, self._rotate_clocks - 1), grain, margin))

        word = Signal(bits, reset_less=True)
        second = wire(m, "second", Mux(has_first, 0, word) | middle)
        self._new_word(m, word, Mux(has_second, ends & wrapped, second))
        side = self._control(m, "side", count.side.as_value())
        m.d.comb += [
            self.o.valid.eq(valid),
            self.o.p.first.eq(Cat(word | (ends & ~wrapped), side)),
            self.o.p.second.eq(second),
            self.o.p.has_first.eq(has_first),
            self.o.p.has_second.eq(has_second),
        ]
        return m
