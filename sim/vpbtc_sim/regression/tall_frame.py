"""A decoder's hardest search for markers: a frame of the greatest height, with junk between its slices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vpbtc import golden
from vpbtc.config import Core
from vpbtc.format.framing import SLICE_HEAD_BYTES
from vpbtc.format.samples import MAX_SIDE
from vpbtc.frame import Frame
from vpbtc.golden.framing import slice_head
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.regression.damage import junk, with_new_crc
from vpbtc_sim.regression.recipes import recipes

_SLICE_STRIPES = 3
"""Odd, so that a sum of them passes through every bit."""
_FIRST_SLICES = 100
"""Enough for markers in every byte lane, and on both sides of any boundary of the replay buffer."""
_WIDTH = 4


def tall_frame(rng: Generator, core: Core) -> tuple[bytes, Frame]:
    """A stream that has only the first slices and the last, and the picture that it must give.

    Among the slices is the marker of one just below the frame. All have one payload, so the model codes only one.
    """
    lines = _SLICE_STRIPES * core.stripe_lines
    count = MAX_SIDE // lines
    coding = replace(core.coding, slice_lines=lines, bpp=None, constant=False)
    coded = CoreModel(coding).code(recipes(core).mixed(rng, coding, _WIDTH, lines))
    header, (part,) = replace(coded.header, height=count * lines), coded.slices

    numbers = [*range(_FIRST_SLICES), count - 1]
    parts = [with_new_crc(slice_head(header.counter, number) + part[SLICE_HEAD_BYTES:]) for number in numbers]
    parts.insert(int(rng.integers(_FIRST_SLICES)), slice_head(header.counter, count))
    data = header.pack() + b"".join(junk(rng, int(rng.integers(1, 40))) + part for part in parts)

    (picture,) = golden.decode(coded.data)
    is_sent = np.isin(np.arange(count), numbers).repeat(lines)[:, None]
    grey = picture.sample_format.middle
    planes = tuple(np.where(is_sent, np.tile(plane, (count, 1)), grey).astype(plane.dtype) for plane in picture.planes)
    return data, replace(picture, planes=planes)
