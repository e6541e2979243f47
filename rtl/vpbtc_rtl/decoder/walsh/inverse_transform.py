"""A block's weights as samples, by undoing the lifting steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import add, sub

from amaranth.hdl import Cat, Mux, Value
from amaranth.utils import exact_log2

from vpbtc.tables import walsh
from vpbtc.tables.walsh import FRACTION_BITS
from vpbtc_rtl.decoder.walsh.planes import LANES
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

# Let U be the greatest magnitude of a weight other than the mean. The mean lies from 0 to just over 2 U. No value in
# the columns then exceeds 3.6 U, and none in the lines 5.5 U.
COLUMN_GROWTH, LINE_GROWTH = 2, 3
"""The bits that a value can have beyond a weight's, in the first pass and in the second."""
HALF = 1 << (FRACTION_BITS - 1)
"""Half a sample unit, in quarters."""
_NARROW_WEIGHT_BITS = 8 + walsh.WEIGHT_EXTRA_BITS
"""Up to this width, three adders fit in a clock. They are then the core's longest path, and Yosys, which maps all other
logic only as fast as that, spends about 200 LUTs less on the parser."""


class InverseTransform(Stage):
    """`golden.walsh.transform.inverse_transform`: a column of weights in on each clock, and a line of samples out.

    Values are always in quarters. A lossless block is rounded to whole units after each halving, which gives four
    times the model's result, and so needs no shift before or after.

    Parameters:
        bits: the depth of the plane.

    Ports:
        i.first (signed, `bits` + 7): the weight of vertical frequency 0, for each horizontal frequency in turn. The
            first of them is the mean.
        i.others (3 times signed `bits` + 5): likewise, those of vertical frequencies 1 to 3.
        i.is_exact (1 bit): the block is lossless. Its weights must be multiples of 4.
        o.values (4 times signed `bits` + 8): the lines from the top, neither rounded nor clipped.

    Latency: 8 clocks for planes of 8 bits, and 10 for deeper ones.
    """

    serial = ("first", "others", "values")

    def __init__(self, bits: int) -> None:
        self._weight_bits = width = bits + walsh.WEIGHT_EXTRA_BITS
        super().__init__(LANES, {"first": width + COLUMN_GROWTH, "others": (LANES - 1) * width, "is_exact": 1})

    def build(self, t: Timeline, first: Timed, others: Timed, is_exact: Timed) -> dict[str, Timed]:
        width = self._weight_bits
        weights = [weight.map(Value.as_signed) for weight in (first, *others.split(width))]
        series = 3 if width <= _NARROW_WEIGHT_BITS else 2
        columns = _unlift(t, "column", weights, is_exact, width + COLUMN_GROWTH, series)
        lines = _unlift(t, "line", _transpose(t, columns), is_exact, width + LINE_GROWTH, series)
        assert all(len(value.value) == width + LINE_GROWTH for value in lines)
        return {"values": t.combine(Cat, *lines)}


def whole_if(is_exact: Value, value: Value) -> Value:
    """A signed number of quarters, rounded down to whole units if `is_exact`."""
    return Cat(Mux(is_exact, 0, value[:FRACTION_BITS]), value[FRACTION_BITS:]).as_signed()


def _unlift(
    t: Timeline, name: str, weights: Sequence[Timed], is_exact: Timed, most_bits: int, series: int
) -> list[Timed]:
    """`golden.walsh.transform.unlift`: six levels of adders, with a register after every `series` of them."""

    def adder(level: int, result: str, function: Callable[..., Value], *operands: Timed) -> Timed:
        def cut(*values: Value) -> Value:
            return function(*values)[:most_bits].as_signed()

        if level % series == 0:
            return t.step(f"{name}_{result}", cut, *operands)
        return t.combine(lambda *values: wire(t.unconditional, f"{name}_{result}", cut(*values)), *operands)

    def less_half(x: Value, y: Value, is_exact: Value) -> Value:
        """x - ((y + 1) >> 1)"""
        return whole_if(is_exact, ((x << 1) - y)[1:])

    def plus_half(x: Value, y: Value, is_exact: Value) -> Value:
        """x + ((y + 1) >> 1)"""
        return whole_if(is_exact, (Cat(1, x | Mux(is_exact, HALF, 0)).as_signed() + y)[1:])

    a, c, d, b = weights
    c = adder(1, "step_edge", less_half, c, b, is_exact)
    b = adder(2, "ripple", plus_half, b, c, is_exact)
    a, d = adder(3, "sum", add, a, c), adder(3, "difference", sub, d, b)
    half = adder(4, "half", lambda a, d, is_exact: whole_if(is_exact, (a - d)[1:]), a, d, is_exact)
    b, c = adder(5, "second", sub, half, b), adder(5, "third", sub, half, c)
    return [adder(6, "first", sub, a, b), b, c, adder(6, "fourth", add, d, c)]


def _transpose(t: Timeline, lanes: Sequence[Timed]) -> list[Timed]:
    """Exchange the numbers of lane and beat, one bit of them at a time. Latency: 4 clocks.

    Of each pair of lanes, the upper is delayed, the two cross while that bit of the beat is set, and then the lower is
    delayed. That takes 12 registers, where a copy of the block would take 28.
    """

    def later(x: Timed, clocks: int) -> Value:
        return t.delay_to(x, x.clock + clocks)

    clock = max(lane.clock for lane in lanes)
    values = [t.delay_to(lane, clock) for lane in lanes]
    for bit in range(exact_log2(LANES)):
        distance, crosses = 1 << bit, t.beat(clock).value[bit]
        for low in (lane for lane in range(LANES) if not lane & distance):
            lower, upper = values[low], later(Timed(values[low + distance], clock, serial=True), distance)
            values[low] = later(Timed(Mux(crosses, upper, lower), clock, serial=True), distance)
            values[low + distance] = Mux(crosses, lower, upper)
        clock += distance
    return [Timed(t.register(f"transposed{n}", value), clock + 1, serial=True) for n, value in enumerate(values)]
