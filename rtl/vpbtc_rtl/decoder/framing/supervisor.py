"""Follows the framing, and decides what to do after damage."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.framing import SLICE_COUNTER_BITS, UNIT_BYTES
from vpbtc_rtl.decoder.framing.crc_checker import CrcChecker
from vpbtc_rtl.decoder.framing.header_check import HeaderCheck
from vpbtc_rtl.decoder.framing.marker_search import MarkerSearch
from vpbtc_rtl.decoder.framing.replay_mark import ReplayMark
from vpbtc_rtl.decoder.framing.skip_counter import SkipCounter
from vpbtc_rtl.decoder.framing.unit_fields import UnitFields
from vpbtc_rtl.decoder.interfaces import FRAME_CONTROL, REPLAY_CONTROL, parser_control
from vpbtc_rtl.decoder.layouts import FAULTS, FRAME_SIZE, frame_settings, line_bits

_SETTLE_CLOCKS = 4
"""The quiet clocks before a state acts. By then every registered comparison holds, and a halted parser has stopped."""


class Supervisor(wiring.Component):
    """Reads the stream behind the parser, checks each item, and steers the other blocks.

    An *item* is a frame header, a record or a slice. Each is whole units of 16 bytes, and ends in its CRC.

    The parser does not wait for the supervisor: at the end of a slice it runs on into what follows, as if that were
    the next slice. But the block counter lets it finish no stripe there until the supervisor has *confirmed* the
    slice. So if the guess was wrong, the parser is stopped, and nothing that it did has reached the output.

    States that follow an intact stream:
        READ_ITEM: put the replay mark here, start a CRC, and read the item's first unit.
        IDENTIFY: tell from that unit what the item is. If the parser is running, and this is the slice that it took
            it for, confirm it. If it is anything else, stop the parser and look again.
        CHECK_SLICE: read behind the parser to the slice's end, and check its CRC and status.
        SKIP_RECORD: read the rest of a record, and check its CRC.
        CHECK_HEADER: check a header's CRC.
        FINISH_FRAME: fill what is left of the frame before with grey, and then take the header's values.
        START_FRAME: start the block counter, if the core supports the frame.

    States that start the parser at a slice, be it the first of a frame or the first after damage:
        CHECK_MARKER: accept the slice if it lies within the frame, and not above the lines that have left.
        START_HEADLESS: the slice is of a frame whose header was lost. Fill the frame before with grey, and start one
            of the same size.
        FILL_MISSING: fill the slices above this one with grey, if there are any, and then start the parser.
        SEEK: the replay buffer goes back to the mark. This is also the state after reset.

    States that only a faulty stream reaches:
        FILL_ABORTED: the encoder gave up this frame. Fill the rest with grey.
        LOST: the item is bad. Move the mark one byte on, and seek there to search.
        SEARCH: read on until two bytes look like a marker or a magic, put the mark there, and seek again.

    The usual paths:
        a header       READ_ITEM > IDENTIFY > CHECK_HEADER > FINISH_FRAME > START_FRAME
        a first slice  READ_ITEM > IDENTIFY > CHECK_MARKER > FILL_MISSING > SEEK, and then as a later one
        a later slice  READ_ITEM > IDENTIFY > CHECK_SLICE
        damage         LOST > SEEK > SEARCH > SEEK

    Amaranth numbers the states in the order in which the methods below first name them. The core's clock rate was
    measured with those numbers, so measure it again if the order changes.

    Parameters:
        core: the configuration.
        word_bytes: the bytes of a word.
        unit_bits: the bits of the parser's count of units.
        origin: the replay buffer's address of the first byte after reset.

    Ports:
        i (`word_bytes` bytes): the words that the parser was given.
        replay (`REPLAY_CONTROL`): steers the replay buffer.
        parser (`parser_control`): starts and stops the parser, and follows its progress.
        frame (`FRAME_CONTROL`): steers the block counter.
        faults (`FAULTS`): a pulse for each fault.
        settings (`frame_settings`): those of the last good header. Only in a mode that has a step.

    Latency: a state takes at least 5 clocks, but for SEARCH. Within a slice it reads up to a word a clock.
    """

    def __init__(self, core: Core, word_bytes: int, unit_bits: int, origin: int) -> None:
        self._core = core
        self._checker = CrcChecker(word_bytes, unit_bits, folds=core.coding.uses("step"))
        self._fields = UnitFields()
        self._header = HeaderCheck(core)
        self._search = MarkerSearch(word_bytes)
        self._mark = ReplayMark(word_bytes, origin)
        self._skip = SkipCounter(line_bits(core))

        # Registers that stay as a state leaves them.
        self._seeking = Signal(name="seeking", init=1)  # High during SEEK.
        self._must_search = Signal(name="must_search")  # SEARCH is to follow this seek.
        self._parsing = Signal(name="parsing")  # The parser is to run.
        self._filling = Signal(name="filling")  # The block counter is making grey slices.
        self._supported = Signal(name="supported")  # The last good header is one that the core can decode.
        self._unsupported = Signal(name="unsupported")  # It is not. Both are low until there has been one.
        self._same_frame = Signal(name="same_frame")  # The slice being checked is of the frame under way.
        self._frame_counter = Signal(SLICE_COUNTER_BITS, name="frame_counter")
        # A 1 is shifted in on each clock since the last action. The top bit lets the next state act.
        self._quiet = Signal(_SETTLE_CLOCKS, name="quiet")

        # Pulses that load the frame's size and counter.
        self._size_from_header = Signal(name="size_from_header")
        self._counter_from_header = Signal(name="counter_from_header")
        self._counter_from_slice = Signal(name="counter_from_slice")

        members = {
            "i": In(stream.Signature(8 * word_bytes)),
            "replay": Out(REPLAY_CONTROL),
            "parser": Out(parser_control(unit_bits)),
            "frame": Out(FRAME_CONTROL),
            "faults": Out(FAULTS),
        }
        if core.coding.uses("step"):
            members["settings"] = Out(frame_settings(core))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._connect_blocks(m)
        self._drive_ports(m)
        self._keep_frame_settings(m)

        waiting = self._checker.busy | (self._filling & self.frame.confirmed)
        m.d.sync += self._quiet.eq(Mux(waiting, 0, Cat(1, self._quiet)))
        m.d.sync += [pulse.eq(0) for pulse in self._pulses()]
        with m.FSM() as fsm:
            self._search_states(m)
            self._identify_states(m)
            self._slice_states(m)
            self._record_state(m)
            self._header_states(m)
            self._resume_states(m)
        m.d.comb += self._mark.to_hit.eq(fsm.ongoing("SEARCH") & self._search.hit)
        return m

    def _pulses(self) -> list[Value]:
        """The registers that are high for only one clock when a state sets them."""
        return [
            self._checker.start_item,
            self._checker.read_unit,
            self._mark.skip_byte,
            self._skip.load,
            self._skip.step,
            self._size_from_header,
            self._counter_from_header,
            self._counter_from_slice,
            self.frame.start,
            self.frame.confirm,
            self.faults.as_value(),
        ]

    @contextmanager
    def _state(self, m: Module, name: str, *, when: Value | int = 1) -> Iterator[None]:
        """A state whose body acts once everything has settled, and `when` holds. If it stays, it waits again."""
        with m.State(name), m.If(self._quiet[-1] & when):
            m.d.sync += self._quiet.eq(0)
            yield

    @contextmanager
    def _filling_state(self, m: Module, name: str, *, until: Value, report: bool = True) -> Iterator[None]:
        """A state that makes grey slices, one at a time, before its body acts. It may report them as missing."""
        with self._state(m, name):
            with m.If(until):
                m.d.sync += self._filling.eq(0)
                yield
            with m.Else():
                m.d.sync += [self._filling.eq(1), self.frame.confirm.eq(1)]
                if report:
                    m.d.sync += self.faults.missing_slice.eq(1)

    def _search_states(self, m: Module) -> None:
        with self._state(m, "SEEK"):
            m.d.sync += [self._seeking.eq(0), self._checker.read_all.eq(self._must_search)]
            with m.If(self._must_search):
                m.next = "SEARCH"
            with m.Else():
                m.next = "READ_ITEM"

        # A hit lasts only one clock, so this state alone does not wait for things to settle.
        with m.State("SEARCH"), m.If(self._search.hit):
            m.d.sync += [self._seeking.eq(1), self._must_search.eq(0), self._checker.read_all.eq(0), self._quiet.eq(0)]
            m.next = "SEEK"

        with self._state(m, "LOST"):
            m.d.sync += [self._mark.skip_byte.eq(1), self._must_search.eq(1), self._seeking.eq(1)]
            m.next = "SEEK"

    def _identify_states(self, m: Module) -> None:
        checker, fields, frame = self._checker, self._fields, self.frame
        with self._state(m, "READ_ITEM"):
            m.d.sync += [checker.start_item.eq(1), checker.read_unit.eq(1)]
            m.next = "IDENTIFY"

        with self._state(m, "IDENTIFY"):
            of_frame_under_way = fields.this_frame & frame.in_frame
            m.d.sync += [self._skip.load.eq(1), self._same_frame.eq(of_frame_under_way)]
            with m.If(self._parsing):
                with m.If(fields.is_slice & fields.this_frame & fields.is_due):
                    m.d.sync += [frame.confirm.eq(1), checker.read_slice.eq(1)]
                    m.next = "CHECK_SLICE"
                with m.Else():
                    m.d.sync += self._parsing.eq(0)
            with m.Elif(fields.is_header):
                m.d.sync += checker.read_unit.eq(1)  # A header is two units.
                m.next = "CHECK_HEADER"
            with m.Elif(fields.is_record):
                m.next = "SKIP_RECORD"
            with m.Elif(fields.is_slice & self._supported & (of_frame_under_way | fields.next_frame)):
                m.next = "CHECK_MARKER"
            with m.Else():
                # The slices of an unsupported frame are dropped here too, but they are not stray.
                m.d.sync += self.faults.stray_bytes.eq(~self._unsupported)
                m.next = "LOST"

    def _slice_states(self, m: Module) -> None:
        fields = self._fields
        with self._state(m, "CHECK_SLICE", when=self._checker.at_slice_end):
            m.d.sync += [
                self._checker.read_slice.eq(0),
                self._parsing.eq(fields.slice_ok & ~fields.aborted & self.frame.in_frame),
                self.faults.padded_slice.eq(fields.slice_ok & fields.padded),
                self.faults.aborted_frame.eq(fields.slice_ok & fields.aborted),
            ]
            with m.If(~fields.slice_ok):
                m.d.sync += self.faults.damaged_slice.eq(1)
                m.next = "LOST"
            with m.Elif(fields.aborted):
                m.next = "FILL_ABORTED"
            with m.Else():
                m.next = "READ_ITEM"

        with self._filling_state(m, "FILL_ABORTED", until=~self.frame.in_frame, report=False):
            m.next = "READ_ITEM"

    def _record_state(self, m: Module) -> None:
        with self._state(m, "SKIP_RECORD"):
            with m.If(~self._skip.at_goal):
                m.d.sync += [self._checker.read_unit.eq(1), self._skip.step.eq(1)]
            with m.Elif(self._checker.crc_ok):
                m.next = "READ_ITEM"
            with m.Else():
                m.d.sync += self.faults.bad_header.eq(1)
                m.next = "LOST"

    def _header_states(self, m: Module) -> None:
        with self._state(m, "CHECK_HEADER"):
            with m.If(self._checker.crc_ok):
                m.next = "FINISH_FRAME"
            with m.Else():
                m.d.sync += self.faults.bad_header.eq(1)
                m.next = "LOST"

        with self._filling_state(m, "FINISH_FRAME", until=~self.frame.in_frame):
            m.d.sync += [
                self._supported.eq(self._header.supported),
                self._unsupported.eq(~self._header.supported),
                self.faults.unsupported.eq(~self._header.supported),
                self._size_from_header.eq(1),
                self._counter_from_header.eq(1),
            ]
            m.next = "START_FRAME"

        with self._state(m, "START_FRAME"):
            m.d.sync += self.frame.start.eq(self._supported)
            m.next = "READ_ITEM"

    def _resume_states(self, m: Module) -> None:
        skip = self._skip
        with self._state(m, "CHECK_MARKER"):
            already_sent = skip.at_goal & self._same_frame & ~skip.reached_due
            with m.If(skip.below_frame | already_sent):
                m.d.sync += self.faults.stray_bytes.eq(1)
                m.next = "LOST"
            with m.Elif(~skip.at_goal):
                m.d.sync += skip.step.eq(1)
            with m.Elif(self._same_frame):
                m.next = "FILL_MISSING"
            with m.Else():
                m.next = "START_HEADLESS"

        with self._filling_state(m, "START_HEADLESS", until=~self.frame.in_frame):
            m.d.sync += [self.faults.bad_header.eq(1), self._counter_from_slice.eq(1), self.frame.start.eq(1)]
            m.next = "FILL_MISSING"

        # The parser must see the slice from its first byte, which is where the mark is.
        with self._filling_state(m, "FILL_MISSING", until=self._fields.is_due):
            m.d.sync += [self._parsing.eq(1), self._seeking.eq(1)]
            m.next = "SEEK"

    def _connect_blocks(self, m: Module) -> None:
        m.submodules.crc_checker = checker = self._checker
        m.submodules.unit_fields = fields = self._fields
        m.submodules.header_check = header = self._header
        m.submodules.marker_search = search = self._search
        m.submodules.replay_mark = mark = self._mark
        m.submodules.skip_counter = skip = self._skip

        wiring.connect(m, wiring.flipped(self.i), checker.i)
        wiring.connect(m, checker.word, search.i)
        m.d.comb += [
            checker.replay.seek.eq(self._seeking),
            checker.replay.mark.eq(mark.mark),
            checker.parser_unit.eq(self.parser.unit),
            checker.parser_slice_done.eq(self.parser.slice_done),
        ]
        m.d.comb += [
            fields.unit.eq(checker.recent[-8 * UNIT_BYTES :]),
            fields.crc_ok.eq(checker.crc_ok),
            fields.frame_counter.eq(self._frame_counter),
            fields.in_frame.eq(self.frame.in_frame),
            fields.slice_due.eq(self.frame.slice_number),
        ]
        m.d.comb += header.header.eq(checker.recent)
        m.d.comb += search.restart.eq(self._seeking)
        m.d.comb += [
            mark.address.eq(checker.address),
            mark.to_address.eq(checker.start_item),
            mark.hit_lane.eq(search.lane),
            mark.seek.eq(self._seeking),
        ]
        m.d.comb += [
            skip.goal.eq(Mux(fields.is_record, fields.record_units, fields.number)),
            skip.one_more.eq(fields.record_spills),
            skip.settled.eq(self._quiet[-2]),  # A clock before the state acts, so that it sees the result.
            skip.size.eq(self.frame.size),
            skip.slice_due.eq(self.frame.slice_number),
        ]

    def _drive_ports(self, m: Module) -> None:
        parser_runs = self._parsing & ~self._seeking
        m.d.sync += self.parser.run.eq(parser_runs)
        m.d.comb += [
            self.replay.seek.eq(self._seeking),
            self.replay.mark.eq(self._mark.mark),
            self.frame.enable.eq(self._filling | parser_runs),
            self.frame.grey.eq(self._filling),
        ]

    def _keep_frame_settings(self, m: Module) -> None:
        """The size in the last good header, and the counter of the current frame."""
        size = Signal(FRAME_SIZE)
        with m.If(self._size_from_header):
            m.d.sync += size.eq(self._header.size)
            if self._core.coding.uses("step"):
                m.d.sync += self.settings.eq(self._header.settings)
        m.d.comb += self.frame.size.eq(size)
        if not self._core.has_run_time_settings:
            m.d.comb += [
                self.frame.size.last_column.eq(self._core.width - 1),
                self.frame.size.last_line.eq(self._core.height - 1),
            ]

        with m.If(self._counter_from_header):
            m.d.sync += self._frame_counter.eq(self._header.counter)
        with m.If(self._counter_from_slice):
            m.d.sync += self._frame_counter.eq(self._fields.counter)
