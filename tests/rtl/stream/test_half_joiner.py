import numpy as np

from vpbtc_rtl.stream.half_joiner import HalfJoiner
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers


def test_packets_of_whole_and_half_words_leave_without_holes(rng):
    block, count = HalfJoiner(32), 600
    words = {"data": rng.integers(0, 256, (count, 4)), "half": rng.integers(0, 2, count)}
    words["last"] = np.append(rng.random(count - 1) < 0.3, True)
    valid = np.arange(4) >= 2 * words["half"][:, None]
    ends = valid.sum(axis=1).cumsum()[words["last"]]
    for steady in (False, True):
        trace = run_stream(block, words, rng, steady=steady, waits_for_valid=not steady)
        beats = stream_outputs(block, trace)
        kept = (beats["keep"][:, None] >> np.arange(4)) & 1 == 1
        assert np.array_equal(beats["data"][kept], words["data"][valid])
        assert np.array_equal(kept.sum(axis=1).cumsum()[beats["last"] == 1], ends)
        assert set(beats["keep"][beats["last"] == 0]) == {0b1111}
        assert set(beats["keep"][beats["last"] == 1]) == {0b0011, 0b1111}
    assert (np.diff(transfers(trace, "i")) <= 1 + words["last"][:-1]).all()
