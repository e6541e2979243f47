"""Decoding the slices that are at hand on several threads.

A slice has no length field, so a thread starts where a search finds a slice's head. Payload may imitate a head, so a
result counts only once the slice before it is known to end where it starts.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from vpbtc.codec.arrival import slice_head
from vpbtc.codec.slices import SliceResult, decode_slice
from vpbtc.frame import Plane
from vpbtc.header import UNIT, Header
from vpbtc.tables import Tables


def decode_ahead(
    data: bytes | bytearray,
    span: tuple[int, int],
    header: Header,
    tables: Tables,
    first: int,
    planes: Sequence[Plane],
    pool: Executor,
    threads: int,
) -> list[SliceResult]:
    """The results of the slices from number `first`, which starts `span`, as far as the search guessed right."""
    starts = _guess_starts(data, span, header, first)
    results: dict[int, SliceResult] = {}
    # Each number is drawn once, so even after a wrong guess no two threads paint the same lines.
    jobs = iter(list(enumerate(starts, first)))

    def work() -> None:
        for number, start in jobs:
            results[number] = decode_slice(data, start, header, tables, number, planes)

    others = [pool.submit(work) for _ in range(min(threads, len(starts)) - 1)]
    work()
    for other in others:
        other.result()

    confirmed: list[SliceResult] = []
    for number, start in enumerate(starts, first):
        if start != (confirmed[-1].end if confirmed else span[0]) or not results[number].complete:
            break
        confirmed.append(results[number])
    return confirmed


def _guess_starts(data: bytes | bytearray, span: tuple[int, int], header: Header, first: int) -> list[int]:
    start, stop = span
    words = np.frombuffer(data, "<u4", (stop - start) // 4, start)[:: UNIT // 4]
    units = np.flatnonzero(words & 0xFFFFF == int.from_bytes(slice_head(header, 0), "little"))
    starts: list[int] = []
    for unit, number in zip(units.tolist(), (words[units] >> 20).tolist(), strict=True):
        if number == first + len(starts) < header.slices:
            starts.append(start + UNIT * unit)
    return starts
