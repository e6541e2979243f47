"""The whole encoder, on its exported Verilog, against the golden model."""

import itertools
import os
from functools import cache

import numpy as np
import pytest
from amaranth.hdl import Fragment
from skimage import data

from vpbtc import golden
from vpbtc.config import MODES, PIXELS_PER_CLOCK, Coding, Core
from vpbtc.files import read_frames
from vpbtc.frame import Frame
from vpbtc.header import HEADER_BYTES, SLICE_HEAD_BYTES
from vpbtc_rtl.encoder import Encoder
from vpbtc_sim.capture import read_trace
from vpbtc_sim.design import Design
from vpbtc_sim.encoding import run_encoder
from vpbtc_sim.runners import cosim
from vpbtc_sim.stimulus import Stimulus, Traffic, make_plan

CORES = list(itertools.product(MODES, PIXELS_PER_CLOCK))
SMALL_SIZES = list(itertools.product(range(1, 10), repeat=2))


@cache
def built(mode, lanes=4, width=32, height=20, slice_lines=8):
    core = Core(coding=Coding(mode=mode, slice_lines=slice_lines), width=width, height=height, pixels_per_clock=lanes)
    return core, Design.of("encoder", core)


def noise(core, rng):
    return Frame((rng.integers(0, 256, (core.height, core.width), np.uint8),))


def mixed_frames(core, rng):
    """A photograph, which has uniform blocks and edges; noise; and black and white, which has the extreme levels."""
    photograph = data.camera()[60 : 60 + core.height, 190 : 190 + core.width]
    extremes = 255 * (rng.random(photograph.shape) < np.linspace(-0.5, 1.5, core.width)).astype(np.uint8)
    return [Frame((photograph,)), noise(core, rng), Frame((extremes,))]


def matching(core, design, frames, simulator="icarus", waves=None, **traffic):
    run = run_encoder(core, frames, simulator, Traffic(**traffic), design=design, waves=waves)
    assert run.failures == []
    assert len(run.capture.packets) == len(frames)
    return run.capture


@pytest.mark.parametrize(("mode", "lanes"), CORES)
def test_frames_back_to_back_with_gaps_and_back_pressure(mode, lanes, rng, seed):
    core, design = built(mode, lanes)
    matching(core, design, mixed_frames(core, rng), gaps=0.2, stalls=0.6, seed=seed)


@pytest.mark.parametrize("simulator", ["verilator", "amaranth"])
def test_other_simulators_see_what_icarus_sees(simulator, rng, seed, tmp_path):
    core, design = built("ambtc")
    frames, traffic = mixed_frames(core, rng)[:2], {"gaps": 0.3, "stalls": 0.3, "seed": seed}
    capture = matching(core, design, frames, simulator, tmp_path / "waves.vcd", **traffic)
    reference = matching(core, design, frames, **traffic)
    assert "m_axis_tdata" in (tmp_path / "waves.vcd").read_text()
    assert capture.beat_clocks.tolist() == reference.beat_clocks.tolist()


def small_cases():
    """The two ends and a seeded few between. VPBTC_EXHAUSTIVE asks for every size on every core."""
    if os.environ.get("VPBTC_EXHAUSTIVE"):
        return [(*core, *size) for core in CORES for size in SMALL_SIZES]
    rng = np.random.default_rng(int(os.environ.get("VPBTC_SEED") or 0))
    drawn = [(*CORES[rng.integers(len(CORES))], *size) for size in rng.permutation(SMALL_SIZES)[:3].tolist()]
    return [("ambtc", 4, 1, 1), ("vpbtc", 2, 9, 9), *drawn]


@pytest.mark.parametrize(("mode", "lanes", "width", "height"), small_cases())
def test_small_sizes(mode, lanes, width, height, rng):
    core, design = built(mode, lanes, width, height)
    matching(core, design, [noise(core, rng) for _ in range(4)])


def test_gaps_do_not_change_the_bytes(rng, seed):
    core, design = built("vpbtc")
    frames = mixed_frames(core, rng)[:2]
    steady, gappy = matching(core, design, frames), matching(core, design, frames, gaps=0.7, seed=seed, blanking=5)
    assert gappy.accepted[-1] > 2 * steady.accepted[-1]
    assert gappy.data == steady.data


def test_sink_that_waits_for_valid(rng):
    core, design = built("vpbtc")
    capture = matching(core, design, mixed_frames(core, rng), holds=(1,))
    assert np.diff(capture.beat_clocks).min() == 2


