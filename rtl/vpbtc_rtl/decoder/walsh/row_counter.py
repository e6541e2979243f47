"""The rows of a frame, for the parser, which reads a few blocks ahead of the block counter."""

from __future__ import annotations

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.samples import divide_up
from vpbtc_rtl.decoder.layouts import FRAME_SIZE, column_bits, line_bits, max_height
from vpbtc_rtl.decoder.walsh.layouts import ParserShape
from vpbtc_rtl.pipeline.arithmetic import pick


class RowCounter(wiring.Component):
    """Counts through the rows of `vpbtc.format.walsh_layout.slice_rows`, from one slice on to the next.

    A stripe has a row of each plane.

    Parameters:
        core: the configuration.

    Ports:
        size (`FRAME_SIZE`), has_budget (1 bit): the header's.
        restart (1 bit): go to the first row of a slice.
        first_stripe: with `restart`, that row's stripe in the frame.
        advance (1 bit): pulse, at most once in four clocks: go to the next row.
        row (`ParserShape.row`): the current row.

    Latency: 1 clock for `last_column` and `plane`, and 2 for the rest of `row`.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._stripes = range(divide_up(max_height(core), core.stripe_lines))
        super().__init__(
            {
                "size": In(FRAME_SIZE),
                "has_budget": In(1),
                "restart": In(1),
                "first_stripe": In(self._stripes),
                "advance": In(1),
                "row": Out(ParserShape.of(core).row),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample_format, size, row = self._core.sample_format, self.size, self.row
        planes, stripes = sample_format.planes, self._stripes
        stripe_in_frame, stripe_in_slice = Signal(stripes, reset_less=True), Signal(stripes, reset_less=True)
        plane, is_first, is_last = Signal.like(row.plane), Signal(), Signal()

        ends_frame = stripe_in_frame == size.last_line[line_bits(self._core) :]
        m.d.sync += is_last.eq(ends_frame | (stripe_in_slice == size.last_stripe))
        ends_stripe = plane == len(planes) - 1
        with m.If(self.advance):
            m.d.sync += plane.eq(plane + 1)
        with m.If(self.advance & ends_stripe):
            m.d.sync += [plane.eq(0), is_first.eq(is_last)]
            m.d.sync += [stripe_in_frame.eq(stripe_in_frame + 1), stripe_in_slice.eq(stripe_in_slice + 1)]
        with m.If(self.restart | (self.advance & ends_stripe & is_last)):
            m.d.sync += stripe_in_slice.eq(0)
        with m.If(self.restart):
            m.d.sync += [plane.eq(0), is_first.eq(1), stripe_in_frame.eq(self.first_stripe)]

        last_columns = [size.last_column[column_bits(self._core, number) :] for number in range(len(planes))]
        last_columns += last_columns[-1:] * ((1 << len(plane)) - len(planes))
        m.d.comb += [
            row.last_column.eq(pick(last_columns, plane)),
            row.plane.eq(plane),
            row.is_first.eq(is_first),
            row.is_last.eq(is_last),
            row.has_steps.eq(self.has_budget),
            row.ends_slice.eq(is_last & ends_stripe),
        ]
        return m
