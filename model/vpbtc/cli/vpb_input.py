"""Opening the `.vpb` stream that a command reads."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

from vpbtc.errors import VpbtcError
from vpbtc.files.input_file import input_name, refuse_udp_url
from vpbtc.files.stream_bytes import stream_bytes


@contextmanager
def open_stream(path: str, wrap: Callable[[BinaryIO], BinaryIO] = lambda file: file) -> Iterator[BinaryIO]:
    """Yield the bytes of a file, a pipe, a device or standard input (`-`), which may hold them as hex text.

    All reading goes through what `wrap` makes of the open file. An error inside the block gets the input's name.
    """
    if path == "-" and sys.stdin is None:
        raise VpbtcError(f"{input_name(path)}: is closed: name a file")
    try:
        refuse_udp_url(path)
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb", opener=_open_detached) as file:
            yield stream_bytes(wrap(file))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise VpbtcError(f"{input_name(path)}: cannot read: {error.strerror or error}") from None
    except VpbtcError as error:
        raise VpbtcError(f"{input_name(path)}: {error}") from None


def _open_detached(path: str, flags: int) -> int:
    # A serial port must not become the controlling terminal, whose hang-up would end the process.
    return os.open(path, flags | getattr(os, "O_NOCTTY", 0))
