"""The whole encoder, on its exported Verilog, against the golden model."""

import itertools
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from amaranth.hdl import Fragment

from vpbtc import golden
from vpbtc.config import PIXELS_PER_CLOCK, Coding
from vpbtc.format.bounds import most_bytes
from vpbtc.format.framing import SLICE_HEAD_BYTES
from vpbtc.format.header import HEADER_BYTES
from vpbtc.format.modes import MODES
from vpbtc.tables.classes import SKIP
from vpbtc_rtl.encoder.core import Encoder
from vpbtc_rtl.encoder.modes import CODERS
from vpbtc_sim.checking.encoder_run import run_encoder
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.runners import cosim
from vpbtc_sim.runners.capture import read_trace
from vpbtc_sim.stimulus.plan import Stimulus, Traffic, make_plan

EXHAUSTIVE = bool(os.environ.get("VPBTC_EXHAUSTIVE"))
EVERY_CORE = list(itertools.product(CODERS, PIXELS_PER_CLOCK))
SMALL_SIZES = list(itertools.product(range(1, 10), repeat=2))

# Each build is costly, so each has several options, and the tests share the builds. A core that OPTIONS does not list
# is tested with the defaults.
RUN_TIME = {"max_width": 640, "fifo_bytes": 512}
VIDEO = {"max_width": 1920, "slice_lines": 32}
CONTROLLED = {"width": 64, "height": 24, "bpp": 3}
OPTIONS = {
    ("ambtc", 1): {"chroma": "422", "width": 13, "height": 7, "input": "rgb", "max_width": 13},
    ("ambtc", 2): {"chroma": "422", "width": 21, "height": 5, "bare": True, "bytes_per_beat": 1},
    ("ambtc", 4): {},
    ("ambtc", 8): {"bare": True, "bytes_per_beat": 16, "width": 35, "max_width": 40},
    ("ambtc", 16): {"packet_bytes": 79, "bytes_per_beat": 2, "width": 50, "height": 18},
    ("vpbtc", 1): {"level_bits": 5, "input": "rgb", "width": 19, "height": 9},
    ("vpbtc", 2): {"chroma": "422", "width": 21, "max_width": 32, "tlast": "slice", "beta": 0.1},
    ("vpbtc", 4): {},
    ("vpbtc", 8): {"level_bits": 6, "bytes_per_beat": 16, "first_frame": 2**32 - 2},
    ("vpbtc", 16): {"width": 70, "max_width": 70, "slice_lines": 4},
    ("tievq", 1): {"search": "tie", "width": 16, "height": 8},
    ("tievq", 2): {"search": "table", "tables": "trained", "width": 27},
    ("tievq", 4): {},
    ("tievq", 8): {"level_bits": 7, "tables": "trained", "bytes_per_beat": 1},
    ("tievq", 16): {"search": "table", "tlast": "slice", "width": 47},
    ("fixed", 1): {"chroma": "422", "search": "table", "width": 9, "height": 6},
    ("fixed", 2): {"search": "tie", "bare": True, "width": 16, "height": 8, "max_width": 16},
    ("fixed", 4): {"chroma": "422", "input": "rgb", "width": 23, "height": 9, "bytes_per_beat": 8},
    ("fixed", 8): {"tables": "trained", "bytes_per_beat": 4, "search": "table"},
    ("fixed", 16): {"bare": True},
    ("adaptive", 1): RUN_TIME | {"search": "table"},
    ("adaptive", 2): {"chroma": "422", "tables": "trained", "quality": 15, "packet_bytes": 64, "width": 19},
    ("adaptive", 4): CONTROLLED | {"fifo_bytes": 512, "bytes_per_beat": 1, "search": "table"},
    ("adaptive", 8): {"quality": 3, "beta": 0.05, "width": 45},
    ("adaptive", 16): RUN_TIME | {"search": "table"},
}


def matching(core, design, frames, simulator="icarus", codings=None, waves=None, **traffic):
    run = run_encoder(core, frames, simulator, Traffic(**traffic), codings=codings, design=design, waves=waves)
    assert run.failures == []
    assert len(run.frames) == len(frames)
    return run.capture


def name(value):
    return "-".join(f"{key}={item}" for key, item in value.items()) if isinstance(value, dict) else None


