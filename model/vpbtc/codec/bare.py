"""Encoding to the bare form of `ambtc` and `fixed`: the blocks alone, as a frame buffer holds them."""

from __future__ import annotations

from dataclasses import replace

from vpbtc.codec.encoder import Encoder
from vpbtc.codec.grid import Grid
from vpbtc.config import Coding
from vpbtc.errors import VpbtcError
from vpbtc.frame import Frame
from vpbtc.header import HEADER_BYTES, SLICE_HEAD_BYTES, Header


class BareEncoder:
    """Codes the frames of one bare stream. The blocks are those of the framed form, which it unwraps."""

    def __init__(self, coding: Coding, threads: int = 1) -> None:
        self._framed = Encoder(replace(coding, bare=False), threads)
        self._first: str | None = None

    def encode(self, frame: Frame) -> bytes:
        data = memoryview(self._framed.encode(replace(frame, rate=None)))
        header = Header.unpack(bytes(data[:HEADER_BYTES]), offset=0, frame=0)
        kind = f"{header.width}x{header.height} {header.chroma}"
        self._first = self._first or kind
        if kind != self._first:
            raise VpbtcError(f"a bare stream cannot change from {self._first} to {kind}: leave out --bare")
        blocks = data[HEADER_BYTES + SLICE_HEAD_BYTES :]
        return b"".join(blocks[part.start : part.start + part.payload] for part in Grid.of(header, bare=False).parts)


def encoder_for(coding: Coding, threads: int = 1) -> Encoder | BareEncoder:
    """The encoder of the form that `coding` asks for."""
    return (BareEncoder if coding.bare else Encoder)(coding, threads)
