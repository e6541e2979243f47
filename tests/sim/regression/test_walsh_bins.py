"""The bins of `walsh` say what a frame has, and nothing else."""

from dataclasses import replace

import numpy as np

from vpbtc.format.samples import BLOCK_SAMPLES
from vpbtc.frame import Frame
from vpbtc.tables.walsh import GROUPS, ranked_vectors
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.regression.cores import BAYER
from vpbtc_sim.regression.walsh import bins, content

CODING = replace(BAYER.coding, quality=15)


def hits_of(frame):
    hits = {}
    for group, value in bins.frame_hits(CoreModel(CODING).code(frame)):
        hits.setdefault(group, set()).add(str(value))
    return hits


def test_a_black_frame():
    hits = hits_of(Frame((np.zeros((8, 20), np.uint16),), depth=12))
    assert hits["row"] == {"only of G1", "only of R", "only of B", "only of G2"}
    assert hits["plane size modulo 4"] == {"2x0"}
    assert (hits["linear offset"], hits["light"], hits["mean at its limit"]) == ({"-12"}, {"below black"}, {"black"})
    assert hits["level"] == {"0", "1"}
    assert not hits.keys() & {"rank in group", "profile in context", "weight at its limit", "coarse from", "group"}


def test_a_picture_of_one_rank_hits_that_rank_alone():
    quantised = np.zeros((1, BLOCK_SAMPLES), np.int64)
    quantised[0, GROUPS[2]] = ranked_vectors(2)[300]
    hits = hits_of(content.of_weights(CODING, 16, 16, CODING.step_index(12), quantised))
    assert hits["rank in group"] == {"300 in 2"}
    assert hits["class in group"] == {"0 in 0", "0 in 1", "3 in 2", "0 in 3"}
    assert hits["profile in context"] == {f"{4 + 4 * 5 + 0 * 25 + 4 * 125} in 2"}
