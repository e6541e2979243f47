"""Names the field in which a stream first departs from the model's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from vpbtc.golden.bits import BitReader, CodedRow
from vpbtc.header import HEADER_FIELDS, SLICE_HEAD_BYTES, SLICE_TAIL_BYTES, Header


@dataclass(frozen=True)
class Difference:
    """`block` is (column, row) in blocks, and None in the framing. `actual` is None where the bytes end too soon."""

    frame: int
    slice: int | None
    block: tuple[int, int] | None
    field: str
    offset: int
    expected: int
    actual: int | None

    def __str__(self) -> str:
        places = [f"frame {self.frame}"]
        if self.slice is not None:
            places.append(f"slice {self.slice}")
        if self.block is not None:
            column, row = self.block
            places.append(f"block {column},{row} (pixel {4 * column},{4 * row})")
        actual = "nothing" if self.actual is None else f"{self.actual} ({self.actual:#x})"
        values = f"expected {self.expected} ({self.expected:#x}), actual {actual}"
        return f"{', '.join(places)}, field {self.field} at byte {self.offset}: {values}"


class _Place(NamedTuple):
    field: str
    bits: int
    slice: int | None = None
    block: tuple[int, int] | None = None


def _places(slices: list[list[CodedRow]], parts: list[bytes]) -> Iterator[_Place]:
    """Every field of the frame, in stream order."""
    for name, size in HEADER_FIELDS:
        yield _Place(f"header {name}", 8 * size)
    block_row = 0
    for number, (rows, part) in enumerate(zip(slices, parts, strict=True)):
        yield from (_Place(name, bits, number) for name, bits in (("marker", 16), ("counter", 4), ("number", 12)))
        padding = 8 * (len(part) - SLICE_HEAD_BYTES - SLICE_TAIL_BYTES)
        for row in rows:
            for column, lengths in enumerate(row.lengths.tolist()):
                for field, length in zip(row.fields, lengths, strict=True):
                    yield _Place(field.name, length, number, (column, block_row))
                    padding -= length
            block_row += 1
        yield from (_Place(name, bits, number) for name, bits in (("padding", padding), ("status", 8), ("CRC", 32)))


def first_difference(
    frame: int, header: Header, slices: list[list[CodedRow]], parts: list[bytes], actual: bytes
) -> Difference | None:
    """Compare `actual` with the frame whose slices have these rows and these bytes."""
    expected = header.pack() + b"".join(parts)
    if actual == expected:
        return None
    model, other = BitReader(expected), BitReader(actual)
    for place in _places(slices, parts):
        offset, want = model.position // 8, model.read(place.bits)
        try:
            got = other.read(place.bits)
        except EOFError:
            got = None
        if got != want:
            return Difference(frame, place.slice, place.block, place.field, offset, want, got)
    return Difference(frame, None, None, "length", len(expected), len(expected), len(actual))
