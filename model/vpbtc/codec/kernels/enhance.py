"""The optional filter of `docs/modes.md`, on the same sample of eight blocks at once."""

from __future__ import annotations

from vpbtc.codec.kernels import DEPTH, SAMPLE_MAX, Bytes
from vpbtc.format.samples import BLOCK_SIDE
from vpbtc.frame import Plane
from vpbtc.jit.compiler import helper, kernel
from vpbtc.jit.lanes import LANE_BYTES, Lanes, load, look_up, select, splat, store, total
from vpbtc.tables.enhancement import NEIGHBOURS, WEIGHT_BITS

FILTER_BYTES = 32
"""The size of the filter for one value of block info. It has its weights first, and then the two bytes below."""
LIMIT = 30
"""The most that a neighbour's difference counts for. With a limit of 0 the filter changes nothing."""
STEP = 31
"""A sample that differs from any neighbour by more than this is left alone."""
WEIGHT_BIAS = 128
"""Weights are stored with this added, since `look_up` reads unsigned bytes."""

_NEIGHBOUR_COUNT = len(NEIGHBOURS)
_SCALED_MAX = (1 << (DEPTH + WEIGHT_BITS)) - 1


@helper
def _every_fourth(array: Plane, offset: int) -> Lanes:
    """The byte at an offset, and the same byte of the next seven blocks."""
    return load(array, offset, LANE_BYTES) & 0xFF


@helper
def _filtered(
    padded: Plane, offset: int, entry: Lanes, filters: Bytes, taps: Bytes, limit: Lanes, step: Lanes
) -> Lanes:
    """One sample of each block. `entry` is the offset of each block's filter, and `taps` of each neighbour's weight."""
    own = _every_fourth(padded, offset)
    pull = splat(1 << (WEIGHT_BITS - 1))
    at_edge = splat(0)
    for neighbour in range(_NEIGHBOUR_COUNT):
        # The cells of the 3x3 window in raster order, but for the middle one, which is cell 4.
        cell = neighbour + neighbour // 4
        down, right = cell // 3 - 1, cell % 3 - 1
        difference = _every_fourth(padded, offset + down * padded.shape[1] + right) - own
        at_edge = at_edge | (difference > step) | (difference + step < 0)
        limited = select(difference > limit, limit, select(difference + limit < 0, 0 - limit, difference))
        pull = pull + limited * (look_up(filters, entry + taps[neighbour]) - WEIGHT_BIAS)
    # Clipped before it is scaled back, since lanes shift zeros in.
    scaled = (own << WEIGHT_BITS) + pull
    clipped = select(scaled < 0, 0, select(scaled > _SCALED_MAX, SAMPLE_MAX, scaled >> WEIGHT_BITS))
    return select(at_edge, own, clipped)


@kernel
def enhance_rows(
    padded: Plane, block_info: Plane, filters: Bytes, taps: Plane, first_row: int, end_row: int, out: Plane
) -> None:
    """Filter the rows of blocks from `first_row` to just before `end_row` into `out`, which holds the plane already.

    `padded` is the plane with a margin of one sample around whole groups of eight blocks. `block_info` has each block's
    byte in the block's first column. `taps` is by sample of a block, and neighbour.
    """
    height, width = out.shape
    for row in range(first_row, end_row):
        top = BLOCK_SIDE * row
        for column in range(0, width, LANE_BYTES):
            entry = _every_fourth(block_info, row * block_info.shape[1] + column) * FILTER_BYTES
            limit, step = look_up(filters, entry + LIMIT), look_up(filters, entry + STEP)
            if not total(limit):
                continue
            for y in range(top, min(top + BLOCK_SIDE, height)):
                offset = (y + 1) * padded.shape[1] + column + 1
                line = splat(0)
                for x in range(BLOCK_SIDE):
                    sample_taps = taps[BLOCK_SIDE * (y % BLOCK_SIDE) + x]
                    sample = _filtered(padded, offset + x, entry, filters, sample_taps, limit, step)
                    line = line | (sample << (DEPTH * x))
                store(out, y * width + column, width - column, line)
