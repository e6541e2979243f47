"""From datagrams to the intact records, headers and slices that they hold.

A slice starts a datagram, after any records and a header, and it ends with the datagram after which its CRC is right.
A slice whose datagrams come in a row is passed on at once. For any other, `repair` searches a little later.
"""

from __future__ import annotations

import zlib
from bisect import bisect_left
from collections import OrderedDict, deque
from dataclasses import dataclass
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from vpbtc.codec.decoding.slices import CRC_RESIDUE, ends_with_crc
from vpbtc.errors import StreamError
from vpbtc.format.framing import (
    CRC_BYTES,
    FRAME_MAGIC,
    RECORD_MAGIC,
    SLICE_COUNTER_BITS,
    SLICE_HEAD_BYTES,
    SLICE_MARKER,
    SLICE_TAIL_BYTES,
    STATUSES,
    UNIT_BYTES,
)
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.records import parse_record, record_size
from vpbtc.udp.repair import Datagram, Repairer

MAX_SLICE_BYTES = 8 << 20
MAX_SLICE_DATAGRAMS = 1 << 15
_PATIENCE = 32
"""The search for a broken slice waits for so many more datagrams, and again while the slice may still be arriving."""
_REMEMBERED = 128
"""A datagram is known as a repeat if it is among so many before it."""
_MOST_GROWING = 4


class Slice(NamedTuple):
    """A slice whose CRC is right."""

    data: bytes
    datagrams: int
    """How many it came in."""

    @property
    def counter_bits(self) -> int:
        return self._counter_and_number % (1 << SLICE_COUNTER_BITS)

    @property
    def number(self) -> int:
        return self._counter_and_number >> SLICE_COUNTER_BITS

    @property
    def is_aborted(self) -> bool:
        return self.data[-SLICE_TAIL_BYTES] == STATUSES.index("aborted")

    @property
    def crc(self) -> bytes:
        return self.data[-CRC_BYTES:]

    @property
    def _counter_and_number(self) -> int:
        return int.from_bytes(self.data[len(SLICE_MARKER) : SLICE_HEAD_BYTES], "little")


Piece = Fraction | Header | Slice
"""A `Fraction` is the frame rate of a record."""


@dataclass(eq=False, slots=True)
class _Start:
    """A datagram that starts a longer slice, or seems to: a payload may imitate the marker."""

    datagram: Datagram
    beginning: bytes
    """Its bytes from the marker on."""
    crc: int
    """Of those and all datagrams since, while it grows."""
    bytes_before: int
    """All that had arrived until then."""
    due: int = 0
    """Once it has stopped growing, the arrival at which to search for it."""


