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
from vpbtc_rtl.pipeline.arithmetic import LUT_INPUTS, add, less, tabulate
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_DIGITS_A_CLOCK = 4
"""The steps of a long division by a constant that fit in one clock. By a variable, half as many do."""
_CHOICE_BITS = 2
"""The low bits of a step index, which choose its divisor."""
_EIGHTH_BITS = 3


class _Quantised(NamedTuple):
    """A weight, before a group's only 1 is dropped."""

    folded: Timed
    is_weak: Timed
    is_nonzero: Timed
    """It has a meaning only if the weight is weak."""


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

    A step is a power of two times a number below 8. So the division is a shift and a long division.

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
        kept = []
        for number, group in enumerate(in_fours([by_step(t, lane, x) for lane, x in enumerate(residuals)])):
            folded, weak, nonzero = zip(*group, strict=True)
            all_weak = t.combine(lambda *weak: Cat(weak).all(), *weak)
            if all_weak.clock < folded[0].clock:
                all_weak = t.step(f"all_weak{number}", lambda all_weak: all_weak, all_weak)
            is_dropped = t.combine(partial(_is_dropped, t), all_weak, *nonzero)
            kept += [t.step(f"kept{lane}", _drop, x, is_dropped) for lane, x in enumerate(folded, LANES * number)]
        return by_lane("folded", kept)

    def _by_one_step(self, t: Timeline, lane: int, residual: Timed) -> _Quantised:
        """The division rounds down. What it leaves says whether to add 1, so there is no wide adder."""
        (index,) = self._indices
        step = step_quarters(index)
        shift = (step & -step).bit_length() - 1  # That leaves an odd divisor.
        # For a whole x, floor(abs(x) / step + 3 / 8) is (abs(x) + rounding) // step.
        rounding, strong = walsh.ROUNDING_EIGHTHS * step // 8, divide_up(walsh.LONE_QUARTERS * step, 4)
        dividend = residual.map(lambda x: x.shift_right(shift))
        quotient, remainder = _divide_by_constant(t, f"quotient{lane}", dividend, step >> shift)
        left_over = t.combine(Cat, residual.map(lambda x: x[:shift]), remainder)
        sign = quotient.map(lambda x: x[-1])

        def reaches(if_positive: int, if_negative: int, left_over: Value, sign: Value) -> Value:
            limits = (Const(limit, len(left_over) + 1) for limit in (if_negative, if_positive))
            return ~less(Cat(left_over, 0), Mux(sign, *limits))

        def is_weak(quotient: Value, left_over: Value, sign: Value) -> Value:
            """The quotient is 0 with little left over, or -1 with nearly a step."""
            return ~fold(quotient)[1:].any() & (reaches(strong, step - strong + 1, left_over, sign) == sign)

        def folded(quotient: Value, rounds_up: Value) -> Value:
            planes = most_planes(len(residual.value), self._indices)
            return fold(add(Cat(quotient, quotient[-1].replicate(planes)), rounds_up, planes))

        rounds_up = t.step(f"rounds_up{lane}", partial(reaches, step - rounding, rounding + 1), left_over, sign)
        return _Quantised(
            t.combine(folded, quotient, rounds_up),
            t.step(f"weak{lane}", is_weak, quotient, left_over, sign),
            t.combine(lambda x, up: x[0] ^ up, quotient, rounds_up),
        )

    def _by_any_step(self, t: Timeline, lane: int, residual: Timed) -> _Quantised:
        """The shift comes first, and keeps three fraction bits. All after it depends on the divisor alone.

        A negative weight loses one step before the division, since its folded value is twice its magnitude less 1.
        """
        least_shift = min(self._indices) // OCTAVE

        def shifted(lowered: Value, shift: Value) -> Value:
            eighths = Cat(lowered[-1].replicate(_EIGHTH_BITS), lowered).as_signed().shift_right(least_shift)
            return eighths >> shift

        def times_divisor(factor: int, choice: Value) -> Value:
            return tabulate(lambda choice: factor * (OCTAVE + choice), choice)

        def is_weak(x: Value, choice: Value) -> Value:
            return _is_below(x, times_divisor(2 * walsh.LONE_QUARTERS, choice))

        def rounded(x: Value, choice: Value) -> Value:
            """Whether the quantised weight is negative, and above that bit the dividend."""
            up, down = (times_divisor(n, choice) for n in (walsh.ROUNDING_EIGHTHS, 8 - walsh.ROUNDING_EIGHTHS))
            # A negative residual that rounds to 0 leaves a sum from 0 to under a step.
            total = fold(wire(t.m, "total", x + Mux(x[-1], down, up)))
            return Cat(total[0], total[1 + _EIGHTH_BITS : len(x)])

        # The complement of a negative residual less 1 is its magnitude, and stays so through the shift.
        lowered = t.step(f"lowered{lane}", lambda x: x - x[-1], residual)
        scaled = t.step(f"scaled{lane}", shifted, lowered, self._shift)
        weak = t.step(f"weak{lane}", is_weak, scaled, self._choice)
        total = t.step(f"rounded{lane}", rounded, scaled, self._choice)
        quotient = _divide_by_choice(t, f"quotient{lane}", total.map(lambda x: x[1:]), self._choice)
        planes = most_planes(len(residual.value), self._indices)
        folded = t.combine(partial(_joined, planes), total.map(lambda x: x[0]), quotient)
        # A weak weight is 0, 1 or -1, so its two low bits tell.
        return _Quantised(folded, weak, folded.map(lambda x: x[:2].any()))