def matrix():
    cases = [(*core, OPTIONS.get(core, {})) for core in EVERY_CORE]
    if EXHAUSTIVE:
        for mode, pixels in EVERY_CORE:
            searches = ("systolic", "table", "tie") if MODES[mode].uses("tables") else ("systolic",)
            layouts = ("grey", "422") if pixels <= 4 else ("grey",)
            for search, chroma, most in itertools.product(searches, layouts, (None, 40)):
                cases.append((mode, pixels, {"search": search, "chroma": chroma, "max_width": most, "width": 37}))
    return cases


@pytest.mark.parametrize(("mode", "pixels", "options"), matrix(), ids=name)
def test_frames_back_to_back_with_gaps_and_back_pressure(mode, pixels, options, built, mixed, seed):
    core, design = built("encoder", mode, pixels, **options)
    matching(core, design, mixed(core), gaps=0.2, stalls=0.5, seed=seed)


@pytest.mark.parametrize("simulator", ["verilator", "amaranth"])
def test_other_simulators_see_what_icarus_sees(simulator, built, mixed, seed, tmp_path):
    # Only `adaptive` has tables that Verilator gets wrong if `lookup` gives their constants different widths.
    core, design = built("encoder", "adaptive", 1) if simulator == "verilator" else built("encoder", "ambtc")
    frames, traffic = mixed(core), {"gaps": 0.3, "stalls": 0.3, "seed": seed}
    capture = matching(core, design, frames, simulator, waves=tmp_path / "waves.vcd", **traffic)
    reference = matching(core, design, frames, **traffic)
    assert "m_axis_tdata" in (tmp_path / "waves.vcd").read_text()
    assert capture.beat_clocks.tolist() == reference.beat_clocks.tolist()


def small_cases():
    """The two ends and a seeded one between. VPBTC_EXHAUSTIVE asks for every size, on cores taken in turn."""
    if EXHAUSTIVE:
        return [(*core, *size) for core, size in zip(itertools.cycle(EVERY_CORE), 4 * SMALL_SIZES)]
    rng = np.random.default_rng(int(os.environ.get("VPBTC_SEED") or 0))
    drawn = (*EVERY_CORE[rng.integers(len(EVERY_CORE))], *rng.permutation(SMALL_SIZES)[0].tolist())
    return [("ambtc", 4, 1, 1), ("vpbtc", 2, 9, 9), drawn]


@pytest.mark.parametrize(("mode", "pixels", "width", "height"), small_cases())
def test_small_sizes_built_in(mode, pixels, width, height, built, picture):
    core, design = built("encoder", mode, pixels, width=width, height=height)
    matching(core, design, [picture("noise", width, height) for _ in range(4)])


def test_small_sizes_at_run_time(built, picture, rng):
    sizes = [*SMALL_SIZES, *rng.permutation(SMALL_SIZES).tolist()]
    matching(*built("encoder", "adaptive", **VIDEO), [picture("noise", *size) for size in sizes], "cxxrtl")


def drawn_settings(coding, rng):
    """Other run-time settings, in one respect or in none."""
    changes = [
        {"quality": int(rng.integers(16)), "bpp": None},
        {"quality": None, "bpp": float(rng.choice([0.5, 3, rng.uniform(0.5, 3)]))},
        {"beta": float(rng.choice([0, 0.5, rng.uniform(0, 0.2)]))},
    ]
    return replace(coding, **rng.choice([{}, *(change for change in changes if all(map(coding.uses, change)))]))


