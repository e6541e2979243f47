"""Malformed video into the encoder, and what the decoder makes of the result, on the exported Verilog.

A run is a long seeded mix of faults. `read_frames` says what the rules of docs/integration.md make of any beats.
"""

import os
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pytest

from vpbtc import codec, golden
from vpbtc.format.samples import MAX_SIDE, RGB
from vpbtc.frame import Frame
from vpbtc.golden.decoder import decode_bare
from vpbtc_sim.checking.expected_bytes import CoreModel, packets
from vpbtc_sim.runners import simulate
from vpbtc_sim.stimulus.plan import Stimulus, Traffic
from vpbtc_sim.stimulus.video_beats import frame_lines, line_beats, plane_views

ROUNDS = 10 if os.environ.get("VPBTC_EXHAUSTIVE") else 1
QUIET = 400
"""Clocks after which any of these cores has raised the flags of the beats that it has taken."""
CFG = ("width", "height", "quality", "beta", "budget")
FAULTS = ("short", "long", "no_last", "early", "no_start", "extra_lines", "stray_start")

# VIDEO and the first four others are also cores of test_encoder.py, so they are exported and built once.
VIDEO = {"max_width": 1920, "slice_lines": 32}
CORES = {
    "422-run-time": ("vpbtc", 2, {"chroma": "422", "width": 21, "max_width": 32, "tlast": "slice", "beta": 0.1}),
    "422-bare": ("ambtc", 2, {"chroma": "422", "width": 21, "height": 5, "bare": True, "bytes_per_beat": 1}),
    "tie-bare": ("fixed", 2, {"search": "tie", "bare": True, "width": 16, "height": 8, "max_width": 16}),
    "one-pixel": ("ambtc", 4, {"width": 1, "height": 1}),
    "rgb-422": ("ambtc", 2, {"chroma": "422", "input": "rgb", "width": 5, "height": 10, "slice_lines": 4}),
    "rate-built-in": ("adaptive", 4, {"width": 20, "height": 12, "bpp": 3, "search": "table"}),
    "walsh-run-time": ("walsh", 4, {"max_width": 64}),
}


def blank(core, width, height):
    sample_format = RGB if core.input == "rgb" else core.sample_format
    shapes = sample_format.plane_shapes(width, height)
    return Frame(tuple(np.zeros(shape, np.uint8) for shape in shapes), sample_format.layout)


def coding_of(core, cfg):
    """The coding that these `cfg_*` values ask for, or None if one that the mode reads is out of range."""
    coding = core.coding
    if core.max_width is None:
        return coding
    if not (1 <= cfg["width"] <= core.max_width and 1 <= cfg["height"] <= MAX_SIDE):
        return None
    if coding.uses("beta"):
        if cfg["beta"] > 2048:
            return None
        coding = replace(coding, beta=cfg["beta"] / 4096)
    if coding.uses("bpp") and cfg["budget"]:
        if coding.uses("step"):  # These cores of walsh are built without a rate control.
            return None
        return replace(coding, bpp=cfg["budget"] / 256) if 128 <= cfg["budget"] <= 768 else None
    return replace(coding, quality=cfg["quality"]) if coding.uses("quality") else coding


