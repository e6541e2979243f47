"""Counts through the units of a record, or through the slices above one that was found."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc.format.framing import SLICE_NUMBER_BITS
from vpbtc_rtl.decoder.layouts import FRAME_SIZE
from vpbtc_rtl.pipeline.arithmetic import less


class SkipCounter(wiring.Component):
    """Counts up to a goal, one step at a time. The supervisor has two uses for it, and never both at once.

    - To skip a record, it counts the units that follow the first.
    - To check a slice's marker, it counts the slices from the top of the frame to that one, and adds up their stripes.
      That tells where the slice starts without a multiplier.

    Parameters:
        line_bits: a stripe has 2 to this power of lines.

    Ports:
        load (1 bit): pulse: take `goal`, and start again.
        goal (12 bits): the record's units, or the slice's number.
        one_more (1 bit): with `load`, start at -1 and not at 0, so that the goal is one step further.
        step (1 bit): pulse: count one.
        settled (1 bit): the last `load` or `step` was long enough ago for the comparisons to hold.
        size (`FRAME_SIZE`): the frame's size.
        slice_due (12 bits): the first slice whose lines have not left.
        at_goal (1 bit): the count has reached the goal.
        reached_due (1 bit): the count has been at `slice_due`, so the goal is not above that slice.
        below_frame (1 bit): the slice that has been counted to starts below the frame's last line.

    Latency: 2 clocks from `load` or `step`, and 3 for `reached_due`.
    """

    def __init__(self, line_bits: int) -> None:
        self._line_bits = line_bits
        super().__init__(
            {
                "load": In(1),
                "goal": In(SLICE_NUMBER_BITS),
                "one_more": In(1),
                "step": In(1),
                "settled": In(1),
                "size": In(FRAME_SIZE),
                "slice_due": In(SLICE_NUMBER_BITS),
                "at_goal": Out(1),
                "reached_due": Out(1),
                "below_frame": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        goal = Signal.like(self.goal, name="kept_goal", reset_less=True)
        count = Signal(len(goal) + 1, reset_less=True)  # The further bit tells -1 from the greatest goal.
        stripes_above = Signal(len(self.size.last_stripe) + 1, reset_less=True)
        at_due = Signal(reset_less=True)

        with m.If(self.load):
            m.d.sync += [
                goal.eq(self.goal),
                count.eq(Mux(self.one_more, -1, 0)),
                stripes_above.eq(0),
                self.reached_due.eq(0),
            ]
        with m.Elif(self.step):
            # A slice has `last_stripe + 1` stripes. The two ones below the operands carry that 1 into the same adder.
            total = Cat(1, stripes_above) + Cat(1, self.size.last_stripe)
            m.d.sync += [count.eq(count + 1), stripes_above.eq(total[1:])]
        with m.Elif(at_due & self.settled):
            m.d.sync += self.reached_due.eq(1)

        at_goal = Signal(name="at_goal_register", reset_less=True)
        below_frame = Signal(name="below_frame_register", reset_less=True)
        stripe = self.size.last_line[self._line_bits :]
        bottom_stripe = Cat(stripe, Const(0, len(stripes_above) - len(stripe)))
        m.d.sync += [
            at_due.eq(count == self.slice_due),
            at_goal.eq(count == goal),
            below_frame.eq(less(bottom_stripe, stripes_above)),
        ]
        m.d.comb += [self.at_goal.eq(at_goal), self.below_frame.eq(below_frame)]
        return m
