"""Sending a stream at its frame rate, with the datagrams of each frame spread over the frame's time."""

from __future__ import annotations

import queue
import socket
import threading
import time
import zlib
from collections.abc import Iterator
from fractions import Fraction

from vpbtc.checks import check_integer
from vpbtc.codec.decoding.slices import CRC_RESIDUE
from vpbtc.errors import ConfigError
from vpbtc.format.framing import FRAME_MAGIC, SLICE_MARKER, UNIT_BYTES
from vpbtc.format.header import HEADER_BYTES
from vpbtc.format.packets import MIN_PACKET_BYTES, cut_packets, full_packet_bytes
from vpbtc.format.records import record_size
from vpbtc.udp.address import MAX_DATAGRAM_BYTES, Address

DEFAULT_RATE = Fraction(25)
"""Frames a second, for frames that have no rate."""
_MTU = 1500
_HEADERS_BYTES = {socket.AF_INET: 20 + 8, socket.AF_INET6: 40 + 8}
"""Those of IP and UDP."""
_FRAMES_AHEAD = 2
"""The encoder may be so far ahead of the frame that is going out."""
_SHORTEST_SLEEP = 0.001
_MOST_CATCH_UP = 0.5
"""Seconds. Frames that are later than this do not hurry to make up for it."""


class Schedule:
    """When each frame is to be sent. After a delay, frames go at up to twice their rate until they are on time."""

    def __init__(self) -> None:
        self.seconds_lost = 0.0
        """The delays that were too long to make up."""
        self._due: float | None = None

    def next_frame(self, now: float, period: float) -> tuple[float, float]:
        """The start and the length of the time in which to send the frame that is ready `now`."""
        due = now if self._due is None else self._due
        if now - due > _MOST_CATCH_UP:
            self.seconds_lost += now - due
            due = now
        start = max(due, now)
        self._due = due + period
        return start, max(self._due - start, period / 2)


class Sender:
    """A context manager. A thread sends while the caller codes the next frame, and leaving waits for the last one."""

    def __init__(self, address: Address, packet_bytes: int | None) -> None:
        """Without `packet_bytes`, datagrams are the longest that fit an Ethernet frame."""
        if not address.port:
            raise ConfigError(f"{address}: cannot send to port 0: give the port that the receiver listens on")
        family, self._where = address.resolve()
        if packet_bytes is None:
            packet_bytes = _MTU - _HEADERS_BYTES[family]
        check_integer("packet bytes", packet_bytes, MIN_PACKET_BYTES, MAX_DATAGRAM_BYTES)
        self._packet_bytes = full_packet_bytes(packet_bytes)
        self.schedule = Schedule()
        self._address = address
        with address.naming_errors("send"):
            # It is not connected, so that a receiver which is not there yet causes no error.
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._frames: queue.Queue[tuple[list[bytes], float] | None] = queue.Queue(_FRAMES_AHEAD)
        self._failure: OSError | None = None
        self._abandoned = threading.Event()
        self._thread = threading.Thread(target=self._send_all, name="vpbtc sender", daemon=True)

    def __enter__(self) -> Sender:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._socket:
            try:
                if error is None:
                    self._frames.put(None)
                    self._thread.join()
                    self._raise_failure()
            finally:
                self._abandoned.set()

    def send(self, frame: bytes, rate: Fraction | None) -> None:
        """Queue the bytes of one frame, with the records before it. This waits if the encoder is too far ahead."""
        self._raise_failure()
        self._frames.put((datagrams_of(frame, self._packet_bytes), float(1 / (rate or DEFAULT_RATE))))

    def _raise_failure(self) -> None:
        if self._failure:
            with self._address.naming_errors("send"):
                raise self._failure

    def _send_all(self) -> None:
        while frame := self._frames.get():
            try:
                if not self._failure:  # After one, the queue is still emptied, so that the caller is not stuck.
                    self._send_paced(*frame)
            except OSError as error:
                self._failure = error

    def _send_paced(self, datagrams: list[bytes], period: float) -> None:
        start, length = self.schedule.next_frame(time.monotonic(), period)
        seconds_a_byte = length / sum(map(len, datagrams))
        sent = 0
        for datagram in datagrams:
            early = start + sent * seconds_a_byte - time.monotonic()
            if early > 0 and self._abandoned.wait(max(early, _SHORTEST_SLEEP)):
                return
            sent += self._socket.sendto(datagram, self._where)


def datagrams_of(frame: bytes, size: int) -> list[bytes]:
    """The datagrams of one intact frame. Records go with the header."""
    header = 0
    while not frame.startswith(FRAME_MAGIC, header):
        header += record_size(frame[header : header + UNIT_BYTES])
    first_slice = header + HEADER_BYTES
    return list(cut_packets(frame[:first_slice], list(_slices(frame, first_slice)), size))


def _slices(frame: bytes, start: int) -> Iterator[bytes]:
    """A slice ends at the first marker before which its CRC is right."""
    crc, checked_to, end = 0, start, start
    while (end := frame.find(SLICE_MARKER, end + 1)) > 0:
        if end % UNIT_BYTES == 0:
            crc, checked_to = zlib.crc32(frame[checked_to:end], crc), end
            if crc == CRC_RESIDUE:
                yield frame[start:end]
                start, crc = end, 0
    yield frame[start:]
