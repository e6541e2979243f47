"""Quantised means, their fields, and the slopes between them. Specified by `vpbtc.golden.walsh.rows`."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value, signed

from vpbtc.tables.walsh import FRACTION_BITS
from vpbtc_rtl.encoder.walsh.beats import bit_length, fold, step_with_left
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

_RAMP_SHIFT = 3
"""A ramp's weight is predicted as an eighth of its slope."""


class Edges(NamedTuple):
    """Which neighbours a block lacks."""

    left: Timed
    right: Timed
    top: Timed
    """Its row is a first row."""
    bottom: Timed
    """Its row is a last row."""


class MeanFields(NamedTuple):
    own: Timed
    below: Timed
    """The bits of either above `size` have no meaning."""
    size: Timed


def quantise_mean(weight: Value, shift: Value, fraction: int) -> Value:
    """A mean without the weight's `fraction` low bits, rounded to a multiple of `1 << shift`."""
    width = len(weight) - fraction + 1
    unit = Const(1 << (fraction + shift.value)) if isinstance(shift, Const) else Const(1 << fraction) << shift
    half, below_unit = unit[1:], Cat(unit[place + 1 :].any() for place in range(width + fraction))
    return ((weight + half)[: width + fraction] & ~below_unit)[fraction:]


def quantised(t: Timeline, fraction: int, name: str, weight: Timed, shift: Timed) -> Timed:
    """`quantise_mean` of a weight that is there for one clock. Latency: 1 clock, or 2 if the shift varies."""
    if not isinstance(shift.value, Const):
        weight = t.step(f"{name}_weight", lambda weight: weight, weight)
    return t.step(name, partial(quantise_mean, fraction=fraction), weight, shift)


def own_rise(t: Timeline, own: Timed, middle: Timed, edges: Edges) -> Timed:
    """The own mean less the one to its left, or in column 0 less `middle`. Latency: 1 or 2 clocks."""
    if isinstance(middle.value, Const):
        # A register's own reset puts a constant there, with no multiplexer.
        clock = max(own.clock, edges.left.clock + 1)
        own = Timed(t.delay_to(own, clock), clock)
        left = t.previous("own_rise_left", own, edges.left, middle.value.value)
        return t.step("own_rise", lambda own, left: own - left, own, left)

    def difference(left: Value, own: Value, middle: Value, at_left: Value) -> Value:
        return own - Mux(at_left, middle, left)

    return step_with_left(t, "own_rise", difference, own, middle, edges.left)


def own_error(t: Timeline, rise: Timed, shift: Timed) -> Timed:
    """A first row's `own_rise` in steps. Latency: none, or 1 clock if the shift varies."""
    return _in_steps(t, "own_error", rise, shift)


def below_error(
    t: Timeline, own: Timed, rise: Timed, below: Timed, shift: Timed, edges: Edges, *, rounds: bool
) -> Timed:
    """The mean below less the median of its neighbours, in steps. Latency: 2 clocks, or 3 if the shift varies.

    `rise` is `own_rise`. With `rounds`, those neighbours may have finer steps, which takes one more clock.
    """
    # Less the own mean, the three predictions are 0, `to_left`, and what `by_above` was in the block before.
    by_above = t.step("by_above", lambda below, own: below - own, below, own)
    to_left = step_with_left(t, "to_left", lambda left, _, own: left - own, below, own)
    falls = rise.map(lambda rise: rise[-1])
    error = step_with_left(t, "below_difference", _less_median, by_above, to_left, falls, edges.left)
    if rounds:
        # A prediction is rounded with halves up, so the error is rounded with halves down.
        error = t.step("below_rounded", partial(_add_under_half, len(error.value)), error, shift)
    return _in_steps(t, "below_error", error, shift)


def _less_median(gradient: Value, by_above: Value, to_left: Value, falls: Value, at_left: Value) -> Value:
    """If two values have one sign, their median with 0 is the one nearer to 0. `to_left` is the greater if `falls`."""
    nearer = Mux(falls == to_left[-1], to_left, gradient)
    return (by_above - Mux(at_left | (to_left[-1] != gradient[-1]), 0, nearer))[: len(by_above)].as_signed()


def _add_under_half(width: int, error: Value, shift: Value) -> Value:
    under_half = Cat(shift > place + 1 for place in range(width - 1))
    return (error + under_half)[:width].as_signed()


def _in_steps(t: Timeline, name: str, error: Timed, shift: Timed) -> Timed:
    if isinstance(shift.value, Const):
        return error.map(lambda error: error[shift.value.value :].as_signed())
    return t.step(name, lambda error, shift: error >> shift, error, shift)


def mean_fields(t: Timeline, own: Timed, below: Timed, edges: Edges) -> MeanFields:
    """The fields and the mean size for these errors. Latency: 2 clocks."""

    def field(error: Value, is_carried: Value, is_alone: Value) -> Value:
        """Above the field is a bit that says whether its magnitude is its complement."""
        is_negative = error[-1]
        alone = Cat((error - is_negative)[: len(error)], is_negative)
        return Mux(is_carried, Mux(is_alone, alone, fold(error)), 0)

    def size(own: Value, below: Value) -> Value:
        own, below = (Mux(x[-1], ~x[:-1], x[:-1]) for x in (own, below))
        return bit_length(own | below)

    # Both fields have the size of the greater error, so both need the same width.
    width = max(len(own.value), len(below.value))
    own, below = (x.map(lambda error: error | Const(0, signed(width))) for x in (own, below))
    own = t.step("own_field", field, own, edges.top, edges.bottom)
    below = t.step(
        "below_field", lambda error, top, bottom: field(error, ~bottom, ~top), below, edges.top, edges.bottom
    )
    return MeanFields(own.map(lambda x: x[:-1]), below.map(lambda x: x[:-1]), t.step("size", size, own, below))


def whole_ramp(ramp: Value, is_lossless: Value) -> Value:
    """A prediction in quarters, rounded to whole units in a lossless block."""
    rounded = ramp + is_lossless.shift_left(FRACTION_BITS - 1)
    return Cat(Mux(is_lossless, 0, ramp[:FRACTION_BITS]), rounded[FRACTION_BITS:]).as_signed()


def ramp_predictions(
    t: Timeline, own: Timed, right: Timed, above: Timed, below: Timed, edges: Edges, fraction: int
) -> tuple[Timed, Timed]:
    """The predicted weights of the horizontal and the vertical ramp. Latency: 1 clock, and logic after it.

    Weights have `fraction` more low bits than these means. With none, coding is lossless.
    """

    def fall(before: Value, own: Value, after: Value, lacks_before: Value, lacks_after: Value) -> Value:
        """Above the fall is a bit that says whether it is over one block only."""
        return Cat(Mux(lacks_before, own, before) - Mux(lacks_after, own, after), lacks_before | lacks_after)

    def predict(state: Value) -> Value:
        fall = state[:-1].as_signed()
        slope = Mux(state[-1], fall.shift_left(1), fall)
        if fraction:
            return slope.shift_right(_RAMP_SHIFT - fraction)
        return (slope.shift_right(_RAMP_SHIFT - 1) + 1).shift_right(1)

    across = step_with_left(t, "across", fall, own, right, edges.left, edges.right)
    down = t.step("down", fall, above, own, below, edges.top, edges.bottom)
    return across.map(predict), down.map(predict)