class Source:
    """Collects beats, each as `tuser`, `tlast`, the `cfg_*` values and the pixels."""

    def __init__(self, core, rng, largest):
        self.core, self.rng, self.largest, self.beats = core, rng, largest, []
        self.cfg = {"width": core.width, "height": core.height, "quality": 9, "beta": 0, "budget": 768}

    def new_settings(self):
        rng = self.rng
        if self.core.max_width is not None:
            width, height = (int(rng.choice([1, most, *rng.integers(1, most + 1, 2)])) for most in self.largest)
            budget = int(rng.choice([0, 128, 768, rng.integers(128, 769)]))
            budget *= self.core.coding.mode != "walsh"  # This core has no rate control, so any budget is a bad setting.
            beta = int(rng.choice([0, 2048, rng.integers(200)]))
            self.cfg = dict(zip(CFG, (width, height, int(rng.integers(16)), beta, budget), strict=True))

    def frame(self, *faults, **wrong):
        """A frame with each of these faults at a place of its own, which is often a border."""
        core, rng, height = self.core, self.rng, self.cfg["height"]
        like = blank(core, self.cfg["width"], height)
        beats, border = line_beats(like, core.pixels_per_clock), min(core.coding.slice_lines, height - 1)
        lines = [[[False, x == beats - 1] for x in range(beats)] for _ in range(height)]
        lines[0][0][0] = True
        for fault in faults:
            y = rng.choice([0, height - 1, border, max(border - 1, 0), rng.integers(height)]) % len(lines)
            line = lines[y]
            x = rng.choice([0, len(line) - 1, rng.integers(len(line))])
            if fault == "short":
                lines[y] = line = line[: max(x, 1)]
                line[-1][1] = True
            elif fault == "long":
                line[-1][1] = False
                line += [*([False, False] for _ in range(x)), [False, True]]
            elif fault == "no_last":
                line[-1][1] = False
            elif fault == "early":
                lines[y:] = [line[:x]] if x else [] if y else [line[:1]]
            elif fault == "no_start":
                lines[0][0][0] = False
            elif fault == "extra_lines":
                lines += [[[False, x == beats - 1] for x in range(beats)] for _ in range(rng.integers(1, 3))]
            elif fault == "stray_start":
                line[x][0] = True
        lanes, spread = frame_lines(like, core.pixels_per_clock, 0).shape[1] // beats, rng.choice([4, 32, 128])
        for user, last in (beat for line in lines for beat in line):
            cfg = self.cfg | wrong if user else {name: 15 if name == "quality" else 0xFFFF for name in CFG}
            self.beats.append((user, last, cfg, rng.integers(128 - spread, 128 + spread, lanes, np.uint8)))

    def mix(self, rounds):
        """Each fault alone, then several at once, and each bad setting. Good frames follow most of them."""
        rng = self.rng
        cases = [((fault,), {}) for fault in FAULTS] * rounds
        cases += [(rng.choice(FAULTS, rng.integers(2, 4)), {}) for _ in range(3 * rounds)]
        if self.core.max_width is not None:
            wrong = [("width", 0), ("width", self.core.max_width + 1), ("width", 0x8001), ("height", 0)]
            wrong += [("height", MAX_SIDE + 1), ("height", 0x8001), ("beta", 2049), ("beta", 0x1000)]
            wrong += [("budget", value) for value in (1, 127, 769, 0x500)]
            cases += [(rng.choice(FAULTS, rng.integers(2)), dict([setting])) for setting in wrong]
        for case in rng.permutation(len(cases)):
            faults, setting = cases[case]
            self.frame(*faults, **setting)
            for _ in range(rng.choice([0, 1, 1, 1, 2])):
                if rng.random() < 0.3:
                    self.new_settings()
                self.frame()


