"""Synthesis, placement and routing of one Verilog file. Every call starts afresh in an empty folder."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vpbtc.checks import check_choice, check_integer
from vpbtc.errors import ConfigError
from vpbtc.files.output_file import atomic_output
from vpbtc_rtl.synthesis.counts import Counts, cells_by_block, count, count_blocks
from vpbtc_rtl.synthesis.gates import METHOD, GateCounts, count_gates, gate_script
from vpbtc_rtl.synthesis.harness import harness
from vpbtc_rtl.synthesis.targets import MAX_SEED, TARGETS, Placer
from vpbtc_rtl.synthesis.timing import CriticalPath, SourceNames, critical_path
from vpbtc_rtl.synthesis.tools import run_tool

_FLATTEN_ONLY = "proc; flatten; opt_expr -fine"
"""Yosys commands that flatten a design but keep all the names of its signals."""
_KEPT_FILES = ("design.v", "yosys.log", "yosys-blocks.log", "nextpnr.log", "nextpnr-report.json")
"""What the `logs` folder receives."""


@dataclass(frozen=True)
class Report(Counts):
    """What a design takes and how fast it runs. Timing is None unless it was placed and has a clocked path."""

    fmax_mhz: float | None = None
    critical_path: CriticalPath | None = None
    blocks: dict[str, Counts] = field(default_factory=dict)
    """With `by_block`, the counts of each instance, by its path."""
    notes: tuple[str, ...] = ()
    """Sentences on how to read the figures."""


@dataclass(frozen=True)
class AsicReport(GateCounts):
    """What a design takes as an ASIC. `blocks` and `notes` are as in `Report`."""

    blocks: dict[str, GateCounts] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def synthesise(
    verilog: str,
    top: str,
    target: str = "ecp5",
    seed: int = 1,
    place: bool = True,
    *,
    by_block: bool = False,
    seeds: int = 1,
    explain: bool = True,
    logs: Path | None = None,
    notify: Callable[[str], None] = _to_stderr,
) -> Report:
    """Measure module `top` of exported Verilog.

    Args:
        target: a key of `TARGETS`.
        seed: the placer's seed.
        place: if False, nextpnr stops after packing. That gives the same counts in seconds, and no timing.
        by_block: also count each block, in a second synthesis.
        seeds: the timing is the worst of this many placements, with seeds from `seed` on.
        explain: if False, the critical path is left out.
        logs: a folder that receives the design and the tools' logs, even after a failure.
        notify: is called with a message when a tool first compiles itself.
    """
    check_choice("target", target, TARGETS)
    seed = check_integer("seed", seed, 1, MAX_SEED)
    _check_module_name(top)
    chip = TARGETS[target]
    synth, notes = chip.prepare + chip.synth, [chip.units]
    outermost = top
    if place and chip.placer and chip.placer.needs_harness:
        wrapper = harness(verilog, top)
        verilog += wrapper.verilog
        outermost = wrapper.top
        notes.append(
            "The package has too few pins, so the figures include a shift-register harness of up to "
            f"{wrapper.flip_flops} flip-flops, each in a logic cell."
        )

    with _workspace(logs) as folder:
        tools = _Tools(verilog, folder, notify)
        netlist = tools.yosys(f"{synth} {chip.flatten} -top {outermost}", "yosys.log")[outermost]
        report = Report(**vars(count(list(netlist["cells"].values()), chip)))
        if chip.placer:
            slowest = min((tools.nextpnr(chip.placer, seed + run, place) for run in range(seeds)), key=_fmax)
            report = replace(report, luts=slowest["utilization"][chip.placer.lut_site]["used"])
            if place and slowest["fmax"]:
                path = critical_path(slowest, tools.source_names(outermost, netlist)) if explain else None
                report = replace(report, fmax_mhz=round(_fmax(slowest), 2), critical_path=path)
                if not chip.placer.needs_harness:
                    notes.append("Fmax covers paths from register to register, not those from or to a port.")
        if by_block:
            modules = tools.yosys(f"{synth} {chip.keep_hierarchy} -top {top}", "yosys-blocks.log")
            report = replace(report, blocks=count_blocks(modules, top, chip))
            notes.append("Blocks are synthesised apart and not packed, so their sum differs from the whole.")
    return replace(report, notes=tuple(notes))


def synthesise_asic(
    verilog: str,
    top: str,
    *,
    by_block: bool = False,
    logs: Path | None = None,
    notify: Callable[[str], None] = _to_stderr,
) -> AsicReport:
    """The gate equivalents and RAM bits of module `top`. The arguments are as for `synthesise`."""
    _check_module_name(top)
    with _workspace(logs) as folder:
        tools = _Tools(verilog, folder, notify)
        netlist = tools.yosys(gate_script(top), "yosys.log")[top]
        report = AsicReport(**vars(count_gates(list(netlist["cells"].values()))), notes=(METHOD,))
        if not by_block:
            return report
        modules = tools.yosys(gate_script(top, flatten=False), "yosys-blocks.log")
    blocks = {path: count_gates(cells) for path, cells in cells_by_block(modules, top).items()}
    return replace(
        report,
        blocks={path: counts for path, counts in blocks.items() if counts.gate_equivalents or counts.rams},
        notes=(*report.notes, "Blocks are synthesised apart, so their sum differs from the whole."),
    )


def _check_module_name(top: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", top):
        raise ConfigError(f"{top!r} is not a plain Verilog module name")


def _fmax(nextpnr_report: dict[str, Any]) -> float:
    """The rate of the slowest clock in MHz, or 0 without timing."""
    return float(min((clock["achieved"] for clock in nextpnr_report.get("fmax", {}).values()), default=0))


class _Tools:
    """Yosys and nextpnr, at work on one design in one folder."""

    def __init__(self, verilog: str, folder: Path, notify: Callable[[str], None]) -> None:
        self._verilog = verilog
        self._folder = folder
        self._notify = notify
        (folder / "design.v").write_text(verilog, encoding="utf-8", newline="\n")

    def yosys(self, commands: str, log_name: str) -> dict[str, Any]:
        """Run these commands on the design, and return the modules of the netlist by name."""
        script = f"read_verilog design.v; {commands}; write_json netlist.json"
        run_tool("yosys", ["-p", script], self._folder / log_name, self._notify)
        return json.loads((self._folder / "netlist.json").read_bytes())["modules"]

    def nextpnr(self, placer: Placer, seed: int, place: bool) -> dict[str, Any]:
        """Pack the netlist that Yosys wrote last, place and route it if asked, and return nextpnr's report."""
        files = ["--json", "netlist.json", "--report", "nextpnr-report.json"]
        # A design slower than nextpnr's default goal of 12 MHz is a result, not an error.
        goal = "--timing-allow-fail" if place else "--pack-only"
        arguments = [*placer.arguments, "--seed", str(seed), *files, goal]
        run_tool(f"nextpnr-{placer.family}", arguments, self._folder / "nextpnr.log", self._notify)
        return json.loads((self._folder / "nextpnr-report.json").read_bytes())

    def source_names(self, top: str, netlist: dict[str, Any]) -> SourceNames:
        """The names from the source for the synthesised `netlist` of module `top`. It takes another run of Yosys."""
        source = self.yosys(f"hierarchy -top {top}; {_FLATTEN_ONLY}", "names.log")[top]
        return SourceNames(netlist, source, self._verilog)


@contextmanager
def _workspace(logs: Path | None) -> Iterator[Path]:
    """An empty folder. When the work ends, well or not, its `_KEPT_FILES` are copied to `logs`."""
    with TemporaryDirectory(prefix="vpbtc-synth-") as name:
        folder = Path(name)
        try:
            yield folder
        finally:
            if logs is not None:
                _copy_logs(folder, logs)


def _copy_logs(folder: Path, logs: Path) -> None:
    for name in _KEPT_FILES:
        if (folder / name).exists():
            with atomic_output(logs / name) as file:
                file.write((folder / name).read_bytes())
        else:
            # A log of an earlier run would pass for one of this run.
            (logs / name).unlink(missing_ok=True)
