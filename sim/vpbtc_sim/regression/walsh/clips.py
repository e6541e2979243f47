"""Well-formed input for the cores of `walsh`. The functions are those of `regression.clips`.

A core whose size and rate are built in gets the same kinds of picture, all at that size and rate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.format.modes import MAX_QUALITY
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, MAX_SIDE, divide_up
from vpbtc.format.steps import LOSSLESS, coarsest_index
from vpbtc.frame import Frame
from vpbtc.tables.walsh import SEGMENT_BLOCKS
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.regression.clips import BUDGET_ONE, MIN_BUDGET, Clip, ClipFrame
from vpbtc_sim.regression.walsh import content
from vpbtc_sim.regression.walsh.bins import frame_hits

_MOST_DRAWS = 100


def budget_range(core: Core) -> range:
    """The values of `cfg_budget`, besides 0, that the encoder takes."""
    if core.coding.bpp is None:
        return range(0)
    samples = core.sample_format
    return range(MIN_BUDGET, int(BUDGET_ONE * samples.depth * samples.samples_per_pixel) + 1)


def random_coding(rng: Generator, core: Core) -> Coding:
    """Any run-time settings. Constant slices stay as they are."""
    return core.coding if core.coding.constant else _any_rate(rng, core)


def mixed(rng: Generator, coding: Coding, width: int, height: int, busy: float = 0.6) -> Frame:
    """`content.mixed` at the coding's step, or under a rate control at a fine one."""
    index = (
        int(rng.choice([LOSSLESS, int(rng.integers(8))])) if coding.budget else coding.step_index(coding.sample_depth)
    )
    return content.mixed(rng, coding, width, height, index, busy)


def small_size(rng: Generator, core: Core, slices: int) -> tuple[int, int]:
    """A size of this many slices that is quick to code."""
    lines = core.coding.slice_lines
    return _size(core, rng.integers(24, 48), lines * slices - rng.integers(lines - 1))


def short_clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """The clips of every run, by name. The first is short and has some of everything."""
    clips = {
        "some of everything": _some_of_everything(rng, core),
        "every code": _every_code(rng, core),
        "extremes": _extremes(rng, core),
    }
    if core.has_run_time_settings:
        clips["every quality"] = _every_quality(rng, core)
        clips["small frames"] = _small_frames(rng, core)
    if budget_range(core):
        clips["rate control"] = _rate_control(rng, core, frames=16, most_stripes=5)
        clips["budget runs out"] = _budget_runs_out(rng, core)
    if budget_range(core) and not core.coding.constant:
        clips["rare plans"] = _rare_plans(rng, core)
    return clips


def long_clips(rng: Generator, core: Core) -> dict[str, Clip]:
    """Clips that reach the top bits of the counters and of the rate control's sums."""
    clips = {}
    if budget_range(core):
        clips["long rate control"] = _rate_control(rng, core, frames=16, most_stripes=20)
    if core.has_run_time_settings:
        coding = _finest(core)
        clips["tallest frame"] = [
            ClipFrame(content.noise(rng, coding, 2, lines), coding) for lines in (MAX_SIDE, MAX_SIDE - 2)
        ]
    if core.has_run_time_settings and budget_range(core):
        generous, usual = _finest(core), _at_budget(core, core.coding.budget)
        clips["tall rate control"] = [
            ClipFrame(content.noise(rng, generous, *_size(core, core.widest_line, 33 * core.stripe_lines)), generous),
            ClipFrame(content.scene_cuts(rng, usual, *_size(core, 40, 260 * core.stripe_lines)), usual),
        ]
    return clips


