"""Frames to bytes."""

from __future__ import annotations

import numpy as np

from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc.golden import stages
from vpbtc.golden.bits import CodedRow, packer
from vpbtc.golden.difference import Difference, first_difference
from vpbtc.golden.framing import framer
from vpbtc.golden.modes import ROW_CODERS
from vpbtc.golden.stages import Ints
from vpbtc.header import Header


def _rows(frame: Frame, coding: Coding) -> list[CodedRow]:
    return [ROW_CODERS[coding.mode].encode_row(blocks, coding) for blocks in stages.line_buffer(frame.planes[0])]


def trace(frame: Frame, coding: Coding) -> dict[str, Ints]:
    """Every stage's value by name, each indexed [block row, block]. "bits" is the length of the block's code."""
    rows = [row.stages | {"bits": row.lengths.sum(axis=1)} for row in _rows(frame, coding)]
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


class Encoder:
    """Codes the frames of one stream, in order."""

    def __init__(self, coding: Coding) -> None:
        self._coding = coding
        self._frames = 0

    def encode(self, frame: Frame) -> bytes:
        """The bytes of the next frame."""
        header, _, parts = self._code(frame)
        return header.pack() + b"".join(parts)

    def difference(self, frame: Frame, actual: bytes) -> Difference | None:
        """Code the next frame, and name the first field in which `actual` differs from it."""
        number = self._frames
        return first_difference(number, *self._code(frame), actual)

    def _code(self, frame: Frame) -> tuple[Header, list[list[CodedRow]], list[bytes]]:
        header = Header.of(self._coding, frame.width, frame.height, self._coding.first_frame + self._frames)
        self._frames += 1
        rows, stripes = _rows(frame, self._coding), header.slice_lines // 4
        slices = [rows[first : first + stripes] for first in range(0, len(rows), stripes)]
        return header, slices, [framer(header.counter, number, packer(part)) for number, part in enumerate(slices)]
