"""Random pictures, each aimed at some part of `walsh`.

Most are made backwards: the quantised weights and the means are drawn, and the picture is what they decode to.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vpbtc.config import Coding
from vpbtc.format.header import Header
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, block_count
from vpbtc.format.walsh_layout import Row, slice_rows
from vpbtc.frame import Frame
from vpbtc.golden import stages
from vpbtc.golden.planes import frame_of
from vpbtc.golden.stages import Ints
from vpbtc.golden.walsh import groups, quantiser
from vpbtc.golden.walsh.transform import from_ycocg, transform
from vpbtc.tables import walsh

_USUAL_TOP_CLASS = 8
_REDRAWS = 8
"""A vector of bit planes is drawn again if a lower class could send it, which happens to one in eight."""


def mixed(rng: Generator, coding: Coding, width: int, height: int, index: int, busy: float = 0.6) -> Frame:
    """At step `index`, every level and mean size after every other. A share `busy` of the blocks has weights."""
    header = Header.of(coding, width, height, 0)

    def means(bits: int, shape: tuple[int, int]) -> Ints:
        full_scale = 1 << (bits + walsh.MEAN_GAIN_BITS)
        background = full_scale * rng.choice([0.5, rng.random(), 2 ** -rng.uniform(0, bits)])
        jumps = rng.choice([-1, 1], shape) * 2 ** rng.uniform(index // 4 - 1, bits + walsh.MEAN_GAIN_BITS + 1, shape)
        moved = background + jumps * (rng.random(shape) < busy * rng.choice([0.1, 0.5, 1], (shape[0], 1)))
        return np.array(np.clip(moved, 0, full_scale - 1), np.int64)

    def weights(row: Row) -> Ints:
        greatest = rng.choice([2, 4, _USUAL_TOP_CLASS, _USUAL_TOP_CLASS, max(row.bits + 3 - index // 4, 1)])
        top = rng.integers(1, greatest + 1, (row.blocks, 1)) * (rng.random((row.blocks, 1)) < busy)
        drops = rng.choice([0, 0, 1, 2, 3, 4, walsh.SYMBOLS], (row.blocks, len(walsh.GROUPS)))
        return _weights_of(rng, np.maximum(top - drops, 0))

    return _decoded(header, index, means, weights)


def of_weights(coding: Coding, width: int, height: int, index: int, quantised: Ints) -> Frame:
    """Middle grey, with these quantised weights at step `index`, plane after plane. They repeat if they are too few."""
    taken = 0

    def weights(row: Row) -> Ints:
        nonlocal taken
        taken += row.blocks
        return np.take(quantised, range(taken - row.blocks, taken), axis=0, mode="wrap")

    header = Header.of(coding, width, height, 0)
    return _decoded(header, index, lambda bits, shape: np.full(shape, quantiser.middle_mean(bits)), weights)


def every_code(rng: Generator) -> Ints:
    """Quantised weights, indexed [block, weight], that have every rank of every group and every profile."""
    ranked = np.zeros((len(walsh.ranked_vectors(1)), BLOCK_SAMPLES), np.int64)
    for group, weights in enumerate(walsh.GROUPS):
        ranked[:, weights] = np.resize(rng.permutation(walsh.ranked_vectors(group)), (len(ranked), len(weights)))
    classes = np.array([groups.classes_of(profile, top) for top, profile in profiles()])
    return rng.permutation(np.concatenate([ranked, _weights_of(rng, classes)]))


def profiles() -> list[tuple[int, int]]:
    """Each top class that has a context of its own, with each profile that it can have."""
    return [
        (top, sum(digit * walsh.PROFILE_BASE**group for group, digit in enumerate(digits)))
        for top in range(1, walsh.PROFILE_CONTEXTS + 1)
        for digits in product(range(walsh.PROFILE_BASE), repeat=len(walsh.GROUPS))
        if 0 in digits and all(digit < top or digit == walsh.EMPTY for digit in digits)
    ]


def extremes(rng: Generator, coding: Coding, width: int, height: int) -> Frame:
    """Blocks of black and full scale, each of which takes one weight to its limit, in Y, Co or Cg if it is RGB."""
    header = Header.of(coding, width, height, 0)
    lines, columns = header.shapes[0]
    count = block_count(lines) * block_count(columns)
    inversions = np.array(list(product((False, True), repeat=len(header.shapes))))
    case = rng.permutation(max(count, BLOCK_SAMPLES * len(inversions)))[:count]
    is_high = weight_gains()[case % BLOCK_SAMPLES] > 0
    inverted = inversions[case // BLOCK_SAMPLES % len(inversions)]
    planes = [header.sample_format.maximum * (is_high ^ plane[:, None]) for plane in inverted.T]
    return _frame(header, [plane.reshape(block_count(lines), -1, BLOCK_SAMPLES) for plane in planes])


@cache
def weight_gains() -> NDArray[np.float64]:
    """What each sample adds to each weight, indexed [weight, sample]."""
    scale = 1 << 16
    return transform(scale * np.eye(BLOCK_SAMPLES, dtype=np.int64)).T / scale


def noise(rng: Generator, coding: Coding, width: int, height: int, bits: float | None = None, cell: int = 1) -> Frame:
    """Uniform noise of `bits`, or of full scale, that is constant over squares of `cell` samples of each plane."""
    header = Header.of(coding, width, height, 0)
    amplitude = int(2 ** (header.depth if bits is None else bits))
    lowest = rng.integers(header.sample_format.maximum + 2 - amplitude)
    planes = [
        (lowest + rng.integers(0, amplitude, shape)).repeat(cell, axis=0).repeat(cell, axis=1)[: shape[0], : shape[1]]
        for shape in header.shapes
    ]
    return _as_pixels(header, planes)


def scene_cuts(rng: Generator, coding: Coding, width: int, height: int) -> Frame:
    """Rectangles of content that is calm, busy, or dearer than the rate control thinks: flat blocks of any mean."""
    depth = coding.sample_depth

    def any_content() -> Frame:
        kind = rng.integers(5)
        if kind == 0:
            return mixed(rng, coding, width, height, int(rng.integers(2 * depth)), rng.choice([0.1, 0.6]))
        if kind == 1:
            return extremes(rng, coding, width, height)
        bits = rng.choice([0, depth, rng.uniform(0, depth)])
        return noise(rng, coding, width, height, bits, cell=BLOCK_SIDE if kind == 2 else 1)

    frame = any_content()
    for _ in range(rng.integers(4)):
        top, left = rng.integers((height, width)) * (rng.random(2) < 0.6)
        for plane, other in zip(frame.planes, any_content().planes, strict=True):
            plane[top:, left:] = other[top:, left:]
    return frame


def _weights_of(rng: Generator, classes: Ints) -> Ints:
    """Random quantised weights whose groups need just these classes, which are indexed [block, group]."""
    quantised = np.zeros((len(classes), BLOCK_SAMPLES), np.int64)
    for group, weights in enumerate(walsh.GROUPS):
        wanted = classes[:, group]
        values = np.zeros((len(classes), len(weights)), np.int64)
        for _ in range(_REDRAWS):
            wrong = groups.least_class(values, group) != wanted
            if not wrong.any():
                break
            values[wrong] = _vectors_within(rng, wanted[wrong], group)
        quantised[:, weights] = values
    return quantised


def _vectors_within(rng: Generator, classes: Ints, group: int) -> Ints:
    """For each class above 0, any vector that it can send."""
    size, rank_classes = len(walsh.GROUPS[group]), len(walsh.RANK_BITS[group])
    ranks = rng.integers(1 << walsh.class_bits(group)[np.minimum(classes, rank_classes)])
    planes = np.maximum(classes - rank_classes - 1, 0) + walsh.FEWEST_PLANES
    # Often only one weight is large, or the block would outgrow the range of its samples.
    is_small = (rng.random((len(classes), size)) < 0.5) & (planes[:, None] > 5)
    folded = rng.integers(0, np.where(is_small, 4, 1 << planes[:, None]))
    return np.where(classes[:, None] <= rank_classes, walsh.ranked_vectors(group)[ranks], groups.unfold(folded))


def _decoded(
    header: Header, index: int, means_of: Callable[[int, tuple[int, int]], Ints], weights_of: Callable[[Row], Ints]
) -> Frame:
    """The picture with the means of each plane, given its bits and shape, and the quantised weights of each row."""
    rows = [row for number in range(header.slices) for row in slice_rows(header, number)]
    planes = []
    for number, (lines, _) in enumerate(header.shapes):
        own_rows = [row for row in rows if row.plane == number]
        means = means_of(own_rows[0].bits, (block_count(lines), own_rows[0].blocks))
        planes.append(np.stack([_decoded_row(header, row, index, means, weights_of(row)) for row in own_rows]))
    if header.sample_format.is_rgb:
        luma, orange, green = planes
        planes = list(from_ycocg(luma, orange, green, header.depth))
    return _frame(header, planes)


def _decoded_row(header: Header, row: Row, index: int, means: Ints, quantised: Ints) -> Ints:
    own = means[row.number]
    above, below = None if row.is_first else means[row.number - 1], None if row.is_last else means[row.number + 1]
    steps = quantiser.step_index(np.full(row.blocks, index), quantiser.light_offset(own, header), row, header)
    prediction = quantiser.predict_weights(*quantiser.slopes(above, own, below), steps)
    return quantiser.reconstruct(own, quantised, prediction, steps, row.bits)


def _frame(header: Header, planes: Sequence[Ints]) -> Frame:
    """From planes that are indexed [block row, block, sample]."""
    sized = zip(planes, header.shapes, strict=True)
    return _as_pixels(header, [stages.raster(plane, columns, lines, header.depth) for plane, (lines, columns) in sized])


def _as_pixels(header: Header, planes: Sequence[Ints]) -> Frame:
    """As a pixel port has them: a mosaic is one plane, with no pattern or black level."""
    frame = frame_of(header, [plane.astype(header.sample_format.dtype) for plane in planes])
    return replace(frame, bayer=None, black_level=0)
