"""The synthesis report of a core, as data and as text."""

from __future__ import annotations

import textwrap
from dataclasses import asdict
from typing import Any

from vpbtc.config import Core
from vpbtc_rtl.synthesis.flow import Report
from vpbtc_rtl.synthesis.targets import TARGETS

_FIGURES = {
    "luts": "LUTs",
    "flip_flops": "Flip-flops",
    "block_rams": "Block RAMs",
    "multipliers": "Multipliers",
    "fmax_mhz": "Fmax, MHz",
    "mpixels_per_second": "Mpixel/s",
    "msamples_per_second_per_1000_luts": "Msample/s per 1000 LUTs",
}


def summarise(report: Report, core: Core, top: str, target: str, seed: int) -> dict[str, Any]:
    """The report with what was measured and the rates that follow from Fmax. A 4:2:2 pixel is two samples."""
    summary = {"top": top, "target": target, "device": TARGETS[target].device, "seed": seed, **asdict(report)}
    rate = report.fmax_mhz and report.fmax_mhz * core.pixels_per_clock
    summary["mpixels_per_second"] = rate and round(rate, 1)
    summary["msamples_per_second_per_1000_luts"] = rate and round(
        1000 * rate * core.lanes / core.pixels_per_clock / report.luts, 1
    )
    if rate and core.beat_bytes < Core(coding=core.coding, pixels_per_clock=core.pixels_per_clock).beat_bytes:
        summary["notes"] += ("The rates are peaks: a byte side this narrow can stall the pixels.",)
    if rate and core.search == "tie":
        summary["notes"] += ("The rates are those of the ports: the tie engine stalls the pixels while it searches.",)
    return summary


def as_text(summary: dict[str, Any]) -> str:
    """A summary for a terminal."""
    seed = f", seed {summary['seed']}" if summary["fmax_mhz"] else ""
    lines = [f"{summary['top']} on {summary['device']}{seed}", ""]
    lines += [f"  {label:<24}{summary[key]:>8}" for key, label in _FIGURES.items() if summary[key] is not None]
    if path := summary["critical_path"]:
        lines += [
            "",
            f"Critical path: {path['logic_ns']:.2f} ns logic + {path['routing_ns']:.2f} ns routing",
            f"  from     {path['start']}",
            *(f"  through  {net}" for net in path["through"]),
            f"  to       {path['end']}",
        ]
    if blocks := summary["blocks"]:
        columns = list(_FIGURES)[:4]
        rows = {"Block": _FIGURES, **blocks}
        width = max(map(len, rows))
        lines.append("")
        lines += [f"{name:<{width}}" + "".join(f"{row[key]:>13}" for key in columns) for name, row in rows.items()]
    return "\n".join([*lines, "", *(textwrap.fill(note, 100) for note in summary["notes"])])
