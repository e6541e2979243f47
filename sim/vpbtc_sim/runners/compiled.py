"""What CXXRTL and Verilator share when they run under `driver.cc`, with no Python per clock."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

from vpbtc_rtl.export.tool_environment import tool_environment
from vpbtc_sim.errors import SimulationError
from vpbtc_sim.runners.design import Design
from vpbtc_sim.runners.trace import Ending, Trace, is_flag
from vpbtc_sim.stimulus.plan import Plan
from vpbtc_sim.stimulus.ports import WORD, Ports

_TRACE_HEAD_WORDS = 5
_SINGLE_PORTS = ("aresetn", "s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tready", "m_axis_tlast")


def sources(design: Design, model_header: str, member: Callable[[str], str]) -> dict[str, str]:
    """The files of a build, by name. `member` gives the name that a port has in the C++ model."""
    folder = resources.files("vpbtc_sim.runners")
    return {
        "design.v": design.verilog,
        "ports.h": _port_macros(design.ports, member),
        "model.h": folder.joinpath(model_header).read_text(encoding="utf-8"),
        "driver.cc": folder.joinpath("driver.cc").read_text(encoding="utf-8"),
    }


def run(model: str, program: Path, plan: Plan, waves: Path | None) -> Trace:
    """The top of `driver.cc` describes the files that carry the plan in and the trace out."""
    command = [str(program), "plan", "trace"]
    if waves:
        command.append(str(waves.absolute()))
    with tempfile.TemporaryDirectory(prefix="vpbtc-") as name:
        folder = Path(name)
        _write_plan(plan, folder / "plan")
        call(model, command, folder)
        return _read_trace(plan.ports, folder)


def call(tool: str, command: list[str], folder: Path) -> None:
    try:
        done = subprocess.run(
            command, cwd=folder, env=tool_environment(folder), capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise SimulationError(f"{command[0]}: {error.strerror}: try another --simulator") from None
    if done.returncode:
        lines = (done.stdout + done.stderr).splitlines()
        cause = next((line for line in lines if "error" in line.lower()), f"exit status {done.returncode}")
        raise SimulationError(f"{tool} failed ({cause.strip()}): try another --simulator")


def _write_plan(plan: Plan, path: Path) -> None:
    lengths = (*plan.beats.shape, len(plan.ready), len(plan.holds))
    head = np.array([*lengths, plan.packets, plan.max_beats, plan.patience, plan.tail], WORD)
    resets = np.array(sorted(plan.resets.items()), WORD)
    with path.open("wb") as file:
        for part in (head, plan.beats, plan.ready, plan.holds, resets):
            part.tofile(file)


def _read_trace(ports: Ports, folder: Path) -> Trace:
    head, body = np.split(np.fromfile(folder / "trace", WORD), [_TRACE_HEAD_WORDS])
    ending, clocks, ready_low, accepted_length, status_length = head.tolist()
    accepted, status, offers = np.split(body, [accepted_length, accepted_length + status_length])
    return Trace.from_words(
        ports,
        ending=Ending(ending),
        clocks=clocks,
        ready_low=ready_low,
        accepted=accepted,
        offers=offers,
        status=status,
        history=np.fromfile(folder / "history", WORD),
    )


def _port_macros(ports: Ports, member: Callable[[str], str]) -> str:
    """The text of `ports.h`, through which `driver.cc` reaches the ports of any design."""

    def macro(name: str, widths: dict[str, int], mark: Callable[[str], bool]) -> str:
        uses = (f"X({member(port)}, {bits}, {int(mark(port))})" for port, bits in widths.items())
        return f"#define {name}(X) {' '.join(uses)}\n"

    return (
        macro("INPUTS", ports.inputs, lambda port: port.startswith("s_axis_"))
        + macro("PAYLOAD", ports.payload, lambda port: False)
        + macro("STATUS", ports.status, is_flag)
        + "".join(f"#define {port.upper()} {member(port)}\n" for port in _SINGLE_PORTS)
    )
