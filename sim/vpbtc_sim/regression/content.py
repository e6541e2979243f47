"""Random pictures and settings. The model sorts random blocks, so that rare classes come as often as common ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.frame import Frame
from vpbtc.golden import shaping, stages
from vpbtc.golden.modes import ROW_CODERS, adaptive
from vpbtc.golden.stages import Ints
from vpbtc.tables.classes import PLANES, SAME, SYMBOLS
from vpbtc.tables.patterns import PATTERNS


def random_blocks(rng: Generator, count: int, coding: Coding) -> Ints:
    """[block, 16]: shapes, words, edges and noise, from flat to clipped."""
    words = np.concatenate([stages.codebook(coding.tables.words), PATTERNS, rng.integers(0, 1 << 16, 64)])
    patterns = [
        shaping.signed_shapes(coding.tables)[rng.integers(0, 256, count)] / 128,
        stages.bits_of(rng.choice(words, count)) - 0.5,
        rng.random((count, 16)) - 0.5,
    ]
    pattern = np.choose(rng.choice(3, (count, 1), p=[0.5, 0.3, 0.2]), patterns)
    blocks = rng.integers(0, 256, (count, 1)) + pattern * 2 ** rng.uniform(-1, 9, (count, 1))
    return np.clip(blocks.round(), 0, 255).astype(np.int64)


def mixed(rng: Generator, coding: Coding, width: int, height: int) -> Frame:
    """Every class after every other, with means that stay, creep and jump."""
    count = -(-width // 4) * -(-height // 4)
    blocks = random_blocks(rng, 4 * count, coding)
    symbols = adaptive.decide(adaptive.analyse(blocks, coding), coding.row_quality)["symbol"]
    odds = 1 / np.bincount(symbols, minlength=SYMBOLS)[symbols]
    chosen = rng.choice(len(blocks), count, p=odds / odds.sum())
    blocks, symbols, centre = blocks[chosen], symbols[chosen], 128
    for place, change in enumerate(rng.choice(["same", "creep", "jump"], count, p=[0.2, 0.4, 0.4])):
        block = blocks[place]
        if change == "same":
            block[:], symbols[place] = centre, SAME
        elif change == "creep":
            block += np.clip(centre + rng.integers(-12, 13) - _centre(block, symbols[place]), -block.min(), None)
            block -= max(block.max() - 255, 0)
        centre = _centre(block, symbols[place])
    return _frame(blocks, width, height)


def _centre(block: Ints, symbol: int) -> int:
    return int(block.min() + block.max() + 1 >> 1 if symbol >= PLANES else block.sum() + 8 >> 4)


def every_index(rng: Generator, coding: Coding, width: int, height: int) -> Frame:
    """A block for each index that a large random set of blocks reaches, and random ones around them."""
    count = width // 4 * (height // 4)
    blocks = random_blocks(rng, 12_000, coding)
    row = ROW_CODERS[coding.mode].encode_row(blocks, coding)
    (index,) = (field for field in row.fields if field.name == "index")
    sent = (np.asarray(index.length) > 0) & (row.stages.get("gain", 1) > 0)
    _, firsts = np.unique(np.where(sent, index.value, -1), return_index=True)
    chosen = np.concatenate([firsts, rng.integers(0, len(blocks), count)])[:count]
    return _frame(blocks[rng.permutation(chosen)], width, height)


def noise(rng: Generator, width: int, height: int, amplitude: int = 256) -> Frame:
    return Frame(((128 - amplitude // 2 + rng.integers(0, amplitude, (height, width))).astype(np.uint8),))


def near_threshold(rng: Generator, coding: Coding, width: int, height: int) -> Frame:
    """Blocks whose range is the greatest that the Weber test calls uniform, or one more."""
    count = -(-width // 4) * -(-height // 4)
    low = rng.integers(0, 255 * 4096 // (4096 + coding.beta_fixed), (count, 1))
    span = (coding.beta_fixed * low >> 12) + rng.integers(0, 2, (count, 1))
    return _frame(np.minimum(low + span * stages.bits_of(rng.integers(1, 0xFFFF, count)), 255), width, height)


def _weber_rounding(rng: Generator, coding: Coding) -> Iterator[tuple[Frame, Coding]]:
    """Betas and levels at which an error of one in their product changes the verdict."""
    betas, lows = np.nonzero((np.outer(np.arange(2049), np.arange(170)) + 1) % 4096 < 2)
    for pair in rng.choice(np.flatnonzero(betas * lows >= 8 * 4096), 32):
        beta, low = int(betas[pair]), int(lows[pair])
        blocks = low + ((beta * low >> 12) + np.arange(2)[:, None]) * (np.arange(16) % 2)
        yield _frame(blocks, 8, 4), replace(coding, quality=15, beta=beta / 4096)


def _frame(blocks: Ints, width: int, height: int) -> Frame:
    return Frame((stages.raster(blocks.reshape(-(-height // 4), -1, 16), width, height),))


def random_coding(rng: Generator, core: Core, quality: int | None = None) -> Coding:
    """Run-time settings, without rate control."""
    coding = core.coding
    if coding.uses("beta") and rng.random() < 0.3:
        coding = replace(coding, beta=int(2 ** rng.uniform(0, 11)) / 4096)
    if coding.uses("quality"):
        coding = replace(coding, quality=int(rng.integers(16)) if quality is None else quality)
    return coding


Clip = list[tuple[Frame, Coding]]


def clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """Well-formed input by name, for an encoder or, once coded, for a decoder."""
    coding, widest = core.coding, core.max_width
    if widest is None:
        return {"every index": [(every_index(rng, coding, core.width, core.height), coding)]}

    def sized(width: int, height: int, quality: int | None = None) -> tuple[Frame, Coding]:
        settings = random_coding(rng, core, quality)
        return mixed(rng, settings, width, height), settings

    result = {
        "every quality": [sized(int(rng.integers(widest)) + 1, int(rng.integers(20)) + 1, n) for n in range(16)],
        "small frames": [sized(*size) for size in rng.permutation(list(product(range(1, 7), repeat=2))).tolist()],
    }
    if coding.mode == "adaptive":
        steep = replace(coding, quality=int(rng.integers(4, 12)))
        result["every index"] = [(every_index(rng, steep, 128, 36), steep)]
        betas = [replace(coding, quality=15, beta=beta / 4096) for beta in (2048, *rng.integers(1, 2048, 5).tolist())]
        result["Weber threshold"] = [(near_threshold(rng, settings, 128, 8), settings) for settings in betas]
        result["Weber rounding"] = list(_weber_rounding(rng, coding))
        result["rate control"] = [pair for most in (40, 100, widest) for pair in _scene_cuts(rng, coding, most, 48)]
        result["budget runs out"] = [_overspending(rng, coding) for _ in range(48)]
        # Blocks of the class "same" are so cheap that only a frame with next to no bits runs out on one: this has 12.
        result["budget runs out"].append((noise(rng, 40, 12, 1), replace(coding, bpp=596 / 256)))
    return result


def _overspending(rng: Generator, coding: Coding) -> tuple[Frame, Coding]:
    """A frame too short for the feedback to act, so that the cap strikes after blocks of every class."""
    coding = replace(coding, bpp=int(rng.integers(600, 769)) / 256)
    return mixed(rng, coding, *rng.integers((28, 10), (48, 14)).tolist()), coding


def long_clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """For the top bits of counters and of the rate control's sums."""
    coding, widest = core.coding, core.max_width or core.width
    result = {"tallest frame": [(noise(rng, 3, 16384), coding)]}
    if coding.uses("bpp"):
        result["long rate control"] = [pair for _ in range(12) for pair in _scene_cuts(rng, coding, widest, 160)]
        fast = replace(coding, bpp=3)
        result["tall rate control"] = [(noise(rng, widest, 2052, amplitude), fast) for amplitude in (8, 64)]
    return result