class Joiner:
    """Takes datagrams in the order of their arrival. Its memory is bounded by two of the longest slices."""

    def __init__(self) -> None:
        self.refusal: StreamError | None = None
        """Why the last header with a right CRC was of no use."""
        self._arrivals = self._bytes = 0
        self._last_start = 0
        """The arrival of the last datagram that began with a slice's marker, and was no repeat."""
        self._recent: OrderedDict[bytes, None] = OrderedDict()
        self._unclaimed: list[Datagram] = []
        self._growing: list[_Start] = []
        """Only datagrams of their own size have come since."""
        self._broken: deque[_Start] = deque()
        self._repairer = Repairer()

    def add(self, data: bytes) -> list[Piece]:
        """The pieces that this datagram completes, and those whose repair is due."""
        if not data:
            return []
        self._arrivals += 1
        self._bytes += len(data)
        self._repairer.earn()
        datagram = Datagram(data, self._arrivals, self._note_repeat(data))
        pieces: list[Piece] = []
        rest = self._take_prelude(data, pieces)
        if rest.startswith(SLICE_MARKER) and not datagram.is_repeat:
            self._last_start = self._arrivals
        if rest.startswith(SLICE_MARKER) and len(rest) % UNIT_BYTES == 0 and ends_with_crc(rest):
            pieces.append(Slice(rest, 1))
            self._break(self._growing)
        elif rest:
            self._unclaimed.append(datagram)
            if completed := self._grow(datagram):
                pieces.extend(completed)
            elif rest.startswith(SLICE_MARKER):
                self._growing.append(_Start(datagram, rest, zlib.crc32(rest), self._bytes))
                # The oldest is the true start if the others are imitations, and the newest if ends were lost.
                if len(self._growing) > _MOST_GROWING:
                    self._break([self._growing[1]])
        while self._broken and self._broken[0].due <= self._arrivals:
            if self._may_be_arriving(self._broken[0]):
                self._broken[0].due += _PATIENCE
            else:
                pieces.extend(self._repair(self._broken.popleft()))
        self._forget()
        return pieces

    def repair_now(self) -> list[Slice]:
        """Search for every open slice, without waiting. One that is not found stays open."""
        return [found for start in (*self._broken, *self._growing) for found in self._repair(start)]

    def _note_repeat(self, data: bytes) -> bool:
        is_repeat = data in self._recent
        self._recent[data] = None
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        return is_repeat

    def _take_prelude(self, data: bytes, pieces: list[Piece]) -> bytes:
        """Add the records and headers at the front to `pieces`, and return the rest."""
        while (size := _prelude_size(data)) and size <= len(data) and ends_with_crc(data[:size]):
            try:
                if data.startswith(FRAME_MAGIC):
                    pieces.append(Header.unpack(data[:size], offset=0, frame=0))
                elif rate := parse_record(data[:size], offset=0, frame=0):
                    pieces.append(rate)
            except StreamError as error:
                self.refusal = error
            data = data[size:]
        return data

    def _grow(self, datagram: Datagram) -> list[Slice]:
        """Add the datagram to each start that grows. Returns the slice that it completes, if any."""
        size = len(datagram.data)
        for start in self._growing:
            start.crc = zlib.crc32(datagram.data, start.crc)
            if start.crc == CRC_RESIDUE:
                completed = self._claim(start, self._unclaimed[self._place(start.datagram) + 1 :])
                self._break(self._growing)
                return completed
        longest = min(MAX_SLICE_BYTES // size, MAX_SLICE_DATAGRAMS)
        self._break(
            [
                start
                for start in self._growing
                if len(start.datagram.data) != size or datagram.arrival - start.datagram.arrival >= longest
            ]
        )
        return []

    def _break(self, starts: list[_Start]) -> None:
        for start in tuple(starts):
            self._growing.remove(start)
            start.due = self._arrivals + _PATIENCE
            self._broken.append(start)

    def _may_be_arriving(self, start: _Start) -> bool:
        """A long slice is over once another has started. A start soon after its own may be a late one, from before."""
        first = start.datagram.arrival
        is_too_long = self._bytes - start.bytes_before > MAX_SLICE_BYTES or self._arrivals - first > MAX_SLICE_DATAGRAMS
        return self._last_start - first <= _PATIENCE // 2 and not is_too_long and len(self._broken) < _PATIENCE

    def _repair(self, start: _Start) -> list[Slice]:
        place = self._place(start.datagram)
        if start.datagram not in self._unclaimed[place : place + 1]:  # It was an imitation, in a slice that is done.
            return []
        before, after = self._unclaimed[max(place - _PATIENCE, 0) : place], self._unclaimed[place + 1 :]
        before = [datagram for datagram in before if start.datagram.arrival - datagram.arrival <= _PATIENCE]
        found = self._repairer.find(start.beginning, len(start.datagram.data), before, after)
        if not found:
            return []
        self._break(self._growing)  # Their CRCs may have taken in what is claimed now.
        return self._claim(start, found)

    def _claim(self, start: _Start, rest: list[Datagram]) -> list[Slice]:
        """Take the datagrams of a slice out of the unclaimed ones, and join them."""
        claimed = {start.datagram, *rest}
        first = min(self._place(start.datagram), self._place(min(rest, key=_arrival)))
        self._unclaimed[first:] = [datagram for datagram in self._unclaimed[first:] if datagram not in claimed]
        self._growing = [other for other in self._growing if other.datagram not in claimed]
        data = b"".join([start.beginning, *(datagram.data for datagram in rest)])
        return [] if len(data) % UNIT_BYTES else [Slice(data, len(claimed))]

    def _place(self, datagram: Datagram) -> int:
        return bisect_left(self._unclaimed, datagram.arrival, key=_arrival)

    def _forget(self) -> None:
        """Drop the datagrams that came too long before every open slice."""
        if not self._unclaimed or self._arrivals % _PATIENCE:
            return
        oldest = min((start.datagram.arrival for start in (*self._broken, *self._growing)), default=self._arrivals)
        del self._unclaimed[: bisect_left(self._unclaimed, oldest - _PATIENCE, key=_arrival)]


_arrival = attrgetter("arrival")


def _prelude_size(data: bytes) -> int:
    """The size of the header or the record that the bytes start with, or 0."""
    if data.startswith(FRAME_MAGIC):
        return HEADER_BYTES
    return record_size(data) if data.startswith(RECORD_MAGIC) else 0
