"""Products and quotients with no multiplier. Those of two variables take a clock for each bit."""

from __future__ import annotations

from amaranth.hdl import Cat, Mux, Signal, Value

from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire


def times(value: Value, factor: int) -> Value:
    """A product with a small constant, as a sum of shifted copies."""
    first, *others = (value << bit for bit in range(factor.bit_length()) if (factor >> bit) & 1)
    return sum(others, first)[: len(value) + factor.bit_length()]


def _running(t: Timeline, name: str, clock: int, end: int) -> Value:
    """High after `clock`, up to and on `end`."""
    running = Signal(name=f"{name}_running")
    t.m.d.sync += running.eq(t.pulse(clock) | (running & ~t.pulse(end)))
    return running


def multiply(t: Timeline, name: str, a: Timed, b: Timed, most: int) -> Timed:
    """`a * b` by shift and add, for a product that is at most `most`. The operands must stay until it is ready.

    Latency: a clock for each bit of `b`, and 1 more.
    """
    m, clock = t.m, max(a.clock, b.clock)
    end = clock + len(b.value)
    product = Signal(range(most + 1), name=name, reset_less=True)
    bits = Signal(len(b.value), name=f"{name}_bits", reset_less=True)
    running = _running(t, name, clock, end)
    with m.If(t.pulse(clock)):
        m.d.sync += [product.eq(0), bits.eq(b.value)]
    with m.Elif(running):
        m.d.sync += [product.eq(Cat(0, product) + Mux(bits[-1], a.value, 0)), bits.eq(bits << 1)]
    return Timed(product, end + 1)


def divide(t: Timeline, name: str, a: Timed, b: Timed, most: int) -> Timed:
    """`a // b` by long division, for a quotient that is at most `most`. The operands must stay until it is ready.

    Latency: a clock for each bit of `most`, and 1 more.
    """
    m, clock = t.m, max(a.clock, b.clock)
    end = clock + most.bit_length()
    # The bits of `a` leave this at the top, as those of the quotient enter at the bottom.
    quotient = Signal(range(most + 1), name=name, reset_less=True)
    remainder = Signal(len(b.value), name=f"{name}_remainder", reset_less=True)
    window = Cat(quotient[-1], remainder)
    lower = wire(m, f"{name}_lower", window - b.value)
    running = _running(t, name, clock, end)
    with m.If(t.pulse(clock)):
        m.d.sync += Cat(quotient, remainder).eq(a.value)
    with m.Elif(running):
        m.d.sync += [quotient.eq(Cat(~lower[-1], quotient)), remainder.eq(Mux(lower[-1], window, lower))]
    return Timed(quotient, end + 1)
