"""`python -m vpbtc.training.enhancement DIR -o FILE` trains the weights of the decoder's optional filter.

`docs/modes.md` states the filter's rule, and defines grade, class, step and limit. Each grade and class has its own
filter, which is a regularised least-squares fit of the coding error to the differences between neighbours.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

from vpbtc.codec.decoding.slices import decode_run
from vpbtc.codec.encoding.encoder import Encoder
from vpbtc.codec.kernels import INFO_SYMBOL_MASK
from vpbtc.codec.runs import block_shapes
from vpbtc.colour.conversion import convert
from vpbtc.config import Coding
from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames
from vpbtc.files.folders import find_files
from vpbtc.files.output_file import atomic_output
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.samples import BLOCK_SAMPLES, GREY
from vpbtc.frame import Frame, Plane
from vpbtc.golden.enhance import differences
from vpbtc.golden.stages import Ints, line_buffer
from vpbtc.tables import enhancement
from vpbtc.tables.enhancement import FIXED_GRADE, SHARP, STEPS, TAP_COUNT, Filters

_BLOCKS_PER_FILTER = 4000
"""About how many blocks each filter is fitted to."""
_LIMIT_EIGHTHS = (1, 2, 4, 8)
"""The limits that are tried, in eighths of the grade's step."""
_SIXTEENTHS_USED = (*(14,) * 10, 13, 10, 10, 7, 5, 0, 14)
"""By grade, the sixteenths of the best weights that are used. The rest gains little, and harms pictures unlike those
trained on, above all at the top qualities, which keep a photograph's grain."""
_IMPORTANCE_BITS = 16
"""The fractional bits of a picture's importance."""
_RIDGE, _RIDGE_PER_SQUARED_LIMIT = 100, 20
"""The regularisation, which keeps the weights small where a class has few blocks."""
_TAP_MATRICES = np.eye(TAP_COUNT)[np.array(enhancement.TAPS)]
"""[sample, neighbour, weight]: 1 where that neighbour of that sample of a block uses that weight."""


class _Picture(NamedTuple):
    """A training picture after coding at one grade. The arrays start with [row of blocks, block]."""

    classes: Ints
    differences: Ints
    """Then [sample, neighbour]: the decoded neighbour less the decoded sample."""
    errors: Ints
    """Then [sample]: the original less the decoded sample."""
    importance: int
    """The inverse of its mean squared error."""


class _Fit(NamedTuple):
    """The best weights for one limit."""

    saving: float
    """By how much they lower the squared error."""
    limit: int
    weights: NDArray[np.float64]


def fit_filters(planes: Iterable[Plane]) -> Filters:
    """Least squares, with each picture counting in inverse proportion to its error, as it does in a mean of PSNRs."""
    planes = list(planes)
    filters = []
    for grade in range(len(STEPS)):
        pictures = [_coded(plane, grade) for plane in planes]
        filters.append([_fit(*_choose_blocks(pictures, block_class), grade) for block_class in range(SHARP)])
    return filters


def _coded(plane: Plane, grade: int) -> _Picture:
    """Encode a plane at a grade, and decode it without the filter."""
    coding = Coding(mode="fixed") if grade == FIXED_GRADE else Coding(mode="adaptive", quality=grade)
    data = Encoder(coding).encode(Frame((plane,)))
    header = Header.unpack(data, offset=0, frame=0)
    decoded = np.empty(plane.shape, np.uint8)
    block_info = np.empty(block_shapes(header.shapes)[0], np.uint8)
    decode_run(data, HEADER_BYTES, header, coding.tables, range(header.slices), [decoded], [block_info])

    classes = np.array(enhancement.CLASS_OF[coding.mode])[block_info & INFO_SYMBOL_MASK]
    errors = line_buffer(plane) - line_buffer(decoded)
    # Each block adds 1, so that a picture without any error does not count infinitely.
    squared_error = int((errors**2).sum()) + errors.size // BLOCK_SAMPLES
    importance = (errors.size << _IMPORTANCE_BITS) // squared_error
    return _Picture(classes, differences(decoded, classes, np.full_like(classes, grade)), errors, importance)


def _choose_blocks(pictures: list[_Picture], block_class: int) -> tuple[Ints, Ints]:
    """The differences and the errors of evenly spaced blocks of a class. A picture gives as its importance says."""
    total = sum(picture.importance * int((picture.classes == block_class).sum()) for picture in pictures)
    chosen_differences, chosen_errors = [], []
    for picture in pictures:
        places = np.argwhere(picture.classes == block_class)
        count = min(len(places), _BLOCKS_PER_FILTER * picture.importance * len(places) // (total or 1))
        rows, columns = places[np.arange(count) * len(places) // (count or 1)].T
        chosen_differences.append(picture.differences[rows, columns])
        chosen_errors.append(picture.errors[rows, columns])
    return np.concatenate(chosen_differences), np.concatenate(chosen_errors)


def _fit(block_differences: Ints, errors: Ints, grade: int) -> list[int]:
    """The limit that saves most, and then its weights."""
    # The sums are of whole numbers below 2**53, so they are exact in any order.
    inputs = block_differences.swapaxes(0, 1).astype(float, order="C")  # [sample, block, neighbour]
    targets = errors.T[:, None].astype(float)  # [sample, 1, block]

    def solve(limit: int) -> _Fit:
        """The normal equations, summed over the samples of a block, since those share their weights."""
        limited = np.clip(inputs, -limit, limit)
        covariance = (_TAP_MATRICES.swapaxes(1, 2) @ (limited.swapaxes(1, 2) @ limited) @ _TAP_MATRICES).sum(axis=0)
        correlation = (targets @ limited @ _TAP_MATRICES).sum(axis=(0, 1))
        ridge = (_RIDGE + _RIDGE_PER_SQUARED_LIMIT * limit**2) * np.eye(TAP_COUNT)
        weights = np.linalg.solve(covariance + ridge, correlation)
        return _Fit(float(weights @ correlation), limit, weights)

    limits = [(STEPS[grade] * eighths + 4) // 8 for eighths in _LIMIT_EIGHTHS]
    best = max(map(solve, limits), key=lambda fit: fit.saving)
    scaled = best.weights * _SIXTEENTHS_USED[grade] / 16 * 2**enhancement.WEIGHT_BITS
    return [best.limit, *map(round, scaled.tolist())]


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False))
@click.option("-o", "--output", metavar="FILE", required=True, help="The file to write.")
def main(folder: str, output: str) -> None:
    """Train the filter of `--enhance` on the luma of the pictures in DIR."""
    try:
        files = find_files([folder])
        with atomic_output(output, inputs=files) as file:
            planes = (convert(next(read_frames(path)), GREY.layout).planes[0] for path in files)
            file.write(enhancement.to_json(fit_filters(planes)).encode())
    except VpbtcError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
