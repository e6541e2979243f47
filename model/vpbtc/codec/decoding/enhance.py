"""The decoder's optional filter, by the rule of `docs/modes.md`. `decoding.slices` says what block info is."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from vpbtc.codec.decoding.slices import BlockInfo
from vpbtc.codec.kernels import INFO_QUALITY_SHIFT, INFO_SYMBOL_MASK, SAMPLE_MAX, Bytes
from vpbtc.codec.runs import block_shapes
from vpbtc.codec.threads import share_runs, split_runs
from vpbtc.format.modes import MAX_QUALITY, Mode
from vpbtc.format.samples import BLOCK_SIDE
from vpbtc.frame import Plane
from vpbtc.tables import enhancement
from vpbtc.tables.classes import SKIP
from vpbtc.tables.enhancement import CLASS_OF, EXACT_MEANS_FROM, FIXED_GRADE, FLAT, SHARP

_UNFILTERED = np.uint8(SKIP)
"""Block info that the filter leaves alone, in every mode."""
_TAPS = np.array(enhancement.TAPS, np.uint8)


def blank_block_info(mode: Mode, planes: Sequence[Plane]) -> list[Plane] | None:
    """Block info for a decoder to fill in. Blocks that it leaves blank are not filtered. None without a filter."""
    if not mode.has_enhancement:
        return None
    return [np.full(shape, _UNFILTERED) for shape in block_shapes([plane.shape for plane in planes])]


def enhance_planes(planes: Sequence[Plane], block_info: BlockInfo, mode: Mode, threads: int = 1) -> None:
    """Filter C-contiguous planes in place."""
    if [info.shape for info in block_info] != block_shapes([plane.shape for plane in planes]):
        raise ValueError("the block info must have one byte for each block")
    for plane, info in zip(planes, block_info, strict=True):
        _enhance_plane(plane, _exempt_flat_blocks(info, mode), _filters(mode), threads)


def _enhance_plane(plane: Plane, info: Plane, filters: Bytes, threads: int) -> None:
    # Numba loads only where it is needed.
    from vpbtc.codec.kernels.enhance import enhance_rows
    from vpbtc.jit.lanes import LANE_BYTES

    width = plane.shape[1]
    to_whole_groups = -width % LANE_BYTES
    # A margin of one sample all round. The kernel's last load of a line runs three samples past it.
    padded = np.pad(plane, ((1, 1), (1, to_whole_groups + 1 + 3)), mode="edge")
    info_by_column = np.full((len(info), width + to_whole_groups), _UNFILTERED)
    info_by_column[:, :width:BLOCK_SIDE] = info

    def job(rows: range) -> None:
        enhance_rows(padded, info_by_column, filters, _TAPS, rows.start, rows.stop, plane)

    share_runs(job, split_runs(range(len(info)), threads), threads)


def _exempt_flat_blocks(info: Plane, mode: Mode) -> Plane:
    """Mark a flat block as unfiltered if it touches a sharp one, or has an exact mean and touches only flat ones."""
    # The classes rise with the symbols, so a comparison does the work of a look-up.
    symbol, class_of = info & INFO_SYMBOL_MASK, CLASS_OF[mode.name]
    flat = symbol < class_of.count(FLAT)
    sharp = symbol >= class_of.index(SHARP)
    exact_mean = info >= (EXACT_MEANS_FROM << INFO_QUALITY_SHIFT) if mode.uses("quality") else True
    exempt = flat & (_dilate(sharp) | (exact_mean & ~_dilate(~flat)))
    return np.where(exempt, _UNFILTERED, info)


def _dilate(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The marked blocks and those that touch one, also at a corner."""
    padded = np.pad(marked, 1)
    lines = padded[:-2] | padded[1:-1] | padded[2:]
    return lines[:, :-2] | lines[:, 1:-1] | lines[:, 2:]


@cache
def _filters(mode: Mode) -> Bytes:
    """For each value of block info, its filter as the kernel reads it. That of a sharp block is all zeros."""
    from vpbtc.codec.kernels.enhance import FILTER_BYTES, LIMIT, STEP, WEIGHT_BIAS

    filters = np.zeros((MAX_QUALITY + 1, INFO_SYMBOL_MASK + 1, FILTER_BYTES), np.uint8)
    for quality in range(MAX_QUALITY + 1):
        grade = quality if mode.uses("quality") else FIXED_GRADE
        for symbol, block_class in enumerate(CLASS_OF[mode.name]):
            if block_class != SHARP:
                limit, *weights = enhancement.shipped_filters()[grade][block_class]
                entry = filters[quality, symbol]
                entry[: len(weights)] = [weight + WEIGHT_BIAS for weight in weights]
                entry[LIMIT] = limit
                entry[STEP] = enhancement.STEPS[grade] if block_class == FLAT else SAMPLE_MAX
    return filters.ravel()
