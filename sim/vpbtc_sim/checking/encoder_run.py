"""Frames through an encoder core, judged against the golden model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from vpbtc import codec, golden
from vpbtc.codec.decoding.bare import read_bare
from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError, VpbtcError
from vpbtc.format.header import Header
from vpbtc.format.samples import RGB, divide_up
from vpbtc.frame import Frame
from vpbtc.golden.difference import CodedFrame
from vpbtc_rtl.camera.bus import CameraBus
from vpbtc_rtl.camera.sensor import as_sent
from vpbtc_sim.checking.camera_run import simulate_camera
from vpbtc_sim.checking.expected_bytes import (
    CoreModel,
    as_coded,
    as_samples,
    core_packets,
    golden_frames,
    packet_difference,
)
from vpbtc_sim.checking.results import FrameResult, Run
from vpbtc_sim.checking.timing import delays, durations, last_clocks
from vpbtc_sim.runners import limits, simulate
from vpbtc_sim.runners.capture import Capture
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.plan import Stimulus, Traffic
from vpbtc_sim.stimulus.video_beats import frame_beats, video_beats


def run_encoder(
    core: Core,
    frames: Sequence[Frame],
    simulator: str,
    traffic: Traffic = Traffic(),  # noqa: B008 (frozen)
    *,
    codings: Sequence[Coding] | None = None,
    design: Design | None = None,
    waves: Path | None = None,
) -> Run:
    """Send frames back to back through the core, or through a `design` that stands in for it.

    `codings` has each frame's settings, for a core that takes them at run time.
    """
    design = design or Design.of("encoder", core)
    frames = [at_input(core, frame) for frame in frames]
    codings = codings or [core.coding] * len(frames)
    packet_counts = _packet_counts(core, frames, codings)
    stimulus = _stimulus(core, frames, traffic, codings, sum(packet_counts))
    if core.input == "camera":
        stimulus, capture = simulate_camera(design, core, frames, codings, stimulus, simulator, waves)
    else:
        capture = simulate(design, stimulus, simulator, waves)
    return Run(design, capture, list(_judge(core, frames, codings, packet_counts, capture)), capture.data, stimulus)


def at_input(core: Core, frame: Frame) -> Frame:
    """The frame as the core's pixel port takes it."""
    return as_sent(CameraBus.of(core), as_samples(frame, RGB if core.converts_rgb else core.pixel_format))


def encoder_stimulus(
    core: Core, frames: Sequence[Frame], traffic: Traffic, codings: Sequence[Coding] | None = None
) -> Stimulus:
    """Well-formed frames, with limits that a working core never reaches."""
    frames = [at_input(core, frame) for frame in frames]
    codings = codings or [core.coding] * len(frames)
    return _stimulus(core, frames, traffic, codings, sum(_packet_counts(core, frames, codings)))


def _stimulus(
    core: Core, frames: Sequence[Frame], traffic: Traffic, codings: Sequence[Coding], packets: int
) -> Stimulus:
    run_time_settings = codings if core.has_run_time_settings else None
    return Stimulus(
        beats=video_beats(frames, core.pixels_per_clock, run_time_settings),
        packets=packets,
        max_beats=limits.most_bytes(core, frames) // core.beat_bytes,
        traffic=traffic,
        patience=limits.patience(core, frames),
        tail=limits.tail(core),
    )


def _packet_counts(core: Core, frames: Sequence[Frame], codings: Sequence[Coding]) -> list[int]:
    """The packets of each frame. With `packet_bytes`, only coding it tells."""
    if not core.packet_bytes:
        return [1 if core.tlast == "frame" else divide_up(frame.height, core.coding.slice_lines) for frame in frames]
    model, pairs = CoreModel.of(core), zip(frames, codings, strict=True)
    return [len(core_packets(model.code(as_coded(frame, core), coding), core)) for frame, coding in pairs]


def _judge(
    core: Core, frames: Sequence[Frame], codings: Sequence[Coding], packet_counts: Sequence[int], capture: Capture
) -> Iterator[FrameResult]:
    beats_in = frame_beats(frames, core.pixels_per_clock)
    clocks = durations(capture.accepted, beats_in)
    last_bytes = last_clocks(capture.beat_clocks[capture.packet_ends], packet_counts)
    latencies = delays(last_clocks(capture.accepted, beats_in), last_bytes)

    model = CoreModel.of(core)
    received = iter(capture.packets)  # Any surplus packet is already among the capture's faults.
    start = 0
    for number, (frame, coding) in enumerate(zip(frames, codings, strict=True)):
        original = as_coded(frame, core)
        packets = [next(received, b"") for _ in range(packet_counts[number])]
        data = b"".join(packets)
        coded = model.code(original, coding)
        difference = _first_difference(coded, core, packets)
        yield FrameResult(
            width=frame.width,
            height=frame.height,
            original=original,
            data=data,
            difference=difference,
            clock=_byte_clock(capture, start + _first_wrong_byte(coded.data, data, difference)) if difference else None,
            clocks=clocks[number],
            latency=latencies[number],
            picture=partial(_decoded, data, coding, frame.width, frame.height),
        )
        start += len(data)


def _first_wrong_byte(expected: bytes, actual: bytes, difference: golden.Difference) -> int:
    """Its place in the frame. A field may start in a byte that is right. Where only a `tlast` is wrong, its byte."""
    pairs = enumerate(zip(expected, actual, strict=False))
    wrong = next((place for place, (want, got) in pairs if want != got), None)
    return difference.offset - (difference.field == "length") if wrong is None else wrong


def _byte_clock(capture: Capture, place: int) -> int | None:
    """The clock on which this byte of the whole output left."""
    beat = int(capture.kept.sum(axis=1).cumsum().searchsorted(place, side="right"))
    return capture.beat_clock(beat)


def _first_difference(coded: CodedFrame, core: Core, packets: Sequence[bytes]) -> golden.Difference | None:
    expected = core_packets(coded, core)
    for number, packet in enumerate(packets):
        if difference := packet_difference(coded, expected, number, packet):
            return difference
    return None


def _decoded(data: bytes, coding: Coding, width: int, height: int) -> Frame | None:
    """The picture in the bytes from the ports. Only the PSNR and the kept pictures depend on it, never the verdict."""
    try:
        frame = _first_frame(data, coding, width, height)
    except VpbtcError:
        return None
    return frame if frame and (frame.width, frame.height) == (width, height) else None


def _first_frame(data: bytes, coding: Coding, width: int, height: int) -> Frame | None:
    """By the software codec, which is quick, or by the golden decoder for a mode that the codec does not have."""
    try:
        if coding.bare:
            return next(read_bare(data, Header.of(coding, width, height, 0), coding.tables), None)
        return next(codec.decode(data, coding.tables), None)
    except ConfigError:
        return next(golden_frames(data, coding, width, height), None)
