"""Raster order to blocks."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.config import Core
from vpbtc.format.samples import BLOCK_SIDE, block_count
from vpbtc_rtl.encoder.input.line_memory import line_words
from vpbtc_rtl.encoder.input.line_sides import MIN_COUNT, Reader, Writer
from vpbtc_rtl.encoder.input.one_bank import OneBank, fits_one_bank
from vpbtc_rtl.encoder.input.plane_rows import PlaneRows, fits_plane_rows, joins_banks
from vpbtc_rtl.encoder.input.two_banks import TwoBanks
from vpbtc_rtl.encoder.layouts import COORDINATE_BITS, End, Place, Tag, block_layout, line_layout
from vpbtc_rtl.pipeline.arithmetic import less
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

_SIDE_BITS = exact_log2(BLOCK_SIDE)


class LineBuffer(wiring.Component):
    """Collects four lines, and gives them out as blocks. In colour, a stripe leaves as a row of Y, of Cb and of Cr.

    A mosaic's stripe is eight lines, and leaves as a row of each of its four planes. RGB comes and leaves as Y, Co and
    Cg. All planes have `plane_depth` bits.

    Where a block reaches beyond the picture, the last column and the last line are repeated.

    The memory is `OneBank` or `PlaneRows` where one of those fits, and else `TwoBanks`.

    Parameters:
        core: the configuration.
        spacing: the fewest clocks from the end of one stripe to the end of the next.
        one_bank: overrides the choice of memory, so that a proof can have `OneBank` with short lines.

    Ports:
        i (`line_layout`): whole lines. In colour, as the planariser gives them.
        o.samples (`plane_depth * lanes` bits): a block in raster order, in the timing of a `Stage`.
        o.place (`Place`): where it lies.
        room (1 bit): a block starts only while this is high.

    Latency: 6 clocks from a stripe's last word to its first block; 1 more if a block can reach beyond the right edge,
    1 more with over 4 lanes, and 1 more with deep `PlaneRows`. With `OneBank`, the first two blocks of four whole
    lines can leave before that word, and the latency is then to the third.
    It takes a word a clock, and gives a block every `16 / lanes` clocks.
    """

    def __init__(self, core: Core, spacing: int = 0, one_bank: bool | None = None) -> None:
        self._one_bank = fits_one_bank(core) if one_bank is None else one_bank
        self._core, self._spacing = core, spacing
        self._is_colour = not core.sample_format.is_grey
        self._width = core.widest_line
        _, chroma_step = core.sample_format.chroma_steps
        self._has_partial_blocks = core.has_run_time_settings or self._width % (BLOCK_SIDE * chroma_step) != 0
        self.latency = 6 + (1 if self._has_partial_blocks else 0) + (1 if core.lanes > BLOCK_SIDE else 0)
        self.latency += fits_plane_rows(core) and joins_banks(core)
        depth = core.plane_depth
        super().__init__(
            {
                "i": In(stream.Signature(line_layout(core.lanes, depth))),
                "o": Out(stream.Signature(block_layout(core.lanes, depth), always_ready=True)),
                "room": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stripe = data.StructLayout({"right": range(max(self._width, MIN_COUNT)), "last_line": _SIDE_BITS, "tag": Tag})
        writer = Writer(line_words(self._core), self._core.stripe_lines, stripe, self.i.p)
        reader = Reader(self._width, self._core.sample_format, stripe)
        memory = self._memory()
        t = Timeline(m, reader.start, self._core.block_clocks)

        m.d.comb += self.i.ready.eq(memory.may_write(writer))
        self._write_lines(m, writer)
        self._start_blocks(t, reader, memory.head_start)
        self._step_blocks(m, reader, writer)
        place = self._place(t, reader)
        last_column = self._last_column(t, reader)
        samples = memory.read_blocks(t, writer, reader, place, last_column)
        if self._has_partial_blocks:
            samples = t.step("whole", self._repeat_last_column, samples, last_column, t.beat(samples.clock))

        # The other two clocks hand a stripe from the writer to the reader.
        assert samples.clock == self.latency - 2
        m.d.comb += [
            self.o.valid.eq(t.pulse(samples.clock)),
            self.o.p.samples.eq(samples.value),
            self.o.p.place.eq(t.delay_to(place, samples.clock)),
        ]
        return m

    def _memory(self) -> OneBank | PlaneRows | TwoBanks:
        if self._one_bank:
            return OneBank(self._core)
        return PlaneRows(self._core) if fits_plane_rows(self._core) else TwoBanks(self._core)

    def _write_lines(self, m: Module, writer: Writer) -> None:
        """Count the words that are taken, and describe each stripe to the reader."""
        beat = self.i.p
        m.d.comb += writer.enable.eq(self.i.valid & self.i.ready)
        with m.If(writer.enable):
            m.d.sync += writer.word.eq(writer.word + 1)
            with m.If(beat.line_end):
                m.d.sync += [writer.word.eq(0), writer.line.eq(writer.line + 1)]
            with m.If(beat.stripe_end):
                m.d.sync += [writer.line.eq(0), writer.pending.eq(1)]
        with m.If(~writer.pending):
            written = writer.written
            m.d.sync += [
                written.right.eq(beat.right),
                written.last_line.eq(writer.plane_line),
                written.tag.eq(beat.tag),
            ]

    def _start_blocks(self, t: Timeline, reader: Reader, head_start: Value) -> None:
        """Start a block when there is one, the last has had its clocks, and the FIFO has room."""
        m = t.m
        may_end_stripe = Const(1)
        # A built-in width can make every stripe long enough by itself.
        fewest_blocks = 1 if self._core.has_run_time_settings else block_count(self._width)
        if self._spacing and fewest_blocks * t.clocks <= self._spacing:
            may_end_stripe = Signal(init=1)
            # It runs down to -1, so its sign bit says that the wait is over.
            wait = Signal(range(-1, self._spacing), name="spacing_left", reset_less=True)
            m.d.sync += wait.eq(Mux(may_end_stripe, self._spacing - 2, wait - 1))
            m.d.sync += may_end_stripe.eq(Mux(may_end_stripe, ~reader.ends_stripe, wait[-1]))
        has_block = reader.active | head_start
        m.d.comb += reader.start.eq(has_block & self.room & reader.free & (~reader.at_stripe_end | may_end_stripe))
        m.d.sync += reader.free.eq((reader.free & ~reader.start) | t.pulse(t.clocks - 1))

    def _right(self, stripe: data.View, plane: int) -> Value:
        """The column of the stripe's last sample in this plane. All planes after the first have one width."""
        right = stripe.right if self._core.has_run_time_settings else Const(self._width - 1, COORDINATE_BITS)
        return right[exact_log2(self._core.sample_format.planes[plane].column_step) :]

    def _step_blocks(self, m: Module, reader: Reader, writer: Writer) -> None:
        """Move on to the next stripe, the next plane or the next block."""
        last_luma_block, last_chroma_block = (self._right(reader.reading, plane)[_SIDE_BITS:] for plane in (0, -1))
        with m.If(reader.wants_stripe):
            m.d.sync += [reader.reading.eq(writer.written), reader.active.eq(writer.pending)]
            with m.If(writer.pending):
                m.d.sync += writer.pending.eq(0)

        restart = reader.wants_stripe
        if self._one_bank:
            # The count must run during the head start, when the reader has no whole stripe.
            after_reset = Signal(init=1)
            m.d.sync += after_reset.eq(0)
            restart = after_reset | reader.ends_stripe
        with m.If(restart):
            m.d.sync += reader.block.restart(self._right(writer.written, 0)[_SIDE_BITS:])
            if self._is_colour:
                m.d.sync += reader.plane.eq(0)
        if self._is_colour:
            with m.Elif(reader.start & reader.block.last):
                m.d.sync += [*reader.block.restart(last_chroma_block), reader.plane.eq(reader.plane + 1)]
        with m.Elif(reader.start):
            m.d.sync += reader.block.step(Mux(reader.in_chroma, last_chroma_block, last_luma_block))

    def _place(self, t: Timeline, reader: Reader) -> Timed:
        """The `Place` of the block that starts."""
        m, tag = t.m, reader.reading.tag
        row_start = Signal(init=1)
        frame_start = Signal(init=1)
        ends_frame = (tag.end == End.FRAME) | (tag.end == End.ABORTED)
        with m.If(reader.start):
            m.d.sync += [row_start.eq(reader.block.last), frame_start.eq(reader.at_stripe_end & ends_frame)]

        next_place = Signal(Place)
        m.d.comb += [
            next_place.tag.eq(Mux(reader.at_stripe_end, tag, 0)),
            next_place.row_start.eq(row_start),
            next_place.stripe_start.eq(row_start & ~reader.in_chroma),
            next_place.stripe_end.eq(reader.at_stripe_end),
            next_place.frame_start.eq(frame_start),
            next_place.last_line.eq(reader.reading.last_line),
        ]
        if self._one_bank:
            with m.If(~reader.active):  # Only a stripe of four lines gives a head start.
                m.d.comb += next_place.last_line.eq(BLOCK_SIDE - 1)
        return Timed(t.register("place", next_place, 0), 1)

    def _last_column(self, t: Timeline, reader: Reader) -> Timed:
        """The last of the block's columns that lies within the picture."""
        if not self._has_partial_blocks:
            return Timed(Const(BLOCK_SIDE - 1, _SIDE_BITS), 1)
        in_luma, in_chroma = (self._right(reader.reading, plane)[:_SIDE_BITS] for plane in (0, -1))
        at_edge = Mux(reader.in_chroma, in_chroma, in_luma)
        return Timed(t.register("last_column", Mux(reader.block.last, at_edge, BLOCK_SIDE - 1), 0), 1)

    def _repeat_last_column(self, samples: Value, last_column: Value, beat: Value) -> Value:
        """The beat, with the sample in `last_column` of each line repeated to its right."""
        depth = self._core.plane_depth
        across = min(self._core.lanes, BLOCK_SIDE)
        across_bits = exact_log2(across)
        lanes = []
        for lane in range(self._core.lanes):
            column = Cat(Const(lane % across, across_bits), beat)[:_SIDE_BITS]
            line = samples.word_select(lane // across, depth * across)
            last_sample = line.word_select(last_column[:across_bits], depth)
            lanes.append(Mux(less(last_column, column), last_sample, samples.word_select(lane, depth)))
        return Cat(lanes)
