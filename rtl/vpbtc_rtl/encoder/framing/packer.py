"""Codes of any length to words."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.format.framing import SLICE_HEAD_BYTES, SLICE_TAIL_BYTES, UNIT_BYTES
from vpbtc.format.samples import BLOCK_SAMPLES, divide_up
from vpbtc_rtl.encoder.layouts import End, Tag, payload_word
from vpbtc_rtl.pipeline.arithmetic import tabulate
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

STATUS_BYTE = UNIT_BYTES - SLICE_TAIL_BYTES
"""The offset of the status byte in a slice's last unit."""
WORD_BITS = (8, 16, 32, 64, 128, 256)
"""The widths that a word can have."""

_SHIFT_BITS_PER_CLOCK = 2
"""The rotator does two of its 2:1 multiplexers between registers."""
_CONTROL = data.StructLayout({"emit": 1, "all_wrapped": 1, "tag": Tag, "spill": 1})
"""What to do with a chunk. `emit`: a word leaves. `all_wrapped`: the whole chunk belongs to the word after that one."""


def code_layout(parts: Sequence[int]) -> data.StructLayout:
    """A block's code, in parts of at most these many bits. A part's value is 0 above its length."""
    values = {f"value{n}": bits for n, bits in enumerate(parts)}
    lengths = {f"length{n}": range(bits + 1) for n, bits in enumerate(parts)}
    return data.StructLayout(values | lengths | {"tag": Tag})


def chunks(parts: Sequence[int], word_bits: int) -> int:
    """The clocks that the packer needs for a block: it takes one chunk, at most a word of one part, on each."""
    return sum(divide_up(bits, word_bits) for bits in parts)


def head_bits(word_bits: int) -> int:
    """The bits that a slice's first word leaves free for the slice's head: 0 if the head is whole words."""
    return (8 * SLICE_HEAD_BYTES) % word_bits


def can_pack(parts: Sequence[int], word_bits: int, clocks: int) -> bool:
    """Whether the packer keeps up with a block every `clocks` clocks.

    A slice's first chunk must also end within its first word, as the last word of the slice before may be leaving.
    """
    first_chunk = min(parts[0], word_bits)
    return chunks(parts, word_bits) <= clocks and head_bits(word_bits) + first_chunk <= word_bits


class _Chunk(NamedTuple):
    """What joins the stream on one clock. All zeros between blocks."""

    value: Value
    length: Value
    tag: Tag
    """Comes with a block's last chunk."""


class _Count(NamedTuple):
    """How far the current word is filled."""

    fill: Signal
    """The bits that it holds, which is where the next chunk starts."""
    full: Signal
    """It is complete, but had to let another word leave first."""
    left: Signal
    """After a slice's last chunk: the bits in its last word."""
    control: data.View
    """The `_CONTROL` of the chunk of a clock ago."""


