"""Which quantiser steps a core must hold, and the step of each block. Specified by `vpbtc.golden.walsh.quantiser`."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from amaranth.hdl import Const, Mux, Value

from vpbtc.config import Core
from vpbtc.format.modes import MAX_QUALITY
from vpbtc.format.steps import LOSSLESS, coarsest_index, index_of_quality
from vpbtc.tables import walsh
from vpbtc_rtl.pipeline.arithmetic import logarithm, lookup
from vpbtc_rtl.pipeline.timeline import Timed, Timeline

_BRIGHTEST_OFFSET = 4
"""The light offset of a mean at full scale."""


def table_of(values: Collection[int], function: Callable[[int], int], value: Value) -> Value:
    """`function(value)` as logic, for a value that is one of `values`. It is a `Const` if all give the same."""
    results = {entry: function(entry) for entry in values}
    if len(set(results.values())) == 1:
        return Const(results[min(values)])
    return lookup([results.get(entry, 0) for entry in range(max(values) + 1)], value)


def step_table(t: Timeline, name: str, values: Collection[int], function: Callable[[int], int], x: Timed) -> Timed:
    """`table_of` with a register after it. A constant needs none, and is ready at any time."""
    result = table_of(values, function, x.value)
    return Timed(result, 0) if isinstance(result, Const) else t.step(name, lambda _: result, x)


@dataclass(frozen=True)
class Steps:
    """The step indices that can occur in a core. Logic is built for these alone.

    A block's index is its segment's, plus an offset for its plane or its light. A segment's index comes from the rate
    control if the core has one, and else from `of_segment`.
    """

    core: Core

    @property
    def reads_quality(self) -> bool:
        """Whether the step follows `cfg_quality`. One that is given as a step, or as lossless, is always built in."""
        return self.core.has_run_time_settings and self.core.coding.reads_quality

    @property
    def is_planned(self) -> bool:
        """Whether a rate control chooses the step. It may choose any, the lossless one included."""
        return self.core.coding.bpp is not None

    @property
    def is_uniform(self) -> bool:
        """Whether all blocks of a plane have one step throughout a frame."""
        return not self.is_planned and not self._is_linear

    @property
    def segment_indices(self) -> set[int]:
        if self.is_planned:
            return set(range(coarsest_index(self._depth) + 1))
        if self.reads_quality:
            return {index_of_quality(quality, self._depth) for quality in range(MAX_QUALITY + 1)}
        return {self.core.coding.step_index(self._depth)}

    @property
    def is_lossless(self) -> bool:
        return self.segment_indices == {LOSSLESS}

    @property
    def fraction(self) -> int:
        """The fraction bits of a weight."""
        return 0 if self.is_lossless else walsh.FRACTION_BITS

    @property
    def indices(self) -> set[int]:
        """Those of blocks."""
        return self._moved(self._light_offsets if self._is_linear else self._plane_offsets)

    @property
    def first_indices(self) -> set[int]:
        """Those of the own means of a first row."""
        return self._moved([walsh.FIRST_MEANS_OFFSET]) if self._is_linear else self.indices

    def of_segment(self, t: Timeline, quality: Value, frame_start: Timed) -> Timed:
        """The index of each block's segment, in a core that has no rate control."""
        if not self.reads_quality:
            return Timed(Const(min(self.segment_indices)), 0)
        index = table_of(range(MAX_QUALITY + 1), lambda quality: index_of_quality(quality, self._depth), quality)
        return t.latch("segment_index", index, frame_start)

    def of_first_means(self, t: Timeline, segment: Timed, plane: Timed) -> Timed:
        """The index of the own means of a first row. Unless the light is linear, it is that of the blocks too."""
        if self._is_linear:
            return self._move(t, "first_index", segment, Timed(Const(0), 0), [walsh.FIRST_MEANS_OFFSET])
        return self._move(t, "first_index", segment, plane, self._plane_offsets)

    def of_block(self, t: Timeline, segment: Timed, first_index: Timed, mean: Timed) -> Timed:
        """The index of a block that has this quantised mean."""
        if not self._is_linear:
            return first_index
        log, offsets = self._light_offset(t, mean)
        # Rounding can set a mean's top bit, but not the one below it as well.
        return self._move(t, "index", segment, log, offsets[:-1])

    def offset(self, t: Timeline, plane: Timed, mean: Timed) -> tuple[Timed, list[int]]:
        """What a block of this plane and mean adds to its segment's index: a choice, and the offset of each."""
        if self._is_linear:
            return self._light_offset(t, mean)
        return plane if self.core.sample_format.is_rgb else Timed(Const(0, 1), 0), self._plane_offsets

    def _light_offset(self, t: Timeline, mean: Timed) -> tuple[Timed, list[int]]:
        black = (self.core.coding.black_level or 0) << walsh.MEAN_GAIN_BITS
        darkest = 2 * self._depth + walsh.DARKEST_OFFSET
        # Light of less than this many bits has the darkest offset, whatever its value.
        unseen = darkest // 2 - 1
        light = t.step("light", lambda mean: Mux((mean - black)[-1], 0, (mean - black)[unseen:-1]), mean)
        offsets = [max(log + 2 * unseen, darkest) - 2 * self._depth for log in range(2 * len(light.value))]
        return logarithm(t, "light_log", light, 1), offsets

    def _move(self, t: Timeline, name: str, segment: Timed, choice: Timed, offsets: list[int]) -> Timed:
        """The segment's index plus `offsets[choice]`, held within the steps that exist."""
        choices, least = range(len(offsets)), min(offsets)
        if isinstance(segment.value, Const):
            return step_table(t, name, choices, lambda n: self._limit(segment.value.value, offsets[n]), choice)
        if offsets == [0]:
            return segment
        rise = step_table(t, f"{name}_rise", choices, lambda n: offsets[n] - least, choice)
        total = t.step(f"{name}_total", self._total, segment, rise)
        moved = {
            index and index + offset - least: self._limit(index, offset)
            for index in self.segment_indices
            for offset in offsets
        }
        return step_table(t, name, moved, moved.__getitem__, total)

    def _total(self, segment: Value, rise: Value) -> Value:
        """No offset makes a lossless block lossy."""
        return Mux(segment.any(), segment + rise, LOSSLESS) if self.is_planned else segment + rise

    def _moved(self, offsets: list[int]) -> set[int]:
        return {self._limit(index, offset) for index in self.segment_indices for offset in offsets}

    def _limit(self, index: int, offset: int) -> int:
        return LOSSLESS if index == LOSSLESS else min(max(index + offset, LOSSLESS + 1), coarsest_index(self._depth))

    @property
    def _depth(self) -> int:
        return self.core.sample_format.depth

    @property
    def _is_linear(self) -> bool:
        return self.core.coding.linear and not self.is_lossless

    @property
    def _plane_offsets(self) -> list[int]:
        return list(walsh.RGB_STEP_OFFSETS) if self.core.sample_format.is_rgb else [0]

    @property
    def _light_offsets(self) -> list[int]:
        return list(range(walsh.DARKEST_OFFSET, _BRIGHTEST_OFFSET + 1))
