"""Sorting headers and slices into frames, and passing the frames on in order.

A complete frame goes on at once, if the one before it has. Any other waits for what is late: until `LATE_DATAGRAMS`
datagrams of later frames have come, or parts of `LATE_FRAMES` later frames.

A slice has only four bits of the frame counter, so frames are kept by an *index*: a number with the same four low bits,
counted on from the first piece. The first header tells how index and counter are related. A piece that contradicts a
known frame shows that the sender has started again, and so does the index.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from vpbtc.format.framing import COUNTER_LIMIT, SLICE_COUNTER_BITS
from vpbtc.format.header import Header
from vpbtc.udp.joining import Joiner, Piece, Slice

LATE_DATAGRAMS = 64
LATE_FRAMES = 4
MAX_HELD_BYTES = 128 << 20
"""With more than this in the frames that wait, the oldest goes on as it is."""
_CYCLE = 1 << SLICE_COUNTER_BITS
_REMEMBERED_FRAMES = 64


@dataclass(eq=False)
class Gathered:
    """What has arrived of one frame."""

    header: Header | None = None
    slices: dict[int, Slice] = field(default_factory=dict)
    """By their numbers."""
    datagrams: int = 0
    size: int = 0
    """The bytes of its slices."""
    aborted_in: int | None = None
    """The number of the slice with which the encoder ended the frame early."""

    # These are set when the frame is passed on.
    counter: int | None = None
    """Its own, or what the headers around it imply."""
    rate: Fraction | None = None
    nearest_headers: tuple[Header, ...] = ()
    """Without a header of its own: the last one before it and the first one after it, as far as they are known."""

    def add(self, piece: Slice) -> None:
        self.slices[piece.number] = piece
        self.datagrams += piece.datagrams
        self.size += len(piece.data)
        if piece.is_aborted:
            self.aborted_in = piece.number

    def last_number(self, header: Header) -> int:
        """That of the last slice that was sent."""
        return header.slices - 1 if self.aborted_in is None else self.aborted_in

    @property
    def is_complete(self) -> bool:
        if self.header is None:
            return False
        last = self.last_number(self.header)
        return len(self.slices) > last and all(number in self.slices for number in range(last + 1))


@dataclass
class _Fingerprint:
    """Enough of a frame to tell a repeat of its pieces from those of another frame."""

    header: Header | None = None
    crcs: dict[int, bytes] = field(default_factory=dict)


class Reassembler:
    """From datagrams to frames. It has no clock and no socket: the caller tells it of a pause, and of the end."""

    def __init__(self) -> None:
        self.joiner = Joiner()
        self.pieces = 0
        """The intact records, headers and slices so far."""
        self._ready: deque[Gathered] = deque()
        self._rate: Fraction | None = None
        self._last_header: Header | None = None
        """Of the frames that have gone on."""
        self._held: dict[int, Gathered] = {}
        self._start_again()

    def _start_again(self) -> None:
        while self._held:
            self._pass_on()
        self._seen: dict[int, _Fingerprint] = {}
        self._gone: int | None = None
        """The index of the last frame that has gone on."""
        self._newest: int | None = None
        """The highest index that is certain: that of a header, or of a frame that has gone on."""
        self._counter_offset: int | None = None
        """From an index to its counter."""
        self._announced: tuple[int, Header] | None = None
        """A header and its index, if that was the last piece."""
        self._has_paused = False

    def add(self, datagram: bytes) -> Iterator[Gathered]:
        """Take a datagram, and return the frames that are due."""
        if pieces := self.joiner.add(datagram):
            self._take(pieces)
            self._pass_on_what_is_due()
        return self._drain()

    def pause(self) -> Iterator[Gathered]:
        """Nothing has come for a while, so nothing is late. Only a frame that may be half sent still waits."""
        self._take(self.joiner.repair_now())
        while self._held and (header := self._any_header()):
            oldest = self._held[min(self._held)]
            if len(self._held) == 1 and oldest.last_number(header) not in oldest.slices:
                break
            self._pass_on()
        self._has_paused = True
        return self._drain()

    def end(self) -> Iterator[Gathered]:
        """Return all frames that still wait."""
        self._take(self.joiner.repair_now())
        self._start_again()
        return self._drain()

    def _drain(self) -> Iterator[Gathered]:
        while self._ready:
            yield self._ready.popleft()

    def _take(self, pieces: list[Piece] | list[Slice]) -> None:
        for piece in pieces:
            self.pieces += 1
            if isinstance(piece, Slice):
                self._add_slice(piece)
            elif isinstance(piece, Header):
                self._add_header(piece)
            else:
                self._rate = piece

    def _add_header(self, header: Header) -> None:
        index = self._index_of_header(header)
        if self._is_restart(index, header):
            self._start_again()
            index = self._index_of_header(header)
        self._has_paused = False
        self._announced = index, header
        self._counter_offset = header.counter - index
        if self._has_gone(index):
            return
        self._move_up_to(index)
        self._held.setdefault(index, Gathered()).header = header
        self._seen.setdefault(index, _Fingerprint()).header = header

    def _index_of_header(self, header: Header) -> int:
        if self._counter_offset is None or self._newest is None:
            return self._index_near(header.counter % _CYCLE)
        return _nearest(header.counter - self._counter_offset, self._newest, COUNTER_LIMIT)

    def _index_near(self, counter_bits: int) -> int:
        if self._newest is None:
            self._newest = counter_bits
        return _nearest(counter_bits, self._newest, _CYCLE)

    def _is_restart(self, index: int, header: Header) -> bool:
        if self._has_gone(index) and self._has_paused:
            return True
        if seen := self._seen.get(index):
            return seen.header not in (None, header)
        return self._newest is not None and index <= self._newest - _CYCLE // 2

    def _move_up_to(self, index: int) -> None:
        """Make a header's index the newest. After a long outage, the slices before it were taken for too old."""
        assert self._newest is not None
        for guess in [guess for guess in self._held if self._newest < guess < index - _CYCLE]:
            true = index - (index - guess) % _CYCLE
            self._held[true], self._seen[true] = self._held.pop(guess), self._seen.pop(guess)
        self._newest = max(self._newest, index)

    def _add_slice(self, piece: Slice) -> None:
        announced, self._announced = self._announced, None
        number, crc = piece.number, piece.crc
        if announced and (number, piece.counter_bits) != (0, announced[0] % _CYCLE):
            announced = None
        index = announced[0] if announced else self._index_of_slice(piece)
        known = self._crc_seen(index, number)
        if known == crc:
            return
        assert self._newest is not None
        is_unexpected = known is not None or index > self._newest + 1
        if is_unexpected and not announced and self._crc_seen(index - _CYCLE, number) == crc:
            return  # A repeat so late that its counter bits have come round again.
        if known is not None and known == self._crc_seen(index - _CYCLE, number) and not announced:
            # Such a repeat had passed for this slice, as it must in a still picture.
            self._seen[index].crcs[number] = crc
            if index in self._held:
                self._held[index].add(piece)
        elif known is not None:
            self._start_again()
            if announced:
                self._add_header(announced[1])
            self._add_slice(piece)
        elif not self._has_gone(index):
            self._held.setdefault(index, Gathered()).add(piece)
            self._seen.setdefault(index, _Fingerprint()).crcs[number] = crc

    def _index_of_slice(self, piece: Slice) -> int:
        """One that seems to be from long before the capture began has come after an outage."""
        index = self._index_near(piece.counter_bits)
        is_too_old = self._has_gone(index + LATE_FRAMES - 1) and index < min(self._seen, default=index)
        return index + _CYCLE if is_too_old else index

    def _crc_seen(self, index: int, number: int) -> bytes | None:
        seen = self._seen.get(index)
        return seen.crcs.get(number) if seen else None

    def _has_gone(self, index: int) -> bool:
        return self._gone is not None and index <= self._gone

    def _pass_on_what_is_due(self) -> None:
        has_searched = False
        while self._held:
            if not self._oldest_is_ready():
                if not self._is_overdue():
                    return
                if not has_searched:
                    has_searched = True
                    self._take(self.joiner.repair_now())
                    continue
            self._pass_on()

    def _oldest_is_ready(self) -> bool:
        """Whether it is complete, and no frame can be missing before it."""
        index = min(self._held)
        frame = self._held[index]
        if self._gone is None:
            return frame.header is not None and frame.header.counter == 0 and frame.is_complete
        return index == self._gone + 1 and frame.is_complete

    def _is_overdue(self) -> bool:
        """Whether what is missing in the oldest frame, or before it, is no longer worth waiting for."""
        frames = [self._held[index] for index in sorted(self._held)]
        if sum(frame.size for frame in frames) > MAX_HELD_BYTES:
            return True
        later = frames if frames[0].is_complete else frames[1:]
        if len(later) >= LATE_FRAMES:
            return True
        return sum(frame.datagrams for frame in later) >= LATE_DATAGRAMS and self._any_header() is not None

    def _next_header(self) -> Header | None:
        return next(filter(None, (self._held[index].header for index in sorted(self._held))), None)

    def _any_header(self) -> Header | None:
        return self._next_header() or self._last_header

    def _pass_on(self) -> None:
        index = self._gone = min(self._held)
        frame = self._held.pop(index)
        frame.rate = self._rate
        if self._counter_offset is not None:
            frame.counter = (index + self._counter_offset) % COUNTER_LIMIT
        if frame.header is None:
            frame.nearest_headers = tuple(filter(None, (self._last_header, self._next_header())))
        self._last_header = frame.header or self._last_header
        self._newest = index if self._newest is None else max(self._newest, index)
        for old in [old for old in self._seen if old <= index - _REMEMBERED_FRAMES]:
            del self._seen[old]
        self._ready.append(frame)


def _nearest(residue: int, near: int, cycle: int) -> int:
    """The number with this residue that is nearest to `near`. Of two, the later."""
    behind = cycle // 2 - 1
    return near + (residue - near + behind) % cycle - behind
