"""The cores that the regression and the mutation run on."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from vpbtc.config import Coding, Core
from vpbtc.format.framing import COUNTER_LIMIT

KINDS = ("encoder", "decoder")

# Each run counts its frames from here, so every bit of the counter is seen both high and low.
_FIRST_FRAME = COUNTER_LIMIT - 2

ADAPTIVE = Core(coding=Coding(slice_lines=8, fifo_bytes=1024, first_frame=_FIRST_FRAME), max_width=256)
"""Size, quality, beta and budget are set at run time, so one build serves every scenario."""

SMALL = Core(coding=Coding(mode="ambtc", slice_lines=8, first_frame=_FIRST_FRAME), max_width=256, pixels_per_clock=1)
"""For the quick form of the mutation."""

OTHER_MODES = {
    mode: Core(coding=Coding(mode=mode, slice_lines=8), width=width, height=height)
    for mode, width, height in (("vpbtc", 36, 16), ("tievq", 132, 32), ("fixed", 132, 32))
}
"""Each has a frame just large enough for one block of each class and index."""

_walsh = partial(Coding, mode="walsh", first_frame=_FIRST_FRAME)

BAYER = Core(coding=_walsh(depth=12, bayer="grbg", linear=True, black_level=203, slice_lines=24), max_width=800)
"""The deep core. Size and quality come at run time. A row has up to three segments, and a slice three rows."""

BAYER_BPP = replace(BAYER, coding=replace(BAYER.coding, bpp=3, fifo_bytes=2048))
"""The same with a rate control, whose budget comes at run time."""

RGB = Core(coding=_walsh(chroma="rgb", lossless=True, slice_lines=12), width=262, height=26, pixels_per_clock=1)
"""The colour core. Everything is built in: two segments, partial blocks, and a short last slice."""

RGB_CONSTANT = replace(RGB, coding=replace(RGB.coding, lossless=False, bpp=6, constant=True))
"""The same for a frame buffer."""

CORES = {
    ("adaptive", "encoder"): ADAPTIVE,
    ("adaptive", "decoder"): ADAPTIVE,
    ("bayer", "encoder"): BAYER,
    ("bayer", "decoder"): BAYER,
    ("bayer-bpp", "encoder"): BAYER_BPP,
    ("rgb", "encoder"): RGB,
    ("rgb-constant", "encoder"): RGB_CONSTANT,
    ("rgb", "decoder"): replace(RGB_CONSTANT, max_width=400),
}
"""Those that get every scenario, by name and kind. Coverage, mutation, lint and the netlist tests all read this table.

A decoder of `walsh` reads size and rate from each header, so its rate here only shapes the streams that it is given.
"""

WALSH_CORES = {key: core for key, core in CORES.items() if core.coding.mode == "walsh"}
