"""Well-formed input: sequences of random frames, each with its run-time settings.

An encoder gets a clip as it is, and a decoder gets the model's stream of it.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.format.modes import BETA_BITS, BUDGET_BITS, MAX_BETA, MAX_BPP, MAX_QUALITY, MIN_BPP
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, GREY, MAX_SIDE
from vpbtc.frame import Frame
from vpbtc_sim.regression.content import BETA_ONE, every_index, frame_of, mixed, near_threshold, noise

# Beta and the budget in the fixed point of the `cfg_*` ports.
MAX_BETA_FIXED = int(MAX_BETA * BETA_ONE)
BUDGET_ONE = 1 << BUDGET_BITS
MIN_BUDGET = int(MIN_BPP * BUDGET_ONE)
MAX_BUDGET = int(MAX_BPP * BUDGET_ONE)


class ClipFrame(NamedTuple):
    frame: Frame
    coding: Coding


Clip = list[ClipFrame]


def random_coding(rng: Generator, core: Core, quality: int | None = None) -> Coding:
    """Run-time settings, without rate control."""
    coding = core.coding
    if coding.uses("beta") and rng.random() < 0.3:
        # Each octave of beta is equally likely.
        coding = replace(coding, beta=int(2 ** rng.uniform(0, np.log2(MAX_BETA_FIXED))) / BETA_ONE)
    if coding.uses("quality"):
        coding = replace(coding, quality=int(rng.integers(MAX_QUALITY + 1)) if quality is None else quality)
    return coding


def random_bpp(rng: Generator, least_budget: int = MIN_BUDGET) -> float:
    return int(rng.integers(least_budget, MAX_BUDGET + 1)) / BUDGET_ONE


def budget_range(core: Core) -> range:
    """The values of `cfg_budget`, besides 0, that the encoder takes."""
    return range(MIN_BUDGET, MAX_BUDGET + 1) if core.coding.capabilities.has_rate_control else range(0)


def small_size(rng: Generator, core: Core, slices: int) -> tuple[int, int]:
    """A size of this many slices that is quick to code."""
    lines = core.coding.slice_lines
    return int(rng.integers(24, 80)), lines * slices - int(rng.integers(lines))


def short_clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """The clips of every run, by name. A core whose size is built in gets just one frame."""
    coding = core.coding
    if not core.has_run_time_settings:
        return {"every index": [ClipFrame(every_index(rng, coding, core.width, core.height), coding)]}
    clips = {
        "every quality": _every_quality(rng, core, core.widest_line),
        "small frames": _small_frames(rng, core),
    }
    if coding.uses("quality"):
        middle_quality = replace(coding, quality=int(rng.integers(4, 12)))
        clips["every index"] = [ClipFrame(every_index(rng, middle_quality, 128, 36), middle_quality)]
        clips["Weber threshold"] = _weber_threshold(rng, coding)
        clips["Weber rounding"] = _weber_rounding(rng, coding)
    if coding.capabilities.has_rate_control:
        clips["rate control"] = [
            frame for max_width in (40, 100, core.widest_line) for frame in _scene_cuts(rng, coding, max_width, 48)
        ]
        clips["budget runs out"] = _budget_runs_out(rng, coding)
    return clips


def long_clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """Clips that reach the top bits of the counters and of the rate control's sums."""
    coding = core.coding
    width = core.max_width or core.width
    clips = {"tallest frame": [ClipFrame(noise(rng, 3, MAX_SIDE), coding)]}
    if coding.capabilities.has_rate_control:
        clips["long rate control"] = [frame for _ in range(12) for frame in _scene_cuts(rng, coding, width, 160)]
        generous = replace(coding, bpp=MAX_BPP)
        clips["tall rate control"] = [ClipFrame(noise(rng, width, 2052, amplitude), generous) for amplitude in (8, 64)]
    return clips


def changing_settings(rng: Generator, core: Core) -> Clip:
    """Wide frames, each with other settings, which arrive while the frame before is still in the pipeline."""
    clip = []
    for number in range(8):
        coding = random_coding(rng, core)
        if number % 2 and coding.capabilities.has_rate_control:
            coding = replace(coding, quality=None, bpp=random_bpp(rng))
        width = (core.max_width or core.width) - int(rng.integers(16))
        height = int(rng.integers(5, 17))
        clip.append(ClipFrame(noise(rng, width, height), coding))
    return clip


