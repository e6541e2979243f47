"""Weights to quantised weights. Specified by `vpbtc.golden.walsh.quantiser.quantise`."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Value, signed

from vpbtc.format.samples import divide_up
from vpbtc.format.steps import LOSSLESS, OCTAVE, step_quarters
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh.beats import LANES, by_lane, fold, in_fours, lanes_of, serial_ports
from vpbtc_rtl.encoder.walsh.steps import step_table
from vpbtc_rtl.pipeline.arithmetic import LUT_INPUTS, less, tabulate
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_DIGITS_A_CLOCK = 4
"""The steps of a long division by a constant that fit in one clock. By a variable, half as many do."""
_CHOICE_BITS = 2
"""The low bits of a step index, which choose its divisor."""
_EIGHTH_BITS = 3


class _Rounded(NamedTuple):
    """A weight that waits for its division."""

    is_weak: Timed
    value: Timed
    """Whether the quantised weight is negative, and above that bit the dividend."""
    divide: Callable[[Timeline, str, Timed], Timed]


def most_planes(width: int, indices: Collection[int]) -> int:
    """The bits of the greatest folded value that a signed residual of this width can give."""
    finest = min(indices)
    if finest == LOSSLESS:
        return width if max(indices) == LOSSLESS else width - walsh.FRACTION_BITS
    step = step_quarters(finest)
    greatest = ((8 << (width - 1)) + walsh.ROUNDING_EIGHTHS * step) // (8 * step)
    return max((2 * greatest).bit_length(), walsh.FEWEST_PLANES)


class Quantiser(Stage):
    """Divides the weights of a group by the step, folds them, and drops a group's only 1 if it is weak.

    A step is a power of two times a number below 8. So the division is a shift and a long division. A negative weight
    first loses one step, since its folded value is twice its magnitude less 1.

    Parameters:
        widths: the bits of the residual in each of 4 or 8 lanes: in quarters, or in whole units if the only index is 0.
        indices: the step indices that can occur. At index 0 among others, the residuals must be whole units.

    Ports:
        i.residual0, i.residual1... (signed, serial): the weights of one or two groups, less their prediction.
        i.index (7 bits): the block's step index. It is not read if there is only one.
        o.folded0, o.folded1... (`most_planes` bits, serial): the quantised weights, folded.

    Latency: none if lossless. Otherwise 2 clocks and the division's, and 2 more if the step varies. It takes a block
    every `16 / lanes` clocks.
    """

    serial = serial_ports("residual", "folded")

    def __init__(self, widths: Collection[int], indices: Collection[int]) -> None:
        self._indices = indices
        shapes = by_lane("residual", [signed(width) for width in widths])
        super().__init__(len(widths), shapes | {"index": max(indices).bit_length() or 1})

    def build(self, t: Timeline, index: Timed, **ports: Timed) -> dict[str, Timed]:
        residuals = lanes_of("residual", ports)
        if max(self._indices) == LOSSLESS:
            return by_lane("folded", [residual.map(fold) for residual in residuals])

        self._choice = index.map(lambda index: index[:_CHOICE_BITS])
        self._shift = step_table(t, "shift", self._indices, lambda n: n // OCTAVE - min(self._indices) // OCTAVE, index)
        by_step = self._by_any_step if len(self._indices) > 1 else self._by_one_step
        folded, weak = [], []
        for lane, residual in enumerate(residuals):
            is_weak, rounded, divide = by_step(t, lane, residual)
            quotient = divide(t, f"quotient{lane}", rounded.map(lambda x: x[1:]))
            planes = most_planes(len(residual.value), self._indices)
            folded.append(t.combine(partial(_joined, planes), rounded.map(lambda x: x[0]), quotient))
            weak.append(is_weak)

        kept = []
        for number, (group, group_weak) in enumerate(zip(in_fours(folded), in_fours(weak), strict=True)):
            all_weak = t.step(f"all_weak{number}", lambda *weak: Cat(weak).all(), *group_weak)
            is_dropped = t.combine(partial(_is_dropped, t), all_weak, *group)
            kept += [t.step(f"kept{lane}", _drop, x, is_dropped) for lane, x in enumerate(group, LANES * number)]
        return by_lane("folded", kept)

    def _by_one_step(self, t: Timeline, lane: int, residual: Timed) -> _Rounded:
        (index,) = self._indices
        step = step_quarters(index)
        shift = (step & -step).bit_length() - 1  # That leaves an odd divisor.
        # For a whole x, floor(x / step + 3 / 8) is (x + rounding) // step. For a negative one, ~x is abs(x) - 1.
        rounding, strong = walsh.ROUNDING_EIGHTHS * step // 8, divide_up(walsh.LONE_QUARTERS * step, 4)
        limits = Const(strong), Const(strong - 1, strong.bit_length())
        return _Rounded(
            t.step(f"weak{lane}", lambda x: _is_below(x, Mux(x[-1], limits[1], limits[0])), residual),
            t.step(
                f"rounded{lane}", lambda x: _round(t, shift, x, Const(rounding), Const(step - rounding - 1)), residual
            ),
            partial(_divide_by_constant, divisor=step >> shift),
        )

    def _by_any_step(self, t: Timeline, lane: int, residual: Timed) -> _Rounded:
        """The shift comes first, and keeps three fraction bits. All after it depends on the divisor alone."""
        least_shift = min(self._indices) // OCTAVE

        def shifted(lowered: Value, shift: Value) -> Value:
            eighths = Cat(lowered[-1].replicate(_EIGHTH_BITS), lowered).as_signed().shift_right(least_shift)
            return eighths >> shift

        def times_divisor(factor: int, choice: Value) -> Value:
            return tabulate(lambda choice: factor * (OCTAVE + choice), choice)

        def is_weak(x: Value, choice: Value) -> Value:
            return _is_below(x, times_divisor(2 * walsh.LONE_QUARTERS, choice))

        def rounded(x: Value, choice: Value) -> Value:
            up, down = (times_divisor(n, choice) for n in (walsh.ROUNDING_EIGHTHS, 8 - walsh.ROUNDING_EIGHTHS))
            return _round(t, _EIGHTH_BITS, x, up, down, len(x) - 1)

        # The complement of a negative residual less 1 is its magnitude, and stays so through the shift.
        lowered = t.step(f"lowered{lane}", lambda x: x - x[-1], residual)
        scaled = t.step(f"scaled{lane}", shifted, lowered, self._shift)
        return _Rounded(
            t.step(f"weak{lane}", is_weak, scaled, self._choice),
            t.step(f"rounded{lane}", rounded, scaled, self._choice),
            partial(_divide_by_choice, choice=self._choice),
        )


def _is_below(x: Value, limit: Value) -> Value:
    """Whether `x`, or its complement if it is negative, is less than a narrow limit."""
    magnitude = Cat(fold(x)[1:], Const(0, len(limit)))
    return ~magnitude[len(limit) :].any() & less(magnitude[: len(limit)], limit)


def _round(t: Timeline, shift: int, x: Value, rounding: Value, loss: Value, bits: int | None = None) -> Value:
    """Whether the quantised weight is negative, and above that bit a dividend of `bits` bits, shifted right."""
    # A negative residual that rounds to 0 leaves a sum from 0 to under a step.
    total = fold(wire(t.m, "total", x + Mux(x[-1], loss, rounding)))
    bits = bits or max(len(x) - 1, len(rounding)) + 1
    return Cat(total[0], Cat(total[1 + shift : 1 + bits], Const(0, 1))[: max(bits - shift, 1)])


def _long_division(
    t: Timeline, name: str, dividend: Timed, divisors: range, digits: Callable[..., Value], *others: Timed
) -> Timed:
    """The state is the bits still to divide, the remainder, and the quotient so far.

    `digits` takes a remainder with the next bits below it, and `others`. It gives the new remainder, below the digits.
    """
    remainder_bits = (divisors[-1] - 1).bit_length()
    digit_bits = LUT_INPUTS - remainder_bits
    digits_a_clock = _DIGITS_A_CLOCK // (2 if others else 1)

    def advance(places: range, state: Value, *others: Value) -> Value:
        for place in places:
            low, high = max(place - digit_bits, 0), place + remainder_bits
            state = Cat(state[:low], digits(wire(t.m, "window", state[low:high]), *others), state[high:])
        return state

    # The top bits are below every divisor, so they are the first remainder.
    free_bits = (divisors[0] - 1).bit_length() - 1
    state = dividend.map(lambda x: Cat(x, Const(0, remainder_bits - free_bits)))
    places = range(len(dividend.value) - free_bits, 0, -digit_bits)
    for first in range(0, len(places), digits_a_clock):
        state = t.step(f"{name}_{first}", partial(advance, places[first : first + digits_a_clock]), state, *others)
    return state.map(lambda state: state[remainder_bits:])


def _divide_by_constant(t: Timeline, name: str, dividend: Timed, divisor: int) -> Timed:
    def entry(window: int) -> int:
        quotient, remainder = divmod(window, divisor)
        return remainder | (quotient << (divisor - 1).bit_length())

    if divisor == 1:
        return dividend
    return _long_division(t, name, dividend, range(divisor, divisor + 1), lambda x: tabulate(entry, x, len(x)))


def _divide_by_choice(t: Timeline, name: str, dividend: Timed, choice: Timed) -> Timed:
    """By 4 plus `choice`. As gates a digit takes a third of the LUTs that a table of six inputs does."""

    def digit(window: Value, choice: Value) -> Value:
        borrow = wire(t.m, "borrow", less(window[:2], choice))
        fits = wire(t.m, "fits", window[3] | (window[2] & ~borrow))
        low = window[:2] ^ (Cat(choice[0], choice[1] ^ (choice[0] & ~window[0])) & fits.replicate(2))
        return Cat(low, Mux(window[3], window[2] == borrow, window[2] & borrow), fits)

    return _long_division(t, name, dividend, range(OCTAVE, 2 * OCTAVE), digit, choice)


def _joined(planes: int, is_negative: Value, quotient: Value) -> Value:
    return Cat(is_negative, quotient, Const(0, planes))[:planes]


def _is_dropped(t: Timeline, all_weak: Value, *folded: Value) -> Value:
    """A weak weight is 0, 1 or -1, so its two low bits tell."""
    nonzero = wire(t.m, "nonzero", Cat(value[:2].any() for value in folded))
    return wire(t.m, "is_dropped", all_weak & tabulate(lambda nonzero: nonzero.bit_count() == 1, nonzero))


def _drop(folded: Value, is_dropped: Value) -> Value:
    return Cat(Mux(is_dropped, 0, folded[:2]), folded[2:])
