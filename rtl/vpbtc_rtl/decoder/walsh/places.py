"""The place of each block in its row."""

from __future__ import annotations

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from vpbtc.tables.walsh import SEGMENT_BLOCKS
from vpbtc_rtl.decoder.walsh.layouts import ParserShape
from vpbtc_rtl.pipeline.wire import wire


class Places(wiring.Component):
    """Counts through the blocks of each slice's rows. A gap opens each slice, and another closes it.

    Parameters:
        shape: the streams that it is built for.

    Ports:
        row (`shape.row`): the current row. It must be there 2 clocks after `next_row`.
        next_row (1 bit): pulse: the row's last block has been given.
        advance (1 bit): move on, at most once in four clocks.
        place (`shape.place`): from registers, on the clock after `advance`. It starts with an opening gap.
    """

    def __init__(self, shape: ParserShape) -> None:
        self._shape = shape
        place = Out(shape.place, init={"opens": 1})
        super().__init__({"row": In(shape.row), "next_row": Out(1), "advance": In(1), "place": place})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row, place = self.row, self.place
        column = Signal(range(self._shape.most_blocks))
        ends_row = Signal()
        m.d.sync += ends_row.eq(column == row.last_column)

        # A row's last segment takes the remainder too, so any but the first starts only if a whole one is left.
        low = exact_log2(SEGMENT_BLOCKS)
        is_remainder = (column[low:] == row.last_column[low:]) & (row.last_column[:low] != SEGMENT_BLOCKS - 1)
        starts_row = wire(m, "starts_row", column == 0)
        starts_segment = starts_row | ((column[:low] == 0) & ~is_remainder)

        gives_gap = wire(m, "gives_gap", place.ends_slice | place.closes)
        m.d.comb += self.next_row.eq(self.advance & ends_row & ~gives_gap)
        with m.If(self.advance & gives_gap):
            m.d.sync += [place.as_value().eq(0), place.closes.eq(place.ends_slice), place.opens.eq(place.closes)]
        with m.Elif(self.advance):
            m.d.sync += [
                place.is_block.eq(1),
                place.plane.eq(row.plane),
                place.column.eq(column),
                place.starts_row.eq(starts_row),
                place.has_step.eq(row.has_steps & starts_segment),
                place.own.eq(row.is_first),
                place.below.eq(~row.is_last),
                place.ends_slice.eq(row.ends_slice & ends_row),
                place.opens.eq(0),
                column.eq(column + 1),
            ]
        with m.If(self.next_row):
            m.d.sync += column.eq(0)
        return m
