"""Reads the stream in units of 16 bytes, behind the parser, and checks CRCs."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.format.framing import CRC_BYTES, UNIT_BYTES
from vpbtc.format.header import HEADER_BYTES
from vpbtc_rtl.decoder.interfaces import ADDRESS_BITS, REPLAY_CONTROL
from vpbtc_rtl.pipeline.wire import wire
from vpbtc_rtl.stream import crc

_CRC_BITS = 8 * CRC_BYTES
_RESIDUE = 0xFFFFFFFF
"""What any bytes and their own CRC leave in a register that has yet to make its last 32 steps."""


class CrcChecker(wiring.Component):
    """Reads whole units when the supervisor asks, shows the last two, and keeps their running CRC.

    Parameters:
        word_bytes: the bytes of a word: 4, 8 or 16.
        unit_bits: the bits of the parser's count of units.
        folds: whether each 64 bits are first folded into 32, in a clock of their own. That trades LUTs for flip-flops.

    Ports:
        i (`word_bytes` bytes): the stream.
        replay (`REPLAY_CONTROL`): on `seek`, the next word is the one at the address `mark`.
        start_item (1 bit): pulse: start a new CRC, for a header, a record or a slice.
        read_unit (1 bit): pulse: read one unit.
        read_slice (1 bit): while high, read the units that the parser has been through, up to the end of the slice.
        read_all (1 bit): while high, read without stopping.
        parser_unit (`unit_bits` bits): the unit that the parser is in, counted from the seek.
        parser_slice_done (1 bit): pulse: that unit is the first one after a slice.
        word (`word_bytes` bytes, no ready): each word, a clock after it was read.
        busy (1 bit): a unit has been asked for, or is partly read.
        recent (32 bytes): the last bytes read, the newest highest.
        crc_ok (1 bit): the bytes since `start_item` end in their right CRC.
        at_slice_end (1 bit): the slice's last unit is being read, or has been.
        address (`ADDRESS_BITS` bits): that of the next byte. Two clocks after `word`, it is that word's address.

    Latency: the outputs have settled 3 clocks after `busy` falls, `crc_ok` last if it folds. It reads a word a clock.
    """

    def __init__(self, word_bytes: int, unit_bits: int, *, folds: bool = False) -> None:
        self._folds = folds and word_bytes > CRC_BYTES
        self._word_bytes = word_bytes
        super().__init__(
            {
                "i": In(stream.Signature(8 * word_bytes)),
                "replay": In(REPLAY_CONTROL),
                "start_item": In(1),
                "read_unit": In(1),
                "read_slice": In(1),
                "read_all": In(1),
                "parser_unit": In(unit_bits),
                "parser_slice_done": In(1),
                "word": Out(stream.Signature(8 * word_bytes, always_ready=True)),
                "busy": Out(1),
                "recent": Out(8 * HEADER_BYTES),
                "crc_ok": Out(1),
                "at_slice_end": Out(1),
                "address": Out(ADDRESS_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._read_units(m)
        self._check_crc(m)
        self._count_bytes(m)
        return m

    def _read_units(self, m: Module) -> None:
        """A unit that has been started is always read to its end."""
        word_bits = 8 * self._word_bytes
        word_in_unit = Signal(range(UNIT_BYTES // self._word_bytes))
        mid_unit = Signal()
        requested = Signal()  # `read_unit` has pulsed, and the unit has not been started.
        free_running = Signal()  # The next unit may be started unasked.
        current_unit = Signal.like(self.parser_unit)
        next_unit = Signal.like(self.parser_unit)
        recent = Signal.like(self.recent, reset_less=True)

        # A unit of one word is never partly read, and leaves no clock to register whether the next may follow.
        is_one_word = self._word_bytes == UNIT_BYTES
        may_follow = Signal()
        m.d.comb += [
            self.i.ready.eq((may_follow if is_one_word else mid_unit) | requested | free_running),
            self.busy.eq((self.word.valid if is_one_word else mid_unit) | requested),
            self.recent.eq(recent),
            self.word.p.eq(recent[-word_bits:]),
        ]
        taken = self.i.valid & self.i.ready
        m.d.sync += self.word.valid.eq(taken)
        with m.If(taken):
            m.d.sync += [
                recent.eq(Cat(recent[word_bits:], self.i.p)),
                word_in_unit.eq(word_in_unit + 1),
                mid_unit.eq(~word_in_unit.all()),
            ]
            with m.If(~mid_unit):
                m.d.sync += [current_unit.eq(next_unit), next_unit.eq(next_unit + 1), requested.eq(0)]
        with m.If(self.read_unit):
            m.d.sync += requested.eq(1)
        m.d.comb += may_follow.eq(self._follow_parser(m, current_unit, next_unit))
        m.d.sync += free_running.eq(self.read_all if is_one_word else self.read_all | may_follow)

        with m.If(self.replay.seek):
            m.d.sync += Cat(word_in_unit, mid_unit, requested, free_running, self.word.valid, next_unit).eq(0)

    def _follow_parser(self, m: Module, current_unit: Value, next_unit: Value) -> Value:
        """Whether `read_slice` may start the next unit.

        Only parsing tells where a slice ends, so the next unit is read once the parser has left the current one.
        """
        parser_at = Signal.like(self.parser_unit)
        unit_after_slice = Signal.like(self.parser_unit)
        end_known = Signal()
        m.d.sync += parser_at.eq(self.parser_unit)
        with m.If(self.parser_slice_done):
            m.d.sync += [unit_after_slice.eq(self.parser_unit), end_known.eq(1)]
        with m.If(self.start_item):
            m.d.sync += end_known.eq(0)

        in_last_unit = end_known & (unit_after_slice == next_unit)
        m.d.sync += self.at_slice_end.eq(in_last_unit)
        return self.read_slice & (parser_at != current_unit) & ~in_last_unit

    def _check_crc(self, m: Module) -> None:
        """The register runs 32 steps late: it is stepped first, and the new bits are added afterwards."""
        state = Signal(_CRC_BITS, reset_less=True)
        parts, valid, steps = self.word.p, self.word.valid, _CRC_BITS
        if self._folds:
            (parts, valid), steps = self._fold(m), 2 * _CRC_BITS
        updated: Value = state
        for low in range(0, len(parts), _CRC_BITS):
            updated = wire(m, f"updated{low}", crc.shift(updated, steps) ^ parts[low : low + _CRC_BITS])
        with m.If(valid):
            m.d.sync += state.eq(updated)
        with m.If(self.start_item):
            m.d.sync += state.eq(crc.EARLY_START)
        m.d.sync += self.crc_ok.eq(state == _RESIDUE)

    def _fold(self, m: Module) -> tuple[Value, Value]:
        """A clock after `word`: what each 64 bits of it add to the CRC, and its `valid`."""
        parts = [self.word.p[low : low + _CRC_BITS] for low in range(0, len(self.word.p), _CRC_BITS)]
        pairs = zip(parts[::2], parts[1::2], strict=True)
        folded, folded_valid = Signal(len(self.word.p) // 2, reset_less=True), Signal()
        m.d.sync += folded.eq(Cat(crc.shift(first, _CRC_BITS) ^ second for first, second in pairs))
        m.d.sync += folded_valid.eq(self.word.valid)
        return folded, folded_valid

    def _count_bytes(self, m: Module) -> None:
        """The address is given two clocks late, so that it meets the result of the marker search."""
        word_address = Signal(ADDRESS_BITS)
        delayed = Signal(ADDRESS_BITS)
        with m.If(self.word.valid):
            m.d.sync += word_address.eq(word_address + self._word_bytes)
        with m.If(self.replay.seek):
            m.d.sync += word_address.eq(self.replay.mark)
        m.d.sync += [delayed.eq(word_address), self.address.eq(delayed)]
