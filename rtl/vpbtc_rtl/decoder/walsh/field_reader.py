"""The late fields of each block: a pipeline with no loop but its position."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.format.framing import SLICE_HEAD_BYTES
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.bit_ring import BitRing, ring_write, rotate
from vpbtc_rtl.decoder.walsh.code_reader import coded_block
from vpbtc_rtl.decoder.walsh.layouts import BEATS, BIT_IN_UNIT_BITS, GROUP_COUNT, GROUP_WEIGHTS, ParserShape, unfold
from vpbtc_rtl.decoder.walsh.ranks import RANK_BITS, ranked_weights
from vpbtc_rtl.decoder.walsh.shared_rom import ROM_PORT
from vpbtc_rtl.pipeline.arithmetic import add, lookup
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_FINE_BITS = 3
"""The levels of the rotation in its second clock."""
_KINDS = (1, 0)
"""Group 0 has three weights. All the others are like group 1. A bit that is set for group 0 indexes this."""


class FieldReader(wiring.Component):
    """Reads the late fields of a block in four beats, each a group and what comes just before it.

    A beat is rotated so that its group starts at a fixed bit. The mean then ends just below that bit, and needs only
    a narrow shifter of its own.

    Parameters:
        shape: the streams that it is built for.

    Ports:
        write (`ring_write`): the words of the slice.
        i (`coded_block`): at most once in four clocks.
        rom (`ROM_PORT`): has `rank_words`.
        stopped (1 bit): give up the slice. Blocks that are under way still leave.
        unit (`shape.unit_bits`): between slices, its position follows this, until an opening gap comes.
        o: as in `Parser`.
        oldest (5 bits): the number of the first word that it still needs.

    Latency: `latency` clocks from `i` to the first beat.
    """

    latency = 9

    def __init__(self, shape: ParserShape) -> None:
        self._shape = shape
        write = ring_write(shape.word_bits)
        super().__init__(
            {
                "write": In(write),
                "i": In(coded_block(shape)),
                "o": Out(stream.Signature(shape.group, always_ready=True)),
                "rom": Out(ROM_PORT),
                "stopped": In(1),
                "unit": In(shape.unit_bits),
                "oldest": Out(shape.pointer_bits - exact_log2(shape.word_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape, codes = self._shape, self.i.p.codes
        t = Timeline(m, self.i.valid, GROUP_COUNT)

        def by_beat(values: Sequence[Value | int], clock: int = 0) -> Value:
            """One of these on each of a block's four clocks from `clock` on, and 0 between blocks."""
            return reduce(or_, (Mux(t.pulse(clock + beat), value, 0) for beat, value in enumerate(values)))

        def register(name: str, value: Value, clock: int) -> Timed:
            """A serial value that is ready on this clock. It has a reset, since the position adds it up."""
            result = Signal(len(value), name=name)
            m.d.sync += result.eq(value)
            return Timed(result, clock, serial=True)

        # The lengths of each beat. All are 0 between blocks.
        digits = [codes.profile[beat.group] for beat in BEATS]
        is_sent, drop = by_beat([digit.is_sent for digit in digits]), by_beat([digit.drop for digit in digits])
        # The class is the level, less 1, less the drop. That is the level plus the drop's complement.
        complement = ~Cat(drop, Const(0, len(codes.level) - len(drop)))
        group_class = register("group_class", Mux(is_sent, add(codes.level, complement, len(codes.level)), 0), 1)
        has_mean = by_beat([codes[beat.mean] if beat.mean else 0 for beat in BEATS])
        has_step = by_beat([codes.has_step if beat.has_step else 0 for beat in BEATS])
        mean_bits = register("mean_bits", Mux(has_mean, codes.mean_bits, 0), 1)
        skip = register("skip", Mux(t.pulse(0), self.i.p.skip, 0) + Mux(has_step, walsh.STEP_BITS, 0), 1)
        lengths = [lookup(walsh.class_bits(group)[: shape.greatest].tolist(), group_class.value) for group in _KINDS]
        group_bits = register("group_bits", Mux(_is_first_group(t, 1).value, lengths[1], lengths[0]), 2)
        # From one group's start to the next is the first group, and what comes before the second.
        advance = register(
            "advance", (group_bits.value + skip.value + mean_bits.value)[: exact_log2(shape.word_bits) + 1], 2
        )

        position = self._position(t, advance)
        m.submodules.ring = ring = BitRing(shape.word_bits, shape.beat_bits)
        wiring.connect(m, wiring.flipped(self.write), ring.write)
        m.d.comb += [ring.position.eq(position), self.oldest.eq(position[-len(self.oldest) :])]
        distance = Timed(position[: exact_log2(shape.word_bits)], 3, serial=True)
        # In one clock, synthesis would spend half as many LUTs again to make the rotation quick.
        coarse, fine = distance.map(lambda x: x[_FINE_BITS:]), distance.map(lambda x: x[:_FINE_BITS])
        bits = Timed(ring.window, 4, serial=True)
        bits = t.step("near_bits", lambda word, coarse: rotate(m, word, coarse, 1 << _FINE_BITS), bits, coarse)
        bits = t.step("bits", lambda word, fine: rotate(m, word, fine)[: shape.beat_bits], bits, fine)

        field = bits.map(lambda bits: bits[shape.head_bits :])
        weights = self._weights(t, field, group_class)
        is_coarse = Timed(codes.is_coarse, 0)
        head = bits.map(lambda bits: bits[: shape.head_bits])
        step, mean = self._step_and_mean(t, head, mean_bits, is_coarse, Timed(codes.own & codes.below, 0))

        assert mean.clock == self.latency
        out = self.o.p

        def last(name: str, value: Value) -> Value:
            return t.delay_to(Timed(wire(m, name, value), 0), self.latency)

        step_beat = [beat.has_step for beat in BEATS].index(True)
        gives_step = t.delay_to(Timed(codes.has_step, 0), self.latency - 1) & t.pulse(self.latency - 1 + step_beat)
        has_means = {name: last(f"has_{name}", codes[name]) for name in ("own", "below")}
        m.d.comb += [
            self.o.valid.eq(by_beat([last("is_block", codes.is_block)] * GROUP_COUNT, self.latency)),
            out.number.eq(by_beat([beat.group for beat in BEATS], self.latency)),
            out.weights.as_value().eq(t.delay_to(weights, self.latency)),
            out.level.eq(last("level", codes.level)),
            out.is_coarse.eq(t.delay_to(is_coarse, self.latency)),
            out.has_step.eq(t.register("has_step", gives_step)),
            out.step.eq(t.register("step", Mux(gives_step, t.delay_to(step, self.latency - 1), 0))),
            out.has_mean.eq(by_beat([has_means.get(beat.mean or "", 0) for beat in BEATS], self.latency)),
            out.mean.eq(t.delay_to(mean, self.latency)),
        ]
        return m

    def _position(self, t: Timeline, advance: Timed) -> Signal:
        """Where each beat is fetched from, a clock after `advance`. That is `head_bits` before its group."""
        m, codes = t.m, self.i.p.codes
        position, is_between = Signal(self._shape.pointer_bits), Signal(init=1)
        start = Cat(Const(8 * SLICE_HEAD_BYTES - self._shape.head_bits, BIT_IN_UNIT_BITS), self.unit)
        m.d.sync += position.eq(Mux(is_between, start, position + advance.value))

        last_fetch = advance.clock + GROUP_COUNT
        ends_slice = t.delay_to(Timed(codes.ends_slice, 0), last_fetch, whole=False)
        with m.If(self.stopped | (t.pulse(last_fetch) & ends_slice)):
            m.d.sync += is_between.eq(1)
        with m.Elif(t.pulse(advance.clock - 1) & codes.opens):
            m.d.sync += is_between.eq(0)
        return position

    def _weights(self, t: Timeline, field: Timed, group_class: Timed) -> Timed:
        """The folded weights of a group, side by side. Latency: 3 clocks."""
        bits = self._shape.weight_bits

        def masks(group_class: Value, is_first_group: Value) -> Value:
            """Ones for the bits of the rank, below ones for the planes."""

            def mask(group: int, number: int) -> int:
                length = int(walsh.class_bits(group)[number])
                if number <= len(walsh.RANK_BITS[group]):
                    return (1 << length) - 1
                return ((1 << (length // len(walsh.GROUPS[group]))) - 1) << RANK_BITS

            numbers = range(self._shape.greatest)
            wide, first = (lookup([mask(g, n) for n in numbers], group_class, RANK_BITS + bits) for g in _KINDS)
            return Mux(is_first_group, first, wide)

        mask = t.step("mask", masks, group_class, _is_first_group(t, field.clock - 1))
        is_first_group = _is_first_group(t, field.clock)

        def planes(field: Value, mask: Value, is_first_group: Value) -> Value:
            def values(size: int) -> Value:
                places = range(size - GROUP_WEIGHTS, size)
                columns = (field[place::size][:bits] if place >= 0 else Cat() for place in places)
                return Cat(Cat(column, Const(0, bits - len(column))) for column in columns)

            wide, first = (values(len(walsh.GROUPS[group])) for group in _KINDS)
            return Mux(is_first_group, first, wide) & mask[RANK_BITS:].replicate(GROUP_WEIGHTS)

        folded = t.step("folded", planes, field, mask, is_first_group)

        rank = t.combine(lambda field, mask: field[:RANK_BITS] & mask[:RANK_BITS], field, mask)
        ranked = ranked_weights(t, self.rom, rank, mask.value[0], is_first_group.value)

        def merge(folded: Value, ranked: data.View) -> Value:
            return Cat(folded.word_select(n, bits) | ranked[n] for n in range(GROUP_WEIGHTS))

        return t.step("weights", merge, folded, ranked)

    def _step_and_mean(
        self, t: Timeline, head: Timed, size: Timed, is_coarse: Timed, has_two_means: Timed
    ) -> tuple[Timed, Timed]:
        """From the bits before a group, which end with a mean of `size` bits. Latency: 3 clocks."""
        most = self._shape.greatest
        is_alone = t.step("is_alone", lambda is_coarse, two: ~is_coarse & ~two, is_coarse, has_two_means)
        is_folded = t.step("is_folded", lambda is_coarse, two: ~is_coarse & two, is_coarse, has_two_means)

        def align(head: Value, size: Value, is_alone: Value) -> Value:
            """The mean with its sign. An error that is sent alone is negative if its top bit is 0."""
            is_negative = is_alone & ~head[-1]
            word = Cat(head, is_negative.replicate(most))
            for level in reversed(range(len(size))):
                raised = Cat(word[: 1 << level], word)[: len(word)]
                word = wire(t.unconditional, f"raised{1 << level}", Mux(size[level], raised, word))
            return Cat(word[len(head) :], is_negative)

        # No beat has both a step and a mean, so the step needs no shift.
        step = head.map(lambda head: head[-walsh.STEP_BITS :])
        value = t.step("aligned", align, head, size, is_alone)
        # A negative error that is sent alone is 1 less than it should be.
        value = t.step("mean_value", lambda value: (value + value[-1])[: most + 1], value)
        return step, t.step("mean", lambda value, is_folded: Mux(is_folded, unfold(value), value), value, is_folded)


def _is_first_group(t: Timeline, clock: int) -> Timed:
    """High on the beat of group 0, for beats that start on this clock."""
    return Timed(t.pulse(clock + [beat.group for beat in BEATS].index(0)), clock, serial=True)
