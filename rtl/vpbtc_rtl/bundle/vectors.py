"""Test cases as the beats of a core's two sides, in the form that `$readmemh` reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vpbtc.config import Core
from vpbtc.format.packets import cut_packets, full_packet_bytes
from vpbtc.format.samples import GREY, RGB, YCBCR_422, SampleFormat, divide_up
from vpbtc.frame import Frame, Plane
from vpbtc_rtl.bundle.faults import SHORT_LINE_BEATS
from vpbtc_rtl.bundle.test_cases import TestCase
from vpbtc_rtl.camera.bus import CameraBus
from vpbtc_rtl.camera.sensor import sensor_lines
from vpbtc_rtl.registers.register_map import REGISTERS, SETTINGS, has_writable_settings

Beat = dict[str, int]
"""The value of each field on one clock."""

_DIGIT_BITS = 4


class _Interleave(NamedTuple):
    """Where the samples of one plane lie among the samples of a line on the bus."""

    first: int
    step: int


_INTERLEAVES = {
    GREY.layout: (_Interleave(0, 1),),
    YCBCR_422.layout: (_Interleave(0, 2), _Interleave(1, 4), _Interleave(3, 4)),  # Y Cb Y Cr
    RGB.layout: (_Interleave(2, 3), _Interleave(0, 3), _Interleave(1, 3)),  # G B R
}


@dataclass(frozen=True)
class Vectors:
    """The beats of one side of a core, as one hexadecimal word each.

    Each field takes whole digits. The highest is `present`, which is always 1, so that the testbench can tell when a
    file is missing or short.
    """

    bits: Mapping[str, int]
    """The width of each other field, from the high end of the word."""
    beats: Sequence[Beat]
    starts: Sequence[int]
    """The number of each frame's first beat."""

    @property
    def digits(self) -> dict[str, int]:
        return {name: divide_up(bits, _DIGIT_BITS) for name, bits in {"present": 1, **self.bits}.items()}

    @property
    def width(self) -> int:
        """The bits of a word."""
        return _DIGIT_BITS * sum(self.digits.values())

    @property
    def lowest_bits(self) -> dict[str, int]:
        """Where each field begins."""
        lowest = {}
        low = self.width
        for name, digits in self.digits.items():
            low -= _DIGIT_BITS * digits
            lowest[name] = low
        return lowest

    @property
    def ranges(self) -> dict[str, str]:
        """Each field as a Verilog part select."""
        return {name: f"[{low + self.bits.get(name, 1) - 1}:{low}]" for name, low in self.lowest_bits.items()}

    def hex(self) -> str:
        """The text of the file: a comment that names the fields, and then a line for each beat."""
        digits = self.digits
        lines = [f"// {'_'.join(digits)}"]
        for beat in self.beats:
            values = {"present": 1, **beat}
            lines.append("_".join(f"{values[name]:0{count}x}" for name, count in digits.items()))
        return "\n".join(lines) + "\n"


def vectors(kind: str, core: Core, cases: Sequence[TestCase]) -> tuple[Vectors, Vectors]:
    """What goes in, and what must come out.

    An input beat also has `first`, which marks the start of a frame, and any settings that the core takes at run time.
    Its `flags` has a bit for each of `raised_flags`, which is set from the first beat of that fault on.
    """
    given: list[Beat] = []
    expected: list[Beat] = []
    given_starts, expected_starts = [], []
    flags = raised_flags(cases)
    for case in cases:
        given_starts.append(len(given))
        expected_starts.append(len(expected))
        pixel_beats, byte_beats = list(_pixel_beats(case, core)), list(_byte_beats(kind, case, core))
        if kind == "encoder":
            inputs, fault_beats = _with_faulty_lines(case, pixel_beats)
        else:
            inputs, fault_beats = byte_beats, _damaged_beats(case, core)
        allowed = given[-1]["flags"] if given else 0
        for number, beat in enumerate(inputs):
            allowed |= sum(1 << flags.index(flag) for flag, first in fault_beats.items() if first == number)
            given.append(beat | _settings(case) | {"first": number == 0, "flags": allowed})
        expected += byte_beats if kind == "encoder" else pixel_beats

    pixel_fields = {"user": 1, "last": 1, "data": _pixel_bits(core)}
    byte_fields = {"keep": core.beat_bytes, "last": 1, "data": 8 * core.beat_bytes}
    input_fields, output_fields = (pixel_fields, byte_fields) if kind == "encoder" else (byte_fields, pixel_fields)
    input_fields = _setting_fields(kind, core) | ({"flags": len(flags)} if flags else {}) | {"first": 1} | input_fields
    return Vectors(input_fields, given, given_starts), Vectors(output_fields, expected, expected_starts)


def raised_flags(cases: Sequence[TestCase]) -> list[str]:
    """The status flags that the faults of these cases must raise."""
    return [flag for case in cases for flag in case.faults]