def worst_case(rng: Generator, core: Core) -> Clip:
    """Two frames of the longest codes."""
    coding = replace(core.coding, quality=MAX_QUALITY) if core.coding.uses("quality") else core.coding
    return [ClipFrame(noise(rng, core.max_width or core.width, 32), coding) for _ in range(2)]


def _mixed_frame(rng: Generator, core: Core, width: int, height: int, quality: int | None = None) -> ClipFrame:
    coding = random_coding(rng, core, quality)
    return ClipFrame(mixed(rng, coding, width, height), coding)


def _every_quality(rng: Generator, core: Core, max_width: int) -> Clip:
    clip = []
    for quality in range(MAX_QUALITY + 1):
        width = 1 + int(rng.integers(max_width))
        height = 1 + int(rng.integers(20))
        clip.append(_mixed_frame(rng, core, width, height, quality))
    return clip


def _small_frames(rng: Generator, core: Core) -> Clip:
    """Every size up to 6x6, in random order."""
    sizes = rng.permutation(list(product(range(1, 7), repeat=2))).tolist()
    return [_mixed_frame(rng, core, width, height) for width, height in sizes]


def _weber_threshold(rng: Generator, coding: Coding) -> Clip:
    """Blocks on either side of the threshold, for the largest beta and five others."""
    betas = [MAX_BETA_FIXED, *rng.integers(1, MAX_BETA_FIXED, 5).tolist()]
    codings = [replace(coding, quality=MAX_QUALITY, beta=beta / BETA_ONE) for beta in betas]
    return [ClipFrame(near_threshold(rng, coding, 128, 8), coding) for coding in codings]


def _weber_rounding(rng: Generator, coding: Coding) -> Clip:
    """Betas and low levels at which an error of one in their product changes the verdict."""
    room_for_the_range = int(GREY.maximum / (1 + MAX_BETA))
    products = np.outer(np.arange(MAX_BETA_FIXED + 1), np.arange(room_for_the_range))
    on_the_edge = np.isin(products % BETA_ONE, (BETA_ONE - 1, 0))
    betas, lows = np.nonzero(on_the_edge)
    stripes = np.arange(BLOCK_SAMPLES) % 2
    clip = []
    # Only pairs whose threshold is a range of 8 or more.
    for pair in rng.choice(np.flatnonzero(betas * lows >= 8 * BETA_ONE), 32):
        beta, low = int(betas[pair]), int(lows[pair])
        largest_uniform = (beta * low) >> BETA_BITS
        blocks = low + np.outer([largest_uniform, largest_uniform + 1], stripes)
        frame = frame_of(blocks, 2 * BLOCK_SIDE, BLOCK_SIDE)
        clip.append(ClipFrame(frame, replace(coding, quality=MAX_QUALITY, beta=beta / BETA_ONE)))
    return clip


def _scene_cuts(rng: Generator, coding: Coding, max_width: int, max_height: int) -> Clip:
    """Five frames of one size and budget, whose stripes turn from calm to busy and back."""
    width, height = rng.integers((max_width // 2, 12), (max_width + 1, max_height + 1)).tolist()
    budget = rng.choice([MIN_BUDGET, MAX_BUDGET, *rng.integers(MIN_BUDGET, MAX_BUDGET + 1, 4)])
    coding = replace(coding, bpp=int(budget) / BUDGET_ONE)
    clip = []
    for _ in range(5):
        noise_bits = rng.choice([0, 2, 3, 4, 6, GREY.depth], 2)
        top, bottom = (noise(rng, width, height, 2 ** int(bits)).planes[0] for bits in noise_bits)
        above_the_cut = np.arange(height)[:, None] < rng.integers(height)
        clip.append(ClipFrame(Frame((np.where(above_the_cut, top, bottom),)), coding))
    return clip


def _budget_runs_out(rng: Generator, coding: Coding) -> Clip:
    """Frames too short for the feedback to act, so that the hard limit strikes after blocks of every class."""
    clip = []
    for _ in range(48):
        limited = replace(coding, bpp=random_bpp(rng, least_budget=600))
        width, height = rng.integers((28, 10), (48, 14)).tolist()
        clip.append(ClipFrame(mixed(rng, limited, width, height), limited))
    # Blocks of the class "same" are so cheap that only a frame with next to no bits runs out on one: this has 12.
    clip.append(ClipFrame(noise(rng, 40, 12, amplitude=1), replace(coding, bpp=596 / BUDGET_ONE)))
    return clip
