"""Where a block's sampled group is thought to be empty. Specified by `vpbtc.golden.walsh.rate_control.peak_bins`."""

from __future__ import annotations

from functools import reduce
from operator import or_

from amaranth.hdl import Cat, Const, Mux, Signal, Value, signed
from amaranth.utils import exact_log2

from vpbtc.format.steps import OCTAVE, coarsest_index
from vpbtc.tables import walsh
from vpbtc.tables import walsh_rate as rate
from vpbtc_rtl.encoder.walsh.beats import LANES, beats, fold, in_fours, lane_names, lanes_of, serial_ports
from vpbtc_rtl.encoder.walsh.steps import Steps
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER
from vpbtc_rtl.pipeline.arithmetic import add, logarithm, lookup, pick
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

_COLUMN_BITS = exact_log2(len(rate.SAMPLED_GROUPS))


class PeakBins(Stage):
    """Picks one group of each block, and takes the logarithm of the OR of its magnitudes.

    Parameters:
        steps: those of the core.
        extra_bins: as in the specification.

    Ports:
        i.weight0, i.weight1... (signed, serial), i.mean (serial): as `Transform` gives them.
        i.row_start (1 bit): the block is the first of a row.
        i.plane (2 bits): only read in RGB.
        o.bin: from 0 to the coarsest step index plus `extra_bins`.

    Latency: the block time, and 6 clocks up to 13 bits or 7 above. It takes a block every `16 / lanes` clocks.
    """

    serial = (*serial_ports("weight"), "mean")

    def __init__(self, steps: Steps, extra_bins: int) -> None:
        self._steps, self._extra_bins = steps, extra_bins
        lanes = max(steps.core.lanes, LANES)
        bits = steps.core.plane_depth + walsh.MEAN_GAIN_BITS + walsh.FRACTION_BITS
        weights = dict.fromkeys(lane_names("weight", lanes), signed(bits))
        super().__init__(lanes, weights | {"mean": bits, "row_start": 1, "plane": 2})

    def build(self, t: Timeline, mean: Timed, row_start: Timed, plane: Timed, **weights: Timed) -> dict[str, Timed]:
        peak = self._peak(t, lanes_of("weight", weights), row_start.value)
        log = logarithm(t, "peak_log", peak, exact_log2(OCTAVE))
        choice, offsets = self._steps.offset(t, plane, Timed(mean.value[walsh.FRACTION_BITS :], 0))
        moves = [self._extra_bins + rate.PEAK_MARGIN + 1 - OCTAVE * walsh.FRACTION_BITS - offset for offset in offsets]
        last = coarsest_index(self._steps.core.sample_format.depth) + self._extra_bins
        width = (OCTAVE * len(peak.value) + max(map(abs, moves))).bit_length() + 1

        def moved(log: Value, choice: Value) -> Value:
            return add(log, lookup([move % (1 << width) for move in moves], choice, width), width)

        def clipped(moved: Value, is_empty: Value) -> Value:
            return Mux(moved[-1] | is_empty, 0, Mux(moved[:-1] > last, last, moved))[: last.bit_length()]

        # The logarithm takes 0 for 1. That makes no difference unless darkness can move 1 above the first bin.
        is_empty = t.step("is_empty", lambda peak: ~peak.any(), peak) if max(moves) > 0 else Timed(Const(0), 0)
        return {"bin": t.step("bin", clipped, t.step("moved", moved, log, choice), is_empty)}

    def _peak(self, t: Timeline, weights: list[Timed], row_start: Value) -> Timed:
        """It is there on its first clock only."""
        order, groups = TRANSFORM_ORDER[self.lanes], self.lanes // LANES
        next_column = Signal(_COLUMN_BITS, reset_less=True)
        column = Mux(row_start, 0, next_column)
        with t.m.If(t.pulse(0)):
            t.m.d.sync += next_column.eq(add(column, Const(1), _COLUMN_BITS))
        place = t.register("place", lookup([order.index(group) for group in rate.SAMPLED_GROUPS], column), 0)
        half, beat = place[: exact_log2(groups)], place[exact_log2(groups) :]

        merged = []
        for number, group in enumerate(in_fours(weights)):
            magnitudes = [fold(x.value)[1:] for x in group]
            if number == order.index(0):
                magnitudes[0] = Mux(t.pulse(0), 0, magnitudes[0])  # The place of the mean.
            merged.append(t.register(f"merged{number}", reduce(or_, magnitudes)))
        peak = Signal(len(merged[0]), reset_less=True)
        with t.m.If(Cat(t.pulse(1 + n) & (beat == n) for n in range(beats(t))).any()):
            t.m.d.sync += peak.eq(pick(merged, half))
        return Timed(peak, 1 + beats(t))
