"""Runs the regression's scenarios against each fault, until one of them notices it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from vpbtc.config import Core
from vpbtc_sim.errors import SimulationError
from vpbtc_sim.mutation.faults import draw
from vpbtc_sim.mutation.netlist import SELECT, Fault, Netlist
from vpbtc_sim.regression.harness import with_reset
from vpbtc_sim.regression.scenario import Scenario, play
from vpbtc_sim.regression.suite import scenarios
from vpbtc_sim.runners.design import Design

MIN_CAUGHT_PERCENT = 95


@dataclass(frozen=True)
class Verdict:
    fault: Fault
    failure: str | None
    """What the first scenario to notice the fault said. None for a survivor."""


def run(kind: str, core: Core, count: int, seed: int, *, seeds: int, long: bool) -> list[Verdict]:
    """Draw `count` faults with `seed`, build them into one model, and try `seeds` shards of the regression on each."""
    netlist = Netlist.of(Design.cached(kind, core))
    faults = draw(netlist, count, seed)
    design = with_reset(netlist.mutated(faults))
    failures: dict[int, str] = {}  # By the value of `SELECT`.
    numbers = range(1, len(faults) + 1)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for scenario in _scenarios(kind, core, seeds, long):
            alive = [number for number in numbers if number not in failures]
            if not alive:
                break
            runs = {number: pool.submit(play, scenario, design, inputs={SELECT: number}) for number in alive}
            noticed = {number: failure for number, run in runs.items() if (failure := run.result().failure)}
            # A scenario that failed without a fault would catch them all.
            if noticed and (failure := play(scenario, design, inputs={SELECT: 0}).failure):
                raise SimulationError(f"the {kind} fails with no fault selected ({failure}): run the regression")
            failures |= noticed
    return [Verdict(fault, failures.get(number)) for number, fault in zip(numbers, faults, strict=True)]


def _scenarios(kind: str, core: Core, seeds: int, long: bool) -> Iterator[Scenario]:
    """The long scenarios come last, when few faults are left."""
    for seed in range(seeds):
        yield from scenarios(kind, core, seed, long=long and seed == seeds - 1)


def caught(verdicts: Sequence[Verdict]) -> int:
    return sum(verdict.failure is not None for verdict in verdicts)


def problems(verdicts: Sequence[Verdict], explained: Mapping[str, str] | None) -> Iterator[str]:
    """Survivors with no reason, reasons with no survivor, and too few caught. An explained survivor is not caught.

    A fresh draw has None for its reasons, and only its score counts.
    """
    survivors = {verdict.fault.name: verdict.fault for verdict in verdicts if not verdict.failure}
    for name, fault in survivors.items():
        if explained is not None and not explained.get(name):
            yield f"new survivor: {name}: {fault.source}"
    for name in explained or ():
        if name not in survivors:
            yield f"explained, but not a survivor: {name}"
    if 100 * caught(verdicts) < MIN_CAUGHT_PERCENT * len(verdicts):
        yield f"fewer than {MIN_CAUGHT_PERCENT} % were caught"
