"""What a frame may cost: the worst case of each mode, and the figures that configure the rate control."""

from __future__ import annotations

from dataclasses import dataclass

from vpbtc.config import BUDGET_BITS, MODES, Coding
from vpbtc.header import HEADER_BYTES, SLICE_HEAD_BYTES, SLICE_TAIL_BYTES, UNIT, Header
from vpbtc.tables.classes import CODE_BITS, QUALITY_BITS

ROW_BITS = QUALITY_BITS + CODE_BITS
"""What a row costs besides its blocks, at most: its quality and the escape."""
SLICE_BITS = 200
"""A slice's head, padding and tail, at most."""
FRAME_BITS = 768
"""The header, the framing of a short last slice and stripe, and the one block by which the cap can be late."""
FIFO_RESERVE = 2048
"""Bits of a FIFO that are kept for framing, which comes in bursts."""

LAG = 2
"""The bits of a stripe first change the effort of the stripe this many later."""
TOP_STEP = 17
"""Steps 0 and 1 are the efforts below quality 0, and step n + 2 is quality n."""
DITHER = (0, 2, 1, 3)
"""By stripe, what is added to the base before its two fractional bits are dropped."""
RISE = ((2, 36), (4, 24), (6, 18), (9, 13), (13, 9), (17, 6), (22, 4), (27, 3), (32, 1), (56, 0), (999, -2))
"""(limit, rise): the base rises if the unused part of a frame's bits is less than `limit` eighth octaves below all.

The last entry backs away from a frame that all but ran out."""
FALL = ((12, 14), (4, 8), (-4, 4), (-12, 2), (-20, 1))
"""(limit, fall): the base falls if the mean cut of a frame's stripes was at least 2 ** (limit / 8)."""


@dataclass(frozen=True)
class Budget:
    """In bits of block codes, with all framing already taken off."""

    line: int
    """What each line of the picture earns."""
    frame: int
    """What a frame may spend. If it is negative, every row is skipped."""
    fifo: int | None
    """What may wait for the link."""

    @classmethod
    def of(cls, coding: Coding, width: int, height: int, chroma: str) -> Budget:
        line = max((coding.budget * width >> BUDGET_BITS) - line_overhead(coding.slice_lines, chroma), 0)
        fifo = None if coding.fifo_bytes is None else 8 * coding.fifo_bytes - FIFO_RESERVE
        return cls(line, height * line - FRAME_BITS, fifo)


def line_overhead(slice_lines: int, chroma: str) -> int:
    """Each line's share of the most that rows and slices cost."""
    rows = {"grey": 1, "420": 2}.get(chroma, 3)
    return -(-(ROW_BITS * rows - (-4 * SLICE_BITS // slice_lines)) // 4)


def most_bytes(coding: Coding, width: int, height: int, chroma: str = "grey") -> int:
    """The most that a frame can take, whatever it shows."""
    header = Header.of(Coding(mode=coding.mode, chroma=chroma, slice_lines=coding.slice_lines), width, height, 0)
    counts = [-(-columns // 4) for _, columns in header.shapes]
    slices = [[counts[plane] for plane, _ in header.rows(number)] for number in range(header.slices)]
    block, row = MODES[coding.mode].block_bits, QUALITY_BITS * coding.uses("quality")
    if coding.bare:
        return block * sum(map(sum, slices)) // 8

    def framed(payloads: list[int]) -> int:
        framing = 8 * (SLICE_HEAD_BYTES + SLICE_TAIL_BYTES)
        return HEADER_BYTES + UNIT * sum(-(-(framing + bits) // (8 * UNIT)) for bits in payloads)

    if not coding.budget:
        return framed([block * sum(rows) + row * len(rows) for rows in slices])
    return max(coding.budget * width * height >> BUDGET_BITS + 3, framed([ROW_BITS * len(rows) for rows in slices]))
