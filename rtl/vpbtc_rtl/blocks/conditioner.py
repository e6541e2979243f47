"""Turns any input into whole lines, stripes, slices and frames."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.blocks.counter import Counter
from vpbtc_rtl.blocks.line_buffer import line_layout
from vpbtc_rtl.layouts import End, video

FAULTS = data.StructLayout({"short_line": 1, "long_line": 1, "early_start": 1, "missing_start": 1})


class Conditioner(wiring.Component):
    """AXI4-Stream video in; lines of whole blocks out, a clock later. `faults` pulses with each faulty beat.

    A short line is filled and a long one is cut, and the slice is then padded. An early start of frame waits while
    filler completes the slice, which ends the frame as aborted. Beats outside a frame are dropped.
    """

    latency = 1

    def __init__(self, lanes: int, width: int, height: int, slice_lines: int) -> None:
        self._lanes, self._width, self._height, self._slice_lines = lanes, width, height, slice_lines
        super().__init__(
            {
                "i": In(stream.Signature(video(8 * lanes))),
                "o": Out(stream.Signature(line_layout(lanes, width))),
                "faults": Out(FAULTS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, beat, out = self._lanes, self.i.p, self.o.p
        right, bottom = Const(self._width - 1, 14), Const(self._height - 1, 14)

        # A column is a beat, or a block where beats are narrower than that.
        span = max(lanes, 4)
        column = Counter("column", (self._width - 1) // span)
        part = Signal(range(span // lanes))
        line = Counter("line", self._height - 1)
        row = Signal(2)
        stripe = Counter("stripe", min(self._slice_lines - 1, self._height - 1) // 4)
        last_column, last_stripe = right >> (span.bit_length() - 1), self._slice_lines // 4 - 1
        at_edge = column.last & (part == right[lanes.bit_length() - 1 : 2]) if lanes < 4 else column.last
        column_end = part == span // lanes - 1
        line_end = column.last & column_end
        stripe_end = (row == 3) | line.last
        slice_end = ((row == 3) & stripe.last) | line.last

        waiting, started = Signal(init=1), Signal()
        filling, dropping, aborting, padded = Signal(), Signal(), Signal(), Signal()
        offered = self.o.ready & self.i.valid & ~filling
        early = beat.user & ~waiting
        take, step = Signal(), Signal()
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~filling & ~early),
            take.eq(offered & Mux(waiting, beat.user, ~beat.user & ~dropping)),
            step.eq(take | (self.o.ready & filling)),
        ]
        short, long = take & beat.last & ~at_edge, take & ~beat.last & at_edge
        m.d.sync += [
            self.faults.short_line.eq(short),
            self.faults.long_line.eq(long),
            self.faults.early_start.eq(offered & early),
            self.faults.missing_start.eq(offered & waiting & started & ~beat.user & ~dropping),
        ]

        with m.If(self.o.ready):
            m.d.sync += [
                self.o.valid.eq(step),
                out.line_end.eq(line_end),
                out.stripe_end.eq(line_end & stripe_end),
                out.tag.padded.eq(padded | (~filling & (beat.last != at_edge))),
                out.tag.end.eq(
                    Mux(slice_end, Mux(aborting, End.ABORTED, Mux(line.last, End.FRAME, End.SLICE)), End.NOTHING)
                ),
            ]
        samples = Signal(8 * lanes, reset_less=True)
        m.d.comb += [out.samples.eq(samples), out.last_block.eq(right[2:])]
        with m.If(self.o.ready & ~filling):
            m.d.sync += samples.eq(self._repeat_edge(beat.data, at_edge, right))
        if lanes == 2:
            with m.Elif(self.o.ready):
                m.d.sync += samples[:8].eq(samples[8:])

        with m.If(offered & (beat.last | beat.user)):
            m.d.sync += dropping.eq(0)
        with m.If(offered & early):
            m.d.sync += [filling.eq(1), aborting.eq(1)]
        with m.If(take):
            m.d.sync += [waiting.eq(0), started.eq(1), filling.eq(beat.last | at_edge), dropping.eq(long)]
        with m.If(short | long):
            m.d.sync += padded.eq(1)
        with m.If(step):
            m.d.sync += part.eq(part + 1)
            with m.If(line_end):
                m.d.sync += [filling.eq(aborting & ~slice_end), row.eq(row + 1)]
                with m.If(slice_end):
                    m.d.sync += [padded.eq(0), aborting.eq(0), waiting.eq(line.last | aborting), row.eq(0)]

        # The counters also restart on the first clock after reset, before a beat can have come.
        fresh = Signal(init=1)
        m.d.sync += fresh.eq(0)
        next_line = step & line_end
        with m.If(fresh | next_line):
            m.d.sync += column.restart(last_column)
        with m.Elif(step & column_end):
            m.d.sync += column.step(last_column)
        with m.If(fresh | (next_line & slice_end & (line.last | aborting))):
            m.d.sync += line.restart(bottom)
        with m.Elif(next_line):
            m.d.sync += line.step(bottom)
        with m.If(fresh | (next_line & slice_end)):
            m.d.sync += stripe.restart(last_stripe)
        with m.Elif(next_line & stripe_end):
            m.d.sync += stripe.step(last_stripe)
        return m

    def _repeat_edge(self, pixels: Value, at_edge: Value, right: Value) -> Value:
        """The beat, with the line's last pixel repeated to the end of its block."""
        edge = right[: self._lanes.bit_length() - 1]
        lanes: list[Value] = []
        for lane in range(self._lanes):
            own = pixels.word_select(lane, 8)
            lanes.append(Mux(at_edge & (edge < lane), lanes[-1], own) if lane % 4 else own)
        return Cat(lanes)
