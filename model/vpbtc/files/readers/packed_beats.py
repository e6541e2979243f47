"""The beats of a core's pixel port, in which samples of 9 to 15 bits lie side by side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from vpbtc.config import PIXELS_PER_CLOCK
from vpbtc.errors import VpbtcError
from vpbtc.files.input_file import file_of_chunks, read_up_to
from vpbtc.format.samples import divide_up


def beat_pixels(word_bytes: int, depth: int) -> int | None:
    """The grey pixels in a beat of this size, or None if no pixel port has that size.

    A size that is a power of two also gives None: such words may come from an ordinary bus, with unpacked samples.
    """
    if word_bytes.bit_count() == 1:
        return None
    return next((pixels for pixels in PIXELS_PER_CLOCK if divide_up(pixels * depth, 8) == word_bytes), None)


def unpacked(beats: BinaryIO, pixels: int, depth: int, width: int) -> BinaryIO:
    """A file of the same lines with two bytes a sample, the low one first. Each line starts a new beat."""
    beat_bytes = divide_up(pixels * depth, 8)
    line_bytes = beat_bytes * divide_up(width, pixels)

    def lines() -> Iterator[bytes]:
        while line := read_up_to(beats, line_bytes):
            if len(line) < line_bytes:
                raise VpbtcError(f"ends within a line of {line_bytes // beat_bytes} beats: check the size")
            bits = np.unpackbits(np.frombuffer(line, np.uint8).reshape(-1, beat_bytes), axis=1, bitorder="little")
            samples = bits[:, : pixels * depth].reshape(-1, depth) @ (1 << np.arange(depth))
            yield samples[:width].astype("<u2").tobytes()

    return file_of_chunks(lines())
