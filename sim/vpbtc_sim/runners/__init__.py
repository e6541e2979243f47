"""Four simulators behind one function. Given one stimulus, all of them record the same clocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from vpbtc.checks import check_choice
from vpbtc_sim.errors import MissingToolError
from vpbtc_sim.runners import cosim, cxxrtl, pysim, verilated
from vpbtc_sim.runners.capture import Capture, read_trace
from vpbtc_sim.runners.design import Design
from vpbtc_sim.runners.trace import Trace
from vpbtc_sim.runners.waves import waves_by_switch
from vpbtc_sim.stimulus.plan import Plan, Stimulus, make_plan

_SHORT_CLOCKS = 20_000
"""Icarus finishes a run of up to this length before a compiled simulator has built its model."""


@dataclass(frozen=True)
class Simulator:
    run: Callable[[Design, Plan, Path | None], Trace]
    """Follows the plan, and writes waves if it is given a path."""
    absence: Callable[[], str | None]
    """Why it cannot run on this machine, or None."""
    waves_suffix: str


SIMULATORS = {
    "icarus": Simulator(partial(cosim.run, simulator="icarus"), cosim.icarus_absence, ".fst"),
    "verilator": Simulator(partial(cosim.run, simulator="verilator"), cosim.verilator_absence, ".vcd"),
    "cxxrtl": Simulator(cxxrtl.run, cxxrtl.absence, ".vcd"),
    "amaranth": Simulator(pysim.run, lambda: None, ".vcd"),
}
"""Those that `--simulator` names."""
VERILATED = "verilated"
"""Verilator without cocotb, for the regression and the benchmarks."""
RUNNERS = SIMULATORS | {VERILATED: Simulator(verilated.run, verilated.absence, ".vcd")}


def choose(clocks: float) -> str:
    """The quickest simulator present for a job of about this length, preferring those that run the Verilog."""
    order = ("icarus", "cxxrtl", "verilator") if clocks <= _SHORT_CLOCKS else ("cxxrtl", "verilator", "icarus")
    return next((name for name in order if SIMULATORS[name].absence() is None), "amaranth")


def for_long_runs() -> str:
    """The quickest of `RUNNERS` that is present."""
    return "cxxrtl" if verilated.absence() else VERILATED


def require(simulator: str) -> None:
    """Refuse a simulator that is unknown or cannot run here."""
    if simulator not in RUNNERS:
        check_choice("simulator", simulator, SIMULATORS)
    if reason := RUNNERS[simulator].absence():
        raise MissingToolError(f"cannot use {simulator}: {reason}, or choose another --simulator")


def simulate(design: Design, stimulus: Stimulus, simulator: str, waves: Path | None = None) -> Capture:
    """Reset the design for one clock, then run the stimulus. What the design did wrong is in `Capture.faults`."""
    require(simulator)
    plan = make_plan(stimulus, design.ports)
    waves = waves or waves_by_switch(RUNNERS[simulator].waves_suffix)
    return read_trace(plan, RUNNERS[simulator].run(design, plan, waves))