@pytest.mark.parametrize(
    ("mode", "pixels", "count", "largest"),
    [
        ("adaptive", 4, 300, (200, 60)),
        ("adaptive", 1, 10, (24, 12)),
        ("adaptive", 16, 12, (128, 12)),
        ("vpbtc", 2, 12, (32, 10)),
    ],
)
def test_settings_change_between_frames(mode, pixels, count, largest, built, picture, rng, seed):
    core, design = built("encoder", mode, pixels, **(VIDEO if pixels == 4 else OPTIONS[mode, pixels]))
    frames, codings = [picture("noise", 1, 1), picture("noise", *largest)], [core.coding] * 2
    while len(frames) < count:
        size = (
            rng.integers(1, np.add(largest, 1)).tolist()
            if rng.random() < 0.4
            else (frames[-1].width, frames[-1].height)
        )
        frames.append(picture(rng.choice(["photograph", "noise", "extremes"]), *size))
        codings.append(drawn_settings(codings[-1], rng))
    matching(core, design, frames, "cxxrtl" if pixels == 4 else "icarus", codings, stalls=0.2, seed=seed)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        *((pixels, OPTIONS["adaptive", pixels]) for pixels in (1, 4, 16)),
        (1, CONTROLLED | {"search": "table"}),
        (4, VIDEO),
        (16, CONTROLLED | {"search": "table"}),
    ],
    ids=name,
)
def test_rate_control_across_scene_cuts(pixels, options, built, picture, seed):
    core, design = built("encoder", "adaptive", pixels, **options)
    coding, size = replace(core.coding, bpp=3), (CONTROLLED["width"], CONTROLLED["height"])
    frames = [picture(content, *size) for content in ("photograph", "noise", "flat", "flat", "noise")]
    simulator = "cxxrtl" if options is VIDEO else "icarus"
    capture = matching(core, design, frames, simulator, [coding] * len(frames), stalls=0.1, seed=seed)
    assert max(map(len, capture.packets)) <= most_bytes(coding, *size)

    # The frames do what they are here for: rows are cut short, and the FIFO's bound changes the bytes.
    model, unbounded = CoreModel(coding), CoreModel(replace(coding, fifo_bytes=None))
    symbols = [row.stages["symbol"] for frame in frames for row in model.code(frame).planes[0]]
    assert any(row[0] != SKIP and row[-1] == SKIP for row in symbols)
    assert (capture.packets == [unbounded.code(frame).data for frame in frames]) == (coding.fifo_bytes is None)


def test_gaps_do_not_change_the_bytes(built, mixed, seed):
    core, design = built("encoder", "vpbtc")
    frames = mixed(core)[:2]
    steady, gappy = matching(core, design, frames), matching(core, design, frames, gaps=0.7, seed=seed, blanking=5)
    assert gappy.accepted[-1] > 2 * steady.accepted[-1]
    assert gappy.data == steady.data


def test_sink_that_waits_for_valid(built, mixed):
    core, design = built("encoder", "vpbtc")
    capture = matching(core, design, mixed(core), holds=(1,))
    assert np.diff(capture.beat_clocks).min() == 2


