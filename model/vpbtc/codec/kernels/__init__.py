"""The compiled kernels: one module for each mode, named after it, on shared vectors, blocks and bits."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from vpbtc.frame import Plane
from vpbtc.header import Header
from vpbtc.tables import Tables

Bytes = NDArray[np.uint8]
Planes = tuple[Plane, Plane, Plane]
"""C-contiguous. A grey picture repeats its plane, so that one compiled kernel serves every layout."""
Rows = NDArray[np.int64]
"""`Header.rows` as an array."""

SLACK = 16
"""Bytes that an encoder may overwrite beyond the longest payload."""


class Kernels(Protocol):
    """What the module of a mode provides."""

    CLASSES: tuple[str, ...]
    LEAST_BITS: int
    """The fewest bits that a block can take."""

    def encode(self, planes: Planes, rows: Rows, header: Header, tables: Tables, out: Bytes, start: int) -> int:
        """Write the rows' blocks from byte `start` of `out`, fill the last byte with zeros, and return the end."""

    def decode(
        self, data: Bytes, start: int, planes: Planes, rows: Rows, header: Header, tables: Tables
    ) -> tuple[int, tuple[int, ...]]:
        """Paint the blocks at byte `start`. Return the bit after them and the blocks in each of `CLASSES`.

        If the data runs out, that bit lies beyond it, and no further than the true end.
        """


def read_only(plane: Plane) -> Plane:
    """A plane as kernels read it. Numba would compile anew for other strides, and for a writable array."""
    view = np.ascontiguousarray(plane).view()
    view.flags.writeable = False
    return view


@cache
def for_mode(mode: str) -> Kernels:
    """The kernels of one of `config.MODES`. Numba loads only now, and compiles only what is then called."""
    return cast(Kernels, import_module(f"{__name__}.{mode}"))
