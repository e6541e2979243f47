"""Frames through an encoder core, judged against the golden model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from vpbtc import golden
from vpbtc.config import Core
from vpbtc.errors import VpbtcError
from vpbtc.frame import Frame
from vpbtc.metrics import psnr
from vpbtc_sim.capture import Capture
from vpbtc_sim.design import Design
from vpbtc_sim.runners import choose, simulate
from vpbtc_sim.scoreboard import Mismatch, Scoreboard
from vpbtc_sim.stimulus import Stimulus, Traffic
from vpbtc_sim.video import video_beats

# No frame is longer than this allows, with room to spare: a stream that is, is running away.
_BYTES_PER_BLOCK, _BYTES_PER_STRIPE = 16, 128


@dataclass(frozen=True, eq=False)
class FrameResult:
    """One frame as the ports showed it. A figure is None where the run stopped too soon to give it."""

    core: Core
    frame: Frame
    data: bytes
    difference: golden.Difference | None
    clocks: int | None
    """From the end of the frame before, or from the first pixel of all, to this frame's last pixel."""
    latency: int | None
    """Clocks from the last pixel in to the last byte out."""

    @property
    def pixels_per_clock(self) -> float | None:
        return self.frame.width * self.frame.height / self.clocks if self.clocks else None

    @property
    def bits_per_pixel(self) -> float:
        return 8 * len(self.data) / (self.frame.width * self.frame.height)

    @cached_property
    def decoded(self) -> Frame | None:
        """What the bytes from the ports decode to, if they are a picture of the right size."""
        try:
            decoded = next(golden.decode(self.data, self.core.coding.tables))
        except VpbtcError:
            return None
        return decoded if (decoded.width, decoded.height) == (self.frame.width, self.frame.height) else None

    @property
    def psnr(self) -> float | None:
        return psnr(self.frame.planes[0], self.decoded.planes[0]) if self.decoded else None


@dataclass(frozen=True, eq=False)
class EncoderRun:
    design: Design
    capture: Capture
    frames: list[FrameResult]

    @property
    def faults(self) -> list[str]:
        """Broken port rules, and status flags, which well-formed frames must leave low."""
        flags = (f"{name} is set after well-formed input" for name, value in self.capture.status.items() if value)
        return [*self.capture.faults, *flags]

    @property
    def failures(self) -> list[str]:
        """All that went wrong, a line each."""
        return [*self.faults, *(str(result.difference) for result in self.frames if result.difference)]


def choose_simulator(core: Core, frames: int, traffic: Traffic) -> str:
    """The simulator that suits a run of this length."""
    return choose(frames * _frame_clocks(core) / (1 - max(traffic.gaps, traffic.stalls)))


def run_encoder(
    core: Core,
    frames: Sequence[Frame],
    simulator: str,
    traffic: Traffic = Traffic(),  # noqa: B008 (frozen)
    *,
    design: Design | None = None,
    waves: Path | None = None,
) -> EncoderRun:
    """Send frames back to back through the core, or through a `design` that claims to be it."""
    design = design or Design.of("encoder", core)
    capture = simulate(design, encoder_stimulus(core, frames, traffic), simulator, waves)
    return EncoderRun(design, capture, _judge(core, frames, capture))


def encoder_stimulus(core: Core, frames: Sequence[Frame], traffic: Traffic) -> Stimulus:
    """Well-formed frames, with limits that a working core never reaches."""
    columns, stripes = -(-core.width // 4), -(-core.height // 4)
    return Stimulus(
        beats=video_beats(frames, core.pixels_per_clock),
        packets=len(frames),
        max_beats=len(frames) * stripes * (columns * _BYTES_PER_BLOCK + _BYTES_PER_STRIPE) // core.beat_bytes,
        traffic=traffic,
        patience=1024 + 2 * columns * core.block_clocks,
        tail=64 * core.block_clocks,
    )


def _frame_clocks(core: Core) -> int:
    return -(-core.width // 4) * -(-core.height // 4) * core.block_clocks


def _judge(core: Core, frames: Sequence[Frame], capture: Capture) -> list[FrameResult]:
    beats = core.height * -(-core.width // core.pixels_per_clock)
    last_pixels = capture.accepted[beats - 1 :: beats].tolist()
    last_bytes = capture.beat_clocks[capture.packet_ends].tolist()
    start = int(capture.accepted[0]) - 1 if len(capture.accepted) else 0
    scoreboard, results = Scoreboard(core.coding), []
    for frame, data, last_pixel, last_byte in zip_longest(frames, capture.packets, last_pixels, last_bytes):
        if frame is None:
            break  # The capture has already reported surplus output.
        scoreboard.expect(frame)
        difference = clocks = latency = None
        try:
            scoreboard.check(data or b"")
        except Mismatch as mismatch:
            difference = mismatch.difference
        if last_pixel is not None:
            clocks, start = last_pixel - start, last_pixel
            latency = None if last_byte is None else last_byte - last_pixel
        results.append(FrameResult(core, frame, data or b"", difference, clocks, latency))
    return results
