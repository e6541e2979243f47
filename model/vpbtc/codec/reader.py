"""A stream to frames, in constant memory. Any damage is an error."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np

from vpbtc.codec.ahead import decode_ahead
from vpbtc.codec.arrival import await_slice, await_strip, slice_head
from vpbtc.codec.findings import Finding, Report, dropped
from vpbtc.codec.slices import SliceResult, size_bounds
from vpbtc.codec.window import Source, Window
from vpbtc.errors import StreamError
from vpbtc.frame import Frame, Plane
from vpbtc.header import HEADER_BYTES, RECORD_MAGIC, SLICE_HEAD_BYTES, STATUSES, Header
from vpbtc.records import RECORD_HEAD_BYTES, parse_record, record_size
from vpbtc.tables import Tables

_THREAD_PIXELS = 1 << 19
"""A thread with fewer pixels than this costs more to wake than it saves."""


def read_stream(source: Source, tables: Tables | None, threads: int, report: Report) -> Iterator[Frame]:
    """Yield each frame as soon as its last byte is in. `report` is told of dropped frames and padded slices."""
    window = Window(source)
    offset = index = 0
    rate = expected = None
    with ThreadPoolExecutor(threads - 1) if threads > 1 else nullcontext() as pool:
        while window.reach(offset + 1) or not index:
            while window.take(offset, len(RECORD_MAGIC)) == RECORD_MAGIC:
                size = record_size(window.take(offset, RECORD_HEAD_BYTES))
                rate = parse_record(window.take(offset, size), offset=offset, frame=index) or rate
                offset += size
                window.release(offset)
            header = Header.unpack(window.take(offset, HEADER_BYTES), offset=offset, frame=index)
            if gap := dropped(expected, header.counter):
                report(Finding("dropped", index, None, offset, gap))
            planes, offset = _read_slices(
                window, offset + HEADER_BYTES, header, header.choose_tables(tables), index, pool, threads, report
            )
            window.release(offset)
            yield Frame(tuple(planes), header.chroma, header.matrix, header.full_range, rate)
            index, expected = index + 1, header.counter + 1


def _read_slices(
    window: Window,
    start: int,
    header: Header,
    tables: Tables,
    index: int,
    pool: Executor | None,
    threads: int,
    report: Report,
) -> tuple[list[Plane], int]:
    """The planes of the frame whose slices begin at `start`, and the offset of its end."""
    slices = header.slices
    full, last = size_bounds(header, 0), size_bounds(header, slices - 1)
    least, most = (start + (slices - 1) * full[side] + last[side] for side in (0, 1))
    # Without bytes enough for the size there are no planes, and the loop only finds out which slice is at fault.
    planes = [np.empty(shape, np.uint8) for shape in header.shapes] if window.reach(least) else []
    threads = min(threads, header.width * header.height // _THREAD_PIXELS) if planes else 1
    if threads > 1:
        window.prefetch(most)

    ahead: deque[SliceResult] = deque()
    searched = start
    result: SliceResult | None
    for number in range(slices):
        if not slice_head(header, number).startswith(window.take(start, SLICE_HEAD_BYTES)):
            cause = "the slice does not start with its marker and number"
            raise StreamError(cause, offset=start, frame=index, slice=number)
        # Only in bytes that no search has seen, so that wrong guesses waste a frame's work at most.
        if pool and threads > 1 and not ahead and start >= searched:
            searched = min(window.end, most)
            span = (start - window.base, searched - window.base)
            ahead.extend(decode_ahead(window.data, span, header, tables, number, planes, pool, threads))
        if ahead:
            result = ahead.popleft()
        elif planes:
            result = await_slice(window, start, header, tables, number, planes)
        else:
            result, _ = await_strip(window, start, header, tables, number)

        if result is None:
            raise StreamError("the stream ends inside the slice", offset=window.end, frame=index, slice=number)
        if not result.crc_ok or result.status >= len(STATUSES):
            raise StreamError("the slice is damaged", offset=start, frame=index, slice=number)
        if result.status:
            if STATUSES[result.status] == "aborted":
                raise StreamError(
                    "the encoder aborted the frame in this slice", offset=start, frame=index, slice=number
                )
            report(Finding("padded", index, number, start))
        start = window.base + result.end
    return planes, start
