"""Showing progress in one line on standard error, if that is a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from vpbtc.cli.messages import CLEAR_LINE, write_to_stderr

Item = TypeVar("Item")
_REFRESH_SECONDS = 0.25


def replace_line(text: str) -> None:
    """Show `text` in place of the line that is showing. The caller checks that there is a terminal."""
    write_to_stderr(f"{CLEAR_LINE}{text}")


def with_progress(frames: Iterable[Item]) -> Iterator[Item]:
    """Pass frames on, and show their count and rate. A stream has no length, so there is no bar."""
    terminal = sys.stderr.isatty()
    start = last_shown = time.monotonic()
    for count, frame in enumerate(frames, 1):
        yield frame
        now = time.monotonic()
        if terminal and count > 1 and now - last_shown >= _REFRESH_SECONDS:
            last_shown = now
            replace_line(f"{count} frames, {count / (now - start):.1f} a second")
    if last_shown != start:
        replace_line("")


@contextmanager
def progress_line() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a step's name and the share of it that is done. The line is cleared at the end."""
    shown = ""

    def show(line: str) -> None:
        nonlocal shown
        if line != shown and sys.stderr.isatty():
            shown = line
            replace_line(line)

    def progress(step: str, share: float) -> None:
        show(f"{step}: {share:.0%}" if share else step)

    try:
        yield progress
    finally:
        show("")
