"""Scenarios for a decoder. What each kind of damage must lead to is in the table of faults in `docs/decoder.md`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vpbtc import golden
from vpbtc.config import Core
from vpbtc.errors import StreamError
from vpbtc.format.framing import (
    COUNTER_LIMIT,
    FRAME_MAGIC,
    SLICE_HEAD_BYTES,
    SLICE_MARKER,
    SLICE_NUMBER_BITS,
    STATUSES,
    UNIT_BYTES,
)
from vpbtc.format.header import COUNTER_OFFSET, HEADER_BYTES, Header
from vpbtc.format.records import RATE_TYPE, record
from vpbtc.format.samples import MAX_SIDE, block_count, divide_up
from vpbtc.format.steps import coarsest_index
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.frame import Frame
from vpbtc.golden.bits import BitReader
from vpbtc.golden.difference import CodedFrame
from vpbtc.golden.framing import framer, slice_head
from vpbtc.golden.modes import ROW_CODERS
from vpbtc.golden.walsh.decoder import parse
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.regression import clips
from vpbtc_sim.regression.damage import flipped, junk, with_new_crc, with_status, with_status_byte
from vpbtc_sim.regression.recipes import recipes
from vpbtc_sim.regression.scenario import Scenario, random_traffic, with_status_clear
from vpbtc_sim.regression.tall_frame import tall_frame
from vpbtc_sim.regression.walsh import streams
from vpbtc_sim.stimulus.byte_beats import packet_beats
from vpbtc_sim.stimulus.plan import Traffic
from vpbtc_sim.stimulus.video_beats import frame_lines, frame_marks, line_beats, packed

_HISTORY_BYTES = 4096
"""How far the core can go back in its input, to search again after damage."""
_SLICES = 5
"""In the frame that is damaged."""
_UNKNOWN_TYPE = RATE_TYPE + 1
"""The first type of record that has no meaning, and that a decoder must pass over."""
_BUDGET_BYTES = (18, 19)
"""Where the budget lies in a frame header of version 1."""
_BUILT_IN = ("mode", "sample_format", "tables")
"""What a header must share with the core."""
_FREE_FRAMES = 40
_FURTHER_BYTES = record(_UNKNOWN_TYPE, bytes(256))
"""For the end of a stream, because a parser that reads ahead is slower on the last blocks."""
_FLAGS_WITHOUT_A_SEARCH = {"stray_bytes", "padded_slice", "aborted_frame"}
"""After any other fault the core may search for a marker, and may then raise `stray_bytes` as well."""


def well_formed(core: Core, name: str, clip: clips.Clip, traffic: Traffic) -> Scenario:
    return _intact(core, name, _coded(core, clip), traffic)


def full_rate(core: Core, clip: clips.Clip) -> Scenario:
    scenario = _intact(core, "full rate", _coded(core, clip), Traffic(), after=_FURTHER_BYTES)
    return replace(scenario, full_rate=True)


def _intact(core: Core, name: str, coded: list[CodedFrame], traffic: Traffic, after: bytes = b"") -> Scenario:
    data = b"".join(frame.data for frame in coded)
    return replace(_scenario(core, name, data + after, list(golden.decode(data)), traffic), coded=coded)


def faulty(rng: Generator, core: Core) -> Iterator[Scenario]:
    """Streams that no encoder writes, and then each kind of damage in the second of three frames."""
    if core.coding.uses("step"):
        yield _intact(core, "any steps", streams.free_frames(rng, core, _FREE_FRAMES), random_traffic(rng))
    yield _foreign_streams(rng, core)
    yield _overrun(rng, core)
    frames = _ThreeFrames(rng, core)
    for number in range(_SLICES):
        yield from frames.damage_in_slice(number)
    number = int(rng.integers(_SLICES - 1))
    yield from frames.early_ends_and_statuses(number)
    yield from frames.damaged_heads()
    yield from frames.stray_bytes(number)
    yield frames.unsupported_headers()
    yield frames.everything_then_clear()
    yield from frames.damaged_markers(number)
    yield from frames.halves_of_markers(number)
    data, picture = tall_frame(rng, core)
    scenario = _scenario(core, "junk in a tall frame", data + _FURTHER_BYTES, [picture], Traffic())
    yield replace(scenario, flags=frozenset(["stray_bytes", "missing_slice"]))


def _coded(core: Core, clip: clips.Clip) -> list[CodedFrame]:
    model = CoreModel(core.coding)
    return [model.code(frame, coding) for frame, coding in clip]


def _scenario(core: Core, name: str, data: bytes, frames: Sequence[Frame], traffic: Traffic) -> Scenario:
    """These bytes go in, and these frames must come out."""
    beats = packet_beats(data, core.beat_bytes)
    del beats["s_axis_tlast"]  # A decoder must not need it.
    lanes = core.pixels_per_clock
    samples = np.vstack([frame_lines(frame, lanes, 0).reshape(-1, core.beat_samples) for frame in frames])
    tdata = packed(samples, core.sample_format.depth)
    tuser, tlast = np.hstack([frame_marks(frame, lanes) for frame in frames]).astype(np.uint8)[..., None]
    expected = {"m_axis_tdata": tdata, "m_axis_tuser": tuser, "m_axis_tlast": tlast}
    return Scenario(name=name, beats=beats, expected=expected, coded=[], traffic=traffic)


def _foreign_streams(rng: Generator, core: Core) -> Scenario:
    """What the format allows and the encoder never writes: any bits as a payload, any slice lines, and records."""
    frames = [_random_record_and_frame(rng, core, share_of_ones) for share_of_ones in (0.1, 0.3, 0.5, 0.7)]
    frames.append(_random_record_and_frame(rng, core, 0.5, has_tall_slices=True))
    records = [record(_UNKNOWN_TYPE, rng.bytes(length)) for length in rng.permutation(UNIT_BYTES).tolist()]
    data = b"".join(records + frames)
    return _scenario(core, "random payloads and records", data, list(golden.decode(data)), random_traffic(rng))


def _random_record_and_frame(
    rng: Generator, core: Core, share_of_ones: float, *, has_tall_slices: bool = False
) -> bytes:
    """A record of a random type, and a frame of a random size whose block codes are random bits.

    With `has_tall_slices` the frame has two slices, and the first has more stripes than those of other scenarios.
    """
    coding = core.coding
    stripe, side = core.stripe_lines, core.sample_format.planes[0].line_step
    width = side * int(rng.integers(1, 120))
    height = side * int(rng.integers(1, 40))
    slice_lines = stripe * int(2 ** rng.uniform(0, np.log2(MAX_SIDE // stripe)))
    if has_tall_slices:
        slice_lines = stripe * int(rng.integers(5, 10))
        height = slice_lines + min(height, slice_lines)
    header = Header.of(replace(coding, slice_lines=slice_lines), width, height, int(rng.integers(COUNTER_LIMIT)))
    if coding.uses("step"):
        header = streams.any_settings(rng, core, header)
    record_type = int(rng.integers(_UNKNOWN_TYPE, 1 << 16))
    data = record(record_type, rng.bytes(int(2 ** rng.uniform(0, 9)))) + header.pack()
    for number in range(header.slices):
        # More bits than any slice needs. The golden decoder shows how many it reads.
        payload = np.packbits(rng.random(8 * _most_payload_bytes(header)) < share_of_ones).tobytes()
        data += framer(header.counter, number, payload[: _payload_bytes(core, payload, header, number)])
    return data


def _most_payload_bytes(header: Header) -> int:
    """More than any bits can make a slice take. They can ask for longer blocks than an encoder's."""
    return 2 * divide_up(header.most_block_bits, 8) * sum(header.row_blocks[plane] for plane, _ in header.rows(0))


