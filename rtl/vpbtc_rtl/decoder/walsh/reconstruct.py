"""A block's samples from its mean, its slopes and its quantised weights."""

from __future__ import annotations

from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value, signed

from vpbtc.format.samples import SampleFormat
from vpbtc.format.steps import LOSSLESS, OCTAVE, coarsest_index
from vpbtc.tables import walsh
from vpbtc.tables.walsh import FRACTION_BITS
from vpbtc_rtl.decoder.walsh.inverse_transform import COLUMN_GROWTH, HALF, LINE_GROWTH, InverseTransform, whole_if
from vpbtc_rtl.decoder.walsh.planes import LANES, by_depth, mean_bits, plane_bits
from vpbtc_rtl.decoder.walsh.step_index import index_bits
from vpbtc_rtl.pipeline.arithmetic import pick, tabulate
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline
from vpbtc_rtl.pipeline.wire import wire

_OCTAVE_BITS = (OCTAVE - 1).bit_length()
_FINE_SHIFT_BITS = 2
"""The levels of the shifter in its first clock."""


class Reconstruct(Stage):
    """`golden.walsh.quantiser.reconstruct`, with `predict_weights`: dequantise, transform, round and clip.

    Nothing is added to round a sample. A half in each of the 16 samples is two whole units in the mean.

    Parameters:
        sample_format: that of the stream.
        quantised_bits: the width of a quantised weight.

    Ports:
        i.quantised (4 times signed `quantised_bits`): on each clock, the weights of one horizontal frequency, from 0
            up. The mean's place must be 0.
        i.mean (`mean_bits`), i.across, i.down (signed, 2 bits more): the block's own mean, and its slopes.
        i.index (`index_bits`): its step index.
        i.is_chroma (1 bit): it is in a plane other than the first.
        o.lines (4 times `plane_bits`): a line on each clock.

    Latency: 6 clocks more than `InverseTransform`.
    """

    serial = ("quantised", "lines")

    def __init__(self, sample_format: SampleFormat, quantised_bits: int) -> None:
        self._format, self._quantised_bits = sample_format, quantised_bits
        self._width = plane_bits(sample_format) + walsh.WEIGHT_EXTRA_BITS
        bits = mean_bits(sample_format)
        super().__init__(
            LANES,
            {
                "quantised": LANES * quantised_bits,
                "mean": bits,
                "across": signed(bits + 2),
                "down": signed(bits + 2),
                "index": index_bits(sample_format.depth),
                "is_chroma": 1,
            },
        )

    def build(
        self, t: Timeline, quantised: Timed, mean: Timed, across: Timed, down: Timed, index: Timed, is_chroma: Timed
    ) -> dict[str, Timed]:
        is_exact = t.step("is_exact", lambda index: index == LOSSLESS, index)
        first, second, *others = self._scale(t, quantised, index)
        first = self._first_lane(t, first, mean, across, is_exact, is_chroma)

        def with_ramp(weight: Value, prediction: Value, is_exact: Value, is_chroma: Value) -> Value:
            return self._wrap(_add_prediction(weight, prediction, is_exact), is_chroma)

        prediction = _prediction(t, "down", down, second.clock, walsh.VERTICAL_RAMP)
        second = t.step("weight1", with_ramp, second, prediction, is_exact, is_chroma)
        others = [t.step(f"weight{n}", self._wrap, weight, is_chroma) for n, weight in enumerate(others, 2)]

        transform, lanes = InverseTransform(plane_bits(self._format)), t.combine(Cat, second, *others)
        values = t.run("inverse_transform", transform, first=first, others=lanes, is_exact=is_exact)["values"]
        units = [value.map(lambda value: value[FRACTION_BITS:]) for value in values.split(self._width + LINE_GROWTH)]
        return {"lines": t.step("lines", self._clip, is_chroma, *units)}

    def _scale(self, t: Timeline, quantised: Timed, index: Timed) -> list[Timed]:
        """Each weight times the step. Latency: 4 clocks.

        The factors 4, 5, 6 and 7 are (8 + 0) / 2, (8 + 2) / 2, 8 - 2 and 8 - 1. So one operand of the adder is always
        8 times the weight, and the shifter that follows has one bit below the point.
        """
        width, coarsest = self._width + 1, coarsest_index(self._format.depth)
        quarter = index.map(lambda index: index[:_OCTAVE_BITS])
        subtracts = quarter.map(lambda quarter: quarter[-1])

        def distance_of(halves: int) -> int:
            return (min(halves, coarsest // 2) + 1) // 2

        distance = t.step("distance", lambda index: tabulate(distance_of, index[_OCTAVE_BITS - 1 :]), index)
        fine, coarse = distance.map(lambda x: x[:_FINE_SHIFT_BITS]), distance.map(lambda x: x[_FINE_SHIFT_BITS:])

        def minor(q: Value, quarter: Value) -> Value:
            return pick([Const(0), q << 1, ~(q << 1), ~q], quarter)

        def total(q: Value, minor: Value, subtracts: Value) -> Value:
            """The low bits of 8 q are 0, so the 1 that makes a complement a negative can go there."""
            return (Cat(subtracts, Const(0, 2), q).as_signed() + minor)[:width]

        def shift(value: Value, distance: Value, stride: int) -> Value:
            for level, bit in enumerate(distance):
                value = Mux(bit, value << (stride << level), value)[:width]
            return value

        weights = []
        for lane, q in enumerate(quantised.split(self._quantised_bits)):
            q = q.map(Value.as_signed)
            weight = t.step(f"product{lane}", total, q, t.step(f"minor{lane}", minor, q, quarter), subtracts)
            weight = t.step(f"shifted{lane}", partial(shift, stride=1), weight, fine)
            weight = t.step(f"scaled{lane}", partial(shift, stride=1 << _FINE_SHIFT_BITS), weight, coarse)
            weights.append(weight.map(lambda weight: weight[1:]))
        return weights

    def _first_lane(
        self, t: Timeline, weights: Timed, mean: Timed, across: Timed, is_exact: Timed, is_chroma: Timed
    ) -> Timed:
        """The weights of vertical frequency 0. The mean comes in through the ramp's adder. Latency: 1 clock."""
        clock = weights.clock
        quarters = t.delay_to(mean, clock - 1, whole=False) << FRACTION_BITS
        prediction = _prediction(
            t, "across", across, clock, walsh.HORIZONTAL_RAMP, Mux(t.pulse(clock - 1), quarters, 0)
        )

        def total(weight: Value, prediction: Value, is_exact: Value, is_chroma: Value) -> Value:
            rounding = Mux(t.pulse(clock) & ~is_exact, HALF << walsh.MEAN_GAIN_BITS, 0)
            result = _add_prediction(weight | rounding, prediction[: self._width], is_exact)
            result = wire(t.unconditional, "first_sum", result.as_unsigned())
            return Mux(t.pulse(clock), result, self._wrap(result, is_chroma))[: self._width + COLUMN_GROWTH]

        return t.step("first", total, weights, prediction, is_exact, is_chroma)

    def _wrap(self, weight: Value, is_chroma: Value) -> Value:
        return by_depth(self._format, is_chroma, lambda bits: weight[: bits + walsh.WEIGHT_EXTRA_BITS].as_signed())

    def _clip(self, is_chroma: Value, *values: Value) -> Value:
        bits = plane_bits(self._format)
        ceiling = by_depth(self._format, is_chroma, lambda depth: (1 << depth) - 1)

        def clip(value: Value) -> Value:
            is_above = by_depth(self._format, is_chroma, lambda depth: value[depth:-1].any())
            return Mux(value[-1], 0, (value[:bits] | is_above.replicate(bits)) & ceiling)

        return Cat(clip(value) for value in values)


def _prediction(t: Timeline, name: str, slope: Timed, clock: int, ramp: int, otherwise: Value | int = 0) -> Timed:
    """A lane of predictions from `clock` on: half the slope on this ramp's beat. `otherwise` is a clock earlier."""
    before = clock + ramp % LANES - 1
    half_slope = t.delay_to(slope, before, whole=False) >> 1
    return Timed(t.register(f"{name}_prediction", Mux(t.pulse(before), half_slope, otherwise)), clock, serial=True)


def _add_prediction(weight: Value, prediction: Value, is_exact: Value) -> Value:
    """A lossless weight has no fraction, so the half that rounds its prediction can be put there."""
    return whole_if(is_exact, (weight | Mux(is_exact, HALF, 0)) + prediction)
