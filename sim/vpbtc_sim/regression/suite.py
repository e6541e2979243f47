"""All scenarios of one core and seed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vpbtc.config import Core
from vpbtc_sim.regression import decoder, encoder
from vpbtc_sim.regression.clips import ClipFrame
from vpbtc_sim.regression.cores import OTHER_MODES
from vpbtc_sim.regression.recipes import recipes
from vpbtc_sim.regression.scenario import Interrupted, Scenario, random_traffic
from vpbtc_sim.stimulus.plan import Traffic
from vpbtc_sim.stimulus.ports import beat_count

_WELL_FORMED = {"encoder": encoder.well_formed, "decoder": decoder.well_formed}
_FULL_RATE = {"encoder": encoder.full_rate, "decoder": decoder.full_rate}
_FAULTY = {"encoder": encoder.faulty, "decoder": decoder.faulty}

_FIRST_HOLD = 12_000
"""Clocks for which the sink holds back the first beat, which is longer than every buffer takes to fill."""
_LAST_HOLD = 300
_LATEST_RESET = 15_000
"""In input beats, which keeps these runs short."""


def scenarios(kind: str, core: Core, seed: int, long: bool = False) -> Iterator[Scenario]:
    """`long` adds the few that take most of the time. A core of `OTHER_MODES` gets only its short clips."""
    rng = np.random.default_rng(seed)
    make, well_formed = recipes(core), _WELL_FORMED[kind]
    plain = [well_formed(core, name, clip, random_traffic(rng)) for name, clip in make.short_clips(rng, core).items()]
    yield from plain
    if core.coding.mode in OTHER_MODES:
        return

    yield well_formed(core, "settings change at full speed", make.changing_settings(rng, core), Traffic())
    longest_codes = make.worst_case(rng, core)
    yield _FULL_RATE[kind](core, longest_codes)
    worst = well_formed(core, "back-pressure", longest_codes, Traffic())
    # Between the two long holds, the sink is one that waits for valid before it raises ready.
    short_holds = rng.integers(0, 3, worst.output_beats - 2).tolist()
    yield replace(worst, traffic=Traffic(holds=[_FIRST_HOLD, *short_holds, _LAST_HOLD]))

    faults = list(_FAULTY[kind](rng, core))
    yield from faults
    yield from _resets(rng, kind, core, [worst, *plain, *faults])
    if long:
        for name, clip in make.long_clips(rng, core).items():
            yield well_formed(core, name, clip, Traffic())


def _resets(rng: Generator, kind: str, core: Core, victims: Sequence[Scenario]) -> Iterator[Scenario]:
    """A reset somewhere in each victim, and then a small frame. Behind a slow sink, it finds every buffer in use."""
    make = recipes(core)
    coding = make.random_coding(rng, core)
    frame = make.mixed(rng, coding, *make.small_size(rng, core, 2))
    after = _WELL_FORMED[kind](core, "", [ClipFrame(frame, coding)], Traffic())
    for victim in victims:
        beats = int(rng.integers(2, min(beat_count(victim.beats), _LATEST_RESET)))
        traffic = replace(random_traffic(rng), stalls=float(rng.choice([0, 0.5, 0.9])))
        name = f"reset in {victim.name}"
        yield replace(after, name=name, coded=[], interrupted=Interrupted(victim, beats), traffic=traffic)
