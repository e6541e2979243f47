"""Frames from whatever is intact in a stream. Lost lines are those of the frame before, or else middle grey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vpbtc.codec.byte_input.buffer import Source
from vpbtc.codec.decoding.diagnosis import NoHeaderError, recoded_as_text
from vpbtc.codec.decoding.enhance import blank_block_info, enhance_planes
from vpbtc.codec.decoding.findings import Finding, Report
from vpbtc.codec.decoding.reader import threads_for
from vpbtc.codec.decoding.slices import BlockInfo
from vpbtc.codec.planes import frame_of
from vpbtc.codec.salvage.frame_pieces import FramePieces
from vpbtc.codec.salvage.grouping import group_into_frames
from vpbtc.codec.salvage.limits import bytes_needed, is_too_empty, samples_in
from vpbtc.codec.salvage.scanner import Scanner
from vpbtc.errors import StreamError
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.samples import BLOCK_SIDE, block_count, divide_up
from vpbtc.frame import Frame, Plane
from vpbtc.tables import Tables


@dataclass(frozen=True)
class Salvaged:
    """What the stream held of a frame."""

    header: Header
    rate: Fraction | None
    counter: int | None
    """None if the header is another frame's."""
    offset: int
    size: int
    """The bytes of its intact header and slices."""
    classes: Counter[str]
    """The blocks of its intact slices, by the name of their class."""
    statuses: Counter[str]
    """Its slices by their status. Lost slices count as "filled"."""


def salvage_frames(
    source: Source, tables: Tables | None, threads: int, report: Report, enhance: bool = False
) -> Iterator[Frame]:
    """Yield every frame of which something is intact, and `report` all that is amiss. To find none is an error."""
    scanner = Scanner(source, lambda header: header.choose_tables(tables), threads, with_block_info=enhance)
    planes: Sequence[Plane] = ()
    previous: Header | None = None
    for pieces in _frames_worth_making(scanner, report):
        header = pieces.header
        planes, block_info = _assemble(pieces, planes if can_repeat(previous, header) else (), enhance)
        previous = header
        if block_info:
            enhance_planes(planes, block_info, header.capabilities, threads_for(header, threads))
        yield frame_of(header, planes, pieces.rate)


def salvage_stream(source: Source, choose_tables: Callable[[Header], Tables], report: Report) -> Iterator[Salvaged]:
    """Describe the frames that `salvage_frames` would make, without making them."""
    return map(_summarise, _frames_worth_making(Scanner(source, choose_tables), report))


def _frames_worth_making(scanner: Scanner, report: Report) -> Iterator[FramePieces]:
    """The frames that have a slice or can repeat the frame before, and that stay within the limits."""
    previous: Header | None = None
    left_out: Header | None = None
    intact_bytes = filled_samples = 0
    for pieces in group_into_frames(scanner, report):
        header = pieces.header
        intact_bytes += pieces.size
        if len(pieces.checksums) < header.slices:
            intact_lines = sum(len(piece.lines) for piece in pieces.pieces.values())
            filled = filled_samples + samples_in(header, header.height - intact_lines)
            has_content = intact_lines or can_repeat(previous, header)
            if not has_content or is_too_empty(header, intact_lines) or bytes_needed(filled) > intact_bytes:
                report(Finding("lost", pieces.number, None, pieces.offset))
                left_out = header
                continue
            filled_samples = filled
            _report_filled(pieces, report)
        previous = header
        yield pieces
    if previous is None:
        raise scanner.refusal or _nothing_found(scanner, left_out)


def can_repeat(previous: Header | None, header: Header) -> bool:
    """Whether lines of the frame before can stand in for those of this one."""
    return previous is not None and (previous.shapes, previous.sample_format) == (header.shapes, header.sample_format)


def _nothing_found(scanner: Scanner, left_out: Header | None) -> StreamError:
    if left_out:
        cause = f"too little is intact for a picture of {left_out.width}x{left_out.height}"
        return StreamError(cause, offset=0, frame=0)
    cause = "no intact frame header: not a .vpb stream, or damaged beyond repair"
    return recoded_as_text(scanner.buffer.data) or NoHeaderError(cause, offset=0, frame=0)


def _assemble(pieces: FramePieces, before: Sequence[Plane], enhance: bool) -> tuple[Sequence[Plane], BlockInfo | None]:
    """The intact slices, laid over the planes of the frame before, or without those over middle grey."""
    header = pieces.header
    first = pieces.pieces.get(0)
    if first and len(first.numbers) == header.slices:
        return first.planes, first.block_info
    if not pieces.pieces:
        return before, None
    if before:
        planes = [plane.copy() for plane in before]
    else:
        planes = [np.full(shape, header.sample_format.middle, header.sample_format.dtype) for shape in header.shapes]

    # Filled lines keep their blank block info, so those of the frame before are not filtered twice.
    block_info = blank_block_info(header.capabilities, planes) if enhance else None
    for n, geometry in enumerate(header.sample_format.planes):
        for piece in pieces.pieces.values():
            top, lines = piece.lines.start // geometry.line_step, divide_up(len(piece.lines), geometry.line_step)
            planes[n][top : top + lines] = piece.planes[n][:lines]
            if block_info and piece.block_info:
                row, rows = top // BLOCK_SIDE, block_count(lines)
                block_info[n][row : row + rows] = piece.block_info[n][:rows]
    return planes, block_info


def _report_filled(pieces: FramePieces, report: Report) -> None:
    """Report each run of lost slices, at the offset where it should have started."""
    expected, offset = 0, pieces.offset + HEADER_BYTES * pieces.own_header
    for number in [*sorted(pieces.pieces), pieces.header.slices]:
        if number > expected:
            report(Finding("filled", pieces.number, expected, offset, number - expected))
        if piece := pieces.pieces.get(number):
            expected, offset = piece.numbers.stop, piece.offset + piece.size


def _summarise(pieces: FramePieces) -> Salvaged:
    header = pieces.header
    classes: Counter[str] = Counter()
    statuses: Counter[str] = Counter()
    for piece in pieces.pieces.values():
        classes.update(piece.counts)
        statuses.update(mark.status for mark in piece.marks)
    statuses["good"] = len(pieces.checksums) - statuses.total()
    statuses["filled"] = header.slices - len(pieces.checksums)
    return Salvaged(
        header=header,
        rate=pieces.rate,
        counter=header.counter if pieces.own_header else None,
        offset=pieces.offset,
        size=pieces.size,
        classes=classes,
        statuses=statuses,
    )