def changing_settings(rng: Generator, core: Core) -> Clip:
    """Frames whose settings arrive while the frame before is still in the pipeline."""
    clip = []
    for _ in range(6):
        coding = _any_rate(rng, core)
        size = _size(core, rng.integers(24, core.widest_line // 2), rng.integers(5, 3 * core.stripe_lines))
        clip.append(ClipFrame(content.noise(rng, coding, *size), coding))
    return clip


def worst_case(rng: Generator, core: Core) -> Clip:
    """Two frames of long codes. Each is one slice if the size is free, since a decoder pauses between slices."""
    coding = _finest(core)
    size = _size(core, core.widest_line, coding.slice_lines)
    return [ClipFrame(content.noise(rng, coding, *size), coding) for _ in range(2)]


def _size(core: Core, width: int | np.integer, height: int | np.integer) -> tuple[int, int]:
    """The nearest size that the core takes."""
    if not core.has_run_time_settings:
        return core.width, core.height
    step = core.stripe_lines // BLOCK_SIDE
    return min(step * divide_up(int(width), step), core.widest_line), step * divide_up(int(height), step)


def _at_quality(core: Core, quality: int) -> Coding:
    return (
        replace(core.coding, quality=quality, bpp=None, constant=False) if core.has_run_time_settings else core.coding
    )


def _at_budget(core: Core, budget: int) -> Coding:
    """The slices are not constant, since a small frame may have no room for those. A decoder gets them by `streams`."""
    if not core.has_run_time_settings:
        return core.coding
    return replace(core.coding, bpp=budget / BUDGET_ONE, constant=False)


def _any_rate(rng: Generator, core: Core) -> Coding:
    if budget_range(core) and rng.random() < 0.7:
        return _at_budget(core, _random_budget(rng, core))
    return _at_quality(core, int(rng.integers(MAX_QUALITY + 1)))


def _random_budget(rng: Generator, core: Core) -> int:
    """Often a limit. Otherwise each octave is equally likely."""
    least, most = budget_range(core)[0], budget_range(core)[-1]
    return int(rng.choice([least, most, *(least * (most / least) ** rng.random(4))]))


def _finest(core: Core) -> Coding:
    """The settings that allow the finest steps."""
    budgets = budget_range(core)
    return _at_budget(core, budgets[-1]) if budgets else _at_quality(core, MAX_QUALITY)


def _some_of_everything(rng: Generator, core: Core) -> Clip:
    lines = core.coding.slice_lines
    finest = _finest(core)
    usual = _at_budget(core, core.coding.budget) if budget_range(core) else _at_quality(core, 11)
    return [
        ClipFrame(mixed(rng, usual, *_size(core, 150, lines + 6)), usual),
        ClipFrame(content.scene_cuts(rng, finest, *_size(core, core.widest_line * 2 // 3, lines)), finest),
        ClipFrame(content.extremes(rng, finest, *_size(core, 90, 2 * lines)), finest),
    ]


def _every_code(rng: Generator, core: Core) -> Clip:
    """Every rank and profile. Under a rate control they are made for the step of lossless coding."""
    coding, quantised = _at_quality(core, MAX_QUALITY), content.every_code(rng)
    width, height = _size(core, core.widest_line, 2 * coding.slice_lines)
    blocks = int(width * height * core.sample_format.samples_per_pixel) // BLOCK_SAMPLES
    index = LOSSLESS if coding.budget else coding.step_index(coding.sample_depth)
    if coding.constant:  # Empty blocks between them keep the slices within their size.
        quantised = np.stack([quantised, *[0 * quantised] * 2], axis=1).reshape(-1, BLOCK_SAMPLES)
    parts = np.array_split(quantised, divide_up(len(quantised), blocks))
    return [ClipFrame(content.of_weights(coding, width, height, index, part), coding) for part in parts]


def _extremes(rng: Generator, core: Core) -> Clip:
    """The greatest weights, and then a few of them on a calm ground, where a rate control allows the finest step."""
    coding = _finest(core)
    size = _size(core, 180, 2 * coding.slice_lines)
    clip = [ClipFrame(content.extremes(rng, coding, *size), coding)]
    for share in (0.03, 0.15):
        frame, side = content.extremes(rng, coding, *size), core.stripe_lines
        is_calm = (rng.random(size[::-1]) > share).repeat(side, axis=0).repeat(side, axis=1)[: size[1], : size[0]]
        for plane in frame.planes:
            plane[is_calm] = rng.choice([0, core.sample_format.maximum])
        clip.append(ClipFrame(frame, coding))
    return clip


def _every_quality(rng: Generator, core: Core) -> Clip:
    clip = []
    for quality in [*range(MAX_QUALITY + 1), *[MAX_QUALITY] * 4]:
        coding = _at_quality(core, quality)
        size = _size(core, 1 + rng.integers(core.widest_line // 3), 1 + rng.integers(5 * core.stripe_lines))
        clip.append(ClipFrame(mixed(rng, coding, *size, busy=rng.choice([0.15, 0.4, 0.9])), coding))
    return clip


def _small_frames(rng: Generator, core: Core) -> Clip:
    """Planes of every size modulo 4, from one block to three across and down, in random order."""
    step = core.stripe_lines // BLOCK_SIDE
    clip = []
    for last_block in rng.permutation(list(product(range(1, BLOCK_SIDE + 1), repeat=2)) * 2):
        width, height = step * (last_block + BLOCK_SIDE * rng.integers(3, size=2))
        coding = _any_rate(rng, core)
        clip.append(ClipFrame(mixed(rng, coding, int(width), int(height)), coding))
    return clip


def _budget_runs_out(rng: Generator, core: Core) -> Clip:
    return [_dear_means(rng, core, 2 * SEGMENT_BLOCKS) for _ in range(8)]


def _dear_means(rng: Generator, core: Core, blocks: int) -> ClipFrame:
    """A calm frame with means that cost more than the rate control foresees, up to the end of a row's first segment."""
    side = core.stripe_lines
    coding = _at_budget(core, int(rng.integers(MIN_BUDGET, BUDGET_ONE if blocks > SEGMENT_BLOCKS else 8 * BUDGET_ONE)))
    frame = content.noise(rng, coding, *_size(core, side * blocks, side * rng.integers(1, 4)), cell=BLOCK_SIDE)
    if core.has_run_time_settings and blocks > SEGMENT_BLOCKS:
        start = SEGMENT_BLOCKS - int(2 ** rng.uniform(2, 5))
        for plane in frame.planes:
            plane[:, : side * start] = plane[:, side * (SEGMENT_BLOCKS + int(rng.choice([0, 0, 40]))) :] = plane[0, 0]
    return ClipFrame(frame, coding)


def _rare_plans(rng: Generator, core: Core) -> Clip:
    """Frames in which a row turns coarse at a rare place or only for one stripe, and frames for each step index.

    The rate control decides these, so frames are drawn until the model says that they have come.
    """
    depth = core.sample_format.depth

    def any_step() -> ClipFrame:
        coding = _at_budget(core, _random_budget(rng, core))
        size = _size(core, 16 * core.stripe_lines, 4 * core.stripe_lines)
        bits = min(rng.uniform(0, 1.2 * depth), depth)
        return ClipFrame(content.noise(rng, coding, *size, bits), coding)

    def wide() -> ClipFrame:
        return _dear_means(rng, core, 2 * SEGMENT_BLOCKS)

    def narrow() -> ClipFrame:
        return _dear_means(rng, core, int(rng.integers(2, 12)))

    steps: set[tuple[str, object]] = {("step index", str(index)) for index in range(coarsest_index(depth) + 1)}
    return [
        *_drawn_until({("coarse from", "start of a segment")}, wide),
        *_drawn_until({("coarse from", "last block"), ("below a coarse block", "in full")}, narrow),
        *_drawn_until(steps, any_step),
    ]


def _drawn_until(wanted: set[tuple[str, object]], draw: Callable[[], ClipFrame]) -> Iterator[ClipFrame]:
    """Those of the frames drawn that hit one more of these bins. If one is never hit, the coverage shows the hole."""
    for _ in range(_MOST_DRAWS):
        if not wanted:
            return
        frame, coding = drawn = draw()
        if found := wanted.intersection(frame_hits(CoreModel(coding).code(frame))):
            wanted = wanted - found
            yield drawn


def _rate_control(rng: Generator, core: Core, frames: int, most_stripes: int) -> Clip:
    """Scene cuts at any budget, in rows of one segment and more, and on both sides of where one more begins."""
    segment = SEGMENT_BLOCKS * core.stripe_lines
    clip = []
    for _ in range(frames):
        coding = _at_budget(core, _random_budget(rng, core))
        width = rng.choice([*rng.integers(40, segment, 2), 2 * segment - core.stripe_lines, 2 * segment, 4 * segment])
        size = _size(core, width, rng.integers(core.stripe_lines, most_stripes * core.stripe_lines))
        clip.append(ClipFrame(content.scene_cuts(rng, coding, *size), coding))
    return clip
