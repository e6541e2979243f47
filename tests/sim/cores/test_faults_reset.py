"""A reset of one clock, on each clock of a frame's way through a core, on the exported Verilog.

A run is a row of episodes. Each sends a victim frame and resets the core a clock later than the episode before did.
The victim's source goes on, so the core also wakes in mid-frame. A good frame follows, and must be exact.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from vpbtc_sim.checking.decoder_run import code_frames
from vpbtc_sim.checking.encoder_run import encoder_stimulus
from vpbtc_sim.runners import simulate
from vpbtc_sim.stimulus.byte_beats import byte_beats
from vpbtc_sim.stimulus.plan import Stimulus, Traffic
from vpbtc_sim.stimulus.ports import beat_count, joined
from vpbtc_sim.stimulus.video_beats import frame_lines

EXHAUSTIVE = bool(os.environ.get("VPBTC_EXHAUSTIVE"))
VIDEO = {"max_width": 1920, "slice_lines": 32}


def sweep(design, simulator, victim, good, wanted, clocks, step, traffic, *, source_stops=False, allowed=()):
    """`clocks` must cover either frame's way. After each reset, only the bytes `wanted` may leave, and no flag stay."""
    delays = range(1 + traffic.seed % step, clocks + step, step)
    parts, waits, resets, firsts, start = [], {}, {}, [], 0
    for delay in delays:
        sent = min(delay, beat_count(victim)) if source_stops else beat_count(victim)
        parts += [{port: values[:sent] for port, values in victim.items()}, good]
        resets |= {start + sent - 1: delay - sent + 1} if source_stops else {start: delay}
        # Where the victim is over, the good frame is on offer already in the reset, and must wait.
        waits |= {start: clocks * (start > 0), start + sent: max(delay - sent, 0)}
        firsts.append(start)
        start += sent + beat_count(good)
    stimulus = Stimulus(
        beats=joined(parts), packets=0, max_beats=1 << 24, traffic=traffic, tail=clocks, waits=waits, resets=resets
    )
    capture = simulate(design, stimulus, simulator)
    assert capture.faults == ()
    assert len(capture.resets) == len(delays)

    def output(first, last):
        within = (capture.beat_clocks > first) & (capture.beat_clocks <= last)
        return capture.beats["m_axis_tdata"][within][capture.kept[within]].tobytes()

    changes = np.array([clock for clock, _ in capture.history])

    def flags(clock):
        return capture.history[np.searchsorted(changes, clock, "right") - 1][1]

    starts = capture.accepted[firsts]
    for delay, reset, end in zip(delays, capture.resets, [*starts[1:], capture.clocks], strict=True):
        assert output(reset, end) == wanted, f"reset after {delay} clocks"
        assert not flags(reset + 1)
        assert flags(end) <= set(allowed), f"reset after {delay} clocks"
    # The last reset came after the victim's end, so the sweep has covered its whole way.
    assert len(output(starts[-1], capture.resets[-1])) > 0
    assert not output(capture.resets[-1] - 8, capture.resets[-1])
    return flags(capture.resets[-1])


# Icarus is slow, so but for VPBTC_EXHAUSTIVE it takes only some of the clocks of the larger cores, by the seed.
@pytest.mark.parametrize(
    ("mode", "pixels", "options", "size", "clocks", "step"),
    [
        ("adaptive", 4, VIDEO, (16, 36), 700, 1),
        ("ambtc", 4, {"width": 8, "height": 5, "slice_lines": 4}, (8, 5), 170, 11),
        ("vpbtc", 2, {"chroma": "422", "width": 21, "max_width": 32, "tlast": "slice", "beta": 0.1}, (5, 4), 220, 37),
        ("fixed", 2, {"search": "tie", "bare": True, "width": 16, "height": 8, "max_width": 16}, (4, 4), 700, 131),
        ("walsh", 4, {"max_width": 64}, (8, 8), 280, 41),
    ],
    ids=["rate-run-time", "built-in", "422-run-time", "tie-bare", "walsh"],
)
def test_encoder(mode, pixels, options, size, clocks, step, built, picture, seed):
    core, design = built("encoder", mode, pixels, **options)
    codings = [replace(core.coding, bpp=2) if mode == "adaptive" else core.coding]
    frames = [picture("noise", *size)], [picture("photograph", *size)]
    victim, good = (encoder_stimulus(core, frame, Traffic(), codings).beats for frame in frames)
    # A long first line, so that there is a flag and a mark for the reset to clear.
    victim["s_axis_tlast"][victim["s_axis_tlast"].argmax()] = False
    victim = joined([victim, {port: values[-(beat_count(victim) // size[1]) :] for port, values in victim.items()}])
    wanted = b"".join(code_frames(core, frames[1], codings)[0].packets)
    simulator = "cxxrtl" if options is VIDEO else "icarus"
    traffic = Traffic(stalls=0.3, seed=seed)
    raised = sweep(design, simulator, victim, good, wanted, clocks, 1 if EXHAUSTIVE else step, traffic)
    assert raised == {"status_long_line"}


@pytest.mark.parametrize(
    ("mode", "pixels", "options", "size", "clocks", "step"),
    [
        ("adaptive", 4, VIDEO, (20, 36), 800, 1),
        ("ambtc", 1, {"chroma": "422", "width": 13, "height": 7, "max_width": 13}, (3, 2), 450, 67),
        ("fixed", 4, {"bare": True, "bytes_per_beat": 1, "width": 7, "height": 5}, (7, 5), 70, 5),
        ("walsh", 4, {"width": 16, "height": 8}, (16, 8), 260, 37),
    ],
    ids=["run-time", "422-run-time", "bare", "walsh"],
)
def test_decoder(mode, pixels, options, size, clocks, step, built, picture, seed):
    core, design = built("decoder", mode, pixels, **options)
    first, second = code_frames(core, [picture("noise", *size), picture("photograph", *size)])
    victim, good = byte_beats(first, design.ports), byte_beats(second, design.ports)
    wanted = frame_lines(second.expected, pixels, 0).tobytes()
    simulator = "cxxrtl" if options is VIDEO else "icarus"
    # A bare stream has nothing to find its place by, so its source must be reset too.
    how = {"source_stops": True} if core.coding.bare else {"allowed": ["status_stray_bytes"]}
    sweep(
        design,
        simulator,
        victim,
        good,
        wanted,
        clocks,
        1 if EXHAUSTIVE else step,
        Traffic(stalls=0.3, seed=seed),
        **how,
    )
