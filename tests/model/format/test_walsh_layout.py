"""The rows, segments and budgets of `walsh`, which the golden model and the software codec share."""

import pytest

from vpbtc.config import Coding
from vpbtc.errors import ConfigError
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.steps import coarsest_index, nearest_index, step_size
from vpbtc.format.walsh_budget import Period
from vpbtc.format.walsh_layout import slice_rows


def header_of(width, height, **settings):
    return Header.of(Coding(mode="walsh", **settings), width, height, 0)


@pytest.mark.parametrize(
    ("blocks", "lengths"),
    [(1, [1]), (32, [32]), (33, [33]), (63, [63]), (64, [32, 32]), (95, [32, 63]), (97, [32, 32, 33])],
)
def test_the_last_segment_takes_the_rest(blocks, lengths):
    (row,) = slice_rows(header_of(4 * blocks, 4), 0)
    assert list(map(len, row.segments)) == lengths
    assert [column for segment in row.segments for column in segment] == list(range(blocks))


@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, [(0, 0, 2), (0, 1, 1), (0, 2, 0)]),
        ({"chroma": "420"}, [(0, 0, 2), (0, 0, 1), (1, 0, 2), (2, 0, 2), (0, 1, 0), (1, 1, 0), (2, 1, 0)]),
        ({"bayer": "rggb"}, [*((plane, 0, 2) for plane in range(4)), *((plane, 1, 0) for plane in range(4))]),
        ({"bayer": "rggb", "slice_lines": 8}, [(plane, 0, 1) for plane in range(4)]),
    ],
)
def test_the_plane_band_and_means_of_each_row_of_9_lines(settings, rows):
    assert [(row.plane, row.band, row.means) for row in slice_rows(header_of(8, 9, **settings), 0)] == rows


def test_the_chroma_of_rgb_is_a_bit_deeper_and_coarser():
    rows = slice_rows(header_of(4, 4, chroma="rgb", depth=16), 0)
    assert [(row.bits, row.step_offset) for row in rows] == [(16, 0), (17, 5), (17, 4)]


def test_steps_are_quarter_octaves_and_each_is_its_own_nearest():
    assert [step_size(index) for index in range(9)] == [1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4]
    assert step_size(coarsest_index(8)) == 3.5 * 256
    assert all(nearest_index(step_size(index), 16) == index for index in range(coarsest_index(16) + 1))


def test_a_period_leaves_room_for_the_worst_framing(rng):
    for _ in range(100):
        width, height = rng.integers(200, 400, 2).tolist()
        bpp = rng.integers(2, 32) / 4
        header = header_of(width, height, bpp=bpp, chroma="420", slice_lines=8 * int(rng.integers(1, 9)))
        period = Period.of(header, None)
        # A slice has 9 bytes of head and tail, and is padded by less than 16 bytes.
        unused = bpp * width * height - (period.bits + 8 * HEADER_BYTES + 8 * (9 + 16) * header.slices)
        assert 0 <= unused < 2 * height + 8 * (9 + 16)
        rows = [row for number in range(header.slices) for row in slice_rows(header, number)]
        assert period.bands == rows[-1].band + 1 and period.band_bits <= bpp * width * 8
        assert period.bits - period.spare >= sum(row.coarse_bits for row in rows)


def test_the_fifo_that_a_refusal_asks_for_is_the_smallest_that_is_taken():
    header = header_of(1920, 32, bpp=2, chroma="rgb")
    with pytest.raises(ConfigError, match="it needs") as refusal:
        Period.of(header, 512)
    least = int(str(refusal.value).split()[-1])
    assert 0 < Period.of(header, least).fifo < 8 * least
    with pytest.raises(ConfigError, match=f"it needs {least}"):
        Period.of(header, least - 1)
