"""Opening and reading an input that may be a file, a pipe or `-`, and naming it in errors."""

from __future__ import annotations

import io
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeGuard, cast

from vpbtc.errors import VpbtcError

FilePath = str | os.PathLike[str]
Notify = Callable[[str], object]
"""Takes one line for the user, about something that is lost on the way in."""

_CHUNK_BYTES = 1 << 22
_PIPE_BYTES = 1 << 16


def input_name(path: FilePath) -> str:
    """What a message calls this input."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def naming_errors(path: FilePath) -> Iterator[None]:
    """Turn a `VpbtcError` or `OSError` inside the block into a `VpbtcError` that starts with this input's name."""
    try:
        yield
    except VpbtcError as error:
        raise VpbtcError(f"{input_name(path)}: {error}") from None
    except OSError as error:
        raise VpbtcError(f"{input_name(path)}: cannot read: {error.strerror or error}") from None


def is_udp_url(name: object) -> TypeGuard[str]:
    """Whether a user means an address, and not a file. It may yet be a malformed one."""
    return isinstance(name, str) and name[:6].lower() == "udp://"


def refuse_udp_url(name: object) -> None:
    if is_udp_url(name):
        raise VpbtcError("only `vpbtc decode` and `decode_frames` listen on an address: name a file")


@contextmanager
def open_input(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary file that may be a pipe. Nothing is read ahead."""
    refuse_udp_url(path)
    if os.fspath(path) != "-":
        with open(path, "rb") as file:
            yield file
    elif sys.stdin is None:
        raise VpbtcError("is closed: name a file")
    else:
        yield sys.stdin.buffer


def read_up_to(file: BinaryIO, count: int) -> bytearray:
    """`count` bytes, or fewer at the end of the file. Memory grows with what arrives, not with what a header claims."""
    data = bytearray()
    while len(data) < count and (chunk := file.read(min(count - len(data), _CHUNK_BYTES))):
        data += chunk
    return data


def unread(file: BinaryIO, head: bytes) -> BinaryIO:
    """Put back `head`, the bytes just read from `file`. Returns the file to go on with, since a pipe cannot seek."""
    if file.seekable() and file.tell() == len(head):
        file.seek(0)
        return file
    # `read1` returns what a pipe holds now, where `read` would wait for the next frame.
    rest = iter(lambda: cast(io.BufferedIOBase, file).read1(_PIPE_BYTES), b"")
    return file_of_chunks(itertools.chain([head], rest))


def file_of_chunks(chunks: Iterator[bytes]) -> BinaryIO:
    """A file that cannot seek, and takes the next of `chunks` only when it needs more bytes."""
    return io.BufferedReader(_Chunks(chunks))


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._unread or memoryview(next(self._chunks, b""))
        count = min(len(chunk), len(buffer))
        buffer[:count] = chunk[:count]
        self._unread = chunk[count:]
        return count
