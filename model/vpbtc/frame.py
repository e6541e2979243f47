"""A picture in memory, as planes of samples."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from vpbtc.config import CHROMAS, MATRICES, check_choice, check_size
from vpbtc.errors import VpbtcError

Plane = NDArray[np.uint8]


def plane_shapes(width: int, height: int, chroma: str) -> list[tuple[int, int]]:
    """Lines and columns of each plane. A subsampled plane rounds up."""
    if chroma == "grey":
        return [(height, width)]
    colour = (-(-height // 2) if chroma == "420" else height, -(-width // 2) if chroma in ("420", "422") else width)
    return [(height, width), colour, colour]


@dataclass(frozen=True, eq=False)
class Frame:
    """8-bit planes, each indexed [line, column]: Y alone, Y, Cb and Cr, or R, G and B.

    `chroma` is one of `CHROMAS`, or "rgb" for a picture that is not yet, or no longer, in a layout that can be coded.
    `rate` is a video's frames a second.
    """

    planes: tuple[Plane, ...]
    chroma: str = "grey"
    matrix: str = "bt601"
    full_range: bool = True
    rate: Fraction | None = None

    def __post_init__(self) -> None:
        check_choice("chroma", self.chroma, (*CHROMAS, "rgb"))
        check_choice("matrix", self.matrix, MATRICES)
        if not self.planes or any(plane.ndim != 2 or plane.dtype != np.uint8 for plane in self.planes):
            raise VpbtcError("each plane of a picture must be a two-dimensional array of uint8")
        check_size(self.width, self.height)
        if [plane.shape for plane in self.planes] != (shapes := plane_shapes(self.width, self.height, self.chroma)):
            raise VpbtcError(f"a {self.chroma} picture of this size needs planes of the shapes {shapes}")
        if self.rate is not None and not (0 < self.rate.numerator < 2**32 and self.rate.denominator < 2**32):
            raise VpbtcError(f"a frame rate must be a positive ratio of 32-bit numbers, not {self.rate}")

    @property
    def width(self) -> int:
        return int(self.planes[0].shape[1])

    @property
    def height(self) -> int:
        return int(self.planes[0].shape[0])
