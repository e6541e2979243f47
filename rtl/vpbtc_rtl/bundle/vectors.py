"""Scenes as the beats of a core's two sides, in the form that `$readmemh` reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vpbtc.config import Core
from vpbtc_rtl.bundle.scenes import Scene

Beat = dict[str, int]

_PLANE_LANES = {"grey": ((0, 1),), "422": ((0, 2), (1, 4), (3, 4)), "rgb": ((2, 3), (0, 3), (1, 3))}
"""For each plane, the byte of a line that holds its first sample, and the bytes from one sample to the next."""
_SETTING_BITS = {"width": 16, "height": 16, "quality": 4, "beta": 16, "budget": 16}


@dataclass(frozen=True)
class Vectors:
    """A word a beat. Its fields, from the high end, take whole digits. The first is 1, to show a missing word."""

    bits: Mapping[str, int]
    beats: Sequence[Beat]
    starts: Sequence[int]
    """The number of each frame's first beat."""

    @property
    def digits(self) -> dict[str, int]:
        return {name: -(-bits // 4) for name, bits in {"present": 1, **self.bits}.items()}

    @property
    def width(self) -> int:
        return 4 * sum(self.digits.values())

    @property
    def ranges(self) -> dict[str, str]:
        """Each field as a Verilog part select."""
        low, ranges = self.width, {}
        for name, digits in self.digits.items():
            low -= 4 * digits
            ranges[name] = f"[{low + self.bits.get(name, 1) - 1}:{low}]"
        return ranges

    def hex(self) -> str:
        word = "_".join(f"{{{name}:0{digits}x}}" for name, digits in self.digits.items())
        return "\n".join([f"// {'_'.join(self.digits)}", *(word.format(present=1, **beat) for beat in self.beats), ""])


def vectors(kind: str, core: Core, scenes: Sequence[Scene]) -> tuple[Vectors, Vectors]:
    """What goes in, and what must come out. An input's `first` marks the start of a frame."""
    pixel_bits = {"user": 1, "last": 1, "data": 24 * core.pixels_per_clock if core.input == "rgb" else 8 * core.lanes}
    byte_bits = {"keep": core.beat_bytes, "last": 1, "data": 8 * core.beat_bytes}
    given: list[Beat] = []
    expected: list[Beat] = []
    input_starts, output_starts = [], []
    for scene in scenes:
        input_starts.append(len(given))
        output_starts.append(len(expected))
        pixels, octets = _pixel_beats(scene, core), _byte_beats(kind, scene, core)
        inputs, outputs = (pixels, octets) if kind == "encoder" else (octets, pixels)
        given += [beat | _settings(scene) | {"first": number == 0} for number, beat in enumerate(inputs)]
        expected += outputs
    settings = list(_SETTING_BITS) if kind == "encoder" else ["width", "height"] if core.coding.bare else []
    leading = {name: _SETTING_BITS[name] for name in settings if core.max_width is not None} | {"first": 1}
    input_bits, output_bits = (pixel_bits, byte_bits) if kind == "encoder" else (byte_bits, pixel_bits)
    return Vectors(leading | input_bits, given, input_starts), Vectors(output_bits, expected, output_starts)


def _settings(scene: Scene) -> Beat:
    coding = scene.coding
    values = (scene.pixels.width, scene.height, coding.row_quality, coding.beta_fixed, coding.budget)
    return dict(zip(_SETTING_BITS, values, strict=True))


def _pixel_beats(scene: Scene, core: Core) -> Iterator[Beat]:
    frame, places = scene.pixels, _PLANE_LANES[scene.pixels.chroma]
    # A 4:2:2 line of odd width has one more position, for its last Cr.
    count = -(-(frame.width + (frame.chroma == "422" and frame.width % 2)) // core.pixels_per_clock)
    lines = np.zeros((frame.height, count * core.pixels_per_clock * places[0][1]), np.uint8)
    for (first, step), plane in zip(places, frame.planes, strict=True):
        lines[:, first::step][:, : plane.shape[1]] = plane
    for number, beat in enumerate(lines.reshape(frame.height * count, -1)):
        yield {"user": number == 0, "last": number % count == count - 1, "data": int.from_bytes(beat.data, "little")}


def _byte_beats(kind: str, scene: Scene, core: Core) -> Iterator[Beat]:
    size, by_slice = core.beat_bytes, core.tlast == "slice"
    closed = scene.whole or (by_slice and scene.pixels.height % scene.coding.slice_lines == 0)
    for packet in scene.packets if by_slice else [b"".join(scene.packets)]:
        if not closed:
            # Only a frame's last beat may be partial: an encoder keeps those bytes, and a decoder gets some more.
            whole = len(packet) // size if kind == "encoder" else -(-len(packet) // size)
            packet = packet[: whole * size].ljust(whole * size, b"\0")
        for start in range(0, len(packet), size):
            part, last = packet[start : start + size], closed and start + size >= len(packet)
            yield {"keep": (1 << len(part)) - 1, "last": last, "data": int.from_bytes(part, "little")}
