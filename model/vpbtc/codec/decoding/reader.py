"""A stream to frames, in constant memory. Any damage is an error."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from vpbtc.codec.byte_input.buffer import InputBuffer, Source
from vpbtc.codec.decoding.diagnosis import (
    CRLF_INSERTED,
    BeyondSalvageError,
    NoHeaderError,
    has_crlf_inserted,
    recoded_as_text,
)
from vpbtc.codec.decoding.enhance import blank_block_info, enhance_planes
from vpbtc.codec.decoding.findings import Finding, Report, frames_dropped
from vpbtc.codec.decoding.incremental import await_lone_slice, await_slice
from vpbtc.codec.decoding.parallel import decode_in_parallel
from vpbtc.codec.decoding.slices import BlockInfo, SliceResult, decode_run, ends_with_crc, incomplete
from vpbtc.codec.kernels import Progress
from vpbtc.codec.planes import empty_planes, frame_of
from vpbtc.codec.runs import size_bounds, slice_head
from vpbtc.codec.threads import split_runs
from vpbtc.errors import StreamError
from vpbtc.format.framing import FRAME_MAGIC, RECORD_MAGIC, SLICE_HEAD_BYTES, STATUSES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.records import RECORD_HEAD_BYTES, parse_record, record_size
from vpbtc.frame import Frame, Plane
from vpbtc.tables import Tables

_THREAD_PIXELS = 1 << 19
"""A thread with fewer pixels than this costs more to wake than it saves."""


class FrameStart(NamedTuple):
    """A frame whose header has been read, and whose slices come next."""

    number: int
    """Its place in the stream, from 0."""
    header: Header
    tables: Tables
    offset: int
    """Where its first slice starts."""


class FrameBody(NamedTuple):
    """What a frame's slices held."""

    planes: list[Plane]
    end: int
    """The offset after the last slice."""


def read_stream(
    source: Source, tables: Tables | None, threads: int, report: Report, enhance: bool = False
) -> Iterator[Frame]:
    """Yield each frame as soon as its last byte is in. `report` is told of dropped frames and padded slices."""
    buffer = InputBuffer(source)
    yield from walk_frames(buffer, tables, lambda frame: read_slices(buffer, frame, threads, report, enhance), report)


def walk_frames(
    buffer: InputBuffer, tables: Tables | None, read_body: Callable[[FrameStart], FrameBody], report: Report
) -> Iterator[Frame]:
    """Read the records and headers of a stream, and leave each frame's slices to `read_body`."""
    try:
        yield from _walk_frames(buffer, tables, read_body, report)
    except StreamError as error:
        if not isinstance(error, NoHeaderError) and has_crlf_inserted(buffer.data):
            raise BeyondSalvageError(CRLF_INSERTED, offset=error.offset, frame=error.frame, slice=error.slice) from None
        raise


def _walk_frames(
    buffer: InputBuffer, tables: Tables | None, read_body: Callable[[FrameStart], FrameBody], report: Report
) -> Iterator[Frame]:
    offset = number = 0
    rate = expected_counter = None
    # An empty stream is an error, which the attempt to read its first header raises.
    while buffer.ensure(offset + 1) or number == 0:
        header, offset, rate = read_header(buffer, offset, number, rate)
        if dropped := frames_dropped(expected_counter, header.counter):
            report(Finding("dropped", number, None, offset, dropped))
        planes, offset = read_body(FrameStart(number, header, header.choose_tables(tables), offset + HEADER_BYTES))
        buffer.release(offset)
        yield frame_of(header, planes, rate)
        number += 1
        expected_counter = header.counter + 1


def read_header(
    buffer: InputBuffer, offset: int, number: int, rate: Fraction | None
) -> tuple[Header, int, Fraction | None]:
    """Read any records, and the header of frame `number`. Returns it, its offset, and the frame rate from now on."""
    while buffer.peek(offset, len(RECORD_MAGIC)) == RECORD_MAGIC:
        size = record_size(buffer.peek(offset, RECORD_HEAD_BYTES))
        rate = parse_record(buffer.peek(offset, size), offset=offset, frame=number) or rate
        offset += size
        buffer.release(offset)
    return _parse_header(buffer.peek(offset, HEADER_BYTES), offset, number), offset, rate


def _parse_header(data: bytes, offset: int, number: int) -> Header:
    """As `Header.unpack`, with an error whose class tells what may help."""
    try:
        return Header.unpack(data, offset=offset, frame=number)
    except StreamError as error:
        if number == 0 and not FRAME_MAGIC.startswith(data[: len(FRAME_MAGIC)]):
            raise recoded_as_text(data) or NoHeaderError(error.cause, offset=offset, frame=number) from None
        if data.startswith(FRAME_MAGIC) and ends_with_crc(data):
            raise BeyondSalvageError(error.cause, offset=offset, frame=number) from None
        raise


