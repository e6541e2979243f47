import numpy as np
import pytest

from vpbtc_rtl.encoder.framing.splitter import PairSplitter, Splitter
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers


@pytest.mark.parametrize(("word_bits", "part_bits"), [(64, 32), (64, 16), (256, 128)])
def test_a_word_leaves_up_to_its_last_part_which_has_the_tag(word_bits, part_bits, rng):
    block, parts, count = Splitter(word_bits, part_bits), word_bits // part_bits, 200
    limits = {"tag.end": 4, "tag.padded": 2, "spill": 2, "last_part": parts}
    words = {name: rng.integers(0, limit, count) for name, limit in limits.items()}
    data = rng.integers(0, 256, (count, parts, part_bits // 8))
    word, part = np.nonzero(np.arange(parts) <= words["last_part"][:, None])
    is_last = part == words["last_part"][word]
    expected = {name: words[name][word] * is_last for name in ("tag.end", "tag.padded")}
    expected |= {"data": data[word, part], "spill": words["spill"][word]}
    for steady in (False, True):
        trace = run_stream(block, words | {"data": data.reshape(count, -1)}, rng, steady=steady, clocks_per_item=32)
        assert_same(stream_outputs(block, trace), expected)
    assert (np.diff(transfers(trace, "o")) == 1).all()


def test_the_words_of_a_pair_leave_in_order(rng):
    block, count = PairSplitter(16, 1), 200
    has = np.array([[1, 0], [0, 1], [1, 1]])[rng.integers(0, 3, count)]
    data = rng.integers(0, 256, (count, 2, 2))
    side = {name: rng.integers(0, 2, count) * (1 - has[:, 1]) for name in ("tag.end", "tag.padded", "spill")}
    pairs = {f"first.{name}": values for name, values in side.items()} | {
        "has_first": has[:, 0],
        "has_second": has[:, 1],
    }
    pairs |= {"first.data": data[:, 0] @ [1, 256], "second": data[:, 1] @ [1, 256]}
    expected = {name: values.repeat(has.sum(axis=1)) for name, values in side.items()} | {"data": data[has == 1]}
    for steady in (False, True):
        trace = run_stream(block, pairs, rng, steady=steady, clocks_per_item=32)
        assert_same(stream_outputs(block, trace), expected)
    assert (np.diff(transfers(trace, "o")) == 1).all()
