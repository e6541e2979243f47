"""The bits spent, and whether a block must turn coarse. Specified by `vpbtc.golden.walsh.rate_control.Account`."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from vpbtc.tables.walsh_rate import BLOCKS_IN_FLIGHT
from vpbtc_rtl.pipeline.arithmetic import add
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline

_RING_WORDS = 1 << ceil_log2(BLOCKS_IN_FLIGHT + 1)
DECISION_CLOCKS = 3
"""From the clock on which a block adds the bits of an earlier one until it is known whether it is coarse."""


def first_decision(bits_clock: int, clocks: int) -> int:
    """The earliest clock for a block's decision, if its bits are known on this clock and blocks take `clocks`."""
    # A word takes a clock to be written to the ring, and one to be read.
    return bits_clock + 2 + DECISION_CLOCKS - BLOCKS_IN_FLIGHT * clocks


class Account:
    """Keeps the level, and compares it with the band's limit. A part of `RateControl`.

    The bits of each block wait in a ring until `BLOCKS_IN_FLIGHT` more have come. So what a block sees does not depend
    on the gaps between blocks. Within a band the level only rises, so all blocks after a coarse one are coarse.

    Parameters:
        t: the timeline of the blocks, which take two clocks or more.
        plan (`plan_layout`): it must stay from before a band's first block until `opened`.
        opens_band: the block is the first of a band.
        clock: that of `is_coarse`. See `first_decision`.
        has_fifo: the level cannot fall below 0.

    Attributes:
        is_coarse (1 bit): the block must be coarse.
        opened (1 bit): pulses once `plan` has been taken.
        level: with `opened`, the level at the start of the band.
    """

    def __init__(self, t: Timeline, plan: data.View, opens_band: Timed, clock: int, *, has_fifo: bool) -> None:
        m, self._t, adding = t.m, t, clock - DECISION_CLOCKS
        self._adding, self._spent = adding, Signal(len(plan.limit), name="spent")
        level = Signal.like(plan.limit, name="level", reset_less=True)
        self.level = Mux(level[-1], 0, level) if has_fifo else level

        # A period starts with nothing in flight.
        in_flight = Signal(BLOCKS_IN_FLIGHT, reset_less=True)
        restarts, is_earning, self.opened = Signal(), Signal(), Signal(name="opened")
        opens = t.delay_to(opens_band, adding - 1)
        with m.If(t.pulse(adding - 1)):
            m.d.sync += in_flight.eq(Mux(opens & plan.opens_period, 0, Cat(1, in_flight)))
        m.d.sync += [
            restarts.eq(t.pulse(adding - 1) & opens & plan.opens_period),
            is_earning.eq(t.pulse(adding) & opens),
            self.opened.eq(is_earning),
        ]
        # The complement and a carry subtract, so one adder serves both.
        change = Mux(is_earning, ~plan.earned, Mux(in_flight[-1], self._spent, 0))[: len(level)]
        with m.If(restarts):
            m.d.sync += level.eq(plan.first_level)
        with m.Elif(t.pulse(adding) | is_earning):
            m.d.sync += level.eq((Cat(1, self.level) + Cat(is_earning, change))[1:])

        limit = Signal.like(plan.limit, name="band_limit", reset_less=True)
        has_budget, is_all_coarse = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(is_earning):
            m.d.sync += [limit.eq(plan.limit), has_budget.eq(plan.has_budget), is_all_coarse.eq(plan.is_coarse)]
        is_coarse = has_budget & (is_all_coarse | (limit - level)[-1])
        self.is_coarse = Timed(t.register("is_coarse", is_coarse, adding + 2), clock)

    def spend(self, bits: Timed) -> None:
        """Count the bits of each block."""
        t, m = self._t, self._t.m
        assert self.is_coarse.clock >= first_decision(bits.clock, t.clocks) and bits.clock >= self._adding - 1
        m.submodules.in_flight = ring = Memory(shape=len(bits.value), depth=_RING_WORDS, init=[], attrs=NO_COLLISION)
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [write.data.eq(bits.value), self._spent.eq(read.data)]
        for port, name, first, clock in (
            (write, "in_flight_write", BLOCKS_IN_FLIGHT, bits.clock),
            (read, "in_flight_read", 0, self._adding - 1),
        ):
            address: Value = Signal(range(_RING_WORDS), name=name, init=first)
            m.d.comb += [port.addr.eq(address), port.en.eq(t.pulse(clock))]
            with m.If(port.en):
                m.d.sync += address.eq(add(address, Const(1), len(address)))