def line_beats(width: int, sample_format: SampleFormat, pixels_per_clock: int) -> int:
    """The beats of a line. A 4:2:2 line of odd width has one more position, for its last Cr."""
    _, column_step = sample_format.chroma_steps
    positions = column_step * divide_up(width, column_step)
    return divide_up(positions, pixels_per_clock)


def _pixel_bits(core: Core) -> int:
    """The width of the pixel port. On AXI4-Stream it is whole bytes."""
    if core.input == "camera":
        return CameraBus.of(core).data_bits
    bus_format = RGB if core.input == "rgb" else core.pixel_format
    return 8 * divide_up(core.pixel_format.depth * _beat_samples(bus_format, core), 8)


def _beat_samples(sample_format: SampleFormat, core: Core) -> int:
    return int(sample_format.samples_per_pixel * core.pixels_per_clock)


def _setting_fields(kind: str, core: Core) -> dict[str, int]:
    """The width of each setting that the testbench must give to the core."""
    if not has_writable_settings(kind, core):
        return {}
    names = SETTINGS if kind == "encoder" else ("width", "height")
    return {name: REGISTERS[name].bits for name in names}


def _settings(case: TestCase) -> Beat:
    return {
        "width": case.pixels.width,
        "height": case.frame_height,
        "quality": case.coding.row_quality,
        "beta": case.coding.beta_fixed,
        "budget": case.coding.budget,
    }


def _bus_lines(frame: Frame, core: Core) -> Plane:
    """The samples on the bus, indexed [line, beat, lane]. A sensor's beat is one byte."""
    if sensor_format := CameraBus.of(core).pixel_format:
        return sensor_lines(sensor_format, frame)[..., None]
    beats_per_line = line_beats(frame.width, frame.sample_format, core.pixels_per_clock)
    lines = np.zeros((frame.height, beats_per_line * _beat_samples(frame.sample_format, core)), np.uint16)
    for (first, step), plane in zip(_INTERLEAVES[frame.chroma], frame.planes, strict=True):
        lines[:, first::step][:, : plane.shape[1]] = plane
    return lines.reshape(frame.height, beats_per_line, -1)


def _pixel_beats(case: TestCase, core: Core) -> Iterator[Beat]:
    lines = _bus_lines(case.pixels, core)
    _, beats_per_line, lanes = lines.shape
    for number, samples in enumerate(lines.reshape(-1, lanes).tolist()):
        yield {
            "user": number == 0,
            "last": (number + 1) % beats_per_line == 0,
            "data": sum(sample << (case.pixels.depth * lane) for lane, sample in enumerate(samples)),
        }


def _with_faulty_lines(case: TestCase, beats: list[Beat]) -> tuple[list[Beat], dict[str, int]]:
    """An encoder's input, and by its flag the first beat of each faulty line. An early start takes the last beat."""
    length = len(beats) // case.pixels.height
    lines = [beats[start : start + length] for start in range(0, len(beats), length)]
    for flag, number in case.faults.items():
        if flag == "short_line":
            *kept, last = lines[number][:SHORT_LINE_BEATS]
            lines[number] = [*kept, last | {"last": True}]
        elif flag == "long_line":
            # Grey runs on past the edge, where a colour core may read one pixel more. The last beat is black.
            first = lines[number][0]
            grey = first | {"user": False}
            lines[number] = [first, *[grey] * length, grey | {"last": True, "data": 0}]
        elif flag == "early_start":
            del lines[number:]
        else:
            lines.append([beat | {"user": False} for beat in lines[-1]])
    sent = [beat for line in lines for beat in line]
    return sent, {flag: min(sum(map(len, lines[:number])), len(sent) - 1) for flag, number in case.faults.items()}


def _damaged_beats(case: TestCase, core: Core) -> dict[str, int]:
    """By its flag, the beat of a decoder's input in which each damaged packet begins."""
    return {flag: sum(map(len, case.packets[:number])) // core.beat_bytes for flag, number in case.faults.items()}


def _byte_beats(kind: str, case: TestCase, core: Core) -> Iterator[Beat]:
    size = core.beat_bytes
    for packet, has_last in _packets(case, core):
        if not has_last:
            # Only a beat with tlast may be partial. So an encoder keeps the odd bytes, and a decoder gets some more.
            beats = len(packet) // size if kind == "encoder" else divide_up(len(packet), size)
            packet = packet[: beats * size].ljust(beats * size, b"\0")
        for start in range(0, len(packet), size):
            part = packet[start : start + size]
            yield {
                "keep": (1 << len(part)) - 1,
                "last": has_last and start + size >= len(packet),
                "data": int.from_bytes(part, "little"),
            }


def _packets(case: TestCase, core: Core) -> list[tuple[bytes, bool]]:
    """The bytes of each packet, and whether it comes to its `tlast`."""
    if core.tlast == "frame":
        return [(b"".join(case.packets), case.is_whole)]
    slices_end = case.is_whole or case.pixels.height % case.coding.slice_lines == 0
    size = core.packet_bytes and full_packet_bytes(core.packet_bytes, core.beat_bytes)
    return [(packet, slices_end or len(packet) == size) for packet in cut_packets(b"", case.packets, size)]
