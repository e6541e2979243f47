"""What the golden model says that an encoder core sends, and where a packet from the ports departs from it."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from vpbtc import golden
from vpbtc.config import RANGES, Coding, Core
from vpbtc.format.framing import COUNTER_LIMIT
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.packets import cut_packets, full_packet_bytes
from vpbtc.format.samples import GREY, SampleFormat
from vpbtc.frame import Frame
from vpbtc.golden.colour import convert
from vpbtc.golden.decoder import decode_bare
from vpbtc.golden.difference import CodedFrame, first_difference


def as_samples(frame: Frame, sample_format: SampleFormat) -> Frame:
    """The frame in this format, less what the ports do not carry: rate, matrix, range, pattern and black level."""
    return Frame(convert(frame, sample_format.layout).planes, sample_format.layout, depth=frame.depth)


def as_coded(frame: Frame, core: Core) -> Frame:
    """The samples that this core codes, with the matrix and the range that its header gives them."""
    return replace(as_samples(frame, core.pixel_format), matrix=core.matrix, full_range=core.full_range)


class CoreModel:
    """The golden encoder, made to behave as a core does: the settings may change, and one frame counter runs on."""

    def __init__(self, coding: Coding, matrix: str = Core.matrix, range: str = Core.range) -> None:
        self._coding = coding
        self._matrix = matrix
        self._full_range = RANGES[range]
        self._sample_format = SampleFormat(coding.chroma_for(GREY.layout))
        self._model = golden.Encoder(coding)
        self._settings: Header | None = None  # Those of the last frame, as a header whose counter is 0.
        self._frames = 0

    @classmethod
    def of(cls, core: Core) -> CoreModel:
        return cls(core.coding, core.matrix, core.range)

    def fault(self) -> None:
        """Count a frame that the core closed as padded or aborted."""
        self._model.fault()
        self._frames += 1

    def code(self, frame: Frame, coding: Coding | None = None) -> CodedFrame:
        """The next frame, under the `coding` that the `cfg_*` ports ask for, if any."""
        coding = coding or self._coding
        frame = replace(as_samples(frame, self._sample_format), matrix=self._matrix, full_range=self._full_range)
        settings = Header.of(coding, frame.width, frame.height, 0)
        if settings != self._settings:
            # The core restarts its rate control after any change, which a new model does too.
            counter = 0 if coding.bare else (self._coding.first_frame + self._frames) % COUNTER_LIMIT
            self._model = golden.Encoder(replace(coding, first_frame=counter))
            self._settings = settings
        self._frames += 1
        return replace(self._model.code(frame), number=self._frames - 1)


def golden_frames(data: bytes, coding: Coding, width: int, height: int) -> Iterator[Frame]:
    """What the golden decoder makes of an encoder's bytes, framed or bare."""
    return decode_bare(data, coding, width, height) if coding.bare else golden.decode(data, coding.tables)


def packets(coded: CodedFrame, tlast: str, packet_size: int | None = None) -> list[bytes]:
    """A frame's bytes, cut after each `tlast`. The header goes with the first slice."""
    return [coded.data] if tlast == "frame" else list(cut_packets(coded.header.pack(), coded.slices, packet_size))


def core_packets(coded: CodedFrame, core: Core) -> list[bytes]:
    """The `packets` that this core sends."""
    return packets(coded, core.tlast, core.packet_bytes and full_packet_bytes(core.packet_bytes, core.beat_bytes))


def packet_difference(
    coded: CodedFrame, expected: Sequence[bytes], number: int, actual: bytes
) -> golden.Difference | None:
    """The first field in which `actual` differs from packet `number` of the model's frame and its `packets`."""
    if actual == expected[number]:
        return None
    before = b"".join(expected[:number])
    if number < len(expected) - 1 and actual.startswith(expected[number]):
        # The packet runs on past its end. Its bytes may all be right, and only the `tlast` late.
        size = len(expected[number])
        slice_ends = list(accumulate(map(len, coded.slices), initial=HEADER_BYTES))[1:]
        slice_number = bisect_right(slice_ends, len(before))
        return golden.Difference(coded.number, slice_number, None, "length", len(before) + size, size, len(actual))
    return first_difference(coded, before + actual)
