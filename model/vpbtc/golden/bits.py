"""Fields to bytes and back. The first bit of a stream is bit 0 of its first byte, and a field starts at its bit 0."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vpbtc.golden.stages import Ints


@dataclass(frozen=True)
class Field:
    """One field of every block in a row. A block that does not send it has length 0."""

    name: str
    value: Ints
    length: Ints | int


@dataclass(frozen=True)
class CodedRow:
    """A row of blocks: the value of each stage by name, and the fields that a block sends, in order."""

    stages: dict[str, Ints]
    fields: tuple[Field, ...]

    @property
    def values(self) -> Ints:
        """[block, field]"""
        return np.stack([field.value for field in self.fields], axis=1)

    @property
    def lengths(self) -> Ints:
        """[block, field]"""
        return np.stack([np.broadcast_to(field.length, field.value.shape) for field in self.fields], axis=1)


def packer(rows: Iterable[CodedRow]) -> bytes:
    """The rows' fields end to end, with zeros up to the next byte."""
    bits = []
    for row in rows:
        values, lengths = row.values.reshape(-1, 1), row.lengths.reshape(-1, 1)
        place = np.arange(lengths.max())
        bits.append((values >> place & 1)[place < lengths].astype(np.uint8))
    return np.packbits(np.concatenate(bits), bitorder="little").tobytes()


class BitReader:
    """Reads fields from byte `start` on, and raises EOFError at the end of the data."""

    def __init__(self, data: bytes, start: int = 0) -> None:
        self._data = data
        self.position = 8 * start

    def read(self, length: int) -> int:
        first, self.position = self.position, self.position + length
        if self.position > 8 * len(self._data):
            raise EOFError
        window = int.from_bytes(self._data[first // 8 : (self.position + 7) // 8], "little")
        return window >> first % 8 & (1 << length) - 1