def test_long_stall_on_the_first_and_on_the_last_beat(rng):
    core, design = built("ambtc")
    frame = noise(core, rng)
    between = [0] * (-(-len(golden.Encoder(core.coding).encode(frame)) // core.beat_bytes) - 2)
    capture = matching(core, design, [frame, frame], holds=[200, *between, 200])
    assert (np.diff(capture.beat_clocks, prepend=-1) > 200).sum() == 4


def test_a_full_core_stops_its_input_and_loses_nothing(rng, seed):
    core, design = built("ambtc", 4, 640, 480, 32)
    capture = matching(core, design, [noise(core, rng)], "cxxrtl", stalls=0.8, holds=[5000] + [0] * 9999, seed=seed)
    assert capture.ready_low > 5000


@pytest.mark.parametrize(
    ("mode", "width", "height", "simulator"),
    [("ambtc", 640, 480, "cxxrtl"), ("vpbtc", 128, 16, "icarus"), ("tievq", 128, 16, "icarus")],
)
def test_noise_never_lowers_input_ready(mode, width, height, simulator, rng):
    core, design = built(mode, 4, width, height, 32)
    frames = [noise(core, rng) for _ in range(3)]
    assert_full_rate(core, frames, matching(core, design, frames, simulator))


def assert_full_rate(core, frames, capture):
    assert (np.diff(capture.accepted) == 1).all()
    assert capture.ready_low == capture.accepted[0] <= 1
    # A short run could hide a growing backlog in the FIFO, but not from this.
    assert worst_stripe_delay(core, frames, capture) <= delay_limit(core)


@pytest.mark.parametrize(("mode", "generation"), [*((mode, "2005") for mode in MODES), ("tievq", "2012")])
def test_reset_with_idle_inputs_leaves_no_x_and_valid_low(mode, generation):
    _, design = built(mode)
    plan = make_plan(Stimulus(beats={}, packets=0, max_beats=0, tail=200), design.ports)
    capture = read_trace(plan, cosim.run(design, plan, None, simulator="icarus", generation=generation))
    assert (capture.faults, capture.clocks, capture.data) == ((), 200, b"")
    assert not any(capture.status.values())


def stripe_ends(core, frames):
    """For each stripe, how many bytes of the stream its last block completes."""
    model, offset, stripes = golden.Encoder(core.coding), 0, core.coding.slice_lines // 4
    for frame in frames:
        bits = golden.trace(frame, core.coding)["bits"].sum(axis=1)
        start = offset + HEADER_BYTES
        for first in range(0, len(bits), stripes):
            sent = bits[first : first + stripes].cumsum()
            yield from start + SLICE_HEAD_BYTES + sent // 8
            start += golden.framing.slice_bytes(-(-sent[-1] // 8))
        offset += len(model.encode(frame))
        assert start == offset


def worst_stripe_delay(core, frames, capture):
    """The most clocks from a stripe's last pixel to the last whole beat of its bytes."""
    line_beats = -(-core.width // core.pixels_per_clock)
    last_pixels = capture.accepted.reshape(len(frames), core.height, line_beats)[:, 3::4, -1].ravel()
    last_beats = np.array(list(stripe_ends(core, frames))) // core.beat_bytes - 1
    return (capture.beat_clocks[last_beats] - last_pixels).max()


def delay_limit(core):
    encoder = Encoder(core)
    Fragment.get(encoder, None)  # Amaranth warns of a component that is never elaborated.
    return 4 * core.width // core.pixels_per_clock + encoder.latency


@pytest.mark.parametrize(("mode", "lanes"), [("ambtc", 1), ("vpbtc", 2), ("tievq", 4)])
def test_a_stripe_leaves_without_the_next_to_push_it(mode, lanes, rng):
    core, design = built(mode, lanes)
    frames = mixed_frames(core, rng)[:1]
    # With this blanking, a stripe that waited for the pixels of the next would be late.
    capture = matching(core, design, frames, blanking=delay_limit(core) // 3)
    assert worst_stripe_delay(core, frames, capture) <= delay_limit(core)


@pytest.mark.parametrize("mode", MODES)
def test_kodak(mode, corpus):
    frames = [next(read_frames(path)) for path in sorted((corpus / "images/kodak").glob("*.png"))]
    assert len(frames) == 24
    for size in {(frame.width, frame.height) for frame in frames}:
        batch = [frame for frame in frames if (frame.width, frame.height) == size]
        matching(*built(mode, 4, *size, 32), batch, "cxxrtl")


@pytest.mark.parametrize("mode", MODES)
def test_1080p_needs_no_blanking(mode, corpus, rng):
    core, design = built(mode, 4, 1920, 1080, 32)
    photograph = next(read_frames(corpus / "images/large/flower.png")).planes[0][:1080, :1920]
    frames = [noise(core, rng), Frame((photograph,))]
    assert_full_rate(core, frames, matching(core, design, frames, "cxxrtl"))
