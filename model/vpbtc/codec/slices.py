"""One slice to bytes and back: the framing around the kernels."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vpbtc.codec import kernels
from vpbtc.config import MODES
from vpbtc.frame import Plane
from vpbtc.header import SLICE_HEAD_BYTES, SLICE_MARKER, SLICE_TAIL_BYTES, UNIT, Header
from vpbtc.tables import Tables

_HEAD = struct.Struct("<2sH")
_TAIL = struct.Struct("<BI")
_CRC_RESIDUE = 0x2144DF1C
"""The CRC of any bytes that end with their own CRC."""


class SliceResult(NamedTuple):
    """What parsing a slice found. Unless it is `complete`, only `end` has a meaning."""

    complete: bool
    """False if the data ran out."""
    end: int
    """The offset after the slice. If the data ran out, a lower bound on it that exceeds the data's length."""
    status: int
    crc_ok: bool
    padding_ok: bool
    """Whether the padding is all zeros."""
    counts: dict[str, int]
    """Blocks by the name of their class."""


class _Layout(NamedTuple):
    rows: kernels.Rows
    shapes: list[tuple[int, int]]
    least: int
    most: int


def _slice_bytes(payload_bits: int) -> int:
    return -(-(8 * (SLICE_HEAD_BYTES + SLICE_TAIL_BYTES) + payload_bits) // (8 * UNIT)) * UNIT


def _layout(header: Header, number: int) -> _Layout:
    return _shared_layout(header.mode, header.width, header.height, header.chroma, header.slice_lines, number)


@lru_cache(maxsize=1024)
def _shared_layout(mode: str, width: int, height: int, chroma: str, lines: int, number: int) -> _Layout:
    """Working this out takes as long as coding a small slice, and it is the same in every frame of a video."""
    header = Header(
        mode=mode,
        width=width,
        height=height,
        chroma=chroma,
        slice_lines=lines,
        level_bits=0,
        beta=0,
        tables=0,
        counter=0,
    )
    if not 0 <= number < header.slices:
        raise ValueError(f"the frame has no slice {number}")
    rows, shapes = header.rows(number), header.shapes
    blocks = sum(-(-shapes[plane][1] // 4) for plane, _ in rows)
    least, most = kernels.for_mode(mode).LEAST_BITS, MODES[mode].block_bits
    return _Layout(np.array(rows, np.int64), shapes, _slice_bytes(blocks * least), _slice_bytes(blocks * most))


def _three(planes: Sequence[Plane], layout: _Layout) -> kernels.Planes:
    """The planes as the kernels take them. They trust the shapes."""
    if [plane.shape for plane in planes] != layout.shapes:
        raise ValueError(f"the planes must have the shapes {layout.shapes}")
    for plane in planes:
        if plane.dtype != np.uint8 or not plane.flags.c_contiguous:
            raise ValueError("the planes must be C-contiguous arrays of uint8")
    return planes[0], planes[len(planes) // 2], planes[-1]


def size_bounds(header: Header, number: int) -> tuple[int, int]:
    """No slice with this number is shorter or longer than these many bytes."""
    layout = _layout(header, number)
    return layout.least, layout.most


def encode_slice(planes: Sequence[Plane], header: Header, tables: Tables, number: int) -> memoryview:
    """The bytes of a good slice. The planes come from `kernels.read_only`."""
    layout = _layout(header, number)
    out = np.empty(layout.most + kernels.SLACK, np.uint8)
    mode = kernels.for_mode(header.mode)
    used = mode.encode(_three(planes, layout), layout.rows, header, tables, out, SLICE_HEAD_BYTES)
    view = out.data[: _slice_bytes(8 * (used - SLICE_HEAD_BYTES))]
    _HEAD.pack_into(view, 0, SLICE_MARKER, header.counter & 15 | number << 4)
    view[used:] = bytes(len(view) - used)
    _TAIL.pack_into(view, len(view) - SLICE_TAIL_BYTES, 0, zlib.crc32(view[:-4]))
    return view


def decode_slice(
    data: bytes | bytearray | memoryview | kernels.Bytes,
    start: int,
    header: Header,
    tables: Tables,
    number: int,
    planes: Sequence[Plane],
) -> SliceResult:
    """Paint the slice at offset `start` into its lines of `planes`, which are C-contiguous, of `header.shapes`.

    The caller checks the marker, the counter and the number. A damaged or cut slice may leave anything in its lines.
    """
    layout = _layout(header, number)
    if start < 0:
        raise ValueError("a slice cannot start before the data")
    if header.level_bits not in (range(5, 9) if "level_bits" in MODES[header.mode].settings else (0,)):
        raise ValueError(f"a level cannot have {header.level_bits} bits")
    for plane in planes:
        if not plane.flags.writeable:
            raise ValueError("the planes must be writable")
    # Always read-only, so that one compiled kernel serves every kind of buffer.
    view = memoryview(data).toreadonly().cast("B")  # type: ignore[arg-type]
    if start + layout.least > len(view):
        return SliceResult(False, start + layout.least, 0, False, False, {})
    mode = kernels.for_mode(header.mode)
    payload = start + SLICE_HEAD_BYTES
    array = np.frombuffer(view, np.uint8)
    bit, counts = mode.decode(array, payload, _three(planes, layout), layout.rows, header, tables)
    end = start + _slice_bytes(bit - 8 * payload)
    if end > len(view):
        return SliceResult(False, end, 0, False, False, {})
    tail = end - SLICE_TAIL_BYTES
    crc_ok = zlib.crc32(view[start:end]) == _CRC_RESIDUE
    padding_ok = not int.from_bytes(view[bit >> 3 : tail], "little") >> (bit & 7)
    return SliceResult(True, end, view[tail], crc_ok, padding_ok, dict(zip(mode.CLASSES, counts, strict=False)))
