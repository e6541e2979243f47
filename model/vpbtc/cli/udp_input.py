"""`vpbtc decode` from a udp:// address: stopping at a signal, the status line, and the closing summary."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from vpbtc.cli.messages import say
from vpbtc.cli.progress import replace_line
from vpbtc.errors import ConfigError
from vpbtc.files.writers.names import holds_one_frame
from vpbtc.udp.receiver import Limits, Tally

if TYPE_CHECKING:
    from vpbtc.udp.listener import Batch, Listener

_STATUS_SECONDS = 0.5


def limits_for(target: str, limits: Limits) -> Limits:
    """A file that holds one picture gets the first frame. This is settled now, since a capture cannot be repeated."""
    if not holds_one_frame(target):
        return limits
    if limits.frames not in (None, 1):
        raise ConfigError(f"{target}: this format holds one frame: write a .y4m file, or a name like frame%04d.png")
    return replace(limits, frames=1)


def watched_batches(listener: Listener, tally: Tally, is_signalled: Callable[[], bool]) -> Iterator[Batch]:
    """The listener's batches, up to those that arrived before a signal. A terminal shows how they are doing."""
    say(f"listening on {listener.address}")
    is_terminal = sys.stderr.isatty()
    shown, shown_at = replace(tally), None
    for batch in listener.batches():
        yield batch
        if is_signalled():
            listener.stop()
        if shown_at is None:
            shown_at = batch.time
        elif is_terminal and batch.time - shown_at >= _STATUS_SECONDS:
            replace_line(status(tally, shown, batch.time - shown_at))
            shown, shown_at = replace(tally), batch.time


def status(now: Tally, before: Tally, seconds: float) -> str:
    """The rates are those since `before`, and the counts are totals."""
    if not now.datagrams:
        return "waiting for the first datagram"
    frame_rate, bit_rate = (now.frames - before.frames) / seconds, 8 * (now.bytes - before.bytes) / seconds
    return ", ".join(
        [_counted(now.frames, "frame"), f"{frame_rate:.1f} a second", f"{bit_rate / 1e6:.1f} Mbit/s", *_losses(now)]
    )


def summary(tally: Tally) -> str:
    line = ", ".join(
        [f"{_counted(tally.frames, 'frame')} from {_counted(tally.datagrams, 'datagram')}", *_losses(tally)]
    )
    return f"{line}: decoding or the output was too slow" if tally.dropped_datagrams else line


def _losses(tally: Tally) -> list[str]:
    parts = [f"{tally.lost_slices} of {tally.slices} slices lost"] if tally.lost_slices else []
    if tally.missing_frames:
        parts.append(f"{_counted(tally.missing_frames, 'frame')} missing")
    if tally.faulty_slices:
        parts.append(f"{_counted(tally.faulty_slices, 'slice')} padded or aborted")
    if tally.dropped_datagrams:
        parts.append(f"{_counted(tally.dropped_datagrams, 'datagram')} dropped")
    return parts or ["nothing lost"]


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