def _payload_bytes(core: Core, data: bytes, header: Header, number: int) -> int:
    """How much of `data` the golden decoder takes for the payload of slice `number`."""
    reader = BitReader(data)
    if header.capabilities.has_independent_rows:
        for _ in header.rows(number):
            ROW_CODERS[header.mode].decode_row(reader, block_count(header.width), header, core.coding.tables)
    else:
        parse(reader, slice_rows(header, number), header)
    return divide_up(reader.position, 8)


def _overrun(rng: Generator, core: Core) -> Scenario:
    """A slice that has lost all its payload, and takes nearly 3 KiB of the next frames for it. They must survive."""
    width, overrun_bytes, counter = 64 // len(core.sample_format.planes), 2400, 5
    coded = _coded(core, recipes(core).worst_case(rng, core))
    following = b"".join(frame.data for frame in coded)

    # Make the slice just tall enough to read that far.
    for height in range(core.stripe_lines, MAX_SIDE, core.stripe_lines):
        header = replace(coded[0].header, width=width, height=height, slice_lines=height, counter=counter)
        if _payload_bytes(core, following, header, 0) >= overrun_bytes:
            break

    data = header.pack() + slice_head(counter, 0) + following
    pixels = core.pixel_format
    planes = tuple(np.zeros(shape, pixels.dtype) for shape in pixels.plane_shapes(width, height))
    lost = Frame(planes, pixels.layout, depth=pixels.depth)
    scenario = _scenario(core, "long overrun", data, [lost, *golden.decode(following)], random_traffic(rng))
    return replace(
        scenario,
        unspecified=np.arange(scenario.output_beats) < height * line_beats(lost, core.pixels_per_clock),
        flags=frozenset(["damaged_slice"]),
        optional=frozenset(["stray_bytes"]),
    )