def test_long_stall_on_the_first_and_on_the_last_beat(built, picture):
    core, design = built("encoder", "ambtc")
    frame = picture("noise", core.width, core.height)
    between = [0] * (-(-len(CoreModel(core.coding).code(frame).data) // core.beat_bytes) - 2)
    capture = matching(core, design, [frame, frame], holds=[200, *between, 200])
    assert (np.diff(capture.beat_clocks, prepend=-1) > 200).sum() == 4


def test_a_full_core_stops_its_input_and_loses_nothing(built, picture, seed):
    core, design = built("encoder", "adaptive", **VIDEO)
    traffic = {"stalls": 0.8, "holds": [5000] + [0] * 9999, "seed": seed}
    assert matching(core, design, [picture("noise", 640, 480)], "cxxrtl", **traffic).ready_low > 5000


def full_rate_cases():
    """Icarus takes short frames. A growing backlog would still show, in the delay of a stripe.

    Their lines have 40 beats or more, as a frame of shorter lines waits for its run-time settings to take effect.
    """
    cases = [("adaptive", 4, VIDEO, size, "cxxrtl") for size in ((176, 144), (640, 480), (1280, 720))]
    cases += [
        ("adaptive", pixels, OPTIONS["adaptive", pixels], (side, 12), "icarus") for pixels, side in ((1, 48), (16, 640))
    ]
    cases += [
        ("adaptive", pixels, {"max_width": 640, "search": "table"}, (40 * pixels, 12), "icarus") for pixels in (2, 8)
    ]
    # With the width built in, the line buffer has one bank.
    cases.append(("ambtc", 4, {"width": 640, "height": 12}, (640, 12), "icarus"))
    if EXHAUSTIVE:
        for (mode, pixels), search in itertools.product(EVERY_CORE, ("systolic", "table")):
            if search == "systolic" or MODES[mode].uses("tables"):
                options = {"search": search, "slice_lines": 32}
                cases.append((mode, pixels, options | {"width": 1920, "height": 1080}, (1920, 1080), "cxxrtl"))
                cases += [(mode, pixels, options | VIDEO, size, "cxxrtl") for size in ((640, 480), (1280, 720))]
    return cases


@pytest.mark.parametrize(("mode", "pixels", "options", "size", "simulator"), full_rate_cases(), ids=name)
def test_noise_never_lowers_input_ready(mode, pixels, options, size, simulator, built, picture):
    core, design = built("encoder", mode, pixels, **options)
    if core.coding.uses("quality") and core.max_width:
        core = replace(core, coding=replace(core.coding, quality=15))
    frames = [picture("noise", *size) for _ in range(2)]
    capture = matching(core, design, frames, simulator)
    assert (np.diff(capture.accepted) == 1).all()
    assert capture.ready_low == capture.accepted[0] <= 1
    assert worst_stripe_delay(core, frames, capture) <= delay_limit(core, frames)


def test_new_settings_need_no_blanking_unless_the_lines_get_shorter(built, picture):
    core, design = built("encoder", "adaptive", **VIDEO)
    sizes = [(320, 240), (320, 240), (640, 480), (1920, 1080), (640, 480)]
    codings = [Coding(quality=15), Coding(bpp=3), Coding(quality=14, beta=0.1), Coding(quality=15), Coding(bpp=3)]
    frames = [picture("noise", *size) for size in sizes]
    waits = np.diff(matching(core, design, frames, "cxxrtl", codings).accepted) - 1
    assert not waits[: -640 * 480 // 4].any()
    # The last stripe of long lines is still being read while the short ones arrive.
    assert waits.sum() <= delay_limit(core, frames[3:])


@pytest.mark.parametrize(("mode", "generation"), [*((mode, "2005") for mode in CODERS), ("tievq", "2012")])
def test_reset_with_idle_inputs_leaves_no_x_and_valid_low(mode, generation, built):
    _, design = built("encoder", mode, **OPTIONS.get((mode, 4), {}))
    plan = make_plan(Stimulus(beats={}, packets=0, max_beats=0, tail=200), design.ports)
    capture = read_trace(plan, cosim.run(design, plan, None, simulator="icarus", generation=generation))
    assert (capture.faults, capture.clocks, capture.data) == ((), 200, b"")
    assert not any(capture.status.values())


def stripe_ends(core, frames):
    """For each stripe, how many bytes of the stream its last block completes."""
    model, offset, stripes = CoreModel(core.coding), 0, core.coding.slice_lines // 4
    for frame in frames:
        coded = model.code(frame)
        bits = np.array([row.lengths.sum() for row in coded.planes[0]])
        start = offset + HEADER_BYTES
        for first in range(0, len(bits), stripes):
            sent = bits[first : first + stripes].cumsum()
            yield from start + SLICE_HEAD_BYTES + sent // 8
            start += golden.framing.slice_bytes(-(-sent[-1] // 8))
        offset += len(coded.data)
        assert start == offset


def worst_stripe_delay(core, frames, capture):
    """The most clocks from a stripe's last pixel to the last whole beat of its bytes."""
    last_pixels = capture.accepted.reshape(len(frames), frames[0].height, -1)[:, 3::4, -1].ravel()
    last_beats = np.array(list(stripe_ends(core, frames))) // core.beat_bytes - 1
    return (capture.beat_clocks[last_beats] - last_pixels).max()


@cache
def latency(core):
    encoder = Encoder(core)
    Fragment.get(encoder, None)  # Amaranth warns of a component that is never elaborated.
    return encoder.latency


def delay_limit(core, frames):
    return 4 * frames[0].width // core.pixels_per_clock + latency(core)


@pytest.mark.parametrize(("mode", "pixels"), [("ambtc", 4), ("tievq", 4), ("adaptive", 1)])
def test_a_stripe_leaves_without_the_next_to_push_it(mode, pixels, built, mixed):
    core, design = built("encoder", mode, pixels, **OPTIONS[mode, pixels])
    frames = mixed(core)[:1]
    # With this blanking, a stripe that waited for the pixels of the next would be late.
    capture = matching(core, design, frames, blanking=delay_limit(core, frames) // 3)
    assert worst_stripe_delay(core, frames, capture) <= delay_limit(core, frames)


@pytest.mark.parametrize("chroma", ["grey", "422"] if EXHAUSTIVE else ["grey"])
@pytest.mark.parametrize("mode", CODERS if EXHAUSTIVE else ["adaptive"])
def test_kodak_and_the_clip(mode, chroma, built, kodak_and_clip):
    core, design = built("encoder", mode, **VIDEO | ({} if chroma == "grey" else {"chroma": chroma}))
    clip = replace(core.coding, bpp=1) if MODES[mode].has_rate_control else core.coding
    matching(core, design, kodak_and_clip, "cxxrtl", [clip if frame.rate else core.coding for frame in kodak_and_clip])
