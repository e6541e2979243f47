"""One picture to a stream and back, from Python."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from vpbtc import golden
from vpbtc.config import Coding
from vpbtc.errors import VpbtcError
from vpbtc.frame import Frame, Plane
from vpbtc.tables import default_tables, load_tables


def encode(
    array: ArrayLike,
    *,
    mode: str = Coding.mode,
    beta: float = Coding.beta,
    level_bits: int = Coding.level_bits,
    codebook: str | os.PathLike[str] | None = None,
    slice_lines: int = Coding.slice_lines,
    first_frame: int = Coding.first_frame,
) -> bytes:
    """Return the `.vpb` stream of a grey picture: an array of uint8, indexed [line, column].

    The arguments mean what the options of `vpbtc encode` mean. Bad input raises `VpbtcError`.
    """
    coding = Coding(
        mode=mode,
        beta=beta,
        level_bits=level_bits,
        tables=default_tables() if codebook is None else load_tables(codebook),
        slice_lines=slice_lines,
        first_frame=first_frame,
    )
    return golden.Encoder(coding).encode(Frame((np.asarray(array),)))


def decode(data: bytes | bytearray | memoryview, *, codebook: str | os.PathLike[str] | None = None) -> Plane:
    """Return the picture in a `.vpb` stream of one frame. A damaged stream raises `StreamError`.

    `codebook` is the file that the stream was encoded with, if any.
    """
    # Through a memoryview, because bytes(5) would make five zero bytes of a number.
    frames = golden.decode(bytes(memoryview(data)), None if codebook is None else load_tables(codebook))
    frame = next(frames)
    if next(frames, None) is not None:
        raise VpbtcError("the stream holds more than one frame: use the command `vpbtc decode`")
    return frame.planes[0]
