"""`docs/format.md` is enough to decode: this decoder takes its tables from the page and nothing from the model."""

import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vpbtc
from vpbtc.config import MODES
from vpbtc.tables import default_tables, patterns

PAGE = (Path(__file__).parents[3] / "docs" / "format.md").read_text(encoding="utf-8")
PATTERNS = [int(word, 16) for word in re.findall(r"\| `([0-9A-F]{4})`", PAGE)]
_CODEBOOK, _EXAMPLE = PAGE.split("```")[1::2]
WORDS = [int(word, 16) for word in _CODEBOOK.split()]


def decode(data):
    bits, at = "".join(f"{byte:08b}"[::-1] for byte in data), 0

    def take(*lengths):
        nonlocal at
        for length in lengths:
            at += length
            yield int("0" + bits[at - length : at][::-1], 2)

    def block():
        if mode == 0:
            low, high, word = take(8, 8, 16)
        elif next(take(1)):
            *codes, index = take(level, level, 5 if mode == 1 else 8)
            low, high = (code << (8 - level) | code >> (2 * level - 8) for code in codes)
            word = PATTERNS[index] if mode == 1 else WORDS[index // 2] ^ 0xFFFF * (index % 2)
        else:
            return np.full((4, 4), next(take(8)))
        return np.array([[high if word >> (4 * y + x) & 1 else low for x in range(4)] for y in range(4)])

    magic, version, mode, width, height, depth, colour, level = take(32, 8, 8, 16, 16, 8, 8, 8)
    quality, lines, _, budget, tables, counter, crc = take(8, 16, 16, 16, 32, 32, 32)
    assert (magic, version, depth, colour, quality, budget, crc) == (0x42505689, 1, 8, 0, 0, 0, zlib.crc32(data[:28]))
    assert tables == (zlib.crc32(struct.pack("<128H", *WORDS)) if mode == 2 else 0)
    rows = []
    for number, top in enumerate(range(0, height, lines)):
        start = at // 8
        assert [*take(8, 8, 4, 12)] == [0xC5, 0xB7, counter % 16, number]
        rows += [[block() for _ in range(0, width, 4)] for _ in range(top, min(top + lines, height), 4)]
        assert [*take(-(at + 40) % 128, 8, 32)] == [0, 0, zlib.crc32(data[start : at // 8 - 4])]
    assert at == len(bits)
    return np.block(rows)[:height, :width]


def test_the_page_lists_the_shipped_tables():
    assert tuple(PATTERNS) == patterns.PATTERNS
    assert tuple(WORDS) == default_tables().words
    assert f"identity `{default_tables().identity:08x}`" in PAGE


def test_the_example():
    picture = np.uint8([[97, 97, 98, 101], [95, 95, 97, 98], [105, 105, 95, 97], [99, 99, 103, 97]])
    assert vpbtc.encode(picture, mode="vpbtc") == bytes.fromhex(_EXAMPLE)
    assert np.array_equal(decode(bytes.fromhex(_EXAMPLE)), np.where(np.tri(4, k=-1), 101, 97))


@pytest.mark.parametrize("mode", MODES)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    spread=st.sampled_from([1, 6, 256]),
    level_bits=st.integers(5, 8),
    slice_lines=st.sampled_from([4, 8, 12, 32, 16384]),
    first_frame=st.integers(0, 2**32 - 1),
)
def test_round_trip_at_any_size(mode, shape, spread, level_bits, slice_lines, first_frame):
    picture = np.random.default_rng(first_frame).integers(0, spread, shape, np.uint8) + (256 - spread) // 2
    levels = {} if mode == "ambtc" else {"level_bits": level_bits}
    data = vpbtc.encode(picture, mode=mode, slice_lines=slice_lines, first_frame=first_frame, **levels)
    decoded = vpbtc.decode(data)
    assert decoded.shape == shape and decoded.dtype == np.uint8
    assert np.array_equal(decoded, decode(data))
    # Two means never paint a block worse than its one mean does, but for their rounding.
    for y, x in np.ndindex(shape[0] // 4, shape[1] // 4):
        before, after = (plane[4 * y : 4 * y + 4, 4 * x : 4 * x + 4].astype(int) for plane in (picture, decoded))
        rounding = 0.5 + (0 if mode == "ambtc" else {5: 5, 6: 3, 7: 2, 8: 0}[level_bits])
        assert ((after - before) ** 2).mean() <= before.var() + rounding**2
