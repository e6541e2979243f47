"""Weights to quantised weights. Specified by `vpbtc.golden.walsh.quantiser.quantise`."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial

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


def _rounding(index: int) -> int:
    """For a whole `x`, `floor(x / step + 3 / 8)` is `(x + this) // step`."""
    return walsh.ROUNDING_EIGHTHS * step_quarters(index) // 8


def _least_strong(index: int) -> int:
    """The least magnitude that is not weak."""
    return divide_up(walsh.LONE_QUARTERS * step_quarters(index), 4)


def most_planes(width: int, indices: Collection[int]) -> int:
    """The bits of the greatest folded value that a signed residual of this width can give."""
    finest = min(indices)
    if finest == LOSSLESS:
        return width if max(indices) == LOSSLESS else width - walsh.FRACTION_BITS
    greatest = ((1 << (width - 1)) + _rounding(finest)) // step_quarters(finest)
    return max((2 * greatest).bit_length(), walsh.FEWEST_PLANES)


class Quantiser(Stage):
    """Divides the weights of a group by the step, folds them, and drops a group's only 1 if it is weak.

    A step is a power of two times a number below 8. So the division is a shift and a long division, in which each digit
    is a small table. A negative weight first loses one step, since its folded value is twice its magnitude less 1.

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

        def of_step(name: str, function: Callable[[int], int]) -> Timed:
            return step_table(t, name, self._indices, function, index)

        # All steps share the power of two that the finest has. A lone step is left with an odd divisor.
        finest = step_quarters(min(self._indices))
        varies = len(self._indices) > 1
        shared = min(self._indices) // OCTAVE if varies else (finest & -finest).bit_length() - 1
        shift = of_step("shift", lambda index: index // OCTAVE - shared if varies else 0)
        divisors = [OCTAVE + n for n in range(OCTAVE)] if varies else [finest >> shared]
        choice = of_step("divisor", lambda index: index % OCTAVE if varies else 0)
        rounding = of_step("rounding", _rounding)
        # For a negative x, ~x is its magnitude less 1.
        loss = of_step("loss", lambda index: step_quarters(index) - _rounding(index) - 1)
        strong = of_step("strong", _least_strong)
        strong_negative = of_step("strong_negative", lambda index: _least_strong(index) - 1)

        folded, weak = [], []
        for lane, residual in enumerate(residuals):
            weak.append(t.step(f"weak{lane}", _is_weak, residual, strong, strong_negative))
            rounded = t.step(f"rounded{lane}", partial(_round, t, shared), residual, rounding, loss)
            is_negative, dividend = rounded.map(lambda x: x[0]), rounded.map(lambda x: x[1:])
            if varies:
                dividend = t.step(f"shifted{lane}", lambda x, shift: x >> shift, dividend, shift)
            quotient = _divide(t, f"quotient{lane}", dividend, divisors, choice)
            planes = most_planes(len(residual.value), self._indices)
            folded.append(t.combine(partial(_joined, planes), is_negative, quotient))

        kept = []
        for number, (group, group_weak) in enumerate(zip(in_fours(folded), in_fours(weak), strict=True)):
            all_weak = t.step(f"all_weak{number}", lambda *weak: Cat(weak).all(), *group_weak)
            is_dropped = t.combine(partial(_is_dropped, t), all_weak, *group)
            kept += [t.step(f"kept{lane}", _drop, x, is_dropped) for lane, x in enumerate(group, LANES * number)]
        return by_lane("folded", kept)


def _is_weak(residual: Value, strong: Value, strong_negative: Value) -> Value:
    width = len(strong)
    magnitude = Cat(fold(residual)[1:], Const(0, width))
    limit = Mux(residual[-1], strong_negative, strong)
    return ~magnitude[width:].any() & less(magnitude[:width], limit)


def _round(t: Timeline, shift: int, residual: Value, rounding: Value, loss: Value) -> Value:
    """Whether the quantised weight is negative, and above that bit the dividend, shifted right."""
    # A negative residual that rounds to 0 leaves a sum from 0 to under a step.
    total = fold(wire(t.m, "total", residual + Mux(residual[-1], loss, rounding)))
    dividend = Cat(total[1:][: max(len(residual) - 1, len(rounding)) + 1], Const(0, shift))[shift:]
    return Cat(total[0], dividend[: max(len(dividend) - shift, 1)])


def _divide(t: Timeline, name: str, dividend: Timed, divisors: list[int], choice: Timed) -> Timed:
    """`dividend // divisors[choice]`. The state is the bits still to divide, the remainder, and the quotient so far."""
    if divisors == [1]:
        return dividend
    remainder_bits = (max(divisors) - 1).bit_length()
    digit_bits = LUT_INPUTS - remainder_bits
    choice_bits = (len(divisors) - 1).bit_length()
    digits_a_clock = _DIGITS_A_CLOCK // 2 if choice_bits else _DIGITS_A_CLOCK

    def digit(window_bits: int, entry: int) -> int:
        divisor = divisors[entry >> window_bits]
        quotient, remainder = divmod(entry % (1 << window_bits), divisor)
        return remainder | (quotient << remainder_bits)

    def advance(places: range, state: Value, choice: Value) -> Value:
        for place in places:
            low, high = max(place - digit_bits, 0), place + remainder_bits
            window = wire(t.m, "window", Cat(state[low:high], choice[:choice_bits]))
            state = Cat(state[:low], tabulate(partial(digit, high - low), window, high - low), state[high:])
        return state

    # The top bits are below every divisor, so they are the first remainder.
    free_bits = (min(divisors) - 1).bit_length() - 1
    state = dividend.map(lambda x: Cat(x, Const(0, remainder_bits - free_bits)))
    places = range(len(dividend.value) - free_bits, 0, -digit_bits)
    for first in range(0, len(places), digits_a_clock):
        state = t.step(f"{name}_{first}", partial(advance, places[first : first + digits_a_clock]), state, choice)
    return state.map(lambda state: state[remainder_bits:])


def _joined(planes: int, is_negative: Value, quotient: Value) -> Value:
    return Cat(is_negative, quotient, Const(0, planes))[:planes]


def _is_dropped(t: Timeline, all_weak: Value, *folded: Value) -> Value:
    """A weak weight is 0, 1 or -1, so its two low bits tell."""
    nonzero = wire(t.m, "nonzero", Cat(value[:2].any() for value in folded))
    return wire(t.m, "is_dropped", all_weak & tabulate(lambda nonzero: nonzero.bit_count() == 1, nonzero))


def _drop(folded: Value, is_dropped: Value) -> Value:
    return Cat(Mux(is_dropped, 0, folded[:2]), folded[2:])
