"""The parser, as the supervisor and the block counter need it."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, divide_up
from vpbtc.golden.framing import slice_bytes
from vpbtc_rtl.decoder.interfaces import block_offer, parser_control
from vpbtc_rtl.decoder.layouts import FRAME_SIZE, frame_settings, slice_unit_bits
from vpbtc_rtl.decoder.walsh.field_reader import FieldReader
from vpbtc_rtl.decoder.walsh.layouts import GROUP_COUNT, RING_WORDS, ParserShape, parsed_block
from vpbtc_rtl.decoder.walsh.parser import Parser
from vpbtc_rtl.decoder.walsh.planes import LANES
from vpbtc_rtl.decoder.walsh.row_counter import RowCounter
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire
from vpbtc_rtl.stream.resizer import Resizer

_SLICE_PAUSE = Parser.overhead + GROUP_COUNT
"""The parser's own pause, and a block time in which words of the longest blocks catch up with the framing."""
_FULL_RATE_BEATS = 32
"""The shortest line for which a beat on every clock is promised."""
_WORD_BYTES = (4, 8, 16)
"""The words that the supervisor can read."""


class SliceReader(wiring.Component):
    """Cuts the words of slices into blocks, or makes up the blocks of a slice that is missing.

        i -> resizer -> parser -> o
                         ^  |
               row counter  +-> control

    It runs on from one slice into the next before the supervisor has confirmed that. If it is then stopped, no harm is
    done: a slice's first row needs nothing from the rows before, so it can be started again.

    Parameters:
        core: the configuration.
        turnaround: the fewest clocks from a block to the one below it. Rows that are too short for that are slowed.

    Ports:
        i (`word_bytes` bytes, no ready): the stream, from the start of a slice.
        room (1 bit): it can take more. At most 1 word may come after this falls.
        o (`parsed_block`): a block, as a `Stage` takes it.
        control (`parser_control`): runs the parser, and tells how far it is.
        block (`block_offer`): the next block.
        size (`FRAME_SIZE`): the frame's.
        stripe_number: the block counter's. When `run` rises, it is that of a slice's first stripe.
        settings (`frame_settings`): the header's.

    Latency: `latency` clocks from the first word to the first block. It gives a block every four clocks.
    """

    latency = Parser.latency

    def __init__(self, core: Core, turnaround: int) -> None:
        self._core, self._turnaround = core, turnaround
        self._rows = RowCounter(core)
        self._parser = Parser(ParserShape.of(core), slice_unit_bits(core))
        self.word_bytes = _word_bytes(core)
        self.unit_bits = self._parser.shape.unit_bits
        self.kept_bytes = RING_WORDS * self._parser.shape.word_bits // 8
        super().__init__(
            {
                "i": In(stream.Signature(8 * self.word_bytes, always_ready=True)),
                "room": Out(1),
                "o": Out(stream.Signature(parsed_block(core), always_ready=True)),
                "control": In(parser_control(self.unit_bits)),
                "block": In(block_offer(core)),
                "size": In(FRAME_SIZE),
                "stripe_number": In(self._rows.first_stripe.shape()),
                "settings": In(frame_settings(core)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        position = self.block.position
        stopped = wire(m, "stopped", ~self.control.run)
        m.submodules.parser = parser = self._parser
        m.submodules.row_counter = rows = self._rows
        self._feed_words(m, parser, stopped)

        t = Timeline(m, self.block.take, GROUP_COUNT)
        may_take, takes_grey = self._pace(m), Signal()
        was_taken = Cat(t.pulse(clock) for clock in range(GROUP_COUNT - 1)).any()
        m.d.sync += takes_grey.eq(may_take & position.target.grey & ~was_taken)
        m.d.comb += [
            self.block.take.eq(parser.announced.valid | takes_grey),
            parser.stopped.eq(stopped),
            parser.room.eq(may_take),
            parser.row.eq(rows.row),
            parser.slice_units.eq(self.settings.slice_units),
            rows.size.eq(self.size),
            rows.has_budget.eq(self.settings.has_budget),
            rows.restart.eq(stopped),
            rows.first_stripe.eq(self.stripe_number),
            rows.advance.eq(parser.next_row),
            self.control.unit.eq(parser.unit),
            self.control.slice_done.eq(parser.slice_done),
        ]

        announced = parser.announced.p
        place = {
            "target": Value.cast(position.target),
            "starts_row": position.row_start,
            "ends_row": position.row_end,
            "starts_segment": position.row_start | announced.may_have_step,
            "is_first": announced.is_first,
            "is_last": announced.is_last,
        }
        for name, value in place.items():
            m.d.comb += self.o.p[name].eq(t.delay_to(Timed(t.register(name, value, 0), 1), FieldReader.latency))
        m.d.comb += [self.o.valid.eq(t.pulse(FieldReader.latency)), self.o.p.group.eq(parser.o.p)]
        return m

    def _feed_words(self, m: Module, parser: Parser, stopped: Value) -> None:
        """While the parser is stopped it drops the words, so they still reach the supervisor."""
        resizer = Resizer(self.word_bytes, parser.shape.word_bits // 8)
        m.submodules.resizer = ResetInserter(stopped)(resizer)
        m.d.comb += [
            self.room.eq(parser.wants_words),
            resizer.i.valid.eq(self.i.valid),
            resizer.i.p.data.eq(self.i.p),
            resizer.i.p.keep.eq(-1),
            resizer.o.ready.eq(1),
            parser.i.valid.eq(resizer.o.valid),
            parser.i.p.eq(resizer.o.p.data),
        ]

    def _pace(self, m: Module) -> Signal:
        """A register that is high while the block on offer may be taken. It is right from 2 clocks after a `take`."""
        widest_slow_line = _slow_line(self._core, self._turnaround)
        is_narrow, may_take = Signal(), Signal()
        rest = Signal(range(self._turnaround))
        m.d.sync += [
            is_narrow.eq(self.size.last_column < widest_slow_line if widest_slow_line else 0),
            rest.eq(Mux(self.block.take & is_narrow, self._turnaround - GROUP_COUNT, rest - rest.any())),
            may_take.eq(self.block.allowed & (rest == 0)),
        ]
        return may_take


def slice_pause(core: Core) -> int:
    """The most idle clocks at the output between two slices, with the default byte port and no padding.

    A core that makes samples faster than it sends them is ahead by more than its pause. But on the longest blocks it
    gets ahead only if its input has time to spare, even in the smallest slice that has the full rate.
    """
    clocks = _FULL_RATE_BEATS * BLOCK_SIDE
    most_bytes = slice_bytes(divide_up(core.most_block_bits * core.beat_samples * clocks, 8 * BLOCK_SAMPLES))
    spare_clocks = clocks - most_bytes // min(core.beat_bytes, _word_bytes(core))
    return 0 if core.beat_samples < LANES and spare_clocks >= _SLICE_PAUSE else _SLICE_PAUSE


def _word_bytes(core: Core) -> int:
    """The narrowest word that keeps up with the longest blocks, or with the byte port if that is slower."""
    needed = divide_up(core.most_block_bits * core.beat_samples, 8 * BLOCK_SAMPLES)
    return next(size for size in _WORD_BYTES if size >= min(needed, core.beat_bytes))


def _slow_line(core: Core, turnaround: int) -> int:
    """The pixels of the longest line whose stripes can take less than `turnaround` clocks."""
    planes = core.sample_format.planes
    blocks = divide_up(turnaround, GROUP_COUNT * len(planes)) - 1
    return blocks * BLOCK_SIDE * planes[-1].column_step
