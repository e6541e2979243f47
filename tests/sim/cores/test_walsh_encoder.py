"""The walsh encoder core against the golden model. `test_faults` and `test_faults_reset` have it too."""

import os
from dataclasses import replace

import numpy as np
import pytest

from vpbtc.frame import Frame
from vpbtc_rtl.encoder.input.plane_rows import fits_plane_rows
from vpbtc_rtl.encoder.walsh import stripe_store
from vpbtc_sim.checking.encoder_run import run_encoder
from vpbtc_sim.stimulus.plan import Traffic


def frames_of(core, sizes, rng):
    """By turns: a slope with noise of every strength, noise over the full scale, and only black and white."""
    pixels = core.pixel_format
    for number, (width, height) in enumerate(sizes):
        planes = []
        for rows, columns in pixels.plane_shapes(width, height):
            strength = (0.5 ** rng.integers(0, 12, (rows, columns))).repeat(4, axis=0).repeat(8, axis=1)
            noise = rng.random((rows, columns))
            mixed = np.linspace(0, 1, columns) + (noise - 0.5) * strength[:rows, :columns]
            plane = (mixed.clip(0, 1), noise, noise.round())[number % 3]
            planes.append((plane * pixels.maximum).round().astype(pixels.dtype))
        yield Frame(tuple(planes), pixels.layout, depth=pixels.depth)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (1, {"depth": 10, "width": 3, "height": 9, "step": 20}),
        (2, {"chroma": "422", "width": 18, "height": 13, "quality": 0, "packet_bytes": 64, "bytes_per_beat": 1}),
        (1, {"chroma": "rgb", "width": 10, "height": 14, "slice_lines": 12, "quality": 13}),
        (2, {"depth": 12, "bayer": "grbg", "linear": True, "black_level": 200, "width": 18, "height": 26}),
        (8, {"depth": 10, "bayer": "rggb", "linear": True, "quality": 4, "width": 22, "height": 34}),
        (2, {"chroma": "rgb", "width": 10, "height": 14, "slice_lines": 12, "quality": 5}),
    ],
    ids=["deep-narrow", "422", "rgb", "linear-bayer", "8-lanes-linear-bayer", "8-lanes-rgb"],
)
def test_it_sends_the_bytes_of_the_golden_model(pixels, options, built, rng, seed):
    core, design = built("encoder", "walsh", pixels, **({"slice_lines": 24} | options))
    frames = list(frames_of(core, [(core.width, core.height)] * 3, rng))
    run = run_encoder(core, frames, "icarus", Traffic(gaps=0.1, stalls=0.3, seed=seed), design=design)
    assert run.failures == []
    assert len(run.frames) == len(frames)


@pytest.mark.parametrize("pixels", [4, 8])
def test_size_and_quality_at_run_time(pixels, built, rng, seed):
    """The second frame is a single long block, and waits right behind the first."""
    core, design = built("encoder", "walsh", pixels, max_width=64)
    frames = list(frames_of(core, [(64, 16), (4, 4), (1, 1), (13, 9), (4, 17), (30, 3)], rng))
    codings = [replace(core.coding, quality=int(quality)) for quality in (15, 15, 0, *rng.integers(16, size=3))]
    run = run_encoder(core, frames, "icarus", Traffic(gaps=0.1, stalls=0.3, seed=seed), codings=codings, design=design)
    assert run.failures == []
    assert len(run.frames) == len(frames)


LOSSLESS = {"lossless": True, "width": 72, "height": 20}


@pytest.mark.parametrize(("pixels", "depth"), [(1, 10), (4, 8), (4, 16), (8, 16)])
def test_lossless_noise_never_lowers_input_ready_and_no_delay_builds_up(pixels, depth, built, rng):
    core, design = built("encoder", "walsh", pixels, depth=depth, **(LOSSLESS | {"width": 18 * max(pixels, 4)}))
    _, noise, extremes = frames_of(core, [(core.width, core.height)] * 3, rng)
    run = run_encoder(core, [noise, extremes, noise], "icarus", design=design)
    assert run.failures == []
    assert (np.diff(run.capture.accepted) == 1).all()
    assert run.frames[0].latency == run.frames[2].latency


def test_four_bytes_a_beat_outrun_black_and_white_noise_at_the_default_quality(built, rng):
    core, design = built("encoder", "walsh", 4, quality=9, width=72, height=20)
    *_, extremes = frames_of(core, [(core.width, core.height)] * 3, rng)
    run = run_encoder(core, [extremes] * 3, "icarus", design=design)
    assert (core.beat_bytes, run.failures) == (4, [])
    assert (np.diff(run.capture.accepted) == 1).all()
    assert run.frames[1].latency == run.frames[2].latency


@pytest.mark.parametrize(
    "options",
    [{"chroma": "rgb", "width": 64, "height": 12}, {"bayer": "rggb", "width": 128, "height": 24}],
    ids=["rgb", "bayer"],
)
def test_lines_that_take_the_place_of_planes_never_lower_input_ready(options, built, rng):
    core, design = built("encoder", "walsh", 4 if "bayer" in options else 1, **options)
    assert fits_plane_rows(core)
    run = run_encoder(core, list(frames_of(core, [(core.width, core.height)] * 2, rng)), "icarus", design=design)
    assert run.failures == []
    assert (np.diff(run.capture.accepted) == 1).all()


@pytest.mark.parametrize(("width", "ram_blocks"), [(76, 24), (96, 64)], ids=["48-blocks", "a-power-of-two"])
def test_a_slow_sink_fills_the_fifo_and_the_stripe_store(width, ram_blocks, built, rng, seed, monkeypatch):
    monkeypatch.setattr(stripe_store, "_RAM_BLOCKS", ram_blocks)
    core, design = built("encoder", "walsh", 4, depth=8, **(LOSSLESS | {"width": width}))
    frames = list(frames_of(core, [(core.width, core.height)] * 2, rng))[1:] * 5
    run = run_encoder(core, frames, "icarus", Traffic(stalls=0.8, seed=seed), design=design)
    assert run.failures == []
    assert (np.diff(run.capture.accepted) > 1).any()


LAYOUTS = {"grey": (1, 2, 4, 8), "rggb": (1, 2, 4, 8), "422": (1, 2, 4), "rgb": (1, 2)}


@pytest.mark.skipif(not os.environ.get("VPBTC_EXHAUSTIVE"), reason="set VPBTC_EXHAUSTIVE=1")
@pytest.mark.parametrize(("layout", "pixels"), [(layout, n) for layout, rates in LAYOUTS.items() for n in rates])
def test_every_layout_and_rate_takes_lossless_noise_of_16_bits(layout, pixels, built, rng):
    """Six stripes in two frames, each of a slice of two stripes and a slice of one."""
    options, lines = ({"bayer": layout}, 8) if layout == "rggb" else ({"chroma": layout}, 4)
    size = {"width": max(16 * lines, 24 * pixels), "height": 3 * lines, "slice_lines": 2 * lines}
    core, design = built("encoder", "walsh", pixels, depth=16, lossless=True, **size, **options)
    _, *frames = frames_of(core, [(core.width, core.height)] * 3, rng)
    run = run_encoder(core, frames, "icarus", design=design)
    assert run.failures == []
    assert (np.diff(run.capture.accepted) == 1).all()