class Packer(wiring.Component):
    """Joins codes of any length into words, the first bit lowest.

    It works in four steps: cut each code into chunks, count the bits, rotate each chunk to its place in the word, and
    OR it in. The bits that the rotation wraps round start the next word.

    Every slice ends with one tagged word, which holds what is left, if anything, and zeros. If words are wider than
    the slice's head, a slice's first word leaves room for the head.

    Parameters:
        lanes: samples a clock.
        parts: the most bits of each part of a code. `can_pack` must hold.
        word_bits: the width of a word, a power of two.

    Ports:
        i.value0, i.length0, i.value1... (`code_layout`): a block's code, in the timing of a `Stage`.
        i.tag (`Tag`): set on the last block of a slice.
        o (`payload_word`): the words. They cannot be stalled.

    Latency: `chunks + ceil(log2(word_bits) / 2) + 3` clocks to a slice's last word. It takes a code every `16 / lanes`
    clocks.
    """

    def __init__(self, lanes: int, parts: Sequence[int], word_bits: int) -> None:
        self._clocks = BLOCK_SAMPLES // lanes
        self._parts, self._word_bits = parts, word_bits
        assert can_pack(parts, word_bits, self._clocks)
        self._shift_bits = word_bits.bit_length() - 1
        self._rotate_clocks = divide_up(self._shift_bits, _SHIFT_BITS_PER_CLOCK)
        self.latency = chunks(parts, word_bits) + self._rotate_clocks + 3
        super().__init__(
            {
                "i": In(stream.Signature(code_layout(parts), always_ready=True)),
                "o": Out(stream.Signature(payload_word(word_bits), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        t = Timeline(m, self.i.valid, self._clocks)
        chunk = self._cut(t)
        count = self._count(t, chunk)

        shift = Timed(t.register("shift", count.fill), 0, serial=True)
        rotated = self._rotate(t, chunk.value, shift)
        controls = [count.control]
        for clock in range(self._rotate_clocks):
            controls.append(Signal(_CONTROL, name=f"control{clock}"))
            m.d.sync += controls[-1].eq(controls[-2])

        # The bits below the shift have been wrapped round, and belong to the next word. Their mask takes a register,
        # so it is made from the shift and the control of one clock earlier.
        early_shift = t.delay_to(shift, self._rotate_clocks - 1)
        below_shift = tabulate(lambda fill: (1 << fill) - 1, early_shift, self._word_bits)
        wrapped = t.register("wrapped", Mux(controls[-2].all_wrapped, (1 << self._word_bits) - 1, below_shift))

        word = Signal(self._word_bits)
        self._assemble(t, word, rotated, wrapped, controls[-1])
        return m

    def _cut(self, t: Timeline) -> _Chunk:
        """Give out a code's chunks on successive clocks."""

        def chunk_length(part_length: int, low: int) -> int:
            return min(max(part_length - low, 0), self._word_bits)

        values: list[Value] = []
        lengths: list[Value] = []
        for n, bits in enumerate(self._parts):
            value, length = self.i.p[f"value{n}"], self.i.p[f"length{n}"]
            is_one_chunk = bits <= self._word_bits
            for low in range(0, bits, self._word_bits):
                its_turn = t.pulse(len(values))
                values.append(Mux(its_turn, value[low : low + self._word_bits], 0))
                its_length = length if is_one_chunk else tabulate(partial(chunk_length, low=low), length)
                lengths.append(Mux(its_turn, its_length, 0))
        last_turn = t.pulse(len(values) - 1)

        value = Signal(self._word_bits, reset_less=True)
        length = Signal(range(self._word_bits + 1))
        tag = Signal(Tag)
        t.m.d.sync += [
            value.eq(reduce(or_, values)),
            length.eq(reduce(or_, lengths)),
            tag.eq(Mux(last_turn, self.i.p.tag, 0)),
        ]
        return _Chunk(value, length, tag)

    def _count(self, t: Timeline, chunk: _Chunk) -> _Count:
        """Add up the lengths, and decide on which clocks words leave.

        A slice's last word is flushed on the clock after its last chunk. Should the next slice's first chunk complete
        a word just then, that word is `full`, and leaves a clock later.
        """
        start = head_bits(self._word_bits)
        fill = Signal(self._shift_bits, init=start)
        full = Signal()
        flushing = Signal()
        flushed_tag = Signal(Tag)

        total = fill + chunk.length
        completes_word = total[self._shift_bits]
        ends_slice = chunk.tag.end != End.NOTHING
        must_wait = completes_word & (full | flushing)
        t.m.d.sync += [
            fill.eq(Mux(ends_slice, start, total)),
            full.eq(must_wait & ~ends_slice),
            flushing.eq(ends_slice),
            flushed_tag.eq(chunk.tag),
        ]
        left = t.register("left", Cat(total[: self._shift_bits], must_wait))

        control = Signal(_CONTROL)
        t.m.d.sync += [
            control.emit.eq(completes_word | full | flushing),
            control.all_wrapped.eq(full | flushing),
            control.tag.eq(flushed_tag),
            control.spill.eq(left > (8 * STATUS_BYTE) % self._word_bits),
        ]
        return _Count(fill, full, left, control)

    def _rotate(self, t: Timeline, value: Value, shift: Timed) -> Value:
        """A pipelined barrel rotator: the chunk, turned left by `shift`."""

        def rotate(word: Value, shift: Value, first_bit: int) -> Value:
            for bit in range(first_bit, min(first_bit + _SHIFT_BITS_PER_CLOCK, self._shift_bits)):
                word = Mux(shift[bit], word.rotate_left(1 << bit), word)
            return word

        rotated = Timed(t.register("chunk", value), 0, serial=True)
        for clock in range(self._rotate_clocks):
            step = partial(rotate, first_bit=_SHIFT_BITS_PER_CLOCK * clock)
            rotated = t.step(f"rotated{clock}", step, rotated, shift)
        return rotated.value

    def _assemble(self, t: Timeline, word: Signal, rotated: Value, wrapped: Value, control: data.View) -> None:
        """OR the rotated chunk into `word`. When that leaves, the wrapped bits take its place."""
        m = t.m
        m.d.sync += [word.eq(Mux(control.emit, rotated & wrapped, word | rotated)), self.o.valid.eq(control.emit)]
        m.d.comb += self.o.p.eq(t.register("out", Cat(word | (rotated & ~wrapped), control.tag, control.spill)))

        # The registers before the word have no reset, so it is kept clear until they have drained.
        drain_clocks = self._rotate_clocks + 2
        draining = Signal(drain_clocks, init=(1 << drain_clocks) - 1)
        m.d.sync += draining.eq(draining[1:])
        with m.If(draining[0]):
            m.d.sync += word.eq(0)
