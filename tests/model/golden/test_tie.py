"""TIE against the full search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vpbtc.golden import stages, tie
from vpbtc.tables import default_tables

WORDS = default_tables().words


@pytest.mark.parametrize("trained", [True, False])
def test_every_bitmap_gets_the_full_search_index(trained, rng):
    words = WORDS if trained else rng.integers(1, 0xFFFF, 128).tolist()
    for bitmap in np.arange(1 << 16).reshape(8, -1):
        assert np.array_equal(tie.search(bitmap, words).index, stages.search(bitmap, words)[0])


@given(st.lists(st.sampled_from([1, 2, 3, 0xFFFE, 0x00FF, 0xFF00, 0x0F0F, 0x3333]), min_size=1, max_size=10))
def test_repeated_complementary_and_far_words(words):
    bitmap = np.arange(0, 1 << 16, 51)
    assert np.array_equal(tie.search(bitmap, words).index, stages.search(bitmap, words)[0])


def test_the_count_is_of_the_words_that_no_earlier_distance_rules_out(rng):
    def distance(a, b):
        return min((a ^ b).bit_count(), (a ^ b ^ 0xFFFF).bit_count())

    def count(bitmap):
        seen = {}
        for word in WORDS:
            if all(abs(d - distance(other, word)) < best for other, (d, best) in seen.items()):
                seen[word] = distance(bitmap, word), min(distance(bitmap, each) for each in (*seen, word))
        return len(seen)

    bitmap = rng.integers(0, 1 << 16, 60)
    assert tie.search(bitmap, WORDS).distances.tolist() == [count(each) for each in bitmap.tolist()]


def test_share_avoided():
    assert tie.search(np.array([WORDS[0], WORDS[0] ^ 0xFFFF]), WORDS).avoided == 127 / 128
    assert tie.search(np.zeros(0, np.int64), WORDS).avoided == 0