@dataclass
class Expected:
    """A frame that must leave. Of its `lines`, those in `made_up` hold filler."""

    coding: object
    like: Frame
    lines: np.ndarray
    made_up: set = field(default_factory=set)
    statuses: dict = field(default_factory=dict)
    """By slice, where it is not good."""

    @property
    def frame(self):
        return Frame(tuple(plane_views(self.like, self.lines)), self.like.chroma)

    @property
    def slices(self):
        aborted = [number for number, status in self.statuses.items() if status == "aborted"]
        return aborted[0] + 1 if aborted else -(-self.like.height // self.coding.slice_lines)


def read_frames(core, beats):
    """The frames that must leave, and each flag that must be raised, with the beat that raises it."""
    frames, flags = [], []
    current, whole, cutting, x, y = None, False, False, 0, 0
    for number, (user, last, cfg, pixels) in enumerate(beats):
        if user and current:
            flags.append((number, "early_start"))
            current.statuses[y // core.coding.slice_lines] = "aborted"
            current.made_up |= set(range(y, current.like.height))
        if user:
            coding, like = coding_of(core, cfg), blank(core, *(min(cfg[side] or 1, 2000) for side in CFG[:2]))
            current, whole, cutting, x, y = None, coding is not None, False, 0, 0
            if coding is None:
                flags.append((number, "bad_setting"))
            else:
                frames.append(current := Expected(coding, like, frame_lines(like, core.pixels_per_clock, 0)))
        if cutting:
            cutting = not last
        elif current is None:
            flags += [(number, "missing_start")] * whole
        else:
            line = current.lines[y].reshape(-1, len(pixels))
            line[x], x = pixels, x + 1
            if last != (x == len(line)):
                flags.append((number, "short_line" if last else "long_line"))
                current.statuses[y // core.coding.slice_lines] = "padded"
                # The last chroma of a long RGB line comes from a pair that the picture does not have.
                current.made_up |= {y} if last or core.input == "rgb" else set()
                cutting = not last
            if last or cutting:
                x, y = 0, y + 1
                current = current if y < current.like.height else None
    return frames, flags


def pulses(capture, start=0):
    """The flags that are high on each clock from `start` on, in order."""
    spans = pairwise([*capture.history, (capture.clocks, None)])
    return [
        flag
        for (first, ports), (end, _) in spans
        for _ in range(max(first, start), end)
        for flag in sorted(high(ports))
    ]


def high(ports):
    return {name.removeprefix("status_") for name in ports}


def check_flags(capture, flags, clearing):
    """Flags stay until beat `clearing`. From there `status_clear` is high, so each fault shows for one clock."""
    cleared = capture.accepted[clearing - 1] + 2
    seen = [high(ports) for clock, ports in capture.history if clock < cleared]
    sticky = list(dict.fromkeys(flag for beat, flag in flags if beat < clearing))
    assert sticky
    assert list(map(set, dict.fromkeys(map(frozenset, seen)))) == [set(sticky[:n]) for n in range(len(sticky) + 1)]
    assert all(before <= after for before, after in pairwise(seen))
    assert pulses(capture, cleared) == [flag for beat, flag in flags if beat >= clearing]


def packet_count(core, expected):
    return expected.slices if core.tlast == "slice" else 1


def check_frames(core, frames, capture):
    """Good frames are the model's bytes. The others are closed and marked, and have the pixels that did arrive."""
    model, received, tables = CoreModel(core.coding), iter(capture.packets), core.coding.tables
    for number, expected in enumerate(frames):
        parts, like = [next(received) for _ in range(packet_count(core, expected))], expected.like
        if not expected.statuses:
            assert parts == packets(model.code(expected.frame, expected.coding), core.tlast), f"frame {number}"
            continue
        data, whole = b"".join(parts), deepcopy(model, {id(tables): tables}).code(expected.frame, expected.coding)
        model.fault()
        if core.coding.bare:
            (got,), (wanted,) = (decode_bare(part, core.coding, like.width, like.height) for part in (data, whole.data))
        else:
            findings = []
            (got,), (wanted,) = codec.decode(data, salvage=True, report=findings.append), golden.decode(whole.data)
            marks = [(status, place) for place, status in sorted(expected.statuses.items())]
            marks += [("filled", expected.slices)] * (expected.slices < whole.header.slices)
            assert [(finding.kind, finding.slice) for finding in findings] == marks, f"frame {number}"
            assert data.startswith(whole.header.pack() + b"".join(whole.slices[: min(expected.statuses)]))
        # Filler costs its own stripe, and under rate control it also steers those that follow.
        lost = np.isin(np.arange(like.height) // 4, [line // 4 for line in expected.made_up])
        lost = np.logical_or.accumulate(lost) if expected.coding.budget else lost
        if not core.coding.capabilities.has_independent_rows:  # Its means also tilt the stripes above and below.
            lost = np.convolve(lost, np.ones(9))[4:-4] > 0
        for actual, plane in zip(got.planes, wanted.planes, strict=True):
            np.testing.assert_array_equal(actual[~lost], plane[~lost], f"frame {number}")


def run_faults(core, design, rng, simulator, rounds, largest, traffic):
    source = Source(core, rng, largest)
    source.new_settings()
    source.frame("no_start")  # As after a reset in mid-frame: no flag.
    for fault in (None, *rng.permutation(["short", "long", "early", "extra_lines"]), None):
        source.frame(fault)
    source.frame()
    clearing = len(source.beats)
    source.frame()
    source.mix(rounds)
    source.frame()
    frames, flags = read_frames(core, source.beats)

    users, lasts, cfgs, pixels = zip(*source.beats, strict=True)
    beats = {"s_axis_tuser": np.array(users), "s_axis_tlast": np.array(lasts), "s_axis_tdata": np.array(pixels)}
    beats |= {f"cfg_{name}": np.array([cfg[name] for cfg in cfgs], np.uint16) for name in CFG if core.max_width}
    stimulus = Stimulus(
        beats=beats | {"status_clear": np.arange(len(users)) >= clearing},
        packets=sum(packet_count(core, expected) for expected in frames),
        max_beats=1 << 20,
        traffic=traffic,
        patience=4096,
        waits={clearing - 1: QUIET},
    )
    capture = simulate(design, stimulus, simulator)
    assert capture.faults == ()
    check_flags(capture, flags, clearing)
    check_frames(core, frames, capture)
    assert any(before.statuses and not after.statuses for before, after in pairwise(frames))
    return frames, {flag for _, flag in flags}, capture


@pytest.mark.parametrize(
    ("name", "rounds", "largest"),
    [
        ("422-run-time", 1, (9, 10)),
        ("422-bare", 1, None),
        ("tie-bare", 1, (6, 5)),
        ("one-pixel", 3, None),
        ("rgb-422", 1, None),
        ("rate-built-in", 1, None),
        ("walsh-run-time", 1, (8, 12)),
    ],
)
def test_malformed_video(name, rounds, largest, built, rng, seed):
    mode, pixels, options = CORES[name]
    traffic = Traffic(gaps=rng.choice([0, 0.1]), stalls=0.2, seed=seed)
    run_faults(*built("encoder", mode, pixels, **options), rng, "icarus", ROUNDS * rounds, largest, traffic)


@pytest.mark.parametrize(("gaps", "stalls"), [(0, 0), (0.3, 0.9)])
def test_malformed_video_through_encoder_and_decoder(gaps, stalls, built, rng, seed):
    core, design = built("encoder", "adaptive", **VIDEO)
    traffic = Traffic(gaps=gaps, stalls=stalls, seed=seed)
    frames, flags, sent = run_faults(core, design, rng, "cxxrtl", 6 * ROUNDS, (72, 40), traffic)
    assert len(flags) == 5

    lanes, ends = sent.beats["m_axis_tdata"], sent.packet_ends + 1
    marks = [
        (int(end) - 1, "padded_slice" if status == "padded" else "aborted_frame")
        for end, expected in zip(ends, frames, strict=True)
        for status in expected.statuses.values()
    ]
    # Clearing starts after a good frame that leaves enough marks on each side.
    good = [int(end) for end, expected in zip(ends, frames, strict=True) if not expected.statuses]
    clearing = good[len(good) // 3]
    stimulus = Stimulus(
        beats={
            "s_axis_tdata": lanes,
            "s_axis_tkeep": sent.beats["m_axis_tkeep"],
            "status_clear": np.arange(len(lanes)) >= clearing + 1,
        },
        packets=sum(expected.like.height for expected in frames),
        max_beats=1 << 22,
        traffic=Traffic(gaps=stalls, stalls=gaps, seed=seed),
        patience=4096,
        waits={clearing: 100_000},
    )
    capture = simulate(built("decoder", "adaptive", **VIDEO)[1], stimulus, "cxxrtl")
    assert capture.faults == ()
    check_flags(capture, marks, clearing + 1)
    starts = np.flatnonzero(capture.beats["m_axis_tuser"])
    assert starts[0] == 0
    for packet, video in zip(sent.packets, np.split(capture.beats["m_axis_tdata"], starts[1:]), strict=True):
        (frame,) = codec.decode(packet, salvage=True)  # With no frame before it, lost lines are grey here too.
        np.testing.assert_array_equal(video.ravel(), frame_lines(frame, core.pixels_per_clock, 0).ravel())


def test_each_size_out_of_range_in_the_bare_decoder(built, picture, seed):
    options = {"bare": True, "bytes_per_beat": 16, "width": 21, "max_width": 24}
    core, design = built("decoder", "ambtc", 2, **options)
    wrong = [(0, 4), (25, 4), (0x8004, 4), (0x4004, 4), (4, 0), (4, MAX_SIDE + 1), (4, 0x8004)]
    sizes = [size for n, bad in enumerate(wrong) for size in (bad, (13 + n % 4, 1 + n % 4))]
    # Each frame is one beat of four blocks.
    data = [CoreModel(core.coding).code(picture("noise", *sizes[n | 1])).data for n in range(len(sizes))]
    widths, heights = np.array(sizes, np.uint16).T
    beats = {"s_axis_tdata": np.array([list(part) for part in data], np.uint8), "cfg_width": widths}
    beats |= {"s_axis_tkeep": np.full(len(data), 0xFFFF, np.uint16), "cfg_height": heights}
    stimulus = Stimulus(
        beats=beats | {"status_clear": np.arange(len(data)) >= 3},
        packets=int(heights[1::2].sum()),
        max_beats=1000,
        traffic=Traffic(stalls=0.3, seed=seed),
        waits={2: 100},
    )
    capture = simulate(design, stimulus, "icarus")
    assert capture.faults == ()
    check_flags(capture, [(0, "unsupported"), *[(3, "unsupported")] * 4 * (len(wrong) - 1)], 3)
    frames = [
        next(iter(decode_bare(part, core.coding, *size))) for part, size in zip(data[1::2], sizes[1::2], strict=True)
    ]
    assert capture.data == b"".join(frame_lines(frame, 2, 0).tobytes() for frame in frames)
