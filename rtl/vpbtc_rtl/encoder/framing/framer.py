"""Payload words to a `.vpb` stream."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.format.framing import (
    COUNTER_LIMIT,
    CRC_BYTES,
    SLICE_COUNTER_BITS,
    SLICE_HEAD_BYTES,
    SLICE_MARKER,
    UNIT_BYTES,
)
from vpbtc.format.header import COUNTER_OFFSET, HEADER_BYTES, Header
from vpbtc.format.samples import divide_up
from vpbtc_rtl.encoder.framing.packer import STATUS_BYTE
from vpbtc_rtl.encoder.layouts import GAP_BITS, End, Tag, payload_word
from vpbtc_rtl.encoder.settings import CHECKED, FRAME_SETTINGS
from vpbtc_rtl.pipeline.arithmetic import lookup, pick_word
from vpbtc_rtl.pipeline.wire import wire
from vpbtc_rtl.stream import crc
from vpbtc_rtl.stream.beats import packet_word, whole_or_half_word

_CRC_BITS = 8 * CRC_BYTES
_UNIT_BITS = 8 * UNIT_BYTES


class _Sequence(NamedTuple):
    """Where in the stream the next word lies."""

    advance: Value
    """The word is made on this clock."""
    in_header: Value
    in_head: Value
    in_payload: Value
    index: Value
    """The word's number within its unit."""
    in_last_unit: Value
    """In a header: this is its second unit. In a slice: the status byte has gone, so the CRC ends this unit."""
    has_status: Value
    """The word holds the slice's status byte."""
    is_last: Value
    """The word is the last of a header or a slice."""
    ends_frame: Value
    """With `is_last`: it is the last of a frame too."""
    tag: Tag
    """The slice's tag, from its last payload word on."""
    is_half: Value
    """A word that has room for two units holds only one."""


class _Word(NamedTuple):
    """A word of the stream, with zeros in place of a CRC."""

    valid: Value
    data: Value
    has_crc: Value
    """The CRC, or a piece of it, belongs in this word."""
    ends_crc: Value
    """The next word starts a new CRC."""
    last: Value
    half: Value
    """As in `whole_or_half_word`. The lower half is then 0."""


def _widened(value: Value, bits: int) -> Value:
    return Cat(value, Const(0, bits))[:bits]


def _most_slice_units(header: Header) -> int:
    """The largest constant slice of a frame this wide: its lines, uncompressed."""
    samples = header.width * header.slice_lines * header.sample_format.samples_per_pixel
    return divide_up(int(samples) * header.depth, _UNIT_BITS)


