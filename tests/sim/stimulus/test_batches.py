"""The core that `vpbtc sim` chooses for a picture."""

import numpy as np
import pytest
from PIL import Image

from vpbtc.config import Coding
from vpbtc.files.input_options import NO_OPTIONS
from vpbtc_sim.stimulus.batches import read_batches


@pytest.mark.parametrize(
    ("kind", "coding", "given", "chroma", "pixels", "has_notice"),
    [
        ("encoder", {"mode": "walsh"}, None, "rgb", 1, False),
        ("encoder", {"mode": "walsh"}, 4, "422", 4, True),
        ("loopback", {"mode": "walsh"}, 4, "grey", 4, True),
        ("loopback", {"mode": "walsh", "chroma": "422"}, None, "422", 2, False),
        ("encoder", {"mode": "ambtc"}, None, "422", 4, True),
    ],
)
def test_a_colour_picture_keeps_what_colour_it_can(tmp_path, rng, kind, coding, given, chroma, pixels, has_notice):
    Image.fromarray(rng.integers(0, 256, (8, 8, 3), np.uint8)).save(source := str(tmp_path / "colour.png"))
    settings, notices = {"max_width": None} | ({"pixels_per_clock": given} if given else {}), []
    (batch,) = read_batches([source], NO_OPTIONS, kind, Coding(**coding), settings, notices.append)
    assert (batch.core.chroma, batch.core.pixels_per_clock, bool(notices)) == (chroma, pixels, has_notice)
