"""From what has arrived of each frame to pictures. Lost lines are those of the frame before, or else middle grey."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from typing import NamedTuple

from vpbtc.codec.decoding.enhance import blank_block_info, enhance_planes
from vpbtc.codec.decoding.findings import Finding, Report, frames_dropped
from vpbtc.codec.decoding.reader import threads_for
from vpbtc.codec.decoding.slices import BlockInfo, decode_run
from vpbtc.codec.planes import empty_planes, frame_of
from vpbtc.codec.salvage.limits import bytes_needed, is_too_empty, samples_in
from vpbtc.codec.salvage.reader import can_repeat
from vpbtc.codec.threads import share_runs, split_runs
from vpbtc.format.framing import STATUSES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.samples import block_count, divide_up
from vpbtc.frame import Frame, Plane
from vpbtc.tables import Tables
from vpbtc.udp.ordering import Gathered

MAX_REPEATED_FRAMES = 32
"""Where up to so many frames in a row are missing, the one before stands in for each, so that time stays true."""


class _Decoded(NamedTuple):
    """A frame's slices, as one header reads them."""

    header: Header
    planes: list[Plane]
    block_info: BlockInfo | None
    statuses: dict[int, str]
    """Of the slices that decoded, by their numbers. The lines of the others hold nothing of use."""


class FrameDecoder:
    """Decodes the frames of one stream, in order. A finding's offset counts the intact bytes before its frame."""

    def __init__(self, tables: Tables | None, threads: int, enhance: bool, report: Report) -> None:
        self.frames = 0
        self.slices = 0
        """Of all those frames, the lost ones included."""
        self._tables, self._threads, self._enhance, self._report = tables, threads, enhance, report
        self._previous: Header | None = None
        self._previous_planes: Sequence[Plane] = ()
        self._expected_counter: int | None = None
        self._intact_bytes = self._filled_samples = 0

    def decode(self, gathered: Gathered) -> Iterator[Frame]:
        """Yield a stand-in for each frame that is missing before this one, and then the frame, if it can be made."""
        if gathered.counter is not None:
            yield from self._stand_ins(frames_dropped(self._expected_counter, gathered.counter), gathered)
            self._expected_counter = gathered.counter + 1
        elif self._expected_counter is not None:
            self._expected_counter += 1

        decoded = self._decode_by_best_header(gathered)
        if decoded is None or not self._may_fill(decoded, gathered.size):
            self._note("lost")
        else:
            if gathered.header is None:
                self._note("header")
            yield self._finish(decoded, gathered)
        self._intact_bytes += gathered.size + (HEADER_BYTES if gathered.header else 0)

    def _stand_ins(self, missing: int, next_frame: Gathered) -> Iterator[Frame]:
        if not missing or self._previous is None:
            return
        self._note("dropped", count=missing)
        for _ in range(missing if missing <= MAX_REPEATED_FRAMES else 0):
            nothing = _Decoded(self._previous, list(self._previous_planes), None, {})
            if not self._may_fill(nothing, next_frame.size):
                return
            yield self._finish(nothing, next_frame)

    def _decode_by_best_header(self, gathered: Gathered) -> _Decoded | None:
        """By the frame's own header, or else by the neighbour's that suits the most slices."""
        best = None
        for header in (gathered.header,) if gathered.header else gathered.nearest_headers:
            numbers = sorted(number for number in gathered.slices if number < header.slices)
            # Both before any allocation, so that a few bytes cannot ask for gigabytes.
            samples = samples_in(header, header.height)
            if is_too_empty(header, len(numbers) * header.slice_lines) or bytes_needed(samples) > gathered.size:
                continue
            decoded = self._decode_slices(gathered, header, numbers)
            if best is None or len(decoded.statuses) > len(best.statuses):
                best = decoded
            if len(best.statuses) == len(gathered.slices):
                break
        return best

    def _decode_slices(self, gathered: Gathered, header: Header, numbers: list[int]) -> _Decoded:
        if gathered.header is None:
            header = replace(header, counter=gathered.slices[min(gathered.slices)].counter_bits)
        tables = header.choose_tables(self._tables)
        planes = empty_planes(header)
        block_info = blank_block_info(header.capabilities, planes) if self._enhance else None
        statuses: dict[int, str] = {}

        def job(run: range) -> None:
            parts = [gathered.slices[number].data for number in run]
            data = b"".join(parts)
            starts = dict(enumerate(accumulate(map(len, parts), initial=0), run.start))
            number = run.start
            while number < run.stop:
                result = decode_run(data, starts[number], header, tables, range(number, run.stop), planes, block_info)
                statuses.update(dict.fromkeys(range(number, number + result.good), "good"))
                number += result.good
                # The kernel stops after a slice that is padded or aborted, or that this header cannot read.
                if (last := result.stopped_at) and last.intact and last.end == starts[number + 1]:
                    statuses[number] = STATUSES[last.status]
                number += 1

        threads = threads_for(header, self._threads)
        if runs := [part for run in _runs(numbers) for part in split_runs(run, threads)]:
            share_runs(job, runs, threads)
        return _Decoded(header, planes, block_info, statuses)

    def _may_fill(self, decoded: _Decoded, new_bytes: int) -> bool:
        """Whether the frame has any content, and its lost lines stay within the limits of `salvage.limits`."""
        header = decoded.header
        if not decoded.statuses and not can_repeat(self._previous, header):
            return False
        lost_lines = min((header.slices - len(decoded.statuses)) * header.slice_lines, header.height)
        filled = self._filled_samples + samples_in(header, lost_lines)
        if bytes_needed(filled) > self._intact_bytes + new_bytes:
            return False
        self._filled_samples = filled
        return True

    def _finish(self, decoded: _Decoded, gathered: Gathered) -> Frame:
        header, planes, block_info, statuses = decoded
        for number, status in sorted(statuses.items()):
            if status != "good":
                self._note(status, number)
        for run in _runs([number for number in range(header.slices) if number not in statuses]):
            self._note("filled", run.start, len(run))
            self._fill(decoded, run)
        if block_info:
            enhance_planes(planes, block_info, header.capabilities, threads_for(header, self._threads))
        self._previous, self._previous_planes = header, planes
        self.frames += 1
        self.slices += header.slices
        return frame_of(header, planes, gathered.rate)

    def _fill(self, decoded: _Decoded, run: range) -> None:
        header, planes, block_info, _ = decoded
        is_repeat = can_repeat(self._previous, header)
        blank = block_info and blank_block_info(header.capabilities, planes)
        for n, geometry in enumerate(header.sample_format.planes):
            top, end = (divide_up(edge * header.slice_lines, geometry.line_step) for edge in (run.start, run.stop))
            planes[n][top:end] = self._previous_planes[n][top:end] if is_repeat else header.sample_format.middle
            if block_info and blank:  # The lines of the frame before must not be filtered twice.
                rows = slice(block_count(top), block_count(end))
                block_info[n][rows] = blank[n][rows]

    def _note(self, kind: str, number: int | None = None, count: int = 1) -> None:
        self._report(Finding(kind, self.frames, number, self._intact_bytes, count))


def _runs(numbers: list[int]) -> list[range]:
    """Rising numbers as runs of consecutive ones."""
    groups = (list(group) for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [range(group[0][1], group[-1][1] + 1) for group in groups]