def _refused_headers(rng: Generator, core: Core, header: Header) -> Iterator[bytes]:
    """Headers with a right CRC, and one field that no decoder takes, or that this core does not."""
    max_width = core.max_width or 0
    if header.capabilities.uses("step"):
        # The core does not check that a constant size follows from the budget, so start from a frame that has neither.
        header = replace(header, step=1, budget=0, slice_bytes=0)
        yield replace(header, step=coarsest_index(header.depth) + 1).pack()
        yield replace(header, step=0, budget=1, slice_bytes=1 << 31).pack()
        yield replace(header, step=0, budget=1, slice_bytes=UNIT_BYTES + 1).pack()
    else:
        yield replace(header, beta=clips.MAX_BETA_FIXED + 1).pack()
    yield replace(header, width=max_width + 1).pack()
    yield replace(header, width=max_width + 2).pack()
    yield replace(header, width=0).pack()
    yield replace(header, height=0).pack()
    yield replace(header, height=MAX_SIDE + 1).pack()
    yield replace(header, slice_lines=0).pack()
    yield replace(header, slice_lines=MAX_SIDE + core.stripe_lines).pack()

    # Then each single bit between the magic and the counter, if it makes such a header.
    for bit in rng.permutation(np.arange(8 * len(FRAME_MAGIC), 8 * COUNTER_OFFSET)).tolist():
        changed = with_new_crc(flipped(header.pack(), bit))
        try:
            other = Header.unpack(changed, offset=0, frame=0)
        except StreamError:
            # Decoding does not need the budget, and the core leaves it and its bearing on the quality unchecked.
            if header.version > 1 or bit // 8 not in _BUDGET_BYTES:
                yield changed
        else:
            same_build = all(getattr(other, name) == getattr(header, name) for name in _BUILT_IN)
            if not same_build or other.width > max_width:
                yield changed


