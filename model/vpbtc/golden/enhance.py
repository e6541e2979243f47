"""The decoder's optional 3x3 filter: each pixel moves toward its neighbours, each of which has a limited pull.

`docs/modes.md` states the rule, and what a block's *class* and *grade* are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vpbtc.format.header import Header
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, DEFAULT_DEPTH
from vpbtc.frame import Frame, Plane
from vpbtc.golden import stages
from vpbtc.golden.bits import BitReader
from vpbtc.golden.decoder import decode, read_frames
from vpbtc.golden.modes import ROW_CODERS, EnhancedRowCoder
from vpbtc.golden.stages import Ints
from vpbtc.tables import Tables, enhancement
from vpbtc.tables.enhancement import FLAT, SHARP, WEIGHT_BITS


def differences(plane: Plane, classes: Ints, grades: Ints) -> Ints:
    """Each neighbour less the pixel, indexed [block row, block, sample, neighbour]; 0 for a pixel that is left alone.

    `classes` and `grades` are indexed [block row, block]. Beyond the plane, the edge repeats.
    """
    height, width = plane.shape
    rows, columns = classes.shape
    padding = ((1, -height % BLOCK_SIDE + 1), (1, -width % BLOCK_SIDE + 1))
    windows = sliding_window_view(np.pad(plane, padding, mode="edge").astype(np.int16), (BLOCK_SIDE, BLOCK_SIDE))

    def shifted_blocks(down: int, right: int) -> NDArray[np.int16]:
        blocks = windows[1 + down :: BLOCK_SIDE, 1 + right :: BLOCK_SIDE][:rows, :columns]
        return blocks.reshape(rows, columns, BLOCK_SAMPLES)

    apart = np.stack([shifted_blocks(*neighbour) for neighbour in enhancement.NEIGHBOURS]) - shifted_blocks(0, 0)

    # A sharp block is left alone. So is a flat one beside a sharp one, or among flat ones whose means are exact.
    busiest_around = sliding_window_view(np.pad(classes, 1), (3, 3)).max(axis=(2, 3))
    trusted = (busiest_around == SHARP) | ((busiest_around == FLAT) & (grades >= enhancement.EXACT_MEANS_FROM))
    # In any other flat block, only a pixel at a real edge is.
    at_edge = abs(apart).max(axis=0) > np.array(enhancement.STEPS)[grades, None]
    alone = (classes == SHARP)[..., None] | ((classes == FLAT)[..., None] & (trusted[..., None] | at_edge))
    return np.moveaxis(np.where(alone, 0, apart), 0, -1)


def enhance(plane: Plane, classes: Ints, grades: Ints, depth: int = DEFAULT_DEPTH) -> Plane:
    """The filtered plane: pixel + sum(weight * limited difference) / 256.

    Halves are rounded up, and the result is limited to the range of a sample.
    """
    # SHARP has no differences, so any filter will do for it.
    filters = np.array(enhancement.shipped_filters())[grades, classes % SHARP]
    limit = filters[..., :1, None]
    weights = filters[..., 1:][..., np.array(enhancement.TAPS)]
    pull = (weights * np.clip(differences(plane, classes, grades), -limit, limit)).sum(axis=-1)
    moved = stages.line_buffer(plane) + ((pull + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS)
    height, width = plane.shape
    return stages.raster(np.clip(moved, 0, (1 << depth) - 1), width, height, depth)


def decode_enhanced(data: bytes, tables: Tables | None = None) -> Iterator[Frame]:
    """The frames of a stream, filtered where the mode has a filter."""
    for frame, read in zip(decode(data, tables), read_frames(data, tables, _read_classes), strict=True):
        if not read.header.capabilities.has_enhancement:
            yield frame
            continue
        planes = []
        for plane, rows in zip(frame.planes, read.rows, strict=True):
            classes, grades = np.stack(rows, axis=1)
            planes.append(enhance(plane, classes, grades, read.header.depth))
        yield replace(frame, planes=tuple(planes))


def _read_classes(reader: BitReader, count: int, header: Header, tables: Tables) -> Ints:
    """The classes and the grades of a row, indexed [class or grade, block]. Without a filter, its samples."""
    coder = ROW_CODERS[header.mode]
    if not header.capabilities.has_enhancement:
        return coder.decode_row(reader, count, header, tables)
    grade, symbols = cast(EnhancedRowCoder, coder).read_symbols(reader, count, header, tables)
    return np.stack([np.array(enhancement.CLASS_OF[header.mode])[symbols], np.full(count, grade)])
