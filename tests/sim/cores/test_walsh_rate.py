"""The walsh encoder core with `--bpp` and `--constant`, against the golden model."""

import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.errors import ConfigError
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.walsh_budget import Period
from vpbtc.frame import Frame
from vpbtc.tables.walsh_rate import SAMPLED_GROUPS
from vpbtc_rtl.encoder.settings import budgets
from vpbtc_rtl.encoder.walsh.rate.control import LEAST_BAND_CLOCKS
from vpbtc_sim.checking.decoder_run import code_frames, run_decoder
from vpbtc_sim.checking.encoder_run import encoder_stimulus, run_encoder
from vpbtc_sim.runners import VERILATED, simulate
from vpbtc_sim.stimulus.plan import Traffic
from vpbtc_sim.stimulus.ports import joined
from vpbtc_sim.stimulus.video_beats import video_beats

EXHAUSTIVE = bool(os.environ.get("VPBTC_EXHAUSTIVE"))
SCENES = ("hidden", "gentle", "mixed", "noise")


def plane_of(scene, shape, white, rng):
    """In "hidden", noise lies only in the groups that the estimate does not look at. So the limit is met."""
    y, x = np.indices(shape)
    noise = rng.integers(0, white + 1, shape)
    if scene == "hidden":
        sampled = np.resize(SAMPLED_GROUPS, shape[1])[x // 4]
        return np.select([sampled > 1, sampled == 1], [noise[y // 4 * 4, x], noise[y, x // 4 * 4]], white // 2)
    if scene == "mixed":
        levels, shifts = (rng.integers(0, limit, shape)[y // 4, x // 4] for limit in (white + 1, 12))
        return np.minimum(levels + (noise >> shifts), white)
    return noise if scene == "noise" else white // 3 + (x + y) // 8 + (rng.random(shape) < 0.02)


def frame_of(core, scene, rng, size=None):
    coded, pixels = core.sample_format, core.pixel_format
    shapes = coded.plane_shapes(*size or (core.width, core.height))
    planes = [plane_of(scene, shape, coded.maximum, rng).astype(coded.dtype) for shape in shapes]
    if coded.is_mosaic:
        rows, columns = shapes[0]
        planes = [np.reshape(planes, (2, 2, rows, columns)).transpose(2, 0, 3, 1).reshape(2 * rows, 2 * columns)]
    return Frame(tuple(planes), pixels.layout, depth=pixels.depth)


def kinds_of_row(frames, codings):
    """Which of four kinds of row the golden model sends."""
    kinds = set()
    for frame, coding in zip(frames, codings, strict=True):
        for row in (row for plane in golden.Encoder(coding).code(frame).planes for row in plane):
            coarse, step = row.stages["coarse"], row.stages["step"]
            kinds.add("coarse" if coarse.all() else "cut" if coarse.any() else "lossy" if step.any() else "lossless")
    return kinds


BUILT_IN = {
    "8-lanes-fifo": (8, {"bpp": 2.5, "fifo_bytes": 600, "width": 262, "height": 18, "slice_lines": 12}),
    "1-lane-linear": (1, {"bpp": 3, "linear": True, "black_level": 9, "constant": True, "width": 40, "height": 20}),
}
if EXHAUSTIVE:
    BUILT_IN |= {
        "2-lanes-deep": (2, {"bpp": 4, "depth": 13, "width": 130, "height": 21}),
        "bayer-16": (4, {"bpp": 6, "depth": 16, "bayer": "gbrg", "linear": True, "width": 70, "height": 44}),
        "bayer-8-lanes": (8, {"bpp": 3, "depth": 12, "bayer": "rggb", "fifo_bytes": 900, "width": 520, "height": 32}),
        "rgb-16": (1, {"bpp": 14, "depth": 16, "chroma": "rgb", "width": 41, "height": 20}),
        "rgb-8-lanes": (2, {"bpp": 7, "chroma": "rgb", "constant": True, "width": 70, "height": 20}),
        "422-8-lanes": (4, {"bpp": 5, "depth": 10, "chroma": "422", "width": 258, "height": 16}),
        "422-2-lanes": (1, {"bpp": 5, "chroma": "422", "constant": True, "width": 50, "height": 20}),
    }


@pytest.mark.parametrize(("pixels", "options"), BUILT_IN.values(), ids=BUILT_IN)
def test_a_budget_that_is_built_in(pixels, options, built, rng, seed):
    core, design = built("encoder", "walsh", pixels, **({"slice_lines": 16} | options))
    frames = [frame_of(core, scene, rng) for scene in SCENES[: 4 if EXHAUSTIVE else 3]]
    assert kinds_of_row(frames, [core.coding] * len(frames)) >= {"cut", "lossy"}
    run = run_encoder(core, frames, "icarus", Traffic(gaps=0.1, stalls=0.3, seed=seed), design=design)
    assert run.failures == []
    assert len(run.frames) == len(frames)


def test_size_and_budget_at_run_time(built, rng, seed):
    """Column 32 starts a segment only in the second frame's luma. Frames of one block follow each other closely."""
    core, design = built("encoder", "walsh", 2, chroma="422", bpp=2, fifo_bytes=800, max_width=260)
    cases = [
        ("mixed", (136, 4), 6),
        ("mixed", (257, 5), 6),
        ("noise", (1, 1), 16),
        ("noise", (3, 2), None),
        ("gentle", (24, 20), 12),
        ("hidden", (64, 20), 5),
        ("mixed", (9, 13), 0.5),
        ("mixed", (20, 9), None),
    ]
    frames = [frame_of(core, scene, rng, size) for scene, size, _ in cases]
    codings = [replace(core.coding, bpp=bpp, quality=None if bpp else int(rng.integers(16))) for *_, bpp in cases]
    assert kinds_of_row(frames, codings) == {"coarse", "cut", "lossy", "lossless"}
    run = run_encoder(core, frames, "icarus", Traffic(gaps=0.1, stalls=0.3, seed=seed), codings=codings, design=design)
    assert run.failures == []
    assert len(run.frames) == len(frames)


@pytest.mark.parametrize("bad", [{"bpp": 0.5}, {"bpp": None, "constant": False}], ids=["too small", "no budget"])
def test_constant_slices_at_run_time_and_a_frame_that_cannot_have_them(bad, built, rng, seed):
    core, design = built("encoder", "walsh", 4, bpp=2, constant=True, max_width=48, slice_lines=12)
    frames = [frame_of(core, "mixed", rng, size) for size in ((48, 13), (40, 25), (9, 3))]
    codings = [replace(core.coding, **changes) for changes in ({"bpp": 7.3}, bad, {"bpp": 8})]
    stimulus = encoder_stimulus(core, frames[::2], Traffic(stalls=0.3, seed=seed), codings[::2])
    beats = joined([video_beats([frame], 4, [coding]) for frame, coding in zip(frames, codings, strict=True)])
    capture = simulate(design, replace(stimulus, beats=beats), "icarus")
    assert capture.faults == ()
    assert capture.packets == [coded.data for coded in code_frames(core, frames[::2], codings[::2])]
    assert [name for name, value in capture.status.items() if value] == ["status_bad_setting"]


def test_a_frame_buffer_is_written_in_order_and_read_by_address(built, rng, seed):
    """The reader knows only where a frame starts, and takes the size of a slice from its header."""
    options = {"chroma": "rgb", "bpp": 6, "constant": True, "width": 24, "height": 20, "bytes_per_beat": 4}
    core, encoder = built("encoder", "walsh", 1, **options)
    frames = [frame_of(core, scene, rng) for scene in ("noise", "gentle")]
    written = run_encoder(core, frames, "icarus", Traffic(stalls=0.3, seed=seed), design=encoder).capture
    assert written.faults == () and written.kept.all()

    # Two buffers, each of the budget's size. The write address goes to the other one after each `tlast`.
    buffer_bytes = 6 * core.width * core.height // 8
    memory, address = rng.integers(0, 256, 2 * buffer_bytes, np.uint8), 0
    for word, is_last in zip(written.beats["m_axis_tdata"], written.beats["m_axis_tlast"], strict=True):
        memory[address : address + len(word)] = word
        address = buffer_bytes if is_last else address + len(word)

    def fetch(base):
        header = memory[base : base + HEADER_BYTES].tobytes()
        size = int.from_bytes(header[20:24], "little")
        starts = (base + HEADER_BYTES + number * size for number in range(3))
        return [header + b"".join(memory[start : start + size].tobytes() for start in starts)]

    expected = code_frames(core, frames)
    shown = [replace(expected[number], packets=fetch(number * buffer_bytes)) for number in (1, 0, 0)]
    run = run_decoder(core, shown, "icarus", design=built("decoder", "walsh", 1, **options)[1])
    assert run.failures == []
    assert len(run.frames) == len(shown)


RUN_TIME = [
    (8, {"fifo_bytes": 640}),
    (1, {"chroma": "rgb", "constant": True}),
    (2, {"depth": 11, "bayer": "bggr", "linear": True}),
]


@pytest.mark.skipif(not EXHAUSTIVE, reason="set VPBTC_EXHAUSTIVE=1")
@pytest.mark.parametrize(("pixels", "options"), RUN_TIME, ids=str)
def test_random_sizes_and_budgets(pixels, options, built, rng, seed):
    core, design = built("encoder", "walsh", pixels, bpp=2, max_width=300, slice_lines=16, **options)
    allowed, frames, codings = budgets(core.coding), [], []
    while len(frames) < 60:
        size = np.array([rng.choice([rng.integers(1, 10), rng.integers(1, 301), 300]), rng.integers(1, 45)])
        size += size % 2 * core.sample_format.is_mosaic
        coding = replace(core.coding, bpp=allowed[0] * (allowed[-1] / allowed[0]) ** rng.random() / 256)
        with suppress(ConfigError):  # Some constant slices are too small.
            Period.of(Header.of(coding, *size.tolist(), 0), coding.fifo_bytes)
            frames.append(frame_of(core, rng.choice(SCENES), rng, size.tolist()))
            codings.append(coding)
    for traffic in (Traffic(), Traffic(gaps=0.5, seed=seed), Traffic(stalls=0.9, seed=seed)):
        assert run_encoder(core, frames, VERILATED, traffic, codings=codings, design=design).failures == []


AT_FULL_RATE = {"grey": (4, {"bpp": 8, "width": LEAST_BAND_CLOCKS, "height": 20})}
if EXHAUSTIVE:
    AT_FULL_RATE |= {
        "deep": (8, {"bpp": 16, "depth": 16, "linear": True, "width": 2 * LEAST_BAND_CLOCKS, "height": 20}),
        "1-lane": (1, {"bpp": 2, "depth": 10, "constant": True, "width": 64, "height": 20}),
        "run-time": (4, {"bpp": 2, "constant": True, "width": 640, "max_width": 640, "height": 16}),
        "1920-grey": (4, {"bpp": 2, "fifo_bytes": 4096, "linear": True, "width": 1920, "height": 20}),
        "1920-bayer": (4, {"bpp": 3, "depth": 12, "bayer": "rggb", "width": 1920, "height": 40, "slice_lines": 32}),
        "1920-rgb": (1, {"bpp": 6, "chroma": "rgb", "constant": True, "width": 1920, "height": 16}),
    }


@pytest.mark.parametrize(("pixels", "options"), AT_FULL_RATE.values(), ids=AT_FULL_RATE)
def test_input_ready_never_falls_and_no_delay_builds_up(pixels, options, built, rng):
    core, design = built("encoder", "walsh", pixels, **options)
    noise, gentle = (frame_of(core, scene, rng) for scene in ("noise", "gentle"))
    run = run_encoder(core, [noise, gentle, noise], VERILATED if core.width > 1000 else "icarus", design=design)
    assert run.failures == []
    assert (np.diff(run.capture.accepted) == 1).all()
    assert run.frames[0].latency == run.frames[2].latency
