"""The bench makes a word X that is read while it is written, so a collision fails these tests."""

import numpy as np
import pytest
from amaranth.hdl import Fragment

from vpbtc.config import Coding, Core
from vpbtc.golden import stages
from vpbtc_rtl.encoder.input.line_buffer import LineBuffer
from vpbtc_rtl.encoder.input.plane_rows import fits_plane_rows
from vpbtc_rtl.encoder.layouts import End
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.shell import high
from vpbtc_sim.blocks.stage import stage_outputs
from vpbtc_sim.blocks.stream import run_stream, transfers


def random_stripe(core, width, lines, rng):
    """Its words, with noise beyond the right edge, and the row of blocks of each plane."""
    if core.chroma == "rgb":
        # With planes of 16 bits, a sample is two of the bench's bytes.
        words = rng.integers(0, 1 << 16, (lines, -(-width // core.lanes), 3, core.lanes))
        rows = [stages.line_buffer(words[:, :, plane].reshape(lines, -1)[:, :width])[0] for plane in range(3)]
        words, *rows = (np.ascontiguousarray(part, "<u2").view(np.uint8) for part in (words, *rows))
        return words.reshape(-1, 2 * core.lanes), rows
    if core.sample_format.is_mosaic:
        words = rng.integers(0, 256, (lines, -(-width // (2 * core.lanes)), 2, core.lanes))
        planes = [(words[line::2, :, column], width // 2) for line in range(2) for column in range(2)]
    elif core.chroma == "grey":
        words = rng.integers(0, 256, (lines, -(-width // core.lanes), core.lanes))
        planes = [(words, width)]
    else:
        words = rng.integers(0, 256, (lines, -(-width // (2 * core.lanes)), 4, core.lanes))
        planes = [(words[:, :, :2], width), *((words[:, :, n], (width + 1) // 2) for n in (2, 3))]
    rows = [stages.line_buffer(plane.reshape(len(plane), -1)[:, :across])[0] for plane, across in planes]
    return words.reshape(-1, core.lanes), rows


def check(buffer, core, sizes, rng, steady=False):
    """Frames of these sizes, back to back. What counts only on a stripe's last word is noise on the others."""
    beats, blocks, frame_start = [], [], True
    for width, height in sizes:
        for top in range(0, height, core.stripe_lines):
            lines = min(height - top, core.stripe_lines)
            words, rows = random_stripe(core, width, lines, rng)
            place, number = np.arange(1, len(words) + 1), np.arange(sum(map(len, rows)))
            end, padded = rng.integers(0, len(End), len(place)), rng.integers(0, 2, len(place))
            last = number == number[-1]
            beats.append(
                {
                    "samples": words,
                    "line_end": place % (len(words) // lines) == 0,
                    "stripe_end": place == len(place),
                    "right": np.where(place == len(place), width - 1, rng.integers(0, 1 << 14, len(place))),
                    "tag.end": end,
                    "tag.padded": padded,
                }
            )
            blocks.append(
                {
                    "samples": np.vstack(rows),
                    "place.tag.end": end[-1] * last,
                    "place.tag.padded": padded[-1] * last,
                    "place.row_start": np.concatenate([np.arange(len(row)) == 0 for row in rows]),
                    "place.stripe_start": number == 0,
                    "place.stripe_end": last,
                    "place.frame_start": (number == 0) & frame_start,
                    "place.last_line": np.full(len(number), (lines - 1) * 4 // core.stripe_lines),
                }
            )
            frame_start = End(end[-1]) in (End.FRAME, End.ABORTED)
    given, expected = (
        {name: np.concatenate([p[name] for p in parts]) for name in parts[0]} for parts in (beats, blocks)
    )
    trace = run_stream(buffer, given, rng, steady=steady, ready="room", clocks_per_item=32)
    assert_same(stage_outputs(buffer, core.block_clocks, ["samples"], trace), expected)

    room = high(trace, "room")
    starts = transfers(trace, "o")
    assert any(room[starts - delay].all() for delay in range(1, buffer.latency + 1)), "a block started without room"
    return trace


@pytest.mark.parametrize(
    ("chroma", "pixels", "width"),
    [("grey", 1, 5), ("grey", 4, 9), ("grey", 8, 17), ("grey", 16, 21), ("422", 1, 9), ("422", 4, 18)],
)
def test_every_small_size_at_run_time_with_gaps_and_stalls(chroma, pixels, width, rng):
    core = Core(coding=Coding(chroma=chroma), pixels_per_clock=pixels, max_width=width)
    sizes = [(across, down) for across in range(1, width + 1) for down in range(1, 7)]
    check(LineBuffer(core), core, rng.permutation(sizes), rng)


@pytest.mark.parametrize(
    ("chroma", "pixels", "width"),
    [
        ("grey", 2, 64),
        ("grey", 2, 63),
        ("grey", 4, 61),
        ("grey", 4, 88),
        ("grey", 4, 60),
        ("grey", 16, 512),
        ("422", 2, 64),
    ],
)
def test_wide_lines_with_stalls_and_at_full_speed(chroma, pixels, width, rng):
    core = Core(coding=Coding(chroma=chroma), pixels_per_clock=pixels, width=width)
    buffer = LineBuffer(core)
    check(buffer, core, [(width, height) for height in (*range(1, 7), 24)], rng)
    trace = check(buffer, core, [(width, 12)] * 3, rng, steady=True)
    assert (np.diff(transfers(trace, "i")) == 1).all()


@pytest.mark.parametrize("pixels", [1, 2])
def test_the_three_planes_of_rgb(pixels, rng):
    core = Core(coding=Coding(mode="walsh", chroma="rgb", depth=15), pixels_per_clock=pixels, max_width=21)
    check(LineBuffer(core), core, [(21, 9), (1, 1), (16, 4), (7, 6), (10, 3)], rng)


@pytest.mark.parametrize(
    ("options", "pixels", "width"),
    [({"chroma": "rgb", "depth": 15}, 1, 62), ({"bayer": "rggb"}, 4, 128), ({"bayer": "rggb"}, 2, 122)],
    ids=["rgb", "bayer", "bayer-partial"],
)
def test_lines_in_the_place_of_planes_through_every_layout(options, pixels, width, rng):
    core = Core(coding=Coding(mode="walsh", **options), pixels_per_clock=pixels, width=width)
    assert fits_plane_rows(core)
    check(LineBuffer(core), core, [(width, core.stripe_lines * quarters // 4) for quarters in (5, 14, 3, 16)], rng)


@pytest.mark.parametrize(("pixels", "height"), [(4, 5), (4, 7), (2, 2)])
def test_one_bank_waits_no_longer_than_the_missing_lines_take(pixels, height, rng):
    core = Core(pixels_per_clock=pixels, width=64)
    trace = check(LineBuffer(core), core, [(64, height)] * 4, rng, steady=True)
    frame_ends = transfers(trace, "i").reshape(4, -1)[:, -1]
    assert np.diff(frame_ends).max() <= (height + -height % 4) * 64 // pixels


@pytest.mark.parametrize(
    ("options", "lines"),
    [({}, 4), ({"pixels_per_clock": 2}, 4), ({"pixels_per_clock": 1}, 8), ({"max_width": 1920}, 8), ({"width": 60}, 8)],
)
def test_a_built_in_width_needs_four_lines_of_memory(options, lines):
    core = Core(**options)
    memory = Fragment.get(LineBuffer(core), None).find_subfragment("lines")
    assert memory._data.depth * core.lanes == lines * core.widest_line
