"""Compares an encoder's output with the golden model, in any bench. It knows nothing of timing or of simulators."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from vpbtc import golden
from vpbtc.checks import check_choice, check_integer
from vpbtc.config import RANGES, TLASTS, Coding
from vpbtc.errors import ConfigError
from vpbtc.format.packets import MAX_PACKET_BYTES, MIN_PACKET_BYTES, full_packet_bytes
from vpbtc.format.samples import MATRICES
from vpbtc.frame import Frame
from vpbtc.golden.difference import CodedFrame
from vpbtc_sim.checking.expected_bytes import CoreModel, packet_difference, packets

__all__ = ["Mismatch", "Scoreboard"]


class Mismatch(AssertionError):
    """Output that is not the model's. `difference` is None for a missing or surplus frame."""

    def __init__(self, message: str, difference: golden.Difference | None = None) -> None:
        super().__init__(message)
        self.difference = difference


class _Sent(NamedTuple):
    """A frame that went into the core."""

    frame: Frame
    coding: Coding | None


class Scoreboard:
    """Call `expect` for each frame sent since reset, `check` for each packet received, and `finish` at the end.

    `coding`, `tlast`, `packet_bytes`, `matrix` and `range` are those that the core was generated with; for a port of 32
    bytes, round `packet_bytes` down to a multiple of that. The ports carry only samples, so the matrix and the range of
    a `Frame` do not count.
    """

    def __init__(
        self,
        coding: Coding,
        *,
        tlast: str = "frame",
        packet_bytes: int | None = None,
        matrix: str = "bt601",
        range: str = "full",
    ) -> None:
        check_choice("tlast", tlast, TLASTS)
        check_choice("matrix", matrix, MATRICES)
        check_choice("range", range, RANGES)
        self._model = CoreModel(coding, matrix, range)
        self._tlast, self._packet_size = tlast, None
        if packet_bytes is not None:
            limit = check_integer("packet bytes", packet_bytes, MIN_PACKET_BYTES, MAX_PACKET_BYTES)
            self._tlast, self._packet_size = "slice", full_packet_bytes(limit)
        if coding.bare and self._tlast == "slice":
            raise ConfigError("the bare form has no slices: leave tlast and packet_bytes out")
        self._waiting: deque[_Sent | None] = deque()  # None stands for a faulty frame.
        self._coded: CodedFrame | None = None  # The frame that is coming out.
        self._packets: list[bytes] = []  # Its packets.
        self._frames_done = 0
        self._packets_done = 0  # Of the frame that is coming out.

    def expect(self, frame: Frame, coding: Coding | None = None) -> None:
        """Note a frame that goes into the core, and the `coding` on its `cfg_*` ports. Its arrays may be reused."""
        copy = Frame(tuple(plane.copy() for plane in frame.planes), frame.chroma, depth=frame.depth)
        self._waiting.append(_Sent(copy, coding))

    def expect_fault(self) -> None:
        """Note a frame that the core will close as padded or aborted. Its packets are not for `check`."""
        self._waiting.append(None)

    def check(self, data: bytes | bytearray) -> None:
        """Raise `Mismatch` unless these are the bytes of the next packet. Checking can go on after it."""
        coded = self._current_frame()
        if coded is None:
            raise Mismatch(f"frame {self._frames_done}: {len(data)} bytes came out, but no such frame went in")
        difference = packet_difference(coded, self._packets, self._packets_done, bytes(data))
        self._packets_done += 1
        if self._packets_done == len(self._packets):
            self._coded = None
            self._packets_done = 0
            self._frames_done += 1
        if difference:
            raise Mismatch(str(difference), difference)

    def finish(self) -> None:
        """Raise `Mismatch` if a frame never came out, or only in part."""
        if self._current_frame() is not None:
            parts = "packets" if self._packet_size else "slices"
            cause = f"only {self._packets_done} of its {parts} came out" if self._packets_done else "never came out"
            raise Mismatch(f"frame {self._frames_done}: went in, but {cause}")

    def _current_frame(self) -> CodedFrame | None:
        """The frame that the next packet belongs to. It is coded this late because a coded frame takes much memory."""
        while self._coded is None and self._waiting:
            sent = self._waiting.popleft()
            if sent is None:
                self._model.fault()
                self._frames_done += 1
            else:
                self._coded = self._model.code(sent.frame, sent.coding)
                self._packets = packets(self._coded, self._tlast, self._packet_size)
        return self._coded
