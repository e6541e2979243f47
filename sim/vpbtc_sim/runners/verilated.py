"""The exported Verilog, compiled by Verilator and run by `driver.cc`, for the project's own long runs.

On a core of `walsh` it takes a quarter of CXXRTL's time, both to build and to run. It writes no waves.
"""

from __future__ import annotations

import platform
import subprocess
from functools import cache
from pathlib import Path

from vpbtc_sim.errors import SimulationError
from vpbtc_sim.runners import compiled, cosim
from vpbtc_sim.runners.cache import cached_program
from vpbtc_sim.runners.design import Design
from vpbtc_sim.runners.trace import Trace
from vpbtc_sim.stimulus.plan import Plan

_FLAGS = (
    *("--cc", "--exe", "--build", "--prefix", "Vtop", "-o", "simulator"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style"),  # Yosys leaves widths implicit and cases incomplete.
    *("--x-assign", "0", "--x-initial", "0"),  # As in CXXRTL.
    *("-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"),
)

absence = cache(cosim.verilator_absence)
"""Why it cannot run here, or None. Asking takes longer than a short run."""


def run(design: Design, plan: Plan, waves: Path | None) -> Trace:
    if waves:
        raise SimulationError("this use of Verilator writes no waves: use cxxrtl")
    return compiled.run("Verilator's model", _program(design), plan, None)


def _program(design: Design) -> Path:
    """The compiled model with its driver, from the cache if it is there."""
    sources = compiled.sources(design, "verilated_model.h", lambda port: port)
    command = ["verilator", *_FLAGS, "--top-module", design.top, "design.v", "driver.cc"]

    def build(folder: Path) -> Path:
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        compiled.call("Verilator", command, folder)
        return folder / "obj_dir/simulator"

    return cached_program("simulator", [*sources.values(), *command, _version(), platform.platform()], build)


@cache
def _version() -> str:
    return subprocess.run(["verilator", "--version"], capture_output=True, text=True).stdout
