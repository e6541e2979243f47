"""Reading headerless frames, as bytes or as hex text."""

from __future__ import annotations

import io
import itertools
import os
import re
from collections.abc import Iterator
from typing import BinaryIO, cast

import numpy as np

from vpbtc.errors import VpbtcError
from vpbtc.files.hex_text import hex_text_as_binary, looks_like_hex_text
from vpbtc.files.input_file import read_up_to, unread
from vpbtc.files.pixel_formats import PixelFormat, RawFormat, pixel_format_named
from vpbtc.files.readers.packed_beats import beat_pixels, unpacked
from vpbtc.files.readers.png_checks import PNG_MAGIC
from vpbtc.files.readers.reading import Reading
from vpbtc.files.readers.video_frame import frame_from_bytes
from vpbtc.files.readers.y4m import Y4M_MAGIC
from vpbtc.frame import Frame

_HEAD_BYTES = 4096
_BINARY_EXTENSIONS = (".raw", ".yuv", ".bin", ".rgb", ".gray")
"""They settle the case of whole frames whose samples happen to read as hex text."""
_UNBROKEN_HEX = re.compile(rb"(?=.*[0-9])(?=.*[a-fA-F])[0-9a-fA-F]{64,}\s*")


def read_raw(file: BinaryIO, raw: RawFormat, reading: Reading) -> Iterator[Frame]:
    """Yield the frames. A binary file of the wrong length is refused at once; a pipe or hex text, when it ends."""
    pixel_format = pixel_format_named(raw.pixel_format)
    stride = reading.options.stride
    size = pixel_format.frame_bytes(raw.width, raw.height, stride)
    advice = f"a {raw.width}x{raw.height} {raw.pixel_format} frame has {size}: check the size"
    advice += (
        ", the pixel format and --stride" if stride else " and the pixel format, or give --stride if lines are padded"
    )
    file = _as_binary(file, raw, size, reading)
    if file.seekable() and (total := _length(file)) % size:
        raise VpbtcError(f"{total} bytes are not whole frames, since {advice}")
    for index in itertools.count():
        data = read_up_to(file, size)
        if not data:
            return
        if len(data) < size:
            raise VpbtcError(f"frame {index} ends after {len(data)} bytes, and {advice}")
        if stride:
            data = _without_padding(data, raw, pixel_format, stride)
        frame = frame_from_bytes(data, raw.width, raw.height, pixel_format, reading)
        reading.check_untagged(frame)
        yield frame


def _as_binary(file: BinaryIO, raw: RawFormat, frame_bytes: int, reading: Reading) -> BinaryIO:
    """The file, or the bytes that its hex text stands for. Any bytes are valid samples, so a guess gets a notice."""
    has_binary_name = str(getattr(file, "name", "")).lower().endswith(_BINARY_EXTENSIONS)
    # What a pipe holds now, and then no more than a frame, so as not to wait for the second.
    head = cast(io.BufferedIOBase, file).read1(_HEAD_BYTES)
    head += file.read(max(min(frame_bytes, _HEAD_BYTES) - len(head), 0))
    file = unread(file, head)
    if head.startswith((Y4M_MAGIC, PNG_MAGIC)):
        raise VpbtcError("has a header, so it is not raw frames: leave out the size and the pixel format")
    if not looks_like_hex_text(head):
        if _UNBROKEN_HEX.fullmatch(head):
            reading.notify("is read as binary, but starts with hex digits alone: hex text needs a word on each line")
        return file
    if has_binary_name and file.seekable() and _length(file) % frame_bytes == 0:
        reading.notify("is read as binary because of its name, but looks like hex text: if it is, end its name in .hex")
        return file
    return _from_hex_text(file, raw, reading)


def _from_hex_text(text: BinaryIO, raw: RawFormat, reading: Reading) -> BinaryIO:
    """The bytes of its words. Words that can only be the beats of a deep grey or Bayer core are unpacked."""
    widths: list[int] = []
    file = hex_text_as_binary(text, widths.append)
    cast(io.BufferedReader, file).peek(1)
    (word_bytes,), options, pixel_format = widths, reading.options, pixel_format_named(raw.pixel_format)
    words = "a byte a word" if word_bytes == 1 else f"{word_bytes} bytes a word, the first byte lowest"
    depth = options.depth or pixel_format.depth
    is_plain = not (pixel_format.is_mipi or options.stride) and pixel_format.dtype == "<u2"
    may_be_beats = is_plain and pixel_format.frame_format.is_grey and options.allows_depth
    if may_be_beats and (pixels := beat_pixels(word_bytes, depth)):
        words = f"{pixels} samples of {depth} bits a word, the first lowest"
        file = unpacked(file, pixels, depth, raw.width)
    reading.notify(f"is read as hex text, {words} (a name that ends in .raw is read as binary)")
    return file


def _length(file: BinaryIO) -> int:
    """Of a file that stands at its start."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    return length


def _without_padding(data: bytearray, raw: RawFormat, pixel_format: PixelFormat, stride: int) -> bytearray:
    padded = np.frombuffer(data, np.uint8)
    packed = bytearray()
    shapes = pixel_format.stored_shapes(raw.width, raw.height)
    unpadded, steps = pixel_format.plane_strides(raw.width), pixel_format.plane_strides(raw.width, stride)
    for (lines, _), line_bytes, step in zip(shapes, unpadded, steps, strict=True):
        plane, padded = np.split(padded, [lines * step])
        packed += plane.reshape(lines, step)[:, :line_bytes].tobytes()
    return packed
