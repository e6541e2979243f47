"""Chooses the frames that a testbench runs, and has the golden model code and decode them.

The testbench must be quick. So a core with a built-in size gets one or two whole frames if they are small, and else
only the top of one. A core with `--max-width` gets a few small frames with different settings. Where it can,
an encoder first gets a frame with faulty lines, and a decoder's last frame is damaged.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from vpbtc import golden
from vpbtc.config import Coding, Core
from vpbtc.format.framing import COUNTER_LIMIT, UNIT_BYTES
from vpbtc.format.header import Header
from vpbtc.format.modes import BUDGET_BITS, MAX_QUALITY
from vpbtc.format.records import rate_record
from vpbtc.format.samples import BLOCK_SIDE, RGB, block_count, divide_up
from vpbtc.frame import Frame
from vpbtc.golden import stages
from vpbtc.golden.bits import CodedRow, packer
from vpbtc.golden.colour import convert
from vpbtc.golden.decoder import decode_bare
from vpbtc.golden.framing import framer, slice_head
from vpbtc.golden.planes import coded_planes
from vpbtc.golden.rate_control import RateControl
from vpbtc.golden.walsh.encoder import encode_planes
from vpbtc_rtl.bundle.faults import (
    SHORT_LINE_BEATS,
    Faults,
    damage,
    slice_status,
    video_faults,
    with_filler,
    with_grey_start,
)
from vpbtc_rtl.bundle.pictures import picture
from vpbtc_rtl.camera.bus import CameraBus
from vpbtc_rtl.camera.sensor import as_sent
from vpbtc_rtl.encoder.settings import budgets

_CLOCK_BUDGET = 16_000
"""Clocks of a core with 4 lanes, before gaps, that a four-state simulator gets through in well under a minute."""
_BUDGET_LANES = 4
_MIN_STRIPE_CLOCKS = 64
"""The least that a stripe is taken to cost, however short its lines."""
_TIE_BLOCK_CLOCKS = 20
"""More than the `tie` engine spends on a block on average: noise takes it 16."""
_MEAN_BLOCK_BITS = 56
"""More than a block of the test pictures takes on average, in a mode whose longest block is longer."""
_NEXT_FRAME_DIVISOR = 8
"""After the top of a large frame, the next one gets this many times fewer stripes."""
_QUALITY_STRIDE = 5
"""From one stripe of a decoder's damaged frame to the next. It reaches every quality, and far ones soon."""
_DEPENDENT_STRIPES = 3
"""A first, a middle and a last stripe."""
_BUDGET_SHARE = 0.5
"""The budget of a decoder's damaged frame in a mode that has a step, as a share of the uncompressed rate."""
_SMALL_WIDTH = 37
"""Of the small frames of a core with `--max-width`. It ends in a partial block."""


@dataclass(frozen=True)
class TestCase:
    """One frame, or only its top, as pixels and as bytes."""

    coding: Coding
    pixels: Frame
    """What goes into an encoder, or must come out of a decoder."""
    frame_height: int
    """The lines of the whole frame."""
    packets: list[bytes]
    """The header with the first slice, and then each other slice."""
    faults: Faults

    @property
    def is_aborted(self) -> bool:
        return "early_start" in self.faults

    @property
    def is_whole(self) -> bool:
        """Whether the frame comes to an end on the core's output, as an aborted one does too."""
        return self.is_aborted or self.pixels.height == self.frame_height


class _FramePlan(NamedTuple):
    """The settings and the size of a whole frame."""

    coding: Coding
    width: int
    height: int


