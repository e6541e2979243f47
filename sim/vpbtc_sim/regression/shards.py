"""The regression in parts that share nothing, so that they can run in any order and at the same time."""

from __future__ import annotations

from dataclasses import dataclass

from vpbtc.config import Core
from vpbtc_sim.regression.cores import CORES, KINDS, OTHER_MODES, WALSH_CORES
from vpbtc_sim.regression.coverage import Hits
from vpbtc_sim.regression.harness import with_reset
from vpbtc_sim.regression.sampling import sample
from vpbtc_sim.regression.scenario import play
from vpbtc_sim.regression.suite import scenarios
from vpbtc_sim.runners import for_long_runs
from vpbtc_sim.runners.design import Design


@dataclass(frozen=True)
class Result:
    """The totals of a shard."""

    failures: list[str]
    hits: Hits
    runs: int
    clocks: int


@dataclass(frozen=True)
class Shard:
    """The scenarios of one seed on one core."""

    kind: str
    name: str
    """In `CORES` or `OTHER_MODES`."""
    seed: int
    long: bool = False

    def __str__(self) -> str:
        return f"{self.name}-{self.kind}-seed{self.seed}"

    @property
    def core(self) -> Core:
        return OTHER_MODES.get(self.name) or CORES[self.name, self.kind]

    @property
    def simulator(self) -> str:
        """A single short frame is not worth a build."""
        return "icarus" if self.name in OTHER_MODES else for_long_runs()

    def design(self) -> Design:
        return with_reset(Design.cached(self.kind, self.core))

    def run(self, design: Design | None = None) -> Result:
        """On the shard's own core, or on a `design` that stands in for it."""
        design = design or self.design()
        failures = []
        hits = Hits()
        runs = clocks = 0
        for scenario in scenarios(self.kind, self.core, self.seed, self.long):
            outcome = play(scenario, design, self.simulator)
            if outcome.failure:
                failures.append(outcome.failure)
            hits += sample(self.kind, self.core.coding.mode, outcome)
            runs += 1
            clocks += outcome.capture.clocks
        return Result(failures, hits, runs, clocks)


def shards(first_seed: int, seeds: int, long: bool) -> list[Shard]:
    """Each seed on `CORES`, but only every other on those of `walsh`, whose scenarios have more to them.

    The first seed also has the other modes, and if `long` the long scenarios.
    """
    main = [
        Shard(kind, name, seed, long=long and seed == first_seed)
        for seed in range(first_seed, first_seed + seeds)
        for name, kind in CORES
        if (name, kind) not in WALSH_CORES or (seed - first_seed) % 2 == 0
    ]
    return main + [Shard(kind, mode, first_seed) for mode in OTHER_MODES for kind in KINDS]
