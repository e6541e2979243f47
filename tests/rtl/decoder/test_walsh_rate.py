"""The rate and the latency of the `walsh` decoder, at its ports."""

import os
from dataclasses import replace

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.format.records import record
from vpbtc.frame import Frame
from vpbtc.golden.framing import framer
from vpbtc_rtl.decoder.walsh.slice_reader import slice_pause
from vpbtc_sim.checking.decoder_run import run_decoder, run_loopback
from vpbtc_sim.runners import VERILATED
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.byte_beats import StreamFrame
from vpbtc_sim.stimulus.plan import Traffic

SLICES = 2
CORES = [(4, {}), (4, {"depth": 16}), (2, {})]
STRIPES = [2]
"""In a slice."""
if os.environ.get("VPBTC_EXHAUSTIVE"):
    STRIPES += [1, 3]
    CORES += [(pixels, {"depth": depth}) for pixels, depth in ((4, 10), (4, 11), (2, 10), (2, 16), (1, 8), (1, 10))]
    CORES += [(1, {"chroma": "rgb", "depth": depth}) for depth in (8, 12, 16)]
    CORES += [(pixels, {"chroma": "422", "depth": 10}) for pixels in (1, 2)]
    CORES += [(4, {"bayer": "rggb", "depth": 12, "linear": True})]


def flat_frame(core, **settings):
    pixels = core.pixel_format
    planes = tuple(np.zeros(shape, pixels.dtype) for shape in pixels.plane_shapes(core.width, core.height))
    coding = replace(core.coding, chroma=core.chroma, slice_lines=core.height // SLICES, **settings)
    return golden.Encoder(coding).code(Frame(planes, pixels.layout, depth=pixels.depth))


def idle_clocks(core, frames, simulator="icarus", design=None):
    """[frame, beat of a slice]: the most clocks with no beat just before that one, in any of the frame's slices."""
    stream = [StreamFrame([data], next(golden.decode(data))) for data in frames]
    # The last blocks of a stream take longer if no byte follows.
    stream[-1].packets.append(record(9, b""))
    run = run_decoder(core, stream, simulator, Traffic(), design=design)
    assert run.failures == []
    clocks = run.capture.beat_clocks.reshape(len(frames), -1)
    idle = np.diff(clocks, prepend=clocks[:, :1] - 1) - 1
    return idle.reshape(len(frames), SLICES, -1).max(axis=1)


@pytest.mark.parametrize("stripes", STRIPES)
@pytest.mark.parametrize(("pixels", "settings"), CORES, ids=str)
def test_the_longest_and_the_shortest_blocks_keep_the_rate(pixels, settings, stripes, longest_payload):
    core = Core(coding=Coding(mode="walsh", **settings), pixels_per_clock=pixels, width=32 * pixels)
    core = replace(core, height=SLICES * stripes * core.stripe_lines)
    flat = flat_frame(core)
    header = replace(flat.header, budget=1, step=0)
    longest = header.pack() + b"".join(framer(0, number, longest_payload(header)) for number in range(SLICES))
    idle = idle_clocks(core, [longest, flat.data])
    assert not idle[:, 1:].any()
    assert idle[:, 0].max() <= slice_pause(core)


def test_the_padding_of_a_constant_slice_takes_a_clock_for_each_beat_of_the_byte_port():
    core = Core(coding=Coding(mode="walsh"), width=128, height=SLICES * 8)
    flat = flat_frame(core, bpp=4, constant=True)
    (idle,) = idle_clocks(core, [flat.data])
    assert not idle[1:].any()
    assert idle[0] <= slice_pause(core) + flat.header.slice_bytes // core.beat_bytes


@pytest.fixture(scope="module")
def rgb():
    """Like 1920 pixels, this width leaves the raster buffer the fewest spare slots."""
    core = Core(coding=Coding(mode="walsh", chroma="rgb"), pixels_per_clock=1, max_width=384)
    return core, Design.of("decoder", core)


def test_rgb_hides_the_padding_of_a_flat_picture_at_6_bits_a_pixel(rgb):
    core, design = rgb
    flat = flat_frame(replace(core, max_width=None, width=384, height=SLICES * 32), bpp=6, constant=True)
    assert not idle_clocks(core, [flat.data], VERILATED, design).any()


def test_rgb_works_ahead_without_overwriting_lines_that_a_stalled_output_has_yet_to_send(rgb, rng, seed):
    """The upper lines of Cg have room for one to three of these stripes. A frame's last stripe may be short."""
    core, design = rgb
    stream = []
    for width, height in ((384, 13), (384, 10), (300, 19), (160, 21), (240, 16)):
        frame = Frame(tuple(rng.integers(0, 256, (3, height, width), np.uint8)), "rgb")
        data = golden.Encoder(core.coding).code(frame).data
        stream.append(StreamFrame([data], next(golden.decode(data))))
    assert run_decoder(core, stream, VERILATED, Traffic(stalls=0.8, seed=seed), design=design).failures == []


def test_grey_loopback_takes_at_most_16_lines_from_pixel_in_to_pixel_out(rng):
    """A flat picture is the slower, since its few bits take long to fill a word."""
    core = Core(coding=Coding(mode="walsh"), width=1920, height=48)
    noise = rng.integers(0, 256, (core.height, core.width), np.uint8)
    run = run_loopback(core, [Frame((noise,)), Frame((0 * noise,))], VERILATED, Traffic())
    assert run.failures == []
    lines = (run.capture.beat_clocks - run.capture.accepted) / (core.width // core.pixels_per_clock)
    print("most lines, for noise and for a flat picture:", lines.reshape(2, -1).max(axis=1))
    assert lines.max() <= 16