class Framer(wiring.Component):
    """Puts a frame header before each frame, and a head, padding, status byte and CRC around each slice.

    States, one-hot:
        header: the frame header. It leaves once the frame's first payload word is on offer.
        head: a slice's marker, counter and number. Wider words hold the head and the first payload together.
        payload: the packer's words, up to the tagged one.
        tail: zeros, the status byte and the CRC, up to the end of a unit, or of the slice if its size is constant.
            Then the next head, or the next header.

    A word of 256 bits has room for two units. Each unit of a header, and the odd unit at a slice's end, is a half word.

    Parameters:
        word_bits: the width of both streams: one of `WORD_BITS`. At most 128 with constant slices.
        header: the first frame's header. With `run_time`, it has the greatest size.
        run_time: whether size, quality, beta and budget come from `frame_settings`, and not from `header`.
        tlast: "frame" or "slice". With "slice", a header goes with its frame's first slice.
        gaps: whether the frame counter can jump over frames that a camera left out.
        steps: the step index of each quality, if the header's step follows the quality of `frame_settings`.

    Ports:
        i (`payload_word`): the packer's words. Those of 256 bits have two parts.
        o.data (`word_bits`): the stream, the first byte lowest.
        o.last (1 bit): ends what `tlast` names.
        o.half (1 bit): as in `whole_or_half_word`. Only with words of 256 bits.
        header_sent (1 bit): pulses when a header no longer needs the settings.
        frame_settings (`FRAME_SETTINGS`): from the conditioner. Only with `run_time`.
        slice_units: the size of the frame's slices, read with its settings. Only with `run_time` and constant slices.
        frame_sent (1 bit): pulses after a frame's last word. Only with `gaps`.
        jump (`GAP_BITS`): added to the frame counter on each clock. It must be 0 except between frames, a time that
            begins with `frame_sent`. Only with `gaps`.

    Latency: 2 clocks, and one for each word of a header and a head before the payload. It gives a word a clock.
    """

    def __init__(
        self,
        word_bits: int,
        header: Header,
        run_time: bool = False,
        tlast: str = "frame",
        gaps: bool = False,
        steps: Sequence[int] = (),
    ) -> None:
        self._steps = steps
        self._bits, self._header = word_bits, header
        self._run_time, self._tlast, self._gaps = run_time, tlast, gaps
        self._has_halves = word_bits > _UNIT_BITS
        assert not (self._has_halves and header.slice_bytes)
        self._part_bits = min(word_bits, _UNIT_BITS)
        self.latency = 2 + 8 * (HEADER_BYTES + SLICE_HEAD_BYTES) // self._part_bits
        self._status_word, self._status_shift = divmod(8 * STATUS_BYTE, self._part_bits)
        members = {
            "i": In(stream.Signature(payload_word(word_bits, word_bits // self._part_bits))),
            "o": Out(stream.Signature((whole_or_half_word if self._has_halves else packet_word)(word_bits))),
            "header_sent": Out(1),
        }
        if run_time:
            members["frame_settings"] = In(FRAME_SETTINGS)
        if run_time and header.slice_bytes:
            members["slice_units"] = In(range(_most_slice_units(header) + 1))
        if gaps:
            members |= {"jump": In(GAP_BITS), "frame_sent": Out(1)}
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        at = self._sequence(m)
        frame_counter = self._count_frames(m, at)
        slice_number = Signal(range(self._header.slices))
        with m.If(at.advance & at.is_last):
            m.d.sync += slice_number.eq(Mux(at.in_header, 0, slice_number + 1))
        m.d.sync += self.header_sent.eq(at.advance & at.is_last & at.in_header)
        self._insert_crc(m, self._compose(m, at, frame_counter, slice_number))
        return m

    def _sequence(self, m: Module) -> _Sequence:
        """The state machine."""
        unit_words = _UNIT_BITS // self._part_bits
        head_words = 8 * SLICE_HEAD_BYTES // self._bits
        status_in_last_word = self._status_word == unit_words - 1

        in_header = Signal(init=1)
        in_head = Signal()
        in_payload = Signal()
        in_tail = Signal()
        in_last_unit = Signal()
        index = Signal(range(unit_words))
        # Two comparisons of `index`, made a word ahead.
        at_status = Signal(init=self._status_word == 0)
        at_unit_end = Signal(init=unit_words == 1)

        advance = Signal()
        m.d.comb += advance.eq(self.o.ready & (self.i.valid | in_tail))
        m.d.comb += self.i.ready.eq(self.o.ready & in_payload)

        kept_tag = Signal(Tag, reset_less=True)
        with m.If(in_payload):
            m.d.sync += kept_tag.eq(self.i.p.tag)
        tag = Tag(Mux(in_tail, kept_tag, self.i.p.tag))

        ends_payload = in_payload & (self.i.p.tag.end != End.NOTHING)
        spill, is_half = self.i.p.spill, Const(0)
        if self._has_halves:
            # What spills from the lower unit still ends within the word.
            is_half = ~in_payload | (ends_payload & ~spill & ~self.i.p.last_part)
            spill &= self.i.p.last_part
        has_status = at_status & (in_tail | (ends_payload & ~spill))
        if self._header.slice_bytes:
            is_long_enough = Signal()
            has_status &= is_long_enough
        if status_in_last_word:
            # The payload's last word can be the slice's last too, so its tag is needed before it has been kept.
            is_last = at_unit_end & (in_last_unit | has_status)
            ends_frame = ~in_header & (tag.end != End.SLICE)
        else:
            is_last = at_unit_end & in_last_unit
            ends_frame = ~in_header & (kept_tag.end != End.SLICE)
        ends_head = in_head & index[: max(head_words - 1, 0).bit_length()].all()

        with m.If(advance):
            m.d.sync += [
                index.eq(index + 1),
                at_status.eq(index == (self._status_word - 1) % unit_words),
                at_unit_end.eq(index == (unit_words - 2) % unit_words),
                in_last_unit.eq(~is_last & (in_last_unit | has_status | (in_header & at_unit_end))),
            ]
            with m.If(ends_head):
                m.d.sync += [in_head.eq(0), in_payload.eq(1)]
            with m.If(ends_payload):
                m.d.sync += [in_payload.eq(0), in_tail.eq(1)]
            with m.If(is_last):
                m.d.sync += [in_header.eq(ends_frame), in_head.eq(~ends_frame), in_tail.eq(0)]
                m.d.sync += in_payload.eq(0 if head_words else ~ends_frame)
        if self._header.slice_bytes:
            self._count_units(m, is_long_enough, advance & at_unit_end, is_last, in_header)
        return _Sequence(
            advance, in_header, in_head, in_payload, index, in_last_unit, has_status, is_last, ends_frame, tag, is_half
        )

    def _count_units(self, m: Module, is_long_enough: Signal, step: Value, is_last: Value, in_header: Value) -> None:
        """Raise `is_long_enough` in the last unit of a constant slice. It stays up, so every slice comes to an end."""
        most = self._header.slice_bytes // UNIT_BYTES
        units: Value = Const(most)
        is_one_unit: Value = Const(most == 1)
        if self._run_time:
            most = (1 << len(self.slice_units)) - 1
            units, is_one_unit = Signal.like(self.slice_units, name="units"), Signal()
            with m.If(in_header):
                m.d.sync += [units.eq(self.slice_units), is_one_unit.eq(self.slice_units == 1)]
        next_unit = Signal(range(most + 1), reset_less=True)  # Counted from 1. A header's end starts it.
        with m.If(step):
            m.d.sync += [
                next_unit.eq(Mux(is_last, 2, next_unit + 1)),
                is_long_enough.eq(Mux(is_last, is_one_unit, is_long_enough | (~in_header & (next_unit == units)))),
            ]

    def _count_frames(self, m: Module, at: _Sequence) -> Value:
        """The frame counter. It moves on while the next header's first unit leaves, before any word shows it."""
        counter = Signal(range(COUNTER_LIMIT), init=self._header.counter)
        frame_sent = Signal()
        m.d.sync += frame_sent.eq(at.advance & at.is_last & at.ends_frame)
        if self._gaps:
            m.d.comb += self.frame_sent.eq(frame_sent)
            # counter + jump + frame_sent in one adder: a bit below both operands makes the carry.
            m.d.sync += counter.eq((Cat(frame_sent, counter) + Cat(frame_sent, self.jump))[1:])
        else:
            with m.If(frame_sent):
                m.d.sync += counter.eq(counter + 1)
        return counter

    def _compose(self, m: Module, at: _Sequence, frame_counter: Value, slice_number: Value) -> _Word:
        """Register the next word: the OR of the header, head, payload and status that lie in it."""
        header = Cat(self._header_before_counter(m), frame_counter, Const(0, _CRC_BITS))
        marker = Const(int.from_bytes(SLICE_MARKER, "little"), 8 * len(SLICE_MARKER))
        head = _widened(Cat(marker, frame_counter[:SLICE_COUNTER_BITS], slice_number), 8 * SLICE_HEAD_BYTES)
        # The index into `STATUSES`: 0 good, 1 padded, 2 aborted.
        status = Cat(at.tag.padded & (at.tag.end != End.ABORTED), at.tag.end == End.ABORTED)
        # A CRC is the last quarter of its unit, so the top two bits of the index find the narrow words that hold it.
        has_crc_piece = at.in_last_unit & at.index[-2:].all()

        data = Signal(self._bits, reset_less=True)
        valid = Signal()
        has_crc = Signal()
        ends_crc = Signal()
        last = Signal()
        half = Signal()
        word = (
            Mux(at.in_header, pick_word(header, Cat(at.index, at.in_last_unit), self._part_bits), 0)
            | Mux(at.in_head, pick_word(head, at.index, self._bits), 0)
            | Mux(at.in_payload, self.i.p.data, 0)
        )
        if self._has_halves:
            # Moving a lone unit up puts status and CRC in the same place in every word.
            word = Mux(at.is_half, word[:_UNIT_BITS].shift_left(_UNIT_BITS), word)
        status_shift = self._bits - self._part_bits + self._status_shift
        with m.If(self.o.ready):
            m.d.sync += [
                data.eq(word | Mux(at.has_status, status << status_shift, 0)),
                valid.eq(at.advance),
                has_crc.eq(at.is_last if self._bits >= _CRC_BITS else has_crc_piece),
                ends_crc.eq(at.is_last),
                last.eq(at.is_last & (at.ends_frame if self._tlast == "frame" else ~at.in_header)),
            ]
            if self._has_halves:
                m.d.sync += half.eq(at.is_half)
        return _Word(valid, data, has_crc, ends_crc, last, half)

    def _header_before_counter(self, m: Module) -> Value:
        """The header's fields up to the frame counter: those of the first frame, but for the run-time settings."""
        first_header = Const(int.from_bytes(self._header.pack(), "little"), 8 * HEADER_BYTES)
        fields, offset = [], 0
        for name, size in self._header.fields:
            if self._run_time and (setting := self._setting_in(name)):
                fields.append(_widened(self.frame_settings[setting], 8 * size))
            elif self._steps and name == "level bits or step":
                has_budget = Signal()
                m.d.sync += has_budget.eq(self.frame_settings.budget.any())
                fields.append(Mux(has_budget, 0, lookup(self._steps, self.frame_settings.quality, 8 * size)))
            elif self._run_time and self._header.slice_bytes and name == "tables or slice bytes":
                fields.append(_widened(self.slice_units.shift_left(exact_log2(UNIT_BYTES)), 8 * size))
            else:
                fields.append(first_header.bit_select(8 * offset, 8 * size))
            offset += size
        return Cat(fields)[: 8 * COUNTER_OFFSET]

    def _setting_in(self, field: str) -> str | None:
        """The run-time setting that a field of the header holds, if any. In version 2, two settings share a field."""
        if field == "beta or budget":
            return "beta" if self._header.capabilities.uses("beta") else "budget"
        return field if field in CHECKED.members else None

    def _insert_crc(self, m: Module, word: _Word) -> None:
        """Drive the output with the words, each CRC in place of its zeros."""
        bits = self._bits
        out = Signal(bits)
        if bits < _CRC_BITS:
            # The CRC takes several words. Absorbing the register's own low bits cancels the feedback, so that it
            # shifts the CRC out.
            state = Signal(_CRC_BITS, init=crc.START)
            feedback = Mux(word.has_crc, 0, state[:bits] ^ word.data)
            next_state = crc.shift(Cat(feedback, state[bits:]), bits)
            updates = [out.eq(Mux(word.has_crc, ~state[:bits], word.data))]
            m.d.comb += self.o.p.data.eq(out)
        else:
            # The CRC shares a word with data that it covers. The register runs 32 bits behind, so that the zeros in
            # the CRC's own place complete it.
            state = Signal(_CRC_BITS, init=crc.EARLY_START)
            absorbed = Cat(state, word.data)
            if self._has_halves:
                # The register goes right before the data, and zeros before it change nothing.
                placed = Mux(word.half, state.shift_left(_UNIT_BITS), state)
                # Without a signal, Amaranth would build this wide expression anew for each use of each bit.
                absorbed = wire(m, "absorbed", word.data.shift_left(_CRC_BITS) | placed)
            next_state = crc.shift(absorbed, bits)
            result = Signal(_CRC_BITS)
            show_result = Signal()
            updates = [out.eq(word.data), result.eq(next_state), show_result.eq(word.has_crc)]
            if self._has_halves:
                updates.append(self.o.p.half.eq(word.half))
            m.d.comb += self.o.p.data.eq(Cat(out[:-_CRC_BITS], Mux(show_result, ~result, out[-_CRC_BITS:])))
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(word.valid)
        with m.If(self.o.ready & word.valid):
            m.d.sync += [state.eq(Mux(word.ends_crc, state.init, next_state)), self.o.p.last.eq(word.last), *updates]
