"""The program that empties the socket. `listener` runs it, with the family and the socket's address as JSON.

A thread would not do: it needs the interpreter's lock for every datagram, so the socket overflows while numba loads.
This file imports only the standard library, and so starts at once.

It writes messages to standard output, each a length and a marshalled tuple. The first is (errno, port), with errno 0
if the socket is bound. The others are the fields of `listener.Batch`. When standard input closes, it writes what it
still has, and ends.
"""

from __future__ import annotations

import json
import marshal
import os
import queue
import signal
import socket
import struct
import sys
import threading
import time
from contextlib import suppress

LENGTH = struct.Struct("<I")
MAX_BACKLOG_BYTES = 64 << 20
"""While so much waits for the decoder, further datagrams are dropped."""
_SOCKET_BYTES = 16 << 20
"""What is asked for. Linux grants no more than `net.core.rmem_max`."""
_DATAGRAM_ROOM = 1 << 16
_BATCH_DATAGRAMS = 128
_QUIET_SECONDS = 0.1
"""After so long without a datagram, an empty batch tells the time."""
_GATHER_SECONDS = 0.001
"""A nap between batches. To wake for each datagram would cost more than all else here."""


class _Backlog:
    """The messages that are on their way to standard output."""

    def __init__(self) -> None:
        self._messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        # Two counts, so that each has one thread that changes it.
        self._bytes_in = self._bytes_out = 0

    @property
    def size(self) -> int:
        return self._bytes_in - self._bytes_out

    def put(self, *fields: float | list[bytes]) -> None:
        body = marshal.dumps(fields)
        self._bytes_in += LENGTH.size + len(body)
        self._messages.put(LENGTH.pack(len(body)) + body)

    def end(self) -> None:
        self._messages.put(b"")

    def write_all(self) -> None:
        with suppress(OSError):  # The reader has gone.
            while message := self._messages.get():
                sys.stdout.buffer.write(message)
                sys.stdout.buffer.flush()
                self._bytes_out += len(message)


def _bind(family: int, where: tuple[object, ...]) -> socket.socket:
    receiver = socket.socket(family, socket.SOCK_DGRAM)
    # Some systems refuse a size that is too large, where Linux cuts it down.
    for size in (_SOCKET_BYTES >> 4, _SOCKET_BYTES >> 2, _SOCKET_BYTES):
        with suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
    receiver.bind(where)
    return receiver


def _next_datagrams(receiver: socket.socket) -> list[bytes]:
    """Wait a while for one datagram, and take those that are already behind it."""
    datagrams = []
    with suppress(TimeoutError, BlockingIOError):
        receiver.settimeout(_QUIET_SECONDS)
        datagrams.append(receiver.recv(_DATAGRAM_ROOM))
        receiver.setblocking(False)
        while len(datagrams) < _BATCH_DATAGRAMS:
            datagrams.append(receiver.recv(_DATAGRAM_ROOM))
    return datagrams


def _receive(receiver: socket.socket, backlog: _Backlog) -> None:
    input_closed = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    input_closed.start()
    dropped = 0
    is_stopping = False
    try:
        while not is_stopping:
            is_stopping = not input_closed.is_alive()  # One more round takes what came just before.
            datagrams = _next_datagrams(receiver)
            if backlog.size < MAX_BACKLOG_BYTES:
                backlog.put(time.monotonic(), datagrams, dropped)
                dropped = 0
            else:
                dropped += len(datagrams)
            if len(datagrams) < _BATCH_DATAGRAMS:
                time.sleep(_GATHER_SECONDS)
    finally:
        backlog.end()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which still wants the backlog.
    family, *where = json.loads(sys.argv[1])
    backlog = _Backlog()
    try:
        receiver = _bind(family, tuple(where))
    except OSError as error:
        backlog.put(error.errno or -1, 0)
        backlog.end()
    else:
        backlog.put(0, receiver.getsockname()[1])
        threading.Thread(target=_receive, args=(receiver, backlog), daemon=True).start()
    backlog.write_all()
    os._exit(0)  # At once: the other threads may be blocked, and standard output may be broken.


if __name__ == "__main__":
    main()