def _scene_cuts(rng: Generator, coding: Coding, most_width: int, most_height: int) -> Clip:
    """Frames of one size and budget, whose stripes turn from calm to busy and back."""
    width, height = rng.integers((most_width // 2, 12), (most_width + 1, most_height + 1)).tolist()
    coding, frames = replace(coding, bpp=int(rng.choice([128, 768, *rng.integers(128, 769, 4)])) / 256), []
    for _ in range(5):
        (top,), (bottom,) = (noise(rng, width, height, 2 ** int(n)).planes for n in rng.choice([0, 2, 3, 4, 6, 8], 2))
        frames.append(Frame((np.where(np.arange(height)[:, None] < rng.integers(height), top, bottom),)))
    return [(frame, coding) for frame in frames]


def changing(rng: Generator, core: Core) -> Clip:
    """Wide frames, each with other settings, which arrive while the frame before is still in the pipeline."""
    widest, clip = core.max_width or core.width, []
    for number in range(8):
        coding = random_coding(rng, core)
        if number % 2 and coding.uses("bpp"):
            coding = replace(coding, quality=None, bpp=int(rng.integers(128, 769)) / 256)
        clip.append((noise(rng, widest - int(rng.integers(16)), int(rng.integers(5, 17))), coding))
    return clip


def worst_case(rng: Generator, core: Core, height: int) -> Clip:
    """Two frames of the longest codes."""
    coding = replace(core.coding, quality=15) if core.coding.uses("quality") else core.coding
    return [(noise(rng, core.max_width or core.width, height), coding) for _ in range(2)]
