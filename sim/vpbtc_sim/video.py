"""Frames as AXI4-Stream video."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vpbtc.frame import Frame


def video_beats(frames: Sequence[Frame], pixels_per_clock: int) -> dict[str, NDArray[Any]]:
    """The input beats of these frames, by port name, as `Stimulus.beats` takes them."""
    parts = [_frame_beats(frame, pixels_per_clock) for frame in frames]
    return {port: np.concatenate([part[port] for part in parts]) for port in parts[0]}


def _frame_beats(frame: Frame, lanes: int) -> dict[str, NDArray[Any]]:
    plane = frame.planes[0]
    # The unused lanes of a partial beat differ from the edge pixel, so a core that reads them is found out.
    lines = np.hstack([plane, np.repeat(~plane[:, -1:], -frame.width % lanes, axis=1)])
    first, last = np.zeros((2, frame.height, lines.shape[1] // lanes), bool)
    first[0, 0] = last[:, -1] = True
    return {"s_axis_tdata": lines.reshape(-1, lanes), "s_axis_tuser": first.ravel(), "s_axis_tlast": last.ravel()}
