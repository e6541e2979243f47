"""The rows of a frame, at a constant step or within a budget."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, pairwise

import numpy as np

from vpbtc.format.header import Header
from vpbtc.format.steps import LOSSLESS
from vpbtc.format.walsh_budget import Period
from vpbtc.format.walsh_layout import Row, slice_rows
from vpbtc.golden.bits import CodedRow
from vpbtc.golden.stages import Ints
from vpbtc.golden.walsh.rate_control import Account, Plan, Planner, cost_curve, peak_bins
from vpbtc.golden.walsh.rows import RowInput, encode_row
from vpbtc.golden.walsh.transform import to_ycocg, transform
from vpbtc.tables.walsh import FRACTION_BITS, MEAN
from vpbtc.tables.walsh_rate import EXACT_UP_TO


def encode_planes(
    blocks: list[Ints], header: Header, fifo_bytes: int | None, top_slices: int | None = None
) -> list[list[CodedRow]]:
    """Code the planes of a frame, each indexed [block row, block, sample]. The result is indexed [plane][row].

    Under a budget, `top_slices` stops after that many. No slice depends on a later one, so `blocks` may end there.
    """
    frame = FrameCoder(blocks, header)
    if header.budget:
        period = Period.of(header, fifo_bytes)
        slices = [slice_rows(header, number) for number in range(top_slices or header.slices)]
        for rows in slices if header.slice_bytes else [list(chain(*slices))]:
            _PeriodCoder(frame, period).code(rows)
    else:
        for given in frame.rows_at_constant_step():
            frame.keep(given.row, encode_row(given, header))
    return frame.coded


class FrameCoder:
    """The weights of a frame, and the rows that have been coded."""

    def __init__(self, blocks: list[Ints], header: Header) -> None:
        self.header = header
        self._blocks = blocks
        if header.sample_format.is_rgb:
            red, green, blue = blocks
            self._blocks = list(to_ycocg(red, green, blue, header.depth))
        self._weights = [np.zeros_like(plane) for plane in blocks]
        self.coded: list[list[CodedRow]] = [[] for _ in blocks]

    def transform(self, row: Row, is_exact: bool) -> Ints:
        """Find the weights of a row. Fraction bits make lifting more accurate, but it is exact only without."""
        blocks = self._blocks[row.plane][row.number]
        weights = transform(blocks) << FRACTION_BITS if is_exact else transform(blocks << FRACTION_BITS)
        self._weights[row.plane][row.number] = weights
        return weights

    def row_input(self, row: Row, index: int) -> RowInput:
        """For a row at one step index, with no coarse block. The row above must have been kept."""
        weights = self._weights[row.plane]
        return RowInput(
            row=row,
            weights=weights[row.number],
            weights_below=None if row.is_last else weights[row.number + 1, :, MEAN],
            above=None if row.is_first else self.coded[row.plane][-1].stages,
            segment_index=np.full(row.blocks, index),
            coarse_from=row.blocks,
        )

    def rows_at_constant_step(self) -> Iterator[RowInput]:
        """In stream order. The caller keeps each row before it asks for the next."""
        for number in range(self.header.slices):
            rows = slice_rows(self.header, number)
            for row in rows:
                self.transform(row, is_exact=self.header.step == LOSSLESS)
            yield from (self.row_input(row, self.header.step) for row in rows)

    def keep(self, row: Row, coded: CodedRow) -> None:
        self.coded[row.plane].append(coded)


class _PeriodCoder:
    """Codes the bands of a period in order, while the transform runs a band ahead."""

    def __init__(self, frame: FrameCoder, period: Period) -> None:
        self._frame, self._period = frame, period
        self._planner, self._account = Planner(period), Account(period)

    def code(self, rows: list[Row]) -> None:
        frame, period, header = self._frame, self._period, self._frame.header
        bands = [list(band) for _, band in groupby(rows, lambda row: row.band)]
        # A band is transformed before the one above it is planned, so it follows the plan before that.
        is_exact = [True, True]
        weights = [frame.transform(row, is_exact=True) for row in bands[0]]
        level = self._account.level
        for number, (band, below) in enumerate(pairwise([*bands, []])):
            bins = [peak_bins(*pair, header) for pair in zip(weights, band, strict=True)]
            weights = [frame.transform(row, is_exact[number + 1]) for row in below]
            plan = self._planner.plan(
                cost_curve(np.concatenate(bins), period.least_cost, header),
                level,
                is_exact=is_exact[number],
                has_own_means=band[0].is_first or len(band) > len(header.shapes),
            )
            is_exact.append(plan.step_index <= EXACT_UP_TO)
            self._account.earn(plan.earned)
            level = self._account.level
            for row in band:
                frame.keep(row, self._code_row(row, plan))

    def _code_row(self, row: Row, plan: Plan) -> CodedRow:
        """A block's bits do not depend on later ones. So the row is coded again if it turns coarse on the way."""
        header, account = self._frame.header, self._account
        given = replace(self._frame.row_input(row, plan.step_index), coarse_from=0 if plan.is_coarse else row.blocks)
        bits = (coded := encode_row(given, header)).lengths.sum(axis=1)
        for column in range(row.blocks):
            if column < given.coarse_from and account.level > plan.limit:
                given = replace(given, coarse_from=column)
                bits = (coded := encode_row(given, header)).lengths.sum(axis=1)
            account.spend(int(bits[column]))
        return coded
