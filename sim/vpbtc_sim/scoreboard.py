"""Compares an encoder's output with the golden model, in any bench. It knows nothing of timing or of simulators."""

from __future__ import annotations

from collections import deque

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame

__all__ = ["Mismatch", "Scoreboard"]


class Mismatch(AssertionError):
    """Output that is not the model's. `difference` is None for a missing or surplus frame."""

    def __init__(self, message: str, difference: golden.Difference | None = None) -> None:
        super().__init__(message)
        self.difference = difference


class Scoreboard:
    """Call `expect` for each frame sent since reset, `check` for each frame received, and `finish` at the end."""

    def __init__(self, coding: Coding) -> None:
        self._model = golden.Encoder(coding)
        self._waiting: deque[Frame] = deque()
        self._checked = 0

    def expect(self, frame: Frame) -> None:
        """Note a frame that goes into the core. The caller may reuse its arrays."""
        self._waiting.append(Frame(tuple(plane.copy() for plane in frame.planes)))

    def check(self, data: bytes | bytearray) -> None:
        """Raise `Mismatch` unless these are the bytes of the oldest waiting frame. Checking can go on after it."""
        if not self._waiting:
            raise Mismatch(f"frame {self._checked}: {len(data)} bytes came out, but no such frame went in")
        self._checked += 1
        difference = self._model.difference(self._waiting.popleft(), bytes(data))
        if difference is not None:
            raise Mismatch(str(difference), difference)

    def finish(self) -> None:
        """Raise `Mismatch` if a frame never came out."""
        if self._waiting:
            raise Mismatch(f"frame {self._checked}: went in, but never came out")
