"""The parser of `walsh` against the golden model's."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from vpbtc.config import Coding
from vpbtc.format.framing import UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.samples import divide_up
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.frame import Frame
from vpbtc.golden.bits import BitReader, packer
from vpbtc.golden.encoder import Encoder
from vpbtc.golden.framing import framer
from vpbtc.golden.walsh import groups
from vpbtc.golden.walsh.decoder import mean_error, parse
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.walsh.layouts import BEATS, ParserShape
from vpbtc_rtl.decoder.walsh.parser import Parser
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.shell import high
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers

SHAPES = {
    "grey8": ParserShape(depth=8, most_blocks=128),
    "rgb8": ParserShape(depth=8, is_rgb=True, planes=3, most_blocks=128),
    "bayer12": ParserShape(depth=12, planes=4, most_blocks=128),
}
BUDGETS = {False: 1, True: 3}
"""Bits a pixel, by whether the picture is RGB."""


@dataclass
class Slice:
    header: Header
    number: int
    payload: bytes
    """It may go on beyond the slice's end."""

    def __post_init__(self):
        self.rows = slice_rows(self.header, self.number)
        reader = BitReader(self.payload)
        parsed = parse(reader, self.rows, self.header)
        self.blocks = [(row, block) for row, blocks in zip(self.rows, parsed, strict=True) for block in blocks]
        self.bits = reader.position