def choose_test_cases(kind: str, core: Core) -> list[TestCase]:
    """The frames for the testbench of this core, in order. Only the last can be left unfinished."""
    coding = replace(core.coding, chroma=core.chroma)
    if kind == "decoder" and not coding.bare:
        # Short slices, so that the top of a frame is whole ones. Rows that depend on each other need neighbours.
        stripes = 1 if coding.capabilities.has_independent_rows else _DEPENDENT_STRIPES
        coding = replace(coding, slice_lines=stripes * core.stripe_lines)
    if core.has_run_time_settings:
        plans = _run_time_plans(core, coding, core.widest_line)
        tall = _FramePlan(coding, width=_small_width(core), height=3 * coding.slice_lines)
        return _whole_frames(kind, core, plans, after=_aborted_frame(kind, core, tall))

    plan = _FramePlan(coding, core.width, core.height)
    aborted = _aborted_frame(kind, core, plan)
    stripes = _affordable_stripes(core, core.width)
    if frames := stripes // divide_up(core.height, core.stripe_lines):
        return _whole_frames(kind, core, [plan] * min(frames, 2), after=aborted)
    if aborted:
        stripes = max(stripes // _NEXT_FRAME_DIVISOR, 1)
    lines = core.stripe_lines * stripes
    if lines >= coding.slice_lines:
        lines -= lines % coding.slice_lines
    elif not coding.capabilities.has_independent_rows:
        lines = min(coding.slice_lines, core.height)
    return [*aborted, _top_of_frame(kind, core, plan, lines, number=len(aborted), faults={})]


def block_clocks(core: Core) -> int:
    """The most clocks that a block of the test pictures takes on average. A narrow bus or `tie` may set the pace."""
    block_bits = min(core.most_block_bits, _MEAN_BLOCK_BITS)
    bus_clocks = divide_up(block_bits, 8 * core.beat_bytes)
    search_clocks = _TIE_BLOCK_CLOCKS if core.search == "tie" else 0
    return max(core.block_clocks, bus_clocks, search_clocks)


def stripe_blocks(core: Core, width: int) -> int:
    """The blocks of all planes in a stripe of this width."""
    coded = core.sample_format
    if coded.has_equal_planes:
        return sum(block_count(columns) for _, columns in coded.plane_shapes(width, 1))
    return block_count(width) * core.lanes // core.pixels_per_clock


def _small_width(core: Core) -> int:
    """The width of a small frame. That of a mosaic is even."""
    return min(core.widest_line, _SMALL_WIDTH + core.sample_format.is_mosaic)


def _affordable_stripes(core: Core, width: int) -> int:
    """The stripes of this width that fit in `_CLOCK_BUDGET`, and at least one."""
    cost = max(stripe_blocks(core, width) * block_clocks(core), _MIN_STRIPE_CLOCKS)
    cost *= max(core.lanes // _BUDGET_LANES, 1)  # A wider core has more logic to simulate on each clock.
    if core.input == "camera":
        cost *= 2 * CameraBus.of(core).clocks_per_beat  # The camera's clock is slower than the core's.
    return max(_CLOCK_BUDGET // cost, 1)


def _run_time_plans(core: Core, coding: Coding, max_width: int) -> list[_FramePlan]:
    """A frame with the longest line, and then small frames with partial blocks and other settings."""
    # The first frame gets half of the budget, but no more than 10 stripes.
    stripes = min(max(_affordable_stripes(core, max_width) // 2, 1), 10)
    other = coding
    if coding.uses("beta"):
        other = replace(other, beta=0.1)
    if coding.constant:
        # Small constant slices need many bits a pixel, to pay for their framing.
        other = replace(other, bpp=budgets(coding)[-1] / (1 << BUDGET_BITS))
        return [_FramePlan(coding, max_width, coding.slice_lines), _FramePlan(other, _small_width(core), 38)]
    if coding.reads_quality:
        other = replace(other, bpp=None, quality=14)
    plans = [
        _FramePlan(coding, width=max_width, height=core.stripe_lines * stripes),
        _FramePlan(other, width=_small_width(core), height=10),
    ]
    if coding.has_core_rate_control:
        plans.append(_FramePlan(replace(coding, quality=None, bpp=1.0), width=min(max_width, 64), height=38))
    return plans


def _aborted_frame(kind: str, core: Core, plan: _FramePlan) -> list[TestCase]:
    """A frame with faulty lines that the next one cuts short. None if the core cannot show that, or not quickly."""
    coding, width, height = plan
    has_room = height >= core.stripe_lines and width > 2 * SHORT_LINE_BEATS * core.pixels_per_clock
    if kind == "decoder" or core.input == "camera" or coding.bare or not has_room:
        return []
    affordable_lines = core.stripe_lines * _affordable_stripes(core, width)
    good_lines = min(affordable_lines, height - height % core.stripe_lines - core.stripe_lines)
    # The core fills the slice up, which takes as long as real lines do.
    lines = min((good_lines // coding.slice_lines + 1) * coding.slice_lines, height)
    if lines - good_lines > affordable_lines:
        return []
    return [_top_of_frame(kind, core, plan, lines, number=0, faults=video_faults(good_lines, coding.slice_lines))]


def _whole_frames(kind: str, core: Core, plans: list[_FramePlan], after: list[TestCase]) -> list[TestCase]:
    """The cases `after`, and then these frames. An encoder's last frame has a line too many if they have faults."""
    cases = list(after)
    for number, (coding, width, height) in enumerate(plans, len(after)):
        if number == len(after) or core.has_run_time_settings:
            # A core's rate control starts afresh after a fault or a change of size, and its frame counter runs on.
            model = golden.Encoder(_numbered(coding, number))
        pixels = _input_picture(core, coding, width, height, number)
        coded = model.code(pixels)
        payloads = [
            packer(coded.planes[plane][row] for plane, row in coded.header.rows(each))
            for each in range(coded.header.slices)
        ]
        is_last = number == len(after) + len(plans) - 1
        if kind == "decoder":
            cases.append(_decoder_case(coding, pixels, coded.header, payloads, damaged=is_last))
        else:
            faults = {"missing_start": height} if after and is_last else {}
            cases.append(_encoder_case(coding, pixels, coded.header, coded.slices, faults))
    return cases


def _top_of_frame(kind: str, core: Core, plan: _FramePlan, lines: int, number: int, faults: Faults) -> TestCase:
    """The first `lines` of frame `number`. The rest need not be made, since no slice depends on a later one.

    They may end inside a slice only if the mode's rows are independent.
    """
    coding = _numbered(plan.coding, number)
    pixels = with_filler(_input_picture(core, coding, plan.width, lines, number), faults)
    header = replace(core, coding=coding, width=plan.width, height=plan.height).first_header
    stripes = _coded_stripes(coding, header, pixels)
    slice_stripes = coding.slice_lines // core.stripe_lines
    payloads = [
        packer(row for stripe in stripes[first : first + slice_stripes] for row in stripe)
        for first in range(0, len(stripes), slice_stripes)
    ]
    if kind == "decoder":
        return _decoder_case(coding, pixels, header, payloads, damaged=True)
    if coding.bare:
        slices = payloads
    elif lines < min(coding.slice_lines, plan.height):
        # The slice is unfinished. Its last byte may be partial, and the encoder keeps the word that it lies in.
        whole_bytes = (slice_head(header.counter, 0) + payloads[0])[:-1]
        slices = [whole_bytes[: len(whole_bytes) // UNIT_BYTES * UNIT_BYTES]]
    else:
        slices = [
            framer(header.counter, each, payload, slice_status(faults, each, coding.slice_lines), header.slice_bytes)
            for each, payload in enumerate(payloads)
        ]
    return _encoder_case(coding, pixels, header, slices, faults)


def _numbered(coding: Coding, number: int) -> Coding:
    """The coding of a stream that starts with frame `number` of this one's."""
    return coding if coding.bare else replace(coding, first_frame=(coding.first_frame + number) % COUNTER_LIMIT)


def _coded_stripes(coding: Coding, header: Header, top: Frame) -> list[list[CodedRow]]:
    """The coded rows of the top of the frame with this header, indexed [stripe][plane]."""
    # A rate control plans for the whole frame, so it must be told the whole height.
    if coding.budget and coding.capabilities.has_independent_rows:
        control = RateControl(coding, header.width, header.height, header.chroma)
        blocks_by_plane = [stages.line_buffer(plane) for plane in convert(top, header.chroma).planes]
        return control.code_frame(list(zip(*blocks_by_plane, strict=True)))
    if coding.budget:
        planes = coded_planes(convert(top, header.chroma), replace(header, height=top.height))
        slices = divide_up(top.height, header.slice_lines)
        rows_by_plane = encode_planes(list(map(stages.line_buffer, planes)), header, coding.fifo_bytes, slices)
    else:
        rows_by_plane = golden.Encoder(coding).code(top).planes
    return [list(stripe) for stripe in zip(*rows_by_plane, strict=True)]


def _input_picture(core: Core, coding: Coding, width: int, height: int, number: int) -> Frame:
    sample_format = RGB if core.converts_rgb else core.sample_format
    frame = picture(
        width, height, sample_format.layout, coding.tables, number, beta=coding.beta_fixed, depth=coding.sample_depth
    )
    if number == 1:  # The frame before may be an aborted one.
        frame = with_grey_start(frame, core)
    return replace(as_sent(CameraBus.of(core), frame), matrix=core.matrix, full_range=core.full_range)


def _at_another_quality(coding: Coding, frame: Frame, stripe: int) -> bytes:
    """The payload of one stripe, at a quality that changes from each to the next, as under a rate control."""
    planes = tuple(plane[BLOCK_SIDE * stripe :][:BLOCK_SIDE] for plane in frame.planes)
    quality = (coding.row_quality + _QUALITY_STRIDE * stripe) % (MAX_QUALITY + 1)
    coded = golden.Encoder(replace(coding, bpp=None, quality=quality)).code(replace(frame, planes=planes))
    return packer(row for (row,) in coded.planes)


def _within_a_budget(coding: Coding, top: Frame, header: Header) -> tuple[Header, list[bytes]]:
    """The header and the payloads of the top of a frame, with a step that changes from band to band."""
    bpp = _BUDGET_SHARE * header.depth * header.sample_format.samples_per_pixel
    coded = golden.Encoder(replace(coding, quality=None, bpp=bpp)).code(top)
    slices = [coded.header.rows(number) for number in range(coded.header.slices)]
    payloads = [packer(coded.planes[plane][row] for plane, row in rows) for rows in slices]
    return replace(header, step=0, budget=coded.header.budget), payloads


def _encoder_case(coding: Coding, pixels: Frame, header: Header, slices: list[bytes], faults: Faults) -> TestCase:
    first = slices[0] if coding.bare else header.pack() + slices[0]
    return TestCase(coding, pixels, header.height, [first, *slices[1:]], faults)


def _decoder_case(coding: Coding, original: Frame, header: Header, payloads: list[bytes], *, damaged: bool) -> TestCase:
    """The case for the `payloads` that `original` was coded to. Its pixels are the decoded ones."""
    if coding.bare:
        (pixels,) = decode_bare(b"".join(payloads), coding, original.width, original.height)
        return TestCase(coding, pixels, header.height, payloads, {})
    if coding.uses("step") and damaged:
        header, payloads = _within_a_budget(coding, original, header)
    elif coding.uses("quality") and damaged:
        payloads = [_at_another_quality(coding, original, stripe) for stripe in range(len(payloads))]
    slices = [framer(header.counter, number, payload) for number, payload in enumerate(payloads)]
    (pixels,) = golden.decode(replace(header, height=original.height).pack() + b"".join(slices), coding.tables)
    packets = [header.pack() + slices[0], *slices[1:]]
    faults: Faults = {}
    if damaged:
        packets, pixels, faults = damage(header, payloads, pixels)
    record = rate_record(Fraction(30))  # The decoder must pass over a record.
    return TestCase(coding, pixels, header.height, [record + packets[0], *packets[1:]], faults)
