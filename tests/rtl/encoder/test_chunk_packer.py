import numpy as np
import pytest

from vpbtc.golden.bits import CodedRow, Field, packer
from vpbtc_rtl.encoder.framing.chunk_packer import ChunkBits, ChunkPacker, PairPacker
from vpbtc_rtl.encoder.framing.packer import STATUS_BYTE, head_bits
from vpbtc_rtl.encoder.layouts import End
from vpbtc_sim.blocks.fields import field_bits, from_bits
from vpbtc_sim.blocks.shell import high, play

AFTER_RESET = 8
"""The clocks for which no chunk comes."""


def random_slice(chunk, rng):
    """The lengths of each chunk's lead and rest, and the bits of each. Many are empty, or as long as they can be."""
    count = rng.choice([2, 2, 3, 4, 9])
    most = np.array([chunk.lead, chunk.rest])
    lengths = np.choose(rng.integers(0, 4, (count, 2)), [0, most, *rng.integers(0, most + 1, (2, count, 2))])
    lengths[0, 0] = min(lengths[0, 0], chunk.first)
    lengths[0, 1] = min(lengths[0, 1], chunk.first - lengths[0, 0])
    tag = (rng.integers(1, len(End)), rng.integers(0, 2))
    return lengths, [[rng.integers(0, 2, length) for length in pair] for pair in lengths], tag


def script_of(block, slices, rng):
    """A reset, and the slices. Most follow each other at once."""
    shape, rows = block.i.shape(), []
    for lengths, fields, (end, padded) in slices:
        for (lead, rest), (lead_bits, rest_bits) in zip(lengths, fields, strict=True):
            value = np.concatenate([rest_bits, np.zeros(shape["value"].width - lead - rest, int), lead_bits])
            numbers = {"length": lead + rest, "lead": lead, "tag": 0}
            rows.append(np.hstack([value, *(field_bits(k, [v], shape[k].width)[0] for k, v in numbers.items())]))
        rows[-1][-3:] = end & 1, end >> 1, padded
        rows += [0 * rows[-1]] * rng.choice([0, 0, 0, 1, 3])
    bits = np.pad(np.array(rows, np.uint8), ((AFTER_RESET, block.latency + 1), (0, 0)))
    return {"rst": (np.arange(len(bits)) == 0).astype(np.uint8)[:, None], "i": bits}


def words_of(block, bits):
    """The fields of each word, with pairs taken apart."""
    if isinstance(block, PairPacker):
        shape = block.o.p.shape()
        first, second, has = np.split(bits, [shape["second"].offset, shape["has_first"].offset], axis=1)
        second = np.hstack([second, first[:, second.shape[1] :]])
        return from_bits(shape["first"].shape, np.stack([first, second], axis=1)[has == 1])
    return from_bits(block.o.p.shape(), bits)


def check(words, slices, part_bits):
    """Compare slice by slice, and return how far each filled its last part."""
    word_bits, room, fills = 8 * words["data"].shape[1], head_bits(part_bits), set()
    last_parts = words.get("last_part", np.zeros(len(words["data"]), int))
    places = np.split(np.arange(len(last_parts)), np.flatnonzero(words["tag.end"]) + 1)
    assert not len(places.pop())
    for at, (lengths, fields, tag) in zip(places, slices, strict=True):
        bits = np.concatenate([part for pair in fields for part in pair])
        expected = bytes(room // 8) + packer([CodedRow({}, (Field("bit", bits, 1),))])
        assert words["data"][at].tobytes() == expected.ljust(words["data"][at].size, b"\0"), lengths.tolist()
        assert (last_parts[at[:-1]] == word_bits // part_bits - 1).all()
        left = room + len(bits) - word_bits * (len(at) - 1) - part_bits * last_parts[at[-1]]
        assert 0 <= left <= part_bits
        assert words["spill"][at[-1]] == (left > 8 * STATUS_BYTE % part_bits)
        assert (words["tag.end"][at[-1]], words["tag.padded"][at[-1]]) == tag
        fills.add(left % part_bits)
    return fills


@pytest.mark.parametrize(
    ("kind", "chunk", "part_bits"),
    [
        (ChunkPacker, ChunkBits(16, 0, 16, 16), 8),
        (ChunkPacker, ChunkBits(64, 30, 32, 32), 64),
        (ChunkPacker, ChunkBits(256, 51, 174, 224), 128),
        (PairPacker, ChunkBits(64, 30, 32, 31), 32),
        (PairPacker, ChunkBits(64, 25, 24, 30), 8),
        (PairPacker, ChunkBits(128, 45, 60, 30), 64),
    ],
    ids=lambda value: getattr(value, "__name__", getattr(value, "word", value)),
)
def test_slices_end_at_every_fill(kind, chunk, part_bits, rng):
    block, slices = kind(chunk, part_bits), [random_slice(chunk, rng) for _ in range(300 + 6 * part_bits)]
    trace = play(block, script_of(block, slices, rng))
    fills = check(words_of(block, trace["o__payload"][high(trace, "o__valid")]), slices, part_bits)
    assert len(fills) >= 0.9 * part_bits


@pytest.mark.parametrize("kind", [ChunkPacker, PairPacker])
def test_a_reset_on_any_clock_leaves_nothing_behind(kind, rng):
    chunk = ChunkBits(64, 30, 32, 30)
    block, scripts, survivors = kind(chunk, 32), [], []
    for cut in [*range(AFTER_RESET, AFTER_RESET + 12)] * 3:
        lost, kept = ([random_slice(chunk, rng) for _ in range(4)] for _ in range(2))
        scripts += [{port: bits[:cut] for port, bits in script_of(block, lost, rng).items()}]
        scripts += [script_of(block, kept, rng)]
        survivors.append(kept)
    trace = play(block, {port: np.vstack([script[port] for script in scripts]) for port in scripts[0]})
    spans = np.split(np.arange(len(trace["rst"])), np.flatnonzero(high(trace, "rst")))[2::2]
    valid = high(trace, "o__valid")
    for span, slices in zip(spans, survivors, strict=True):
        check(words_of(block, trace["o__payload"][span[1:][valid[span[1:]]]]), slices, 32)
