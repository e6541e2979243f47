"""Samples to weights. Specified by `vpbtc.golden.walsh.transform`."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Value, signed

from vpbtc.tables.walsh import FRACTION_BITS
from vpbtc_rtl.encoder.walsh.beats import LANES, MOST_LANES, by_lane, in_fours, lane_names, lanes_of, serial_ports
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

TRANSFORM_ORDER = {LANES: (0, 2, 1, 3), MOST_LANES: (1, 0, 3, 2)}
"""For each number of lanes, the order in which groups leave the transform: by beat, and then by lane."""


def _whole(value: Value, is_exact: Value | None) -> Value:
    """Rounded down to whole units if `is_exact`."""
    if is_exact is None:
        return value
    return Cat(Mux(is_exact, 0, value[:FRACTION_BITS]), value[FRACTION_BITS:]).as_signed()


def _below_next_whole(value: Value, is_exact: Value | None) -> Value:
    """With all fraction bits set if `is_exact`. A carry into it then adds a whole unit."""
    if is_exact is None:
        return value
    return Cat(value[:FRACTION_BITS] | is_exact.replicate(FRACTION_BITS), value[FRACTION_BITS:]).as_signed()


def _butterflies(m: Module, values: Sequence[Value], fraction: int, is_exact: Value | None) -> list[Value]:
    """The first seven steps of `lift`, for signed values that gain `fraction` bits first. The results are a, c, d, b.

    Those steps come to sums and differences of pairs that are then halved, which is two adders deep and not four.
    """
    a, b, c, d = values
    left_sum, right_sum = wire(m, "left_sum", a + b), wire(m, "right_sum", c + d)
    left_fall, right_fall = wire(m, "left_fall", a - b), wire(m, "right_fall", c - d)
    # Only the sum is rounded up. A 1 below both operands makes the carry for that.
    if fraction == 0:
        total = (_twice_plus_one(_below_next_whole(left_sum, is_exact)) + _twice_plus_one(right_sum))[1:]
    elif is_exact is not None:
        total = (Cat(is_exact, left_sum).as_signed() + _twice_plus_one(right_sum))[1:]
    else:
        total = left_sum + right_sum
    doubled = (total, left_sum - right_sum, left_fall - right_fall, left_fall + right_fall)
    return [_whole(Cat(Const(0, fraction), value)[1:].as_signed(), is_exact) for value in doubled]


def _ramp(m: Module, values: Sequence[Value], is_exact: Value | None) -> list[Value]:
    """The last two steps of `lift`. No result outgrows its operand."""
    a, c, d, b = values
    width = len(c)
    b = wire(m, "detail", _whole((Cat(Const(0, 1), b).as_signed() - c)[1 : width + 1].as_signed(), is_exact))
    c = (_twice_plus_one(_below_next_whole(c, is_exact)) + b)[1 : width + 1].as_signed()
    return [a, _whole(c, is_exact), d, b]


def _twice_plus_one(value: Value) -> Value:
    return Cat(Const(1, 1), value).as_signed()


def _flip_top(value: Value) -> Value:
    """Between unsigned, and signed about the middle of the range."""
    return Cat(value[:-1], ~value[-1]).as_signed()


def _switch(switches: bool) -> dict[str, int]:
    return {"is_exact": 1} if switches else {}


class Lift(Stage):
    """One pass of lifting, over a line or a column.

    Parameters:
        bits: the bits of a value.
        fraction: the low zeros that the values gain first.
        switches: as in `Transform`.

    Ports:
        i.value0 to i.value3 (`bits` each, signed, serial).
        i.is_exact (1 bit, serial): only with `switches`.
        o.lifted0 to o.lifted3 (`bits + fraction + 1` each, signed, serial): from low to high frequency.

    Latency: 2 clocks. It takes four values a clock.
    """

    serial = (*lane_names("value"), *lane_names("lifted"), "is_exact")

    def __init__(self, bits: int, fraction: int, switches: bool = False) -> None:
        self._fraction = fraction
        super().__init__(LANES, dict.fromkeys(lane_names("value"), signed(bits)) | _switch(switches))

    def build(self, t: Timeline, is_exact: Timed | None = None, **values: Timed) -> dict[str, Timed]:
        now, later = (is_exact and t.delay_to(is_exact, clock) for clock in range(2))
        patterns = _butterflies(t.m, [x.value for x in lanes_of("value", values)], self._fraction, now)
        self.patterns = [t.register(f"pattern{n}", value) for n, value in enumerate(patterns)]
        """The registers between the two clocks, for the proof."""
        weights = _ramp(t.m, self.patterns, later)
        return by_lane("lifted", [Timed(t.register(f"weight{n}", x), 2, serial=True) for n, x in enumerate(weights)])


class Transform(Stage):
    """Lifts the lines of a block, transposes it, lifts the columns, and sorts the weights into groups.

    Samples are made signed first, which changes only the mean's weight, and that only in its top bit.

    Parameters:
        bits: the bits of a sample.
        fraction: the fraction bits of a weight: 2, or 0 for lossless coding.
        lanes: 4 or 8.
        switches: each block says whether it uses its 2 fraction bits.

    Ports:
        i.is_exact (1 bit): every step rounds to whole units, as it does with no fraction bits. Only with `switches`.
        i.sample0, i.sample1... (`bits` each, serial): one or two lines of the block on each clock.
        o.weight0, o.weight1... (`bits + 2 + fraction` each, signed, serial): the groups in `TRANSFORM_ORDER`.
        o.mean (as wide, unsigned, serial): weight 0, in the first beat. Its place in group 0 has no meaning.

    Latency: 8 clocks at 4 lanes, and 6 at 8. It takes a block every `16 / lanes` clocks.
    """

    serial = (*serial_ports("sample", "weight"), "mean")

    def __init__(self, bits: int, fraction: int, lanes: int = LANES, *, switches: bool = False) -> None:
        self._fraction = fraction
        super().__init__(lanes, dict.fromkeys(lane_names("sample", lanes), bits) | _switch(switches))

    def build(self, t: Timeline, is_exact: Timed | None = None, **samples: Timed) -> dict[str, Timed]:
        lines = in_fours([sample.map(_flip_top) for sample in lanes_of("sample", samples)])
        lifted = [_lift(t, f"line{n}", line, self._fraction, is_exact) for n, line in enumerate(lines)]
        weights = _single_columns(t, is_exact, *lifted) if self.lanes == LANES else _column_pairs(t, is_exact, *lifted)
        mean = weights[LANES * TRANSFORM_ORDER[self.lanes].index(0)]
        return by_lane("weight", weights) | {"mean": mean.map(lambda mean: _flip_top(mean).as_unsigned())}


def _single_columns(t: Timeline, is_exact: Timed | None, line: Sequence[Timed]) -> list[Timed]:
    """From a lifted line a clock to a group a clock."""
    a, b, c, d = line
    (a, b), (c, d) = _exchange(t, "pair0", a, b, 1), _exchange(t, "pair1", c, d, 1)
    (a, c), (b, d) = _exchange(t, "half0", a, c, 2), _exchange(t, "half1", b, d, 2)
    a, b, c, d = _lift(t, "column", [a, b, c, d], 0, is_exact)
    # A group is the upper or the lower half of two columns.
    (a, c), (b, d) = _exchange(t, "group0", a, c, 1), _exchange(t, "group1", b, d, 1)
    return [a, c, b, d]


def _column_pairs(t: Timeline, is_exact: Timed | None, even: Sequence[Timed], odd: Sequence[Timed]) -> list[Timed]:
    """From two lifted lines a clock to two groups a clock."""
    columns = []
    for n in range(2):
        a, c = _exchange(t, f"even{n}", even[n], even[n + 2], 1)
        b, d = _exchange(t, f"odd{n}", odd[n], odd[n + 2], 1)
        columns.append(_lift(t, f"column{n}", [a, b, c, d], 0, is_exact))
    # A beat now has two groups that lie one above the other. The stream pairs those that lie side by side.
    pairs = [_exchange(t, f"group{v}_{h}", columns[h][v], columns[h][v + 2], 1) for v in range(2) for h in range(2)]
    return [right for _, right in pairs] + [left for left, _ in pairs]


def _lift(t: Timeline, name: str, values: Sequence[Timed], fraction: int, is_exact: Timed | None) -> list[Timed]:
    stage = Lift(len(values[0].value), fraction, switches=is_exact is not None)
    switch = {} if is_exact is None else {"is_exact": is_exact}
    return lanes_of("lifted", t.run(name, stage, **by_lane("value", values), **switch))


def _exchange(t: Timeline, name: str, upper: Timed, lower: Timed, distance: int) -> tuple[Timed, Timed]:
    """Transpose squares of two lanes by two runs of `distance` beats. It takes `distance` clocks."""
    clock = upper.clock + distance
    crossed = t.beat(upper.clock).value[distance.bit_length() - 1]
    waited = t.delay_to(lower, clock)
    early = Timed(wire(t.m, f"{name}_upper", Mux(crossed, waited, upper.value)), upper.clock, serial=True)
    late = wire(t.m, f"{name}_lower", Mux(crossed, upper.value, waited))
    return Timed(t.delay_to(early, clock), clock, serial=True), Timed(late, clock, serial=True)
