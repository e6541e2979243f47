"""Planes to slices. The transform runs a band's worth of rows ahead, whose weights wait in a ring of *slots*."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from vpbtc.codec.kernels import Bytes, EncodeJob, Numbers, Planes, Run, numbers_of
from vpbtc.codec.kernels.bits import Writer
from vpbtc.codec.kernels.framing import close_slice, payload_offset, rows_of, slices_of
from vpbtc.codec.kernels.walsh import blocks, lifting, planning, writing
from vpbtc.codec.kernels.walsh.blocks import Buffers
from vpbtc.codec.kernels.walsh.layout import (
    CHUNK_WORDS,
    Row,
    Settings,
    history_words,
    in_history,
    row_at,
    row_table,
    segment_end,
)
from vpbtc.codec.kernels.walsh.lifting import LINE_WORDS
from vpbtc.codec.kernels.walsh.look_ups import GROUP_COUNT, EncoderTables, encoder_tables
from vpbtc.codec.kernels.walsh.pixels import load_line, load_ycocg
from vpbtc.codec.kernels.walsh.planning import Terms
from vpbtc.codec.runs import Shared, header_of, shared_of
from vpbtc.format.samples import BLOCK_SIDE, divide_up
from vpbtc.format.steps import LOSSLESS
from vpbtc.format.walsh_budget import Period
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.jit.arrays import aligned_words
from vpbtc.jit.compiler import helper, kernel
from vpbtc.jit.lanes import LANES
from vpbtc.jit.signed import set_words, words
from vpbtc.tables.walsh import FRACTION_BITS
from vpbtc.tables.walsh_rate import EXACT_UP_TO


class _Plan(NamedTuple):
    """What every frame of a video shares."""

    settings: Settings
    rows: Numbers
    terms: Terms
    slots: int
    """The rows of a band, and one more."""
    slot_words: int


@lru_cache(maxsize=256)
def _plan(shared: Shared, numbers: range, fifo_bytes: int | None) -> _Plan:
    header = header_of(shared)
    if header.budget and not header.slice_bytes and len(numbers) != header.slices:
        raise ValueError("the rate control codes all slices of a frame at once")
    rows = [row for number in numbers for row in slice_rows(header, number)]
    terms = Terms.of(Period.of(header, fifo_bytes)) if header.budget else Terms()
    band_rows = sum(row.band == rows[0].band for row in rows)
    # A little more than a row, so that the slots do not compete for the same sets of the cache.
    slot_words = divide_up(header.row_blocks[0], LANES) * CHUNK_WORDS + LINE_WORDS
    return _Plan(Settings.of(header), row_table(rows), terms, band_rows + 1, slot_words)


def encode(job: EncodeJob) -> int:
    plan = _plan(shared_of(job.header), numbers_of(job.run), job.link.fifo_bytes)
    settings = plan.settings
    history = history_words(job.header, settings)
    rows = (plan.slots * plan.slot_words, plan.slots * settings.stride, *3 * [history], *2 * [settings.stride])
    buffers = Buffers(*aligned_words((*rows, 2 * GROUP_COUNT * LANES, writing.PIECE_WORDS)))
    buffers.pieces.fill(0)
    accounts, tables = planning.blank_accounts(), encoder_tables()
    size, ran_short = _encode(job.planes, job.run, plan, tables, buffers, accounts, job.out)
    if ran_short:
        job.link.ran_short = True
    return size


@helper
def _transform(planes: Planes, settings: Settings, row: Row, buffers: Buffers, chunk: int, is_exact: bool) -> None:
    """The weights of a row, from `chunk` on. Exact ones get their fraction bits last."""
    weights, plane = buffers.weights, planes[row.plane]
    before = 0 if is_exact else FRACTION_BITS
    for column in range(0, row.blocks, LANES):
        for n in range(BLOCK_SIDE):
            line = BLOCK_SIDE * row.number + n
            samples = (
                load_ycocg(planes, settings, row, line, column) if settings.is_rgb else load_line(plane, line, column)
            )
            lifting.set_line(weights, chunk + n * LINE_WORDS, lifting.forward(lifting.shifted_up(samples, before)))
        for n in range(BLOCK_SIDE):
            lifted = lifting.forward(lifting.column_at(weights, chunk + n * LANES))
            lifting.set_column(weights, chunk + n * LANES, lifting.shifted_up(lifted, FRACTION_BITS - before))
        set_words(buffers.mean_weights, in_history(settings, row, 0) + column, words(weights, chunk))
        chunk += CHUNK_WORDS


@helper
def _write_segment(
    out: Bytes,
    writer: Writer,
    settings: Settings,
    row: Row,
    buffers: Buffers,
    tables: EncoderTables,
    accounts: Numbers,
    chunk: int,
    start: int,
    index: int,
    coarse_from: int,
) -> tuple[Writer, int]:
    """Returns the column from which the row is coarse too."""
    end, column = segment_end(row, start), start
    while column < min(end, coarse_from):
        has_step = settings.has_budget and column == start
        pieces = blocks.code_chunk(settings, row, buffers, tables, chunk, column, index, has_step)
        count = min(end - column, LANES)
        if settings.has_budget:
            fitting = planning.spend_within_limit(accounts, writing.block_bits(buffers.pieces, pieces), count)
            if fitting < count:
                count, coarse_from = fitting, column + fitting
        if count:
            writer = writing.write_chunk(out, writer, buffers.pieces, pieces, count)
        column, chunk = column + count, chunk + CHUNK_WORDS
    for coarse in range(column, end):
        writer, bits = blocks.write_coarse(out, writer, settings, row, buffers, tables, coarse, coarse == coarse_from)
        planning.spend(accounts, bits)
    return writer, coarse_from


@helper
def _write_row(
    out: Bytes,
    writer: Writer,
    plan: _Plan,
    n: int,
    buffers: Buffers,
    tables: EncoderTables,
    accounts: Numbers,
    index: int,
    is_coarse: bool,
) -> tuple[Writer, bool]:
    """Returns whether any block is coarse too."""
    settings, row, slot = plan.settings, row_at(plan.rows, n), n % plan.slots
    start, coarse_from = 0, 0 if is_coarse else row.blocks
    blocks.open_row(settings, row, buffers, index)
    while start < row.blocks:
        chunk = slot * plan.slot_words + start // LANES * CHUNK_WORDS
        writer, coarse_from = _write_segment(
            out, writer, settings, row, buffers, tables, accounts, chunk, start, index, coarse_from
        )
        start = segment_end(row, start)
    return writer, coarse_from < row.blocks


@helper
def _tally_band(plan: _Plan, n: int, buffers: Buffers, accounts: Numbers) -> bool:
    """Count the bins of the band that starts with row `n`, and say whether it has means of its own to send."""
    opening = row_at(plan.rows, n)
    has_own_means = opening.is_first != 0
    for later in range(n, min(n + plan.slots - 1, len(plan.rows))):
        row = row_at(plan.rows, later)
        planning.tally(accounts, buffers.bins, later % plan.slots * plan.settings.stride, row.blocks)
        has_own_means |= later > n and row.plane == opening.plane
    return has_own_means


@kernel
def _encode(
    planes: Planes, run: Run, plan: _Plan, tables: EncoderTables, buffers: Buffers, accounts: Numbers, out: Bytes
) -> tuple[int, bool]:
    """Returns the bytes written, and whether any block is coarse."""
    settings, rows = plan.settings, plan.rows
    offset = transformed = 0
    band, index = -1, settings.step
    is_exact = next_is_exact = settings.step == LOSSLESS
    is_coarse = ran_short = False
    for number in slices_of(run):
        writer = Writer(8 * payload_offset(run, offset), 0)
        for n in rows_of(run, number):
            opens_band = settings.has_budget and row_at(rows, n).band != band
            # A slice of constant size is a period of its own. Otherwise the whole run is one.
            opens_period = n == (run.edges[number] if run.slice_bytes else 0)
            if opens_band:
                band = row_at(rows, n).band
                is_exact, next_is_exact = opens_period or next_is_exact, opens_period or index <= EXACT_UP_TO
            while transformed < min(n + plan.slots, run.edges[number + 1]):
                ahead, slot = row_at(rows, transformed), transformed % plan.slots
                chunk = slot * plan.slot_words
                _transform(planes, settings, ahead, buffers, chunk, is_exact if ahead.band == band else next_is_exact)
                if settings.has_budget:
                    planning.find_bins(settings, ahead, buffers.weights, chunk, buffers.bins, slot * settings.stride)
                transformed += 1
            if opens_band:
                if opens_period:
                    planning.open_period(plan.terms, accounts)
                has_own_means = _tally_band(plan, n, buffers, accounts)
                index, is_coarse = planning.open_band(settings, plan.terms, accounts, is_exact, has_own_means)
            writer, has_coarse = _write_row(out, writer, plan, n, buffers, tables, accounts, index, is_coarse)
            ran_short |= has_coarse
        offset = close_slice(out, run, number, offset, writing.write_waiting(out, writer, buffers.pieces).position)
    return offset, ran_short
