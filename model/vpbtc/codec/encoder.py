"""Frames to a stream."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from vpbtc.codec.colour import convert
from vpbtc.codec.kernels import read_only
from vpbtc.codec.slices import encode_run, split_runs
from vpbtc.codec.threads import shared_pool
from vpbtc.config import Coding
from vpbtc.frame import Frame, Plane
from vpbtc.header import Header
from vpbtc.records import rate_record

if TYPE_CHECKING:
    from vpbtc.codec.rate_control import RateControl

_THREAD_PIXELS = 1 << 18
"""A thread with fewer pixels than this costs more to wake than it saves."""


class Encoder:
    """Codes the frames of one stream, in order. The bytes do not depend on `threads`."""

    def __init__(self, coding: Coding, threads: int = 1) -> None:
        self.coding = coding
        self._threads = threads
        self._control: RateControl | None = None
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
        if self.coding.budget:
            return [self._controlled(planes, header)]
        threads = max(1, min(self._threads, header.slices, frame.width * frame.height // _THREAD_PIXELS))
        runs = split_runs(range(header.slices), threads)
        coded: dict[range, memoryview] = {}
        # All threads draw from one iterator, so a thread that is held up leaves its share to the others.
        waiting = iter(runs)

        def work() -> None:
            for run in waiting:
                coded[run] = encode_run(planes, header, self.coding.tables, run)

        others = [shared_pool().submit(work) for _ in range(threads - 1)]
        work()
        for other in others:
            other.result()
        return [coded[run] for run in runs]

    def _controlled(self, planes: list[Plane], header: Header) -> memoryview:
        """On one thread, since each stripe depends on those before it."""
        # Numba loads only where it is needed.
        from vpbtc.codec.rate_control import RateControl

        kind = (header.width, header.height, header.chroma)
        if self._control is None or self._control.kind != kind:
            self._control = RateControl(self.coding, *kind)
        state = self._control.open_frame()
        coded = encode_run(planes, header, self.coding.tables, range(header.slices), state)
        self._control.close_frame(state)
        return coded
