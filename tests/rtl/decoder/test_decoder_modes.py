"""Intact streams, through the exported Verilog under Icarus, which shows X."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from amaranth.hdl import Fragment

from vpbtc.config import Coding, Core
from vpbtc.errors import ConfigError
from vpbtc.format.samples import SampleFormat
from vpbtc.frame import Frame
from vpbtc.golden import Encoder, decode
from vpbtc.golden.decoder import decode_bare
from vpbtc_rtl.decoder.core import Decoder, decoder_for
from vpbtc_rtl.decoder.modes import DECODERS
from vpbtc_sim.stimulus.plan import Traffic


@pytest.mark.parametrize(
    ("coding", "pixels", "beat_bytes"),
    [
        ({"mode": "adaptive"}, 4, None),
        ({"mode": "ambtc", "chroma": "422"}, 1, 16),
        ({"mode": "vpbtc", "level_bits": 5, "chroma": "422"}, 2, None),
        ({"mode": "tievq", "level_bits": 7}, 4, 2),
        ({"mode": "fixed"}, 2, 8),
    ],
    ids=str,
)
def test_each_mode_under_gaps_and_stalls(coding, pixels, beat_bytes, bench, picture, seed):
    coding = Coding(slice_lines=8, **coding)
    core = Core(coding=coding, width=25, height=18, pixels_per_clock=pixels, bytes_per_beat=beat_bytes)
    encoder = Encoder(coding)
    data = b"".join(encoder.encode(replace(picture(25, 18, core.chroma), rate=Fraction(n))) for n in (25, 30))
    bench(decoder_for(core)).check(data, list(decode(data)), Traffic(gaps=0.3, stalls=0.3, seed=seed))


@pytest.mark.parametrize(("mode", "chroma", "pixels", "beat_bytes"), [("fixed", "grey", 1, 4), ("ambtc", "422", 4, 1)])
def test_the_bare_form_with_the_size_on_ports(mode, chroma, pixels, beat_bytes, bench, picture, seed):
    coding = Coding(mode=mode, chroma=chroma, bare=True)
    decoder = bench(Core(coding=coding, max_width=20, pixels_per_clock=pixels, bytes_per_beat=beat_bytes))
    data, frames, beats = b"", [], []
    for width, height in [(9, 3), (21, 4), (1, 1), (20, 9)]:
        part = Encoder(coding).encode(picture(width, height, chroma))
        frames += decode_bare(part, coding, width, height) if width <= 20 else []
        keep = np.arange(len(part) + -len(part) % beat_bytes).reshape(-1, beat_bytes) < len(part)
        beats += [(lanes @ (1 << np.arange(beat_bytes)), width, height) for lanes in keep]
        data += part.ljust(keep.size, b"\xff")
    ports = dict(zip(("s_axis_tkeep", "cfg_width", "cfg_height"), np.array(beats, np.uint32).T.copy(), strict=True))
    decoder.check(data, frames, Traffic(gaps=0.3, stalls=0.3, seed=seed), {"unsupported"}, **ports)


def test_bare_frames_follow_each_other_within_a_beat(bench, picture):
    coding = Coding(mode="ambtc", bare=True)
    data = b"".join(Encoder(coding).encode(picture(68, 12)) for _ in range(3))
    decoder = bench(Core(coding=coding, width=68, height=12, bytes_per_beat=8))
    decoder.check(data, list(decode_bare(data, coding, 68, 12)))
    assert (np.diff(decoder.capture.beat_clocks.reshape(3, -1)) == 1).all()


@pytest.mark.parametrize(("chroma", "pixels", "width"), [("422", 4, 128), ("grey", 1, 32)])
def test_full_rate_with_the_most_bits_and_recovery_from_lost_bytes(chroma, pixels, width, bench, rng):
    frame = Frame(
        tuple(rng.integers(0, 256, shape, np.uint8) for shape in SampleFormat(chroma).plane_shapes(width, 12)), chroma
    )
    data = Encoder(Coding(quality=15, slice_lines=4)).encode(frame)
    decoder = bench(Core(coding=Coding(chroma=chroma), width=width, height=12, pixels_per_clock=pixels))
    (whole,) = decode(data)
    decoder.check(data, [whole])
    clocks = decoder.capture.beat_clocks
    assert (np.diff(clocks) == 1).all()
    assert clocks[0] - decoder.capture.accepted[0] <= 4 * width // pixels + decoder.latency
    (lines,) = decoder.run(data[:59] + data[62:], 12)
    assert (decoder.capture.faults, decoder.flags - {"stray_bytes"}) == ((), {"damaged_slice"})
    np.testing.assert_array_equal(lines[4:], decoder.lines(whole)[4:])


@pytest.mark.parametrize(
    ("coding", "core", "option"),
    [
        ({}, {"pixels_per_clock": 8}, "pixels-per-clock"),
        ({}, {"search": "table"}, "search"),
        ({}, {"tlast": "slice"}, "tlast"),
        ({}, {"packet_bytes": 64}, "packet-bytes"),
        ({"quality": 3}, {}, "quality"),
        ({"bpp": 1}, {}, "bpp"),
        ({"slice_lines": 8}, {}, "slice-lines"),
        ({"fifo_bytes": 512}, {}, "fifo-bytes"),
    ],
    ids=str,
)
def test_options_that_mean_nothing_to_a_decoder_are_refused(coding, core, option):
    with pytest.raises(ConfigError, match=f"--{option}"):
        Decoder(Core(coding=Coding(**coding), **core))


def test_a_mode_with_no_decoder_is_refused_with_the_file_to_add(monkeypatch):
    monkeypatch.delitem(DECODERS, "vpbtc")
    with pytest.raises(ConfigError, match=r"decoder/modes/vpbtc\.py.*DECODERS"):
        Decoder(Core(coding=Coding(mode="vpbtc")))
    Fragment.get(Decoder(Core(coding=Coding(mode="ambtc"))), None)
