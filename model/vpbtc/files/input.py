"""Opening an input that may be a file, a pipe or `-`."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from vpbtc.errors import VpbtcError

FilePath = str | os.PathLike[str]


def input_name(path: FilePath) -> str:
    """What a message calls this input."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def open_input(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a seekable binary file. A pipe is read to its end first."""
    with ExitStack() as stack:
        try:
            if os.fspath(path) == "-":
                file: BinaryIO = io.BytesIO(sys.stdin.buffer.read())
            else:
                file = stack.enter_context(open(path, "rb"))
                if not file.seekable():
                    file = io.BytesIO(file.read())
        except OSError as error:
            raise VpbtcError(f"{input_name(path)}: cannot read: {error.strerror}") from None
        yield file
