"""The bench makes a word X that is read while it is written, so a collision fails these tests."""

import numpy as np
import pytest

from vpbtc.golden import stages
from vpbtc_rtl.blocks.line_buffer import LineBuffer
from vpbtc_rtl.layouts import End
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.shell import high
from vpbtc_sim.blocks.stage import stage_outputs
from vpbtc_sim.blocks.stream import run_stream, transfers


def check(buffer, lanes, sizes, rng, steady=False):
    """Frames of these sizes, back to back. What counts only on a stripe's last beat is noise on the others."""
    beats, blocks = [], []
    for width, height in sizes:
        stripes = stages.line_buffer(rng.integers(0, 256, (height, width), np.uint8))
        count = stripes.shape[1]
        for number, stripe in enumerate(stripes):
            samples = stages.raster(stripe[None], 4 * count, min(height - 4 * number, 4)).reshape(-1, lanes)
            place, last = np.arange(1, len(samples) + 1), np.arange(count) == count - 1
            end, padded = rng.integers(0, len(End), len(place)), rng.integers(0, 2, len(place))
            beats.append(
                {
                    "samples": samples,
                    "line_end": place % (4 * count // lanes) == 0,
                    "stripe_end": place == len(place),
                    "last_block": np.where(place == len(place), count - 1, rng.integers(0, count, len(place))),
                    "tag.end": end,
                    "tag.padded": padded,
                }
            )
            blocks.append({"samples": stripe, "tag.end": end[-1] * last, "tag.padded": padded[-1] * last})
    given, expected = (
        {name: np.concatenate([p[name] for p in parts]) for name in parts[0]} for parts in (beats, blocks)
    )
    trace = run_stream(buffer, given, rng, steady=steady, ready="room", clocks_per_item=32)
    assert_same(stage_outputs(buffer, 16 // lanes, ["samples"], trace), expected)

    room = high(trace, "room")
    starts = transfers(trace, "o")
    assert any(room[starts - delay].all() for delay in range(1, buffer.latency + 1)), "a block started without room"
    return trace


@pytest.mark.parametrize(("lanes", "width"), [(4, 4), (4, 8), (4, 9), (2, 4), (2, 9), (1, 4), (1, 9)])
def test_every_small_size_with_gaps_and_stalls(lanes, width, rng):
    sizes = [(across, down) for across in range(1, width + 1) for down in range(1, 10)]
    check(LineBuffer(lanes, width), lanes, rng.permutation(sizes * 2), rng)


@pytest.mark.parametrize(("lanes", "width"), [(4, 64), (2, 61), (1, 70)])
def test_wide_lines_with_stalls_and_at_full_speed(lanes, width, rng):
    buffer = LineBuffer(lanes, width)
    check(buffer, lanes, [(width, height) for height in (*range(1, 10), 40, 24)], rng)
    trace = check(buffer, lanes, [(width, 12)] * 3, rng, steady=True)
    assert (np.diff(transfers(trace, "i")) == 1).all()
