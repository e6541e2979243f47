"""Intact streams, through the exported Verilog under Icarus, which shows X."""

from dataclasses import replace
from fractions import Fraction

import pytest

from vpbtc.config import Coding, Core
from vpbtc.golden import Encoder, decode
from vpbtc_rtl.decoder import decoder_for
from vpbtc_sim.stimulus import Traffic


@pytest.mark.parametrize(
    ("coding", "pixels", "beat_bytes"),
    [
        ({"mode": "adaptive"}, 4, None),
        ({"mode": "adaptive", "quality": 15, "chroma": "422"}, 4, None),
        ({"mode": "adaptive", "quality": 2}, 1, None),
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
