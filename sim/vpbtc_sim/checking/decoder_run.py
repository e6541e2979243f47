"""Streams through a decoder core, and frames through both cores, judged against the golden decoder."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from vpbtc.config import Coding, Core
from vpbtc.frame import Frame
from vpbtc_sim.checking.encoder_run import at_input, encoder_stimulus
from vpbtc_sim.checking.expected_bytes import CoreModel, as_coded, core_packets, golden_frames
from vpbtc_sim.checking.pixel_comparison import compare_video
from vpbtc_sim.checking.results import FrameResult, Run
from vpbtc_sim.checking.timing import Times, delays, durations, last_clocks
from vpbtc_sim.runners import limits, simulate
from vpbtc_sim.runners.capture import Capture
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.byte_beats import StreamFrame, byte_beats
from vpbtc_sim.stimulus.plan import Stimulus, Traffic
from vpbtc_sim.stimulus.ports import Beats, beat_count, joined
from vpbtc_sim.stimulus.video_beats import frame_beats


def code_frames(core: Core, frames: Sequence[Frame], codings: Sequence[Coding] | None = None) -> list[StreamFrame]:
    """What the model says that the encoder of this configuration sends."""
    model = CoreModel.of(core)
    stream = []
    for frame, coding in zip(frames, codings or [core.coding] * len(frames), strict=True):
        original = as_coded(at_input(core, frame), core)
        coded = model.code(original, coding)
        (expected,) = golden_frames(coded.data, coding, frame.width, frame.height)
        stream.append(StreamFrame(core_packets(coded, core), expected, original))
    return stream


def run_decoder(
    core: Core,
    stream: Sequence[StreamFrame],
    simulator: str,
    traffic: Traffic = Traffic(),  # noqa: B008 (frozen)
    *,
    design: Design | None = None,
    waves: Path | None = None,
) -> Run:
    """Play frames back to back into the decoder, or into a `design` that stands in for it."""
    design = design or Design.of("decoder", core)
    parts = [byte_beats(coded, design.ports) for coded in stream]
    stimulus = _stimulus(core, stream, joined(parts), traffic)
    capture = simulate(design, stimulus, simulator, waves)
    clocks = durations(capture.beat_clocks, _beats_out(core, stream))
    results = _judge(core, stream, capture, [beat_count(part) for part in parts], clocks)
    return Run(design, capture, list(results), b"".join(coded.data for coded in stream), stimulus)


def run_loopback(
    core: Core,
    frames: Sequence[Frame],
    simulator: str,
    traffic: Traffic = Traffic(),  # noqa: B008 (frozen)
    *,
    codings: Sequence[Coding] | None = None,
    design: Design | None = None,
    waves: Path | None = None,
) -> Run:
    """Send frames back to back through an encoder that feeds a decoder."""
    design = design or Design.of("loopback", core)
    frames = [at_input(core, frame) for frame in frames]
    stream = code_frames(core, frames, codings)
    stimulus = _stimulus(core, stream, dict(encoder_stimulus(core, frames, traffic, codings).beats), traffic)
    stimulus = replace(stimulus, patience=2 * stimulus.patience)  # The two cores may be slow one after the other.
    capture = simulate(design, stimulus, simulator, waves)
    beats_in = frame_beats(frames, core.pixels_per_clock)
    results = _judge(core, stream, capture, beats_in, durations(capture.accepted, beats_in))
    return Run(design, capture, list(results), stream=None, stimulus=stimulus)


def _beats_out(core: Core, stream: Sequence[StreamFrame]) -> list[int]:
    return frame_beats([coded.expected for coded in stream], core.pixels_per_clock)


def _stimulus(core: Core, stream: Sequence[StreamFrame], beats: Beats, traffic: Traffic) -> Stimulus:
    """These input beats, with the limits for the video that must come out. Each of its lines is a packet."""
    frames = [coded.expected for coded in stream]
    return Stimulus(
        beats=beats,
        packets=sum(frame.height for frame in frames),
        max_beats=2 * sum(_beats_out(core, stream)),
        traffic=traffic,
        patience=limits.patience(core, frames),
        tail=limits.tail(core),
    )


def _judge(
    core: Core, stream: Sequence[StreamFrame], capture: Capture, beats_in: Sequence[int], clocks: Times
) -> Iterator[FrameResult]:
    last_pixels = last_clocks(capture.beat_clocks, _beats_out(core, stream))
    latencies = delays(last_clocks(capture.accepted, beats_in), last_pixels)
    comparisons = compare_video([coded.expected for coded in stream], capture, core.pixels_per_clock)
    for number, (coded, comparison) in enumerate(zip(stream, comparisons, strict=True)):
        yield FrameResult(
            width=coded.expected.width,
            height=coded.expected.height,
            original=coded.original,
            data=coded.data,
            difference=comparison.difference,
            clock=None if comparison.beat is None else capture.beat_clock(comparison.beat),
            clocks=clocks[number],
            latency=latencies[number],
            picture=partial(_with_colour_of, coded.expected, comparison.picture),
        )


def _with_colour_of(expected: Frame, picture: Frame | None) -> Frame | None:
    """The picture from the ports, with the matrix, range and rate that only the stream's header carries."""
    return replace(expected, planes=picture.planes) if picture else None
