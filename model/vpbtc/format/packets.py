"""How a stream is cut into packets, by a core with `--packet-bytes` and by the software that sends datagrams."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from vpbtc.format.framing import UNIT_BYTES

MIN_PACKET_BYTES = 64
"""A frame's header and the head of its first slice are always in one packet."""
MAX_PACKET_BYTES = 1 << 16


def full_packet_bytes(limit: int, beat_bytes: int = UNIT_BYTES) -> int:
    """The size of every packet but a slice's last: as many whole units and whole beats as `limit` bytes hold."""
    step = max(UNIT_BYTES, beat_bytes)
    return limit // step * step


def cut_packets(header: bytes, slices: Sequence[bytes], size: int | None) -> Iterator[bytes]:
    """A frame as packets of `size` bytes, or with None of any size.

    Every slice starts a new packet, except that the header goes before the first. A slice's last packet has the rest.
    """
    for number, coded in enumerate(slices):
        data = coded if number else header + coded
        step = size or len(data)
        yield from (data[start : start + step] for start in range(0, len(data), step))
