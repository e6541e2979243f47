"""A mismatch names its frame, slice, block and field."""

import numpy as np
import pytest

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.frame import Frame

# Two slices, each of a flat block and an edge from 40 to 200.
FRAME = Frame((np.uint8([[90, 90, 90, 90, 40, 40, 200, 200]] * 8),))
SECOND_SLICE = {"ambtc": 8 * 64, "vpbtc": 8 * 48, "tievq": 8 * 48}


def coded(mode):
    return golden.Encoder(Coding(mode=mode, slice_lines=4)).encode(FRAME)


def difference(mode, actual):
    return golden.Encoder(Coding(mode=mode, slice_lines=4)).difference(FRAME, actual)


def flipped(mode, bit):
    data = coded(mode)
    return (int.from_bytes(data, "little") ^ 1 << bit).to_bytes(len(data), "little")


def weber_fields(index_bits):
    flat, edge = [("class", 1), ("mean", 8)], [("class", 1), ("low", 8), ("high", 8), ("index", index_bits)]
    return [flat, edge]


@pytest.mark.parametrize(
    ("mode", "blocks", "padding"),
    [
        ("ambtc", [[("low", 8), ("high", 8), ("bitmap", 16)]] * 2, 120),
        ("vpbtc", weber_fields(5), 25),
        ("tievq", weber_fields(8), 22),
    ],
)
def test_every_bit_of_a_slice(mode, blocks, padding):
    fields = [("marker", 16, None), ("counter", 4, None), ("number", 12, None)]
    fields += [(name, bits, (column, 1)) for column, block in enumerate(blocks) for name, bits in block]
    fields += [("padding", padding, None), ("status", 8, None), ("CRC", 32, None)]
    start = SECOND_SLICE[mode]
    for name, bits, block in fields:
        for bit in range(bits):
            got = difference(mode, flipped(mode, start + bit))
            assert (got.slice, got.block, got.field, got.offset) == (1, block, name, start // 8)
            assert got.expected ^ got.actual == 1 << bit
        start += bits
    assert start == 8 * len(coded(mode))


@pytest.mark.parametrize(("offset", "name"), [(0, "magic"), (7, "width"), (16, "beta"), (24, "counter"), (31, "CRC")])
def test_header_fields(offset, name):
    got = difference("tievq", flipped("tievq", 8 * offset))
    assert (got.slice, got.block, got.field) == (None, None, f"header {name}")


def test_the_message():
    assert str(difference("tievq", flipped("tievq", 8 * 52 + 10))) == (
        "frame 0, slice 1, block 1,1 (pixel 4,4), field low at byte 53: expected 40 (0x28), actual 41 (0x29)"
    )


def test_too_few_and_too_many_bytes():
    short, long = difference("tievq", coded("tievq")[:-1]), difference("tievq", coded("tievq") + b"\0")
    assert (short.field, short.actual) == ("CRC", None)
    assert (long.field, long.expected, long.actual) == ("length", 64, 65)


def test_frames_are_counted():
    encoder = golden.Encoder(Coding(mode="tievq", slice_lines=4))
    assert encoder.difference(FRAME, coded("tievq")) is None
    got = encoder.difference(FRAME, coded("tievq"))
    assert (got.frame, got.field, got.expected, got.actual) == (1, "header counter", 1, 0)
