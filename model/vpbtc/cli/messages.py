"""What a command says on standard error: notices, errors and, on a terminal, its progress."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

import click

Item = TypeVar("Item")
_CLEAR_LINE = "\r\x1b[K"
_REFRESH_SECONDS = 0.25


def say(message: str) -> None:
    """Print one line, over any progress."""
    # A file name may hold line breaks or terminal escapes.
    line = "".join(char if char.isprintable() else repr(char)[1:-1] for char in message)
    click.echo(f"{_CLEAR_LINE * sys.stderr.isatty()}vpbtc: {line}", err=True)


def with_progress(frames: Iterable[Item]) -> Iterator[Item]:
    """Pass frames on, and count them on a terminal. A stream has no length, so there is no bar."""
    terminal = sys.stderr.isatty()
    start = shown = time.monotonic()
    for count, frame in enumerate(frames, 1):
        yield frame
        if terminal and count > 1 and (now := time.monotonic()) - shown >= _REFRESH_SECONDS:
            shown = now
            click.echo(f"{_CLEAR_LINE}{count} frames, {count / (now - start):.1f} a second", err=True, nl=False)
    if shown != start:
        click.echo(_CLEAR_LINE, err=True, nl=False)
