"""The Weber comparator against its inequality, `4096 * (high - low) <= beta * low`, with no bit dropped."""

from __future__ import annotations

from amaranth.hdl import Const, Mux, Value

from vpbtc.format.modes import BETA_BITS
from vpbtc_sim.formal.bench import Bench
from vpbtc_sim.formal.handshake import output, stage_source


def weber(b: Bench, beta: int | None) -> None:
    """State what a `Weber` stage must do. `beta` is the one that it has built in, or None if it has a port."""
    i, o, latency = b.block.i, b.block.o, b.block.latency
    stage_source(b, b.block.clocks)
    b.assume("ordered_levels", i.p.high >= i.p.low, i.valid)
    output(b)

    # The input whose result is due on this clock.
    given = i.p.shape()(b.past(i.p, latency))
    due = b.past(i.valid, latency)
    contrast = (given.high - given.low) << BETA_BITS
    allowed = _product(b) if beta is None else beta * given.low

    b.rule("on_time", o.valid == due)
    b.rule("inequality", o.p.uniform == (contrast <= allowed), due)
    b.cover("uniform_with_contrast", due & o.p.uniform & (contrast != 0))
    b.cover("not_uniform", due & ~o.p.uniform)


def _product(b: Bench) -> Value:
    """`beta * low` of the input `latency` clocks ago, by long multiplication.

    z3 is slow to compare two whole multipliers. So this adds one row a clock, as the block does, and a lemma says that
    each of the block's partial sums is the exact one without its dropped bits.
    """
    i = b.block.i
    total = Const(0)
    for row, partial_sum in enumerate(b.block.partial_sums):
        given = i.p.shape()(b.past(i.p, row + 1))
        total = b.past(total + Mux(given.low[row], given.beta << row, 0))
        dropped = min(row + 1, BETA_BITS)
        b.lemma(f"sum{row}", partial_sum == (total >> dropped), b.past(i.valid, row + 2))
    # The last row's term waits in a distributed RAM, whose two addresses keep their distance for ever.
    last = b.block.depth - 1
    write, read = (b.named(f"term{last}_at{last + 1}_{port}", "timeline") for port in ("write", "read"))
    b.lemma("addresses", (write - read)[: len(write)] == last - 1)
    ready = b.block.depth + 1
    return b.past(total, b.block.latency - ready)
