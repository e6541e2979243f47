"""A picture in memory, as the planes that are coded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vpbtc.config import check_size
from vpbtc.errors import VpbtcError

Plane = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Frame:
    """8-bit planes, each indexed [line, column]."""

    planes: tuple[Plane, ...]

    def __post_init__(self) -> None:
        if len(self.planes) != 1 or self.planes[0].ndim != 2 or self.planes[0].dtype != np.uint8:
            raise VpbtcError("a grey picture must be one two-dimensional array of uint8")
        check_size(self.width, self.height)

    @property
    def width(self) -> int:
        return int(self.planes[0].shape[1])

    @property
    def height(self) -> int:
        return int(self.planes[0].shape[0])
