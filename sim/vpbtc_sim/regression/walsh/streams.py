"""Frames that the format allows and our encoders never write: any step in a segment, and coarse from any block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.format.framing import COUNTER_LIMIT, UNIT_BYTES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.samples import BLOCK_SIDE, RGB, divide_up
from vpbtc.format.steps import LOSSLESS, coarsest_index
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.frame import Frame
from vpbtc.golden import stages
from vpbtc.golden.bits import CodedRow, packer
from vpbtc.golden.difference import CodedFrame
from vpbtc.golden.framing import framer, slice_bytes
from vpbtc.golden.planes import coded_planes
from vpbtc.golden.walsh.rows import RowInput, encode_row
from vpbtc.golden.walsh.transform import to_ycocg, transform
from vpbtc.tables.walsh import FRACTION_BITS, MEAN, SEGMENT_BLOCKS
from vpbtc_sim.regression.clips import BUDGET_ONE
from vpbtc_sim.regression.walsh import content


def any_settings(rng: Generator, core: Core, header: Header) -> Header:
    """The same frame with any of the settings that a decoder reads from the header."""
    has_budget = rng.random() < 0.6
    return replace(
        header,
        budget=has_budget << int(rng.integers(16)),
        step=0 if has_budget else int(rng.integers(coarsest_index(header.depth) + 1)),
        slice_bytes=0,
        linear=core.coding.linear and rng.random() < 0.5,
        black_level=int(2 ** rng.uniform(0, header.depth)) - 1,
    )


def free_frames(rng: Generator, core: Core, count: int) -> list[CodedFrame]:
    """Frames of any size and settings. Half of those with a budget have constant slices."""
    coding = replace(core.coding, bpp=None, constant=False, fifo_bytes=None)
    side = core.stripe_lines
    # Each index has its turn. Linear light moves it, so frames without have turns of their own.
    indices = [cycle(rng.permutation(coarsest_index(coding.sample_depth) + 1).tolist()) for _ in range(2)]
    frames = []
    for number in range(count):
        blocks = rng.choice([1, 2, 3, *rng.integers(4, SEGMENT_BLOCKS, 3), 2 * SEGMENT_BLOCKS, 4 * SEGMENT_BLOCKS])
        width, height = side * np.array([blocks, rng.integers(1, 7)]) - side // BLOCK_SIDE * rng.integers(4, size=2)
        coding = replace(coding, slice_lines=side * int(rng.integers(1, 6)))
        size = min(int(width), core.widest_line), int(height)
        header = any_settings(rng, core, Header.of(coding, *size, int(rng.integers(COUNTER_LIMIT))))
        planes = _coded_rows(rng, header, content.scene_cuts(rng, coding, *size), indices[header.linear])
        payloads = [packer(planes[plane][row] for plane, row in header.rows(n)) for n in range(header.slices)]
        if header.budget and rng.random() < 0.5:
            spare = UNIT_BYTES * int(rng.choice([0, 0, 1, 2 ** rng.uniform(0, 8)]))
            header = _with_constant_slices(header, coding, slice_bytes(max(map(len, payloads))) + spare)
        slices = [framer(header.counter, n, payload, size=header.slice_bytes) for n, payload in enumerate(payloads)]
        frames.append(CodedFrame(number, b"", header, planes, slices))
    return frames


def _coded_rows(rng: Generator, header: Header, frame: Frame, indices: Iterator[int]) -> list[list[CodedRow]]:
    blocks = [stages.line_buffer(plane) for plane in coded_planes(frame, header)]
    if header.sample_format.is_rgb:
        red, green, blue = blocks
        blocks = list(to_ycocg(red, green, blue, header.depth))
    weights = [transform(plane << FRACTION_BITS).reshape(plane.shape) for plane in blocks]
    planes: list[list[CodedRow]] = [[] for _ in blocks]
    for row in (row for number in range(header.slices) for row in slice_rows(header, number)):
        index, own = np.full(row.blocks, header.step), weights[row.plane]
        for segment in row.segments if header.budget else ():
            index[segment] = next(indices) if rng.random() < 0.7 else rng.choice([LOSSLESS, index[0]])
        starts = [0, row.segments[-1].start, row.blocks - 1, *rng.integers(row.blocks, size=2)]
        given = RowInput(
            row=row,
            weights=own[row.number],
            weights_below=None if row.is_last else own[row.number + 1, :, MEAN],
            above=None if row.is_first else planes[row.plane][-1].stages,
            segment_index=index,
            coarse_from=int(rng.choice(starts)) if rng.random() < 0.3 else row.blocks,
        )
        planes[row.plane].append(encode_row(given, header))
    return planes


def _with_constant_slices(header: Header, coding: Coding, size: int) -> Header:
    """With the least budget that gives slices of this size. Unchanged, if no budget is that large."""
    budget = divide_up(8 * BUDGET_ONE * (HEADER_BYTES + size * header.slices), header.width * header.height)
    if budget > BUDGET_ONE * header.depth * len(RGB.planes):
        return header
    constant = replace(coding, bpp=max(budget / BUDGET_ONE, 1), constant=True)
    like = Header.of(constant, header.width, header.height, 0)
    return replace(header, budget=like.budget, slice_bytes=like.slice_bytes)
