"""Converts a decoded frame to the array that the Python interface returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vpbtc.colour.conversion import convert
from vpbtc.format.samples import RGB
from vpbtc.frame import Frame


def picture_of_frame(frame: Frame) -> NDArray[Any]:
    """In full range: [line, column] for grey or a mosaic, and otherwise RGB as [line, column, 3]."""
    if not frame.sample_format.is_grey:
        return np.stack(convert(frame, RGB.layout).planes, axis=-1)
    if not frame.full_range:
        frame = convert(frame, RGB.layout)  # Each of R, G and B is then the luma in full range.
    return frame.planes[0]
