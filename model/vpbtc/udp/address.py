"""The address of a stream: udp://HOST:PORT."""

from __future__ import annotations

import ipaddress
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from vpbtc.errors import ConfigError, VpbtcError

MAX_DATAGRAM_BYTES = 65507
"""What UDP over IPv4 can carry."""
_MAX_PORT = 65535
_URL = re.compile(r"udp://(?:\[(?P<ipv6>[^\]]*)\]|(?P<host>[\w.-]*)):(?P<port>[0-9]{1,9})/?", re.IGNORECASE)


class Address(NamedTuple):
    """A host, by name or by number, and a port."""

    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Address:
        match = _URL.fullmatch(url)
        if not match:
            if "[" not in url and url.count(":") > 2:
                raise ConfigError(f"{url}: an IPv6 address needs brackets, as in udp://[::1]:5000")
            raise ConfigError(f"{url}: not an address: write udp://HOST:PORT, as in udp://127.0.0.1:5000")
        if match["host"] == "":
            raise ConfigError(f"{url}: has no host: name one, or listen on all interfaces with udp://0.0.0.0:PORT")
        if match["ipv6"] is not None:
            try:
                ipaddress.IPv6Address(match["ipv6"])
            except ValueError:
                raise ConfigError(f"{url}: the brackets do not hold an IPv6 address") from None
        if int(match["port"]) > _MAX_PORT:
            raise ConfigError(f"{url}: a port is at most {_MAX_PORT}")
        return cls(match["host"] or match["ipv6"], int(match["port"]))

    def __str__(self) -> str:
        return f"udp://[{self.host}]:{self.port}" if ":" in self.host else f"udp://{self.host}:{self.port}"

    def resolve(self) -> tuple[socket.AddressFamily, tuple[Any, ...]]:
        """The family and the address that a socket takes. A name that has both kinds gets IPv4, as boards speak it."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise VpbtcError(f"{self}: the host is unknown: check its name, or give its IP address") from None
        family, *_, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, where

    @contextmanager
    def naming_errors(self, action: str) -> Iterator[None]:
        """Turn an `OSError` inside the block into a `VpbtcError` that starts with this address."""
        try:
            yield
        except OSError as error:
            raise VpbtcError(f"{self}: cannot {action}: {error.strerror or error}") from None
