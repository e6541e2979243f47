"""Which functions make a core's stimulus. `walsh` has its own, and all other modes share those of `clips`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from numpy.random import Generator

from vpbtc.config import Coding, Core
from vpbtc.frame import Frame
from vpbtc_sim.regression import clips, content
from vpbtc_sim.regression.clips import Clip
from vpbtc_sim.regression.walsh import clips as walsh


class Recipes(NamedTuple):
    """Each has the name of the functions that it stands for."""

    short_clips: Callable[[Generator, Core], dict[str, Clip]]
    long_clips: Callable[[Generator, Core], dict[str, Clip]]
    changing_settings: Callable[[Generator, Core], Clip]
    worst_case: Callable[[Generator, Core], Clip]
    random_coding: Callable[[Generator, Core], Coding]
    budget_range: Callable[[Core], range]
    small_size: Callable[[Generator, Core, int], tuple[int, int]]
    mixed: Callable[[Generator, Coding, int, int], Frame]


def recipes(core: Core) -> Recipes:
    if core.coding.capabilities.has_independent_rows:
        return Recipes(
            clips.short_clips,
            clips.long_clips,
            clips.changing_settings,
            clips.worst_case,
            clips.random_coding,
            clips.budget_range,
            clips.small_size,
            content.mixed,
        )
    return Recipes(
        walsh.short_clips,
        walsh.long_clips,
        walsh.changing_settings,
        walsh.worst_case,
        walsh.random_coding,
        walsh.budget_range,
        walsh.small_size,
        walsh.mixed,
    )
