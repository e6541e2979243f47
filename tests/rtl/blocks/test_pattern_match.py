import numpy as np
import pytest

from vpbtc.config import PIXELS_PER_CLOCK
from vpbtc.golden import stages
from vpbtc_rtl.blocks.pattern_match import PatternMatch
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage


def check(lanes, bitmap, direction, rng, **options):
    given = {"bitmap": bitmap, "direction": direction}
    index, word = stages.pattern_match(bitmap, direction)
    assert_same(run_stage(PatternMatch(lanes), given, rng, **options), {"index": index, "word": word}, given)


def test_every_bitmap_in_its_own_direction(rng, quickest):
    bitmap = rng.permutation(np.arange(1 << 16))
    check(4, bitmap, stages.gradient(bitmap)[2], rng, gaps=0.02, simulator=quickest)


@pytest.mark.parametrize("lanes", PIXELS_PER_CLOCK)
def test_any_direction(lanes, bitmaps, rng):
    check(lanes, bitmaps, rng.integers(0, 8, len(bitmaps)), rng)
