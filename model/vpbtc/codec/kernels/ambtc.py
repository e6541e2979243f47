"""Mode `ambtc`: two levels and the bitmap. A block is 32 bits, so a vector of them is the payload as it is."""

from __future__ import annotations

from vpbtc.codec.kernels import Bytes, Planes, Rows
from vpbtc.codec.kernels.blocks import bitmaps, blocks_at, levels, load_blocks, paint, store_blocks, sums
from vpbtc.codec.kernels.jit import kernel
from vpbtc.codec.kernels.lanes import LANE_BYTES, load, store
from vpbtc.header import Header
from vpbtc.tables import Tables

CLASSES = ("bitmap",)
LEAST_BITS = 32


@kernel
def _encode(planes: Planes, rows: Rows, out: Bytes, offset: int) -> int:
    for n in range(len(rows)):
        plane, row = planes[rows[n, 0]], rows[n, 1]
        for column in range(0, plane.shape[1], LANE_BYTES):
            blocks = load_blocks(plane, row, column)
            block_sums = sums(blocks)
            words, masks = bitmaps(blocks, block_sums)
            low, high = levels(blocks, block_sums, words, masks)
            size = 4 * blocks_at(plane, column)
            store(out, offset, size, low | high << 8 | words << 16)
            offset += size
    return offset


@kernel
def _decode(data: Bytes, offset: int, planes: Planes, rows: Rows) -> int:
    for n in range(len(rows)):
        plane, row = planes[rows[n, 0]], rows[n, 1]
        for column in range(0, plane.shape[1], LANE_BYTES):
            size = 4 * blocks_at(plane, column)
            if offset + size <= len(data):
                fields = load(data, offset, size)
                store_blocks(plane, row, column, paint(fields, fields >> 8, fields >> 16))
            offset += size
    return offset


def encode(planes: Planes, rows: Rows, header: Header, tables: Tables, out: Bytes, start: int) -> int:
    return _encode(planes, rows, out, start)


def decode(
    data: Bytes, start: int, planes: Planes, rows: Rows, header: Header, tables: Tables
) -> tuple[int, tuple[int, ...]]:
    end = _decode(data, start, planes, rows)
    return 8 * end, ((end - start) // 4,)
