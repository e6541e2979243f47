"""One run: what goes in and when, and all that must come out. It is made once and can judge any number of designs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpbtc.golden.difference import CodedFrame
from vpbtc_sim.runners import RUNNERS, for_long_runs, require
from vpbtc_sim.runners.capture import Capture, Lanes, read_trace
from vpbtc_sim.runners.design import Design
from vpbtc_sim.runners.trace import Trace
from vpbtc_sim.stimulus.plan import Stimulus, Traffic, make_plan
from vpbtc_sim.stimulus.ports import Beats, beat_count, joined

_PATIENCE = 16384
"""This long, because a decoder shows nothing on its ports while it works through a history full of refused headers."""
_TAIL = 512
"""The clocks to keep watching for surplus output."""


class Interrupted(NamedTuple):
    """The start of another scenario. Its output is thrown away."""

    scenario: Scenario
    beats: int
    """The last of these is the reset."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """The input of one run, and the output that it must bring."""

    name: str
    beats: Beats
    expected: Lanes
    """By payload port, a row of byte lanes for each output beat."""
    coded: list[CodedFrame]
    """The model's frames whose every byte crosses the byte side, for the coverage."""
    traffic: Traffic = field(default_factory=Traffic)
    unspecified: NDArray[np.bool_] | None = None
    """The output beats whose data may be anything: those of a damaged slice."""
    flags: frozenset[str] = frozenset()
    """The status flags that must be high at the end, without `status_`."""
    optional: frozenset[str] = frozenset()
    """Those that may be high as well."""
    full_rate: bool = False
    """The pixel side may not pause inside a frame, but for the source's own blanking."""
    most_clocks: int | None = None
    """The run may take no longer."""
    interrupted: Interrupted | None = None
    """What goes in first, until a reset cuts its work short."""

    @property
    def output_beats(self) -> int:
        return len(self.expected["m_axis_tlast"])


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a design did with a scenario."""

    scenario: Scenario
    trace: Trace
    capture: Capture
    idle: NDArray[np.int64]
    """The clocks for which the source idled before each of the scenario's beats."""

    @property
    def accepted(self) -> NDArray[np.int64]:
        """The clock on which each of the scenario's beats was taken."""
        return self.capture.accepted[-len(self.idle) :]

    @property
    def flags(self) -> set[str]:
        """The status flags that are high at the end, without `status_`."""
        return {name.removeprefix("status_") for name, high in self.capture.status.items() if high}

    @property
    def failure(self) -> str | None:
        """The first thing that is wrong."""
        return next((f"{self.scenario.name}: {cause}" for cause in self._failures()), None)

    def _failures(self) -> Iterator[str]:
        scenario = self.scenario
        yield from self.capture.faults
        yield from self._wrong_beats()
        if self.flags - scenario.optional != scenario.flags:
            yield f"status flags {sorted(self.flags)}, expected {sorted(scenario.flags)}"
        if scenario.most_clocks is not None and self.capture.clocks > scenario.most_clocks:
            yield f"{self.capture.clocks} clocks, expected at most {scenario.most_clocks}"
        if scenario.full_rate:
            yield from self._pauses_inside_frames()

    def _wrong_beats(self) -> Iterator[str]:
        """The first wrong beat of each output port."""
        scenario, capture = self.scenario, self.capture
        for port, expected in scenario.expected.items():
            actual = capture.beats[port]
            if actual.shape != expected.shape:
                yield f"{len(actual)} output beats, expected {len(expected)}"
                return
            wrong = (actual != expected).any(axis=1)
            if port == "m_axis_tdata" and scenario.unspecified is not None:
                wrong &= ~scenario.unspecified
            if wrong.any():
                beat = wrong.argmax()
                values = f"expected {expected[beat].tobytes().hex()}, actual {actual[beat].tobytes().hex()}"
                yield f"clock {capture.beat_clocks[beat]}, output beat {beat}, {port}: {values}"

    def _pauses_inside_frames(self) -> Iterator[str]:
        pixels_go_out = "m_axis_tuser" in self.capture.beats
        clocks = self.capture.beat_clocks if pixels_go_out else self.accepted
        tuser = self.capture.beats["m_axis_tuser"][:, 0] if pixels_go_out else self.scenario.beats["s_axis_tuser"]
        idle = 0 if pixels_go_out else self.idle[1:] * self.scenario.beats["s_axis_tlast"][:-1]
        late = (np.diff(clocks) > 1 + idle) & (tuser[1:] == 0)
        for clock in clocks[1:][late]:
            yield f"clock {clock}: the pixel side paused inside a frame"


def play(
    scenario: Scenario, design: Design, simulator: str | None = None, inputs: Mapping[str, int] | None = None
) -> Outcome:
    """Run a scenario on a design made by `harness.with_reset`. `inputs` gives further ports a constant value."""
    simulator = simulator or for_long_runs()
    require(simulator)
    beats = _harness_beats(scenario)
    for port, value in (inputs or {}).items():
        beats[port] = np.full(beat_count(beats), value, np.uint32)
    # Output that is thrown away before a reset does not look like progress.
    muted_beats = scenario.interrupted.scenario.output_beats if scenario.interrupted else 0
    muted_clocks = int(muted_beats / (1 - scenario.traffic.stalls))
    stimulus = Stimulus(
        beats=beats,
        packets=int(scenario.expected["m_axis_tlast"].sum()),
        max_beats=2 * scenario.output_beats,
        traffic=scenario.traffic,
        patience=_PATIENCE + muted_clocks,
        tail=_TAIL,
    )
    plan = make_plan(stimulus, design.ports)
    trace = RUNNERS[simulator].run(design, plan, None)
    idle = plan.idle_clocks[-beat_count(scenario.beats) :].astype(np.int64)
    return Outcome(scenario, trace, read_trace(plan, trace), idle)


def _harness_beats(scenario: Scenario) -> Beats:
    """The scenario's beats with the harness's own inputs, after the muted beats and the reset if it has those."""
    low = np.zeros(beat_count(scenario.beats), bool)
    beats = {"status_clear": low} | scenario.beats | {"bench_mute": low, "bench_reset": low}
    if not scenario.interrupted:
        return beats
    before, count = scenario.interrupted
    muted = {port: values[:count] for port, values in _harness_beats(before).items()}
    muted["bench_mute"] = np.ones(count, bool)
    muted["bench_reset"] = np.arange(count) == count - 1
    return joined([muted, beats])


def with_status_clear(scenario: Scenario) -> Scenario:
    """The same scenario, with `status_clear` high during its last input beat but one."""
    count = beat_count(scenario.beats)
    return replace(scenario, beats=scenario.beats | {"status_clear": np.arange(count) == count - 2})


def random_traffic(rng: np.random.Generator) -> Traffic:
    """Anything from full speed on both sides to a trickle on either."""
    gaps, stalls = rng.choice([0, 0, 0.1, 0.5, 0.8], 2).tolist()
    return Traffic(gaps=gaps, stalls=stalls, seed=int(rng.integers(2**63)))
