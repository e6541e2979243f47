import numpy as np
import pytest

from vpbtc.golden import stages
from vpbtc_rtl.blocks.gradient import Gradient
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage


def check(lanes, bitmap, rng, gaps):
    given = {"bitmap": bitmap}
    assert_same(run_stage(Gradient(lanes), given, rng, gaps), {"direction": stages.gradient(bitmap)[2]}, given)


def test_every_bitmap(rng):
    check(4, rng.permutation(np.arange(1 << 16)), rng, 0.02)


@pytest.mark.parametrize("lanes", [1, 2])
def test_other_lane_counts(lanes, bitmaps, rng):
    check(lanes, bitmaps, rng, 0.3)