class _ThreeFrames:
    """Three random frames of `_SLICES` slices, and the scenarios in which something happens to the middle one."""

    def __init__(self, rng: Generator, core: Core) -> None:
        self._rng = rng
        self._core = core
        make = recipes(core)
        coding = make.random_coding(rng, core)
        width, height = make.small_size(rng, core, _SLICES)
        clip = [clips.ClipFrame(make.mixed(rng, coding, width, height), coding) for _ in range(3)]
        self._before, middle, self._after = _coded(core, clip)
        self._pictures = list(golden.decode(self._before.data + middle.data + self._after.data))
        self._header = middle.header
        self._slices = middle.slices

    def damage_in_slice(self, number: int) -> Iterator[Scenario]:
        rng = self._rng
        part = self._slices[number]
        offset = int(rng.integers(SLICE_HEAD_BYTES, len(part) // 2))
        count = int(rng.integers(1, 8))
        damaged = {
            "flipped bit": flipped(part, int(rng.integers(8 * SLICE_HEAD_BYTES, 8 * len(part)))),
            "lost bytes": part[:offset] + part[offset + count :],
            "inserted bytes": part[:offset] + rng.bytes(count) + part[offset:],
        }
        for name, data in damaged.items():
            parts = self._replacing(number, data)
            yield self._scenario(f"{name} in slice {number}", parts, {"damaged_slice"}, garbled=[number])
        yield self._scenario(f"slice {number} missing", self._replacing(number), {"missing_slice"}, grey=[number])

    def early_ends_and_statuses(self, number: int) -> Iterator[Scenario]:
        """Slice `number` has each status but good, or is the last that arrives."""
        part = self._slices[number]
        up_to_it = [self._header.pack(), *self._slices[:number]]
        later = range(number + 1, _SLICES)
        unknown = self._replacing(number, with_status_byte(part, len(STATUSES)))
        yield self._scenario("unknown status", unknown, {"damaged_slice"}, garbled=[number])
        yield self._scenario("padded slice", self._replacing(number, with_status(part, "padded")), {"padded_slice"})
        yield self._scenario("aborted slice", [*up_to_it, with_status(part, "aborted")], {"aborted_frame"}, grey=later)
        yield self._scenario("frame cut short", [*up_to_it, part], {"missing_slice"}, grey=later)

    def damaged_heads(self) -> Iterator[Scenario]:
        """The header, or a record before it, is damaged or missing."""
        header, slices = self._header.pack(), self._slices
        bit = int(self._rng.integers(8 * len(FRAME_MAGIC), 8 * HEADER_BYTES))
        yield self._scenario("damaged header", [flipped(header, bit), *slices], {"bad_header"})
        flags = {"bad_header", "missing_slice"}
        yield self._scenario("header and first slices missing", slices[2:], flags, grey=[0, 1])
        damaged_record = flipped(record(_UNKNOWN_TYPE, bytes(40)), 100)
        yield self._scenario("damaged record", [damaged_record, header, *slices], {"bad_header"})

    def stray_bytes(self, number: int) -> Iterator[Scenario]:
        """Junk before slice `number`, less than a unit and more than the history. Then markers that must not count."""
        rng = self._rng
        for count in (int(rng.integers(1, UNIT_BYTES)), 2 * _HISTORY_BYTES + int(rng.integers(UNIT_BYTES))):
            parts = self._replacing(number, junk(rng, count), self._slices[number])
            yield self._scenario(f"{count} stray bytes", parts, {"stray_bytes"})

        # Before slice 2: numbers beyond the frame, the marker of another frame, and a slice that has already come.
        counter = self._header.counter
        beyond = [_SLICES, *(2 | (1 << bit) for bit in range(_SLICES.bit_length(), SLICE_NUMBER_BITS))]
        decoys = [*(slice_head(counter, wrong) for wrong in beyond), slice_head(counter + 2, 0), self._slices[0]]
        parts = self._replacing(2, *decoys, self._slices[2])
        yield self._scenario("false markers and a repeat", parts, {"stray_bytes"})

    def damaged_markers(self, number: int) -> Iterator[Scenario]:
        """With a flipped bit in either byte of its marker, slice `number` is not one."""
        for byte in range(len(SLICE_MARKER)):
            parts = self._replacing(number, flipped(self._slices[number], 8 * byte + int(self._rng.integers(8))))
            yield self._scenario(f"byte {byte} of a marker", parts, {"stray_bytes", "missing_slice"}, grey=[number])

    def halves_of_markers(self, number: int) -> Iterator[Scenario]:
        """A search that stopped for one of the two bytes that it looks for would be right, but slow."""
        for byte in SLICE_MARKER + FRAME_MAGIC[:2]:
            parts = self._replacing(number, bytes([byte]) * 8 * _HISTORY_BYTES, self._slices[number])
            scenario = self._scenario(f"a run of byte {byte:#x}", parts, {"stray_bytes"})
            a_byte_a_clock = sum(map(len, parts)) + 2 * scenario.output_beats
            yield replace(scenario, traffic=Traffic(), most_clocks=a_byte_a_clock)

    def unsupported_headers(self) -> Scenario:
        """In place of the middle frame, each refused header with the start of a slice."""
        headers = _refused_headers(self._rng, self._core, self._header)
        refused = b"".join(header + self._slices[0][:UNIT_BYTES] for header in headers)
        data = self._before.data + refused + self._after.data
        first, _, last = self._pictures
        scenario = _scenario(self._core, "unsupported headers", data, [first, last], Traffic())
        return replace(scenario, flags=frozenset(["unsupported"]))

    def everything_then_clear(self) -> Scenario:
        """A fault for every flag, and then `status_clear`, after which no flag may be high."""
        slices = self._slices
        # The input runs at most a history ahead, so each flag is up before the end of this record goes in.
        long_record = record(_UNKNOWN_TYPE, bytes(int(self._rng.integers(2 * _HISTORY_BYTES, 4 * _HISTORY_BYTES))))
        parts = [
            flipped(self._header.pack(), 60),
            with_status(slices[0], "padded"),
            flipped(slices[2], 8 * len(slices[2]) - 1),  # In the CRC, so its pixels are right.
            with_status(slices[3], "aborted"),
            replace(self._header, width=0).pack(),
            long_record,
        ]
        scenario = self._scenario("status_clear", parts, set(), grey=[1, 4])
        return replace(with_status_clear(scenario), optional=frozenset())

    def _replacing(self, number: int, *parts: bytes) -> list[bytes]:
        """The middle frame, with `parts` in place of slice `number`."""
        return [self._header.pack(), *self._slices[:number], *parts, *self._slices[number + 1 :]]

    def _scenario(
        self, name: str, parts: Sequence[bytes], flags: set[str], grey: Sequence[int] = (), garbled: Sequence[int] = ()
    ) -> Scenario:
        """`parts` stand for the middle frame. Its `grey` slices must come out grey, and `garbled` ones anyhow."""
        first, middle, last = self._pictures
        slice_of_line = np.arange(middle.height) // self._header.slice_lines
        shown = replace(middle, planes=tuple(plane.copy() for plane in middle.planes))
        for plane in shown.planes:
            plane[np.isin(slice_of_line, grey)] = middle.sample_format.middle
        good_frame = np.zeros(middle.height, bool)
        garbled_lines = np.concatenate([good_frame, np.isin(slice_of_line, garbled), good_frame])

        # A damaged slice may read far beyond its end, so further bytes must come before it is found out.
        further = record(_UNKNOWN_TYPE, bytes(_most_payload_bytes(self._header) // 2))
        data = self._before.data + b"".join(parts) + self._after.data + further
        scenario = _scenario(self._core, name, data, [first, shown, last], random_traffic(self._rng))
        return replace(
            scenario,
            coded=[],
            unspecified=garbled_lines.repeat(line_beats(middle, self._core.pixels_per_clock)),
            flags=frozenset(flags),
            optional=frozenset([] if flags & _FLAGS_WITHOUT_A_SEARCH else ["stray_bytes"]),
        )
