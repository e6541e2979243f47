"""Chooses a step for each band from a look at it, and says when blocks must turn coarse.

A *curve* is a band's cost at every step index. It comes from a histogram by two running sums, and is compared with the
budget after shifts and additions, so nothing here multiplies. The *level* is the one account: the bits that were spent
less those that were earned. With a FIFO it is what waits there. `docs/walsh.md` explains the rules.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from vpbtc.format.header import Header
from vpbtc.format.steps import LOSSLESS, OCTAVE, coarsest_index
from vpbtc.format.walsh_budget import Period
from vpbtc.format.walsh_layout import Row
from vpbtc.golden.stages import Ints
from vpbtc.golden.walsh import quantiser
from vpbtc.tables import walsh_rate as rate
from vpbtc.tables.walsh import FRACTION_BITS, GROUPS, MEAN


def extra_bins(header: Header) -> int:
    """Those below step index 0."""
    return rate.RGB_LOSSLESS_BINS if header.sample_format.is_rgb else 0


def peak_bins(weights: Ints, row: Row, header: Header) -> Ints:
    """For each block of a row, the first step index at which its sampled group is taken as empty, plus `extra_bins`.

    A group's *peak* is the OR of its magnitudes, in which a negative weight counts 1 less. That takes no adder.
    """
    magnitudes = np.where(weights < 0, ~weights, weights)
    peaks = np.stack([np.bitwise_or.reduce(magnitudes[:, group], axis=1) for group in GROUPS], axis=1)
    peak = peaks[np.arange(len(peaks)), np.resize(rate.SAMPLED_GROUPS, len(peaks))]
    offset = row.step_offset + quantiser.light_offset(weights[:, MEAN] >> FRACTION_BITS, header)
    index = quantiser.logarithm(peak, 2) - OCTAVE * FRACTION_BITS - offset + rate.PEAK_MARGIN + 1
    extra = extra_bins(header)
    return np.where(peak == 0, 0, np.clip(index, -extra, coarsest_index(header.depth)) + extra)


def cost_curve(bins: Ints, least_cost: int, header: Header) -> Ints:
    """A band's cost at each step index. A group adds `GROUP_BITS` just below its bin, and 1 for each index further."""
    extra = extra_bins(header)
    histogram = np.bincount(bins, minlength=extra + coarsest_index(header.depth) + 2)
    not_empty = np.cumsum(histogram[:0:-1])[::-1]
    quarter_octaves = np.cumsum(not_empty[::-1])[::-1] - not_empty
    return np.delete(least_cost + rate.GROUP_BITS * not_empty + quarter_octaves, np.s_[1 : 1 + extra])


class Plan(NamedTuple):
    """What is decided for a band before its first block is coded."""

    step_index: int
    is_coarse: bool
    """Whether all its blocks are coarse."""
    earned: int
    """What the level falls by before it."""
    limit: int
    """A block is coded in full only if the level is at most this."""


def drained(level: int, earned: int, period: Period) -> int:
    """A FIFO cannot be less than empty. So what an idle link could have sent is lost to the frame."""
    return level - earned if period.fifo is None else max(level - earned, 0)


class Planner:
    """Plans the bands of one period."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._bands_left = period.bands
        self._spare = period.spare
        """What the bands still to come earn beyond their coarse blocks. That much may be owed."""
        self._estimate = 0
        """The bits of the band that was planned last."""

    def plan(self, curve: Ints, level: int, *, is_exact: bool, has_own_means: bool) -> Plan:
        """The finest step index that fits, or else the coarsest. The band is coarse if bits are owed as well.

        Hardware plans while it codes the band before. So `level` is that at the start of that band, whose estimate
        stands for its bits. A band `has_own_means` if the band above does not carry all of them.
        """
        period = self._period
        self._bands_left -= 1
        # What the period has less than whole bands would earn, such as the header, is missing from its last band.
        spare = self._spare - (period.band_bits - period.coarse_band)
        earned, self._spare = period.band_bits + min(spare, 0), max(spare, 0)
        highest = period.first_level + self._spare
        if period.fifo is not None:
            highest = min(highest, period.fifo)
        limit = highest - period.kept_back - period.coarse_means * has_own_means
        predicted = drained(level + self._estimate, earned, period)

        # A debt is paid, or a saving is spent, in equal parts over a horizon of 2**shift bands.
        shift = min(max(self._bands_left, 1).bit_length() - 1, period.horizon_shift)
        share = period.band_bits - ((predicted + period.band_bits - period.goal) >> shift)
        fits = curve <= min(share, limit - predicted) >> rate.COST_SHIFT
        fits[LOSSLESS] &= is_exact

        index = int(np.argmax(fits)) if fits.any() else len(fits) - 1
        self._estimate = int(curve[index]) << rate.COST_SHIFT
        return Plan(index, not fits.any() and predicted > period.goal, earned, limit)


class Account:
    """The level of one period, as it is known when a block is let through."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._in_flight = deque([0] * (rate.BLOCKS_IN_FLIGHT - 1))
        self.level = period.first_level

    def earn(self, bits: int) -> None:
        self.level = drained(self.level, bits, self._period)

    def spend(self, bits: int) -> None:
        """Let a block of this many bits through."""
        self._in_flight.append(bits)
        self.level += self._in_flight.popleft()
