"""Keeping the whole frames so far when a live input drops, or a signal ends the command.

A pipe, a device or a UDP port cannot be read again, so a command that reads one must not throw its output away. It
wraps all its writing in a `Capture`, and takes its frames through it:

    with Capture(source, target) as capture, atomic_output(target) as file:
        for frame in capture.frames(with_progress(read_frames(source))):
            file.write(encoder.encode(frame))

Whatever ends the input looks to the loop like its ordinary end, so the output is completed and gets its name. Leaving
the `Capture` then says how many frames were kept, and raises what ended the input: the exit status stays the same.
"""

from __future__ import annotations

import io
import os
import signal
import stat
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from types import FrameType
from typing import Any, BinaryIO, TypeVar, cast

from vpbtc.cli.messages import say
from vpbtc.errors import VpbtcError
from vpbtc.files.input_file import is_udp_url
from vpbtc.files.output_file import output_name

Item = TypeVar("Item")
_STDIN, _STDOUT = 0, 1
"""File descriptors."""
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Capture:
    """The frames that a command takes from `source` for `target`. If `source` is a regular file, this does nothing.

    A signal acts at once while the command waits for input. At other times it is held until the next wait, so that no
    frame is half written. It is never held if `target` is not a file, since a write may then block for long.
    """

    def __init__(self, source: str, target: str) -> None:
        self.count = 0
        """The frames passed on so far."""
        self._target = target
        self._live = is_udp_url(source) or _is_pipe_or_device(source, _STDIN)
        self._ending: BaseException | None = None
        """What ended the input early."""
        self._handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}
        """By signal, the handler that the capture stands in for. Each ends the command by raising an exception."""
        self._held_signal: int | None = None
        self._is_waiting = False
        self._has_reader = False

    def __enter__(self) -> Capture:
        may_handle_signals = threading.current_thread() is threading.main_thread()
        may_block = is_udp_url(self._target) or _is_pipe_or_device(self._target, _STDOUT)
        if self._live and may_handle_signals and not may_block:
            for number in _ENDING_SIGNALS:
                # A signal that is ignored, as under `nohup`, stays so.
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._on_signal)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if error is None and self.count and (self._ending or self._held_signal):
            kept = f"kept {self.count} frame{'' if self.count == 1 else 's'} in {output_name(self._target)}"
            if isinstance(self._ending, VpbtcError) and not self._held_signal:
                raise VpbtcError(f"{self._ending} ({kept})")
            with suppress(OSError):  # After SIGHUP there may be no terminal.
                say(f"stopped: {kept}")
        self._act_on_held_signal()
        if error is None and self._ending:
            raise self._ending

    def frames(self, frames: Iterable[Item]) -> Iterator[Item]:
        """Pass frames on. Once there has been one, an exception from a live input only ends the iteration."""
        remaining = iter(frames)
        while True:
            try:
                with nullcontext() if self._has_reader else self._waiting():
                    frame = next(remaining)
            except StopIteration:
                return
            except BaseException as ending:
                if not (self._live and self.count):
                    raise
                self._ending = ending
                return
            self.count += 1
            yield frame

    def reader(self, file: BinaryIO) -> BinaryIO:
        """The input file, for a command that has it at hand. This is optional.

        From now on only a read of the result counts as waiting, so the frames that have been read are still decoded.
        """
        if not self._live:
            return file
        self._has_reader = True
        self._is_waiting = False
        return io.BufferedReader(_LiveFile(cast(io.BufferedIOBase, file), self._waiting))

    def poller(self) -> Callable[[], bool]:
        """In place of `reader`, for an input that never waits for long and can end by itself.

        From now on every signal is held. The result tells whether one has come.
        """
        self._has_reader = True
        self._is_waiting = False
        return lambda: self._held_signal is not None

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        try:
            self._is_waiting = True
            self._act_on_held_signal()
            yield
        finally:
            self._is_waiting = False

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        # With no frame to lose, a second Ctrl-C need not wait for the kernels to compile.
        is_urgent = self._held_signal is not None and not self.count
        self._held_signal = number
        if self._is_waiting or is_urgent:
            self._act_on_held_signal()

    def _act_on_held_signal(self) -> None:
        number, self._held_signal = self._held_signal, None
        if number is not None:
            self._is_waiting = False
            self._handlers[number](number, None)


class _LiveFile(io.RawIOBase):
    """A pipe or a device, each read of which happens inside `waiting()`."""

    def __init__(self, file: io.BufferedIOBase, waiting: Callable[[], Any]) -> None:
        self._file = file
        self._waiting = waiting
        self._is_terminal = file.isatty()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with self._waiting():
            data = self._file.read1(len(buffer))
        # A serial port has no ordinary end. Timing decides whether its hang-up reads as an error or as no bytes.
        if self._is_terminal and not data:
            raise OSError("the line dropped")
        buffer[: len(data)] = data
        return len(data)


def _is_pipe_or_device(path: str, standard: int) -> bool:
    """`standard` is the file descriptor that `-` stands for."""
    try:
        return not stat.S_ISREG(os.stat(standard if path == "-" else path).st_mode)
    except OSError:
        return False
