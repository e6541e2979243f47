"""Listening on a UDP port. A process of its own empties the socket, however busy the decoder is."""

from __future__ import annotations

import errno
import ipaddress
import json
import marshal
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, cast

from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.udp import listener_process
from vpbtc.udp.address import Address
from vpbtc.udp.listener_process import LENGTH

_CAUSES = {
    errno.EADDRINUSE: "the port is in use: end the other receiver, or choose another port",
    errno.EADDRNOTAVAIL: "that is no address of this machine: give its own, not the sender's, or 0.0.0.0 for all",
    errno.EACCES: "permission denied: choose a port from 1024 up",
}


class Batch(NamedTuple):
    """The datagrams of about a millisecond. In silence, ten empty batches come each second."""

    time: float
    """When they arrived, in seconds from an arbitrary start."""
    datagrams: list[bytes]
    dropped: int
    """The datagrams before these that were thrown away, because the backlog was full."""


class Listener:
    """A bound port, as a context manager. Port 0 means any free one, and `address` then tells which."""

    def __init__(self, address: Address) -> None:
        family, where = address.resolve()
        if ipaddress.ip_address(where[0]).is_multicast:
            raise ConfigError(f"{address}: cannot listen to a multicast group: send to this machine's own address")
        self.address = address
        self._is_stopping = False
        with address.naming_errors("listen"):
            # In a session of its own, so that a signal to the command does not take the backlog with it.
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", listener_process.__file__, json.dumps([family, *where])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        self._commands, self._messages = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        try:
            failure, port = self._read()
            if failure:
                raise VpbtcError(f"{address}: cannot listen: {_CAUSES.get(failure) or os.strerror(failure)}")
        except BaseException:
            self.close()
            raise
        self.address = address._replace(port=port)

    def __enter__(self) -> Listener:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def batches(self) -> Iterator[Batch]:
        """All that arrives until `stop` is called."""
        while message := self._read():
            yield Batch(*message)

    def stop(self) -> None:
        """Take no more datagrams. `batches` ends after those that have arrived."""
        self._is_stopping = True
        self._commands.close()

    def close(self) -> None:
        """Free the port, and drop the backlog."""
        self._process.kill()
        self._process.wait()
        self._commands.close()
        self._messages.close()

    def _read(self) -> tuple[Any, ...]:
        """The next message. After the last, an empty one."""
        head = self._messages.read(LENGTH.size)
        if len(head) == LENGTH.size:
            (length,) = LENGTH.unpack(head)
            if len(body := self._messages.read(length)) == length:
                return tuple(marshal.loads(body))
        if not self._is_stopping:
            raise VpbtcError(f"{self.address}: the process that listens has ended")
        return ()
