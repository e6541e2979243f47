"""Changes to the bytes of a stream."""

from __future__ import annotations

import zlib

import numpy as np
from numpy.random import Generator

from vpbtc.format.framing import CRC_BYTES, SLICE_TAIL_BYTES, STATUSES


def with_new_crc(part: bytes) -> bytes:
    """A header, slice or record, with the CRC that is right for its other bytes."""
    body = part[:-CRC_BYTES]
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")


def with_status_byte(part: bytes, value: int) -> bytes:
    """The same slice with another status byte, and a right CRC."""
    return with_new_crc(part[:-SLICE_TAIL_BYTES] + bytes([value]) + part[-CRC_BYTES:])


def with_status(part: bytes, status: str) -> bytes:
    """The same slice with another of `STATUSES`."""
    return with_status_byte(part, STATUSES.index(status))


def junk(rng: Generator, count: int) -> bytes:
    """Bytes that hold no marker and no magic, since those start with a high byte."""
    return rng.integers(0, 0x80, count, np.uint8).tobytes()


def flipped(part: bytes, bit: int) -> bytes:
    """The same bytes with one bit inverted."""
    return (int.from_bytes(part, "little") ^ (1 << bit)).to_bytes(len(part), "little")
