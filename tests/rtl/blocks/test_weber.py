import numpy as np
import pytest

from vpbtc.config import Coding
from vpbtc.golden import stages
from vpbtc_rtl.blocks.weber import Weber
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage

LOW, HIGH = np.triu_indices(256)


def check(lanes, beta, low, high, rng):
    given = {"low": low, "high": high}
    assert_same(run_stage(Weber(lanes, beta), given, rng, gaps=0.1), {"uniform": stages.weber(low, high, beta)}, given)


def test_every_level_pair(rng):
    order = rng.permutation(len(LOW))
    check(4, Coding(beta=0.02).beta_fixed, LOW[order], HIGH[order], rng)


@pytest.mark.parametrize(("lanes", "beta"), [(4, 0), (2, 0.5), (1, 0.11)])
def test_both_sides_of_the_threshold_at_other_betas(lanes, beta, rng):
    beta = Coding(beta=beta).beta_fixed
    uniform = stages.weber(LOW, HIGH, beta)
    near = (uniform != np.roll(uniform, 1)) | (uniform != np.roll(uniform, -1))
    chosen = rng.permutation(np.flatnonzero(near | (rng.random(len(LOW)) < 0.02)))
    check(lanes, beta, LOW[chosen], HIGH[chosen], rng)
