"""The user's pictures, sorted into one batch for each core that has to be built."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vpbtc.config import MAX_SIDE, Coding, Core
from vpbtc.errors import VpbtcError
from vpbtc.files import read_frames
from vpbtc.files.input import input_name
from vpbtc.frame import Frame

MAX_PIXELS = MAX_SIDE**2
"""In one command. The stimulus is held in memory."""


@dataclass(frozen=True)
class Batch:
    """Frames of one size, in the order given, and the file that each came from."""

    core: Core
    frames: list[Frame] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)


def read_batches(sources: Sequence[str], coding: Coding, core_settings: Mapping[str, Any]) -> list[Batch]:
    batches: dict[tuple[int, int], Batch] = {}
    pixels = 0
    for source in sources:
        for frame in read_frames(source):
            core = Core(coding=coding, **{"width": frame.width, "height": frame.height, **core_settings})
            if (core.width, core.height) != (frame.width, frame.height):
                raise VpbtcError(
                    f"{input_name(source)}: is {frame.width}x{frame.height}, "
                    f"but --size is {core.width}x{core.height}: leave --size out"
                )
            pixels += frame.width * frame.height
            if pixels > MAX_PIXELS:
                raise VpbtcError(f"{input_name(source)}: takes the run past {MAX_PIXELS} pixels: give fewer pictures")
            batch = batches.setdefault((core.width, core.height), Batch(core))
            batch.frames.append(frame)
            batch.sources.append(source)
    return list(batches.values())