class Slices(wiring.Component):
    """Gives a parser its words when it wants them, and its rows from a ROM."""

    def __init__(self, shape, slices):
        self.parser = Parser(shape, size_bits=8)
        self._rows = [
            {
                "last_column": row.blocks - 1,
                "plane": row.plane,
                "is_first": row.is_first,
                "is_last": row.is_last,
                "has_steps": part.header.budget > 0,
                "ends_slice": row is part.rows[-1],
            }
            for part in slices
            for row in part.rows
        ]
        words = stream.Signature(data.StructLayout({"data": shape.word_bits}))
        output = stream.Signature(shape.group, always_ready=True)
        super().__init__(
            {"i": In(words), "room": In(1), "o": Out(output), "ended": Out(1), "unit": Out(shape.unit_bits)}
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.parser = parser = self.parser
        m.submodules.rows = rows = Memory(shape=parser.shape.row, depth=len(self._rows) + 2, init=self._rows)
        port, clocks = rows.read_port(), Signal(4)
        m.d.sync += [clocks.eq(Cat(1, clocks)), port.addr.eq(port.addr + parser.next_row)]
        m.d.comb += [
            parser.stopped.eq(~clocks[-1]),
            self.i.ready.eq(parser.wants_words & clocks[-1]),
            parser.i.valid.eq(self.i.valid & self.i.ready),
            parser.i.p.eq(self.i.p.data),
            parser.row.eq(port.data),
            parser.room.eq(self.room),
            self.ended.eq(parser.slice_done),
            self.unit.eq(parser.unit),
        ]
        wiring.connect(m, parser.o, wiring.flipped(self.o))
        return m


def expected_groups(slices):
    beats = []
    for row, block in (pair for part in slices for pair in part.blocks):
        for beat in BEATS:
            weights = np.zeros(len(walsh.GROUPS[-1]), int)
            if group_class := block.classes[beat.group]:
                folded = groups.folded_values(block.fields[beat.group], beat.group, group_class)
                weights[-len(folded) :] = folded
            mean = block.fields.get(beat.mean, 0)
            if beat.mean in block.fields and not block.is_coarse:
                mean = mean_error(mean, block.size, row)
            has_step = beat.has_step and "step" in block.fields
            beats.append(
                {
                    "number": beat.group,
                    "level": block.level,
                    "is_coarse": block.is_coarse,
                    "has_step": has_step,
                    "step": block.fields["step"] if has_step else 0,
                    "has_mean": beat.mean in block.fields,
                    "mean": mean,
                }
                | {f"weights.{place}": weight for place, weight in enumerate(weights)}
            )
    return {name: np.array([beat[name] for beat in beats]) for name in beats[0]}


def check(bench, slices, rng, *, steady):
    """Parse the slices, and compare everything. Returns the clocks of each slice, from the end of the one before."""
    shape = bench.parser.shape
    framed = [framer(0, 0, part.payload[: divide_up(part.bits, 8)]) for part in slices]
    words = np.frombuffer(b"".join(framed), np.uint8).reshape(-1, shape.word_bits // 8)
    blocks = sum(len(part.blocks) for part in slices)
    pace = 16 + 32 * blocks // len(words)
    trace = run_stream(bench, {"data": words}, rng, steady=steady, ready="room", clocks_per_item=pace)

    actual = stream_outputs(bench, trace)
    actual["mean"] -= (actual["mean"] >> shape.greatest) << (shape.greatest + 1)
    assert_same(actual, expected_groups(slices))

    done = np.flatnonzero(high(trace, "ended"))
    units = trace["unit"][done] @ (1 << np.arange(shape.unit_bits))
    assert units.tolist() == (np.cumsum([len(part) // UNIT_BYTES for part in framed]) % (1 << shape.unit_bits)).tolist()

    # No more than `slack` groups come in any stretch of clocks without room.
    stretch = np.cumsum(high(trace, "room"))
    given = transfers(trace, "o")
    assert np.bincount(stretch[given[~high(trace, "room")[given]]], minlength=1).max() <= Parser.slack
    return np.diff(given[np.cumsum([len(BEATS) * len(part.blocks) for part in slices]) - 1], prepend=given[0] - 1)


def frame_for(shape, width, height, samples):
    """`samples(lines, columns)` makes a plane."""
    dtype = np.uint8 if shape.depth == 8 else np.uint16
    planes = [np.clip(samples(height, width), 0, (1 << shape.depth) - 1).astype(dtype) for _ in range(3)]
    if shape.is_rgb:
        return Frame(tuple(planes), chroma="rgb", depth=shape.depth)
    return Frame((planes[0],), depth=shape.depth, bayer="rggb" if shape.planes > 1 else None)


def coded_slices(frame, **settings):
    coded = Encoder(Coding(mode="walsh", chroma=frame.chroma, **settings)).code(frame)
    header = coded.header
    return [
        Slice(header, number, packer(coded.planes[plane][row] for plane, row in header.rows(number)))
        for number in range(header.slices)
    ]


def header_for(shape, blocks, rows, *, has_steps):
    """Of a frame that is one slice, with this many blocks and rows in each plane."""
    scale = 4 if shape.planes != 4 else 8
    frame = frame_for(shape, scale * blocks, scale * rows, lambda *size: np.zeros(size))
    header = Header.of(Coding(mode="walsh", chroma=frame.chroma), frame.width, frame.height, 0, like=frame)
    return replace(header, budget=int(has_steps))


def random_slices(shape, sizes, rng):
    """Random bits, for each size in blocks and rows. Wide rows have fewer ones, or they would soon turn coarse."""
    slices = []
    for blocks, rows in sizes:
        bits = rng.random(8 * 64 * blocks * rows * shape.planes) < (0.5 if blocks < walsh.SEGMENT_BLOCKS else 0.15)
        slices.append(Slice(header_for(shape, blocks, rows, has_steps=blocks != 2), 0, np.packbits(bits).tobytes()))
    return slices


def pictures(shape, rng):
    """Slices from the encoder: a lossy scene, lossless noise, and noise in a budget that forces coarse blocks."""
    maximum = (1 << shape.depth) - 1
    side = 8 if shape.planes == 4 else 4

    def scene(lines, columns):
        """A slope, with texture that grows from none on the left to full scale on the right."""
        strength = np.maximum(np.geomspace(0.2, maximum, columns) - 1, 0)
        return maximum / 3 + np.arange(lines)[:, None] // 8 + strength * rng.uniform(-1, 1, (lines, columns))

    def noise(lines, columns):
        return maximum * rng.integers(0, 2, (lines, columns))

    blocks = 32 // shape.planes
    slices = coded_slices(frame_for(shape, side * blocks, 3 * side, scene), quality=10)
    slices += coded_slices(frame_for(shape, side * 2, 2 * side, noise), lossless=True)
    budgeted = coded_slices(frame_for(shape, side * 12, 2 * side, noise), bpp=BUDGETS[shape.is_rgb])
    assert any(block.is_coarse for part in budgeted for _, block in part.blocks)
    return slices + budgeted


@pytest.mark.parametrize("name", SHAPES)
def test_any_bits_parse_as_in_the_model_at_four_clocks_a_block(name, longest_payload, rng):
    shape = SHAPES[name]
    header = header_for(shape, 48 // shape.planes, 2, has_steps=True)
    longest = Slice(header, 0, longest_payload(header))
    assert all(block.level == row.bits + walsh.LEVEL_EXTRA for row, block in longest.blocks)
    # In rows of one and two blocks, the level above is the latest. Rows of 63 and 64 differ in their segments.
    sizes = [(1, 1), (1, 4), (2, 3), *([(9, 4), (63, 1), (64, 1)] if shape.planes == 1 else [])]
    slices = [*random_slices(shape, sizes, rng), *pictures(shape, rng), longest]
    bench = Slices(shape, slices)

    clocks = check(bench, slices, rng, steady=True)
    assert (clocks - [len(BEATS) * len(part.blocks) for part in slices]).max() <= Parser.overhead
    check(bench, slices, rng, steady=False)
