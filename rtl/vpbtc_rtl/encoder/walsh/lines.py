"""Brings blocks of fewer than four samples a clock to the coder's timing."""

from __future__ import annotations

from amaranth.hdl import Cat, Const, Mux
from amaranth.lib.memory import Memory
from amaranth.utils import exact_log2

from vpbtc_rtl.encoder.walsh.beats import BEATS
from vpbtc_rtl.pipeline.timeline import NO_COLLISION, Timed, Timeline


def lines_latency(clocks: int) -> int:
    """That of `as_lines`, for this block time."""
    return 0 if clocks <= BEATS else clocks - BEATS + 2


def as_lines(t: Timeline, samples: Timed, place: Timed) -> tuple[Timeline, Timed, Timed]:
    """A timeline of four clocks a block, and on its clock 0 the block as a line a clock, and its place.

    With 4 lanes or more, nothing changes.
    """
    if t.clocks <= BEATS:
        return t, samples, place
    line_clocks, first_read = t.clocks // BEATS, lines_latency(t.clocks) - 1
    line = Cat(t.delay_to(samples, waited) for waited in reversed(range(line_clocks)))
    t.m.submodules.lines = lines = Memory(shape=len(line), depth=BEATS, init=[], attrs=NO_COLLISION)
    write, read = lines.write_port(), lines.read_port()
    within_line, number = (beat := t.beat(0).value)[: exact_log2(line_clocks)], beat[exact_log2(line_clocks) :]
    t.m.d.comb += [write.en.eq(within_line.all()), write.addr.eq(number), write.data.eq(line)]

    address = Const(0)
    for row in range(BEATS):
        address |= Mux(t.pulse(first_read + row), row, 0)
    t.m.d.comb += read.addr.eq(address)
    fast = Timeline(t.m, t.pulse(first_read + 1), BEATS)
    kept = t.register("line_place", t.delay_to(place, first_read, whole=False), first_read)
    return fast, Timed(read.data, 0, serial=True), Timed(kept, 0)