def read_slices(
    buffer: InputBuffer, frame: FrameStart, threads: int, report: Report, enhance: bool = False
) -> FrameBody:
    """Decode all slices of a frame."""
    slices = SlicesInOrder(buffer, frame.header, frame.tables, frame.offset, threads, enhance)

    def error(cause: str, offset: int) -> StreamError:
        return StreamError(cause, offset=offset, frame=frame.number, slice=slices.number)

    for result in slices.decode():
        if not slices.has_head():
            raise error("the slice does not start with its marker and number", slices.offset)
        if not result.complete:
            raise error("the stream ends inside the slice", buffer.end)
        if not result.intact:
            raise error("the slice is damaged", slices.offset)
        check_status(STATUSES[result.status], frame, slices.number, slices.offset, report)
    if slices.block_info:
        enhance_planes(slices.planes, slices.block_info, frame.header.capabilities, slices.threads)
    return FrameBody(slices.planes, slices.offset)


def threads_for(header: Header, threads: int) -> int:
    """How many of the threads are worth using on a frame."""
    return max(1, min(threads, header.width * header.height // _THREAD_PIXELS))


class SlicesInOrder:
    """Decodes the slices that follow a header at offset `start` into the planes of their frame.

    A run of slices is one call of a kernel, which stops at a slice that is not at hand or not good. The rest of that
    run is then read a slice at a time, which can wait for bytes.
    """

    def __init__(
        self, buffer: InputBuffer, header: Header, tables: Tables, start: int, threads: int, with_block_info: bool
    ) -> None:
        self.number = 0
        """Of the next slice."""
        self.offset = start
        """Where that slice starts."""
        self.threads = threads_for(header, threads)
        self.planes: list[Plane] = []
        """Empty if the stream is too short for the frame's size. `decode` then only finds the slice at fault."""
        self.block_info: BlockInfo | None = None
        self._buffer, self._header, self._tables = buffer, header, tables

        slices = header.slices
        full, last = size_bounds(header, 0), size_bounds(header, slices - 1)
        self._latest_end = start + (slices - 1) * full.most + last.most
        if buffer.ensure(start + (slices - 1) * full.least + last.least):
            self.planes = empty_planes(header)
            self.block_info = blank_block_info(header.capabilities, self.planes) if with_block_info else None
            buffer.prefetch(self._latest_end)
        self._searched_to = start

    def decode(self) -> Iterator[SliceResult]:
        """Pause at each slice that is not intact and good, and yield it. The caller may go on only if it is intact."""
        runs = split_runs(range(self._header.slices), self.threads)
        for place, run in enumerate(runs):
            result, progress = None, Progress()
            if self.planes and self.number == run.start:
                result = self._decode_runs(runs[place:], progress)
            while self.number < run.stop or result:
                if not self.has_head():
                    result = incomplete(self.offset)
                elif result is None or not result.complete:
                    result = self._await_slice(progress, result.end if result else self.offset)
                if not result.intact or STATUSES[result.status] != "good":
                    yield result
                self.number += 1
                self.offset = result.end
                result, progress = None, Progress()

    def has_head(self) -> bool:
        """Whether the next slice starts as it must, as far as the stream goes."""
        return slice_head(self._header, self.number).startswith(self._buffer.peek(self.offset, SLICE_HEAD_BYTES))

    def _decode_runs(self, runs: Sequence[range], progress: Progress) -> SliceResult | None:
        """Decode the first run, or with threads all of them. Returns the slice at which a kernel stopped, if any."""
        header, tables, planes, block_info = self._header, self._tables, self.planes, self.block_info
        data, base = self._buffer.data, self._buffer.base
        start = self.offset - base
        # Only in bytes that no search has seen, so that wrong guesses waste a frame's work at most.
        if self.threads > 1 and self.offset >= self._searched_to:
            self._searched_to = min(self._buffer.end, self._latest_end)
            stop = self._searched_to - base
            done = decode_in_parallel(data, start, stop, header, tables, runs, planes, block_info, self.threads)
        else:
            done = decode_run(data, start, header, tables, runs[0], planes, block_info, progress)
        self.number += done.good
        self.offset = base + done.end
        return done.stopped_at and done.stopped_at._replace(end=base + done.stopped_at.end)

    def _await_slice(self, progress: Progress, least_end: int) -> SliceResult:
        where = (self._buffer, self.offset, self._header, self._tables, self.number)
        if not self._buffer.ensure(least_end):
            return incomplete(least_end)
        if self.planes:
            return await_slice(*where, self.planes, self.block_info, progress) or incomplete(least_end)
        lone = await_lone_slice(*where)
        return lone.result if lone else incomplete(least_end)


def check_status(status: str, frame: FrameStart, number: int, offset: int, report: Report) -> None:
    """An aborted slice is an error, and a padded one is reported."""
    if status == "aborted":
        raise StreamError(
            "the encoder aborted the frame in this slice", offset=offset, frame=frame.number, slice=number
        )
    if status == "padded":
        report(Finding("padded", frame.number, number, offset))
