"""The rate control, as `docs/walsh.md` specifies it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vpbtc.codec.kernels import Numbers
from vpbtc.codec.kernels.walsh.layout import CHUNK_WORDS, Row, Settings
from vpbtc.codec.kernels.walsh.look_ups import GROUP_COUNT, GROUP_WEIGHTS
from vpbtc.codec.kernels.walsh.means import group_size, light_offset
from vpbtc.format.samples import MAX_DEPTH
from vpbtc.format.steps import LOSSLESS, OCTAVE, coarsest_index
from vpbtc.format.walsh_budget import Period
from vpbtc.jit.compiler import helper
from vpbtc.jit.lanes import LANES, Lanes, lane, select, splat
from vpbtc.jit.signed import Words, clip, float_log, set_words, word, words
from vpbtc.tables import walsh_rate as rate
from vpbtc.tables.walsh import FRACTION_BITS

_NO_LIMIT = 1 << 48
"""More bits than any frame takes."""
_SAMPLED_GROUPS = np.array(rate.SAMPLED_GROUPS, np.int32)

# What the rate control keeps, by its place in one array: five numbers, and then two lists.
_BANDS_LEFT, _SPARE, _LEVEL, _LIMIT, _EXPECTED_LEVEL = range(5)
_IN_FLIGHT = 5
_HISTOGRAM = _IN_FLIGHT + rate.BLOCKS_IN_FLIGHT - 1


class Terms(NamedTuple):
    """As in `Period`."""

    bands: int = 0
    band_bits: int = 0
    least_cost: int = 0
    coarse_means: int = 0
    coarse_band: int = 0
    kept_back: int = 0
    spare: int = 0
    first_level: int = 0
    goal: int = 0
    horizon_shift: int = 0
    lowest_level: int = -_NO_LIMIT
    highest_level: int = _NO_LIMIT

    @classmethod
    def of(cls, period: Period) -> Terms:
        terms = cls(**{name: getattr(period, name) for name in cls._fields if hasattr(period, name)})
        return terms if period.fifo is None else terms._replace(lowest_level=0, highest_level=period.fifo)


def blank_accounts() -> Numbers:
    return np.zeros(_HISTOGRAM + rate.RGB_LOSSLESS_BINS + coarsest_index(MAX_DEPTH) + 1, np.int64)


@helper
def _extra_bins(settings: Settings) -> int:
    return rate.RGB_LOSSLESS_BINS * settings.is_rgb


@helper
def find_bins(settings: Settings, row: Row, weights: Words, chunk: int, bins: Words, place: int) -> None:
    """From the weights of a row, which lie at `chunk`, to a bin for each block from `place` on."""
    extra = _extra_bins(settings)
    for column in range(0, row.blocks, LANES):
        sampled, peak = words(_SAMPLED_GROUPS, column % len(_SAMPLED_GROUPS)), splat(0)
        for group in range(GROUP_COUNT):
            merged = splat(0)
            for n in range(group_size(group)):
                weight = words(weights, chunk + LANES * word(GROUP_WEIGHTS, 4 * group + n))
                merged = merged | (weight ^ (weight < 0))
            peak = select((sampled ^ group) < 1, merged, peak)
        light = light_offset(settings, words(weights, chunk) >> FRACTION_BITS)
        offset = extra + rate.PEAK_MARGIN + 1 - OCTAVE * FRACTION_BITS - row.step_offset - light
        set_words(bins, place + column, clip(float_log(peak, 2) + offset, 0, extra + settings.coarsest))
        chunk += CHUNK_WORDS


@helper
def tally(accounts: Numbers, bins: Words, place: int, blocks: int) -> None:
    """Add these bins to the band's histogram."""
    for column in range(blocks):
        accounts[_HISTOGRAM + word(bins, place + column)] += 1


@helper
def open_period(terms: Terms, accounts: Numbers) -> None:
    accounts[_IN_FLIGHT:_HISTOGRAM] = 0
    accounts[_BANDS_LEFT], accounts[_SPARE] = terms.bands, terms.spare
    accounts[_LEVEL] = accounts[_EXPECTED_LEVEL] = terms.first_level


@helper
def open_band(
    settings: Settings, terms: Terms, accounts: Numbers, is_exact: bool, has_own_means: bool
) -> tuple[int, bool]:
    """Plan the band that was tallied. Returns its step index, and whether it is all coarse."""
    accounts[_BANDS_LEFT] -= 1
    spare = accounts[_SPARE] - terms.band_bits + terms.coarse_band
    earned, accounts[_SPARE] = terms.band_bits + min(spare, 0), max(spare, 0)
    highest = min(terms.highest_level, terms.first_level + accounts[_SPARE])
    accounts[_LIMIT] = highest - terms.kept_back - terms.coarse_means * has_own_means
    predicted = max(accounts[_EXPECTED_LEVEL] - earned, terms.lowest_level)
    shift = 0
    while shift < terms.horizon_shift and 2 << shift <= accounts[_BANDS_LEFT]:
        shift += 1
    share = terms.band_bits - ((predicted + terms.band_bits - terms.goal) >> shift)
    most_cost = min(share, accounts[_LIMIT] - predicted) >> rate.COST_SHIFT

    groups, cost, extra = 0, terms.least_cost, _extra_bins(settings)
    planned, estimate = settings.coarsest, cost
    for place in range(extra + settings.coarsest, -1, -1):
        if cost <= most_cost and (place > extra or (place == 0 and is_exact)):
            planned, estimate = max(place - extra, LOSSLESS), cost
        arriving, accounts[_HISTOGRAM + place] = accounts[_HISTOGRAM + place], 0
        cost += groups + rate.GROUP_BITS * arriving
        groups += arriving

    accounts[_LEVEL] = max(accounts[_LEVEL] - earned, terms.lowest_level)
    accounts[_EXPECTED_LEVEL] = accounts[_LEVEL] + (estimate << rate.COST_SHIFT)
    return planned, estimate > most_cost and predicted > terms.goal


@helper
def spend(accounts: Numbers, bits: int) -> None:
    """Let a block through. Its bits reach the level after those in flight."""
    accounts[_LEVEL] += accounts[_IN_FLIGHT]
    for place in range(_IN_FLIGHT, _HISTOGRAM - 1):
        accounts[place] = accounts[place + 1]
    accounts[_HISTOGRAM - 1] = bits


@helper
def spend_within_limit(accounts: Numbers, bits: Lanes, count: int) -> int:
    """Let up to `count` blocks through, and return how many may be coded in full."""
    for n in range(count):
        if accounts[_LEVEL] > accounts[_LIMIT]:
            return n
        spend(accounts, lane(bits, n))
    return count
