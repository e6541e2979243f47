"""Frames to a stream."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

from vpbtc.codec.colour import convert
from vpbtc.codec.kernels import read_only
from vpbtc.codec.slices import encode_run, split_runs
from vpbtc.config import Coding
from vpbtc.frame import Frame
from vpbtc.header import Header
from vpbtc.records import rate_record

_THREAD_PIXELS = 1 << 18
"""A thread with fewer pixels than this costs more to wake than it saves."""


class Encoder:
    """Codes the frames of one stream, in order. The bytes do not depend on `threads`."""

    def __init__(self, coding: Coding, threads: int = 1) -> None:
        self.coding = coding
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._counter = coding.first_frame
        self._rate: Fraction | None = None

    def encode(self, frame: Frame) -> bytes:
        """The next frame's bytes, after a record of its rate if that is new."""
        coded = convert(frame, self.coding.chroma_for(frame.chroma))
        header = Header.of(self.coding, coded.width, coded.height, self._counter, coded)
        parts: list[bytes | memoryview] = [header.pack(), *self._slices(coded, header)]
        if frame.rate is not None and frame.rate != self._rate:
            parts.insert(0, rate_record(frame.rate))
            self._rate = frame.rate
        self._counter += 1
        return b"".join(parts)

    def _slices(self, frame: Frame, header: Header) -> list[memoryview]:
        planes = [read_only(plane) for plane in frame.planes]
        threads = max(1, min(self._threads, header.slices, frame.width * frame.height // _THREAD_PIXELS))
        runs = split_runs(range(header.slices), threads)
        coded: dict[range, memoryview] = {}
        # All threads draw from one iterator, so a thread that is held up leaves its share to the others.
        waiting = iter(runs)

        def work() -> None:
            for run in waiting:
                coded[run] = encode_run(planes, header, self.coding.tables, run)

        others = [self._pool.submit(work) for _ in range(threads - 1)] if self._pool else []
        work()
        for other in others:
            other.result()
        return [coded[run] for run in runs]
