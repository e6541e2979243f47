"""A decoder as a function from bytes to frames, and streams to give it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from amaranth.hdl import Fragment

from vpbtc.format.samples import SampleFormat, block_count, divide_up
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.frame import Frame
from vpbtc.golden.walsh import contexts
from vpbtc.tables import walsh
from vpbtc_rtl.decoder.core import Decoder
from vpbtc_sim.runners import simulate
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.plan import Stimulus, Traffic


@dataclass
class Bench:
    core: object
    simulator: str = "icarus"

    def __post_init__(self):
        self.design = Design.of("decoder", self.core)

    @property
    def latency(self):
        decoder = Decoder(self.core)
        # Amaranth warns of a component that is dropped without having been elaborated.
        Fragment.get(decoder, None)
        return decoder.latency

    def lines(self, frame):
        """[line, byte]: the frame as the output should carry it."""
        per_pixel = len(frame.planes[:2])
        positions = frame.width + frame.width % per_pixel
        beats = divide_up(positions * per_pixel, self.core.lanes)
        lines = np.zeros((frame.height, beats * self.core.lanes), np.uint8)
        lines[:, ::per_pixel][:, : frame.width] = frame.planes[0]
        for lane, plane in zip((1, 3), frame.planes[1:], strict=False):
            lines[:, lane::4][:, : plane.shape[1]] = plane
        return lines

    def run(self, data, lines, traffic=None, **more):
        """The frames that come out, as `lines` gives them. `flags` and `capture` tell the rest."""
        width = self.core.beat_bytes
        lanes = np.frombuffer(data + bytes(-len(data) % width), np.uint8).reshape(-1, width)
        keep = np.packbits(np.arange(lanes.size).reshape(lanes.shape) < len(data), axis=1, bitorder="little")
        beats = {"s_axis_tdata": lanes, "s_axis_tkeep": keep, **more}
        stimulus = Stimulus(
            beats=beats, packets=lines, max_beats=1 << 20, traffic=traffic or Traffic(), patience=20_000, tail=300
        )
        self.capture = capture = simulate(self.design, stimulus, self.simulator)
        self.flags = {name.removeprefix("status_") for name, value in capture.status.items() if value}
        starts, ends = np.flatnonzero(capture.beats["m_axis_tuser"]), capture.packet_ends
        assert not len(ends) or starts[0] == 0
        rows = np.split(capture.beats["m_axis_tdata"], ends + 1)[:-1]
        cuts = [*np.searchsorted(ends, starts), len(rows)]
        return [np.array([row.ravel() for row in rows[a:b]]) for a, b in pairwise(cuts) if b > a]

    def check(self, data, frames, traffic=None, flags=(), **more):
        actual = self.run(data, sum(frame.height for frame in frames), traffic, **more)
        assert (self.capture.faults, self.flags) == ((), set(flags))
        for number, (got, frame) in enumerate(zip(actual, frames, strict=True)):
            np.testing.assert_array_equal(got, self.lines(frame), f"frame {number}")


@pytest.fixture(scope="session")
def bench():
    return Bench


@pytest.fixture
def picture(rng):
    """Makes a frame whose blocks range from flat to full noise, with some of two levels."""

    def plane(height, width):
        def by_block(values):
            return values.repeat(4, axis=0).repeat(4, axis=1)[:height, :width]

        blocks = (block_count(height), block_count(width))
        mean = by_block(rng.choice([0, 255, 128, 128, 128, 131, 120, 140, 60, 200], blocks))
        spread = by_block(rng.choice([0, 0, 0, 2, 4, 8, 16, 32, 64, 128], blocks))
        noise = rng.uniform(-1, 1, (height, width))
        noise = np.where(by_block(rng.random(blocks) < 0.2), np.sign(noise), noise)
        return np.clip(mean + spread * noise, 0, 255).astype(np.uint8)

    return lambda width, height, chroma="grey": Frame(
        tuple(plane(*shape) for shape in SampleFormat(chroma).plane_shapes(width, height)), chroma
    )


def _longest_code(code, symbol):
    """Its value and its length. An encoder would send the shortest."""
    slot = max((n for n, symbols in enumerate(code.symbols) if symbol in symbols), key=code.lengths.__getitem__)
    value = slot | (code.symbols[slot].index(symbol) << walsh.SLOT_BITS)
    return value % (1 << code.lengths[slot]), code.lengths[slot]


def _longest_payload(header):
    """Every block has the greatest level and mean size, and all its groups in the top class. Late fields are ones."""
    fields, waiting = [], 0
    for row in slice_rows(header, 0):
        greatest = row.bits + walsh.LEVEL_EXTRA
        steps = {segment.start for segment in row.segments}
        for column in range(row.blocks):
            left = walsh.FIRST_LEVEL if row.is_first and column == 0 else greatest
            codes = [("level", *contexts.level_context(left, left, row), greatest)]
            if row.means:
                codes.append(("size", *contexts.size_context(greatest if column else walsh.FIRST_SIZE, row), greatest))
            codes.append(("profile", contexts.profile_context(greatest - 1), 0, 0))
            fields += [_longest_code(walsh.prefix_codes(name)[n], value - base) for name, n, base, value in codes]
            fields.append(((1 << waiting) - 1, waiting))
            waiting = sum(int(walsh.class_bits(group)[greatest - 1]) for group in range(len(walsh.GROUPS)))
            waiting += row.means * greatest + walsh.STEP_BITS * (column in steps)
    fields.append(((1 << waiting) - 1, waiting))
    bits = [(value >> place) & 1 for value, length in fields for place in range(length)]
    return np.packbits(bits, bitorder="little").tobytes()


@pytest.fixture
def longest_payload():
    """Makes a `walsh` payload of the longest blocks, for a header's first slice."""
    return _longest_payload
