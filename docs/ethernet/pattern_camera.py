"""A test pattern with a camera's timing, for a board that has no camera."""

from __future__ import annotations

import numpy as np
from litex.gen import LiteXModule
from migen import If, Mux, Signal
from numpy.typing import NDArray


class PatternCamera(LiteXModule):
    """The pictures of `pattern`, one pixel a clock. A frame's blanking comes before it.

    Parameters:
        width, height: of the picture.
        line_clocks, frame_lines: the same with their blanking.

    Ports:
        frame_valid, line_valid (1 bit each), data (8 bits): as a sensor's pins.
    """

    def __init__(self, width: int, height: int, line_clocks: int, frame_lines: int) -> None:
        self.frame_valid = Signal()
        self.line_valid = Signal()
        self.data = Signal(8)

        x = Signal(max=line_clocks)
        y = Signal(max=frame_lines, reset=height)
        frame = Signal(8)
        product = Signal(12)  # x * y, by addition
        self.sync += If(
            x == line_clocks - 1,
            x.eq(0),
            product.eq(0),
            y.eq(Mux(y == frame_lines - 1, 0, y + 1)),
            If(y == height - 1, frame.eq(frame + 1)),
        ).Else(x.eq(x + 1), product.eq(product + y))
        self.sync += [
            self.frame_valid.eq(y < height),
            self.line_valid.eq((y < height) & (x < width)),
            self.data.eq(Mux(y < height // 2, x + y, product[4:]) + frame),
        ]


def pattern(width: int, height: int, frame: int) -> NDArray[np.uint8]:
    """Moving diagonal ramps above, and below them curves that are fine enough to use up the budget."""
    y, x = np.indices((height, width))
    return (np.where(y < height // 2, x + y, (x * y) >> 4) + frame).astype(np.uint8)
