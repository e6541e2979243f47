import numpy as np
import pytest

from vpbtc.config import PIXELS_PER_CLOCK
from vpbtc.golden import stages
from vpbtc.tables import WORDS, default_tables
from vpbtc_rtl.blocks.search import SystolicSearch
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage


def check(lanes, words, bitmap, rng, **options):
    given = {"bitmap": bitmap}
    index, word = stages.search(bitmap, words)
    assert_same(run_stage(SystolicSearch(lanes, words), given, rng, **options), {"index": index, "word": word}, given)


def test_every_bitmap(rng, quickest):
    check(4, default_tables().words, rng.permutation(np.arange(1 << 16)), rng, gaps=0.02, simulator=quickest)


@pytest.mark.parametrize("lanes", PIXELS_PER_CLOCK)
def test_every_word_and_a_sample(lanes, bitmaps, rng):
    words = default_tables().words
    check(lanes, words, np.concatenate([stages.codebook(words), bitmaps]), rng)


def test_random_codebook(bitmaps, rng):
    words = rng.integers(1, 0xFFFF, WORDS).tolist()
    check(4, words, np.concatenate([words, bitmaps]), rng)


@pytest.mark.parametrize("pair", [(0x00FF, 0x00FF), (0x0001, 0xFFFE)], ids=["one word", "complements"])
def test_codebook_in_which_every_search_is_a_tie(pair, bitmaps, rng):
    check(4, pair * (WORDS // 2), np.concatenate([stages.codebook(pair), bitmaps]), rng)