def _is_below(x: Value, limit: Value) -> Value:
    """Whether `x`, or its complement if it is negative, is less than a narrow limit."""
    magnitude = Cat(fold(x)[1:], Const(0, len(limit)))
    return ~magnitude[len(limit) :].any() & less(magnitude[: len(limit)], limit)


def _long_division(
    t: Timeline, name: str, state: Timed, most: int, digits: Callable[..., Value], *others: Timed
) -> tuple[Timed, Timed]:
    """The quotient and the remainder, for a divisor of at most `most`.

    The state is the bits still to divide, the remainder, and the quotient so far, which starts with no bits.
    `digits` takes a remainder with the next bits below it, and `others`. It gives the new remainder, below the digits.
    """
    remainder_bits = (most - 1).bit_length()
    digit_bits = LUT_INPUTS - remainder_bits
    digits_a_clock = _DIGITS_A_CLOCK // (2 if others else 1)

    def advance(places: range, state: Value, *others: Value) -> Value:
        for place in places:
            low, high = max(place - digit_bits, 0), place + remainder_bits
            state = Cat(state[:low], digits(wire(t.m, "window", state[low:high]), *others), state[high:])
        return state

    places = range(len(state.value) - remainder_bits, 0, -digit_bits)
    for first in range(0, len(places), digits_a_clock):
        state = t.step(f"{name}_{first}", partial(advance, places[first : first + digits_a_clock]), state, *others)
    return state.map(lambda state: state[remainder_bits:]), state.map(lambda state: state[:remainder_bits])


def _divide_by_constant(t: Timeline, name: str, dividend: Timed, divisor: int) -> tuple[Timed, Timed]:
    """The signed quotient, rounded down, and the remainder."""
    remainder_bits = (divisor - 1).bit_length()

    def entry(window: int) -> int:
        quotient, remainder = divmod(window, divisor)
        return remainder | (quotient << remainder_bits)

    if divisor == 1:
        return dividend, Timed(Const(0, 0), 0)

    def first_remainder(top: int) -> int:
        """The top bits, as a signed number, are so small that their quotient is only the sign."""
        return Const(top, signed(remainder_bits)).value % divisor

    state = dividend.map(
        lambda x: Cat(x[:-remainder_bits], tabulate(first_remainder, x[-remainder_bits:], remainder_bits))
    )
    digits, remainder = _long_division(t, name, state, divisor, lambda x: tabulate(entry, x, len(x)))
    return t.combine(lambda *parts: Cat(parts).as_signed(), digits, dividend.map(lambda x: x[-1])), remainder


def _divide_by_choice(t: Timeline, name: str, dividend: Timed, choice: Timed) -> Timed:
    """By 4 plus `choice`. As gates a digit takes a third of the LUTs that a table of six inputs does."""

    def digit(window: Value, choice: Value) -> Value:
        borrow = wire(t.m, "borrow", less(window[:2], choice))
        fits = wire(t.m, "fits", window[3] | (window[2] & ~borrow))
        low = window[:2] ^ (Cat(choice[0], choice[1] ^ (choice[0] & ~window[0])) & fits.replicate(2))
        return Cat(low, Mux(window[3], window[2] == borrow, window[2] & borrow), fits)

    # The two top bits are below every divisor, so they are the first remainder.
    quotient, _ = _long_division(t, name, dividend.map(lambda x: Cat(x, 0)), 2 * OCTAVE - 1, digit, choice)
    return quotient


def _joined(planes: int, is_negative: Value, quotient: Value) -> Value:
    return Cat(is_negative, quotient, Const(0, planes))[:planes]


def _is_dropped(t: Timeline, all_weak: Value, *nonzero: Value) -> Value:
    has_one = tabulate(lambda nonzero: nonzero.bit_count() == 1, wire(t.m, "nonzero", Cat(nonzero)))
    return wire(t.m, "is_dropped", all_weak & has_one)


def _drop(folded: Value, is_dropped: Value) -> Value:
    return Cat(Mux(is_dropped, 0, folded[:2]), folded[2:])
