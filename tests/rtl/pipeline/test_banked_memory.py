import numpy as np
import pytest

from vpbtc_rtl.pipeline.banked_memory import banked_memory, has_banks
from vpbtc_rtl.pipeline.stage import Stage
from vpbtc_rtl.pipeline.timeline import Timed
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stage import run_stage


class Ram(Stage):
    def __init__(self, words):
        self.words = words
        super().__init__(16, {"write_address": range(words), "read_address": range(words), "word": 8, "counts": 1})

    def build(self, t, write_address, read_address, word, counts):
        ports = {"write": t.pulse(0), "write_address": write_address.value, "read_address": read_address.value}
        read = Timed(banked_memory(t, "ram", self.words, data=word.value, **ports), 2 + has_banks(self.words))
        return {"word": t.combine(lambda read, counts: read & counts.replicate(8), read, counts)}


@pytest.mark.parametrize(("words", "is_banked"), [(1536, False), (5120, True), (15360, True)])
def test_both_ends_of_every_bank_keep_their_own_word(words, is_banked, rng):
    """Each clock writes one of these places, and reads one that was written before."""
    places = np.unique([(start, start + 511) for start in range(0, words, 512)])
    written = np.concatenate([rng.permutation(places) for _ in range(3)])
    data, memory, read, expected = rng.integers(256, size=len(written)), {}, [], []
    for address, word in zip(written.tolist(), data.tolist(), strict=True):
        read.append(rng.choice([place for place in memory if place != address] or [1]))
        expected.append(memory.get(read[-1], 0))
        memory[address] = word
    given = {"write_address": written, "read_address": read, "word": data, "counts": np.arange(len(data)) > 0}
    assert has_banks(words) == is_banked
    assert_same(run_stage(Ram(words), given, rng), {"word": expected}, given)
