"""Follows the parser from unit to unit, and finds where each slice ends."""

from __future__ import annotations

from amaranth.hdl import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc_rtl.pipeline.arithmetic import add
from vpbtc_rtl.pipeline.wire import wire


class SliceEnd(wiring.Component):
    """Counts the units of 16 bytes that the parser has left, and goes on through the padding of a constant slice.

    A payload that is too long for a constant slice ends where it would in any other slice. It then fails its CRC.

    Parameters:
        unit_bits: the low bits of a unit's number, which are all that it keeps.
        size_bits: the bits of a slice's size in units.

    Ports:
        parser_unit (`unit_bits`): the unit that the parser is in.
        written (`unit_bits`): the number of whole units that have come. `unit` never passes it.
        is_between, opened (1 bit each): as in `CodeReader`.
        slice_units (`size_bits`): the size of a constant slice, or 0.
        unit (`unit_bits`), slice_done (1 bit): as in `parser_control`.
        at_start (1 bit): `unit` is the first of a slice. High from reset or `slice_done` until after `opened`.

    Rate: a unit a clock.
    """

    def __init__(self, unit_bits: int, size_bits: int) -> None:
        super().__init__(
            {
                "parser_unit": In(unit_bits),
                "written": In(unit_bits),
                "is_between": In(1),
                "opened": In(1),
                "slice_units": In(size_bits),
                "unit": Out(unit_bits),
                "slice_done": Out(1),
                "at_start": Out(1, init=1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        in_padding = Signal()  # `unit` has passed the parser.
        is_short = Signal()  # A constant slice has more units after this one.
        # One more than the units up to and with this one, so that `is_short` is known a step ahead.
        count = Signal.like(self.slice_units, reset_less=True)

        has_caught_up = wire(m, "has_caught_up", in_padding | (self.unit == self.parser_unit))
        steps = wire(m, "steps", ~self.at_start & (self.unit != self.written) & (self.is_between | ~has_caught_up))
        ends = wire(m, "ends", steps & has_caught_up & ~is_short)
        m.d.sync += [self.slice_done.eq(ends), self.at_start.eq(ends | (self.at_start & ~self.opened))]
        with m.If(steps):
            m.d.sync += [self.unit.eq(add(self.unit, Const(1), len(self.unit))), count.eq(count + 1)]
            m.d.sync += [in_padding.eq(has_caught_up), is_short.eq(is_short & (count != self.slice_units))]
        with m.If(self.at_start):
            m.d.sync += [in_padding.eq(0), count.eq(2), is_short.eq(self.slice_units[1:].any())]
        return m
